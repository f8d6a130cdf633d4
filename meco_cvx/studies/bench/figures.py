"""Performance profiles."""

import numpy as np
from matplotlib.figure import Figure

from meco_cvx.plots.canvas import blank
from meco_cvx.studies.bench.scores import TOLERANCES, profiles
from meco_cvx.studies.folder import Row

_DASHES = ("-", "--", "-.", ":")


def profile_figure(rows: list[Row]) -> Figure:
    figure = blank(3.8)
    panels = figure.subplots(1, len(TOLERANCES), sharey=True)
    for axes, tolerance in zip(panels, TOLERANCES, strict=True):
        ratios = profiles(rows, tolerance)
        finite = {name: np.sort(own[np.isfinite(own)]) for name, own in ratios.items()}
        right = 2 * max(own.max(initial=5) for own in finite.values())
        for place, (name, own) in enumerate(finite.items()):
            x = np.concatenate([[1], own, [right]])
            share = 100 * np.searchsorted(own, x, side="right") / len(ratios[name])
            axes.step(x, share, where="post", label=name, linestyle=_DASHES[place % len(_DASHES)])
        axes.set(
            xscale="log", xlim=(1, right), ylim=(-2, 102), title=f"Truly solved at {tolerance}"
        )
        axes.set_xlabel("solve time / fastest true solution")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(alpha=0.25)
    panels[0].set_ylabel("share of all problems (%)")
    legend = panels[0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    return figure
