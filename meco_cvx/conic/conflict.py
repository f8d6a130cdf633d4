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
# With integers, their trees may be as large as so many of the problem's own.
_TREES = 3
_SMALL_TREES = 1000


class Conflict(NamedTuple):
    """Constraints that cannot all hold. It is minimal if each was shown to be needed."""

    members: list[int]
    is_minimal: bool


def conflict_among(count: int, program_of: Callable[[list[int]], Program], job: Job) -> Conflict:
    """Narrow down ``count`` constraints, which are known to conflict.

    Args:
        program_of: the program with only the given constraints.
    """
    job = replace(
        job,
        solver=OWN_SOLVER,
        node_limit=min(job.node_limit, job.nodes + _TREES * job.nodes + _SMALL_TREES),
        prove=False,
        stage="looking for the constraints that conflict",
    )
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
            if budget < 0 or job.is_nearly_late() or job.is_out_of_nodes():
                return Conflict(members, is_minimal=False)
            status = settle(program_of(rest).without_objective(), job).status
            if status == "infeasible":
                members = rest
                continue
            start += chunk
            if chunk == 1 and status == "unknown":
                is_minimal = False
    return Conflict(members, is_minimal)
