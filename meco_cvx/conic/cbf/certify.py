"""`certify` for a CBF file."""

import numpy as np

from meco_cvx import display
from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.cbf.problem import CbfProblem
from meco_cvx.conic.conflict import conflict_among
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Program
from meco_cvx.conic.proving import with_proof


def certify_cbf(text: str, origin: str, job: Job) -> tuple[Answer, Floats | None]:
    """The answer, and its feasible point if it has one. ``origin`` names the file in errors."""
    with job.progress:
        job.progress.at("reading the file")
        problem = CbfProblem(text, origin)
        evidence = settle(problem.program, job)
        answer = Answer.of(evidence, problem.sign, job)
        if job.prove:
            answer = with_proof(answer, evidence, problem.sign, job)
        if answer.status == "infeasible":
            answer = _with_conflict(answer, problem, job)
    return answer, evidence.point.x.rounded if evidence.point else None


def _with_conflict(answer: Answer, problem: CbfProblem, job: Job) -> Answer:
    """The variables' cones always hold. A constraint's place is its first row."""
    constraints = list(problem.constraints())
    first_rows = np.array([constraint.first_row for constraint in constraints], int)

    def program_of(members: list[int]) -> Program:
        dropped = np.zeros(len(problem.program.b), bool)
        dropped[np.delete(first_rows, members)] = True
        return problem.program.without_rows(dropped)

    conflict = conflict_among(len(constraints), program_of, job)
    names = [constraints[k].name() for k in conflict.members[: display.ROWS]]
    rows = first_rows[conflict.members].tolist()
    return answer.blaming(conflict._replace(members=rows), names, job)
