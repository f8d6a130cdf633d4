"""Apply the rules to a schedule in any of its forms, and recompute what it spends."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.check.bit_rules import check_bits, known_slots
from meco_cvx.check.energy import usage_of
from meco_cvx.check.mending import mend
from meco_cvx.check.placement import place_shares, place_slotted, place_totals
from meco_cvx.check.power_rule import check_power
from meco_cvx.check.slotted import Cells
from meco_cvx.check.time_rules import check_times
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Floats, InputError, Instance, Schedule, as_floats
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.ids import as_names, require_distinct
from meco_cvx.problem.load import Shares
from meco_cvx.problem.policies import EpochArrays, Form, Slotted, Totals


class Judged(NamedTuple):
    """A schedule as the judge has read it.

    Attributes:
        slots: its timetable; for a form that has none, the one found for it.
        usage: as `usage_of` has it.
        charged: the rows that the usage comes from.
        timed: false when only those rows' lengths mean anything.
    """

    slots: Schedule
    usage: Floats
    charged: Schedule
    timed: bool = True
    notes: tuple[str, ...] = ()


class BaseRules:
    """The rules of the base problem."""

    @staticmethod
    def judge(found: Findings, policy: Form) -> Judged:
        """Record the violations in ``found``.

        Forms with no timetable are charged for the airtimes they state, so the rounding of the
        timetable found for them costs them nothing.
        """
        with np.errstate(all="ignore"):
            if isinstance(policy, Totals):
                return _judge_totals(found, policy)
            if isinstance(policy, EpochArrays):
                return _judge_arrays(found, policy)
            if isinstance(policy, Slotted):
                return _judge_slotted(found, policy)
            slots = known_slots(found, policy)
            charged = check_bits(found, slots)
            check_times(found, slots, charged)
            check_power(found, charged)
            return Judged(slots, usage_of(found.instance, charged), charged)

    @staticmethod
    def mend(instance: Instance, judged: Judged) -> Schedule:
        return mend(instance, judged.charged, judged.timed)


def _charge(found: Findings, rows: Schedule) -> Schedule:
    """Apply the rules that need no timetable to rows that all start at 0."""
    rows = check_bits(found, rows, timed=False)
    check_power(found, rows, timed=False)
    return rows


def _judge_totals(found: Findings, totals: Totals) -> Judged:
    names = _names(found.instance, totals.ids)
    shapes, need = [(len(names),)], f"one value for each of {len(names):,} mobiles"
    bits = _numbers("bits", totals.bits, shapes, need)
    airtime = _numbers("airtime", totals.airtime, shapes, need)
    rows = Schedule.indexed(names, np.arange(len(names)), np.zeros(len(names)), airtime, bits)
    rows = _charge(found, known_slots(found, rows))
    epochs, k = found.instance.epochs, rows.mobile
    slots = place_totals(found, Epochs(epochs.edges, epochs.first[k], epochs.stop[k]), rows)
    return Judged(slots, usage_of(found.instance, rows), rows, False)


def _judge_arrays(found: Findings, arrays: EpochArrays) -> Judged:
    instance, edges = found.instance, found.instance.epochs.edges
    shapes = sorted({(len(instance), len(edges) - 1), (len(instance), 2 * len(instance) - 1)})
    need = "one row a mobile and one column an epoch, " + " or ".join(map(str, shapes))
    bits = _numbers("bits", arrays.bits, shapes, need)
    airtime = _numbers("airtime", arrays.airtime, [bits.shape], f"the shape of bits, {bits.shape}")
    if bits.shape[1] >= len(edges):
        edges = np.sort(np.concatenate([instance.arrival, instance.deadline]))
    n, k = np.nonzero((bits != 0).T | (airtime != 0).T)
    rows = Schedule.indexed(instance.names, k, np.zeros(len(k)), airtime[k, n], bits[k, n])
    rows = _charge(found, rows)
    used = rows.end > 0
    slots = place_shares(found, edges, Shares(k[used], n[used], rows.end[used]), rows.bits[used])
    return Judged(slots, usage_of(instance, rows), rows, False)


def _judge_slotted(found: Findings, slotted: Slotted) -> Judged:
    instance, shape = found.instance, as_floats("bits", slotted.bits).shape
    names = _names(instance, slotted.ids)
    count = shape[0] if len(shape) == 2 and shape[0] != len(names) else (shape or [0])[-1]
    need = f"one row for each of {len(names):,} mobiles and one column a time slot"
    bits = _numbers("bits", slotted.bits, [(len(names), count)], need)
    airtime = np.zeros(bits.shape)
    if slotted.airtime is not None:
        airtime = _numbers("airtime", slotted.airtime, [shape], f"the shape of bits, {shape}")
    if slotted.ids is not None:
        bits, airtime = _in_order(found, names, bits, airtime)
    n, k = np.nonzero((bits != 0).T | (airtime != 0).T)
    cells = Cells.of(instance, k, n, slotted.slot_length, slotted.origin)
    sending = bits[k, n] > found.allowed.bit_slack[k] / count
    seconds = cells.even_shares(sending) if slotted.airtime is None else airtime[k, n]
    rows = _charge(found, Schedule.indexed(instance.names, k, 0 * seconds, seconds, bits[k, n]))
    slots = place_slotted(found, cells, rows)
    return Judged(slots, usage_of(instance, rows), rows, False, cells.notes(instance))


def _names(instance: Instance, ids: Sequence[str] | None) -> Sequence[str]:
    if ids is None:
        return instance.names
    names = as_names(ids)
    require_distinct(names, len(names))
    return names


def _in_order(found: Findings, names: Sequence[str], bits: Floats, airtime: Floats) -> Floats:
    """Both matrices with a row for each of the instance's mobiles. Other ids are violations."""
    rows = np.arange(len(names))
    marks = rows.astype(float)  # they stand in for the times, to show which rows are kept
    kept = known_slots(found, Schedule.indexed(names, rows, marks, marks, bits.sum(1)))
    ordered = np.zeros((2, len(found.instance), bits.shape[1]))
    ordered[:, kept.mobile] = np.array([bits, airtime])[:, kept.start.astype(int)]
    return ordered


def _numbers(name: str, values: ArrayLike, shapes: Sequence[tuple[int, ...]], need: str) -> Floats:
    array = np.atleast_1d(as_floats(name, values))
    if array.shape not in shapes:
        hint = "; transpose it" if array.shape[::-1] in shapes else ""
        raise InputError(f"{name} must have {need}, but its shape is {array.shape}{hint}")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} must be a finite number, not {array[tuple(place)]}")
    return array
