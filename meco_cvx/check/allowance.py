"""What is forgiven: a share of each mobile's own window and task, and the schedule's rounding.

What the user states, a wider slack or a precision, is believed. What we only assume, the default
slack and the rounding that digits suggest, must stay small: a time such as 0.001 may have been
rounded, but it is also what a simulator with slots of 1 ms means exactly.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.shown_precision import ShownPrecision
from meco_cvx.problem import Bools, Floats, Instance, Ints, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.digits import SECONDS, Precision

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
    """The misses that pass for rounding. With no slack, only a stated precision excuses any."""

    def __init__(
        self, instance: Instance, slack: float, precision: Precision | ShownPrecision
    ) -> None:
        self._instance = instance
        self._slack = slack
        self.precision = precision if slack else precision.stated
        self.lenient = bool(slack) or not precision.stated.exact  # whether anything is forgiven

    @cached_property
    def stated(self) -> "Allowance":
        """The part that the user asked for."""
        return Allowance(self._instance, stated_slack(self._slack), self.precision.stated)

    @cached_property
    def time_slack(self) -> Floats:
        """For each mobile, ``slack`` of its window plus two steps of a double there."""
        ticks = 2 * self._instance.tick if self.lenient else 0.0
        return self._slack * self._instance.latency + ticks

    @cached_property
    def bit_slack(self) -> Floats:
        """For each mobile, ``slack`` of its task."""
        return max(self._slack, BITS_ROUNDING) * self._instance.bits

    def instant(self, mobile: Ints, time: Floats) -> Floats:
        """How far rounding may have moved these instants. Coarse digits excuse no whole window."""
        digits = self.precision.instant
        if digits.exact or digits.stated:
            return digits.error(time)
        most = np.maximum(MOST_FORGIVEN * self._instance.latency[mobile], SECONDS)
        return np.minimum(digits.error(time), most)

    def end(self, slots: Schedule) -> Floats:
        """The same for each slot's end, which may be its start plus a rounded length."""
        own = self.precision.length.error(slots.end - slots.start)
        return self.instant(slots.mobile, slots.end) + own

    def length(self, slots: Schedule) -> Floats:
        """How far rounding may have changed each slot's length."""
        own = self.precision.length.error(slots.end - slots.start)
        between = self.instant(slots.mobile, slots.start) + self.instant(slots.mobile, slots.end)
        return np.where(own > 0, own, between)

    def lost_length(self, slots: Schedule, timeless: Bools) -> Floats:
        """The same for slots of no length. An assumed rounding hides few of a device's bits."""
        hidden = _device_total(slots, slots.bits * timeless)
        few = hidden <= MOST_ASSUMED * _device_total(slots, slots.bits)
        return np.where(few | self._specks(slots), self.length(slots), self.stated.length(slots))

    def crossing(self, slots: Schedule) -> Floats:
        """How far each slot's end may pass the next start.

        Rounding keeps instants in order, so that takes an end that was found by a sum.
        """
        noise = 2 * self.precision.instant.noise(slots.end)
        if self.precision.length.exact:
            return noise
        summed = self.precision.length.error(slots.end - slots.start) > 0
        apart = self.instant(slots.mobile, slots.start) + self.end(slots)
        return np.where(summed, apart, noise)

    def bit_rounding(self, slots: Schedule, limit: Floats | None = None) -> Floats:
        """How far rounding may have moved the sum of each mobile's bits.

        ``limit`` is the number of bits that the sum is held to: by default, or if 0, the task.
        """
        size = self._instance.bits
        rounding = total_by_mobile(self._instance, slots, self.precision.bits.error(slots.bits))
        if self.precision.bits.stated:
            return rounding
        whole = size if limit is None else np.where(limit > 0, limit, size)
        return np.minimum(rounding, MOST_ASSUMED * whole)

    def bits(self, slots: Schedule, limit: Floats | None = None) -> Floats:
        """The same with the slack: by how much each mobile's bits may miss in all."""
        return self.bit_slack + self.bit_rounding(slots, limit)

    def surplus_airtime(self, rows: Schedule) -> Floats:
        """How much of each row's length may be slack and rounding."""
        length = np.maximum(rows.end - rows.start, 0)
        stated = self.stated._stretch(rows)
        return np.minimum(self._stretch(rows), stated + MOST_ASSUMED * length)

    def seconds(
        self, slots: Schedule, miss: Floats, rounding: Rounding, slack: Floats | None = None
    ) -> Floats:
        """By how much each slot may miss, given that they all miss by ``miss``.

        That is its ``rounding``, and its mobile's slack unless a lesser ``slack`` is given.
        """
        slack = self.time_slack[slots.mobile] if slack is None else slack
        busy = _device_total(slots, slots.end - slots.start)
        noise = 2 * self._instance.tick[slots.mobile]
        specks = self._specks(slots)

        def extended(allowed: Floats, more: Floats, share: float) -> Floats:
            """With ``more`` for the devices that would use at most this share of their time."""
            beyond = miss - allowed - noise
            used = np.where(beyond <= more, np.maximum(beyond, 0), 0)
            modest = _device_total(slots, used) <= share * busy
            return allowed + np.where(modest | specks, more, 0.0)

        stated = rounding(self.stated)
        assumed = np.maximum(rounding(self) - stated, 0)
        if not stated_slack(self._slack):
            return extended(stated, assumed + slack, MOST_ASSUMED)
        by_slack = extended(stated, slack, MOST_FORGIVEN)
        return extended(by_slack, assumed, MOST_ASSUMED)

    def excused_rates(self, slots: Schedule, over: Bools, top: Floats, near_top: Floats) -> Bools:
        """Which slots are forgiven, of those that run ``over`` their ``top`` rate.

        What is only assumed excuses no rate above ``near_top``, but in a device's few slivers.
        """
        length = slots.end - slots.start
        sharers = np.maximum(_device_total(slots, over), 1)

        def covered(allowed: Allowance, rate: Floats, held: Bools) -> Bools:
            """Rounding may have shortened each slot, and added to all of a mobile's bits."""
            reach = length + allowed._stretch(slots, sharers)
            surplus = np.where(held, np.maximum(slots.bits - rate * reach, 0), 0)
            spare = allowed.bits(slots)[slots.mobile]
            return np.asarray((surplus == 0) | (_device_total(slots, surplus) <= spare))

        slivers = over & is_sliver(slots)
        few = _device_total(slots, length * slivers) <= MOST_ASSUMED * _device_total(slots, length)
        negligible = (slivers & few) | self._specks(slots)
        explained = covered(self, top, over)
        modest = covered(self.stated, near_top, over & ~negligible)
        return explained & modest & self.lenient

    def _stretch(self, slots: Schedule, sharers: Floats | float = 1.0) -> Floats:
        """How far each slot's length may be off, where so many slots share a mobile's slack."""
        most = MOST_FORGIVEN * np.maximum(slots.end - slots.start, 0)
        return np.minimum(self.time_slack[slots.mobile] / sharers, most) + self.length(slots)

    def _specks(self, slots: Schedule) -> Bools:
        """A solver's noise: the slivers of a device that handles no more bits than the slack."""
        is_idle = _device_total(slots, slots.bits) <= self.bit_slack[slots.mobile]
        return is_idle & is_sliver(slots)


def _device_total(slots: Schedule, values: Floats | Bools) -> Floats:
    """For each slot, the sum over those of its device: its mobile's radio, or its CPU."""
    device = 2 * slots.mobile + slots.is_local
    return np.bincount(device, values)[device].astype(float)
