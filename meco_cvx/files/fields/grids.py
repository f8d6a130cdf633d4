"""Schedules that are matrices: a row a mobile, and a column an epoch or a time slot."""

from collections.abc import Sequence

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import Field, number_in
from meco_cvx.files.fields.matrices import NumberedColumn
from meco_cvx.files.fields.precision import digits_of, totals_precision
from meco_cvx.files.fields.recognition import sample
from meco_cvx.files.formats.table import is_matrix, listed
from meco_cvx.problem import Floats, InputError, MobileError, as_floats
from meco_cvx.problem.digits import Precision
from meco_cvx.problem.ids import require_distinct
from meco_cvx.problem.policies import EpochArrays, Slotted

_NUMBERED = Field("slot", units.SIZE), Field("bits", units.SIZE)


def _matrices(found: Columns, column: str, shape: tuple[int, int] | None = None) -> list[Floats]:
    """Bits, and airtime if there is one. A file holds a matrix of one row or column as a vector."""
    matrices: list[Floats] = []
    for name in (x for x in ("bits", "airtime") if x in found):
        try:
            matrix = as_floats(name, found.raw(name))
        except InputError as error:
            raise InputError(f"{found.table.origin}: {error}") from None
        matrix = matrix.reshape(shape) if shape and matrix.ndim == 1 else matrix
        if matrix.ndim != 2 or (matrices and matrix.shape != matrices[0].shape):
            raise InputError(
                f"{found.place(name)}: bits and airtime must be matrices of one shape, with a row "
                f"a mobile and a column for each {column}, but this is "
                f"{'x'.join(map(str, matrix.shape))}"
            )
        if not np.isfinite(matrix).all():
            row, j = np.argwhere(~np.isfinite(matrix))[0]
            raise InputError(
                f"{found.place(name, row)}, {column} {j + 1}: expected a finite number, not "
                f"{matrix[row, j]}; write 0 outside a mobile's window"
            )
        matrices.append(found.in_si(name, matrix))
    return matrices


def read_epoch_arrays(found: Columns, names: Sequence[str] | None) -> EpochArrays:
    """``names`` are the instance's ids, if known."""
    matrices = _matrices(found, "epoch")
    if found.has_column("id") and names is not None and len(names) == len(matrices[0]):
        rows = _rows_of(found, names)
        if rows is None:
            found.note_discarded("id")
        else:
            matrices = [matrix[rows] for matrix in matrices]
    return EpochArrays(*matrices, precision=totals_precision(found, *matrices))


def _rows_of(found: Columns, names: Sequence[str]) -> list[int] | None:
    """Each name's row, if the ids are just these. In a workspace a name or a k may be anything."""
    try:
        rows = {name: row for row, name in enumerate(found.text("id"))}
    except InputError:
        return None
    return [rows[name] for name in names] if rows.keys() == set(names) else None


def is_slotted(found: Columns) -> bool:
    """Whether the table has neither a timetable nor totals, but time slots of a stated length."""
    if "slot_length" not in found or "start" in found or "end" in found:
        return False
    return "airtime" not in found or "bits" not in found or is_matrix(found.raw("bits"))


def _numbered(found: Columns) -> list[str]:
    """Claim the columns 0, 1, ... (or slot_0, or bits_0), and return their fields in order."""
    headers = found.table.headers
    columns = []
    for j in found.free():
        header = f"slot {headers[j]}" if headers[j].strip()[:1].isdecimal() else headers[j]
        for field in _NUMBERED:
            if named := number_in(header, field):
                number, unit = named
                columns.append(NumberedColumn(number, j, unit))
    if columns and not sample(found.table.columns[columns[-1].position], 1):
        found.note_used(columns.pop().position)  # a delimiter ends each row
    numbers = sorted(column.number for column in columns)
    first = min([*numbers, 1])
    if not numbers or numbers != list(range(first, first + len(numbers))):
        raise InputError(
            f"{found.table.origin}: with slot_length, bits must be a matrix with a row a mobile, "
            "or stand in columns numbered from 0 or 1 without a gap (0, 1, ... or slot_0, slot_1, "
            f"...); the columns are {listed(headers)}"
        )
    for number, j, unit in columns:
        found.watch_for(Field(f"slot {number}", units.SIZE))
        found.take(f"slot {number}", j, unit)
    return [f"slot {number}" for number in numbers]


def _single(found: Columns, name: str) -> float:
    values = found.numbers(name)
    found.check(name, np.isfinite(values), "a finite number", values)
    found.check(name, values == values[:1], "the same for every mobile", values)
    return float(values[0])


def _bits_in_columns(found: Columns) -> tuple[Floats, Precision]:
    slots = _numbered(found)
    columns = [found.numbers(name) for name in slots]
    for name, values in zip(slots, columns, strict=True):
        found.check(name, np.isfinite(values), "a finite number", values)
    fault = f"{found.table.origin}: bits stand in numbered columns, but"
    if "airtime" in found:
        raise InputError(f"{fault} airtime needs bits as a matrix")
    if len(set(map(len, columns))) > 1:
        raise InputError(f"{fault} they differ in length")
    bits = np.column_stack(columns)
    return bits, Precision(bits=digits_of(found, bits, *slots))


def read_slotted(found: Columns, names: Sequence[str] | None) -> Slotted:
    """The rows belong to the file's ids, or else to the instance's mobiles in their order."""
    may_be_vector = found.table.lines is None and "id" not in found
    if "bits" in found and (is_matrix(found.raw("bits")) or may_be_vector):
        has_several_mobiles = len(names or ()) > 1
        matrices = _matrices(found, "slot", (-1, 1) if has_several_mobiles else (1, -1))
        bits = matrices[0]
        airtime = matrices[1] if "airtime" in found else None
        precision = totals_precision(found, bits, airtime)
    else:
        bits, precision = _bits_in_columns(found)
        airtime = None
    if not bits.size:
        raise InputError(f"{found.table.origin}: the matrix of bits is empty")
    ids = found.text("id") if "id" in found else None
    try:
        require_distinct(ids or [], len(ids or []))
    except MobileError as error:
        raise InputError(f"{found.place('id', error.index)}: {error}") from None
    length = _single(found, "slot_length")
    found.check("slot_length", np.array([length > 0]), "above 0", [length])
    origin = _single(found, "slot_origin") if "slot_origin" in found else 0.0
    return Slotted(bits, length, airtime, origin, ids, precision=precision)
