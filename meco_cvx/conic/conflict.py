"""Which constraints an infeasible problem owes that to.

An interior-point method's proof uses every constraint that it can. So constraints are left out,
many at a time and then one by one, for as long as what remains is still proved infeasible.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.program import Program

# The trials may hold, all together, as many constraints as this many copies of the problem.
_COPIES = 40
_SMALL_TRIALS = 200
# With integers, one trial may have a tree as large as the problem's own and some more nodes.
_MORE_NODES = 60
_TREES = 4  # such trees, in all trials together


class Conflict(NamedTuple):
    """Constraints that cannot all hold. It is minimal if each was shown to be needed."""

    members: list[int]
    is_minimal: bool


def conflict_among(count: int, program_of: Callable[[list[int]], Program], job: Job) -> Conflict:
    """Narrow down ``count`` constraints, which are known to conflict.

    Args:
        program_of: the program with only the given constraints.
    """
    stage = "looking for the constraints that conflict"
    tree = job.nodes + _MORE_NODES
    nodes_left = min(_TREES * tree, job.node_limit - job.nodes)
    members = list(range(count))
    budget = _COPIES * count + _SMALL_TRIALS
    is_minimal = True
    chunk = max(count, 2)
    while chunk > 1:  # the last pass leaves them out one by one
        chunk = min(chunk, len(members)) // 2 or 1
        start = 0
        while start < len(members):
            rest = members[:start] + members[start + chunk :]
            budget -= len(rest) + 1
            if budget < 0 or nodes_left <= 0 or job.is_nearly_late():
                return Conflict(members, is_minimal=False)
            trial = replace(job, solver=OWN_SOLVER, prove=False, stage=stage, nodes=0)
            trial.node_limit = min(tree, nodes_left)
            status = settle(program_of(rest).without_objective(), trial).status
            nodes_left -= trial.nodes
            if status == "infeasible":
                members = rest
                continue
            start += chunk
            if chunk == 1 and status == "unknown":
                is_minimal = False
    return Conflict(members, is_minimal)
