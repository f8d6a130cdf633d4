"""Apply the rules to a schedule in any of its forms, and recompute what it spends."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.check.bit_rules import check_bits, known_slots
from meco_cvx.check.energy import usage_of
from meco_cvx.check.placement import place_shares, place_slotted, place_totals, untimed_rows
from meco_cvx.check.power_rule import check_power
from meco_cvx.check.slotted import GridEntries
from meco_cvx.check.time_rules import check_times
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Floats, InputError, Instance, Ints, Schedule, as_floats
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.ids import as_names, require_distinct
from meco_cvx.problem.load import Shares
from meco_cvx.problem.policies import EpochArrays, Form, Slotted, Totals

Shape = tuple[int, ...]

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
    policy: Form,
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
        if isinstance(policy, Totals):
            return _judge_totals(found, policy)
        if isinstance(policy, EpochArrays):
            return _judge_epoch_arrays(found, policy)
        if isinstance(policy, Slotted):
            return _judge_slotted(found, policy)
        slots = known_slots(found, policy)
        charged = check_bits(found, slots)
        check_timetable(found, slots, charged)
        pieces, gain = with_gains(charged)
        check_power(found, pieces, gain)
        return Judged(slots, usage_of(found.instance, pieces, gain), charged)


def _judge_totals(found: Findings, totals: Totals) -> Judged:
    instance = found.instance
    names = _row_names(instance, totals.ids)
    shapes = [(len(names),)]
    wanted = f"one value for each of {len(names):,} mobiles"
    bits = _finite_array("bits", totals.bits, shapes, wanted)
    airtime = _finite_array("airtime", totals.airtime, shapes, wanted)

    rows = untimed_rows(names, np.arange(len(names)), airtime, bits)
    charged = _check_untimed(found, known_slots(found, rows))
    epochs = instance.epochs
    windows = Epochs(epochs.edges, epochs.first[charged.mobile], epochs.stop[charged.mobile])
    slots = place_totals(found, windows, charged)
    return Judged(slots, usage_of(instance, charged), charged, timed=False)


def _judge_epoch_arrays(found: Findings, arrays: EpochArrays) -> Judged:
    instance = found.instance
    count = len(instance)
    papers_epochs = 2 * count - 1  # in the paper, tied instants make empty epochs
    shapes = sorted({(count, len(instance.epochs)), (count, papers_epochs)})
    wanted = "one row a mobile and one column an epoch, " + " or ".join(map(str, shapes))
    bits = _finite_array("bits", arrays.bits, shapes, wanted)
    airtime = _airtime_like(arrays.airtime, bits.shape)
    edges = instance.epochs.edges
    if bits.shape[1] > len(instance.epochs):
        edges = np.sort(np.concatenate([instance.arrival, instance.deadline]))

    mobile, epoch = _used_entries(bits, airtime)
    rows = untimed_rows(instance.names, mobile, airtime[mobile, epoch], bits[mobile, epoch])
    charged = _check_untimed(found, rows)
    has_time = charged.end > 0
    shares = Shares(mobile[has_time], epoch[has_time], charged.end[has_time])
    slots = place_shares(found, edges, shares, charged.bits[has_time])
    return Judged(slots, usage_of(instance, charged), charged, timed=False)


def _judge_slotted(found: Findings, slotted: Slotted) -> Judged:
    instance = found.instance
    bits, airtime = _slotted_matrices(found, slotted)
    mobile, slot = _used_entries(bits, airtime)
    entries = GridEntries.of(instance, mobile, slot, slotted.slot_length, slotted.origin)
    sent = bits[mobile, slot]
    if slotted.airtime is None:
        slack_per_slot = found.allowed.bit_slack[mobile] / bits.shape[1]
        seconds = entries.even_shares(is_sending=sent > slack_per_slot)
    else:
        seconds = airtime[mobile, slot]

    charged = _check_untimed(found, untimed_rows(instance.names, mobile, seconds, sent))
    slots = place_slotted(found, entries, charged)
    usage = usage_of(instance, charged)
    return Judged(slots, usage, charged, timed=False, notes=entries.notes(instance))


def _check_untimed(found: Findings, rows: Schedule) -> Schedule:
    """Apply the rules that need no timetable. Return the rows as they are to be charged."""
    charged = check_bits(found, rows, timed=False)
    check_power(found, charged, timed=False)
    return charged


def _slotted_matrices(found: Findings, slotted: Slotted) -> tuple[Floats, Floats]:
    """Bits and airtime, with a row for each of the instance's mobiles. Airtime not given is 0."""
    given_shape = as_floats("bits", slotted.bits).shape
    names = _row_names(found.instance, slotted.ids)
    shape = (len(names), _slot_count(given_shape, len(names)))
    wanted = f"one row for each of {len(names):,} mobiles and one column a time slot"
    bits = _finite_array("bits", slotted.bits, [shape], wanted)
    airtime = np.zeros(shape) if slotted.airtime is None else _airtime_like(slotted.airtime, shape)
    if slotted.ids is None:
        return bits, airtime
    return _in_instance_order(found, names, bits, airtime)


def _slot_count(shape: Shape, mobiles: int) -> int:
    """The time slots that a matrix seems to have, even if it was given transposed."""
    if len(shape) == 2 and shape[0] != mobiles:
        return shape[0]
    return shape[-1] if shape else 0


def _in_instance_order(
    found: Findings, names: Sequence[str], bits: Floats, airtime: Floats
) -> tuple[Floats, Floats]:
    """Both matrices with a row for each of the instance's mobiles. Other ids are violations."""
    row_numbers = np.arange(len(names))
    marks = row_numbers.astype(float)  # they stand in for the times, to show which rows are kept
    rows = Schedule.indexed(names, row_numbers, marks, marks, bits.sum(axis=1))
    known = known_slots(found, rows)

    def reordered(matrix: Floats) -> Floats:
        ordered = np.zeros((len(found.instance), matrix.shape[1]))
        ordered[known.mobile] = matrix[known.start.astype(int)]
        return ordered

    return reordered(bits), reordered(airtime)


def _used_entries(bits: Floats, airtime: Floats) -> tuple[Ints, Ints]:
    """The row and column of each entry that has bits or airtime, column by column."""
    is_used = (bits != 0) | (airtime != 0)
    column, row = np.nonzero(is_used.T)
    return row, column


def _row_names(instance: Instance, ids: Sequence[str] | None) -> Sequence[str]:
    if ids is None:
        return instance.names
    names = as_names(ids)
    require_distinct(names, len(names))
    return names


def _airtime_like(airtime: ArrayLike, bits_shape: Shape) -> Floats:
    return _finite_array("airtime", airtime, [bits_shape], f"the shape of bits, {bits_shape}")


def _finite_array(name: str, values: ArrayLike, shapes: Sequence[Shape], wanted: str) -> Floats:
    """The user's numbers, which must have one of these shapes. ``wanted`` says that in words."""
    array = np.atleast_1d(as_floats(name, values))
    if array.shape not in shapes:
        hint = "; transpose it" if array.shape[::-1] in shapes else ""
        raise InputError(f"{name} must have {wanted}, but its shape is {array.shape}{hint}")
    if not np.isfinite(array).all():
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} must be a finite number, not {array[tuple(place)]}")
    return array
