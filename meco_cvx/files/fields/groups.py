"""A table of several episodes or cells, cut into groups that are each read like a file."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import CPU_ID, Field
from meco_cvx.files.fields.ids import lookalikes, parse_names
from meco_cvx.files.fields.numbers import CellError
from meco_cvx.files.fields.parameters import RADIO_FIELDS
from meco_cvx.files.fields.row_labels import row_counter, take_index
from meco_cvx.files.fields.spelling import locate
from meco_cvx.files.fields.summaries import refuse_summary_row
from meco_cvx.files.fields.unused import resembles
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.table import Packed, Table, is_column, listed
from meco_cvx.problem import InputError, log

Key = tuple[str, ...]  # a group's cell in each column of --by


def groups_of(
    table: Table,
    fields: Sequence[Field],
    hints: Hints,
    exact: bool,
    by: Sequence[str],
    later_fields: Sequence[Field] = (),
) -> Iterator[tuple[Key, Columns]]:
    """The groups in the order of their first rows. With no ``by``, the whole table is one.

    ``later_fields`` are those that the caller will claim from each group.
    """
    if not by:
        yield (), Columns(table, fields, hints, exact)
        return
    places = [_place(table, name) for name in by]
    only_labels = set(places) - _also_fields(table, places, [*fields, *later_fields], hints)
    whole = Columns(_without(table, only_labels), fields, hints, exact)
    take_index(whole, distinct=False)
    refuse_summary_row(whole, [table.columns[j] for j in places])
    members = _rows_by_group(table, places, whole.count)
    parts = _cut(_without(whole.table, {row_counter(whole)}), members.values(), whole.count)
    for key, part in zip(members, parts, strict=True):
        yield key, Columns(part, fields, hints, exact, whole.marks)


def _also_fields(
    table: Table, places: Sequence[int], fields: Sequence[Field], hints: Hints
) -> set[int]:
    """A column such as bandwidth can tell the groups apart, and still be a field."""
    optional = [field for field in (*fields, *RADIO_FIELDS) if field.like or field is CPU_ID]
    chosen = {j for wanted in hints.columns.values() for j in locate(wanted, table.headers)[0]}
    alike = {j for j in places if any(resembles(field, table.headers[j]) for field in optional)}
    return chosen | alike


def _rows_by_group(table: Table, places: Sequence[int], count: int) -> dict[Key, list[int]]:
    labels = [_labels(table, j) for j in places]
    for j, column in zip(places, labels, strict=True):
        if len(column) != count:
            raise InputError(f"{table.place(column=j)}: --by needs a value for each of the rows")
    members: dict[Key, list[int]] = {}
    for row, key in enumerate(zip(*labels, strict=True)):
        members.setdefault(key, []).append(row)
    return members


def _cut(table: Table, groups: Iterable[list[int]], count: int) -> Iterator[Table]:
    """A table for each group of the ``count`` rows, which keep their numbers in the file."""
    unpacked = [x.text.split("\0") if isinstance(x, Packed) else x for x in table.columns]
    lines = table.lines or range(1, count + 1)
    for rows in groups:
        columns = []
        for stored, cells in zip(table.columns, unpacked, strict=True):
            own = _rows(cells, rows, count)
            columns.append(Packed("\0".join(own)) if isinstance(stored, Packed) else own)
        yield replace(table, columns=columns, lines=[lines[row] for row in rows])


def _place(table: Table, name: str) -> int:
    places, unit = locate(name, table.headers)
    if len(places) != 1 or unit:
        fault = "more than one column is" if len(places) > 1 else "no column is"
        raise InputError(
            f"{table.origin}: {fault} called {name!r:.60} (from --by); the columns are "
            f"{listed(table.headers)}"
        )
    return places[0]


def _labels(table: Table, j: int) -> list[str]:
    cells = table.columns[j]
    if not is_column(cells):
        return []
    if isinstance(cells, np.ndarray):
        cells = (cells.astype(str) if cells.dtype.kind in "bmM" else cells).tolist()
    try:
        labels = parse_names(cells, table.typed)
    except CellError as error:
        raise InputError(f"{table.place(error.row, j)}: {error}") from None
    if "" in labels:
        raise InputError(
            f"{table.place(labels.index(''), j)}: it is empty, so the row has no group"
        )
    if alike := lookalikes(dict.fromkeys(labels)):
        earlier, later = alike
        log.warning(
            f"{table.place(labels.index(later), j)}: {later!a:.60} and {earlier!a:.60} look "
            "alike, but are taken as two groups"
        )
    return labels


def _without(table: Table, places: set[Any]) -> Table:
    kept = [j for j in range(len(table.headers)) if j not in places]
    own = table.own and sum(j < table.own for j in kept)
    headers = [table.headers[j] for j in kept]
    columns = [table.columns[j] for j in kept]
    return replace(table, headers=headers, columns=columns, own=own)


def _rows(cells: Any, rows: list[int], count: int) -> Any:
    """These rows of a column. Anything else stands for all groups."""
    if not is_column(cells) or len(cells) != count:
        return cells
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]
