"""The panels of a solution's energy: by mobile, and by round. Each draws on given axes."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from meco_cvx.plots.canvas import LOCAL, RADIO, WINDOW, tidy
from meco_cvx.plots.rows import (
    MOST_DRAWN,
    MOST_NAMED,
    MOST_VECTORS,
    Legend,
    name_rows,
    noun_for,
    number_rows,
)
from meco_cvx.problem import Floats, Solution

_LEAST_ENERGY_SHOWN = 1e-6  # of the cheapest mobile's total
_MOST_MARKED_ROUNDS = 30
_ROUNDING = 1e-14  # a relative difference of energies that is not worth drawing


def draw_energy(axes: Axes, solution: Solution) -> Legend:
    """Radio and local energy by mobile, costliest first. Points, since they span decades."""
    instance = solution.instance
    count = len(instance)
    radio = solution.radio_energy
    local = solution.local_energy
    by_cost = np.argsort(-(radio + local), kind="stable")
    ranks = np.arange(0, count, count // MOST_DRAWN + 1)  # those that are drawn

    if count <= MOST_NAMED:
        name_rows(axes, [instance.names[k] for k in by_cost], noun_for(instance))
        axes.grid(axis="y", color=WINDOW, lw=0.5)
        size = 6.0
    else:
        number_rows(axes, count, f"{noun_for(instance)}s, costliest first")
        size = 3.0 if count < MOST_VECTORS else 1.0

    def draw_points(joules: Floats, colour: str, marker: str, label: str) -> Line2D:
        shown = joules[by_cost[ranks]]
        shown[shown <= 0] = np.nan  # a logarithmic axis has no place for 0
        style: dict[str, Any] = {"marker": marker, "color": colour, "ls": "", "mew": 0}
        axes.plot(shown, ranks + 1, ms=size, rasterized=count > MOST_VECTORS, **style)
        return Line2D([], [], label=label, **style)

    legend: Legend = [
        draw_points(local, LOCAL, "s", "local energy"),
        draw_points(radio, RADIO, "o", "radio energy"),
    ]
    _set_energy_range(axes, radio, local)
    is_weighted = "weight" in instance.devices
    axes.set_xlabel("energy [J], before weights" if is_weighted else "energy [J]")
    tidy(axes)
    return legend


def _set_energy_range(axes: Axes, radio: Floats, local: Floats) -> None:
    total = radio + local
    if not total.any():
        axes.text(0.5, 0.5, "no energy is spent", ha="center", transform=axes.transAxes)
        axes.set_xticks([])
        return
    spent = np.concatenate([radio[radio > 0], local[local > 0]])
    least = max(spent.min(), _LEAST_ENERGY_SHOWN * total[total > 0].min())
    axes.set_xscale("log")
    axes.set_xlim(least / 3, spent.max() * 3)


def draw_convergence(axes: Axes, solution: Solution) -> None:
    """Each round's certified gap, and how far its energy is above the last round's."""
    history = solution.details["history"]
    rounds = np.array(history["round"], float)
    energy = np.array(history["energy"], float)
    bound = np.array(history["lower_bound"], float)
    with np.errstate(all="ignore"):
        gap = 1 - np.maximum(bound, 0) / energy
        excess = 1 - solution.energy / energy
    gap = np.maximum(np.nan_to_num(gap), np.finfo(float).eps)
    excess = np.where(excess > _ROUNDING, excess, np.nan)

    style: dict[str, Any] = {"marker": "o" if len(rounds) <= _MOST_MARKED_ROUNDS else "", "ms": 3}
    axes.plot(rounds, gap, color=RADIO, label="certified gap", **style)
    axes.plot(rounds, excess, color=LOCAL, label="energy above the last round's", **style)
    axes.axhline(solution.tol, color="gray", ls=":", label="tolerance")
    axes.set(yscale="log", xlabel="round", ylabel="share of the energy")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.legend(frameon=False, loc="upper right")
    tidy(axes)
