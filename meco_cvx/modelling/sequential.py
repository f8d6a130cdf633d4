"""Mobiles that send one after another: their slots and prices, and the paper's Algorithm 2."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.modelling.repair import Slots
from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Epochs, Floats, Instance, Ints


class InTurn(NamedTuple):
    """The timetable of a model in which the mobiles send once each, in the order listed.

    Attributes:
        time: each mobile's airtime.
        limits: the constraints that keep a mobile from sending for longer. Entry k is mobile k's.
        migrated: for nested windows, P9's arrivals and deadlines. Algorithm 2 leads back from them.
    """

    time: cp.Expression
    limits: list[cp.Constraint]
    migrated: tuple[Floats, Floats] | None = None

    def read(self, scale: Scale) -> tuple[Slots, Floats]:
        """Slots for the solver's airtimes, and the epochs' prices."""
        mobiles = scale.mobiles
        everyone = np.arange(len(mobiles))
        airtime = scale.value(self.time)
        if self.migrated is None:
            start, end = back_to_back(mobiles.arrival, mobiles.deadline, airtime)
            slots = Slots(everyone, start, end)
        else:
            start, end = back_to_back(*self.migrated, airtime)
            slots = reverse_order_scheduling(mobiles.arrival, mobiles.deadline, end - start)

        worth = np.zeros(len(mobiles))  # of one more second to each mobile, in joules
        for limit in self.limits:
            worth[: limit.size] += scale.multiplier(limit)
        return slots, epoch_prices(mobiles.epochs, everyone, worth)


def running_sum(scale: Scale, time: cp.Expression) -> tuple[cp.Expression, cp.Constraint]:
    """Σ_{i≤k} t_i from the first arrival, with idle gaps skipped; and the rule that defines it."""
    mobiles = scale.mobiles
    spare = scale.variable("spare", mobiles.latency)  # T_k^(d) − Σ_{i≤k} t_i

    # A mobile has the time after its predecessor's deadline, and what that one left unused.
    previous_deadline = np.append(-np.inf, mobiles.deadline[:-1])
    own_time = mobiles.deadline - np.maximum(mobiles.arrival, previous_deadline)
    overlaps_previous = previous_deadline > mobiles.arrival
    previous = np.arange(len(mobiles)) - 1
    inherited = cp.multiply(overlaps_previous, spare[previous])
    return mobiles.deadline - spare, time + spare - inherited == own_time


def next_arrival(mobiles: Instance) -> Floats:
    """T_{k+1}^(a); before an idle gap, and for the last mobile, its own deadline."""
    return _earliest_handover(mobiles.arrival, mobiles.deadline)


def _earliest_handover(arrival: Floats, deadline: Floats) -> Floats:
    following = np.append(arrival[1:], np.inf)
    return np.asarray(np.minimum(following, deadline))


def back_to_back(arrival: Floats, deadline: Floats, airtime: Floats) -> tuple[Floats, Floats]:
    """Start and end of one slot a mobile, in the given order, with no usable time left idle.

    A solver's airtimes overrun or underuse the time a little. They are stretched in proportion
    between fixed instants; the handover that then lies furthest outside its windows is fixed too.
    """
    earliest = _earliest_handover(arrival, deadline)
    end = deadline.copy()
    # A run is the mobiles first <= k < stop, between two instants that are fixed.
    stops = (np.flatnonzero(earliest == deadline) + 1).tolist()
    runs = list(zip([0, *stops[:-1]], stops, strict=True))
    while runs:
        first, stop = runs.pop()
        last = stop - 1
        if first == last:
            continue
        opens = max(arrival[first], end[first - 1]) if first else arrival[0]
        closes = end[last]
        elapsed = np.cumsum(airtime[first:stop])
        progress = elapsed[:-1] / (elapsed[-1] or 1)
        stretched = np.minimum(opens + progress * (closes - opens), closes)

        inner = slice(first, last)
        end[inner] = np.clip(stretched, earliest[inner], deadline[inner])
        miss = np.abs(end[inner] - stretched)
        if miss.any():
            cut = first + int(miss.argmax()) + 1
            runs += [(first, cut), (cut, stop)]
    previous_end = np.append(-np.inf, end[:-1])
    return np.maximum(arrival, previous_end), end


def reverse_order_scheduling(arrival: Floats, deadline: Floats, airtime: Floats) -> Slots:
    """Algorithm 2: from the innermost window outwards, a slot before and one after those placed.

    The windows are nested, outermost first. Times count from the innermost deadline, so that
    rounding on a coarse clock does not add up.
    """
    origin = deadline[-1]
    count = len(airtime)
    before = np.zeros(count + 1)  # y_k^(s), where mobile k's first slot starts
    after = np.zeros(count + 1)  # z_k^(e), where its second slot ends
    for k in reversed(range(count)):
        wanted = before[k + 1] - airtime[k]  # δ_k
        before[k] = max(wanted, arrival[k] - origin)
        left_over = before[k] - wanted
        after[k] = min(after[k + 1] + left_over, deadline[k] - origin)
    mobile = np.tile(np.arange(count), 2)
    start = np.append(before[:-1], after[1:])
    end = np.append(before[1:], after[:-1])
    return Slots(mobile, origin + start, origin + end)


def epoch_prices(epochs: Epochs, mobile: Ints, worth: Floats) -> Floats:
    """Price each epoch at the most that a second is worth to any of its users.

    ``worth[i]`` is that of ``mobile[i]``. As in a sparse table, a window is covered by two blocks
    whose length is a power of two, and blocks hand their price down to their halves.
    """
    first = epochs.first[mobile]
    stop = epochs.stop[mobile]
    _, exponent = np.frexp(stop - first)
    block_level = exponent - 1  # ⌊log2⌋ of the epochs in each window
    price = np.zeros(len(epochs))  # of the block of the current width that starts at each epoch
    for level in range(block_level.max(), -1, -1):
        width = 1 << level
        price[width:] = np.maximum(price[width:], price[:-width])
        fits = block_level == level
        np.maximum.at(price, first[fits], worth[fits])
        np.maximum.at(price, stop[fits] - width, worth[fits])
    return price
