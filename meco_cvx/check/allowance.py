"""What is forgiven: a share of each mobile's own window and task, and the schedule's rounding."""

from functools import cached_property

import numpy as np

from meco_cvx.check.certificate import BITS_ROUNDING
from meco_cvx.check.shown_precision import ShownPrecision
from meco_cvx.problem import Floats, Instance, Ints, Schedule
from meco_cvx.problem.digits import EXACT, SECONDS, Precision

DEFAULT_SLACK = 1e-5

# Slack never forgives a mobile more than this share of its own busy time. Otherwise slots shorter
# than the slack could all lie on top of each other.
MOST_FORGIVEN = 0.1


class Allowance:
    """The misses that pass for rounding. With no slack there are none."""

    def __init__(
        self, instance: Instance, slack: float, precision: Precision | ShownPrecision
    ) -> None:
        self._instance, self._slack = instance, slack
        self.precision = precision if slack else EXACT

    @cached_property
    def time_slack(self) -> Floats:
        """For each mobile, ``slack`` of its window plus two steps of a double there."""
        return self._slack * self._instance.latency + 2 * self._instance.tick * bool(self._slack)

    @cached_property
    def bit_slack(self) -> Floats:
        """For each mobile, ``slack`` of its task."""
        return max(self._slack, BITS_ROUNDING) * self._instance.bits

    def instant(self, mobile: Ints, time: Floats) -> Floats:
        """How far rounding may have moved these instants. Coarse digits excuse no whole window."""
        if self.precision.instant.exact:
            return np.zeros(len(time))
        most = np.maximum(MOST_FORGIVEN * self._instance.latency[mobile], SECONDS)
        return np.minimum(self.precision.instant.error(time), most)

    def end(self, slots: Schedule) -> Floats:
        """The same for each slot's end, which may be its start plus a rounded length."""
        stated = self.precision.length.error(slots.end - slots.start)
        return self.instant(slots.mobile, slots.end) + stated

    def length(self, slots: Schedule) -> Floats:
        """How far rounding may have changed each slot's length."""
        stated = self.precision.length.error(slots.end - slots.start)
        between = self.instant(slots.mobile, slots.start) + self.instant(slots.mobile, slots.end)
        return np.where(stated > 0, stated, between)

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

    def bits(self, slots: Schedule) -> Floats:
        """By how much each mobile's bits may miss in all."""
        rounding = self.precision.bits.error(slots.bits)
        return self.bit_slack + np.bincount(slots.mobile, rounding, len(self._instance))

    def stretch(self, slots: Schedule) -> Floats:
        """How much longer each slot counts where its rate is held against a limit."""
        share = MOST_FORGIVEN * (slots.end - slots.start)
        return np.minimum(self.time_slack[slots.mobile], share) + self.length(slots)

    def seconds(
        self, slots: Schedule, miss: Floats, rounding: Floats, slack: Floats | None = None
    ) -> Floats:
        """By how much each slot may miss, given that they all miss by ``miss``.

        That is its ``rounding``, and its mobile's slack unless a lesser ``slack`` is given.
        """
        device = 2 * slots.mobile + slots.is_local  # a mobile's radio, or its CPU
        slack = self.time_slack[slots.mobile] if slack is None else slack

        def total(values: Floats) -> Floats:
            return np.bincount(device, values)[device].astype(float)

        beyond = miss - rounding - 2 * self._instance.tick[slots.mobile]
        small = np.where(beyond <= slack, np.maximum(beyond, 0), 0)
        modest = total(small) <= MOST_FORGIVEN * total(slots.end - slots.start)
        idle = total(slots.bits) <= self.bit_slack[slots.mobile]
        return rounding + np.where(modest | idle, slack, 0.0)
