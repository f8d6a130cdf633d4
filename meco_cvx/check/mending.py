"""The legal schedule nearest to one whose misses were forgiven. Its energy is what counts.

Each mobile keeps its bits and their spread over its slots, as far as its limits let it:

1. The radio's slots are trimmed to their windows and to each other.
2. If that starves a mobile of airtime, the slots near its own are laid out again.
3. Each mobile's bits are spread over the slots that it now has.
4. Local rows, if there are any, get the bits that are left.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.laws import radio_energy
from meco_cvx.check.time_rules import cpu_of, latest_earlier_end, ranked_by_resource
from meco_cvx.problem import Bools, Floats, Instance, Ints, Schedule
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE, fit_to_clock
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.local_rows import take_turns
from meco_cvx.problem.stack import Stack, member_of, slices_of

# A mobile that trimming leaves with less than this share of its airtime takes some from others.
_ENOUGH_AIRTIME = 0.5

# Those who give way keep this share of each slot if they can, and otherwise any time at all.
_KEPT_SHARE = 0.01
_ANY_SHARE = 1e-200

# They first give way within this many times the largest loss, so that slots stay where they were.
_NEARBY = 4


class Limits(NamedTuple):
    """What an extension's rules change.

    Attributes:
        sent: the bits that each mobile must send.
        deadline: when it must have sent them.
        top_rate: one for each slot.
        by_subchannel: whether each subchannel is a channel of its own.
    """

    sent: Floats | None = None
    deadline: Floats | None = None
    top_rate: Floats | None = None
    by_subchannel: bool = False


BASE = Limits()


class _Layout(NamedTuple):
    """Slots with new times. Slot i is all or part of the given slot ``source[i]``."""

    slots: Schedule
    source: Ints

    @property
    def length(self) -> Floats:
        return self.slots.end - self.slots.start


def sent_within_limits(instance: Instance, slots: Schedule) -> Floats:
    """The bits that each mobile offloads, moved into the range from R_min to R_max."""
    sent = total_by_mobile(instance, slots, slots.bits * ~slots.is_local)
    return np.clip(sent, instance.min_offload, instance.max_offload)


def mend(instance: Instance, slots: Schedule, timed: bool, limits: Limits = BASE) -> Schedule:
    """A legal schedule near these slots. The caller must judge it, since there may be none.

    ``timed`` is false when only the slots' lengths mean anything.
    """
    radio = _RadioMender(instance, slots, limits).mended(timed)
    if not slots.is_local.any():
        return radio
    sent = total_by_mobile(instance, radio, radio.bits)
    cpu = _mended_cpu(instance, slots.select(slots.is_local), sent)
    return radio.followed_by(cpu)


class _RadioMender:
    """Mends the slots that send. Those and their limits are the state that its steps share."""

    def __init__(self, instance: Instance, slots: Schedule, limits: Limits) -> None:
        self._instance = instance
        self._by_subchannel = limits.by_subchannel

        # For each mobile: the bits that it is to send, and the fewest that would be legal.
        if limits.sent is None:
            self._to_send = sent_within_limits(instance, slots)
            self._must_send = instance.min_offload
        else:
            self._to_send = limits.sent
            self._must_send = limits.sent

        # For each slot that sends: its length, window and top rate.
        is_sending = ~slots.is_local & (slots.end > slots.start)
        self._given = slots.select(is_sending)
        self._length = self._given.end - self._given.start
        deadline = instance.deadline if limits.deadline is None else limits.deadline
        self._arrival = instance.arrival[self._given.mobile]
        self._deadline = deadline[self._given.mobile]
        top_rate = instance.top_rate[slots.mobile] if limits.top_rate is None else limits.top_rate
        self._top_rate = top_rate[is_sending]

    def mended(self, timed: bool) -> Schedule:
        layout = self._trim()
        needs_time = self._is_starved(layout, _ENOUGH_AIRTIME) | (not timed)
        if needs_time.any() and not self._by_subchannel:
            if isinstance(self._instance, Stack):
                layout = self._make_room_in_each(self._instance, layout, needs_time, timed)
            else:
                layout = self._make_room(layout, needs_time, timed)
        layout.slots.bits = self._bits_for(layout)
        return layout.slots

    def _make_room_in_each(
        self, stack: Stack, trimmed: _Layout, needs_time: Bools, timed: bool
    ) -> _Layout:
        """`_make_room`, member by member. The slots of each must stand together."""
        member = stack.member[self._given.mobile]
        bounds = np.searchsorted(member, np.arange(len(stack.first)))
        kept_bounds = np.searchsorted(member[trimmed.source], np.arange(len(stack.first)))
        given = stack.split(self._given)
        slots = stack.split(trimmed.slots)
        sources = [trimmed.source[own] for own in slices_of(kept_bounds)]
        for n in np.unique(member[needs_time]).tolist():
            first = bounds[n]
            mender = _RadioMender(stack.members[n], given[n], BASE)
            layout = _Layout(slots[n], sources[n] - first)
            layout = mender._make_room(layout, needs_time[first : bounds[n + 1]], timed)
            slots[n] = layout.slots
            sources[n] = layout.source + first
        return _Layout(stack.join(slots), np.concatenate(sources))

    def _trim(self) -> _Layout:
        given = self._given
        channel = member_of(self._instance, given.mobile)
        if self._by_subchannel and given.subchannel is not None:
            channel = given.subchannel
        return _trimmed(given, self._arrival, self._deadline, channel)

    def _total(self, slots: Schedule, values: Floats) -> Floats:
        return total_by_mobile(self._instance, slots, values)

    def _is_starved(self, layout: _Layout, share: float) -> Bools:
        """The given slots whose mobile has under this share of its airtime, or cannot finish."""
        airtime = self._total(layout.slots, layout.length)
        given_airtime = self._total(self._given, self._length)
        lost_too_much = (airtime < share * given_airtime) & (self._to_send > 0)
        capacity = self._total(layout.slots, self._top_rate[layout.source] * layout.length)
        cannot_finish = capacity < LEAST_AIRTIME * self._must_send
        return (lost_too_much | cannot_finish)[self._given.mobile]

    def _make_room(self, trimmed: _Layout, needs_time: Bools, timed: bool) -> _Layout:
        """Lay slots out again, ever more boldly, until no mobile is starved."""
        given = self._given
        capacity = self._total(given, self._top_rate * self._length)
        share_needed = LEAST_AIRTIME * self._must_send / capacity
        needed = self._length * share_needed[given.mobile]

        attempts = [(np.inf, _KEPT_SHARE), (np.inf, _ANY_SHARE)]
        if timed:
            left = np.bincount(trimmed.source, trimmed.length, len(given))
            largest_loss = (np.maximum(self._length, needed) - left).max()
            attempts.insert(0, (_NEARBY * largest_loss, _KEPT_SHARE))

        for reach, kept_share in attempts:
            opens = np.maximum(self._arrival, given.start - reach)
            closes = np.minimum(self._deadline, given.end + reach)
            moves = needs_time | _meets_any(opens, closes, needs_time) | (reach == np.inf)
            floor = np.maximum(needed, kept_share * self._length)
            layout = self._laid_again(trimmed, moves, opens, closes, floor)
            if not self._is_starved(layout, kept_share / 2).any():
                break
        return layout

    def _laid_again(
        self, trimmed: _Layout, moves: Bools, opens: Floats, closes: Floats, floor: Floats
    ) -> _Layout:
        """Place some of the given slots anew among the others. Who loses least gives way.

        Args:
            moves: which of them.
            opens, closes: the interval in which each may lie.
            floor: the least length that each must keep.
        """
        given = self._given
        stays = ~moves[trimmed.source]
        fixed = trimmed.slots.select(stays)

        # Each keeps to the gap between fixed slots that its middle lies in.
        gap = np.searchsorted(fixed.start, (given.start + given.end) / 2)
        opens = np.maximum(opens, np.append(-np.inf, fixed.end)[gap])
        closes = np.minimum(closes, np.append(fixed.start, np.inf)[gap])
        movers = np.flatnonzero(moves & (closes > opens))
        if not len(movers):
            return trimmed
        movers = movers[np.lexsort((given.start[movers], closes[movers]))]

        joules = radio_energy(self._instance, given.bits, self._length, given.mobile)
        worth = self._instance.weight[given.mobile] * (joules / self._length)
        want = np.maximum(self._length, floor / LEAST_AIRTIME)
        epochs = Epochs.of(opens[movers], closes[movers])
        mover, new_start, new_end = fit_to_clock(
            epochs.edges,
            epochs.first,
            epochs.stop,
            want[movers],
            floor[movers],
            worth[movers],
            NOISE,
        )

        start = np.append(fixed.start, new_start)
        end = np.append(fixed.end, new_end)
        source = np.append(trimmed.source[stays], movers[mover])
        rows = np.argsort(start, kind="stable")
        rows = rows[end[rows] > start[rows]]
        slots = given.select(source[rows])
        slots.start = start[rows]
        slots.end = end[rows]
        return _Layout(slots, source[rows])

    def _bits_for(self, layout: _Layout) -> Floats:
        """Each new slot's bits: at its old rate, as far as the top rate and the total allow."""
        slots, source = layout
        at_old_rate = self._given.bits[source] * (layout.length / self._length[source])
        capacity = self._top_rate[source] * layout.length
        # Where nothing else will do, a rate may pass the top rate by a rounding.
        overrun = np.clip(self._must_send / self._total(slots, capacity), 1, 1 / LEAST_AIRTIME)
        return _spread(layout, at_old_rate, capacity * overrun[slots.mobile], self._to_send)


