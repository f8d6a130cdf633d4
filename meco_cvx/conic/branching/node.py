"""One node of the tree, solved only as far as the decision to prune or to branch needs."""

from math import inf
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic import check
from meco_cvx.conic.branching.region import Limits, Region, narrowed
from meco_cvx.conic.branching.relaxation import Objective, Relaxation
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Precise, Program
from meco_cvx.conic.search import GLANCE, MOST_SOLVES, search

_SOLVES_BEFORE_BRANCHING = 8


class Task(NamedTuple):
    """The node within these limits of its parent's region. A bound of ``cutoff`` prunes it."""

    region: Region
    limits: Limits
    cutoff: float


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


def examine(program: Program, task: Task, tol: float, solver: str, time_limit: float) -> Finding:
    """Its arguments and its result can be sent to another process."""
    job = Job(tol, solver, time_limit)
    region = narrowed(program, task.region, task.limits)
    if region is None:
        return Finding(None, inf)
    objective = Objective(program)
    least = objective.least_in(region)
    if least >= task.cutoff:
        return Finding(region, least)
    if region.is_fixed.all() and check.Point(program, Precise.of(region.lower)).is_feasible:
        return Finding(region, least, point=Precise.of(region.lower))

    is_leaf = bool(region.is_fixed[program.integers].all())

    def suffices(evidence: Evidence) -> bool:
        if objective.raised(evidence.bound) >= task.cutoff:
            return True
        return not is_leaf and _estimate(evidence) < task.cutoff

    relaxation = Relaxation(program, region)
    solves = MOST_SOLVES if is_leaf else _SOLVES_BEFORE_BRANCHING
    evidence = search(relaxation.program, job, suffices, solves)
    if evidence.farkas or (is_leaf and not evidence.point and not suffices(evidence)):
        eased = relaxation.eased()
        if eased is not None and not (
            evidence.farkas and check.proves_infeasible(eased, evidence.farkas)
        ):
            evidence = search(eased, job, suffices, solves)
    x = evidence.near and relaxation.point(evidence.near.x)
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
