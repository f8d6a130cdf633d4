"""The search for a certificate: solve roughly, scale around that, solve finely, repair, check."""

from collections.abc import Callable
from itertools import cycle

import numpy as np

from meco_cvx.conic.attempts import ATTEMPTS, Attempt
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.faces import exposed_face
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.interior import Goal, follow_path
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.offers import offer_bound, offer_rays, offer_solution
from meco_cvx.conic.osculation import stand_ins
from meco_cvx.conic.other_solvers import require_cones, solve_with_other
from meco_cvx.conic.program import Program
from meco_cvx.conic.scaling import Iterate, Scaling, as_given, from_data
from meco_cvx.conic.standard_form import Ending, Run, StandardForm

MOST_SOLVES = 60
_ROUGH_SOLVES = 3  # in one attempt
_NO_LIMIT = 1e100  # a limit beyond this is left to the judge alone, or scaling it would overflow
_WIDEST_STAND_IN = 0.1  # further from its boundary, a point may yet move far along it
_ROUGH_DEPTH = 1e-8  # by how much one rough solve may shrink μ, if no relative gap stops it
_FINE_DEPTH = 1e-13
GLANCE = 1e-5  # the relative gap of a solve that is for a bound alone


def search(
    program: Program,
    job: Job,
    suffices: Callable[[Evidence], bool] | None = None,
    solves: int = MOST_SOLVES,
) -> Evidence:
    """Gather certificates until they settle a continuous program's status, or nothing more comes.

    Args:
        suffices: whether to stop sooner. With it, Clarabel begins with a quick solve for a bound.

    Raises:
        NotCoveredError: the job's solver lacks one of the program's cones.
    """
    if job.solver != OWN_SOLVER:
        require_cones(job.solver, program)
    with np.errstate(all="ignore"):  # a wild iterate may overflow; the judge refuses what follows
        evidence = _Search(program, job, solves, suffices).run()
        if evidence.ray and not evidence.point:
            feasibility = _Search(program.without_objective(), job, solves).run()
            evidence.offer_all(feasibility, lifted=lambda y: y)
    return evidence


