"""Clarabel on a scaled program, stopped where we say: its own tests and status decide nothing."""

from typing import Any, NamedTuple

import clarabel
import numpy as np

from meco_cvx.basics.arrays import Ints
from meco_cvx.conic.attempts import Attempt
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Cones, Exponential, Power, Semidefinite, Zero
from meco_cvx.conic.solvers import clarabel_result
from meco_cvx.conic.standard_form import Ending, Run, StandardForm
from meco_cvx.threads import interruptible

_SETTINGS = {
    "verbose": False,
    "equilibrate_enable": False,
    "presolve_enable": False,
    "chordal_decomposition_enable": False,
    "tol_gap_abs": 0.0,
    "tol_gap_rel": 0.0,
    "tol_infeas_abs": 0.0,
    "tol_infeas_rel": 0.0,
    "reduced_tol_infeas_abs": 0.0,
    "reduced_tol_infeas_rel": 0.0,
}
_FEASIBLE = 1e-3  # the largest residuals at which the gap means anything
_DIVERGED = 1e6  # by how much κ/τ must have grown to suggest a ray
_STALLED = 0.01  # a run that leaves this share of μ has got nowhere


class Goal(NamedTuple):
    """Where to stop.

    Attributes:
        gap: a relative gap that is enough.
        depth: the least barrier parameter μ, for an objective so near 0 that no gap is enough.
        ray_depth: the same, as a share of the first μ, while the iterates diverge.
    """

    gap: float
    depth: float
    ray_depth: float
    iterations: int


class _Watch:
    """Follows Clarabel's homogeneous embedding. Its κ/τ is about μ, and grows along a ray."""

    def __init__(self, goal: Goal, offset: float, degree: int) -> None:
        self._goal = goal
        self._offset = offset
        self._degree = degree
        self._first_mu = 0.0
        self._least_ratio = np.inf
        self.ending: Ending | None = None  # while it has got nowhere

    def is_done(self, info: Any) -> bool:
        self._least_ratio = min(self._least_ratio, info.ktratio)
        if info.iterations == 0:
            self._first_mu = info.mu
            return False
        shrinkage = info.mu / self._first_mu
        allowed = self._goal.gap * abs(self._offset + info.cost_primal)
        is_feasible = max(info.res_primal, info.res_dual) <= _FEASIBLE
        complementarity = info.ktratio * self._degree
        if is_feasible and info.gap_abs <= allowed and complementarity <= 3 * allowed:
            self.ending = Ending.REACHED
            return True
        if info.ktratio > _DIVERGED * self._least_ratio:
            self.ending = Ending.DIVERGED
            return bool(shrinkage <= self._goal.ray_depth)
        self.ending = None if shrinkage > _STALLED else Ending.STOPPED
        return bool(max(info.ktratio, shrinkage) <= self._goal.depth)


def follow_path(
    form: StandardForm, degree: int, goal: Goal, attempt: Attempt, job: Job
) -> Run | None:
    """Follow the central path to the goal. Returns ``None`` if the solver gets nowhere."""
    settings = clarabel.DefaultSettings()
    for name, value in (_SETTINGS | attempt.clarabel_settings()).items():
        setattr(settings, name, value)
    settings.max_iter = goal.iterations
    watch = _Watch(goal, form.offset, degree)
    data = {"c": form.c, "A": form.A, "b": form.b}
    cones = [cone for batch in form.cones for cone in _clarabel_cones(batch)]
    stage = f"{job.stage}, iteration"

    def work(halt: Ints) -> Any:
        def stops(info: Any) -> bool:
            job.progress.at(stage, info.iterations)
            return watch.is_done(info) or bool(halt[0]) or job.is_nearly_late()

        return clarabel_result(data, cones, settings, stops)

    with job.solving():
        result = interruptible(work)
    if result is None or watch.ending is None:
        return None
    return form.run(np.array(result.x), np.array(result.s), np.array(result.z), watch.ending)


def _clarabel_cones(batch: Cones) -> list[Any]:
    count, size = batch.rows.shape
    match batch:
        case Zero():
            return [clarabel.ZeroConeT(count)]
        case Exponential():
            return [clarabel.ExponentialConeT()] * count
        case Semidefinite():
            return [clarabel.PSDTriangleConeT(batch.order)] * count
        case Power() if batch.is_linear:
            return [clarabel.NonnegativeConeT(count)]
        case Power() if batch.is_second_order:
            return [clarabel.SecondOrderConeT(size)] * count
        case Power() if size == 3:
            return [clarabel.PowerConeT(alpha) for alpha in batch.exponents[:, 0].tolist()]
        case Power():
            tail = batch.tail.shape[1]
            return [clarabel.GenPowerConeT(alphas, tail) for alphas in batch.exponents.tolist()]
