"""Cells to doubles: decimal marks, digit groups, units in a cell, and timestamps."""

import re
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
import orjson

from meco_cvx.files.fields import units
from meco_cvx.files.fields.units import Units
from meco_cvx.files.formats.scanning import Scanned
from meco_cvx.files.formats.table import Packed, as_doubles
from meco_cvx.problem import Bools, Floats

# The forms that a cell's value may have, as messages call them.
NUMBER = "a number"
NAIVE = "a timestamp with no time zone"
ZONED = "a timestamp with a time zone"

EMPTY_CELLS = {"", "-", "–", "—", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "\\n"}
_ENDLESS = {"∞", "unlimited", "no limit"}
_TO_ASCII = {ord("−"): "-"} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # full width
_SECOND = timedelta(seconds=1)
_UNIX = datetime(1970, 1, 1, tzinfo=UTC)

_GROUPED = r"[-+]?[1-9]\d{{0,2}}(?:{group}\d{{3}})+"
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_DIGIT_GROUPS = re.compile(_GROUPED.format(group=r"([.,'’ \xa0\u202f\u2009])") + r"([.,]\d*)?")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\W\d]+(?:/\w+)?)")
# 1:02:03.5, with days before it as pandas and Python write them; and ISO 8601's P0DT1H2M3.5S.
_CLOCK = re.compile(r"(?:(-?\d{1,6}) days?,? \+?)?(\d{1,6}):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_PERIOD = re.compile(r"P(?!T?$)(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+(?:[.,]\d+)?)S)?)?")
_YEAR_FIRST = re.compile(
    r"(\d{4})(?:([-/._])(\d\d?)\2(\d\d?)|年(\d\d?)月(\d\d?)日)(?!\d)"
    r"(?:[ T_]*(\d\d?)(:[\d:.,]+) ?([AP]M)?)?(.*)",
    re.IGNORECASE,
)
_DATED = re.compile(r"\d{4}([-/._])\d\d?\1\d|\d{4}年|\d{8}T\d|\d{8}[-_]\d{6}")
# A time of day as file names and some locales have it. After a T, 09-05 is an hour and its zone.
_WITHOUT_COLONS = re.compile(
    r"\A(\d{4}[-/._]\d\d?[-/._]\d\d?)(?!T\d\d-\d\d(?!-))[ T_.-]+"
    r"(\d\d?)([-._])(\d\d)(?:\3(\d\d))?(?![\d:])"
)
_OTHER_DATE = re.compile(r"\d{1,4}([/.-]\d\d?[/.-]|[ -][A-Za-z]{3,9}[ -])\d{1,4}\b")
_MINUS_ZERO = re.compile(r"-0 *(?:\0|$)")  # to JSON an integer, which has no sign
_SAMPLE = 1000

Parsed = tuple[Floats, Bools, dict[str, int]]


class CellError(ValueError):
    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


class Marks:
    """What "1,234" and "1.234" mean in one table, as far as its other numbers show.

    Args:
        stated: the decimal mark, if the user has named it.
        usual: whether a point is a decimal point unless something speaks against it.
        texts: yields the numeric columns' text, with NUL between cells. Given False, it may leave
            out plain numbers such as 1.5.
    """

    def __init__(
        self,
        stated: str | None,
        usual: bool = True,
        texts: Callable[[bool], Iterable[str]] = lambda _: (),
    ) -> None:
        self._texts = texts
        self._stated = stated
        self._usual = usual
        self._seen: dict[str, bool] = {}

    def _shows(self, mark: str, pattern: str, plain: bool = False) -> bool:
        if pattern not in self._seen:
            cell = re.compile(rf"\0 *(?:{pattern}) *\0")
            texts = (f"\0{text}\0" for text in self._texts(plain) if mark in text)
            self._seen[pattern] = any(map(cell.search, texts))
        return self._seen[pattern]

    def _shows_decimal(self, mark: str) -> bool:
        certain = rf"(?!{_EITHER.pattern} *\0)[-+]?\d*[{mark}]\d+(?:[eE][-+]?\d+)?"
        return self._shows(mark, certain, plain=mark == ".")

    def _shows_groups(self, mark: str) -> bool:
        other = "," if mark == "." else "."
        grouped = _GROUPED.format(group=f"[{mark}]")
        return self._shows(mark, rf"{grouped}(?:[{mark}]\d{{3}}|[{other}]\d+)")

    def is_decimal(self, mark: str) -> bool | None:
        """True for a decimal mark, False for a thousands mark, None if the table leaves it open."""
        if self._stated:
            return mark == self._stated
        if mark == "." and self._usual and not self._shows(",", r"[-+]?[\d.]*,[\d.,eE+-]*"):
            return True
        decimal = self._shows_decimal(mark)
        groups = self._shows_groups(mark)
        if decimal != groups:
            return decimal
        if mark == "." and not decimal and self._shows_groups(","):
            return True
        return None


