"""The best schedule and the best bound among all that a model has given."""

from typing import NamedTuple

from meco_cvx.conic.evidence import Evidence
from meco_cvx.features.problem import Bound, ByFeature, Problem
from meco_cvx.models import Model
from meco_cvx.problem import NO_PRICES, InputError, Schedule, Solution, SolverError
from meco_cvx.problem.solution import BOUND_ROUNDING


class Candidate(NamedTuple):
    """A schedule, and the values of the features' own variables that go with it."""

    schedule: Schedule
    values: ByFeature


class Best:
    """The best that is known of a problem. Any bound goes with any schedule that keeps its rules.

    Attributes:
        solution, candidate: ``None`` until some schedule does.
        fault: why the last one did not.
        first_point: that of the model in its own units, whether or not it does.
        has_no_choice: whether branch and bound has proved that no values of the integers will do.
    """

    def __init__(self, problem: Problem, model: Model, method: str, tol: float) -> None:
        self.problem = problem
        self.model = model
        self.solution: Solution | None = None
        self.candidate: Candidate | None = None
        self.fault = ""
        self.first_point: Candidate | None = None
        self.has_no_choice = False
        # With no prices, the bound is exact where the objective reaches its own floor.
        self.bound = problem.bound(NO_PRICES)
        self._method = method
        self._tol = tol

    @property
    def is_optimal(self) -> bool:
        return self.solution is not None and self.solution.status == "optimal"

    def take_point(self, zero_below: float) -> Solution | None:
        """Judge the model's current values. Returns their own solution, if they give one."""
        try:
            point = self.model.point(zero_below)
        except SolverError as error:
            self.fault = str(error)
            return None
        candidate = Candidate(point.schedule, point.values)
        if self.first_point is None:
            self.first_point = candidate
        bound = self.problem.bound(point.prices, point.multipliers)
        self._take_bound(bound)
        alone = self._certified(candidate, bound)
        if alone and bound is self.bound:
            self._keep(candidate, alone)
        elif alone:
            self.offer(candidate)
        return alone

    def take_evidence(self, evidence: Evidence) -> None:
        """Take what is certified of the model's cone program. Of its bounds, only a tree's.

        Raises:
            InputError: the objective falls for ever.
        """
        if evidence.status == "unbounded":
            raise InputError("the objective has no least value; limit the variables of your own")
        if not evidence.program.integers.size:
            return
        self.has_no_choice = evidence.status == "infeasible"
        if not self.has_no_choice:
            unit = self.model.joules_per_unit
            noise = BOUND_ROUNDING * unit * max(abs(evidence.bound), evidence.bound_terms)
            self._take_bound(Bound(unit * evidence.bound, noise, NO_PRICES, {}))

    def offer(self, candidate: Candidate) -> None:
        if found := self._certified(candidate, self.bound):
            self._keep(candidate, found)

    def _take_bound(self, bound: Bound) -> None:
        if bound.value >= self.bound.value:
            self.bound = bound
            if self.candidate:
                self.offer(self.candidate)

    def _certified(self, candidate: Candidate, bound: Bound) -> Solution | None:
        problem = self.problem.at(candidate.values)
        try:
            return problem.certify(candidate.schedule, bound, self._method, self._tol)
        except SolverError as error:
            self.fault = str(error)
            return None

    def _keep(self, candidate: Candidate, found: Solution) -> None:
        kept = self.solution
        if kept is None or (found.gap, found.objective) < (kept.gap, kept.objective):
            self.solution = found
            self.candidate = candidate
