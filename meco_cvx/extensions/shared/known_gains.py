"""The optimum under gains that change in time but are known in advance, by water-filling."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.shared.channel import UNFILLED, Channel, VaryingGain
from meco_cvx.extensions.shared.pairs import MANY_PAIRS, epochs_cut_at, ranges
from meco_cvx.problem import Instance, Prices, Solution
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

if TYPE_CHECKING:
    from meco_cvx.fast.water_filling.cells import Cells, Division

MAX_CVXPY_PAIRS = 50_000


def optimum(variant: VaryingGain, tol: float = DEFAULT_TOL / 10) -> Solution:
    """Where water-filling does not cover the instance: a bound alone, and an infinite energy."""
    instance, channel = variant.instance, variant.channel
    if channel is None:
        return solve(instance, tol=tol)
    cells = cells_of(instance, channel)
    if not instance.objection(UNFILLED):
        return by_bcd(variant, cells, tol)
    # Any prices give a bound: those for each mobile's best gain, and better, the model's duals.
    steady = solve(instance.replace(gain=cells.best_gain), tol=1.0)
    found, around = [steady.prices], None
    if len(cells.cell) <= MAX_CVXPY_PAIRS:
        from meco_cvx.extensions.shared.gains_model import solve_model

        for attempt in range(3):
            if (division := solve_model(cells, around, tol, attempt)[0]) is not None:
                found.append(Prices.between(cells.edges, division.prices[0]))
                around = division.time
    prices = max(found, key=variant.bound)
    return replace(steady, energy=np.inf, lower_bound=variant.bound(prices), prices=prices)


def cells_of(instance: Instance, channel: Channel) -> "Cells":
    """The instance's epochs, cut wherever a gain changes."""
    from meco_cvx.fast.water_filling.cells import Cells

    epochs = epochs_cut_at(instance, channel.start)
    k, n = ranges(epochs.first, epochs.stop)
    return Cells(instance, epochs, k, n, channel.gain[channel.step_at(k, epochs.edges[n]), None])


def by_bcd(variant: VaryingGain, cells: "Cells", tol: float) -> Solution:
    with Progress(variant.name, long_steps=len(cells.cell) > MANY_PAIRS) as progress:
        progress.at(f"dividing the time among {len(cells.cell):,} (mobile, epoch) pairs")
        division, rounds = cells.descend(tol / 2)
        progress.at("certifying")
        return replace(certify_division(variant, cells, division, tol), details={"rounds": rounds})


def certify_division(variant: VaryingGain, cells: "Cells", by: "Division", tol: float) -> Solution:
    slots = cells.timetable(by.time, min(tol, DEFAULT_TOL) / 10)
    slots.subchannel = None
    return variant.certify(slots, Prices.between(cells.edges, by.prices[0]), tol, {})
