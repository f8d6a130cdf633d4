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
from meco_cvx.solving.best import Best, Candidate
from meco_cvx.solving.conic_route import ConicRoute
from meco_cvx.threads import CVXPY_LOCK

NO_CHOICE = "infeasible: in no choice of who offloads do the tasks fit the channel and the CPUs"

_SLIGHT = 1e-3  # a relative miss
_MARGINS = (3, 30)  # as multiples of such a miss
_CLEARLY_MISSED = 1 + 1e-7  # 1 plus a miss that no rounding of a bound explains
_AS_LARGE = 0.999  # a miss of this share of the largest is taken to hold that one up
_MOST_TRIALS = 8  # constraints of a conflict, each of which costs a solve to leave out


def seek_feasibility(best: Best, route: ConicRoute) -> None:
    """Offer ``best`` schedules that may meet its constraints.

    Raises:
        InfeasibleError: with the constraints that the proof needs.
    """
    own = OwnTerms.among(best.problem.features)
    if own is None or not len(own.terms.limited_entries):
        return
    search = _Search(best, own, route)
    fault = best.fault
    search.aim_inside()
    if best.solution is None:
        search.miss_least()
    best.fault = fault


def _unmet(terms: Terms, conflict: Ints) -> InfeasibleError:
    return InfeasibleError(
        f"infeasible: no schedule meets {terms.describe(conflict)}",
        constraints=np.unique(terms.owners(conflict)).tolist(),
    )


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
        usage = Problem(best.problem.instance, self._others).usage_of(best.first_point.schedule)
        terms = terms.at(best.first_point.values.get(OwnTerms.name))
        miss = terms.misses(usage).share.max()
        if not 0 < miss < _SLIGHT:
            return
        for multiple in _MARGINS:
            inside = self._solve(terms, terms.margins(usage, multiple * miss), _is_feasible)
            if inside.candidate:
                best.offer(inside.candidate)
                return

    def miss_least(self) -> None:
        terms = self._own.terms
        entries = terms.limited_entries
        least = self._least_miss(entries)
        if least.has_no_choice:
            raise InfeasibleError(NO_CHOICE)
        if _proves_a_miss(least):
            raise _unmet(terms, self._without_needless(self._held_up(entries, least)))
        if self._best.has_no_choice:
            raise _unmet(terms, entries)
        if least.candidate:
            self._best.offer(self._translated(least))

    def _translated(self, least: Best) -> Candidate:
        """Its candidate, with values for all the user's variables. It may know only some."""
        assert least.candidate is not None
        own = self._own.terms.own
        theirs = OwnTerms.among(least.problem.features)
        values = least.candidate.values.get(OwnTerms.name)
        if theirs is None or values is None:
            return least.candidate
        gathered = own.gathered(theirs.terms.own.by_id(values))
        return least.candidate._replace(values={OwnTerms.name: gathered})

    def _solve(
        self,
        terms: Terms,
        margins: Floats | float,
        suffices: Callable[[Best], bool],
        threshold: float | None = None,
    ) -> Best:
        own = OwnTerms(self._own.instance, terms, margins)
        problem = Problem(self._best.problem.instance, [*self._others, own])
        return self._route.solve(
            problem, suffices=suffices, threshold=threshold, seeks="feasibility"
        )

    def _least_miss(self, entries: Ints) -> Best:
        """Minimise the largest miss of these entries of the constraints."""
        with CVXPY_LOCK:
            terms = self._own.terms.least_miss(entries, self._near)
        return self._solve(terms, 0.0, _proves_a_miss, threshold=_CLEARLY_MISSED)

    def _held_up(self, entries: Ints, least: Best) -> Ints:
        """Those entries that are missed most, if they conflict by themselves. Or else all."""
        if least.solution is None:
            return entries
        terms = self._own.terms.at(self._translated(least).values.get(OwnTerms.name))
        missed_by = terms.misses(least.solution.usage).amount
        shares = missed_by[entries] / self._own.terms.limit_sizes(self._near)[entries]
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
