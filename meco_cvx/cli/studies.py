"""What ``reproduce`` and ``bench`` share: their options, progress and final tables."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import MofNCompleteColumn, Progress, TaskID
from rich.table import Table
from rich.text import Text

from meco_cvx import display
from meco_cvx.cli.console import err, note, out, print_json, table

if TYPE_CHECKING:
    from meco_cvx.studies.reports import Outcome
    from meco_cvx.studies.runner import Watcher

_GAP = 2  # characters between two columns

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
        out.print(Text(shown.title, "bold"))
        for grid in _within_the_terminal(shown):
            out.print(grid)
            out.print()
    out.print(f"report: {outcome.report}", soft_wrap=True)


def _within_the_terminal(shown: display.Table) -> Iterator[Table]:
    """The table, in as many parts as it takes to break no cell. Each has the columns of words."""
    columns = list(zip(shown.headers, *shown.rows, strict=True))
    widths = [max(map(len, column)) for column in columns]
    if sum(widths) + _GAP * len(widths) > out.width:  # the headers' words go one under another
        widths = [max(map(len, [*header.split(), *cells])) for header, *cells in columns]
    words = list(range(shown.left))
    parts = [words.copy()]
    for place in range(shown.left, len(columns)):
        width = sum(widths[k] + _GAP for k in (*parts[-1], place))
        if width > out.width and parts[-1] != words:
            parts.append(words.copy())
        parts[-1].append(place)

    for part in parts:
        grid = table(*(shown.headers[k] for k in part), left=shown.left)
        for column, k in zip(grid.columns, part, strict=True):
            column.width = widths[k]  # or Rich would break some cells and pad the others
        for row in shown.rows:
            grid.add_row(*(row[k] for k in part))
        yield grid
