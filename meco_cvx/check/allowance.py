"""What is forgiven: a share of each mobile's own window and task, and the schedule's rounding.

What the user *states*, a wider slack or a precision, is believed. What we only *assume*, the
default slack and the rounding that digits suggest, must stay small: a time such as 0.001 may have
been rounded, but it is also what a simulator with slots of 1 ms means exactly.

A *resource* here is one mobile's radio, or its CPU. Each has an allowance of its own.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.shown_precision import AnyPrecision
from meco_cvx.problem import Bools, Floats, Instance, Ints, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.digits import SECONDS

DEFAULT_SLACK = 1e-5

# A stated slack never forgives a mobile more than this share of its own busy time. Otherwise slots
# shorter than the slack could all lie on top of each other.
MOST_FORGIVEN = 0.1

# What is only assumed never forgives a mobile more than this share, under any one rule.
MOST_ASSUMED = 0.03

# A slot shorter than this is a sliver, and no step of a simulator's grid. It is 0.1 ms, less the
# error of a difference of two Unix times.
SLIVER_SECONDS = 0.99e-4

# How far rounding may have moved each of some slots, under a given allowance.
Rounding = Callable[["Allowance"], Floats]


def stated_slack(slack: float) -> float:
    """The slack that the user has asked for: none, unless it is wider than the default."""
    return slack if slack > DEFAULT_SLACK else 0.0


def is_sliver(slots: Schedule) -> Bools:
    return slots.end - slots.start < SLIVER_SECONDS


class Allowance:
    """The misses that pass for rounding. With no slack, only a stated precision excuses any.

    Attributes:
        precision: the rounding of the schedule's numbers, as far as it counts.
        lenient: whether anything at all is forgiven.
    """

    def __init__(self, instance: Instance, slack: float, precision: AnyPrecision) -> None:
        self._instance = instance
        self._slack = slack
        self.precision = precision if slack else precision.stated
        self.lenient = bool(slack) or not precision.stated.exact

    @cached_property
    def stated(self) -> "Allowance":
        """The part that the user asked for."""
        return Allowance(self._instance, stated_slack(self._slack), self.precision.stated)

    @cached_property
    def _clock_noise(self) -> Floats:
        """Two steps of a double in each mobile's window."""
        return 2 * self._instance.tick

    @cached_property
    def time_slack(self) -> Floats:
        """Seconds for each mobile: ``slack`` of its window, plus the clock's noise."""
        ticks = self._clock_noise if self.lenient else 0.0
        return self._slack * self._instance.latency + ticks

    @cached_property
    def bit_slack(self) -> Floats:
        """Bits for each mobile: ``slack`` of its task."""
        return max(self._slack, BITS_ROUNDING) * self._instance.bits

    def instant(self, mobile: Ints, time: Floats) -> Floats:
        """How far rounding may have moved these instants. Coarse digits excuse no whole window."""
        digits = self.precision.instant
        error = digits.at(mobile).error(time)
        if digits.exact or digits.stated:
            return error
        most = np.maximum(MOST_FORGIVEN * self._instance.latency[mobile], SECONDS)
        return np.minimum(error, most)

    def end(self, slots: Schedule) -> Floats:
        """How far rounding may have moved each slot's end, which may be a start plus a length."""
        return self.instant(slots.mobile, slots.end) + self._length_error(slots)

    def length(self, slots: Schedule) -> Floats:
        """How far rounding may have changed each slot's length."""
        length_error = self._length_error(slots)
        start_error = self.instant(slots.mobile, slots.start)
        end_error = self.instant(slots.mobile, slots.end)
        return np.where(length_error > 0, length_error, start_error + end_error)

    def lost_length(self, slots: Schedule, is_timeless: Bools) -> Floats:
        """How long the slots that have bits but no length may have been before rounding.

        A rounding that is only assumed may hide just a few of a resource's bits.
        """
        hidden_bits = _resource_total(slots, slots.bits * is_timeless)
        all_bits = _resource_total(slots, slots.bits)
        hides_few = hidden_bits <= MOST_ASSUMED * all_bits
        may_assume = hides_few | self._is_solver_noise(slots)
        return np.where(may_assume, self.length(slots), self.stated.length(slots))

    def crossing(self, slots: Schedule) -> Floats:
        """How far each slot's end may pass the next start.

        Rounding keeps instants in order, so that takes an end that was found by a sum.
        """
        float32_noise = 2 * self.precision.instant.at(slots.mobile).noise(slots.end)
        if self.precision.length.exact:
            return float32_noise
        is_summed = self._length_error(slots) > 0
        both_errors = self.instant(slots.mobile, slots.start) + self.end(slots)
        return np.where(is_summed, both_errors, float32_noise)

    def bit_error(self, slots: Schedule) -> Floats:
        """How far rounding may have moved each slot's bits."""
        return self.precision.bits.at(slots.mobile).error(slots.bits)

    def bit_rounding(self, slots: Schedule, limit: Floats | None = None) -> Floats:
        """How far rounding may have moved the sum of each mobile's bits.

        ``limit`` is the number of bits that the sum is held to: by default, or if 0, the task.
        """
        rounding = total_by_mobile(self._instance, slots, self.bit_error(slots))
        if self.precision.bits.stated:
            return rounding
        task = self._instance.bits
        held_to = task if limit is None else np.where(limit > 0, limit, task)
        return np.minimum(rounding, MOST_ASSUMED * held_to)

    def bits(self, slots: Schedule, limit: Floats | None = None) -> Floats:
        """By how much each mobile's bits may miss in all: `bit_rounding` plus the slack."""
        return self.bit_slack + self.bit_rounding(slots, limit)

    def surplus_airtime(self, rows: Schedule) -> Floats:
        """How much of each row's length may be slack and rounding."""
        length = np.maximum(rows.end - rows.start, 0)
        most = self.stated._length_tolerance(rows) + MOST_ASSUMED * length
        return np.minimum(self._length_tolerance(rows), most)

    def seconds(
        self, slots: Schedule, miss: Floats, rounding: Rounding, slack: Floats | None = None
    ) -> Floats:
        """By how many seconds each slot may miss, given that they all miss by ``miss``.

        That is its ``rounding``, and its mobile's slack unless a lesser ``slack`` is given.
        """
        if slack is None:
            slack = self.time_slack[slots.mobile]
        busy_time = _resource_total(slots, slots.end - slots.start)
        clock_noise = self._clock_noise[slots.mobile]
        is_noise = self._is_solver_noise(slots)

        def widened(allowed: Floats, extra: Floats, most_share: float) -> Floats:
            """Add ``extra`` for the resources that would use at most this share of their time."""
            beyond = miss - allowed - clock_noise
            used = np.where(beyond <= extra, np.maximum(beyond, 0), 0)
            is_modest = _resource_total(slots, used) <= most_share * busy_time
            return allowed + np.where(is_modest | is_noise, extra, 0.0)

        stated = rounding(self.stated)
        assumed = np.maximum(rounding(self) - stated, 0)
        if not stated_slack(self._slack):
            return widened(stated, assumed + slack, MOST_ASSUMED)
        with_slack = widened(stated, slack, MOST_FORGIVEN)
        return widened(with_slack, assumed, MOST_ASSUMED)

    def excused_rates(
        self, slots: Schedule, is_too_fast: Bools, top_rate: Floats, near_top_rate: Floats
    ) -> Bools:
        """Which slots are forgiven, of those that run above their ``top_rate``.

        What is only assumed excuses no rate above ``near_top_rate``, except in the slivers of a
        resource that has few.
        """
        length = slots.end - slots.start
        sharers = np.maximum(_resource_total(slots, is_too_fast), 1)

        def could_keep(rate: Floats, is_held: Bools, allowance: Allowance) -> Bools:
            """Rounding may have shortened each slot, and added to all of a mobile's bits."""
            longest = length + allowance._length_tolerance(slots, sharers)
            surplus = np.where(is_held, np.maximum(slots.bits - rate * longest, 0), 0)
            spare_bits = allowance.bits(slots)[slots.mobile]
            is_within_spare = _resource_total(slots, surplus) <= spare_bits
            return np.asarray((surplus == 0) | is_within_spare)

        is_fast_sliver = is_too_fast & is_sliver(slots)
        sliver_time = _resource_total(slots, length * is_fast_sliver)
        has_few_slivers = sliver_time <= MOST_ASSUMED * _resource_total(slots, length)
        is_negligible = (is_fast_sliver & has_few_slivers) | self._is_solver_noise(slots)

        is_explained = could_keep(top_rate, is_too_fast, self)
        is_modest = could_keep(near_top_rate, is_too_fast & ~is_negligible, self.stated)
        return is_explained & is_modest & self.lenient

    def _length_error(self, slots: Schedule) -> Floats:
        """The rounding of lengths that were written as such."""
        return self.precision.length.at(slots.mobile).error(slots.end - slots.start)

    def _length_tolerance(self, slots: Schedule, sharers: Floats | float = 1.0) -> Floats:
        """How far each slot's length may be off, where so many slots share a mobile's slack."""
        own_slack = self.time_slack[slots.mobile] / sharers
        most = MOST_FORGIVEN * np.maximum(slots.end - slots.start, 0)
        return np.minimum(own_slack, most) + self.length(slots)

    def _is_solver_noise(self, slots: Schedule) -> Bools:
        """The slivers of a resource that handles no more bits than the slack."""
        is_idle = _resource_total(slots, slots.bits) <= self.bit_slack[slots.mobile]
        return is_idle & is_sliver(slots)


def _resource_total(slots: Schedule, values: Floats | Bools) -> Floats:
    """For each slot, the sum of the values of all the slots that use its resource."""
    resource = slots.mobile if slots.local is None else 2 * slots.mobile + slots.local
    return np.bincount(resource, values)[resource].astype(float, copy=False)
