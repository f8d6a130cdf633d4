"""A table as a file holds it: headers and raw cells, which know their place."""

import re
import struct
from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, repeat
from operator import itemgetter, methodcaller
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.files.formats.hints import Vocabulary
from meco_cvx.files.formats.limits import require_table_within, require_within
from meco_cvx.problem import Floats, InputError

SEARCHED_ROWS = 200  # for the header
SURE = 3  # a row that names this many fields is a header, not a title
OUR_TABLES = ("mobiles", "slots", "prices", "cpu_prices")  # in the package's documents
_CHUNK = 2000
_MOST_LABELS = 200
_LONGEST_LABEL = 60
_NUMERIC = re.compile(r"\s*[-+]?[.,]?\d[\d.,:eE+TZ -]*")
_QUANTITY = re.compile(r"[-+]?[.,]?\d[\d.,eE+-]* ?[^\W\d]{0,7}")

Skipped = dict[str, Sequence[str]]


class Packed:
    """A column of text, with NUL between cells: a quarter of a list's memory."""

    def __init__(self, text: str) -> None:
        self._text = text

    def parts(self) -> Iterator[str]:
        """The text in runs of whole cells, for those who may not need all."""
        yield self._text

    @property
    def text(self) -> str:
        return "\0".join(self.parts())

    def select(self, rows: Sequence[int]) -> "Packed":
        """The cells of some rows."""
        cells = self._cells
        return Packed("\0".join([cells[row] for row in rows]))

    @cached_property
    def _cells(self) -> list[str]:
        return self.text.split("\0")

    @property
    def words(self) -> "Packed":
        """All cells that are not plain numbers, and perhaps others."""
        return self


class Unreadable(NamedTuple):
    """A stored value that cannot be used. It is an error only if a field needs it."""

    reason: str


@dataclass(frozen=True)
class Table:
    """Columns by header. Each is `Packed`, a list, an array, one value for all, or `Unreadable`.

    Attributes:
        origin: the file, and the sheet or key within it.
        lines: each row's number, if the source came in rows and not in columns.
        delimiter: that of a text file.
        typed: whether cells are exact. If not, spaces around an id mean nothing.
        strict: whether a column that names no field is an error.
        nan_is_empty: whether NaN is how the source spells an empty cell.
        skipped: the file's other parts, such as "sheet 'notes'", each with the labels inside it.
        own: how many columns are the table's own, if further values stood beside it in the file.
        unnested: the keys whose lists have become its rows.
    """

    origin: str
    headers: Sequence[str]
    columns: Sequence[Any]
    lines: Sequence[int | str] | None = None
    delimiter: str = ""
    typed: bool = True
    strict: bool = False
    nan_is_empty: bool = False
    skipped: Mapping[str, Sequence[str]] = field(default_factory=dict)
    own: int | None = None
    unnested: tuple[str, ...] = ()

    def is_beside(self, column: int) -> bool:
        return self.own is not None and column >= self.own

    def place(self, row: int | None = None, column: int | None = None) -> str:
        parts = [self.origin]
        if row is not None:
            parts.append(f"row {row + 1 if self.lines is None else self.lines[row]}")
        if column is not None:
            parts.append(f"column {self.headers[column].strip()!r:.80}")
        return ", ".join(parts)


def listed(names: Iterable[Any], most: int = 20) -> str:
    shown = [f"{name!r:.40}" for name in islice(names, most + 1)]
    if len(shown) > most:
        shown[-1] = "..."
    return ", ".join(shown) or "none"


def is_column(cells: Any) -> bool:
    return isinstance(cells, Packed | list | np.ndarray)


def is_matrix(cells: Any) -> bool:
    if isinstance(cells, list):
        return bool(cells) and isinstance(cells[0], list | tuple | np.ndarray)
    return isinstance(cells, np.ndarray) and cells.ndim > 1


def as_doubles(numbers: Sequence[float]) -> Floats:
    """A read-only ``np.array(numbers, float)``, in a third of the time."""
    return np.frombuffer(struct.Struct(f"{len(numbers)}d").pack(*numbers))


def is_blank(cells: Iterable[Any]) -> bool:
    return all(isinstance(cell, str) and not cell.strip() for cell in cells)


def count_numbers(cells: Iterable[Any]) -> int:
    return sum(not isinstance(x, str) or bool(_NUMERIC.fullmatch(x)) for x in cells)


def labels_in(rows: Iterable[Sequence[Any]]) -> list[str]:
    """The first short texts in a part that is not read. They show what it is about."""
    cells = chain.from_iterable(islice(rows, SEARCHED_ROWS))
    texts = (x.strip() for x in cells if isinstance(x, str) and not _NUMERIC.fullmatch(x))
    short = dict.fromkeys(text for text in texts if 0 < len(text) <= _LONGEST_LABEL)
    return list(islice(short, _MOST_LABELS))


