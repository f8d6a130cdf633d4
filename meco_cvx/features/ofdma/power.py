"""A mobile has one transmitter, however many subchannels it uses at once.

Its peak limits the sum of their powers at each instant, and its circuit is paid once for all the
time in which it uses any. A *stretch* is an interval in which none of its slots starts or ends.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED
from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.time_rules import latest_earlier_end, ranked_by_resource
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import counted, during
from meco_cvx.features.pairs import ranges
from meco_cvx.problem import Bools, Floats, Instance, Ints, Schedule
from meco_cvx.problem.clock import RATE_ROUNDING


class _Stretches(NamedTuple):
    """Slots cut into stretches. Piece i is the part of ``slot[i]`` that lies in ``stretch[i]``."""

    pieces: Schedule
    slot: Ints
    stretch: Ints

    def total(self, values: Floats | Bools) -> Floats:
        """For each piece, the sum over the pieces that its mobile sends at the same time."""
        return np.bincount(self.stretch, values)[self.stretch].astype(float)

    def select(self, rows: Bools | Ints) -> "_Stretches":
        return _Stretches(self.pieces.select(rows), self.slot[rows], self.stretch[rows])


def seconds_on_air(instance: Instance, slots: Schedule) -> Floats:
    """For each mobile, the length of the union of the slots in which it sends."""
    slots = slots.select(~slots.is_local & (slots.end > slots.start))
    if not len(slots):
        return np.zeros(len(instance))
    times, start_rank, end_rank = ranked_by_resource(slots.start, slots.end, slots.mobile)
    by_start = np.argsort(start_rank, kind="stable")
    slots = slots.select(by_start)
    end_rank = end_rank[by_start]
    adds_from = np.clip(latest_earlier_end(end_rank), start_rank[by_start], end_rank)
    return total_by_mobile(instance, slots, slots.end - times[adds_from % len(times)])


def check_total_power(found: Findings, instance: Instance, slots: Schedule, gain: Floats) -> None:
    """Record the stretches in which a mobile's powers add up to more than its peak.

    The slots must send, and have a length. ``gain`` is each one's.
    """
    radio = instance.radio
    cut = _in_stretches(slots)
    length = slots.end - slots.start
    rate = (slots.bits / length)[cut.slot]
    piece_gain = gain[cut.slot]
    peak = instance.max_power_w[cut.pieces.mobile]
    is_above = cut.total(radio.power(rate / (1 + RATE_ROUNDING), piece_gain)) > peak
    if not is_above.any():
        return

    # A slot's top rate is the mean that it could keep if its mobile turned all powers down alike.
    power = radio.power(rate, piece_gain)
    legal_rate = np.minimum(rate, radio.rate(_shares_of_peak(cut, power, peak), piece_gain))
    top = np.bincount(cut.slot, legal_rate * (cut.pieces.end - cut.pieces.start)) / length
    near_top = radio.rate(radio.power(top, gain) * (1 + MOST_ASSUMED), gain)
    is_too_fast = np.bincount(cut.slot, is_above) > 0
    is_excused = found.allowed.excused_rates(slots, is_too_fast, top, near_top)

    _, first, at_once = np.unique(cut.stretch, return_index=True, return_counts=True)
    watts = cut.total(power)[first]
    watts_above = np.where(is_above[first], watts - peak[first], 0)
    is_forgiven = cut.total(~is_excused[cut.slot])[first] == 0

    def describe(i: int) -> Description:
        piece = first[i]
        name = slots.names[cut.pieces.mobile[piece]]
        span = (cut.pieces.start[piece], cut.pieces.end[piece])
        message = (
            f"mobile {name!r} sends at {watts[i]:.6g} W in {counted(int(at_once[i]), 'slot')}, "
            f"{watts_above[i]:.3g} W above its limit of {peak[piece]:.6g} W, {during(*span)}"
        )
        return [name], message, span

    found.check("power_limit", watts_above, np.where(is_forgiven, np.inf, 0), describe)


def with_top_rates(
    instance: Instance, slots: Schedule, gains: Floats, to_send: Floats
) -> tuple[Schedule, Floats]:
    """Pieces of the slots, and rates up to which they can all send at once within the peaks.

    Args:
        slots: they send, each inside one epoch in which its mobile holds its subchannel.
        gains: by mobile and subchannel.
        to_send: each mobile's bits. If its pieces cannot carry them, they are made longer.
    """
    cut = _in_stretches(_in_windows(instance, slots))
    place = cut.stretch * gains.shape[1] + np.asarray(cut.pieces.subchannel)
    _, without_overlaps = np.unique(place, return_index=True)
    cut = cut.select(without_overlaps)

    pieces = cut.pieces
    gain = gains[pieces.mobile, pieces.subchannel]
    power = instance.radio.power(pieces.bits / (pieces.end - pieces.start), gain)
    top_power = _shares_of_peak(cut, power, instance.max_power_w[pieces.mobile])
    top_rate = instance.radio.rate(top_power, gain)
    _lengthen(instance, pieces, top_rate, to_send)
    return pieces, top_rate


def _in_windows(instance: Instance, slots: Schedule) -> Schedule:
    """What is left of the slots inside their mobiles' windows, at the same rates."""
    start = np.maximum(slots.start, instance.arrival[slots.mobile])
    end = np.minimum(slots.end, instance.deadline[slots.mobile])
    bits = slots.bits * ((end - start) / (slots.end - slots.start))
    inside = Schedule.indexed(slots.names, slots.mobile, start, end, bits, None, slots.subchannel)
    return inside.select(end > start)


