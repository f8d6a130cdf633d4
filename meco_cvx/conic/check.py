"""The judge of certificates. It sees only the unscaled program, and imports none of the search.

Every sum of products is exact until its one final rounding. docs/certificates.md says what each
test promises.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.conic.program import (
    Cones,
    Exponential,
    Matrix,
    Power,
    Precise,
    Program,
    Semidefinite,
    Zero,
)

# A row or a column may be missed by this share of the sum of its terms' sizes: about 45 roundings.
FORGIVEN = 1e-14
# A bound allows for rounding at points whose rows have terms up to this many times the known ones.
REACH = 100.0
_EPSILON = float(np.finfo(float).eps)
_ARITHMETIC = 1e-30  # the share of its terms by which one of our exact sums may be off
_LEAST_RESIDUAL = 1e-15
_HALVINGS = 16  # of the fifteen decades in which a residual lies, which leaves three digits


class _Rows(NamedTuple):
    """A matrix's entries, row after row. Row i has those from ``starts[i]`` to the next start."""

    starts: Ints
    columns: Ints
    values: Floats

    @classmethod
    def of(cls, matrix: Matrix) -> "_Rows":
        """Compressed columns give the rows of the transpose."""
        return cls(matrix.indptr.astype(np.int64), matrix.indices, matrix.data)

    @property
    def rows(self) -> Ints:
        return np.arange(len(self.starts) - 1).repeat(np.diff(self.starts))

    def terms(self, sizes: Floats, constant: Floats) -> Floats:
        """The sum of the sizes of each row's terms."""
        with np.errstate(all="ignore"):
            products = np.abs(self.values) * sizes[self.columns]
            return np.asarray(np.bincount(self.rows, products, len(constant)) + np.abs(constant))


class Point:
    """Any point, with all that the tests need to know of it.

    Attributes:
        row_terms, objective_terms: the sums of the sizes of the terms, in each row and the value.
        is_missed: for each row, whether the point misses that row's cone.
    """

    def __init__(self, program: Program, x: Precise) -> None:
        sizes = np.abs(x.rounded)
        self._program = program
        self.x = x
        matrix = _Rows.of(program.A.tocsr())
        self.slack = _affine(matrix, x.times(-1.0), program.b)
        self.row_terms = matrix.terms(sizes, program.b)
        self.value = _dot(program.c, x, program.offset)
        self.objective_terms = abs(program.offset) + _total(program.c, sizes)
        self.is_missed = _missed(program, self.slack, FORGIVEN * self.row_terms)
        integers = x.rounded[program.integers]
        is_whole = (integers == np.rint(integers)).all() and not x.remainder[program.integers].any()
        self.is_feasible = bool(math.isfinite(self.value) and is_whole and not self.is_missed.any())

    @cached_property
    def resolution(self) -> float:
        """The objective's terms, if each variable were as large as its smallest row's terms.

        In 2 − x, an x of 1e-17 is lost in the rounding of the 2.
        """
        entries = _Rows.of(self._program.A.tocsr())
        sizes = np.full(len(self._program.c), np.inf)
        np.minimum.at(sizes, entries.columns, self.row_terms[entries.rows] / np.abs(entries.values))
        return max(
            self.objective_terms, _total(self._program.c, np.where(sizes < np.inf, sizes, 0))
        )


