"""The rule about the CPU: what a mobile does not send must be computed within its top speed."""

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED
from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.violations import Description, Findings
from meco_cvx.problem import Floats, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING

# The fewest bits that a mobile can be forced to send are 1e-13 of its task. This share of them is
# a few roundings of the task.
_LEAST_ROUNDING = 0.01


def check_cpu(found: Findings, slots: Schedule, sent: Floats) -> None:
    """What a mobile keeps must fit its CPU: in its local rows, or else in its window.

    The last bits that it must send can be dear, however few they are. So the error of a sum is
    measured against those bits, and not against the task.
    """
    instance = found.instance
    task = instance.bits
    must_send = instance.min_offload
    hertz = (task - sent) * instance.cycles_per_bit / instance.latency
    surplus = np.where(hertz > 0, must_send - sent, 0)  # the bits that the CPU cannot finish
    noise = BITS_ROUNDING * must_send

    rows = _LocalRows(found, slots) if np.count_nonzero(slots.is_local) else None
    is_judged_by_rows = np.zeros(len(task), bool)
    if rows is not None:
        row_noise = BITS_ROUNDING * task
        # The rows' own noise could hide a miss, once in their speed and once in their sum.
        is_tiny_miss = (surplus > noise) & (surplus <= 2 * row_noise)
        rows_hide_it = is_tiny_miss & (rows.surplus <= row_noise)
        is_judged_by_rows = rows.exist & ~rows_hide_it
        hertz = np.where(is_judged_by_rows, rows.hertz, hertz)
        surplus = np.where(is_judged_by_rows, rows.surplus, surplus)
        noise = np.where(is_judged_by_rows, row_noise, noise)

    def allowed() -> Floats:
        over_window = _allowed_over_window(found, slots)
        if rows is None:
            return over_window
        return np.where(is_judged_by_rows, rows.allowed(), over_window)

    def describe(k: int) -> Description:
        name = instance.names[k]
        message = (
            f"mobile {name!r} leaves {surplus[k]:.6g} bits too many to its CPU, which would run at "
            f"{hertz[k]:.6g} Hz (limit {instance.top_cpu_hz[k]:.6g})"
        )
        return [name], message, None

    found.check("cpu_limit", surplus, allowed, describe, noise)


def _allowed_over_window(found: Findings, slots: Schedule) -> Floats:
    """The bits by which each mobile may overfill a CPU that runs for its whole window."""
    instance = found.instance
    if not found.allowed.lenient:
        # A sum may fall short of R_min by a rounding, but never by all of it, which may be dear.
        return np.minimum(BITS_ROUNDING * instance.bits, _LEAST_ROUNDING * instance.min_offload)
    must_send = instance.min_offload
    may_keep = instance.bits - must_send
    smaller_part = np.where(may_keep > 0, np.minimum(must_send, may_keep), 0)
    return found.allowed.bits(slots, limit=smaller_part)


class _LocalRows:
    """What a schedule's local rows ask of each mobile's CPU.

    Attributes:
        exist: whether the mobile has any.
        hertz: the speed of its fastest.
        surplus: their bits beyond what its top speed computes in their time.
    """

    def __init__(self, found: Findings, slots: Schedule) -> None:
        instance = found.instance
        rows = slots.select(slots.is_local & (slots.end > slots.start))
        length = rows.end - rows.start
        cycles_per_bit = instance.cycles_per_bit[rows.mobile]

        self._found = found
        self._rows = rows
        self._top_rate = instance.top_cpu_hz[rows.mobile] / cycles_per_bit
        self._row_surplus = np.maximum(rows.bits - self._top_rate * length, 0)

        self.exist = total_by_mobile(instance, slots, slots.is_local) > 0
        self.surplus = total_by_mobile(instance, rows, self._row_surplus)
        self.hertz = np.zeros(len(instance))
        np.maximum.at(self.hertz, rows.mobile, rows.bits * cycles_per_bit / length)

    def allowed(self) -> Floats:
        """How much of each mobile's surplus is forgiven: all of it, or none."""
        is_too_fast = self._row_surplus > 0
        near_top_rate = self._top_rate * (1 + MOST_ASSUMED)
        is_excused = self._found.allowed.excused_rates(
            self._rows, is_too_fast, self._top_rate, near_top_rate
        )
        unexcused = total_by_mobile(self._found.instance, self._rows, is_too_fast & ~is_excused)
        return np.where(unexcused > 0, 0, np.inf)
