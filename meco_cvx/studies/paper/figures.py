"""One energy figure: median energies, beside the paired ratios and their quartiles."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from meco_cvx.plots.canvas import blank
from meco_cvx.problem import Floats
from meco_cvx.studies.folder import Row
from meco_cvx.studies.paper.design import Design, Sweep
from meco_cvx.studies.reports import column, grouped

_STYLES: dict[str, dict[str, Any]] = {
    "equal-time": {"label": "equal time", "color": "#D55E00", "marker": "s"},
    "one-round": {"label": "one round", "color": "#E69F00", "marker": "^"},
    "two-round": {"label": "two rounds", "color": "#009E73", "marker": "v"},
    "exact": {"label": "optimum", "color": "#0072B2", "marker": "o"},
}


def sweep_figure(design: Design, sweep: Sweep, summary: list[Row]) -> Figure:
    curves = grouped(summary, "figure", "method")

    def quartiles(method: str, what: str) -> Floats:
        points = curves[sweep.name, method]
        return np.array([column(points, f"{what}_{q}") for q in ("q25", "median", "q75")], float)

    ratios = {method: quartiles(method, "ratio") for method in _STYLES if method != "exact"}
    constant = all(np.allclose(x, x[:, :1], rtol=1e-6, atol=0) for x in ratios.values())
    figure, values = blank(3.8), np.array(sweep.values, float)
    left, right = figure.subplots(1, 2, width_ratios=(3 if constant else 1, 1))

    low, _, high = quartiles("exact", "energy")
    left.fill_between(values, low, high, color=_STYLES["exact"]["color"], alpha=0.15, linewidth=0)
    for method, style in _STYLES.items():
        left.plot(values, quartiles(method, "energy")[1], markersize=4, **style)
    left.set(xlabel=sweep.label, ylabel="total energy (J)", yscale="log")

    for place, (method, (low, median, high)) in enumerate(ratios.items()):
        shown = slice(1 if constant else None)
        x = [place] if constant else values + (place - 1) * 0.15 * np.diff(values).min()
        spread = np.array([median - low, high - median])[:, shown]
        right.errorbar(x, median[shown], spread, markersize=4, elinewidth=0.8, **_STYLES[method])
        if constant:
            right.annotate(f"  {median[0]:.3g}", (place, median[0]), va="center")
    right.axhline(1, color=_STYLES["exact"]["color"])
    right.set(xlabel=sweep.label, ylabel="paired ratio to the optimum")
    if constant:
        right.set(xlabel="the same at every point", xticks=[], xlim=(-0.4, len(ratios) - 0.1))
    if right.get_ylim()[1] >= 20:
        right.set_yscale("log")
        right.autoscale_view(scalex=False)
    right.yaxis.set_major_formatter("{x:g}")
    for axes in (left, right):
        axes.grid(alpha=0.25)
    figure.legend(
        *left.get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(_STYLES),
        frameon=False,
    )
    figure.suptitle(
        f"{sweep.title}\n{design.setting} setting; medians of {design.draws:,} draws. "
        "The optimum's band and the bars span the quartiles",
        fontsize="medium",
    )
    return figure
