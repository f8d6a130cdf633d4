"""The search for a certificate: solve roughly, scale around that, solve finely, repair, check."""

from collections.abc import Callable
from contextlib import suppress
from itertools import cycle
from math import sqrt
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.attempts import ATTEMPTS, Attempt
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.faces import exposed_face
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.hint import Hint
from meco_cvx.conic.interior import Goal, follow_path
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.offers import offer_bound, offer_rays, offer_solution
from meco_cvx.conic.osculation import stand_ins
from meco_cvx.conic.other_solvers import require_cones, solve_with_other
from meco_cvx.conic.program import Program
from meco_cvx.conic.scaling import Iterate, Scaling, as_given, from_data, near_one
from meco_cvx.conic.standard_form import Ending, Run, StandardForm

MOST_SOLVES = 60
_ROUGH_SOLVES = 3  # in one attempt
_NO_LIMIT = 1e100  # a limit beyond this is left to the judge alone, or scaling it would overflow
_WIDEST_STAND_IN = 0.1  # further from its boundary, a point may yet move far along it
_ROUGH_DEPTH = 1e-8  # by how much one rough solve may shrink μ, if no relative gap stops it
_FINE_DEPTH = 1e-13
_MANY_CONES = 10_000  # beyond this degree, a solve gets more iterations, as its square root
_OUTGROWN = np.linalg.LinAlgError, ArithmeticError  # by a scaling that doubles cannot hold
GLANCE = 1e-5  # the relative gap of a solve that is for a bound alone


class _Guess(NamedTuple):
    """Units to start from.

    Attributes:
        patience: after how many fruitless attempts in a row they are given up.
        may_be_far_off: whether an attempt that only finds a far larger objective bears fruit.
    """

    units: Callable[[Program, Geometry], Scaling]
    patience: int
    may_be_far_off: bool = True


# Rarely, the data misleads, and the user's own units are the better ones.
_GUESSES = _Guess(from_data, len(ATTEMPTS)), _Guess(as_given, 2)
# A model's physical units come first.
_MODELS_GUESSES = _Guess(near_one, 3, may_be_far_off=False), _Guess(from_data, len(ATTEMPTS))

# Is shown a point and any multipliers, and says whether they satisfy a certificate of its own.
Referee = Callable[[Floats, Floats | None], bool]


def search(
    program: Program,
    job: Job,
    suffices: Callable[[Evidence], bool] | None = None,
    solves: int = MOST_SOLVES,
    referee: Referee | None = None,
    hint: Hint | None = None,
) -> Evidence:
    """Gather certificates until they settle a continuous program's status, or nothing more comes.

    Args:
        suffices: whether to stop sooner. With it, Clarabel begins with a quick solve for a bound.
        referee: with one, the program is a model's, and its own units are the first guess.
        hint: with one, Clarabel tries that first. It does not go with the three arguments above.

    Raises:
        NotCoveredError: the job's solver lacks one of the program's cones.
    """
    if job.solver != OWN_SOLVER:
        require_cones(job.solver, program)
    with np.errstate(all="ignore"):  # a wild iterate may overflow; the judge refuses what follows
        if hint and job.follows_the_path:
            evidence = _with_hint(program, job, hint)
        else:
            evidence = _Search(program, job, solves, suffices, referee).run()
        if evidence.ray and not evidence.point:
            feasibility = _Search(program.without_objective(), job, solves).run()
            evidence.offer_all(feasibility, lifted=lambda y: y)
    return evidence


def _with_hint(program: Program, job: Job, hint: Hint) -> Evidence:
    """One fine solve from the hint. Unless that settles it, a search that knows nothing of it."""
    hinted = None
    if start := hint.for_program(_within_limits(program)):
        hinted = _Search(program, job, 1, start=start).run_from_centre()
        if _is_plain_optimum(hinted):
            return hinted
    afresh = _Search(program, job, MOST_SOLVES)
    evidence = afresh.run()
    if _is_plain_optimum(evidence):
        hint.scaling = afresh.scaling
    elif hinted and job.is_nearly_late():
        evidence.offer_all(hinted, lifted=lambda y: y)
    return evidence


def _is_plain_optimum(evidence: Evidence) -> bool:
    """An optimum of 0 is held against the point's own terms, which no hint may have a say in."""
    return evidence.status == "optimal" and not evidence.is_zero


def _within_limits(program: Program) -> Program:
    return program.without_rows(program.inequalities & (program.b >= _NO_LIMIT))


