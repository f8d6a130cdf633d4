"""The public figures. Each lays out panels, and adds a title and a legend."""

from typing import Any

from matplotlib.figure import Figure, FigureBase

from meco_cvx.check.report import Report
from meco_cvx.plots.beside import side_by_side
from meco_cvx.plots.canvas import blank, finish
from meco_cvx.plots.cpu_panels import draw_cpus
from meco_cvx.plots.energy_panels import draw_convergence, draw_energy
from meco_cvx.plots.rows import Legend, MobileRows
from meco_cvx.plots.time_panels import draw_prices, draw_timetable, draw_violations
from meco_cvx.problem import InputError, Solution
from meco_cvx.problem.solution import weighted_note

# Heights in inches.
_PRICE_HEIGHT = 1.2
_MARGINS = 1.3  # for the title, an axis and the legend

_ON_A_CPU = ("cpu_overlap", "overloaded_cpu")  # the violations that concern a CPU, and not one task


def timetable(solution: Solution) -> Figure:
    """Draw each mobile's window and slots, with the price of airtime beneath.

    If CPUs are shared, a third panel has the timetable of each.

    Args:
        solution: what `solve` or an extension returns.

    Returns:
        A matplotlib figure, with the mobiles in order of arrival. `save` writes it to a file.

    Raises:
        InputError: ``solution`` is not one.

    Example:
        >>> import meco_cvx as meco
        >>> solution = meco.solve(meco.random_instance(seed=0, mobiles=3))
        >>> slots, prices = meco.plots.timetable(solution).axes
        >>> slots.get_ylabel(), prices.get_xlabel()
        ('mobile', 'time [s]')
    """
    _require_solution(solution)
    rows = MobileRows(solution.instance)
    figure = blank(sum(_timetable_heights(rows)) + _MARGINS)
    legend = _add_timetable(figure, rows, solution)
    return finish(figure, _headline(solution), legend)


def energy(solution: Solution) -> Figure:
    """Draw each mobile's radio and local energy, in joules before any weights.

    Args:
        solution: what `solve` or an extension returns.

    Returns:
        A matplotlib figure, with the costliest mobile first.

    Raises:
        InputError: ``solution`` is not one.

    Example:
        >>> import meco_cvx as meco
        >>> solution = meco.solve(meco.random_instance(seed=0, mobiles=3))
        >>> (axes,) = meco.plots.energy(solution).axes
        >>> axes.get_xlabel(), axes.get_xscale()
        ('energy [J]', 'log')
    """
    _require_solution(solution)
    figure = blank(MobileRows(solution.instance).height + _MARGINS, width=7)
    legend = draw_energy(figure.subplots(), solution)
    return finish(figure, _headline(solution), legend)


def overview(solution: Solution) -> Figure:
    """Draw `timetable` and `energy` side by side, and `convergence` if there is a history.

    Args:
        solution: what `solve` or an extension returns.

    Returns:
        A matplotlib figure: the one that ``meco solve --plot`` writes.

    Raises:
        InputError: ``solution`` is not one.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.random_instance(seed=0, mobiles=3)
        >>> len(meco.plots.overview(meco.solve(instance)).subfigs)
        2
        >>> len(meco.plots.overview(meco.solve(instance, "bcd", history=True)).subfigs)
        3
    """
    _require_solution(solution)
    rows = MobileRows(solution.instance)
    has_history = "history" in solution.details
    widths = [8, 4, 4] if has_history else [8, 4]  # inches
    figure = blank(sum(_timetable_heights(rows)) + _MARGINS, sum(widths))
    parts: Any = figure.subfigures(1, len(widths), width_ratios=widths)

    legend = _add_timetable(parts[0], rows, solution)
    legend += draw_energy(parts[1].subplots(), solution)
    if has_history:
        draw_convergence(parts[2].subplots(), solution)
    return finish(figure, _headline(solution), legend)