def marks_in(columns: Sequence[Any], stated: str | None, delimiter: str) -> Marks:
    """The `Marks` that these numeric columns show. Semicolons hint at decimal commas."""
    return Marks(stated, delimiter != ";", partial(_texts, columns))


def _texts(columns: Sequence[Any], plain: bool) -> Iterator[str]:
    for cells in columns:
        if isinstance(cells, Packed):
            yield from (cells if plain else cells.words).parts()
        elif isinstance(cells, list) or (isinstance(cells, np.ndarray) and cells.dtype.kind != "f"):
            yield "\0".join(cell for cell in cells if isinstance(cell, str))


def parse_column(cells: Any, marks: Marks, kind: Units) -> Parsed:
    """Parse a list, an array or `Packed` text. ``kind`` holds the units that a cell may name.

    Returns:
        The values; which cells are empty; and the first row of each form, such as `NUMBER`.
    """
    if isinstance(cells, Scanned) and (scanned := _around_words(cells, marks, kind)):
        return scanned
    values = _plain(cells, marks)
    if values is not None:
        return values, np.zeros(len(values), bool), {NUMBER: 0} if len(values) else {}
    if isinstance(cells, Packed):
        return _by_distinct(cells, marks, kind)
    return parse_cell_by_cell(cells, marks, kind)


def _around_words(cells: Scanned, marks: Marks, kind: Units) -> Parsed | None:
    """The numbers that are parsed already, with the other cells put between them."""
    values = cells.numbers()
    words = np.isnan(values)
    empty = np.zeros(len(values), bool)
    if words.all() or not marks.is_decimal("."):
        return None
    forms = {NUMBER: int(words.argmin())}
    rows = np.flatnonzero(words)
    if len(rows):
        try:
            values[rows], empty[rows], others = parse_column(cells.words, marks, kind)
        except CellError as error:
            raise CellError(int(rows[error.row]), str(error)) from None
        for form, k in others.items():
            forms[form] = min(int(rows[k]), forms.get(form, len(values)))
    return values, empty, dict(sorted(forms.items(), key=lambda item: item[1]))


def _by_distinct(column: Packed, marks: Marks, kind: Units) -> Parsed:
    """Each text once, if few differ, as with empty cells and inf."""
    cells = column.text.split("\0")
    if len(set(cells[:_SAMPLE])) > _SAMPLE // 10:
        return parse_cell_by_cell(cells, marks, kind)
    texts = list(dict.fromkeys(cells))
    try:
        values, empty, forms = parse_cell_by_cell(texts, marks, kind)
    except CellError as error:
        raise CellError(cells.index(texts[error.row]), str(error)) from None
    which = np.zeros(len(cells), int)
    if len(texts) > 1:
        which[:] = list(map({text: k for k, text in enumerate(texts)}.get, cells))
    return values[which], empty[which], {x: cells.index(texts[k]) for x, k in forms.items()}


def parse_cell_by_cell(cells: Any, marks: Marks, kind: Units) -> Parsed:
    """`parse_column` with no short cut. This defines what each of the quick routes must give."""
    if isinstance(cells, Packed):
        cells = cells.text.split("\0")
    elif isinstance(cells, np.ndarray) and cells.dtype.kind not in "mM":
        cells = cells.tolist()
    parsed: list[float] = []
    forms: dict[str, int] = {}
    empty = np.zeros(len(cells), bool)
    for row, cell in enumerate(cells):
        try:
            value, form = (cell, NUMBER) if type(cell) is float else _parse(cell, marks, kind)
        except (ValueError, OverflowError) as error:
            raise CellError(row, str(error)) from None
        if form is None:
            empty[row] = True
        elif form not in forms and value == value:
            forms[form] = row
        parsed.append(value)
    return np.array(parsed, float), empty, forms


def _plain(cells: Any, marks: Marks) -> Floats | None:
    """The whole column at once, if it holds nothing but plain numbers."""
    if isinstance(cells, np.ndarray):
        return cells.astype(float) if cells.dtype.kind in "iuf" else None
    if isinstance(cells, Packed):
        text = cells.text
        present = [mark for mark in ".," if mark in text]
        if not text or text.encode().translate(None, b"0123456789eE+-., \0"):
            return None
        if len(present) > 1 or not all(map(marks.is_decimal, present)):
            return None
        if _MINUS_ZERO.search(text):
            return None
        try:  # several times as fast as float(), and as exact
            cells = orjson.loads("[" + text.replace(",", ".").replace("\0", ",") + "]")
        except orjson.JSONDecodeError:
            return None
        return as_doubles(cells).copy() if cells else None
    if set(map(type, cells)) <= {float, int}:
        with suppress(struct.error):  # too large
            return as_doubles(cells).copy()
    return None


