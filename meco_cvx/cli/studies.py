"""What ``reproduce`` and ``bench`` share: their options, progress and final tables."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress, TaskID
from rich.text import Text

from meco_cvx.cli.console import err, note, out, print_json, table

if TYPE_CHECKING:
    from meco_cvx.studies.reports import Outcome
    from meco_cvx.studies.runner import Watcher

_ROOMY = 105  # columns in which every table fits unwrapped

OutFolder = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="A new or empty folder, or one to resume.")
]
Workers = Annotated[
    int | None, typer.Option(min=1, max=1024, help="Local processes; one a core by default.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")
]


@contextmanager
def watching() -> Iterator["Watcher"]:
    """Progress on standard error: bars in a terminal, and elsewhere a line at each tenth."""
    # Drawn only between tasks, so that no thread of ours runs while times are taken.
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    progress = Progress(*columns, console=err, auto_refresh=False, disable=not err.is_terminal)
    bars: dict[str, TaskID] = {}

    def watch(stage: str, done: int, total: int) -> None:
        is_new = stage not in bars
        if is_new:
            bars[stage] = progress.add_task(stage, total=total, completed=done)
        progress.update(bars[stage], completed=done, refresh=True)
        if is_new and done:
            note(f"{done:,} of {total:,} tasks are already stored", stage)
        elif progress.disable and (is_new or _completes_a_tenth(done, total)):
            note(f"{done:,} of {total:,} tasks", stage)

    try:
        with progress if err.is_terminal else nullcontext():
            yield watch
    except KeyboardInterrupt:
        note("finished rows are kept; the same command resumes")
        raise


def _completes_a_tenth(done: int, total: int) -> bool:
    return 10 * done // total > 10 * (done - 1) // total


def show(outcome: "Outcome", as_json: bool) -> None:
    """Print a finished study's main tables, and where its report is."""
    if as_json:
        print_json({"report": str(outcome.report), **outcome.summary})
        return
    for shown in outcome.tables:
        grid = table(*shown.headers, left=shown.left)
        if out.width < _ROOMY:  # Rich would break the words of some columns and pad the others
            for column, *cells in zip(grid.columns, shown.headers, *shown.rows, strict=True):
                words = " ".join(cells).split()
                column.width = max(map(len, words))
        for row in shown.rows:
            grid.add_row(*row)
        out.print(Text(shown.title, "bold"))
        out.print(grid)
        out.print()
    out.print(f"report: {outcome.report}", soft_wrap=True)
