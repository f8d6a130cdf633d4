"""The optimum under gains that change in time but are known in advance, by water-filling."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from meco_cvx.extensions.shared.channel import UNFILLED, Channel, VaryingGain
from meco_cvx.extensions.shared.pairs import epochs_cut_at, ranges
from meco_cvx.problem import Instance, Prices, Solution
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

if TYPE_CHECKING:
    from meco_cvx.fast.water_filling.cells import Cells, Division


def optimum(variant: VaryingGain, tol: float = DEFAULT_TOL / 10) -> Solution:
    """Where water-filling does not cover the instance: a bound alone, and an infinite energy."""
    instance, channel = variant.instance, variant.channel
    if channel is None:
        return solve(instance, tol=tol)
    if not instance.objection(UNFILLED):
        return by_bcd(variant, cells_of(instance, channel), tol)
    # Any prices give a bound. These are of two easier problems.
    best = np.maximum.reduceat(channel.gain, np.searchsorted(channel.mobile, range(len(instance))))
    steady = solve(instance.replace(gain=best), tol=1.0)
    cells = cells_of(instance.replace(max_power_w=None, circuit_power_w=0), channel)
    unlimited = Prices.between(cells.edges, cells.descend(tol / 2)[0].prices[0])
    prices = max(steady.prices, unlimited, key=variant.bound)
    return replace(steady, energy=np.inf, lower_bound=variant.bound(prices), prices=prices)


def cells_of(instance: Instance, channel: Channel) -> "Cells":
    """The instance's epochs, cut wherever a gain changes."""
    from meco_cvx.fast.water_filling.cells import Cells

    epochs = epochs_cut_at(instance, channel.start)
    k, n = ranges(epochs.first, epochs.stop)
    return Cells(instance, epochs, k, n, channel.gain[channel.step_at(k, epochs.edges[n]), None])


def by_bcd(variant: VaryingGain, cells: "Cells", tol: float) -> Solution:
    division, rounds = cells.descend(tol / 2)
    return replace(certify_division(variant, cells, division, tol), details={"rounds": rounds})


def certify_division(variant: VaryingGain, cells: "Cells", by: "Division", tol: float) -> Solution:
    slots = cells.timetable(by.time, min(tol, DEFAULT_TOL) / 10)
    slots.subchannel = None
    return variant.certify(slots, Prices.between(cells.edges, by.prices[0]), tol, {})