def comparison(report: Report) -> Figure:
    """Draw a verified schedule with its listed violations marked, beside an optimal one.

    Args:
        report: what `verify` returns.

    Returns:
        A matplotlib figure. It has only the first if the report holds no optimal solution. The
        timetables of any shared CPUs stand beneath.

    Raises:
        InputError: ``report`` is not one.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.random_instance(seed=0, mobiles=3)
        >>> report = meco.verify(instance, meco.solve(instance, "equal-time"))
        >>> [axes.get_title().split(":")[0] for axes in meco.plots.comparison(report).axes]
        ['as given', 'optimal']
    """
    if not isinstance(report, Report):
        raise InputError(f"comparison draws the report that verify returns, not {report!r:.60}")
    rows = MobileRows(report.instance)
    best = report.best
    joules = f"J{weighted_note(report.instance)}"
    unit = joules if report.own_objective is None else "in your objective"

    schedules = [report.schedule]
    titles = [f"as given: {report.objective:.6g} {unit}"]
    if best is not None:
        schedules.append(best.schedule)
        titles.append(f"optimal: {best.objective:.6g} {unit}")
    figure, panels, legend = side_by_side(rows, schedules, titles)
    legend += draw_violations(panels[0, 0], rows, report.violations)
    if rows.cpus:
        on_cpus = [violation for violation in report.violations if violation.kind in _ON_A_CPU]
        legend += draw_violations(panels[1, 0], rows.cpus, on_cpus)
    return finish(figure, _verdict(report), legend)


def convergence(solution: Solution) -> Figure:
    """Draw BCD's certified gap round by round.

    Args:
        solution: from ``solve(..., method="bcd", history=True)``.

    Returns:
        A matplotlib figure, which also shows how far each round's energy is above the last one's.

    Raises:
        InputError: ``solution`` is not one, or has no history.

    Example:
        >>> import meco_cvx as meco
        >>> solution = meco.solve(meco.random_instance(seed=0, mobiles=5), "bcd", history=True)
        >>> (axes,) = meco.plots.convergence(solution).axes
        >>> [line.get_label() for line in axes.lines]
        ['certified gap', "energy above the last round's", 'tolerance']
    """
    _require_solution(solution)
    if "history" not in solution.details:
        raise InputError('this solution has no history; solve with method="bcd", history=True')
    figure = blank(height=4, width=7)
    draw_convergence(figure.subplots(), solution)
    return finish(figure, _headline(solution), legend=[])


def _require_solution(solution: Solution) -> None:
    if not isinstance(solution, Solution):
        raise InputError(f"this plot draws the solution that solve returns, not {solution!r:.60}")


def _headline(solution: Solution) -> str:
    joules = f"{solution.energy:.6g} J{weighted_note(solution.instance)}"
    if solution.terms is not None:
        joules += f" under {solution.terms}"
    return f"{solution.method}: {joules}, {solution.status} (gap {solution.gap:.1e})"


def _verdict(report: Report) -> str:
    verdict = f"The schedule is {report.verdict}"
    if report.ratio is not None:
        mended = "with its misses mended, " if report.forgiven else ""
        at_most = "at most " if report.best is None else ""
        return f"{verdict}; {mended}it costs {at_most}{report.ratio:.6g} times the optimum"
    marked = len(report.violations)
    if marked < sum(report.counts.values()):
        return f"{verdict}, of which {marked:,} are marked"
    return verdict


def _timetable_heights(rows: MobileRows) -> list[float]:
    """Those of the slots, of the prices, and of any shared CPUs."""
    heights = [rows.height, _PRICE_HEIGHT]
    return [*heights, rows.cpus.height] if rows.cpus else heights


def _add_timetable(figure: FigureBase, rows: MobileRows, solution: Solution) -> Legend:
    """Fill a figure, or a part of one, with the slots, their prices and any shared CPUs."""
    heights = _timetable_heights(rows)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    legend = draw_timetable(panels[0], rows, solution.schedule)
    draw_prices(panels[1], rows, solution.prices)
    if rows.cpus:
        draw_cpus([panels[2]], rows.cpus, [solution.schedule])
    rows.label_time(panels[-1])
    return legend