def settings_in(rows: Iterable[tuple[int, Sequence[Any]]]) -> Skipped:
    """Of the numbered rows above a header, those that give a value. The others are titles."""
    skipped: Skipped = {}
    above: Sequence[Any] = ()
    for number, row in rows:
        cells = [x.strip() for cell in row for x in re.split("=|: ", str(cell)) if x.strip()]
        is_pair = len(cells) == 2 and all(map(str.isidentifier, cells))
        if is_pair or any(map(_QUANTITY.fullmatch, cells)):
            # A number's label stands beside it, or else above it.
            skipped[f"row {number}"] = labels_in([cells]) or labels_in([above])
        above = cells
    return skipped


def _filled(cells: Sequence[Any]) -> int:
    return len(cells) - cells.count("")


class Header(NamedTuple):
    """Where a header stands, as the index of its row and of that row's split into cells."""

    named: int  # how many fields it names; 0 if no header was found
    row: int
    way: int


def _splits(rows: Iterable[Sequence[Sequence[Any]]]) -> Iterator[tuple[int, int, Sequence[Any]]]:
    for row, ways in enumerate(islice(rows, SEARCHED_ROWS)):
        for way, cells in enumerate(ways):
            yield row, way, cells


def _fields_named(cells: Sequence[Any], is_inside: bool, words: Vocabulary) -> int:
    """Inside a table a C is no symbol, nor does one word make a row a header."""
    if not is_inside:
        return words.score(cells)
    named = words.score([cell for cell in cells if len(str(cell).strip(" ,;")) > 1])
    return named if named > 1 else 0


def find_header(origin: str, rows: Iterable[Sequence[Sequence[Any]]], words: Vocabulary) -> Header:
    """Find the header below any title. Each row comes as the ways to split it into cells."""
    best = Header(named=0, row=0, way=0)
    data: dict[tuple[int, int], int] = {}  # by row and way: the numbers in what looks like data
    fullest: dict[int, int] = {}  # by way: the most cells that a row has filled so far
    for row, way, cells in _splits(rows):
        numbers = count_numbers(cells)
        filled = _filled(cells)
        if numbers >= 2 and 2 * numbers > filled:
            if best.named >= SURE and row > best.row:
                break
            data[row, way] = numbers
        # A row with values, under one about as full, is inside a table.
        has_values = numbers > 0 or "-" in cells
        is_inside = has_values and filled <= fullest.get(way, 0) + 1
        fullest[way] = max(filled, fullest.get(way, 0))
        named = _fields_named(cells, is_inside, words) if numbers < len(cells) else 0
        # A comment that lists the columns yields to the real header below it.
        repeats_the_best = named == best.named > 1 and row > best.row
        if named > best.named or (repeats_the_best and not data and not is_inside):
            best = Header(named, row, way)
    for (row, way), numbers in data.items():
        if row < best.row and way == best.way and numbers >= max(SURE, best.named / 2):
            raise InputError(
                f"{origin}, row {row + 1}: this looks like data, but the header is below it, "
                f"in row {best.row + 1}; move the header up, or delete this row"
            )
    return best


def _with_units(headers: list[str], row: Sequence[Any], words: Vocabulary) -> list[str] | None:
    """The headers with the units that stand in the row below them, if that is what it holds."""
    if count_numbers(row):
        return None
    below = [cell.strip(" []()-") for cell in row]
    if any(below) and not any(map(words.is_unit, below[1:])):
        return None
    return [
        f"{header} [{unit}]" if unit and not header.endswith((f"[{unit}]", f"({unit})")) else header
        for header, unit in zip(headers, below, strict=False)
    ]


def from_rows(
    origin: str,
    headers: list[str],
    rows: Iterator[tuple[int, Sequence[Any]]],
    words: Vocabulary,
    delimiter: str = "",
) -> Table:
    """A table from numbered rows, each at least as long as the headers; text if delimited."""
    require_within("columns", len(headers), origin)
    if first := next(rows, None):
        _, first_cells = first
        if with_units := _with_units(headers, first_cells, words):
            headers = with_units
        else:
            rows = chain([first], rows)
    columns: list[Any] = [[] for _ in headers]
    lines = array("q")
    while chunk := list(islice(rows, _CHUNK)):
        numbers, cells = zip(*chunk, strict=True)
        lines.extend(numbers)
        require_table_within(len(lines), len(headers), origin)
        for column, part in zip(columns, zip(*cells, strict=False), strict=False):
            column.extend(["\0".join(part)] if delimiter else part)
    if delimiter and lines:
        for j in range(len(columns)):  # in place, so that only one column is held twice
            columns[j] = Packed("\0".join(columns[j]))
    return Table(origin, headers, columns, lines, delimiter, typed=False)


