"""The legal schedule nearest to one whose misses were forgiven. Its energy is what counts.

Each mobile keeps its bits and their spread over its slots, as far as its limits let it.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import ranked
from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.laws import radio_energy
from meco_cvx.problem import Bools, Floats, Instance, Ints, Schedule
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE, fit_to_clock
from meco_cvx.problem.epochs import Epochs

# A mobile that is left with less than this share of its airtime takes some from others, and
# they keep the second share of theirs if they can.
ENOUGH, SCRAP = 0.5, 0.01

# They first give way within this many times the largest loss, so that slots stay where they were.
REACH = 4


class Limits(NamedTuple):
    """What an extension's rules change.

    Attributes:
        sent: the bits that each mobile must send.
        deadline: when it must have sent them.
        top_rate: one for each slot.
        lanes: whether each subchannel is a channel of its own.
    """

    sent: Floats | None = None
    deadline: Floats | None = None
    top_rate: Floats | None = None
    lanes: bool = False


BASE = Limits()


def sent_within_limits(instance: Instance, slots: Schedule) -> Floats:
    sent = total_by_mobile(instance, slots, slots.bits * ~slots.is_local)
    return np.clip(sent, instance.min_offload, instance.max_offload)


def mend(instance: Instance, slots: Schedule, timed: bool, limits: Limits = BASE) -> Schedule:
    """The caller must judge the answer: where nothing legal lies near, it is not legal.

    ``timed`` is false when only the slots' lengths mean anything.
    """
    sent = sent_within_limits(instance, slots) if limits.sent is None else limits.sent
    least = instance.min_offload if limits.sent is None else sent
    deadline = instance.deadline if limits.deadline is None else limits.deadline
    top = instance.top_rate[slots.mobile] if limits.top_rate is None else limits.top_rate
    rows = ~slots.is_local & (slots.end > slots.start)
    radio, top = slots.select(rows), top[rows]
    k, length = radio.mobile, radio.end - radio.start
    total = partial(total_by_mobile, instance)

    def starved(laid: Schedule, source: Ints, share: float) -> Bools:
        kept = laid.end - laid.start
        short = (total(laid, kept) < share * total(radio, length)) & (sent > 0)
        return (short | (total(laid, top[source] * kept) < LEAST_AIRTIME * least))[k]

    lane = radio.subchannel if limits.lanes else None
    laid, source = trimmed = _trimmed(radio, instance.arrival[k], deadline[k], lane)
    needy = starved(*trimmed, ENOUGH) | (not timed)
    if needy.any() and not limits.lanes:
        needed = length * (LEAST_AIRTIME * least / total(radio, top * length))[k]
        left = np.bincount(source, laid.end - laid.start, len(k))
        near = REACH * (np.maximum(length, needed) - left).max()
        for reach, share in [(near, SCRAP)] * timed + [(np.inf, SCRAP), (np.inf, 1e-200)]:
            opens = np.maximum(instance.arrival[k], radio.start - reach)
            closes = np.minimum(deadline[k], radio.end + reach)
            moved = needy | _meeting(opens, closes, needy) | (reach == np.inf)
            floor = np.maximum(needed, share * length)
            laid, source = _laid_again(instance, radio, trimmed, moved, opens, closes, floor)
            if not starved(laid, source, share / 2).any():
                break
    kept = laid.end - laid.start
    bits, most = radio.bits[source] * (kept / length[source]), top[source] * kept
    most *= np.clip(least / total(laid, most), 1, 1 / LEAST_AIRTIME)[laid.mobile]
    laid.bits = _filled(laid.mobile, bits, kept, most, sent)
    if not slots.is_local.any():
        return laid
    cpu = _mended_cpu(instance, slots.select(slots.is_local), total(laid, laid.bits))
    return _joined(laid, cpu)


def _trimmed(
    slots: Schedule, opens: Floats, closes: Floats, lane: Ints | None
) -> tuple[Schedule, Ints]:
    """What is left of each slot inside its window, after earlier ones; and which they were."""
    start, end = np.maximum(slots.start, opens), np.minimum(slots.end, closes)
    times, rank = ranked(np.concatenate([start, end]))
    first, last = rank.reshape(2, -1) + (0 if lane is None else lane * len(times))
    source = np.flatnonzero(first < last)
    source = source[np.lexsort((last[source], first[source]))]
    first, last = first[source], last[source]
    first = np.maximum(first, np.append(0, np.maximum.accumulate(last))[:-1])
    source, first = source[first < last], first[first < last]
    kept = slots.select(source)
    kept.start, kept.end = times[first % max(len(times), 1)], end[source]
    return kept, source


def _meeting(start: Floats, end: Floats, chosen: Bools) -> Bools:
    """The intervals that meet a chosen one."""
    begun = np.searchsorted(np.sort(start[chosen]), end)
    return np.asarray(begun > np.searchsorted(np.sort(end[chosen]), start, side="right"))


def _laid_again(
    instance: Instance,
    slots: Schedule,
    trimmed: tuple[Schedule, Ints],
    moved: Bools,
    opens: Floats,
    closes: Floats,
    floor: Floats,
) -> tuple[Schedule, Ints]:
    """The ``moved`` slots' lengths, placed anew among the others. Who loses least gives way."""
    stay = ~moved[trimmed[1]]
    fixed, length = trimmed[0].select(stay), slots.end - slots.start
    gap = np.searchsorted(fixed.start, (slots.start + slots.end) / 2)
    opens = np.maximum(opens, np.append(-np.inf, fixed.end)[gap])
    closes = np.minimum(closes, np.append(fixed.start, np.inf)[gap])
    order = np.flatnonzero(moved & (closes > opens))
    order = order[np.lexsort((slots.start[order], closes[order]))]
    if not len(order):
        return trimmed
    watts = radio_energy(instance, slots.bits, length, slots.mobile) / length
    worth, want = instance.weight[slots.mobile] * watts, np.maximum(length, floor / LEAST_AIRTIME)
    epochs, numbers = (
        Epochs.of(opens[order], closes[order]),
        (want[order], floor[order], worth[order]),
    )
    who, start, end = fit_to_clock(epochs.edges, epochs.first, epochs.stop, *numbers, NOISE)
    start, end = np.append(fixed.start, start), np.append(fixed.end, end)
    rows = np.argsort(start, kind="stable")
    rows = rows[end[rows] > start[rows]]
    source = np.append(trimmed[1][stay], order[who])[rows]
    laid = slots.select(source)
    laid.start, laid.end = start[rows], end[rows]
    return laid, source


