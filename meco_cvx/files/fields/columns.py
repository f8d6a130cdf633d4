"""A table's columns by field, in SI units, with errors that name file, row and column."""

import difflib
from collections.abc import Iterator, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.headers import (
    OWN_NAME,
    SYMBOL,
    SYMBOL_IN_OTHER_CASE,
    Field,
    key_of,
    locate,
)
from meco_cvx.files.fields.ids import parse_names
from meco_cvx.files.fields.numbers import NUMBER, CellError, Marks, parse_column
from meco_cvx.files.formats.documents import unknown_key
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.table import (
    SURE,
    Packed,
    Table,
    Unreadable,
    count_numbers,
    is_column,
    listed,
)
from meco_cvx.problem import Bools, Floats, InputError

_SUMMARIES = ("total", "totals", "grandtotal", "sum", "mean", "average")


def _texts(columns: Sequence[Any]) -> Iterator[str]:
    for cells in columns:
        if isinstance(cells, Packed):
            yield cells.text
        elif isinstance(cells, list | np.ndarray):
            yield "\0".join(cell for cell in cells if isinstance(cell, str))


class Columns:
    """The columns of ``table`` that hold ``fields``. To read a further column, pass its `Field`."""

    def __init__(self, table: Table, fields: Sequence[Field], hints: Hints) -> None:
        self.table, self.hints = table, hints
        self.fields = {field.name: field for field in fields}
        self.found: dict[str, int] = {}
        self.ranks: dict[str, int] = {}
        self.clock: tuple[str, str] | None = None  # the form of the times, and where it was seen
        self._units: dict[str, str] = {}
        for name, wanted in hints.columns.items():
            self._assign(name, wanted)
        self._recognise()
        # A bound method here would be a reference cycle, which keeps the file's cells in memory.
        numeric = [
            table.columns[j] for x, j in self.found.items() if self.fields[x].units is not None
        ]
        self._marks = Marks(partial(_texts, numeric), hints.decimal, table.delimiter != ";")

    def _assign(self, name: str, wanted: str) -> None:
        places, unit = locate(wanted, self.table.headers)
        if name in self.hints.shared and (self.table.strict or not places):
            return
        if len(places) != 1:
            fault = "more than one column is" if places else "no column is"
            raise InputError(
                f"{self.table.origin}: {fault} called {wanted!r} (from --column {name}=...); "
                f"the columns are {listed(self.table.headers)}"
            )
        self.hints.used.add(name)
        self.found[name] = places[0]
        self._units[name] = unit or self.fields[name].unit_in(self.table.headers[places[0]])

    def _recognise(self) -> None:
        headers = self.table.headers
        fits = [
            (name, j, match)
            for name, field in self.fields.items()
            for j, header in enumerate(headers)
            if (match := field.match(header))
            # In a workspace, a lone k or name is not the mobiles' ids.
            if match.rank == OWN_NAME or field.units or is_column(self.table.columns[j])
        ]
        # "cycles (per bit)" is one field's name, rather than another's with an unknown unit.
        whole = {j for _, j, match in fits if not match.unknown}
        matches = [
            (x.rank, name, j, x.unit) for name, j, x in fits if not (x.unknown and j in whole)
        ]
        # A symbol in the wrong case counts only where all headers have plainly lost their case.
        names = "".join(headers[j].split("[")[0].split("(")[0] for _, _, j, _ in matches)
        symbols = sum(rank >= SYMBOL for rank, *_ in matches)
        caseless = symbols >= SURE and (names.islower() or names.isupper())
        for rank, name, j, unit in sorted(matches):
            if j in self.found.values() or (rank == SYMBOL_IN_OTHER_CASE and not caseless):
                continue
            if name not in self:
                self.found[name], self.ranks[name], self._units[name] = j, rank, unit
            elif self.ranks.get(name) == rank or (self.table.strict and name in self.ranks):
                both = listed([headers[self.found[name]], headers[j]])
                raise InputError(
                    f"{self.table.origin}: two columns give {name}: {both}; remove one, or choose "
                    f"with --column {name}=HEADER"
                )
        if self.table.strict:
            known = {j for rank, _, j, _ in matches if rank <= SYMBOL}
            for j in (j for j in self.unused() if j not in known):
                cells = self.table.columns[j]
                rows = enumerate(cells) if isinstance(cells, list) else ()
                row = next((row for row, cell in rows if cell is not None), None)
                raise unknown_key(self.table.place(row), headers[j], list(self.fields))

    def __contains__(self, name: str) -> bool:
        return name in self.found or name in self.hints.constants

    def unused(self) -> list[int]:
        return [j for j in range(len(self.table.headers)) if j not in self.found.values()]

    def require(self, *names: str) -> None:
        missing = [name for name in names if name not in self]
        if not missing:
            return
        headers, name = self.table.headers, missing[0]
        if count_numbers(headers) >= max(2, len(headers) / 2):
            raise InputError(
                f"{self.table.origin}: there is no header row; add one, or give each column's "
                f"position, as in --column {name}=1"
            )
        spare = {key_of(headers[j]): headers[j].strip() for j in self.unused()}
        near = difflib.get_close_matches(key_of(name), spare, 1, 0.7)
        header = f"{spare[near[0]]:.60}" if near else "HEADER"
        raise InputError(
            f"{self.table.origin}: no column for {', '.join(missing)}; the columns are "
            f"{listed(headers)}. Name one with --column {name}={header}, or give every row one "
            f"value with --set {name}=VALUE"
        )

    def place(self, name: str, row: int | None = None) -> str:
        if name in self.hints.constants:
            return f"{self.table.origin}, --set {name}"
        return self.table.place(row, self.found.get(name))

    def check(self, name: str, holds: Bools, rule: str, values: Any) -> None:
        """Raise for the first row in which ``holds`` is false."""
        for row in np.flatnonzero(~holds)[:1].tolist():
            value = np.asarray(values, object)[row]
            raise InputError(f"{self.place(name, row)}: {name} must be {rule}, not {value!r:.60}")

    def refuse_totals_row(self, ids: Sequence[str] | None, bits: Floats) -> None:
        """A spreadsheet's last row of sums would pass for one more mobile or slot."""
        if ids and len(ids) > 1 and key_of(ids[-1]) in _SUMMARIES:
            with np.errstate(all="ignore"):
                summaries = np.array([bits[:-1].sum(), bits[:-1].mean()])
                if np.isclose(bits[-1], summaries, rtol=1e-3, atol=0).any():
                    place = self.place("id", len(ids) - 1)
                    raise InputError(f"{place}: the row {ids[-1]!r} sums up the others; delete it")

    def raw(self, name: str) -> Any:
        if name in self.hints.constants:
            return self.hints.constants[name]
        cells = self.table.columns[self.found[name]]
        if isinstance(cells, Unreadable):
            raise InputError(f"{self.place(name)}: {cells.reason}")
        return cells

    @cached_property
    def count(self) -> int:
        """The number of rows. Single values stand for all of them."""
        if self.table.lines is not None:
            return len(self.table.lines)
        columns = {name: self.raw(name) for name in self.found}
        lengths = {name: len(x) for name, x in columns.items() if isinstance(x, list | np.ndarray)}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name} {length:,}" for name, length in lengths.items())
            raise InputError(f"{self.table.origin}: the columns differ in length: {sizes}")
        require_within("rows", max(lengths.values(), default=1), self.table.origin)
        return max(lengths.values(), default=1)

    def _cells(self, name: str) -> Any:
        cells = self.raw(name)
        if name in self.hints.constants or not is_column(cells):
            return [cells]
        if isinstance(cells, np.ndarray) and cells.ndim > 1:
            shape = "x".join(map(str, cells.shape))
            raise InputError(f"{self.place(name)}: expected one value a row, not a {shape} array")
        return cells

    def text(self, name: str, blank: str | None = None) -> list[str]:
        """A column of text. An empty cell is ``blank``, or an error if that is ``None``."""
        count, cells = self.count, self._cells(name)
        if isinstance(cells, Packed):
            cells = cells.text.split("\0")
        try:
            names = parse_names(
                cells.tolist() if hasattr(cells, "tolist") else cells, self.table.typed
            )
        except CellError as error:
            raise InputError(f"{self.place(name, error.row)}: {error}") from None
        if "" in names:
            if blank is None:
                raise InputError(f"{self.place(name, names.index(''))}: {name} is empty")
            names = [text or blank for text in names]
        return names if len(names) == count else names * count

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """A column in SI units. An empty cell is ``blank``, or an error if that is ``None``."""
        count, kind = self.count, self.fields[name].units or {}
        marks = self._marks
        if name in self.hints.constants:
            marks = Marks(list, self.hints.decimal, True)
        try:
            in_cells = None if self._units.get(name) else kind
            values, empty, forms = parse_column(self._cells(name), marks, in_cells)
        except CellError as error:
            raise InputError(
                f"{self.place(name, error.row)}{self._who(error.row)}: {error}"
            ) from None
        if self.table.nan_is_empty and blank is not None:
            empty |= np.isnan(values)
        if blank is None and empty.any():
            row = int(empty.argmax())
            raise InputError(f"{self.place(name, row)}{self._who(row)}: {name} has no value")
        for form, row in forms.items():
            self._require_one_clock(name, form, row)
        if NUMBER in forms:
            values = self.in_si(name, values)
        values[empty] = blank
        return values if len(values) == count else np.repeat(values, count)

    def in_si(self, name: str, values: Floats) -> Floats:
        """Convert from the unit of this field's column."""
        if not self._units.get(name):
            return values
        try:
            return units.to_si(values, self._units[name], self.fields[name].units or {})
        except ValueError as error:
            header = self.table.headers[self.found[name]].strip()
            fix = f"name it in the header, or with --column '{name}={header:.60}:UNIT'"
            raise InputError(f"{self.place(name)}: {error}; {fix}") from None

    def _who(self, row: int) -> str:
        try:
            return f" (mobile {self.text('id')[row]!r:.60})" if "id" in self.found else ""
        except (InputError, IndexError):
            return ""

    def _require_one_clock(self, name: str, form: str, row: int) -> None:
        place = self.place(name, row)
        if self.fields[name].units is not units.INSTANT:
            if form != NUMBER:
                raise InputError(f"{place}: {name} must be a number, not a date")
        elif self.clock is None:
            self.clock = form, place.removeprefix(f"{self.table.origin}, ")
        elif self.clock[0] != form:
            raise InputError(
                f"{place}: this is {form}, but {self.clock[1]} is {self.clock[0]}; write all times "
                "in one way (a deadline counted from the arrival is a latency)"
            )