def without_margins(table: Table) -> Table:
    """The table without the columns that have neither a header nor a cell."""

    def is_margin(header: str, cells: Any) -> bool:
        if isinstance(cells, Packed):
            cells = (part.replace("\0", "") for part in cells.parts())
        return not header.strip() and is_blank(cells)

    kept = [x for x in zip(table.headers, table.columns, strict=True) if not is_margin(*x)]
    return replace(table, headers=[x[0] for x in kept], columns=[x[1] for x in kept])


def is_records(value: Any) -> bool:
    return isinstance(value, list | tuple) and all(isinstance(x, Mapping) for x in value[:1])


def from_records(origin: str, records: Sequence[Any]) -> Table:
    """A table from one mapping a row. A key that a row leaves out is an empty cell."""
    require_within("rows", len(records), origin)
    columns = _by_key(origin, records, 0)
    return Table(origin, list(map(str, columns)), [*columns.values()], range(1, len(records) + 1))


def _by_key(origin: str, records: Sequence[Any], above: int) -> dict[Any, list[Any]]:
    if set(map(type, records)) == {dict} and len(set(map(len, records))) == 1:
        require_table_within(len(records), len(records[0]), origin)
        with suppress(KeyError):  # as a rule all have the same keys
            return {key: list(map(itemgetter(key), records)) for key in records[0]}
    keys: dict[Any, Any] = {}
    for row, record in enumerate(records, above + 1):
        if not isinstance(record, dict | Mapping):
            raise InputError(f"{origin}, row {row}: expected an object, not {record!r:.60}")
        keys.update(record)
    require_table_within(len(records), len(keys), origin)
    return {key: list(map(methodcaller("get", key), records)) for key in keys}


def _compact(cells: list[Any]) -> Any:
    """Plain numbers as doubles, in a quarter of the memory, unless a whole one would change."""
    types = set(map(type, cells))
    if types == {float} or (types <= {int, float} and max(map(abs, cells)) < 2**53):
        return as_doubles(cells)
    return cells


def from_record_blocks(origin: str, blocks: Iterable[Sequence[Any]]) -> Table:
    """`from_records` for more rows than fit in memory as mappings."""
    parts: dict[str, list[Any]] = {}
    count = 0
    for block in blocks:
        cells = _by_key(origin, block, count)
        require_table_within(count + len(block), len(parts.keys() | cells.keys()), origin)
        for key in cells:
            if key not in parts:  # the rows so far have left it out
                parts[key] = [list(repeat(None, count))] if count else []
        for key, column in parts.items():
            column.append(_compact(cells.get(key) or [None] * len(block)))
        count += len(block)
    headers = list(parts)
    return Table(origin, headers, [_joined(parts.pop(x)) for x in headers], range(1, count + 1))


def _joined(parts: list[Any]) -> Any:
    if list not in map(type, parts):
        return np.concatenate(parts)
    return list(chain.from_iterable(x if type(x) is list else x.tolist() for x in parts))


def _from_array(column: Any) -> Any:
    """The cells of an array, or of a data frame's column, whatever its type."""
    if np.ma.is_masked(column):
        column = np.ma.filled(column.astype(object), "")
    if len(getattr(getattr(column, "dtype", None), "fields", None) or ()) > 1:
        with suppress(AttributeError):  # as an array, a polars struct would lose its names
            return column.to_list()
    try:
        cells = np.asarray(column)
    except Exception as error:  # NumPy lacks some types, such as integers of 128 bits
        for method in ("to_list", "to_pylist"):
            with suppress(Exception):
                return list(getattr(column, method)())
        return Unreadable(f"its type cannot be read; cast it to numbers or text ({error!s:.100})")
    if cells.size in cells.shape:
        return cells.ravel()
    return cells if cells.ndim else cells[()]


def from_columns(origin: str, items: Iterable[tuple[Any, Any]]) -> Table:
    """A table from named sequences, arrays and scalars."""
    headers = []
    columns = []
    index = None
    for name, column in items:
        if isinstance(column, Mapping):  # by row label, as pandas writes JSON
            index = index or column
            aligned = index.keys() == column.keys()
            column = [column[x] for x in index] if aligned else Unreadable("its row labels differ")
        elif hasattr(column, "__array__"):
            column = _from_array(column)
        elif isinstance(column, Sequence) and not isinstance(column, str | bytes | Unreadable):
            require_within("rows", len(column), origin)
            column = list(column)
        headers.append(str(name))
        columns.append(column)
    require_within("columns", len(headers), origin)
    return Table(origin, headers, columns)
