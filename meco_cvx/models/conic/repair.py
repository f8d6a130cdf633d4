"""From slots that are nearly right to a schedule that is feasible to the last bit of a double."""

from typing import NamedTuple

import numpy as np

from meco_cvx.models.conic.laws import energy_with, least_airtime, partition
from meco_cvx.problem import Bools, Floats, Instance, Ints, Prices, SolverError
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE, fit_to_clock

# A solver's airtime below this many units is its way of writing 0.
DUST = 1e-7

# A solver's airtime within this share of where a mobile's energy has a kink means the kink.
NEAR = 1e-6


class Slots(NamedTuple):
    """Disjoint intervals of airtime, before any bits are put in them."""

    mobile: Ints
    start: Floats
    end: Floats


class Held(NamedTuple):
    """What the repair may not change, with one value a mobile.

    Attributes:
        bits: NaN where the best partition is welcome.
        airtime: the most; infinite where more is welcome.
        on_air: whether the mobile keeps its slots even with no bits to send.
    """

    bits: Floats
    airtime: Floats
    on_air: Bools


def fill_slots(mobiles: Instance, slots: Slots, prices: Prices, held: Held) -> tuple[Slots, Floats]:
    """Fix the slots' times, then partition the data for them and spread it at one rate."""
    mobile = slots.mobile
    start = np.maximum(slots.start, mobiles.arrival[mobile])
    end = np.minimum(slots.end, mobiles.deadline[mobile])
    given = np.bincount(mobile, np.maximum(end - start, 0), len(mobiles))[mobile]
    if (over := given > held.airtime[mobile].clip(0)).any():
        with np.errstate(all="ignore"):
            end = np.where(over, start + (end - start) * (held.airtime[mobile] / given), end)
    real = end > start
    slots = Slots(mobile[real], start[real], end[real])
    for k in _starved(mobiles, slots, prices, held):
        slots = _grant_instant(mobiles, slots, int(k), held.airtime[k])
    mobile, start, end = _within_peaks(mobiles, slots, held) if mobiles.peaked else slots
    airtime = np.bincount(mobile, end - start, len(mobiles)).astype(float)
    sent = partition(mobiles, airtime)[0]
    if (kept := ~np.isnan(held.bits)).any():
        most = np.minimum(mobiles.max_offload, mobiles.top_rate * np.maximum(airtime, 1e-300))
        sent = np.where(kept, np.maximum(np.minimum(held.bits, most), mobiles.min_offload), sent)
    bits = sent[mobile] * ((end - start) / airtime[mobile])
    used = np.flatnonzero((bits > 0) | held.on_air[mobile])
    used = used[np.argsort(start[used])]
    return Slots(mobile[used], start[used], end[used]), bits[used]


def _within_peaks(mobiles: Instance, slots: Slots, held: Held) -> Slots:
    """Lay the airtimes out again, raised where a mobile at its peak is a little short."""
    want = np.bincount(slots.mobile, slots.end - slots.start, len(mobiles)).astype(float)
    floor, whole = least_airtime(mobiles), mobiles.max_offload / mobiles.top_rate
    whole = np.where(np.isnan(held.bits), whole, np.maximum(held.bits / mobiles.top_rate, floor))
    want = np.maximum(want, np.where(want > (1 - NEAR) * whole, whole, floor))
    step = np.minimum(np.maximum(NEAR * want, mobiles.tick), want)
    with np.errstate(all="ignore"):
        worth = (energy_with(mobiles, want - step) - energy_with(mobiles, want)) / step
    floor = np.maximum(LEAST_AIRTIME * floor, 1e-300 * (mobiles.min_offload > 0))
    epochs, k = mobiles.epochs, np.argsort(mobiles.deadline, kind="stable")
    numbers = want[k], floor[k], np.where(np.isnan(worth), np.inf, worth)[k]
    who, start, end = fit_to_clock(epochs.edges, epochs.first[k], epochs.stop[k], *numbers, NOISE)
    return Slots(k[who], start, end)


def _starved(mobiles: Instance, slots: Slots, prices: Prices, held: Held) -> Ints:
    """The mobiles without a slot to which even one tick of the clock is worth its price."""
    without = np.bincount(slots.mobile, minlength=len(mobiles)) == 0
    if not without.any():
        return np.flatnonzero(without)
    tick = mobiles.tick
    alone, cost = energy_with(mobiles, 0 * tick), tick * prices.at(mobiles.arrival)
    gains = energy_with(mobiles, tick) + cost < alone * (1 - 1e-9)
    return np.flatnonzero(without & ((gains & (held.airtime != 0)) | (mobiles.min_offload > 0)))


def _grant_instant(mobiles: Instance, slots: Slots, k: int, most: float) -> Slots:
    """Give mobile k idle time, up to ``most`` or a tick; or else a tick of the busiest one's."""
    mobile, start, end = slots
    arrival, deadline = mobiles.arrival[k], mobiles.deadline[k]
    tick = np.spacing(max(abs(arrival), abs(deadline)))
    inside = np.flatnonzero((start < deadline) & (end > arrival))
    inside = inside[np.argsort(start[inside])]
    free_from, free_to = np.append(arrival, end[inside]), np.append(start[inside], deadline)
    if (free_to - free_from).max() >= min(tick, deadline - arrival):
        gap = np.argmax(free_to - free_from)
        added = [(k, free_from[gap], min(free_to[gap], free_from[gap] + max(most, tick)))]
    else:
        airtime = np.bincount(mobile, end - start)
        donor = inside[np.argmax(airtime[mobile[inside]])]
        cut = max(start[donor], arrival)
        resume = min(cut + tick, end[donor], deadline)
        if airtime[mobile[donor]] <= resume - cut and mobiles.min_offload[mobile[donor]] > 0:
            if mobiles.min_offload[k] == 0:
                return slots
            raise SolverError(
                f"the clock is too coarse to give mobile {mobiles.names[k]!r} a slot of its own; "
                "subtract the first arrival from all times"
            )
        added = [(k, cut, resume), (mobile[donor], resume, end[donor])]
        end = np.where(np.arange(len(end)) == donor, cut, end)
    who, since, until = zip(*added, strict=True)
    mobile, start, end = np.append(mobile, who), np.append(start, since), np.append(end, until)
    return Slots(mobile[end > start], start[end > start], end[end > start])
