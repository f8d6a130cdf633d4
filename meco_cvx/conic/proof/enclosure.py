"""From the evidence on a program to an interval that provably holds its optimum."""

from dataclasses import replace
from math import inf

import numpy as np

from meco_cvx.conic.branching.node import Finding
from meco_cvx.conic.branching.objective import Objective
from meco_cvx.conic.branching.relaxation import Relaxation
from meco_cvx.conic.branching.tree import TreeEvidence, settle
from meco_cvx.conic.check import Point
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.program import Precise, Program
from meco_cvx.conic.proof import NoProofError
from meco_cvx.conic.proof.exact import NoRoomError, exact_bound, exact_value
from meco_cvx.conic.rounding import rounded_down, rounded_up

# A certificate on the curved edge of a cone has no room to move. It is then taken a little of the
# way towards one that is solved only to this gap, and so lies well inside.
_COARSE = 1e-2
_LONGEST_WAY = 0.1


@np.errstate(all="ignore")  # doubles only guide the moves
def enclosure(evidence: Evidence, job: Job) -> tuple[float, float]:
    """Doubles around the program's least value: both ∞ if it is infeasible, both −∞ if unbounded.

    Raises:
        NoProofError: a certificate is missing, or could not be made exact.
    """
    job.progress.at("proving")
    if evidence.status == "infeasible":
        return _lower_end(evidence, job), inf
    if evidence.point is None:
        raise NoProofError("there is no feasible point to make one from")
    if evidence.bound == -inf and not evidence.ray:
        raise NoProofError("there is no bound to make one from")
    upper = _value(evidence.program, evidence.point, job)
    if not evidence.ray:
        return _lower_end(evidence, job), upper
    if exact_value(evidence.program.of_directions(), evidence.ray, job.is_late) >= 0:
        raise NoProofError("the ray does not improve the objective once it is made exact")
    return -inf, -inf


def _value(program: Program, point: Point, job: Job) -> float:
    try:
        return rounded_up(exact_value(program, point.x, job.is_late))
    except NoRoomError:
        chosen = point.x.rounded[program.integers]
        inner = _coarse(program.with_limits(program.integers, chosen, chosen), job).point
        if inner is None:
            raise
    x = point.x.towards(inner.x, _affordable_share(point.value, inner.value, job))
    return rounded_up(exact_value(program, x, job.is_late))


def _lower_end(evidence: Evidence, job: Job) -> float:
    if not isinstance(evidence, TreeEvidence):
        return _bound(evidence.program, evidence.certificate, evidence.bound, job)
    findings = {id(finding): finding for finding in evidence.cover}.values()
    objective = Objective(evidence.program)
    lowest = inf
    for count, finding in enumerate(findings):
        job.progress.at("proving, region", count, of=len(findings))
        lowest = min(lowest, _bound_in_region(evidence.program, objective, finding, job))
    return lowest


def _bound_in_region(program: Program, objective: Objective, finding: Finding, job: Job) -> float:
    if finding.region is None:
        return inf
    least = objective.least_in(finding.region)
    if least >= finding.bound:
        return least
    relaxation = Relaxation(program, finding.region).program
    return objective.raised(_bound(relaxation, finding.certificate, finding.bound, job))


def _bound(program: Program, y: Precise | None, claim: float, job: Job) -> float:
    """Prove the bound that these multipliers were found to give, or one close to it."""
    assert y is not None
    if claim == inf:
        if exact_bound(program.without_objective(), y, job.is_late) <= 0:  # Farkas's lemma
            raise NoProofError("the multipliers do not show infeasibility once they are made exact")
        return inf
    try:
        return rounded_down(exact_bound(program, y, job.is_late))
    except NoRoomError:
        inner = _coarse(program, job)
        if inner.multipliers is None:
            raise
    y = y.towards(inner.multipliers.y, _affordable_share(claim, inner.bound, job))
    return rounded_down(exact_bound(program, y, job.is_late))


def _coarse(program: Program, job: Job) -> Evidence:
    return settle(program, replace(job, tol=_COARSE, solver=OWN_SOLVER, nodes=0, stage="proving"))


def _affordable_share(ours: float, inner: float, job: Job) -> float:
    """How far to go towards the inner certificate, for a tenth of the tolerance."""
    affordable = job.tol / 10 * abs(ours)
    loss = abs(inner - ours)
    return _LONGEST_WAY if _LONGEST_WAY * loss <= affordable else max(affordable / loss, job.tol)
