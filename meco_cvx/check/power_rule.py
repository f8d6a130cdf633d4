"""The rule about power: no slot may need more than its mobile's peak."""

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED
from meco_cvx.check.laws import top_rate
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during
from meco_cvx.problem import Floats, Schedule
from meco_cvx.problem.clock import RATE_ROUNDING


def check_power(
    found: Findings, slots: Schedule, gain: Floats | None = None, timed: bool = True
) -> None:
    """Record the slots that send faster than their mobile's peak power allows.

    ``gain`` gives each slot its own. ``timed`` is false when only the lengths mean anything.
    """
    instance = found.instance
    if not instance.has_peak_power:
        return
    length = slots.end - slots.start
    top = top_rate(instance, slots.mobile, gain)
    capacity = top * length * (1 + RATE_ROUNDING)
    is_too_fast = ~slots.is_local & (length > 0) & (slots.bits > capacity)
    if not np.count_nonzero(is_too_fast):
        return

    if gain is None:
        gain = instance.gain[slots.mobile]
    peak = instance.max_power_w[slots.mobile]
    power = instance.radio.power(slots.bits / length, gain)
    watts_above = np.where(is_too_fast, power - peak, 0)
    near_top = instance.radio.rate(peak * (1 + MOST_ASSUMED), gain)
    is_excused = found.allowed.excused_rates(slots, is_too_fast, top, near_top)

    def describe(i: int) -> Description:
        name = slots.names[slots.mobile[i]]
        message = (
            f"mobile {name!r} sends at {power[i]:.6g} W, {watts_above[i]:.3g} W above its "
            f"limit of {peak[i]:.6g} W"
        )
        if not timed:
            return [name], message, None
        span = (slots.start[i], slots.end[i])
        return [name], f"{message}, {during(*span)}", span

    allowed = np.where(is_excused, np.inf, 0)
    found.check("power_limit", watts_above, allowed, describe, mobile=slots.mobile)
