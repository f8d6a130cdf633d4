"""Where tasks run: on this machine's cores, or on a Dask cluster."""

from collections.abc import Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

from meco_cvx.problem import InputError
from meco_cvx.studies import machine
from meco_cvx.studies.cluster import Cluster, connect
from meco_cvx.studies.folder import Results, Tasks
from meco_cvx.threads import WAKE_SECONDS, sandbox, worker_count

_KILL_SECONDS = 0.05  # between two tries to end the tasks that still run


class Local:
    """This machine. With one worker, nothing runs while the caller handles a result."""

    def __init__(self, workers: int) -> None:
        self.workers = workers

    def describe(self, packages: tuple[str, ...] = ()) -> dict[str, Any]:
        """Where the next rows will come from, as the folder records it."""
        return {"where": "local", "workers": self.workers, "machines": [machine.hardware()]}

    def results(self, tasks: Tasks) -> Results:
        """Each task's key and rows, as it finishes. Closing this kills the tasks that run."""
        waiting = iter(tasks.items())
        with ThreadPoolExecutor(self.workers) as threads:
            running: dict[Any, str] = {}
            try:
                while True:
                    idle_workers = self.workers - len(running)
                    for key, job in islice(waiting, idle_workers):
                        running[threads.submit(job)] = key
                    if not running:
                        return
                    for future in wait(running, WAKE_SECONDS, FIRST_COMPLETED).done:
                        yield running.pop(future), future.result()
            finally:
                while wait(running, timeout=_KILL_SECONDS).not_done:
                    sandbox.kill_all()


Pool = Local | Cluster


@contextmanager
def open_pool(workers: int | None, scheduler: str | None) -> Iterator[Pool]:
    """``workers`` local processes (one a core by default), or the cluster at ``scheduler``."""
    if scheduler is None:
        yield Local(worker_count(workers))
        return
    if workers is not None:
        raise InputError("give --workers or --scheduler, not both: a cluster has its own workers")
    if not scheduler.strip():
        raise InputError("--scheduler needs an address, such as tcp://127.0.0.1:8786")
    with connect(scheduler) as cluster:
        yield cluster