def _parse(cell: Any, marks: Marks, kind: Units) -> tuple[float, str | None]:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="replace")
    if isinstance(cell, str):
        return _parse_text(cell.strip(), marks, kind)
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]").item()
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell), NUMBER
    if cell is None or type(cell).__name__ in ("NAType", "NaTType"):
        return np.nan, None
    if isinstance(cell, timedelta):
        return _parse_text(f"{cell / _SECOND!r}s", Marks("."), kind)
    if isinstance(cell, date | time):
        return _parse_text(cell.isoformat(), marks, kind)
    raise ValueError(f"{cell!r:.60} is not a number")


def _as_iso(text: str) -> str:
    """A date that begins with its year, padded as ISO 8601 wants it."""
    if not (parts := _YEAR_FIRST.fullmatch(text)):
        return text
    year, _, month, day, cjk_month, cjk_day, hour, minutes, half_of_day, zone = parts.groups()
    iso_date = f"{year}-{month or cjk_month:0>2}-{day or cjk_day:0>2}"
    if hour is None:
        return f"{iso_date}{zone}"
    hours = int(hour)
    if half_of_day and 1 <= hours <= 12:
        hours = hours % 12 + (12 if half_of_day == "PM" else 0)
    return f"{iso_date}T{hours:02}{minutes}{zone}"


def _moment(text: str) -> datetime:
    spelt = text.upper().replace(" UTC", "Z")
    if clock := _WITHOUT_COLONS.match(spelt):  # Python would take 09.30 for 0.3 s past nine
        day, hour, _, minute, second = clock.groups("00")
        spelt = f"{day} {hour}:{minute}:{second}{spelt[clock.end() :]}"
    with suppress(ValueError):
        return datetime.fromisoformat(spelt)
    try:
        return datetime.fromisoformat(_as_iso(spelt))
    except ValueError:
        raise ValueError(f"{text!r:.60} is not a valid ISO timestamp") from None


def _parse_text(text: str, marks: Marks, kind: Units) -> tuple[float, str | None]:
    if _DATED.match(text):
        moment = _moment(text)
        if moment.tzinfo is None:
            return (moment.replace(tzinfo=UTC) - _UNIX) / _SECOND, NAIVE
        return (moment - _UNIX) / _SECOND, ZONED
    if (number := _number(text, marks)) is not None:
        return number, NUMBER
    if text.lower() in EMPTY_CELLS:
        return np.nan, None
    if text.lower() in _ENDLESS:
        return np.inf, NUMBER
    if clock := _CLOCK.fullmatch(text) or _PERIOD.fullmatch(text):
        days, hours, minutes, rest = (Decimal(x.replace(",", ".")) for x in clock.groups("0"))
        seconds = ((days * 24 + hours) * 60 + minutes) * 60 + rest
        return _parse_text(f"{seconds}s", Marks("."), kind)
    if (quantity := _quantity(text, marks, kind)) is not None:
        return quantity, NUMBER
    fix = ""
    if _OTHER_DATE.match(text):
        fix = "; write dates as ISO timestamps, such as 2024-01-31T12:00:00"
    elif text.startswith("="):
        fix = "; a formula counts only once a spreadsheet has calculated and saved it"
    raise ValueError(f"{text!r:.60} is not a number{fix}")


def _quantity(text: str, marks: Marks, kind: Units) -> float | None:
    """A number with its unit, such as "250 ms", in SI units."""
    split = _WITH_UNIT.fullmatch(text[:100])
    if not split:
        return None
    digits, unit = split.groups()
    number = _number(digits, marks)
    if number is None:
        return None
    if units.is_unit(unit, kind):
        return float(units.to_si(np.array(number), unit, kind))
    if units.is_any_unit(unit):
        raise ValueError(
            f"{text!r:.60} has a unit that is not its column's; the cells may be in "
            f"{units.examples(kind)}"
        )
    return None


def _number(text: str, marks: Marks) -> float | None:
    text = text.translate(_TO_ASCII).removeprefix("'")
    if either := _EITHER.fullmatch(text):
        decimal = marks.is_decimal(either[1])
        small = text.replace(",", ".")
        large = text.replace(either[1], "")
        if decimal is None:
            raise ValueError(
                f"{text!r} is ambiguous: {float(small):g} or {large}? Write it without a thousands "
                "mark, or name the decimal mark with --decimal . or --decimal ,"
            )
        return float(small if decimal else large)
    with suppress(ValueError):
        return float(text)
    if grouped := _DIGIT_GROUPS.fullmatch(text):
        group, fraction = grouped.groups("")
        text = text.removesuffix(fraction).replace(group, "")
        if fraction.startswith(group) or not text.lstrip("+-").isdecimal():
            return None
        text += fraction
    try:  # Fortran writes its exponents with a D
        return float(re.sub(r"(?<=\d)[dD](?=[-+]\d)", "e", text.replace(",", ".")))
    except ValueError:
        return None
