"""A table's columns by field, in SI units, with errors that name file, row and column."""

import shlex
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, Final, NamedTuple

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.advice import missing_columns
from meco_cvx.files.fields.headers import ALIAS, OWN_NAME, SYMBOL, Field
from meco_cvx.files.fields.ids import parse_names
from meco_cvx.files.fields.numbers import NUMBER, CellError, Marks, marks_in, parse_column
from meco_cvx.files.fields.recognition import recognise, require_known, sample
from meco_cvx.files.fields.spelling import locate, splits, stated_unit
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.table import Packed, Table, Unreadable, is_column, is_matrix, listed
from meco_cvx.problem import Bools, Floats, InputError, log


class _FirstTime(NamedTuple):
    """How the first instant of a table was written, such as `NUMBER`, and where it stands."""

    form: str
    place: str


class Columns:
    """The one reading of a table: where its fields stand, and which columns have been used.

    A field is known by its name, and a column by its position. Only this class changes its state:
    the readers `claim` or `take` columns, and tell it what they have seen with the ``note_``
    methods. At the end `unused.account` asks it what is left over.

    Attributes:
        exact: whether the table is in a document of ours, whose numbers are not second-guessed.
    """

    def __init__(
        self,
        table: Table,
        fields: Sequence[Field],
        hints: Hints,
        exact: bool = False,
        marks: Marks | None = None,
    ) -> None:
        self.table: Final = table
        self.hints: Final = hints
        self.exact: Final = exact
        self._given_marks = marks
        self._own_marks: Marks | None = None
        self._first_time: _FirstTime | None = None

        self._fields: dict[str, Field] = {}
        self._positions: dict[str, int] = {}
        self._ranks: dict[str, int] = {}
        self._units: dict[str, str] = {}
        self._spelt: dict[str, bool] = {}  # whether a header spells its field's name out

        self._used: set[int] = set()
        self._asked: set[str] = set()
        self._replaced: dict[str, str] = {}
        self._unused_keys: list[str] = []
        self._foreign: set[str] = set()

        self._main_fields = {field.name for field in fields}
        self._reserved: set[int] = set()  # by --column, for fields that are claimed later
        for name, wanted in hints.columns.items():
            if name not in self._main_fields:
                self._reserved.update(locate(wanted, table.headers)[0])
        self.claim(fields)
        if table.strict:
            require_known(table, self.free(), self._fields, hints)

    def on(self, table: Table) -> "Columns":
        """A copy of this reading, for other rows of the same columns."""
        other = object.__new__(Columns)
        for name, value in vars(self).items():
            vars(other)[name] = value.copy() if isinstance(value, dict | set | list) else value
        vars(other).pop("count", None)
        vars(other)["table"] = table
        return other

    # Finding the fields

    def claim(self, fields: Sequence[Field]) -> None:
        """Find further fields. A strict table has those only where --column says so."""
        is_first = not self._fields
        for field in fields:
            self.watch_for(field)
            if field.name in self.hints.columns:
                self._take_chosen(field, self.hints.columns[field.name])
        if fields and (is_first or not self.table.strict):
            known = {*self._positions, *self.hints.constants}
            for name, (j, match) in recognise(self.table, self.free(), fields, known).items():
                self.take(name, j, match.unit)
                self._ranks[name] = match.rank
                self._spelt[name] = match.rank <= ALIAS

    def watch_for(self, field: Field) -> None:
        """Count a field among those that would matter, without looking for its column."""
        self._fields[field.name] = field

    def take(self, name: str, position: int, unit: str = "") -> None:
        """Give a field this column, which its reader has found by itself."""
        self._positions[name] = position
        self._units[name] = unit
        if self._fields[name].units:
            self._own_marks = None  # its numbers are further evidence

    def _take_chosen(self, field: Field, wanted: str) -> None:
        name = field.name
        table = self.table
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
        field = self._fields[name]
        header = self.table.headers[self._positions[name]]
        kind = field.units or {}
        match = field.match(header)
        stated, sure = (match.unit, True) if match else stated_unit(header, kind)
        self._units[name] = given or stated
        if not given:
            # Under "C [cycles]" stands a whole task's work; under "cpu cycles", perhaps a bit's.
            _, _, bracketed = splits(header)[-1]
            if match or bracketed:
                self._spelt[name] = bool(match and match.rank <= ALIAS)
            if not sure:
                log.warning(f"{self.place(name)}: taken to be in {stated}, as the header says")
        elif stated and units.same(stated, stated, kind) and not units.same(stated, given, kind):
            log.warning(f"{self.place(name)}: read in {given} as --column says, not in {stated}")

    @property
    def fields(self) -> Mapping[str, Field]:
        """All that would matter if the table held them."""
        return self._fields

    @property
    def positions(self) -> Mapping[str, int]:
        """The column of each field that has one."""
        return self._positions

    def __contains__(self, name: str) -> bool:
        """Whether a field has a column, or a value from --set."""
        return name in self._positions or name in self.hints.constants

    def has_column(self, name: str) -> bool:
        return name in self._positions

    def is_chosen(self, name: str) -> bool:
        """Whether --column or --set names this field."""
        return name in self.hints.columns or name in self.hints.constants

    def rank(self, name: str) -> int | None:
        """How well a header named its field, from `OWN_NAME` on; ``None`` if none has."""
        return self._ranks.get(name)

    def free(self) -> list[int]:
        """The positions that no field has, and that may be read."""
        taken = {*self._positions.values(), *self._reserved}
        return [
            j
            for j, header in enumerate(self.table.headers)
            if j not in taken and not self.hints.hides(header.strip())
        ]

    # What has been used, and why the rest has not

    def note_used(self, position: int) -> None:
        """A column holds nothing of worth, such as a count of the rows, and needs no mention."""
        self._used.add(position)

    def note_discarded(self, name: str) -> None:
        """A field's column was read, and has turned out to be of no use."""
        self._used.discard(self._positions[name])

    def note_replaced(self, names: Iterable[str], reason: str) -> None:
        """These fields do not come from the table."""
        self._replaced |= dict.fromkeys(names, reason)

    def note_foreign(self, headers: Iterable[str]) -> None:
        """These headers are known to mean something else, whatever field they resemble."""
        self._foreign.update(headers)

    def note_unused_keys(self, keys: Iterable[str]) -> None:
        """The file holds these outside the table, and nothing has used them."""
        self._unused_keys.extend(keys)

    def note_key_used(self, key: str) -> None:
        self._unused_keys.remove(key)

    @property
    def unused_keys(self) -> Sequence[str]:
        return self._unused_keys

    def is_used(self, position: int) -> bool:
        return position in self._used

    def has_read(self, name: str) -> bool:
        """Whether a field's values have come from a column."""
        return self._positions.get(name) in self._used

    def has_supplied(self, name: str) -> bool:
        """Whether a reader has asked for a field's values, be they from a column or from --set."""
        return name in self._asked

    def why_replaced(self, name: str) -> str | None:
        return self._replaced.get(name)

    def is_foreign(self, header: str) -> bool:
        return header in self._foreign

    # Messages

    def warn_if_guessed(self, name: str, what: str) -> None:
        """Say how a column was taken, if its name leaves room for doubt."""
        if self.rank(name) not in (None, OWN_NAME):
            log.warning(f"{self.place(name)}: taken as the {what}")

    def require(self, *names: str) -> None:
        missing = [name for name in names if name not in self]
        if missing:
            raise missing_columns(missing, self._fields, self.table, self.free())

    def header(self, name: str) -> str:
        return self.table.headers[self._positions[name]].strip()

    def unit(self, name: str) -> str:
        """The unit of a field's column, if it states one."""
        return self._units.get(name, "")

    def place(self, name: str, row: int | None = None) -> str:
        if name in self.hints.constants:
            return f"{self.table.origin}, --set {name}"
        return self.table.place(row, self._positions.get(name))

    def check(self, name: str, holds: Bools, rule: str, values: Any) -> None:
        """Raise for the first row in which ``holds`` is false."""
        if not holds.all():
            row = int(holds.argmin())
            value = np.asarray(values, object)[row]
            raise InputError(f"{self.place(name, row)}: {name} must be {rule}, not {value!r:.60}")

    # Values

    def peek(self, name: str) -> Any:
        """A field's column as the file holds it. That does not count as using it."""
        return self.table.columns[self._positions[name]]

    def _readable(self, name: str) -> Any:
        cells = self.peek(name)
        if isinstance(cells, Unreadable):
            raise InputError(f"{self.place(name)}: {cells.reason}")
        return cells

    def raw(self, name: str) -> Any:
        """A field's cells as the file holds them. From here on they count as used."""
        self._asked.add(name)
        if name in self.hints.constants:
            return self.hints.constants[name]
        self._used.add(self._positions[name])
        return self._readable(name)

    @property
    def marks(self) -> Marks:
        """The table's decimal mark; for a part of a table, that of the whole."""
        if self._given_marks:
            return self._given_marks
        if self._own_marks is None:
            numeric = [self.peek(name) for name in self._positions if self._fields[name].units]
            self._own_marks = marks_in(numeric, self.hints.decimal, self.table.delimiter)
        return self._own_marks

    @property
    def time_form(self) -> str | None:
        """How the instants read so far were written: as `NUMBER`, or as a kind of timestamp."""
        return self._first_time.form if self._first_time else None

    @cached_property
    def count(self) -> int:
        """The number of rows. Single values stand for all of them."""
        if self.table.lines is not None:
            return len(self.table.lines)
        lengths = {}
        for name, j in self._positions.items():
            if name in self._main_fields and not self.table.is_beside(j):
                cells = self._readable(name)
                if isinstance(cells, list | np.ndarray):
                    lengths[name] = len(cells)
        if len(set(lengths.values())) > 1:
            sizes = ", ".join(f"{name} {length:,}" for name, length in lengths.items())
            raise InputError(f"{self.table.origin}: the columns differ in length: {sizes}")
        count = max(lengths.values(), default=1)
        require_within("rows", count, self.table.origin)
        return count

    def cells(self, name: str) -> Any:
        """One cell a row, or a list of one that stands for all rows."""
        cells = self.raw(name)
        if name in self.hints.constants or not is_column(cells):
            return [cells]
        if isinstance(cells, np.ndarray) and cells.ndim > 1:
            shape = "x".join(map(str, cells.shape))
            raise InputError(f"{self.place(name)}: expected one value a row, not a {shape} array")
        if isinstance(cells, Packed) or len(cells) == self.count or self._fields[name].single:
            return cells
        header = shlex.quote(self.header(name)[:60])
        raise InputError(
            f"{self.place(name)}: {name} needs one value for each of {self.count:,} rows, or a "
            f"single number, not a list of {len(cells):,}; mend it, or pass --ignore {header}"
        )

    def text(self, name: str, blank: str | None = None, verbatim: bool = False) -> list[str]:
        """A column of text. An empty cell is ``blank``, or an error if that is ``None``.

        ``verbatim`` leaves a text file's cells as they are, with their spaces and apostrophes.
        """
        count = self.count
        cells = self.cells(name)
        if hasattr(cells, "tolist"):
            cells = cells.tolist()
        try:
            names = parse_names(cells, self.table.typed or verbatim)
        except CellError as error:
            raise InputError(f"{self.place(name, error.row)}: {error}") from None
        if "" in names:
            if blank is None:
                raise InputError(f"{self.place(name, names.index(''))}: {name} is empty")
            names = [text or blank for text in names]
        return names * count if len(names) == 1 else names

    def numbers(self, name: str, blank: float | None = None) -> Floats:
        """A column in SI units. An empty cell is ``blank``, or an error if that is ``None``."""
        count = self.count
        marks = Marks(self.hints.decimal) if name in self.hints.constants else self.marks
        try:
            values, empty, forms = parse_column(self.cells(name), marks, self._in_cells(name))
        except CellError as error:
            raise InputError(f"{self._place_and_mobile(name, error.row)}: {error}") from None
        if self.table.nan_is_empty and blank is not None:
            empty |= np.isnan(values)
        if blank is None and empty.any():
            row = int(empty.argmax())
            raise InputError(f"{self._place_and_mobile(name, row)}: {name} has no value")
        for form, row in forms.items():
            self._require_one_clock(name, form, row)
        if NUMBER in forms:
            values = self.in_si(name, values)
        values[empty] = blank
        return np.repeat(values, count) if len(values) == 1 else values

    def finite_numbers(self, name: str) -> Floats:
        values = self.numbers(name)
        self.check(name, np.isfinite(values), "a finite number", values)
        return values

    def as_written(self, name: str) -> Floats:
        """A look at a column, in the unit of its header: no numbers if it cannot be read."""
        cells = self.peek(name) if self.has_column(name) else None
        if is_column(cells) and not is_matrix(cells):
            with suppress(CellError):
                return parse_column(cells, self.marks, self._in_cells(name))[0]
        return np.empty(0)

    def _in_cells(self, name: str) -> units.Units:
        return units.within_column(self.unit(name), self._kind(name))

    def _kind(self, name: str) -> units.Units:
        return self._fields[name].units_at(OWN_NAME if self._spelt.get(name, True) else SYMBOL)

    def in_si(self, name: str, values: Floats) -> Floats:
        """Convert from the unit of this field's column."""
        if not self._units.get(name):
            return values
        try:
            return units.to_si(values, self._units[name], self._kind(name))
        except ValueError as error:
            header = self.header(name)
            fix = f"name it in the header, or with --column '{name}={header:.60}:UNIT'"
            if self._fields[name].instead == "cycles":
                fix += f"; a task's whole work is --column 'cycles={header:.60}'"
            raise InputError(f"{self.place(name)}: {error}; {fix}") from None

    def has_no_unit(self, name: str) -> bool:
        """Whether neither a column's header nor its first cell states one."""
        first = str(next(iter(sample(self._readable(name), 1)), 0))
        in_cell = not first.strip()[-1:].isdigit() or ":" in first
        return not in_cell and self._units[name].lower() in ("", *units.CLOCKS)

    def _place_and_mobile(self, name: str, row: int) -> str:
        place = self.place(name, row)
        if self.has_column("id"):
            with suppress(InputError, IndexError):
                return f"{place} (mobile {self.text('id')[row]!r:.60})"
        return place

    def _require_one_clock(self, name: str, form: str, row: int) -> None:
        place = self.place(name, row)
        if self._fields[name].units is not units.INSTANT:
            if form != NUMBER:
                raise InputError(f"{place}: {name} must be a number, not a date")
        elif self._first_time is None:
            self._first_time = _FirstTime(form, place.removeprefix(f"{self.table.origin}, "))
        elif self._first_time.form != form:
            first = self._first_time
            raise InputError(
                f"{place}: this is {form}, but {first.place} is {first.form}; write all times "
                "in one way (a deadline counted from the arrival is a latency)"
            )
