"""Mobiles that send one after another: their slots and prices, and the paper's Algorithm 2."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.models.conic.repair import DUST, Slots
from meco_cvx.models.conic.scale import Scale
from meco_cvx.problem import Epochs, Floats, Instance, Ints


class InTurn(NamedTuple):
    """The timetable of a model in which the mobiles send once each, in the order listed.

    Attributes:
        limits: the constraints that keep a mobile from sending for longer. Entry k is mobile k's.
        migrated: for nested windows, the windows of P9. Algorithm 2 leads back from them.
    """

    time: cp.Expression
    limits: list[cp.Constraint]
    migrated: tuple[Floats, Floats] | None = None

    def read(self, scale: Scale) -> tuple[Slots, Floats]:
        mobiles, airtime = scale.mobiles, scale.value(self.time, DUST)
        each, worth = np.arange(len(mobiles)), np.zeros(len(mobiles))
        for limit in self.limits:
            worth[: limit.size] += scale.multiplier(limit)
        windows = mobiles.arrival, mobiles.deadline
        start, end = back_to_back(*(self.migrated or windows), airtime)
        slots = Slots(each, start, end)
        if self.migrated:
            slots = reverse_order_scheduling(*windows, end - start)
        return slots, epoch_prices(mobiles.epochs, each, worth)


def running_sum(scale: Scale, time: cp.Expression) -> tuple[cp.Expression, cp.Constraint]:
    """Σ_{i≤k} t_i from the first arrival, with idle gaps skipped; and the rule that defines it."""
    arrival, deadline = scale.mobiles.arrival, scale.mobiles.deadline
    spare = scale.variable("spare", scale.mobiles.latency)  # T_k^(d) − Σ_{i≤k} t_i
    before = np.append(-np.inf, deadline[:-1])
    handed_on = cp.multiply(before > arrival, spare[np.arange(len(arrival)) - 1])
    return deadline - spare, time + spare - handed_on == deadline - np.maximum(arrival, before)


def next_arrival(mobiles: Instance) -> Floats:
    """T_{k+1}^(a); before an idle gap, and for the last mobile, its own deadline."""
    return np.minimum(np.r_[mobiles.arrival[1:], np.inf], mobiles.deadline).astype(float)


def back_to_back(arrival: Floats, deadline: Floats, airtime: Floats) -> tuple[Floats, Floats]:
    """Start and end of one slot a mobile, in the given order, with no usable time left idle.

    A solver's airtimes overrun or underuse the time a little. They are stretched in proportion
    between fixed instants; the handover that then lies furthest outside its windows is fixed too.
    """
    earliest = np.minimum(np.append(arrival[1:], np.inf), deadline)
    end = deadline.copy()
    stops = (np.flatnonzero(earliest == deadline) + 1).tolist()
    runs = list(zip([0, *stops[:-1]], stops, strict=True))
    while runs:
        i, j = runs.pop()
        if j - i == 1:
            continue
        origin = max(arrival[i], end[i - 1]) if i else arrival[0]
        done = np.cumsum(airtime[i:j])
        ideal = origin + done[:-1] / (done[-1] or 1) * (end[j - 1] - origin)
        ideal = np.minimum(ideal, end[j - 1])
        end[i : j - 1] = np.clip(ideal, earliest[i : j - 1], deadline[i : j - 1])
        miss = np.abs(end[i : j - 1] - ideal)
        if miss.any():
            fixed = i + int(miss.argmax()) + 1
            runs += [(i, fixed), (fixed, j)]
    return np.maximum(arrival, np.append(-np.inf, end[:-1])), end


def reverse_order_scheduling(arrival: Floats, deadline: Floats, airtime: Floats) -> Slots:
    """Algorithm 2: from the innermost window outwards, a slot before and one after those placed.

    The windows are nested, outermost first. Times count from the innermost deadline, so that
    rounding on a coarse clock does not add up.
    """
    origin, count = deadline[-1], len(airtime)
    before, after = np.zeros(count + 1), np.zeros(count + 1)  # y_k^(s) and z_k^(e)
    for k in reversed(range(count)):
        wanted = before[k + 1] - airtime[k]  # δ_k
        before[k] = max(wanted, arrival[k] - origin)
        after[k] = min(after[k + 1] + (before[k] - wanted), deadline[k] - origin)
    start, end = np.append(before[:-1], after[1:]), np.append(before[1:], after[:-1])
    return Slots(np.tile(np.arange(count), 2), origin + start, origin + end)


def epoch_prices(epochs: Epochs, ranked: Ints, value: Floats) -> Floats:
    """Price each epoch at the most that a second is worth to any of its users.

    ``value`` is that worth for the mobiles ``ranked``. A window is covered by two blocks whose
    length is a power of two, and blocks hand their price down to their halves.
    """
    first, stop = epochs.first[ranked], epochs.stop[ranked]
    level = np.frexp(stop - first)[1] - 1
    price = np.zeros(len(epochs))
    for power in range(level.max(), -1, -1):
        width, asked = 1 << power, level == power
        price[width:] = np.maximum(price[width:], price[:-width])
        np.maximum.at(price, first[asked], value[asked])
        np.maximum.at(price, stop[asked] - width, value[asked])
    return price