class Multipliers:
    """Any multipliers. They are feasible if they lie in the dual cones, with c + Aᵀy = 0."""

    def __init__(self, program: Program, y: Precise) -> None:
        self.y = y
        self._program = program
        self._sizes = np.abs(y.rounded)
        self._dual_value = _dot(-program.b, y, program.offset)
        self.constant_terms = _total(program.b, self._sizes)

        transposed = _Rows.of(program.A.tocsc())
        residual = np.abs(_affine(transposed, y, program.c))
        terms = transposed.terms(self._sizes, program.c)
        self._column_errors = residual / np.where(terms > 0, terms, 1)
        self.is_feasible = (
            math.isfinite(self._dual_value)
            and bool((self._column_errors <= FORGIVEN).all())
            and all(_inside_dual(batch, y.rounded, FORGIVEN).all() for batch in program.cones)
        )

    def bound(self, near: Point) -> float:
        """A value that no feasible point is below: offset − bᵀy, less what rounding may be worth.

        These multipliers are exact for data that differs in each row by its `_row_errors`.
        """
        in_rows = (self._row_errors * self._sizes) @ near.row_terms
        errors_of_costs = self._column_errors[self._program.c != 0]
        in_objective = errors_of_costs.max(initial=0.0) * near.objective_terms
        rounding = REACH * float(in_rows + in_objective) + _EPSILON * abs(self._dual_value)
        bound = self._dual_value - rounding - self._worth_of_misses(near)
        return -math.inf if math.isnan(bound) else bound

    @cached_property
    def _row_errors(self) -> Floats:
        entries = _Rows.of(self._program.A.tocsr())
        errors = np.full(len(self._sizes), _ARITHMETIC)
        np.maximum.at(errors, entries.rows, self._column_errors[entries.columns])
        for batch in self._program.cones:
            is_well_inside = _inside_dual(batch, self.y.rounded, -FORGIVEN)
            errors[batch.rows[~is_well_inside]] = 2 * FORGIVEN
        return errors

    def _worth_of_misses(self, point: Point) -> float:
        """What a feasible point may gain, at these prices, where it is forgiven a miss."""
        if not point.is_feasible:
            return FORGIVEN * float(self._sizes @ point.row_terms)
        return gain_from_misses(self._program, self.y.rounded, point.slack)


def gain_from_misses(program: Program, y: Floats, slack: Floats) -> float:
    """What a point's objective gains, at these prices, in the cones that its slack misses."""
    products = y * slack
    by_cone = (products[batch.rows].sum(axis=1) for batch in program.cones)
    return sum(float(np.maximum(-product, 0).sum()) for product in by_cone)


def proves_infeasible(program: Program, y: Precise) -> bool:
    """Farkas's lemma: y is in the dual cones with Aᵀy = 0, and bᵀy < 0 by more than is forgiven."""
    found = Multipliers(program.without_objective(), y)
    return found.is_feasible and _dot(program.b, y) < -2 * FORGIVEN * found.constant_terms


def is_improving_ray(program: Program, ray: Precise) -> bool:
    """Whether a feasible point stays feasible along the ray, while its objective falls."""
    found = Point(program.of_directions(), ray)
    return found.is_feasible and found.value < -2 * FORGIVEN * found.objective_terms


def residual(program: Program, x: Floats, sizes: Floats) -> float:
    """How far a point lies outside the cones: the least δ, from 1e-15 to 1, at which all hold.

    At δ, each row may move by δ times its size. Whether the integers are whole is not tested.
    """
    with np.errstate(all="ignore"):
        slack = program.b - program.A @ x

        def holds(level: float) -> bool:
            return not _missed(program, slack, level * sizes).any()

        if holds(_LEAST_RESIDUAL):
            return _LEAST_RESIDUAL
        too_small = _LEAST_RESIDUAL
        enough = 1.0
        for _ in range(_HALVINGS):
            middle = math.sqrt(too_small * enough)
            if holds(middle):
                enough = middle
            else:
                too_small = middle
    return enough


def _missed(program: Program, slack: Floats, allowance: Floats) -> Bools:
    if not (np.isfinite(slack).all() and np.isfinite(allowance).all()):
        return np.ones(len(slack), bool)
    is_missed = np.zeros(len(slack), bool)
    for batch in program.cones:
        is_missed[batch.rows[~_inside_primal(batch, slack, allowance).ravel()]] = True
    return is_missed


def _inside_primal(batch: Cones, slack: Floats, allowance: Floats) -> Bools:
    """For each cone, whether it holds the slack once each row is moved by at most its allowance."""
    match batch:
        case Zero():
            return np.abs(slack[batch.rows]) <= allowance[batch.rows]
        case Power():
            heads = slack[batch.heads] + allowance[batch.heads]
            tail = _shrunk(slack[batch.tail], allowance[batch.tail])
            return _inside_power(heads, tail, batch.exponents)
        case Exponential():
            x, y, z = slack[batch.rows].T
            dx, dy, dz = allowance[batch.rows].T
            # y·log(z/y) is largest at y = z/e.
            best_y = np.clip((z + dz) / np.e, y - dy, y + dy)
            return _inside_exponential(x - dx, best_y, z + dz)
        case Semidefinite():
            matrices = batch.matrices(slack)
            room = batch.matrices(allowance)
            diagonal = np.eye(batch.order, dtype=bool)
            return _is_semidefinite(np.where(diagonal, matrices + room, _shrunk(matrices, room)))


