"""Apply the rules to a schedule in any of its forms, and recompute what it spends."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_cvx.check.bit_rules import check_bits
from meco_cvx.check.energy import usage_of
from meco_cvx.check.forms import Rows, SlottedRows, TotalRows, epoch_rows, rows_of
from meco_cvx.check.placement import place_shares, place_slotted, place_totals, untimed_rows
from meco_cvx.check.power_rule import check_power
from meco_cvx.check.slotted import GridEntries
from meco_cvx.check.time_rules import check_times
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Floats, Schedule
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.load import Shares
from meco_cvx.problem.policies import EpochArrays, Form

# Checks the windows and overlaps of slots, given also as they are charged.
TimeRules = Callable[[Findings, Schedule, Schedule], None]


class Judged(NamedTuple):
    """A schedule as the judge has read it.

    Attributes:
        slots: its timetable; for a form that has none, the one found for it.
        usage: what each mobile spends.
        charged: the rows that the usage comes from.
        timed: false when only those rows' lengths mean anything.
        notes: what the user should know about how it was read.
    """

    slots: Schedule
    usage: Floats
    charged: Schedule
    timed: bool = True
    notes: tuple[str, ...] = ()


class Pieces(NamedTuple):
    """Slots, with the gain of each; ``None`` stands for their mobiles' own."""

    slots: Schedule
    gain: Floats | None = None


def judge(
    found: Findings,
    policy: Form | Rows,
    check_timetable: TimeRules = check_times,
    with_gains: Callable[[Schedule], Pieces] = Pieces,
) -> Judged:
    """Record the violations of the paper's rules in ``found``.

    Forms with no timetable are charged for the airtimes they state, so the rounding of the
    timetable found for them costs them nothing.

    Args:
        check_timetable, with_gains: for slots, a feature's own rules of time, and its gains.
    """
    with np.errstate(all="ignore"):
        if isinstance(policy, EpochArrays):
            return _judge_epoch_arrays(found, policy)
        slots = rows_of(found, policy)
        if isinstance(slots, TotalRows):
            return _judge_totals(found, slots)
        if isinstance(slots, SlottedRows):
            return _judge_slotted(found, slots)
        charged = check_bits(found, slots)
        check_timetable(found, slots, charged)
        pieces, gain = with_gains(charged)
        check_power(found, pieces, gain)
        return Judged(slots, usage_of(found.instance, pieces, gain), charged)


def _judge_totals(found: Findings, totals: TotalRows) -> Judged:
    instance = found.instance
    charged = _check_untimed(found, totals.rows)
    epochs = instance.epochs
    windows = Epochs(epochs.edges, epochs.first[charged.mobile], epochs.stop[charged.mobile])
    slots = place_totals(found, windows, charged)
    return Judged(slots, usage_of(instance, charged), charged, timed=False)


def _judge_epoch_arrays(found: Findings, arrays: EpochArrays) -> Judged:
    instance = found.instance
    rows, epoch, edges = epoch_rows(instance, arrays)
    charged = _check_untimed(found, rows)
    has_time = charged.end > 0
    shares = Shares(rows.mobile[has_time], epoch[has_time], charged.end[has_time])
    slots = place_shares(found, edges, shares, charged.bits[has_time])
    return Judged(slots, usage_of(instance, charged), charged, timed=False)


def _judge_slotted(found: Findings, slotted: SlottedRows) -> Judged:
    instance = found.instance
    rows, slot, slot_count, grid = slotted
    entries = GridEntries.of(instance, rows.mobile, slot, grid.slot_length, grid.origin)
    if not grid.has_airtime:
        slack_per_slot = found.allowed.bit_slack[rows.mobile] / slot_count
        seconds = entries.even_shares(is_sending=rows.bits > slack_per_slot)
        rows = untimed_rows(instance.names, rows.mobile, seconds, rows.bits)

    charged = _check_untimed(found, rows)
    slots = place_slotted(found, entries, charged)
    entries.note_cut_slots(found)
    return Judged(slots, usage_of(instance, charged), charged, timed=False)


def _check_untimed(found: Findings, rows: Schedule) -> Schedule:
    """Apply the rules that need no timetable. Return the rows as they are to be charged."""
    charged = check_bits(found, rows, timed=False)
    check_power(found, charged, timed=False)
    return charged
