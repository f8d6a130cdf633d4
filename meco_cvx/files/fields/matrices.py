"""A row of numbers for each mobile: one matrix, or the columns NAME_0, NAME_1, ..."""

import re
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import Field, number_in
from meco_cvx.files.fields.spelling import splits
from meco_cvx.files.formats.table import is_matrix, listed
from meco_cvx.problem import Floats, InputError, as_floats


class NumberedColumn(NamedTuple):
    """One of a series such as gain_0, gain_1, ... Its ``number`` is that in its header."""

    number: int
    position: int
    unit: str


def _by_pattern(found: Columns, field: Field, wanted: str) -> list[NumberedColumn]:
    """The columns that "h_*[:UNIT]" names, with the user's unit."""
    headers = [header.strip() for header in found.table.headers]
    pattern, _, unit = wanted.rpartition(":")
    if "*" not in pattern:
        pattern = wanted
        unit = ""
    literal = pattern.replace("[", "[[]")  # brackets hold a unit here
    places = [j for j in found.free() if fnmatchcase(headers[j], literal)]
    if not places:
        raise InputError(
            f"{found.table.origin}: no column fits {wanted!r} (from --column {field.name}=...); "
            f"the columns are {listed(headers)}"
        )
    numbered = []
    for j in places:
        name, _, bracketed = splits(headers[j])[-1]
        digits = re.findall(r"[0-9]{1,9}", name if bracketed else headers[j])
        if not digits:
            raise InputError(
                f"{found.table.place(column=j)}: this fits {wanted!r}, but has no number that "
                "tells its place among the others"
            )
        numbered.append(NumberedColumn(int(digits[-1]), j, unit))
    return numbered


def _by_header(found: Columns, field: Field) -> list[NumberedColumn]:
    columns = []
    for j in found.free():
        if named := number_in(found.table.headers[j], field):
            number, unit = named
            columns.append(NumberedColumn(number, j, unit))
    return columns


def _numbered(found: Columns, field: Field) -> list[str]:
    """Claim the numbered columns, and return their fields' names in order."""
    hints = found.hints
    table = found.table
    in_options = [number_in(name, field) for name in (*hints.columns, *hints.constants)]
    chosen = {number for number, _ in filter(None, in_options)}
    found.claim([Field(f"{field.name}_{number}", field.units) for number in sorted(chosen)])
    wanted = hints.columns.get(field.name, "")
    if "*" in wanted:
        columns = _by_pattern(found, field, wanted)
    elif found.is_chosen(field.name) or table.strict:
        columns = []
    else:
        columns = _by_header(found, field)
    for number, j, unit in columns:
        name = f"{field.name}_{number}"
        if number in chosen:
            continue
        if found.has_column(name):
            both = listed([table.headers[found.positions[name]], table.headers[j]])
            raise InputError(f"{table.origin}: two columns give {name}: {both}; remove one")
        found.watch_for(Field(name, field.units))
        found.take(name, j, unit)
        if wanted:
            found.settle_unit(name, unit)
    numbers = chosen | {column.number for column in columns}
    first = min([*numbers, 1])
    missing = set(range(first, first + len(numbers))) - numbers
    if missing:
        name = f"{field.name}_{min(missing)}"
        raise InputError(
            f"{table.origin}: the numbered gains lack a column {name}; add it, or "
            f"name it with --column {name}=HEADER"
        )
    return [f"{field.name}_{number}" for number in sorted(numbers)]


def _matrix(found: Columns, name: str) -> list[Floats]:
    cells = found.raw(name)
    if name in found.hints.constants or not (is_matrix(cells) or found.count == 1):
        return list(found.numbers(name)[:, None])
    if not isinstance(cells, list | np.ndarray):
        return [found.numbers(name)]
    rows: Any = cells if is_matrix(cells) else [cells]
    if len(rows) != found.count:
        fix = "; transpose it" if np.size(rows[0]) == found.count else ""
        raise InputError(
            f"{found.place(name)}: {name} needs a row for each of {found.count:,} mobiles, but has "
            f"{len(rows):,}{fix}"
        )
    try:
        numbers = [as_floats(name, row) for row in rows]
    except InputError as error:
        raise InputError(f"{found.place(name)}: {error}") from None
    return [found.in_si(name, row) for row in numbers]


def _rows_across(found: Columns, names: list[str]) -> Floats | list[Floats]:
    """The numbered columns as a matrix; or as rows, if empty cells end some before the others."""
    columns = [found.numbers(names[0])]
    columns += [found.numbers(name, blank=np.nan) for name in names[1:]]
    matrix = np.column_stack(columns)
    is_past_end = np.logical_and.accumulate(np.isnan(matrix)[:, ::-1], axis=1)[:, ::-1]
    is_past_end[:, 0] = False
    is_valid = ((matrix > 0) & (matrix < np.inf)) | is_past_end
    for name, values, holds in zip(names, columns, is_valid.T, strict=True):
        found.check(name, holds, "finite and above 0 (only a row's end may be empty)", values)
    lengths = np.count_nonzero(~is_past_end, axis=1)
    if (lengths == lengths[0]).all():
        return matrix[:, : lengths[0]]
    return [row[:length] for row, length in zip(matrix, lengths, strict=True)]


def read_rows(found: Columns, field: Field) -> Any:
    """Each mobile's row of gains, or ``None`` if the table has none."""
    names = _numbered(found, field)
    if names:
        # The field itself stays open, so that a misspelt last column is not cut off.
        found.watch_for(replace(field, like=None) if found.is_chosen(names[0]) else field)
        if found.is_chosen(field.name):
            found.note_replaced([field.name], "replaced by --column")
        return _rows_across(found, names)
    found.claim([field])
    if field.name not in found:
        return None
    rows = _matrix(found, field.name)
    for k, row in enumerate(rows):
        if row.ndim != 1 or not len(row) or not ((row > 0) & (row < np.inf)).all():
            rule = "a row of finite numbers above 0"
            raise InputError(f"{found.place(field.name, k)}: {field.name} must be {rule}")
    return np.array(rows) if len(set(map(len, rows))) == 1 else rows
