"""A user's totals and matrices, checked and turned into rows that the rules can take."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.check.bit_rules import known_slots
from meco_cvx.check.placement import untimed_rows
from meco_cvx.check.violations import Findings
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Ints,
    Schedule,
    as_floats,
    require_above,
    require_positive,
)
from meco_cvx.problem.ids import as_names, require_distinct
from meco_cvx.problem.policies import EpochArrays, Slotted, Totals
from meco_cvx.problem.stack import Stack

Shape = tuple[int, ...]


class TotalRows(NamedTuple):
    """`Totals` as untimed rows."""

    rows: Schedule


class Grid(NamedTuple):
    """The time slots of a `Slotted`, and whether it says who has how much of each."""

    slot_length: float
    origin: float
    has_airtime: bool


class SlottedRows(NamedTuple):
    """The used entries of a `Slotted` as untimed rows. Airtime that is not given is 0.

    Attributes:
        slot: each row's column in its matrix.
        slot_count: for each row, the number of columns in its matrix.
    """

    rows: Schedule
    slot: Ints
    slot_count: Ints
    grid: Grid


# The forms that can be laid side by side, once they index their instances' mobiles.
Rows = Schedule | TotalRows | SlottedRows


def rows_of(found: Findings, policy: Rows | Totals | Slotted) -> Rows:
    """The policy as rows of the instance's mobiles. Any other id is a violation."""
    if isinstance(policy, Schedule):
        return known_slots(found, policy)
    if isinstance(policy, Totals):
        return _total_rows(found, policy)
    if isinstance(policy, Slotted):
        return _slotted_rows(found, policy)
    return policy


def form_of(rows: Rows) -> Hashable:
    """What the rows of a stack's members must have in common."""
    if isinstance(rows, Schedule):
        return "slots", rows.local is None
    return "totals" if isinstance(rows, TotalRows) else rows.grid


def joined(stack: Stack, parts: Sequence[Any]) -> Rows:
    """The rows of the stack, from those of its members, which are of one `form_of`."""
    if isinstance(parts[0], Schedule):
        return stack.join(parts)
    rows = stack.join([part.rows for part in parts])
    if isinstance(parts[0], TotalRows):
        return TotalRows(rows)
    slot = np.concatenate([part.slot for part in parts])
    slot_count = np.concatenate([part.slot_count for part in parts])
    return SlottedRows(rows, slot, slot_count, parts[0].grid)


def _total_rows(found: Findings, totals: Totals) -> TotalRows:
    names = _row_names(found.instance, totals.ids)
    shapes = [(len(names),)]
    wanted = f"one value for each of {len(names):,} mobiles"
    bits = _finite_array("bits", totals.bits, shapes, wanted).copy()
    airtime = _finite_array("airtime", totals.airtime, shapes, wanted).copy()
    rows = untimed_rows(names, np.arange(len(names)), airtime, bits)
    return TotalRows(known_slots(found, rows))


def epoch_rows(instance: Instance, arrays: EpochArrays) -> tuple[Schedule, Ints, Floats]:
    """The used entries as untimed rows; the epoch of each; and the edges of those epochs."""
    count = len(instance)
    papers_epochs = 2 * count - 1  # in the paper, tied instants make empty epochs
    shapes = sorted({(count, len(instance.epochs)), (count, papers_epochs)})
    wanted = "one row a mobile and one column an epoch, " + " or ".join(map(str, shapes))
    bits = _finite_array("bits", arrays.bits, shapes, wanted)
    airtime = _airtime_like(arrays.airtime, bits.shape)
    edges = instance.epochs.edges
    if bits.shape[1] > len(instance.epochs):
        edges = np.sort(np.concatenate([instance.arrival, instance.deadline]))
    rows, epoch = _used_entries(instance, bits, airtime)
    return rows, epoch, edges


def _slotted_rows(found: Findings, slotted: Slotted) -> SlottedRows:
    bits, airtime = _slotted_matrices(found, slotted)
    rows, slot = _used_entries(found.instance, bits, airtime)
    grid = Grid(
        require_positive("slot_length", slotted.slot_length),
        require_above("origin", slotted.origin, -np.inf),
        has_airtime=slotted.airtime is not None,
    )
    return SlottedRows(rows, slot, np.full(len(slot), bits.shape[1]), grid)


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


def _used_entries(instance: Instance, bits: Floats, airtime: Floats) -> tuple[Schedule, Ints]:
    """An untimed row for each entry that has bits or airtime, column by column; and its column."""
    is_used = (bits != 0) | (airtime != 0)
    column, mobile = np.nonzero(is_used.T)
    rows = untimed_rows(instance.names, mobile, airtime[mobile, column], bits[mobile, column])
    return rows, column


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
    if np.count_nonzero(np.isfinite(array)) < array.size:
        place = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{place} must be a finite number, not {array[tuple(place)]}")
    return array
