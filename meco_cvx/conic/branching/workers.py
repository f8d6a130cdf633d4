"""Where nodes are examined: in this process, and in child processes once the tree proves large.

A node's time is mostly Python's, so threads would gain nothing. The move to child processes comes
after a count of nodes and not a time, so that each run does the same.
"""

from collections.abc import Sequence
from typing import NamedTuple

from meco_cvx.basics.errors import log
from meco_cvx.conic.branching.node import Finding, Task, examine
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Program
from meco_cvx.threads import in_threads, sandbox, worker_count

_MOST_WORKERS = 8
_OVERHEAD = 1_000  # a node's work is about its count of nonzeros, and so much more


class Effort(NamedTuple):
    """What a tree spends on its nodes.

    Attributes:
        solves: for each. One that needs more is better split, or left until it is sure to matter.
        work_before_sharing: children take a second to start, which pays after a few seconds' work.
        cores: by default, all that this process may use.
    """

    solves: int = 8
    work_before_sharing: int = 300_000
    cores: int | None = None


class Workers:
    def __init__(self, program: Program, job: Job, effort: Effort) -> None:
        self._program = program
        self._job = job
        self._effort = effort
        self._count = min(worker_count(effort.cores), _MOST_WORKERS)
        self._work_done = 0

    @property
    def is_busy(self) -> bool:
        """Whether the tree is large enough to be shared out. That does not depend on the cores."""
        return self._work_done >= self._effort.work_before_sharing

    def findings(self, tasks: Sequence[Task]) -> list[Finding]:
        found = self._shared_out(tasks) or [self._here(task) for task in tasks]
        self._work_done += len(tasks) * (self._program.A.nnz + _OVERHEAD)
        self._job.nodes += len(tasks)
        self._job.solver_seconds += sum(finding.solver_seconds for finding in found)
        return found

    def _shared_out(self, tasks: Sequence[Task]) -> list[Finding] | None:
        if not self.is_busy or self._count == 1:
            return None
        try:
            return in_threads(self._in_a_child, tasks, self._count)
        except (OSError, sandbox.CrashError) as error:
            log.warning(f"branch and bound goes on with one core: {error}")
            self._count = 1
            return None

    def _here(self, task: Task) -> Finding:
        return examine(self._program, task, self._job.brief(), self._effort.solves)

    def _in_a_child(self, task: Task) -> Finding:
        return sandbox.isolated(
            examine, self._program, task, self._job.brief(), self._effort.solves
        )