def _trimmed(slots: Schedule, opens: Floats, closes: Floats, resource: Ints | int) -> _Layout:
    """What is left of each slot inside its window, and after the earlier ones on its resource.

    ``resource`` numbers the channel, subchannel or CPU that each slot uses.
    """
    start = np.maximum(slots.start, opens)
    end = np.minimum(slots.end, closes)
    times, start_rank, end_rank = ranked_by_resource(start, end, resource)
    rows = np.flatnonzero(start_rank < end_rank)
    rows = rows[np.lexsort((end_rank[rows], start_rank[rows]))]
    free_from = np.maximum(start_rank[rows], latest_earlier_end(end_rank[rows]))
    survives = free_from < end_rank[rows]

    source = rows[survives]
    kept = slots.select(source)
    kept.start = times[free_from[survives] % max(len(times), 1)]
    kept.end = end[source]
    return _Layout(kept, source)


def _meets_any(start: Floats, end: Floats, is_chosen: Bools) -> Bools:
    """The intervals that meet a chosen one."""
    begun_before_its_end = np.searchsorted(np.sort(start[is_chosen]), end)
    ended_by_its_start = np.searchsorted(np.sort(end[is_chosen]), start, side="right")
    return np.asarray(begun_before_its_end > ended_by_its_start)