def _in_stretches(slots: Schedule) -> _Stretches:
    times, start_rank, end_rank = ranked_by_resource(slots.start, slots.end, slots.mobile)
    cuts = np.union1d(start_rank, end_rank)
    slot, stretch = ranges(np.searchsorted(cuts, start_rank), np.searchsorted(cuts, end_rank))
    instant = times[cuts % max(len(times), 1)]
    pieces = slots.select(slot)
    whole_length = pieces.end - pieces.start
    pieces.start = instant[stretch]
    pieces.end = instant[stretch + 1]
    pieces.bits *= (pieces.end - pieces.start) / whole_length
    return _Stretches(pieces, slot, stretch)


def _shares_of_peak(cut: _Stretches, power: Floats, peak: Floats) -> Floats:
    """The peak, divided among the pieces of each stretch in proportion to their powers."""
    claim = np.clip(power, np.finfo(float).tiny, peak)
    return np.where(peak < np.inf, peak * (claim / cut.total(claim)), np.inf)


def _lengthen(instance: Instance, pieces: Schedule, top_rate: Floats, to_send: Floats) -> None:
    """Let a mobile that is short start earlier and end later in each epoch, as far as it needs.

    The subchannels are its own for the whole epoch, and it sends nothing else in that time.
    """
    edges = instance.epochs.edges
    epoch = np.searchsorted(edges, pieces.start, side="right") - 1
    _, visit = np.unique(pieces.mobile * len(edges) + epoch, return_inverse=True)
    first_start = np.full(len(pieces), np.inf)
    last_end = np.full(len(pieces), -np.inf)
    np.minimum.at(first_start, visit, pieces.start)
    np.maximum.at(last_end, visit, pieces.end)
    earliest = np.where(pieces.start == first_start[visit], edges[epoch], pieces.start)
    latest = np.where(pieces.end == last_end[visit], edges[epoch + 1], pieces.end)
    room_before = pieces.start - earliest
    room_after = latest - pieces.end

    capacity = total_by_mobile(instance, pieces, top_rate * (pieces.end - pieces.start))
    spare_capacity = total_by_mobile(instance, pieces, top_rate * (room_before + room_after))
    is_short = (capacity < to_send)[pieces.mobile]
    share = np.fmin((to_send - capacity) / spare_capacity, 1)[pieces.mobile]
    start = np.nextafter(pieces.start - share * room_before, -np.inf)
    end = np.nextafter(pieces.end + share * room_after, np.inf)
    pieces.start = np.where(is_short, np.maximum(start, earliest), pieces.start)
    pieces.end = np.where(is_short, np.minimum(end, latest), pieces.end)