class _Search:
    def __init__(
        self,
        program: Program,
        job: Job,
        solves: int,
        suffices: Callable[[Evidence], bool] | None = None,
        referee: Referee | None = None,
        start: Scaling | None = None,
    ) -> None:
        self._job = job
        self._suffices = suffices
        self._referee = referee
        self._is_referee_satisfied = False
        self._last_shown: tuple[object, object] = None, None  # of the evidence
        self._solves_left = solves
        self._evidence = Evidence(program, job.tol)
        self._program = _within_limits(program)
        self._geometry = start.geometry if start else Geometry(self._program)
        self._first_guess, self._second_guess = _MODELS_GUESSES if referee else _GUESSES
        self.scaling = start or self._first_guess.units(self._program, self._geometry)
        self._workable = self.scaling  # the last scaling under which the solver got anywhere
        self._was_misled = False  # by a divergence that proved nothing
        self._has_sought_a_face = False

    def run(self) -> Evidence:
        if self._suffices and self._job.follows_the_path:
            self._glance()
            if self._is_over():
                return self._evidence
        self._persevere(self._first_guess)
        if not (self._is_over() or self._evidence.is_zero):
            self.scaling = self._second_guess.units(self._program, self._geometry)
            self._workable = self.scaling
            self._persevere(self._second_guess)
        return self._evidence

    def run_from_centre(self) -> Evidence:
        """One fine solve, in a scaling that it was given."""
        with suppress(*_OUTGROWN):
            self._solve_finely(ATTEMPTS[0])
        return self._evidence

    def _glance(self) -> None:
        """One solve in the data's own scaling."""
        run = self._follow_path(Goal(GLANCE, _ROUGH_DEPTH, _ROUGH_DEPTH, 60), ATTEMPTS[0])
        if run:
            offer = offer_rays if run.ending is Ending.DIVERGED else offer_bound
            offer(self._evidence, self.scaling, self._iterate(run), self._job.is_late)

    def _persevere(self, guess: _Guess) -> None:
        """Make attempts until too many in a row have brought nothing."""
        fruitless = 0
        for attempt in cycle(ATTEMPTS):
            width = self._evidence.width
            size = self._size_at_centre()
            try:
                self._make(attempt)
            except _OUTGROWN:
                self.scaling = self._workable
            # Where the objective is exponentially large, many solves only find its magnitude.
            is_still_growing = guess.may_be_far_off and self._size_at_centre() > 10 * size
            fruitless = 0 if is_still_growing or self._evidence.width < width / 2 else fruitless + 1
            patience = 1 if self._evidence.is_zero else guess.patience
            if self._is_over() or fruitless >= patience:
                return

    def _is_over(self) -> bool:
        is_spent = self._solves_left <= 0 or self._job.is_nearly_late()
        is_settled = self._evidence.is_conclusive or self._is_referee_satisfied
        if is_spent or is_settled or self._evidence.ray:
            return True
        return self._suffices is not None and self._suffices(self._evidence)

    def _make(self, attempt: Attempt) -> None:
        if not self._find_centre(attempt):
            return
        solve = self._solve_finely if self._job.follows_the_path else self._solve_with_other
        scaling = self.scaling
        solve(attempt)
        if self._is_over():
            return
        if not self._has_sought_a_face and self._may_lack_an_interior():
            self._search_a_face(scaling, attempt)
        if attempt.too_close and not self._is_over():
            # The centre may have been too far off for the stand-ins.
            self.scaling = scaling
            solve(attempt._replace(too_close=0.0, refines=True))

    def _find_centre(self, attempt: Attempt) -> bool:
        """Scale around a point where slacks and multipliers are both well inside their cones."""
        is_own = self._job.follows_the_path
        for _ in range(_ROUGH_SOLVES):
            ray_depth = _ROUGH_DEPTH**2 if self._was_misled else _ROUGH_DEPTH
            run = self._follow_path(Goal(attempt.rough, _ROUGH_DEPTH, ray_depth, 60), attempt)
            if run is None:
                return False
            iterate = self._iterate(run)
            self._was_misled = run.ending is Ending.DIVERGED
            if run.ending is Ending.DIVERGED:
                offer_rays(self._evidence, self.scaling, iterate, self._job.is_late)
            elif is_own and (run.ending is Ending.STOPPED or self._is_over()):
                self._offer(iterate)
            if self._is_over():
                return False
            self.scaling = self.scaling.around(iterate, attempt.headroom)
            if run.ending is Ending.REACHED or (run.ending is Ending.STOPPED and not is_own):
                return True
        return False

    def _solve_finely(self, attempt: Attempt) -> None:
        iterations = 40 if attempt.too_close else 150  # good stand-ins need far fewer
        gap = attempt.fine * self._job.tol
        run = self._follow_path(Goal(gap, _FINE_DEPTH, _ROUGH_DEPTH**2, iterations), attempt)
        if run is None:
            if self._job.is_nearly_late() and self.scaling.centre:
                self._offer(self.scaling.centre)  # it is at least something to show
        elif run.ending is Ending.DIVERGED:
            iterate = self._iterate(run)
            offer_rays(self._evidence, self.scaling, iterate, self._job.is_late)
            self.scaling = self.scaling.around(iterate, attempt.headroom)
        else:
            self._offer(self._iterate(run))

    def _solve_with_other(self, attempt: Attempt) -> None:
        """Its answer may lie on the cones' edge. A step to the centre gives the repair room."""
        tol = self._job.tol
        centre = self.scaling.centre
        self._solves_left -= 1
        run = solve_with_other(self._standard_form(tol, attempt), self._job)
        if run is None or centre is None:
            return
        self._show(self._iterate(run))
        affordable = tol * self._size_at_centre() / 2
        share = np.clip(np.divide(affordable, abs(centre.gap)), tol, 0.1)
        iterate = self._iterate(run).towards(centre, share)
        self._offer(iterate)

    def _may_lack_an_interior(self) -> bool:
        """Whether no feasible point is known, or the best has a cone's leading row at 0."""
        point = self._evidence.point
        if point is None:
            return True
        is_tight = (point.slack <= 1e-12 * point.row_terms) & ~self._geometry.equalities
        return bool(is_tight[self._geometry.leading].any())

    def _search_a_face(self, scaling: Scaling, attempt: Attempt) -> None:
        self._has_sought_a_face = True
        self._solves_left -= 1
        face = exposed_face(scaling, attempt, self._job)
        if face is None:
            return
        lent = self._solves_left // 2
        inner = _Search(face.program, self._job, lent)
        self._evidence.offer_all(inner.run(), face.lifted)
        self._solves_left -= lent - inner._solves_left
        self._show_evidence()

    def _follow_path(self, goal: Goal, attempt: Attempt) -> Run | None:
        self._solves_left -= 1
        form = self._standard_form(goal.gap, attempt)
        degree = self._geometry.degree
        slowness = max(sqrt(degree / _MANY_CONES), 1)
        goal = goal._replace(iterations=int(slowness * goal.iterations))
        run = follow_path(form, degree, goal, attempt, self._job)
        if run:
            self._workable = self.scaling
        elif not self._job.is_nearly_late():
            self.scaling = self._workable
        return run

    def _standard_form(self, gap: float, attempt: Attempt) -> StandardForm:
        """The scaled program, for a solve that is to reach this relative gap."""
        scaling = self.scaling
        scaled = scaling.scaled_program()
        centre = scaling.centre
        if centre is None or centre.gap <= 0 or not attempt.too_close:
            return StandardForm(scaled)
        # The distances from the boundaries shrink in proportion to the gap.
        shrinkage = max(gap * self._size_at_centre() / centre.gap, _ROUGH_DEPTH)
        margin = min(attempt.too_close / shrinkage, _WIDEST_STAND_IN)
        slack, multipliers = scaling.scaled(centre)
        return StandardForm(scaled, stand_ins(scaled.cones, slack, multipliers, scaling.mu, margin))

    def _offer(self, iterate: Iterate) -> None:
        self._show(iterate)
        if not self._is_referee_satisfied:
            offer_solution(self._evidence, self.scaling, iterate, self._job.is_late)
            self._show_evidence()

    def _show(self, iterate: Iterate) -> None:
        if self._referee and not self._is_referee_satisfied:
            self._is_referee_satisfied = self._referee(iterate.x.rounded, iterate.multipliers)

    def _show_evidence(self) -> None:
        """The repaired point and multipliers, which may lie exactly on a face of the cones."""
        point = self._evidence.point
        found = self._evidence.multipliers
        is_news = (point, found) != self._last_shown
        if self._referee and point and is_news and not self._is_referee_satisfied:
            self._last_shown = point, found
            multipliers = found.y.rounded if found else None
            self._is_referee_satisfied = self._referee(point.x.rounded, multipliers)

    def _iterate(self, run: Run) -> Iterate:
        return self.scaling.unscaled(run.x, run.slack, run.multipliers)

    def _size_at_centre(self) -> float:
        return abs(self._program.offset + float(self._program.c @ self.scaling.origin.rounded))