def _filled(mobile: Ints, bits: Floats, length: Floats, most: Floats, target: Floats) -> Floats:
    """Bits of at most ``most`` each, which add up to each mobile's ``target`` if they can."""

    def total(values: Floats) -> Floats:
        return np.bincount(mobile, values, len(target))[mobile].astype(float)

    bits = np.where(total(bits) > 0, bits, length)
    bits = np.minimum(bits * (target[mobile] / total(bits)), most)
    room = np.where(most < np.inf, most - bits, 0)
    share = np.clip(np.nan_to_num((target[mobile] - total(bits)) / total(room)), 0, 1)
    return np.asarray(bits + share * room)


def _mended_cpu(instance: Instance, slots: Schedule, sent: Floats) -> Schedule:
    """The CPUs' slots for the rest. One that they cannot hold runs at top speed from arrival."""
    k, rest = slots.mobile, np.maximum(instance.bits - sent, 0)
    speed = instance.top_cpu_hz / instance.cycles_per_bit
    laid, source = _trimmed(slots, instance.arrival[k], instance.deadline[k], k)
    kept = laid.end - laid.start
    most = speed[laid.mobile] * kept
    bits = slots.bits[source] * (kept / (slots.end - slots.start)[source])
    laid.bits = _filled(laid.mobile, bits, kept, most, rest)
    short = np.intersect1d(k, np.flatnonzero(total_by_mobile(instance, laid, most) < rest))
    start, needed = instance.arrival[short], (rest / speed + 2 * instance.tick)[short]
    end = np.minimum(
        start + np.where(speed[short] < np.inf, needed, np.inf), instance.deadline[short]
    )
    anew = Schedule.indexed(slots.names, short, start, end, rest[short], np.ones(len(short), bool))
    return _joined(laid.select(~np.isin(laid.mobile, short)), anew)


def _joined(one: Schedule, other: Schedule) -> Schedule:
    names = "mobile", "start", "end", "bits", "is_local"
    both = [np.append(getattr(one, name), getattr(other, name)) for name in names]
    joined = Schedule.indexed(one.names, *both)
    if one.subchannel is not None:
        joined.subchannel = np.append(one.subchannel, np.zeros(len(other), np.int64))
    return joined