def _spread(layout: _Layout, pattern: Floats, capacity: Floats, target: Floats) -> Floats:
    """Bits for each slot, in proportion to ``pattern`` but within its ``capacity``.

    They add up to each mobile's ``target`` if they can.
    """
    mobile = layout.slots.mobile

    def mobiles_total(values: Floats) -> Floats:
        return np.bincount(mobile, values, len(target))[mobile].astype(float)

    pattern = np.where(mobiles_total(pattern) > 0, pattern, layout.length)
    in_proportion = pattern * (target[mobile] / mobiles_total(pattern))
    bits = np.minimum(in_proportion, capacity)

    # What the full slots could not take goes to those with room.
    room = np.where(capacity < np.inf, capacity - bits, 0)
    missing = target[mobile] - mobiles_total(bits)
    share_of_room = np.clip(np.nan_to_num(missing / mobiles_total(room)), 0, 1)
    return np.asarray(bits + share_of_room * room)


def _mended_cpu(instance: Instance, given: Schedule, sent: Floats) -> Schedule:
    """Local rows for the bits that are not sent, made from the given ones where those suffice."""
    unsent = np.maximum(instance.bits - sent, 0)
    top_rate = instance.top_cpu_hz / instance.cycles_per_bit
    arrival = instance.arrival[given.mobile]
    deadline = instance.deadline[given.mobile]
    layout = _trimmed(given, arrival, deadline, resource=cpu_of(instance, given))
    slots, source = layout

    given_length = given.end - given.start
    at_old_rate = given.bits[source] * (layout.length / given_length[source])
    capacity = top_rate[slots.mobile] * layout.length
    slots.bits = _spread(layout, at_old_rate, capacity, unsent)

    lacks_time = total_by_mobile(instance, slots, capacity) < unsent
    short = np.intersect1d(given.mobile, np.flatnonzero(lacks_time))
    if instance.cpus and len(short):
        is_laid_again = np.isin(instance.cpus.of_task, instance.cpus.of_task[short])
        rows = _in_turn(instance, given, unsent)
        kept = slots.select(~is_laid_again[slots.mobile])
        return kept.followed_by(rows.select(is_laid_again[rows.mobile]))
    kept = slots.select(~np.isin(slots.mobile, short))
    return kept.followed_by(_at_top_speed(instance, short, unsent[short], top_rate[short]))


def _in_turn(instance: Instance, given: Schedule, unsent: Floats) -> Schedule:
    """New rows for the tasks that have some, each about as long in all as before."""
    seconds = total_by_mobile(instance, given, np.maximum(given.end - given.start, 0))
    turns = take_turns(instance, seconds, unsent, worth=np.ones(len(instance)))
    rows = turns.computing(instance, unsent)
    return rows.select(np.isin(rows.mobile, given.mobile))


def _at_top_speed(instance: Instance, mobile: Ints, bits: Floats, top_rate: Floats) -> Schedule:
    """One local row for each, from its arrival. A CPU with no limit takes its whole window."""
    start = instance.arrival[mobile]
    needed = bits / top_rate + 2 * instance.tick[mobile]
    length = np.where(top_rate < np.inf, needed, np.inf)
    end = np.minimum(start + length, instance.deadline[mobile])
    is_local = np.ones(len(mobile), bool)
    return Schedule.indexed(instance.names, mobile, start, end, bits, is_local)
