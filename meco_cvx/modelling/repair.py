"""From slots that are nearly right to a schedule that is feasible to the last bit of a double.

A tick is the distance between neighbouring doubles on the instance's clock: the shortest slot.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.modelling.laws import energy_with, least_airtime, partition
from meco_cvx.problem import Bools, Floats, Instance, Ints, Prices, SolverError
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE, fit_to_clock
from meco_cvx.problem.links import Links

# A solver's airtime within this share of where a mobile's energy has a kink means the kink.
_NEAR_KINK = 1e-6

_LEAST_SAVING = 1e-9  # of a mobile's energy, for which it is given a slot that it did not have
_TINY = 1e-300  # seconds: more than none, and less than any tick


class Slots(NamedTuple):
    """Disjoint intervals of airtime, before any bits are put in them. One entry is one slot."""

    mobile: Ints
    start: Floats
    end: Floats

    def take(self, which: Ints | Bools) -> "Slots":
        return Slots(self.mobile[which], self.start[which], self.end[which])

    def nonempty(self) -> "Slots":
        return self.take(self.end > self.start)

    def with_slot(self, mobile: int, start: float, end: float) -> "Slots":
        return Slots(
            np.append(self.mobile, mobile),
            np.append(self.start, start),
            np.append(self.end, end),
        )

    def airtime(self, mobile_count: int) -> Floats:
        """Each mobile's seconds in all."""
        return np.bincount(self.mobile, self.end - self.start, mobile_count).astype(float)


class Held(NamedTuple):
    """What the repair must leave as the solver had it, since a feature may depend on it.

    Attributes:
        bits: each mobile's offloaded bits; NaN where the repair may choose the best.
        airtime: each mobile's most seconds; infinite where it may have more.
        on_air: whether the mobile keeps its slots even with no bits to send.
    """

    bits: Floats
    airtime: Floats
    on_air: Bools


def fill_slots(mobiles: Instance, slots: Slots, prices: Prices, held: Held) -> tuple[Slots, Floats]:
    """Fix the slots' times, then partition the data for them and spread it at one rate.

    Returns:
        The slots that are used, in order of time, and the bits in each.
    """
    slots = trim(mobiles, slots, held.airtime)
    for k in _starved_mobiles(mobiles, slots, prices, held):
        slots = _grant_slot(mobiles, slots, int(k), held.airtime[k])
    if mobiles.has_peak_power:
        slots = _fit_to_peak_power(mobiles, slots, held)

    airtime = slots.airtime(len(mobiles))
    sent = _offloaded_bits(mobiles, airtime, held)
    share = (slots.end - slots.start) / airtime[slots.mobile]
    return used_in_order(slots, sent[slots.mobile] * share, held)


def used_in_order(slots: Slots, bits: Floats, held: Held) -> tuple[Slots, Floats]:
    """The slots that are of use, in order of time, and their bits."""
    used = np.flatnonzero((bits > 0) | held.on_air[slots.mobile])
    in_order = used[np.argsort(slots.start[used])]
    return slots.take(in_order), bits[in_order]


def trim(mobiles: Instance, slots: Slots, most_airtime: Floats) -> Slots:
    """Cut the slots to their windows, and shorten those of a mobile that has too much airtime."""
    mobile = slots.mobile
    start = np.maximum(slots.start, mobiles.arrival[mobile])
    end = np.minimum(slots.end, mobiles.deadline[mobile])

    airtime = np.bincount(mobile, np.maximum(end - start, 0), len(mobiles))
    has_too_much = airtime > most_airtime.clip(0)
    with np.errstate(all="ignore"):
        shrinkage = most_airtime / airtime
        earlier_end = start + (end - start) * shrinkage[mobile]
    end = np.where(has_too_much[mobile], earlier_end, end)
    return Slots(mobile, start, end).nonempty()


def capacity_of(mobiles: Instance, slots: Slots, links: Links | None) -> Floats:
    """The most bits that each mobile can send in its slots, each of which lies in one epoch."""
    owner = slots.mobile
    gain = links.gain[links.pair_at(owner, slots.start)] if links else mobiles.gain[owner]
    top_rate = mobiles.radio.rate(mobiles.max_power_w[owner], gain)
    return np.bincount(owner, top_rate * (slots.end - slots.start), len(mobiles)).astype(float)


def _offloaded_bits(mobiles: Instance, airtime: Floats, held: Held) -> Floats:
    """The best bits for this airtime; or the held ones, as nearly as the limits allow."""
    best = partition(mobiles, airtime).sent
    is_free = np.isnan(held.bits)
    if is_free.all():
        return best
    at_peak = mobiles.top_rate * np.maximum(airtime, _TINY)  # an infinite rate times 0 is NaN
    most = np.minimum(mobiles.max_offload, at_peak)
    within_limits = np.maximum(np.minimum(held.bits, most), mobiles.min_offload)
    return np.where(is_free, best, within_limits)


