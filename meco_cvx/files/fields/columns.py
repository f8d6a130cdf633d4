"""A table's columns by field, in SI units, with errors that name file, row and column."""

import shlex
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.advice import how_to_give
from meco_cvx.files.fields.headers import ALIAS, OWN_NAME, SYMBOL, Field, matches
from meco_cvx.files.fields.ids import parse_names
from meco_cvx.files.fields.numbers import NUMBER, CellError, Marks, parse_column
from meco_cvx.files.fields.recognition import recognise, sample
from meco_cvx.files.fields.spelling import locate, splits, stated_unit
from meco_cvx.files.formats.documents import unknown_key
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.table import (
    Packed,
    Table,
    Unreadable,
    count_numbers,
    is_column,
    is_matrix,
    listed,
)
from meco_cvx.problem import Bools, Floats, InputError, log


def _texts(columns: Sequence[Any], plain: bool) -> Iterator[str]:
    for cells in columns:
        if isinstance(cells, Packed):
            yield from (cells if plain else cells.words).parts()
        elif isinstance(cells, list) or (isinstance(cells, np.ndarray) and cells.dtype.kind != "f"):
            yield "\0".join(cell for cell in cells if isinstance(cell, str))


class Columns:
    """The one reading of a table: where its fields stand, and which columns have been used.

    Attributes:
        exact: whether the table is in a document of ours, whose numbers are not second-guessed.
        fields: all that would matter if the table held them.
        found, ranks: the place of each field, and how well its header named it.
        used, asked: the places, and the fields, that have been read.
        replaced: the fields that do not come from the table, with the reason.
        spare_keys: what the file holds outside the table, and has not been used.
        foreign: headers that are known to mean something else.
    """

    def __init__(
        self,
        table: Table,
        fields: Sequence[Field],
        hints: Hints,
        exact: bool = False,
        marks: Marks | None = None,
    ) -> None:
        self.table, self.hints, self.exact, self._given_marks = table, hints, exact, marks
        self.fields: dict[str, Field] = {}
        self.found: dict[str, int] = {}
        self.ranks: dict[str, int] = {}
        self.used: set[int] = set()
        self.asked: set[str] = set()
        self.replaced: dict[str, str] = {}
        self.spare_keys: list[str] = []
        self.foreign: set[str] = set()
        self.clock: tuple[str, str] | None = None  # the form of the times, and where it was seen
        self._units: dict[str, str] = {}
        self._spelt: dict[str, bool] = {}  # whether a header spells its field's name out
        self._first = {field.name for field in fields}
        later = (x for name, x in hints.columns.items() if name not in self._first)
        self._kept = {j for wanted in later for j in locate(wanted, table.headers)[0]}
        self.claim(fields)
        for j in self.free() if table.strict else ():
            self._require_known(j)

    def claim(self, fields: Sequence[Field]) -> None:
        """Find further fields. A strict table has those only where --column says so."""
        is_first = not self.fields
        self.fields |= {field.name: field for field in fields}
        for field in (field for field in fields if field.name in self.hints.columns):
            self._assign(field, self.hints.columns[field.name])
        if fields and (is_first or not self.table.strict):
            known = {*self.found, *self.hints.constants}
            for name, (j, match) in recognise(self.table, self.free(), fields, known).items():
                self.take(name, j, match.unit)
                self.ranks[name], self._spelt[name] = match.rank, match.rank <= ALIAS
        self.__dict__.pop("marks", None)

    def take(self, name: str, place: int, unit: str = "") -> None:
        self.found[name], self._units[name] = place, unit

    @cached_property
    def marks(self) -> Marks:
        """The table's decimal mark; for a part of a table, that of the whole."""
        if self._given_marks:
            return self._given_marks
        # A bound method here would be a reference cycle, which keeps the file's cells in memory.
        numeric = [self.table.columns[j] for x, j in self.found.items() if self.fields[x].units]
        return Marks(self.hints.decimal, self.table.delimiter != ";", partial(_texts, numeric))

    def _assign(self, field: Field, wanted: str) -> None:
        name, table = field.name, self.table
        places, unit = locate(wanted, table.headers)
        places = [j for j in places if not table.is_beside(j)] or places
        if name in self.hints.shared and (table.strict or not places):
            return
        if len(places) != 1:
            fault = "more than one column is" if places else "no column is"
            raise InputError(
                f"{table.origin}: {fault} called {wanted!r} (from --column {name}=...); "
                f"the columns are {listed(table.headers)}"
            )
        self.hints.used.add(name)
        self.take(name, places[0], unit)
        if field.units:
            self.settle_unit(name, unit)

    def settle_unit(self, name: str, given: str) -> None:
        """The unit of a column that the user has named: theirs, or else its header's."""
        field, header = self.fields[name], self.table.headers[self.found[name]]
        match, kind = field.match(header), field.units or {}
        stated, sure = (match.unit, True) if match else stated_unit(header, kind)
        self._units[name] = given or stated
        if not given:
            # Under "C [cycles]" stands a whole task's work; under "cpu cycles", perhaps a bit's.
            if match or splits(header)[-1][2]:
                self._spelt[name] = bool(match and match.rank <= ALIAS)
            if not sure:
                log.warning(f"{self.place(name)}: taken to be in {stated}, as the header says")
        elif stated and units.same(stated, stated, kind) and not units.same(stated, given, kind):
            log.warning(f"{self.place(name)}: read in {given} as --column says, not in {stated}")

    def _require_known(self, j: int) -> None:
        header, cells = self.table.headers[j], self.table.columns[j]
        known = any(match.rank <= SYMBOL for _, match in matches(header, self.fields.values()))
        if not known and not self.hints.ignores(header):
            by_row = isinstance(cells, list) or (self.table.lines and is_column(cells))
            rows = enumerate(cells) if by_row else ()
            row = next((row for row, cell in rows if cell is not None), None)
            raise unknown_key(self.table.place(row), header, list(self.fields))

    def __contains__(self, name: str) -> bool:
        return name in self.found or name in self.hints.constants

    def free(self) -> list[int]:
        """The places that no field has, and that may be read."""
        taken, hides = {*self.found.values(), *self._kept}, self.hints.hides
        return [
            j for j, x in enumerate(self.table.headers) if j not in taken and not hides(x.strip())
        ]

    def has_read(self, name: str) -> bool:
        """Whether a field's values have come from a column."""
        return self.found.get(name) in self.used

    def is_chosen(self, name: str) -> bool:
        return name in self.hints.columns or name in self.hints.constants

    def note_guess(self, name: str, what: str) -> None:
        """Say how a column was taken, if its name leaves room for doubt."""
        if self.ranks.get(name):
            log.warning(f"{self.place(name)}: taken as the {what}")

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
        raise InputError(
            f"{self.table.origin}: no column for {', '.join(missing)}; the columns are "
            f"{listed(headers)}. {how_to_give(name, self.fields, self.table, self.free())}"
        )

    def header(self, name: str) -> str:
        return self.table.headers[self.found[name]].strip()

    def unit(self, name: str) -> str:
        """The unit of a field's column, if it states one."""
        return self._units.get(name, "")

    def place(self, name: str, row: int | None = None) -> str:
        if name in self.hints.constants:
            return f"{self.table.origin}, --set {name}"
        return self.table.place(row, self.found.get(name))

    def check(self, name: str, holds: Bools, rule: str, values: Any) -> None:
        """Raise for the first row in which ``holds`` is false."""
        for row in np.flatnonzero(~holds)[:1].tolist():
            value = np.asarray(values, object)[row]
            raise InputError(f"{self.place(name, row)}: {name} must be {rule}, not {value!r:.60}")

    def _stored(self, name: str) -> Any:
        cells = self.table.columns[self.found[name]]
        if isinstance(cells, Unreadable):
            raise InputError(f"{self.place(name)}: {cells.reason}")
        return cells

    def raw(self, name: str) -> Any:
        """A field's cells as the file holds them. From here on they count as used."""
        self.asked.add(name)
        if name in self.hints.constants:
            return self.hints.constants[name]
        self.used.add(self.found[name])
        return self._stored(name)

    @cached_property
    def count(self) -> int:
        """The number of rows. Single values stand for all of them."""
        if self.table.lines is not None:
            return len(self.table.lines)
        own = [x for x, j in self.found.items() if x in self._first and not self.table.is_beside(j)]
        columns = {name: self._stored(name) for name in own}
        lengths = {name: len(x) for name, x in columns.items() if isinstance(x, list | np.ndarray)}
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name} {length:,}" for name, length in lengths.items())
            raise InputError(f"{self.table.origin}: the columns differ in length: {sizes}")
        require_within("rows", max(lengths.values(), default=1), self.table.origin)
        return max(lengths.values(), default=1)

    def cells(self, name: str) -> Any:
        """One cell a row, or a list of one that stands for all rows."""
        cells = self.raw(name)
        if name in self.hints.constants or not is_column(cells):
            return [cells]
        if isinstance(cells, np.ndarray) and cells.ndim > 1:
            shape = "x".join(map(str, cells.shape))
            raise InputError(f"{self.place(name)}: expected one value a row, not a {shape} array")
        if isinstance(cells, Packed) or len(cells) == self.count or self.fields[name].single:
            return cells
        header = shlex.quote(self.header(name)[:60])
        raise InputError(
            f"{self.place(name)}: {name} needs one value for each of {self.count:,} rows, or a "
            f"single number, not a list of {len(cells):,}; mend it, or pass --ignore {header}"
        )

    def text(self, name: str, blank: str | None = None) -> list[str]:
        """A column of text. An empty cell is ``blank``, or an error if that is ``None``."""
        count, cells = self.count, self.cells(name)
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
        return names * count if len(names) == 1 else names

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """A column in SI units. An empty cell is ``blank``, or an error if that is ``None``."""
        count, marks = self.count, self.marks
        if name in self.hints.constants:
            marks = Marks(self.hints.decimal)
        try:
            values, empty, forms = parse_column(self.cells(name), marks, self._in_cells(name))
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
        return np.repeat(values, count) if len(values) == 1 else values

    def as_written(self, name: str) -> Floats:
        """A look at a column, in the unit of its header: no numbers if it cannot be read."""
        cells = self.table.columns[self.found[name]] if name in self.found else None
        if is_column(cells) and not is_matrix(cells):
            with suppress(CellError):
                return parse_column(cells, self.marks, self._in_cells(name))[0]
        return np.empty(0)

    def _in_cells(self, name: str) -> units.Units:
        return units.within_column(self.unit(name), self._kind(name))

    def _kind(self, name: str) -> units.Units:
        return self.fields[name].units_at(OWN_NAME if self._spelt.get(name, True) else SYMBOL)

    def in_si(self, name: str, values: Floats) -> Floats:
        """Convert from the unit of this field's column."""
        if not self._units.get(name):
            return values
        try:
            return units.to_si(values, self._units[name], self._kind(name))
        except ValueError as error:
            header = self.header(name)
            fix = f"name it in the header, or with --column '{name}={header:.60}:UNIT'"
            if self.fields[name].instead == "cycles":
                fix += f"; a task's whole work is --column 'cycles={header:.60}'"
            raise InputError(f"{self.place(name)}: {error}; {fix}") from None

    def has_no_unit(self, name: str) -> bool:
        first = next(iter(sample(self._stored(name), 1)), 0)
        in_cell = not str(first).strip()[-1:].isdigit() or ":" in str(first)
        return not in_cell and self._units[name].lower() in ("", *units.CLOCKS)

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
