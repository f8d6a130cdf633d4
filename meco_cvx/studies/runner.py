"""Run the tasks that a folder does not hold yet, storing each as it finishes."""

from collections.abc import Callable
from contextlib import closing
from datetime import UTC, datetime

from meco_cvx import __version__
from meco_cvx.studies.folder import Folder, Row, Tasks
from meco_cvx.studies.pools import Pool

# Told the stage's name, and its finished and total tasks: at the start, and after each task.
Watcher = Callable[[str, int, int], None]


def run(folder: Folder, stage: str, tasks: Tasks, pool: Pool, watch: Watcher) -> None:
    """Run one stage of a study, and note in the folder where its rows were made."""
    missing = {key: job for key, job in tasks.items() if key not in folder.done}
    finished = len(tasks) - len(missing)
    watch(stage, finished, len(tasks))
    if not missing:
        return
    started = datetime.now(UTC).isoformat(timespec="seconds")
    where = pool.describe(tuple(folder.header["versions"]))
    folder.record_run({"stage": stage, "started": started, "meco-cvx": __version__, **where})
    with closing(pool.results(missing)) as results:
        for key, rows in results:
            folder.store(key, rows)
            finished += 1
            watch(stage, finished, len(tasks))


def rows_of(folder: Folder, tasks: Tasks) -> list[Row]:
    """The rows in the tasks' order, however they were run. Empty until all are done."""
    if not folder.holds(tasks):
        return []
    return [row for key in tasks for row in folder.done[key]]