class _Search:
    def __init__(
        self,
        program: Program,
        job: Job,
        solves: int,
        suffices: Callable[[Evidence], bool] | None = None,
    ) -> None:
        self._job = job
        self._suffices = suffices
        self._solves_left = solves
        self._evidence = Evidence(program, job.tol)
        self._program = program.without_rows(program.inequalities & (program.b >= _NO_LIMIT))
        self._geometry = Geometry(self._program)
        self._scaling = from_data(self._program, self._geometry)
        self._workable = self._scaling  # the last scaling under which the solver got anywhere
        self._was_misled = False  # by a divergence that proved nothing
        self._has_sought_a_face = False

    def run(self) -> Evidence:
        if self._suffices and self._job.solver == OWN_SOLVER:
            self._glance()
            if self._is_over():
                return self._evidence
        self._persevere(len(ATTEMPTS))
        if not (self._is_over() or self._evidence.is_zero):
            # Rarely, the data misleads, and the user's own units are the better ones.
            self._scaling = as_given(self._program, self._geometry)
            self._workable = self._scaling
            self._persevere(2)
        return self._evidence

    def _glance(self) -> None:
        """One solve in the data's own scaling."""
        run = self._follow_path(Goal(GLANCE, _ROUGH_DEPTH, _ROUGH_DEPTH, 60), ATTEMPTS[0])
        if run:
            offer = offer_rays if run.ending is Ending.DIVERGED else offer_bound
            offer(self._evidence, self._scaling, self._iterate(run), self._job.is_late)

    def _persevere(self, patience: int) -> None:
        """Make attempts until so many in a row have brought nothing."""
        fruitless = 0
        for attempt in cycle(ATTEMPTS):
            width = self._evidence.width
            size = self._size_at_centre()
            try:
                self._make(attempt)
            except (np.linalg.LinAlgError, ArithmeticError):  # the scaling has outgrown doubles
                self._scaling = self._workable
            # Where the objective is exponentially large, many solves only find its magnitude.
            is_still_growing = self._size_at_centre() > 10 * size
            fruitless = 0 if is_still_growing or self._evidence.width < width / 2 else fruitless + 1
            if self._is_over() or fruitless >= (1 if self._evidence.is_zero else patience):
                return

    def _is_over(self) -> bool:
        is_spent = self._solves_left <= 0 or self._job.is_nearly_late()
        if is_spent or self._evidence.is_conclusive or self._evidence.ray:
            return True
        return self._suffices is not None and self._suffices(self._evidence)

    def _make(self, attempt: Attempt) -> None:
        if not self._find_centre(attempt):
            return
        solve = self._solve_finely if self._job.solver == OWN_SOLVER else self._solve_with_other
        scaling = self._scaling
        solve(attempt)
        if self._is_over():
            return
        if not self._has_sought_a_face and self._may_lack_an_interior():
            self._search_a_face(scaling, attempt)
        if attempt.too_close and not self._is_over():
            # The centre may have been too far off for the stand-ins.
            self._scaling = scaling
            solve(attempt._replace(too_close=0.0, refines=True))

    def _find_centre(self, attempt: Attempt) -> bool:
        """Scale around a point where slacks and multipliers are both well inside their cones."""
        is_own = self._job.solver == OWN_SOLVER
        for _ in range(_ROUGH_SOLVES):
            ray_depth = _ROUGH_DEPTH**2 if self._was_misled else _ROUGH_DEPTH
            run = self._follow_path(Goal(attempt.rough, _ROUGH_DEPTH, ray_depth, 60), attempt)
            if run is None:
                return False
            iterate = self._iterate(run)
            self._was_misled = run.ending is Ending.DIVERGED
            if run.ending is Ending.DIVERGED:
                offer_rays(self._evidence, self._scaling, iterate, self._job.is_late)
            elif is_own and (run.ending is Ending.STOPPED or self._is_over()):
                self._offer(iterate)
            if self._is_over():
                return False
            self._scaling = self._scaling.around(iterate, attempt.headroom)
            if run.ending is Ending.REACHED or (run.ending is Ending.STOPPED and not is_own):
                return True
        return False

    def _solve_finely(self, attempt: Attempt) -> None:
        iterations = 40 if attempt.too_close else 150  # good stand-ins need far fewer
        gap = attempt.fine * self._job.tol
        run = self._follow_path(Goal(gap, _FINE_DEPTH, _ROUGH_DEPTH**2, iterations), attempt)
        if run is None:
            if self._job.is_nearly_late() and self._scaling.centre:
                self._offer(self._scaling.centre)  # it is at least something to show
        elif run.ending is Ending.DIVERGED:
            iterate = self._iterate(run)
            offer_rays(self._evidence, self._scaling, iterate, self._job.is_late)
            self._scaling = self._scaling.around(iterate, attempt.headroom)
        else:
            self._offer(self._iterate(run))

    def _solve_with_other(self, attempt: Attempt) -> None:
        """Its answer may lie on the cones' edge. A step to the centre gives the repair room."""
        tol = self._job.tol
        centre = self._scaling.centre
        self._solves_left -= 1
        run = solve_with_other(self._standard_form(tol, attempt), self._job)
        if run is None or centre is None:
            return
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

    def _follow_path(self, goal: Goal, attempt: Attempt) -> Run | None:
        self._solves_left -= 1
        form = self._standard_form(goal.gap, attempt)
        run = follow_path(form, self._geometry.degree, goal, attempt, self._job)
        if run:
            self._workable = self._scaling
        elif not self._job.is_nearly_late():
            self._scaling = self._workable
        return run

    def _standard_form(self, gap: float, attempt: Attempt) -> StandardForm:
        """The scaled program, for a solve that is to reach this relative gap."""
        scaling = self._scaling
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
        offer_solution(self._evidence, self._scaling, iterate, self._job.is_late)

    def _iterate(self, run: Run) -> Iterate:
        return self._scaling.unscaled(run.x, run.slack, run.multipliers)

    def _size_at_centre(self) -> float:
        return abs(self._program.offset + float(self._program.c @ self._scaling.origin.rounded))