def _fit_to_peak_power(mobiles: Instance, slots: Slots, held: Held) -> Slots:
    """Lay the airtimes out again, raised where a mobile at its peak power is a little short."""
    # At peak power, a mobile takes `least` seconds for what it must send, and `full` for all.
    least = least_airtime(mobiles)
    full = np.where(
        np.isnan(held.bits),
        mobiles.max_offload / mobiles.top_rate,
        np.maximum(held.bits / mobiles.top_rate, least),
    )
    airtime = slots.airtime(len(mobiles))
    is_nearly_full = airtime > (1 - _NEAR_KINK) * full
    wanted = np.maximum(airtime, np.where(is_nearly_full, full, least))
    worth = _worth_of_last_second(mobiles, wanted)
    floor = np.maximum(LEAST_AIRTIME * least, np.where(mobiles.min_offload > 0, _TINY, 0.0))

    epochs = mobiles.epochs
    order = np.argsort(mobiles.deadline, kind="stable")
    rank, start, end = fit_to_clock(
        epochs.edges,
        epochs.first[order],
        epochs.stop[order],
        wanted[order],
        floor[order],
        worth[order],
        NOISE,
    )
    return Slots(order[rank], start, end)


def _worth_of_last_second(mobiles: Instance, airtime: Floats) -> Floats:
    """The joules a second that each would lose with a little less; infinite if it has no spare."""
    step = np.minimum(np.maximum(_NEAR_KINK * airtime, mobiles.tick), airtime)
    with np.errstate(all="ignore"):
        loss = energy_with(mobiles, airtime - step) - energy_with(mobiles, airtime)
        worth = loss / step
    return np.where(np.isnan(worth), np.inf, worth)


def _starved_mobiles(mobiles: Instance, slots: Slots, prices: Prices, held: Held) -> Ints:
    """The mobiles without a slot that must send, or to which even one tick is worth its price."""
    has_no_slot = np.bincount(slots.mobile, minlength=len(mobiles)) == 0
    if not has_no_slot.any():
        return np.flatnonzero(has_no_slot)
    tick = mobiles.tick
    cost_without = energy_with(mobiles, np.zeros(len(mobiles)))
    cost_with = energy_with(mobiles, tick) + tick * prices.at(mobiles.arrival)
    would_gain = cost_with < cost_without * (1 - _LEAST_SAVING)
    may_send = held.airtime != 0
    must_send = mobiles.min_offload > 0
    return np.flatnonzero(has_no_slot & ((would_gain & may_send) | must_send))


def _grant_slot(mobiles: Instance, slots: Slots, k: int, most: float) -> Slots:
    """Give mobile k its window's longest idle gap, up to ``most`` seconds but at least a tick.

    If the window has no gap, the mobile gets a tick of another's slot.
    """
    arrival = mobiles.arrival[k]
    deadline = mobiles.deadline[k]
    tick = np.spacing(max(abs(arrival), abs(deadline)))
    in_window = np.flatnonzero((slots.start < deadline) & (slots.end > arrival))
    in_window = in_window[np.argsort(slots.start[in_window])]

    gap_start = np.append(arrival, slots.end[in_window])
    gap_end = np.append(slots.start[in_window], deadline)
    longest = np.argmax(gap_end - gap_start)
    start = gap_start[longest]
    if gap_end[longest] - start < min(tick, deadline - arrival):
        return _take_tick(mobiles, slots, k, in_window, tick)
    end = min(gap_end[longest], start + max(most, tick))
    return slots.with_slot(k, start, end).nonempty()


def _take_tick(mobiles: Instance, slots: Slots, k: int, in_window: Ints, tick: float) -> Slots:
    """Cut a tick for mobile k out of that slot ``in_window`` whose mobile has most airtime."""
    airtime = slots.airtime(len(mobiles))
    slot = in_window[np.argmax(airtime[slots.mobile[in_window]])]
    donor = slots.mobile[slot]
    start = max(slots.start[slot], mobiles.arrival[k])
    end = min(start + tick, slots.end[slot], mobiles.deadline[k])

    would_starve_donor = airtime[donor] <= end - start and mobiles.min_offload[donor] > 0
    if would_starve_donor:
        if mobiles.min_offload[k] == 0:
            return slots
        raise SolverError(
            f"the clock is too coarse to give mobile {mobiles.names[k]!r} a slot of its own; "
            "subtract the first arrival from all times"
        )
    cut = slots.with_slot(k, start, end).with_slot(donor, end, slots.end[slot])
    cut.end[slot] = start
    return cut.nonempty()
