"""``meco reproduce``: run the table and the figures, and write their report."""

from dataclasses import asdict
from typing import Any

from meco_cvx import plots
from meco_cvx.display import Table
from meco_cvx.files.atomic import PathLike
from meco_cvx.files.writing import write_csv
from meco_cvx.studies import machine
from meco_cvx.studies.folder import Folder, Row, Tasks, open_folder
from meco_cvx.studies.paper import energies, timings
from meco_cvx.studies.paper.design import SETTINGS, SWEEPS, Design
from meco_cvx.studies.paper.figures import sweep_figure
from meco_cvx.studies.paper.precompile import precompile
from meco_cvx.studies.pools import Local, Pool
from meco_cvx.studies.reports import Outcome, column, figure, grouped, write_report
from meco_cvx.studies.runner import Watcher, rows_of, run

_TABLES_IN_TERMINAL = 3  # the median times are only in the report


def reproduce(
    out: PathLike, design: Design, only: str | None, pool: Pool, watch: Watcher
) -> Outcome:
    """Run or resume the study, or ``only`` its "table" or "figures". Report all that is done."""
    with_table = only != "figures"
    with_figures = only != "table"
    table_tasks = timings.tasks(design)
    figure_tasks = energies.tasks(design)

    # A table of release 0.1.0 lacks one route. It counts as finished, and is left as it is.
    older_table_tasks = timings.without_papers_bcd(table_tasks)
    needed: list[str] = []
    if with_figures:
        needed += figure_tasks
    if with_table:
        needed += older_table_tasks

    with open_folder(out, "reproduce", asdict(design), machine.versions(), needed) as folder:
        finished = table_tasks.keys() & folder.done.keys()
        if finished == older_table_tasks.keys():
            table_tasks = older_table_tasks
        if not folder.holds(needed):
            precompile(pool, with_bcd=with_table and not folder.holds(table_tasks))
        if with_figures:
            run(folder, "figures", figure_tasks, pool, watch)
        if with_table:
            run(folder, "table", table_tasks, Local(1), watch)
        return _report(folder, design, table_tasks, figure_tasks)


def _report(folder: Folder, design: Design, table_tasks: Tasks, figure_tasks: Tasks) -> Outcome:
    """Write the report and its files, for each part that is finished."""
    blocks: list[str | Table] = [
        f"# The paper's experiments, {design.setting} setting",
        f"{SETTINGS[design.setting].description} Every point has 30 mobiles and uses the same "
        f"seeds, counted from {design.seed}. A mobile that cannot finish within its limits is "
        "drawn again; *redrawn* counts the draws in which that happened.",
    ]
    summary: dict[str, Any] = {"settings": asdict(design)}
    tables = []

    table_rows = rows_of(folder, table_tasks)
    if table_rows:
        summary["table"] = timings.summarise(table_rows)
        tables = timings.tables(table_rows, summary["table"])
        blocks += _table_section(folder, design, table_rows, summary["table"])
        blocks += tables

    figure_rows = rows_of(folder, figure_tasks)
    if figure_rows:
        summary["figures"] = energies.summarise(figure_rows)
        blocks += _figures_section(folder, design, figure_rows, summary["figures"])
    return Outcome(write_report(folder, blocks), tables[:_TABLES_IN_TERMINAL], summary)


def _table_section(
    folder: Folder, design: Design, rows: list[Row], summary: list[Row]
) -> list[str]:
    write_csv(folder.path / "table-rows.csv", rows)
    write_csv(folder.path / "table-summary.csv", summary)
    redrawn = ", ".join(
        f"{row['redrawn_draws']} at {row['latency']:g} s"
        for row in grouped(summary, "route")[timings.REFERENCE,]
    )
    return [
        "## Running time (Table I)",
        f"Draws at each expected latency: {design.table_draws:,}, of which SCS solves the first "
        f"{design.scs_draws:,}. Redrawn: {redrawn}. Each time is one `meco.solve` call, from the "
        "instance to a certified timetable, in one warmed-up process while the study does nothing "
        "else. Clarabel and SCS solve P1 through CVXPY, building and retries included; Clarabel "
        "stands for the paper's CVX.",
        "The paper's BCD is its Algorithm 1 (`accelerate=False`, or `bcd-plain` in the CSV files). "
        "Accelerated BCD, our default, adds momentum and a sharper bound; the figures in brackets "
        "are those of the paper's one algorithm in both columns.",
        "The paper timed Matlab on a Core i5-4570 and states no accuracy, so compare the ratios, "
        "not the times. Here SCS aims at a certified gap of 1e-3, and Clarabel, both BCDs and the "
        "exact method at 1e-6. A baseline's gap is what its own prices prove; its true excess is "
        "in the energy figures.",
    ]


def _figures_section(
    folder: Folder, design: Design, rows: list[Row], summary: list[Row]
) -> list[str | Table]:
    write_csv(folder.path / "energy-rows.csv", rows)
    write_csv(folder.path / "energy-summary.csv", summary)
    blocks: list[str | Table] = [
        "## Energy figures",
        f"Draws at each point: {design.draws:,}. The optimum is the `exact` method's, with a "
        f"certified gap of at most {column(rows, 'exact_gap').max():.1e}. Lines are medians and "
        "bands and bars span the quartiles. Ratios are paired: each divides by the same draw's "
        "optimum.",
        "The paper plots means. At m = 3, energy grows as 1/T² in a window's length T. In the "
        "general and reverse orders T is close to 0 so often that the mean is infinite: a sample's "
        "mean follows its one worst draw. Means are listed here and, with more quantiles, in "
        "`energy-summary.csv`.",
    ]
    for sweep in SWEEPS:
        plots.save(sweep_figure(design, sweep, summary), folder.path / f"{sweep.name}.png")
        picture = f"![{sweep.title}]({sweep.name}.png)"
        blocks += [f"### {sweep.title}", picture, energies.sweep_table(sweep, summary)]
    low, median, high = map(figure, energies.reverse_over_identical(rows))
    return [
        *blocks,
        "### The two special orders",
        f"On the same tasks and instants, the reverse order's optimum is a median {median} times "
        f"the identical order's (quartiles {low} and {high}). With m = 3 and no limits, every "
        "policy's energy is proportional to size³ / duration², so the paired ratios of these four "
        "figures are the same at every point.",
    ]
