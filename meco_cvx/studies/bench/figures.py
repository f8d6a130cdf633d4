"""The benchmark's figures. Each has a row of panels for each group of problems."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from meco_cvx.plots.canvas import blank
from meco_cvx.problem import Floats
from meco_cvx.studies.bench.scores import TOLERANCES, profiles, reach
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import column, grouped

_DASHES = ("-", "--", "-.", ":")
_ACCURACIES = np.logspace(-2, -8, 25)

# The legend's width, and that of an entry's line and gaps, in characters.
_LEGEND_WIDTH = 90
_SAMPLE_WIDTH = 6
_LEGEND_COLUMNS = 5

Styles = dict[str, dict[str, Any]]  # by solver


def accuracy_figure(groups: dict[str, list[Row]]) -> Figure:
    """Against the accuracy: the share of problems on which it was reached, and in what time."""
    figure, grid, styles = _grid(groups)
    for (shares, times), (title, rows) in zip(grid, groups.items(), strict=True):
        for (solver,), calls in grouped(rows, "solver").items():
            reached = [reach(calls, accuracy) for accuracy in _ACCURACIES]
            share = column(reached, "reached") / column(reached, "problems")
            shares.plot(_ACCURACIES, 100 * share, **styles[solver])
            times.plot(_ACCURACIES, 1e3 * column(reached, "median_seconds"), **styles[solver])
        shares.set(ylabel="problems (%)", ylim=(-2, 102))
        shares.set_title(title, fontsize="medium")
        times.set_ylabel("median time [ms]")
        times.set_title("A line ends where only half are reached", fontsize="medium")
        if any(np.isfinite(line.get_ydata()).any() for line in times.lines):
            times.set_yscale("log")
            _label_plainly(times.yaxis)
        for axes in (shares, times):
            axes.set(xscale="log", xlim=_ACCURACIES[[0, -1]], xlabel="error reached")
            axes.grid(alpha=0.25)
    return figure


def profile_figure(groups: dict[str, list[Row]]) -> Figure:
    """Performance profiles of the time in which each of `TOLERANCES` was reached."""
    figure, grid, styles = _grid(groups)
    for panels, (title, rows) in zip(grid, groups.items(), strict=True):
        for axes, tolerance in zip(panels, TOLERANCES, strict=True):
            _draw_profiles(axes, profiles(rows, tolerance), styles)
            axes.set_title(f"{title}: {tolerance}", fontsize="medium")
        panels[0].set_ylabel("problems (%)")
    return figure


def _grid(groups: dict[str, list[Row]]) -> tuple[Figure, Any, Styles]:
    """Two empty panels for each group, above a legend of the solvers' lines."""
    figure = blank(0.5 + 2.8 * len(groups))
    grid = figure.subplots(len(groups), 2, squeeze=False)
    solvers = sorted({row["solver"] for rows in groups.values() for row in rows})
    styles: Styles = {
        solver: {"color": f"C{place}", "linestyle": _DASHES[place % len(_DASHES)]}
        for place, solver in enumerate(solvers)
    }
    entry_width = _SAMPLE_WIDTH + max(map(len, solvers))
    columns = min(_LEGEND_COLUMNS, max(_LEGEND_WIDTH // entry_width, 1))
    handles = [Line2D([], [], **style) for style in styles.values()]
    figure.legend(handles, solvers, loc="outside lower center", ncols=columns, frameon=False)
    return figure, grid, styles


def _draw_profiles(axes: Axes, ratios: dict[str, Floats], styles: Styles) -> None:
    solved = {solver: np.sort(own[np.isfinite(own)]) for solver, own in ratios.items()}
    right = 2 * max(own.max(initial=5) for own in solved.values())
    for solver, own in solved.items():
        steps = np.concatenate([[1], own, [right]])
        percent = 100 * np.searchsorted(own, steps, side="right") / len(ratios[solver])
        axes.step(steps, percent, where="post", **styles[solver])
    axes.set(xscale="log", xlim=(1, right), ylim=(-2, 102))
    axes.set_xlabel("time to reach it / the fastest solver's")
    _label_plainly(axes.xaxis)
    axes.grid(alpha=0.25)


def _label_plainly(logarithmic: Axis) -> None:
    low, high = logarithmic.get_view_interval()
    logarithmic.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    logarithmic.set_major_formatter("{x:g}")
    logarithmic.set_minor_formatter("")
