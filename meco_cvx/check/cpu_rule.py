"""The rule about the CPU: what a mobile does not send must be computed within its top speed."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED
from meco_cvx.check.certificate import unsent_rounding
from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.violations import Description, Findings
from meco_cvx.problem import Bools, Floats, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING


def check_cpu(found: Findings, slots: Schedule, sent: Floats) -> None:
    """What a mobile keeps must fit its CPU: in its local rows, or else in its window.

    The last bits that it must send can be dear, however few they are. So the error of a sum is
    measured against those bits, and not against the task.
    """
    instance = found.instance
    size = instance.bits
    least = instance.min_offload
    hertz = (size - sent) * instance.cycles_per_bit / instance.latency
    left = np.where(hertz > 0, least - sent, 0)
    noise = BITS_ROUNDING * least
    rows = _LocalRows.of(found, slots) if np.count_nonzero(slots.is_local) else None
    by_rows = np.zeros(len(size), bool)
    if rows is not None:
        row_noise = BITS_ROUNDING * size
        # The rows' own noise could hide a miss, once in their speed and once in their sum.
        hidden = (left > noise) & (left <= 2 * row_noise) & (rows.surplus <= row_noise)
        by_rows = rows.stated & ~hidden
        hertz = np.where(by_rows, rows.hertz, hertz)
        left = np.where(by_rows, rows.surplus, left)
        noise = np.where(by_rows, row_noise, noise)

    def allowed() -> Floats:
        if found.allowed.lenient:
            kept = size - least
            bits = found.allowed.bits(slots, np.where(kept > 0, np.minimum(least, kept), 0))
        else:
            bits = unsent_rounding(instance)
        return bits if rows is None else np.where(by_rows, rows.allowed(), bits)

    def describe(k: int) -> Description:
        name = instance.names[k]
        text = (
            f"mobile {name!r} leaves {left[k]:.6g} bits too many to its CPU, which would run at "
            f"{hertz[k]:.6g} Hz (limit {instance.top_cpu_hz[k]:.6g})"
        )
        return [name], text, None

    found.check("cpu_limit", left, allowed, describe, noise)


class _LocalRows(NamedTuple):
    """For each mobile: whether it has local rows, their top speed, and their bits beyond its limit.

    ``allowed`` works out how many of those bits are forgiven, all or none. Only a miss needs it.
    """

    stated: Bools
    hertz: Floats
    surplus: Floats
    allowed: Callable[[], Floats]

    @classmethod
    def of(cls, found: Findings, slots: Schedule) -> "_LocalRows":
        instance = found.instance
        running = slots.select(slots.is_local & (slots.end > slots.start))
        length = running.end - running.start
        cycles = instance.cycles_per_bit[running.mobile]
        top = instance.top_cpu_hz[running.mobile] / cycles
        hertz = np.zeros(len(instance))
        np.maximum.at(hertz, running.mobile, running.bits * cycles / length)
        beyond = np.maximum(running.bits - top * length, 0)

        def allowed() -> Floats:
            over = beyond > 0
            excused = found.allowed.excused_rates(running, over, top, top * (1 + MOST_ASSUMED))
            return np.where(total_by_mobile(instance, running, over & ~excused) > 0, 0, np.inf)

        return cls(
            stated=total_by_mobile(instance, slots, slots.is_local) > 0,
            hertz=hertz,
            surplus=total_by_mobile(instance, running, beyond),
            allowed=allowed,
        )
