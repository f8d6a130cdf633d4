"""Hold a schedule to a user's own constraints, and certify one that was solved under them."""

from dataclasses import replace

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED, Allowance
from meco_cvx.check.energy import usage_of
from meco_cvx.check.judge import Judged
from meco_cvx.check.own_bound import Bound
from meco_cvx.check.violations import Description, Findings
from meco_cvx.problem import Floats, Solution, SolverError
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.solution import UnderTerms
from meco_cvx.terms.form import Terms


def check_constraints(found: Findings, terms: Terms, judged: Judged) -> None:
    """A violation for each entry that misses by more than its rounding and the slack.

    The slack is a share of the entry's larger side.
    """
    miss, share = terms.misses(judged.usage)
    with np.errstate(all="ignore"):
        sides = np.nan_to_num(miss / share, posinf=0)

    def describe(row: int) -> Description:
        rows = np.array([row])
        message = f"{terms.describe(rows)} is missed by {miss[row]:.6g}, or {100 * share[row]:.3g}%"
        return terms.mobiles_in(rows), message, None

    @np.errstate(all="ignore")
    def allowed() -> Floats:
        stated = _usage_blur(terms, judged, found.allowed.stated)
        shown = _usage_blur(terms, judged, found.allowed)
        blur = np.minimum(shown, stated + MOST_ASSUMED * np.abs(judged.usage))
        most = _row_blur(terms, judged.usage, stated) + MOST_ASSUMED * sides
        return found.slack * sides + np.minimum(_row_blur(terms, judged.usage, blur), most)

    found.check("constraint", miss, allowed, describe, BITS_ROUNDING * sides, "its own")


def _usage_blur(terms: Terms, judged: Judged, allowed: Allowance) -> Floats:
    """How far rounding may have moved each entry of the usage."""
    moved = judged.charged.select(np.arange(len(judged.charged)))
    moved.end += allowed.length(moved)
    moved.bits = np.maximum(moved.bits - allowed.precision.bits.error(moved.bits), 0)
    return np.abs(usage_of(terms.instance, moved) - judged.usage)


def _row_blur(terms: Terms, usage: Floats, blur: Floats) -> Floats:
    """How far such a blur of the usage moves the objective's row and each constraint's."""
    change = np.abs(terms.point(usage + blur) - terms.point(usage))
    return np.asarray(abs(terms.matrix[: terms.constrained.stop]) @ np.nan_to_num(change, posinf=0))


def certify_under(terms: Terms, legal: Solution, bound: Bound) -> Solution:
    """A solution under the terms, from a schedule that `certify` has passed and a bound.

    A schedule may miss a constraint by a rounding, and gain from that. Its gain counts as a gap
    too: the bound that is reported lies as far below the objective as the true one lies above.

    Raises:
        SolverError: the schedule misses a constraint by more than its ``tol``.
    """
    if miss := terms.worst_miss(legal.usage, legal.tol):
        raise SolverError(miss)
    value, miss_by = terms.objective(legal.usage), terms.misses(legal.usage)[0]
    if not np.isfinite(value):
        raise SolverError("the objective is not finite")
    gain = np.abs(bound.duals[: len(miss_by)]) @ miss_by
    if bound.value > value + gain + bound.noise + 1e-300:
        raise SolverError(
            f"inconsistent certificate: the bound {bound.value!r} exceeds the objective {value!r}"
        )
    names = tuple(rule.name for rule in terms.rules)
    multipliers = tuple(bound.duals[x.rows].reshape(x.shape, order="F") for x in terms.rules)
    record = UnderTerms(names, terms.own_objective, terms.digest, value, multipliers)
    lower = min(bound.value, 2 * value - bound.value)
    return replace(legal, prices=bound.prices, lower_bound=lower, terms=record)
