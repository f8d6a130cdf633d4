"""Performance profiles."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from meco_cvx.plots.canvas import blank
from meco_cvx.studies.bench.scores import TOLERANCES, profiles
from meco_cvx.studies.folder import Row

_DASHES = ("-", "--", "-.", ":")


def profile_figure(groups: dict[str, list[Row]]) -> Figure:
    """A row of panels for each group of problems, under its title."""
    figure = blank(0.5 + 3.1 * len(groups))
    grid = figure.subplots(len(groups), len(TOLERANCES), sharey=True, squeeze=False)
    names, lines = sorted({row["solver"] for rows in groups.values() for row in rows}), {}
    for panels, (title, rows) in zip(grid, groups.items(), strict=True):
        for axes, tolerance in zip(panels, TOLERANCES, strict=True):
            ratios = profiles(rows, tolerance)
            finite = {name: np.sort(own[np.isfinite(own)]) for name, own in ratios.items()}
            right = 2 * max(own.max(initial=5) for own in finite.values())
            for name, own in finite.items():
                x, place = np.concatenate([[1], own, [right]]), names.index(name)
                share = 100 * np.searchsorted(own, x, side="right") / len(ratios[name])
                style = {"color": f"C{place}", "linestyle": _DASHES[place % len(_DASHES)]}
                (lines[name],) = axes.step(x, share, where="post", **style)
            axes.set(xscale="log", xlim=(1, right), ylim=(-2, 102))
            axes.set_title(f"{title}, ε = {tolerance}", fontsize="medium")
            axes.set_xlabel("solve time / fastest true solution")
            axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if right < 100 else (1,)))
            axes.xaxis.set_major_formatter("{x:g}")
            axes.xaxis.set_minor_formatter("")
            axes.grid(alpha=0.25)
        panels[0].set_ylabel("problems truly solved (%)")
    handles = [lines[name] for name in names]
    columns = min(5, 90 // (6 + max(map(len, names)))) or 1
    figure.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False)
    return figure
