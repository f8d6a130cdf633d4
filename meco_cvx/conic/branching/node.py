"""One node of the tree, solved only as far as the decision to prune or to branch needs."""

from math import inf
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic import check
from meco_cvx.conic.branching.objective import Objective
from meco_cvx.conic.branching.region import Limits, Region, narrowed, rounded
from meco_cvx.conic.branching.relaxation import Relaxation
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.job import OWN_SOLVER, Brief, Job
from meco_cvx.conic.program import Precise, Program
from meco_cvx.conic.search import GLANCE, MOST_SOLVES, search


class Task(NamedTuple):
    """A node to examine.

    Attributes:
        region: its parent's.
        part: limits within that, or values of the integers that are to be rounded.
        cutoff: a bound that prunes it.
        is_last_try: whether to spare no effort.
    """

    region: Region
    part: Limits | Floats
    cutoff: float
    is_last_try: bool = False


class Finding(NamedTuple):
    """What is known of a node.

    Attributes:
        region: ``None`` if the limits alone leave no feasible point.
        bound: no point of the region is below it.
        certificate: the relaxation's multipliers: for the bound, or of infeasibility if that is ∞.
        bound_terms: see `Evidence`.
        relaxed: the integer variables near the relaxation's optimum.
        estimate: the objective there. It is no certificate, and only guides the search.
        point: a feasible point of the region, which is sought once every integer is fixed.
        ray: an improving ray of the relaxation.
    """

    region: Region | None
    bound: float
    certificate: Precise | None = None
    bound_terms: float = 0.0
    relaxed: Floats | None = None
    estimate: float = -inf
    point: Precise | None = None
    ray: Precise | None = None
    solver_seconds: float = 0.0


@np.errstate(all="ignore")  # a wild iterate may overflow
def examine(program: Program, task: Task, brief: Brief, few_solves: int) -> Finding:
    """Its arguments and its result can be sent to another process.

    Args:
        few_solves: the most that the node gets, unless this is its last try.
    """
    job = Job.of(brief)
    if job.is_nearly_late():
        return Finding(task.region, -inf)
    if isinstance(task.part, Limits):
        region = narrowed(program, task.region, task.part)
    else:
        region = rounded(program, task.region, task.part)
    if region is None:
        return Finding(None, inf)
    objective = Objective(program)
    least = objective.least_in(region)
    if least >= task.cutoff:
        return Finding(region, least)
    # A solver that the user has named is run even so, or a cross-check would count it unseen.
    needs_no_solve = region.is_fixed.all() and job.solver == OWN_SOLVER
    if needs_no_solve and check.Point(program, Precise.of(region.lower)).is_feasible:
        return Finding(region, least, point=Precise.of(region.lower))

    is_leaf = bool(region.is_fixed[program.integers].all())

    def suffices(evidence: Evidence) -> bool:
        if objective.raised(evidence.bound) >= task.cutoff:
            return True
        return not is_leaf and _estimate(evidence) < task.cutoff

    relaxation = Relaxation(program, region)
    solves = MOST_SOLVES if task.is_last_try else few_solves
    evidence = search(relaxation.program, job, suffices, solves)
    lacks_a_point = is_leaf and not (evidence.point or suffices(evidence))
    eased = relaxation.eased() if evidence.farkas or lacks_a_point else None
    if eased is not None:
        is_far_from_feasible = evidence.farkas and check.proves_infeasible(eased, evidence.farkas)
        if not is_far_from_feasible:
            evidence = search(eased, job, suffices, solves)
    x = relaxation.point(evidence.near.x) if evidence.near else None
    return Finding(
        region,
        bound=max(least, objective.raised(evidence.bound)),
        certificate=evidence.certificate,
        bound_terms=evidence.bound_terms,
        relaxed=x.rounded[program.integers] if x and np.isfinite(x.rounded).all() else None,
        estimate=_estimate(evidence) if evidence.multipliers else -inf,
        point=x if is_leaf and evidence.point else None,
        ray=evidence.ray and relaxation.ray(evidence.ray),
        solver_seconds=job.solver_seconds,
    )


def _estimate(evidence: Evidence) -> float:
    """A value that the relaxation's optimum is hardly above."""
    if evidence.point or not evidence.near:
        return evidence.value
    # A point that is not quite feasible may be a little too good.
    value = evidence.near.value
    return value + max(abs(value - evidence.bound), 3 * GLANCE * abs(value))
