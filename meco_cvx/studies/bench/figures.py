"""Performance profiles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator

from meco_cvx.plots.canvas import blank
from meco_cvx.problem import Floats
from meco_cvx.studies.bench.scores import TOLERANCES, profiles
from meco_cvx.studies.folder import Row

_DASHES = ("-", "--", "-.", ":")

# The legend's width, and that of an entry's line and gaps, in characters.
_LEGEND_WIDTH = 90
_SAMPLE_WIDTH = 6
_LEGEND_COLUMNS = 5


def profile_figure(groups: dict[str, list[Row]]) -> Figure:
    """A row of panels for each group of problems, under its title."""
    figure = blank(0.5 + 3.1 * len(groups))
    grid = figure.subplots(len(groups), len(TOLERANCES), sharey=True, squeeze=False)
    solvers = sorted({row["solver"] for rows in groups.values() for row in rows})
    lines: dict[str, Line2D] = {}
    for panels, (title, rows) in zip(grid, groups.items(), strict=True):
        for axes, tolerance in zip(panels, TOLERANCES, strict=True):
            lines |= _draw_profiles(axes, profiles(rows, tolerance), solvers)
            axes.set_title(f"{title}, ε = {tolerance}", fontsize="medium")
        panels[0].set_ylabel("problems truly solved (%)")

    entry_width = _SAMPLE_WIDTH + max(map(len, solvers))
    columns = min(_LEGEND_COLUMNS, max(_LEGEND_WIDTH // entry_width, 1))
    handles = [lines[solver] for solver in solvers]
    figure.legend(handles, solvers, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _draw_profiles(axes: Axes, ratios: dict[str, Floats], solvers: list[str]) -> dict[str, Line2D]:
    """Draw and return each solver's line. Its place among all ``solvers`` gives its style."""
    solved = {solver: np.sort(own[np.isfinite(own)]) for solver, own in ratios.items()}
    right = 2 * max(own.max(initial=5) for own in solved.values())
    lines = {}
    for solver, own in solved.items():
        steps = np.concatenate([[1], own, [right]])
        percent = 100 * np.searchsorted(own, steps, side="right") / len(ratios[solver])
        place = solvers.index(solver)
        dashes = _DASHES[place % len(_DASHES)]
        (lines[solver],) = axes.step(
            steps, percent, where="post", color=f"C{place}", linestyle=dashes
        )
    axes.set(xscale="log", xlim=(1, right), ylim=(-2, 102))
    axes.set_xlabel("solve time / fastest true solution")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 100 else (1,)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter("")
    axes.grid(alpha=0.25)
    return lines
