"""What multipliers prove under a user's own terms: a bound, or that no schedule meets them.

The Lagrangian lies above an affine function of the usage, which puts a price on each mobile's bits,
seconds and two energies. The least that a mobile can pay at such prices has a closed form.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from meco_cvx.check.bound import cheapest_price
from meco_cvx.check.laws import least_priced_usage
from meco_cvx.problem import Floats, InfeasibleError, Ints, Prices
from meco_cvx.problem.solution import BOUND_ROUNDING
from meco_cvx.terms.form import Curve, Largest, Terms


class Bound(NamedTuple):
    """No schedule that meets the constraints has an objective below ``value``.

    Attributes:
        noise: how far rounding may have moved the value.
        duals: the multiplier of each row, as used.
        fault: why the value is −inf, if it is.
    """

    value: float
    noise: float
    prices: Prices
    duals: Floats
    fault: str = ""


class _NoTangentError(Exception):
    pass


def bound_under(terms: Terms, prices: Prices, duals: Floats, usage: Floats) -> Bound:
    """The bound from any multipliers, and any prices from 0 up. Tangents touch at ``usage``."""
    duals = np.where(np.isfinite(duals) & np.isfinite(terms.offset), duals, 0)
    duals = np.where(terms.lean == 0, duals, np.maximum(duals, 0))
    with np.errstate(all="ignore"):
        try:
            slope, constants = _below_lagrangian(terms, duals, usage)
        except _NoTangentError as error:
            return Bound(-np.inf, 0.0, prices, duals, str(error))
        slope[1] += cheapest_price(terms.instance, prices)
        parts = np.concatenate([least_priced_usage(terms.instance, slope), constants])
        parts = np.append(parts, -prices.worth)
    if not np.isfinite(parts).all() or (slope[2:] < 0).any():
        return Bound(-np.inf, 0.0, prices, duals, "the multipliers give no finite bound")
    return Bound(float(parts.sum()), BOUND_ROUNDING * float(np.abs(parts).sum()), prices, duals)


def _below_lagrangian(terms: Terms, duals: Floats, usage: Floats) -> tuple[Floats, Floats]:
    """Slopes in the shape of the usage, and constants to add. Outer nodes hand on to inner ones."""
    at, weight = terms.rows(terms.point(usage)), np.zeros(len(duals))
    weight[0], weight[terms.constrained] = 1, duals[terms.constrained]
    constants = []
    for node in reversed(terms.nodes):
        use = (weight @ terms.matrix)[node.columns]
        if not use.any():
            continue
        if (use * node.sign < 0).any():
            raise _NoTangentError(f"a tangent of {node.name} would lie on the wrong side")
        if isinstance(node, Largest):
            weight[node.rows] = _shares(node, duals[node.rows], at[node.rows]) * use[node.group]
        else:
            weight[node.rows], constant = _tangent(node, use, at[node.rows])
            constants.append(constant)
    slope = (weight @ terms.matrix)[: usage.size].reshape(usage.shape)
    return slope, np.append(weight[weight != 0] * terms.offset[weight != 0], constants)


def _shares(node: Largest, duals: Floats, rows: Floats) -> Floats:
    """A maximum is at least any mean. The duals weight it, or else the largest rows do."""
    share = np.where(np.bincount(node.group, duals)[node.group] > 0, duals, node.winners(rows))
    return np.asarray(share / np.bincount(node.group, share)[node.group])


def _tangent(node: Curve, use: Floats, rows: Floats) -> tuple[Floats, float]:
    """The slopes and the constant of the tangent of Σ use·atom at these arguments."""
    value = node.value(rows)
    try:
        slopes = [node.atom.grad[variable] for variable, _ in node.arguments()]
    except (NotImplementedError, ValueError):  # some atoms have no gradient, or a broken one
        slopes = [None]
    if not np.isfinite(value).all() or any(x is None for x in slopes):
        raise _NoTangentError(f"CVXPY gives {node.name} no tangent at this schedule")
    matrices: Any = (x if sparse.issparse(x) else np.reshape(x, (-1, len(use))) for x in slopes)
    slope = np.concatenate([x @ use for x in matrices])
    return slope, float(use @ value - slope @ rows)


def refute(terms: Terms, misses: Terms, rows: Ints, bound: Bound, usage: Floats) -> None:
    """Raise `InfeasibleError` if the largest miss has a bound above 0.

    ``misses`` and ``rows`` are from `Terms.least_miss`. Constraints, and then their slight entries,
    are left out of the proof for as long as it holds without them.
    """
    if not bound.value > bound.noise:
        return
    last = misses.nodes[-1]
    assert isinstance(last, Largest)
    share = _shares(last, bound.duals[last.rows], misses.rows(misses.point(usage))[last.rows])
    owner = np.searchsorted([rule.rows.stop for rule in terms.rules], rows, side="right")
    spared = [owner == i for i in np.argsort(np.bincount(owner, share))]
    for left_out in *spared, share < 1e-6, share < 1e-3 * share.max():
        duals = bound.duals.copy()
        duals[last.rows] = rest = np.where(left_out, 0, share)
        if rest.any():
            shorter = bound_under(misses, bound.prices, duals, usage)
            share, bound = (rest, shorter) if shorter.value > shorter.noise else (share, bound)
    raise InfeasibleError(
        f"infeasible: no schedule meets {terms.describe(np.unique(rows[share > 0]))}",
        constraints=np.unique(owner[share > 0]).tolist(),
    )
