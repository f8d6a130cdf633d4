"""Whether exact fractions lie in the cones. Nothing is forgiven, and what is in doubt is outside.

A proof rests on these tests alone. The only numbers in them that are not exact are logarithms,
which are bounded from the safe side.
"""

import decimal

import numpy as np
from flint import fmpq, fmpq_mat

from meco_cvx.basics.arrays import Bools, Floats
from meco_cvx.conic.program import Cones, Exponential, Power, Program, Semidefinite, Zero
from meco_cvx.conic.proof.rationals import Rational, Rationals, rational, rationals

_DIGITS = 40
_ROOT_TWO = rational(float(np.sqrt(2)))  # the factor with which a program holds a matrix's entries


def outside_cones(program: Program, slack: Rationals) -> Bools:
    """The rows of those cones that do not hold the slack."""
    is_outside = np.zeros(len(slack), bool)
    for batch in program.cones:
        is_outside[batch.rows[~_in_cones(batch, slack[batch.rows])]] = True
    return is_outside


def outside_dual_cones(program: Program, multipliers: Rationals) -> Bools:
    """The rows of those cones whose duals do not hold the multipliers."""
    is_outside = np.zeros(len(multipliers), bool)
    for batch in program.cones:
        if not isinstance(batch, Zero):
            mapped = _from_dual(batch, multipliers[batch.rows])
            is_outside[batch.rows[~_in_cones(batch, mapped)]] = True
    return is_outside


def _from_dual(batch: Power | Exponential | Semidefinite, entries: Rationals) -> Rationals:
    """The linear map that takes the dual cones onto the cones."""
    match batch:
        case Power():
            heads = batch.exponents.shape[1]
            return np.hstack([entries[:, :heads] / _exact(batch.exponents), entries[:, heads:]])
        case Exponential():
            u, v, w = entries.T
            return np.column_stack([u - v, -u, w])
        case Semidefinite():
            i, j = np.tril_indices(batch.order)
            mapped = entries.copy()
            mapped[:, i == j] *= 2 / _ROOT_TWO**2
            return mapped


def _in_cones(batch: Cones, entries: Rationals) -> Bools:
    """``entries`` has a row for each cone."""
    match batch:
        case Zero():
            return np.asarray(entries[:, 0] == 0)
        case Power() if batch.is_linear:
            return np.asarray(entries[:, 0] >= 0)
        case Power():
            return np.array(list(map(_in_power, entries, _exact(batch.exponents))))
        case Exponential():
            return np.array([_in_exponential(*cone) for cone in entries])
        case Semidefinite():
            return np.array([_is_semidefinite(cone, batch.order) for cone in entries])


def _exact(exponents: Floats) -> Rationals:
    """Each cone's largest exponent is what the others leave of 1."""
    exact = rationals(exponents)
    exact[np.arange(len(exact)), exponents.argmax(axis=1)] += 1 - exact.sum(axis=1)
    return exact


def _in_power(entries: Rationals, exponents: Rationals) -> bool:
    heads = entries[: len(exponents)]
    tail = entries[len(exponents) :]
    squared_norm = sum(tail * tail, fmpq(0))
    if min(heads) <= 0 or squared_norm == 0:
        return bool(min(heads) >= 0 and squared_norm == 0)
    if len(heads) == 1 or (exponents == fmpq(1, 2)).all():
        return bool(heads[0] * heads[-1] >= squared_norm)
    logarithms = [_logarithm_from_below(head * head / squared_norm) for head in heads]
    return bool(sum(exponents * logarithms) >= 0)


def _in_exponential(x: Rational, y: Rational, z: Rational) -> bool:
    if y > 0 and z > 0:
        return bool(x <= y * _logarithm_from_below(z / y))
    return bool(y == 0 and x <= 0 and z >= 0)


def _is_semidefinite(triangle: Rationals, order: int) -> bool:
    """No eigenvalue is negative exactly if det(t·I + X) has no negative coefficient."""
    matrix = fmpq_mat(order, order)
    rows, columns = np.tril_indices(order)
    for i, j, entry in zip(rows.tolist(), columns.tolist(), triangle, strict=True):
        matrix[i, j] = entry if i == j else entry / _ROOT_TWO
        matrix[j, i] = matrix[i, j]
    return all(coefficient >= 0 for coefficient in (-matrix).charpoly().coeffs())


def _logarithm_from_below(number: Rational) -> Rational:
    """Python's `decimal` rounds a logarithm correctly, so the number before it is too low."""
    context = decimal.Context(
        _DIGITS, decimal.ROUND_FLOOR, decimal.MIN_EMIN, decimal.MAX_EMAX, clamp=0, traps=[]
    )
    logarithm = context.ln(context.divide(int(number.p), int(number.q)))
    if logarithm.is_zero():  # that of 1, which is exact
        return fmpq(0)
    return fmpq(*context.next_minus(logarithm).as_integer_ratio())