def _inside_dual(batch: Cones, multipliers: Floats, share: float) -> Bools:
    """For each cone, whether its dual holds the multipliers, moved inwards by this share."""
    match batch:
        case Zero():
            return np.ones(len(batch.rows), bool)
        case Power():
            heads = (1 + share) * multipliers[batch.heads] / batch.exponents
            return _inside_power(heads, multipliers[batch.tail], batch.exponents)
        case Exponential():
            u, v, w = multipliers[batch.rows].T
            return _inside_exponential(u - v - share * np.abs(v), -u, (1 + share) * w)
        case Semidefinite():
            lifted = 1 + share * np.eye(batch.order)
            return _is_semidefinite(lifted * batch.matrices(multipliers))


def _shrunk(values: Floats, allowance: Floats) -> Floats:
    return np.sign(values) * np.maximum(np.abs(values) - allowance, 0)


def _inside_power(heads: Floats, tail: Floats, exponents: Floats) -> Bools:
    mean = np.prod(np.maximum(heads, 0) ** exponents, axis=1)
    norm = np.hypot.reduce(tail, axis=1, initial=0.0)
    return np.asarray((heads >= 0).all(axis=1) & (norm <= mean))


def _inside_exponential(x: Floats, y: Floats, z: Floats) -> Bools:
    with np.errstate(all="ignore"):
        ratio = z / y
        logarithm = np.where(ratio < np.inf, np.log(ratio), np.log(z) - np.log(y))
        most = np.where(y > 0, y * logarithm, 0)
    return (y >= 0) & (z >= 0) & (x <= most)


def _is_semidefinite(matrices: Floats) -> Bools:
    """The eigenvalues are those with a unit diagonal, so that no row's unit matters."""
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    empty_rows_only = ((diagonal > 0) | ~matrices.any(axis=2)).all(axis=1)
    size = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    with np.errstate(over="ignore"):
        correlations = np.clip(matrices / size[:, :, None] / size[:, None, :], -2, 2)
    least = np.linalg.eigvalsh(correlations)[:, 0]
    return np.asarray(empty_rows_only & (least >= -4 * _EPSILON * matrices.shape[1]))


def _total(weights: Floats, sizes: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.abs(weights) @ sizes)


def _dot(weights: Floats, vector: Precise, constant: float = 0.0) -> float:
    columns = np.flatnonzero(weights)
    row = _Rows(np.array([0, len(columns)]), columns, weights[columns])
    return float(_affine(row, vector, np.array([constant]))[0])


def _affine(matrix: _Rows, vector: Precise, constant: Floats) -> Floats:
    """matrix @ vector + constant, or NaN if the terms could overflow."""
    with np.errstate(all="ignore"):
        factors = _halves(vector.rounded[matrix.columns])
        products = [a * x for a in _halves(matrix.values) for x in factors]
        products.append(matrix.values * vector.remainder[matrix.columns])
        terms = np.column_stack(products).ravel()
        if not np.abs(terms).sum() < 1e290:
            return np.full(len(constant), np.nan)
    # Most halves are 0, since most coefficients are short numbers such as 1.
    kept = np.flatnonzero(terms)
    edges = np.searchsorted(kept, len(products) * matrix.starts).tolist()
    values = terms[kept].tolist()
    rows = zip(constant.tolist(), pairwise(edges), strict=True)
    return np.array([math.fsum([first, *values[start:stop]]) for first, (start, stop) in rows])


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """The leading 26 bits and the rest, so that products of parts lose nothing that counts."""
    mantissa, exponent = np.frexp(values)
    upper = np.ldexp(np.trunc(mantissa * 2.0**26), exponent - 26)
    return upper, values - upper
