"""A table of several episodes or cells, cut into groups that are each read like a file."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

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
from meco_cvx.problem import Bools, InputError, Ints, log
from meco_cvx.problem.epochs import pairs_between
from meco_cvx.problem.stack import bounds_of, slices_of

Key = tuple[str, ...]  # a group's cell in each column of --by
Cell = TypeVar("Cell")


class Groups:
    """The groups in the order of their first rows. With no ``by``, the whole table is one.

    Args:
        later_fields: those that the caller will claim from each group.

    Attributes:
        table: all the rows, with the columns that each group has.
        of_row: the number of each row's group.
        sizes: how many rows each group has.
        rows: all rows, group after group.
        bounds: where each group starts among those, and where the last one stops.
    """

    def __init__(
        self,
        table: Table,
        fields: Sequence[Field],
        hints: Hints,
        exact: bool,
        by: Sequence[str],
        later_fields: Sequence[Field] = (),
    ) -> None:
        self._columns = partial(Columns, fields=fields, hints=hints, exact=exact)
        self._is_cut = bool(by)
        self.keys: list[Key] = [()]
        self.table = table
        if not by:
            return
        places = [_place(table, name) for name in by]
        only_labels = set(places) - _also_fields(table, places, [*fields, *later_fields], hints)
        whole = self._columns(_without(table, only_labels))
        take_index(whole, distinct=False)
        refuse_summary_row(whole, [table.columns[j] for j in places])
        self.keys, self.of_row = _keys(table, places, whole.count)
        self.table = _without(whole.table, {row_counter(whole)})
        self.sizes = np.bincount(self.of_row, minlength=len(self.keys))
        self.rows = np.argsort(self.of_row, kind="stable")
        self.bounds = bounds_of(self.sizes)
        self._columns = partial(self._columns, marks=whole.marks)

    def __len__(self) -> int:
        return len(self.keys)

    def columns_of(self, number: int) -> Columns:
        """A fresh reading of one group."""
        return self._columns(self.table_of(number) if self._is_cut else self.table)

    def table_of(self, number: int) -> Table:
        """One group's rows, which keep their numbers in the file."""
        rows = self.rows[self.bounds[number] : self.bounds[number + 1]].tolist()
        lines = self.table.lines or range(1, len(self.rows) + 1)
        columns = [
            _rows(cells, rows) if self.is_by_row(j) else cells
            for j, cells in enumerate(self.table.columns)
        ]
        return replace(self.table, columns=columns, lines=[lines[row] for row in rows])

    def is_by_row(self, j: int) -> bool:
        """Whether a column has a cell for each row. Anything else stands for all groups."""
        cells = self.table.columns[j]
        return isinstance(cells, Packed) or (is_column(cells) and len(cells) == len(self.rows))

    @property
    def has_rows_beside(self) -> bool:
        """Whether a value beside the table is cut up too. Its cells decide what it is taken for."""
        places = range(len(self.table.headers))
        return any(self.table.is_beside(j) and self.is_by_row(j) for j in places)

    @property
    def first_rows(self) -> Ints:
        return self.rows[self.bounds[:-1]]

    def any(self, holds: Bools) -> Bools:
        """For each group, whether this holds for any of its rows."""
        return np.asarray(np.bincount(self.of_row, holds, len(self)) > 0)

    def rows_of(self, numbers: Ints) -> tuple[Ints, Ints]:
        """The rows of these groups, group after group, and their bounds."""
        _, places = pairs_between(self.bounds[numbers], self.bounds[numbers + 1])
        return self.rows[places], bounds_of(self.sizes[numbers])

    def parts(self, cells: Sequence[Cell]) -> list[list[Cell]]:
        """Each group's part of a column."""
        in_order = [cells[row] for row in self.rows.tolist()]
        return [in_order[own] for own in slices_of(self.bounds)]


def numbered(cells: Iterable[Cell]) -> tuple[list[Cell], Ints]:
    """The distinct cells in the order in which they first appear, and each cell's place there."""
    cells = list(cells)
    places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
    return list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))


def _also_fields(
    table: Table, places: Sequence[int], fields: Sequence[Field], hints: Hints
) -> set[int]:
    """A column such as bandwidth can tell the groups apart, and still be a field."""
    optional = [field for field in (*fields, *RADIO_FIELDS) if field.like or field is CPU_ID]
    chosen = {j for wanted in hints.columns.values() for j in locate(wanted, table.headers)[0]}
    alike = {j for j in places if any(resembles(field, table.headers[j]) for field in optional)}
    return chosen | alike


def _keys(table: Table, places: Sequence[int], count: int) -> tuple[list[Key], Ints]:
    """The groups, and the number of each row's."""
    labels = [_labels(table, j) for j in places]
    for j, column in zip(places, labels, strict=True):
        if len(column) != count:
            raise InputError(f"{table.place(column=j)}: --by needs a value for each of the rows")
    if len(labels) > 1:
        return numbered(zip(*labels, strict=True))
    names, of_row = numbered(labels[0])
    return list(zip(names, strict=True)), of_row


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


def _rows(cells: Any, rows: list[int]) -> Any:
    if isinstance(cells, Packed):
        return cells.select(rows)
    return cells[rows] if isinstance(cells, np.ndarray) else [cells[row] for row in rows]
