"""Solve a model that has units and a judge of its own, for as long as that judge asks for more.

The model's units are the first guess: the solver gets it as it stands, and that mostly settles it.
Otherwise the search takes over from those units, and shows the judge each point that it reaches.
A model with integers goes to branch and bound, and the judge sees its best point.
"""

from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic import solvers
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import Job
from meco_cvx.conic.search import search

_MOST_SOLVES = 24
# The search aims at this share of the tolerance, since the judge's gap is not the cone program's.
_OWN_AIM = 0.01
_OTHERS_AIM = 0.1
_TREES_AIM = 0.5

# Looks at the values and multipliers in the problem, and says whether it is satisfied. It is told
# what the solver claimed of the problem as it stands, and ``None`` for the points of the search.
Judge = Callable[[str | None], bool]


def drive(problem: cp.Problem, job: Job, judge: Judge, may_rescale: bool = True) -> Evidence | None:
    """Put one point after another into the problem's variables, until the judge is satisfied.

    It also ends when the search has nothing more to offer, or the job's time is up.

    Returns:
        What has been certified of the model's own cone program, if it came to a search or a tree.

    Raises:
        NotCoveredError: the job's solver lacks one of the problem's cones.
        SolverError: the solver would not start.
    """
    if problem.is_mixed_integer():
        return _branch(problem, job, judge)
    job.progress.at(f"{job.solver} is solving")
    claim = job.run(problem, solvers.settings(job.solver, job.tol))
    if judge(claim) or not may_rescale or job.is_nearly_late():
        return None
    compiled = Compiled(problem)
    aim = _OWN_AIM if job.follows_the_path else _OTHERS_AIM
    finer = replace(job, tol=aim * job.tol)

    def referee(x: Floats, multipliers: Floats | None) -> bool:
        compiled.set_point(x, multipliers)
        job.solver_seconds = finer.solver_seconds
        return judge(None)

    evidence = search(compiled.program, finer, solves=_MOST_SOLVES, referee=referee)
    job.solver_seconds = finer.solver_seconds
    return evidence


def _branch(problem: cp.Problem, job: Job, judge: Judge) -> Evidence:
    compiled = Compiled(problem)
    finer = replace(job, tol=_TREES_AIM * job.tol, nodes=0)
    evidence = settle(compiled.program, finer)
    job.solver_seconds = finer.solver_seconds
    job.nodes += finer.nodes
    if evidence.point:
        compiled.set_point(evidence.point.x.rounded, None)
    judge(None)
    return evidence
