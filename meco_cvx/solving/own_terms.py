"""Solve under a user's own terms: retry while a gap is open, and prove any infeasibility."""

from contextlib import suppress

import numpy as np

from meco_cvx.check.certificate import certify
from meco_cvx.check.own_bound import Bound, bound_under, refute
from meco_cvx.check.own_rules import certify_under
from meco_cvx.models import Model
from meco_cvx.problem import NO_PRICES, Solution, SolverError
from meco_cvx.solving.attempts import MAX_ATTEMPTS, Attempts
from meco_cvx.terms.form import Curve, Terms

# A schedule that misses a constraint by less than this share does so by its repair or its clock.
_NEARLY = 1e-3


def solve_under(terms: Terms, tries: Attempts) -> tuple[Solution, str]:
    """The best schedule and bound of a few attempts; and why a gap stays open, if that is known.

    Raises:
        InfeasibleError: multipliers prove that no schedule meets the constraints.
        SolverError: no attempt met them, and none proved that.
    """
    built, sought = tries.build(terms.instance, terms), not terms.rules
    points: list[Solution] = []
    bounds: list[Bound] = []
    best, near, aim, fault = None, None, terms, ""
    for attempt in tries:
        built = tries.retry(built, attempt, near, aim)
        entry, miss = tries.run(built, attempt), np.inf
        try:
            near, bound = _judged(built, terms, tries.tol)
            points.append(near)
            miss = terms.misses(near.usage)[1].max()
            # With no multipliers, a bound is exact where the objective reaches its own floor.
            bounds += [bound, bound_under(terms, NO_PRICES, 0 * bound.duals, near.usage)]
            entry["gap"] = _finite(certify_under(terms, near, bound).gap)
        except SolverError as error:
            fault = f"{error}; {tries.solver} reported {entry['solver_status']!r}"
            nearly = near is not None and miss < _NEARLY and attempt < MAX_ATTEMPTS - 1
            # Only the model aims inside the constraints. The bound is for them as they were given.
            aim = aim.tightened(near.usage, attempt**2 * miss) if near and nearly else terms
            if not (sought or nearly or best) and (attempt or not points):
                sought, near = True, _least_miss(terms, tries, built) or near
                points += [near] if near else []
        best = _best(terms, points, bounds)
        if best and best.status == "optimal":
            break
    if best is None:
        raise SolverError(
            f"no schedule was found that meets the constraints, and no proof that there is none: "
            f"{fault}; {tries.advice(own_terms=True)}"
        )
    return best, _why_open(terms, best, bounds, tries)


def _judged(built: Model, terms: Terms, tol: float) -> tuple[Solution, Bound]:
    """The model's schedule, legal but perhaps outside the terms, and its multipliers' bound."""
    schedule, prices, duals = built.point()
    legal = certify(terms.instance, schedule, NO_PRICES, "cvxpy", tol)
    return legal, bound_under(terms, prices, duals, legal.usage)


def _best(terms: Terms, points: list[Solution], bounds: list[Bound]) -> Solution | None:
    """Any bound goes with any schedule that meets the constraints."""
    none = Bound(-np.inf, 0.0, NO_PRICES, np.zeros(len(terms.offset)))
    bound = max(bounds, key=lambda x: x.value, default=none)
    found = (
        certify_under(terms, point, bound)
        for point in points
        if not terms.worst_miss(point.usage, point.tol) and terms.objective(point.usage) < np.inf
    )
    return min(found, key=lambda x: (x.gap, x.objective), default=None)


def _least_miss(terms: Terms, tries: Attempts, like: Model) -> Solution | None:
    """The schedule that misses the constraints least. That problem always has a solution.

    Raises:
        InfeasibleError: its bound is above 0.
    """
    misses, rows = terms.least_miss(like.near)
    built, near = tries.build(terms.instance, misses), None
    for attempt in tries:
        built = tries.retry(built, attempt, near, misses)
        tries.run(built, attempt)["seeks"] = "feasibility"
        with suppress(SolverError):
            near, bound = _judged(built, misses, tries.tol)
            refute(terms, misses, rows, bound, near.usage)
            if not terms.worst_miss(near.usage, tries.tol):
                break
    return near


def _why_open(terms: Terms, best: Solution, bounds: list[Bound], tries: Attempts) -> str:
    if all(bound.fault for bound in bounds):
        return f"there is no bound: {bounds[0].fault if bounds else 'no multipliers were found'}"
    if terms.own_objective and best.lower_bound <= 0 <= best.objective and not terms.nodes:
        return "the optimum may be 0, where a relative gap cannot close; add a little of the energy"
    curves = ", ".join(dict.fromkeys(x.name for x in terms.nodes if isinstance(x, Curve)))
    return curves and (
        f"the bound takes {curves} by tangents, which fall short at a kink; write kinks with max, "
        f"maximum, pos or abs, or {tries.advice(own_terms=True)}"
    )


def _finite(gap: float) -> float | None:
    return gap if gap < np.inf else None
