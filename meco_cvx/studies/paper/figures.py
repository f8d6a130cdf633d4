"""One energy figure: median energies, beside the paired ratios and their quartiles."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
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
_OPTIMUM_COLOUR = _STYLES["exact"]["color"]
_STAGGER = 0.15  # of the least step in x: how far apart the baselines' bars stand
_LOGARITHMIC_FROM = 20  # a ratio


class _Quartiles(NamedTuple):
    """Each has a value for each point of the sweep."""

    low: Floats
    median: Floats
    high: Floats


def sweep_figure(design: Design, sweep: Sweep, summary: list[Row]) -> Figure:
    curves = grouped(summary, "figure", "method")

    def quartiles(method: str, quantity: str) -> _Quartiles:
        points = curves[sweep.name, method]
        names = (f"{quantity}_q25", f"{quantity}_median", f"{quantity}_q75")
        return _Quartiles(*(column(points, name) for name in names))

    energies = {method: quartiles(method, "energy") for method in _STYLES}
    ratios = {method: quartiles(method, "ratio") for method in _STYLES if method != "exact"}
    ratios_vary = any(_varies(curve) for own in ratios.values() for curve in own)

    figure = blank(3.8)
    left, right = figure.subplots(1, 2, width_ratios=(1 if ratios_vary else 3, 1))
    _draw_energies(left, sweep, energies)
    if ratios_vary:
        _draw_ratios(right, sweep, ratios)
    else:
        _draw_constant_ratios(right, ratios)
    _finish_ratios(right)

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


def _varies(curve: Floats) -> bool:
    return not np.allclose(curve, curve[0], rtol=1e-6, atol=0)


def _draw_energies(axes: Axes, sweep: Sweep, energies: dict[str, _Quartiles]) -> None:
    x = np.array(sweep.values, float)
    optimum = energies["exact"]
    axes.fill_between(x, optimum.low, optimum.high, color=_OPTIMUM_COLOUR, alpha=0.15, linewidth=0)
    for method, energy in energies.items():
        axes.plot(x, energy.median, markersize=4, **_STYLES[method])
    axes.set(xlabel=sweep.label, ylabel="total energy (J)", yscale="log")
    axes.grid(alpha=0.25)


def _draw_ratios(axes: Axes, sweep: Sweep, ratios: dict[str, _Quartiles]) -> None:
    x = np.array(sweep.values, float)
    least_step = np.diff(x).min()
    for place, (method, ratio) in enumerate(ratios.items()):
        shift = (place - 1) * _STAGGER * least_step
        _draw_bars(axes, x + shift, ratio, method)
    axes.set_xlabel(sweep.label)


def _draw_constant_ratios(axes: Axes, ratios: dict[str, _Quartiles]) -> None:
    """One bar for each baseline, with its median beside it."""
    for place, (method, ratio) in enumerate(ratios.items()):
        first_point = _Quartiles(*(curve[:1] for curve in ratio))
        _draw_bars(axes, np.array([place], float), first_point, method)
        median = ratio.median[0]
        axes.annotate(f"  {median:.3g}", (place, median), va="center")
    axes.set(xlabel="the same at every point", xticks=[], xlim=(-0.4, len(ratios) - 0.1))


def _draw_bars(axes: Axes, x: Floats, ratio: _Quartiles, method: str) -> None:
    spread = np.array([ratio.median - ratio.low, ratio.high - ratio.median])
    axes.errorbar(x, ratio.median, spread, markersize=4, elinewidth=0.8, **_STYLES[method])


def _finish_ratios(axes: Axes) -> None:
    axes.axhline(1, color=_OPTIMUM_COLOUR)
    axes.set_ylabel("paired ratio to the optimum")
    _, top = axes.get_ylim()
    if top >= _LOGARITHMIC_FROM:
        axes.set_yscale("log")
        axes.autoscale_view(scalex=False)
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.25)
