"""Where no schedule was found under a user's constraints: find one, or prove that there is none.

A slight miss comes from the clock's rounding, and goes if the model aims a little inside. Otherwise
the largest relative miss is minimised. If its bound is above 0, every schedule misses a constraint.
"""

from collections.abc import Callable

import numpy as np

from meco_cvx.features.problem import Problem
from meco_cvx.features.terms.expressions import Terms
from meco_cvx.features.terms.rules import OwnTerms
from meco_cvx.problem import Floats, InfeasibleError, Ints
from meco_cvx.solving.conic_route import Best, ConicRoute
from meco_cvx.threads import CVXPY_LOCK

_SLIGHT = 1e-3  # a relative miss
_MARGINS = (3, 30)  # as multiples of such a miss
_AS_LARGE = 0.999  # a miss of this share of the largest is taken to hold that one up
_MOST_TRIALS = 8  # constraints of a conflict, each of which costs a solve to leave out


def seek_feasibility(best: Best, route: ConicRoute) -> None:
    """Offer ``best`` schedules that may meet its constraints.

    Raises:
        InfeasibleError: with the constraints that the proof needs.
    """
    own = next((x for x in best.problem.features if isinstance(x, OwnTerms)), None)
    if own is None or not len(own.terms.limited_entries):
        return
    search = _Search(best, own, route)
    fault = best.fault
    search.aim_inside()
    if best.solution is None:
        search.miss_least()
    best.fault = fault


def _is_feasible(best: Best) -> bool:
    return best.solution is not None


def _proves_a_miss(least: Best) -> bool:
    """Its objective is 1 plus the miss."""
    return least.bound.value - least.bound.noise > 1


class _Search:
    """Solves the problem again with other terms in the place of the user's."""

    def __init__(self, best: Best, own: OwnTerms, route: ConicRoute) -> None:
        self._best = best
        self._others = [feature for feature in best.problem.features if feature is not own]
        self._near = best.model.near
        self._own = own
        self._route = route

    def aim_inside(self) -> None:
        best = self._best
        terms = self._own.terms
        if best.first_point is None or not self._route.scaled:
            return
        usage = Problem(best.problem.instance, self._others).usage_of(best.first_point)
        miss = terms.misses(usage).share.max()
        if not 0 < miss < _SLIGHT:
            return
        for multiple in _MARGINS:
            inside = self._solve(terms, terms.margins(usage, multiple * miss), _is_feasible)
            if inside.solution:
                best.offer(inside.solution.schedule)
                return

    def miss_least(self) -> None:
        terms = self._own.terms
        entries = terms.limited_entries
        least = self._least_miss(entries)
        if _proves_a_miss(least):
            conflict = self._without_needless(self._held_up(entries, least))
            raise InfeasibleError(
                f"infeasible: no schedule meets {terms.describe(conflict)}",
                constraints=np.unique(terms.owners(conflict)).tolist(),
            )
        if least.solution:
            self._best.offer(least.solution.schedule)

    def _solve(
        self, terms: Terms, margins: Floats | float, suffices: Callable[[Best], bool]
    ) -> Best:
        own = OwnTerms(self._own.instance, terms, margins)
        problem = Problem(self._best.problem.instance, [*self._others, own])
        return self._route.solve(problem, suffices=suffices, seeks="feasibility")

    def _least_miss(self, entries: Ints) -> Best:
        """Minimise the largest miss of these entries of the constraints."""
        with CVXPY_LOCK:
            terms = self._own.terms.least_miss(entries, self._near)
        return self._solve(terms, 0.0, _proves_a_miss)

    def _held_up(self, entries: Ints, least: Best) -> Ints:
        """Those entries that are missed most, if they conflict by themselves. Or else all."""
        if least.solution is None:
            return entries
        terms = self._own.terms
        missed_by = terms.misses(least.solution.usage).amount
        shares = missed_by[entries] / terms.limit_sizes(self._near)[entries]
        worst = entries[shares >= _AS_LARGE * shares.max()]
        is_enough = len(worst) == len(entries) or _proves_a_miss(self._least_miss(worst))
        return worst if is_enough else entries

    def _without_needless(self, conflict: Ints) -> Ints:
        """Leave out one constraint after another, where the rest still conflict."""
        terms = self._own.terms
        for place in np.unique(terms.owners(conflict))[:_MOST_TRIALS]:
            rest = conflict[terms.owners(conflict) != place]
            if len(rest) and _proves_a_miss(self._least_miss(rest)):
                conflict = rest
        return conflict
