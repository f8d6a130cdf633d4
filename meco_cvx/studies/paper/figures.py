"""One energy figure: medians and paired ratios, each with its quartile band."""

from matplotlib.figure import Figure

from meco_cvx.plots.canvas import blank
from meco_cvx.studies.folder import Row
from meco_cvx.studies.paper.design import Design, Sweep
from meco_cvx.studies.reports import column, grouped

_STYLES = {
    "equal-time": ("equal time", "#D55E00", "s"),
    "one-round": ("one round", "#E69F00", "^"),
    "two-round": ("two rounds", "#009E73", "v"),
    "exact": ("optimum", "#0072B2", "o"),
}


def sweep_figure(design: Design, sweep: Sweep, summary: list[Row]) -> Figure:
    figure = blank(3.8)
    panels = dict(zip(("energy", "ratio"), figure.subplots(1, 2), strict=True))
    curves = grouped(summary, "figure", "method")
    for what, axes in panels.items():
        for method, (label, colour, marker) in _STYLES.items():
            points = curves[sweep.name, method]
            low, median, high = (column(points, f"{what}_{q}") for q in ("q25", "median", "q75"))
            axes.fill_between(sweep.values, low, high, color=colour, alpha=0.15, linewidth=0)
            axes.plot(sweep.values, median, color=colour, marker=marker, markersize=4, label=label)
        axes.set(xlabel=sweep.label, yscale="log")
        axes.grid(alpha=0.25)
    panels["energy"].set_ylabel("total energy (J)")
    ratios = panels["ratio"]
    ratios.set_ylabel("paired ratio to the optimum")
    if ratios.get_ylim()[1] < 20:
        ratios.set_yscale("linear")
        ratios.autoscale_view()
    ratios.yaxis.set_major_formatter("{x:g}")
    figure.legend(
        *panels["energy"].get_legend_handles_labels(),
        loc="outside lower center",
        ncols=len(_STYLES),
        frameon=False,
    )
    figure.suptitle(
        f"{sweep.title}\n{design.setting} setting; medians and quartiles of {design.draws:,} draws",
        fontsize="medium",
    )
    return figure
