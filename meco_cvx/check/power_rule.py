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
    """``gain`` gives each slot its own. ``timed`` is false when only the lengths mean anything."""
    instance = found.instance
    if not instance.peaked:
        return
    k, length = slots.mobile, slots.end - slots.start
    top = top_rate(instance, k, gain)
    over = ~slots.is_local & (length > 0) & (slots.bits > top * length * (1 + RATE_ROUNDING))
    if not np.count_nonzero(over):
        return
    peak = instance.max_power_w[k]
    gain = instance.gain[k] if gain is None else gain
    power = instance.radio.power(slots.bits / length, gain)
    near_top = instance.radio.rate(peak * (1 + MOST_ASSUMED), gain)
    forgiven = found.allowed.excused_rates(slots, over, top, near_top)

    def describe(i: int) -> Description:
        name, span = slots.names[k[i]], (slots.start[i], slots.end[i])
        text = f"mobile {name!r} sends at {power[i]:.6g} W, {power[i] - peak[i]:.3g} W above its"
        text += f" limit of {peak[i]:.6g} W"
        return ([name], f"{text}, {during(*span)}", span) if timed else ([name], text, None)

    watts = np.where(over, power - peak, 0)
    found.check("power_limit", watts, np.where(forgiven, np.inf, 0), describe)
