"""Ids in cells: they stay text, whatever a spreadsheet would make of them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np

from meco_cvx.files.fields.numbers import EMPTY_CELLS, CellError
from meco_cvx.files.formats.scanning import Scanned
from meco_cvx.files.formats.table import Packed
from meco_cvx.problem.ids import Numerals

# What a spreadsheet would run as a formula or turn into a number, date or truth value, and what
# the reader would trim or skip. Whole numbers of up to 11 digits come to no harm.
_FRAGILE = re.compile(
    r"""'*(?:
        [-=+@\#%\s].* | //.* | .*\s
        | (?!(?:0|[1-9]\d{0,10})\Z) [$(.]?\d[\d.,:/eE%+ )-]*
        | true | false
    )""",
    re.VERBOSE | re.DOTALL | re.IGNORECASE,
)
# What it would turn into a date or a time of day by its letters: MAR1, 1-Jan, 3 pm, 1月2日.
_MONTHS = (
    "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"  # then as other European languages differ
    "|ene|gen|jän|fev|fév|mär|mrz|mrt|maa|abr|avr|mag|mai|maj|mei|jui|giu|lug|ago|aoû|set|okt|ott"
    "|out|déc|dez|dic|янв|фев|мар|апр|май|мая|июн|июл|авг|сен|окт|ноя|дек"
)
_MONTH = rf"(?:{_MONTHS})[^\W\d_]{{0,7}}"
_DATED = re.compile(
    rf"""(?: {_MONTH} [-/.,\ ]* \d | \d{{1,4}} [-/.,\ ]* {_MONTH} | \d[\d:./\ -]* [ap]m?\Z
        | \d{{1,4}} [年月時时년월] | \d{{4}}-\d\d-\d\dT\d
    ) [-\d/.,:\ 月日分秒월일]* (?:[ap]m?|z)?""",
    re.VERBOSE | re.IGNORECASE,
)
_RISKY_STARTS = frozenset([*_MONTHS.split("|"), "tru", "fal"])
_SAVED_AS_FLOAT = re.compile(r"\d\.\d{6,}e[+-]\d\d|(?:0|[1-9]\d{0,14})\.0+")
_SURROGATE = re.compile("[\ud800-\udfff]")


def guarded(name: str) -> str:
    """An id for a text table, behind an apostrophe or a space if a spreadsheet would alter it.

    A space stops dates, though not numbers or formulas. They take it since the cell 'MAR1 is, in
    files already written, an id that begins with an apostrophe. `_FRAGILE` is thus fixed for good.
    """
    if name.isdigit() and name.isascii() and name[0] != "0" and len(name) <= 11:
        return name  # this and the next are the usual ids, spared the patterns for speed
    if name[:1].isalpha() and not name[-1].isspace() and name[:3].lower() not in _RISKY_STARTS:
        return name
    if _FRAGILE.fullmatch(name):
        return "'" + name
    return " " + name if _DATED.fullmatch(name) else name


def means_missing(cell: str) -> bool:
    """Whether this is how some program writes an empty cell."""
    word = cell.strip().lower()
    return word in EMPTY_CELLS or word == "nan"


def _is_word_for_missing(cell: str) -> bool:
    """Whether a cell has such a word behind any apostrophes, and `guarded` lets it pass."""
    word = cell.lstrip("'")
    return bool(word) and means_missing(word) and not _FRAGILE.fullmatch(cell)


def guarded_cpu_id(name: str) -> str:
    """`guarded`, for a column that may have empty cells: a CPU called NA is told from those."""
    return "'" + name if _is_word_for_missing(name) else guarded(name)


def parse_cpu_id(cell: str) -> str:
    """The inverse of `guarded_cpu_id`. As other programs write them, NA is empty and 1.0 is "1"."""
    bare = cell.strip()
    if means_missing(bare):
        return ""
    if _SAVED_AS_FLOAT.fullmatch(bare):
        return _name(0, float(bare))
    is_guarded_word = bare.startswith("'") and _is_word_for_missing(cell.lstrip())
    return bare[1:] if is_guarded_word else _unguarded(cell)


def lookalikes(distinct: Iterable[str]) -> tuple[str, str] | None:
    """The first two of these labels that may be one name in two spellings."""
    first: dict[str | float, str] = {}
    for label in distinct:
        earlier = first.setdefault(_gist(label), label)
        if earlier != label:
            return earlier, label
    return None


def _gist(label: str) -> str | float:
    """What is left of a label without the ways in which people spell one name differently."""
    if label.isascii() and label.isdigit() and len(label) <= 15:
        return float(label)  # the usual label, spared the rest for speed
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().rstrip(".,;").split())
    return float(text) if re.fullmatch(r"\d{1,15}(\.0+)?", text, re.ASCII) else text


def _unguarded(cell: str) -> str:
    cell = cell.lstrip()
    return cell[1:] if cell[:1] == "'" and _FRAGILE.fullmatch(cell, 1) else cell.rstrip()


def _name(row: int, cell: Any) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="replace")
    if cell is None or type(cell).__name__ == "NAType":
        return ""
    if isinstance(cell, float | np.floating):
        if cell != cell:  # NaN
            return ""
        return str(int(cell)) if cell.is_integer() else str(cell)
    if isinstance(cell, bool | list | dict | np.ndarray):
        raise CellError(row, f"expected text or a number, not {cell!r:.60}")
    return str(cell)


def as_numerals(cells: Any) -> Numerals | None:
    """What `parse_names` would give, if a text file's cells are all bare whole numbers."""
    if not isinstance(cells, Scanned):
        return None
    if not all(x.isascii() and x.encode().replace(b"\0", b"0").isdigit() for x in cells.parts()):
        return None
    numbers = cells.numbers()  # 007 is not among them
    return Numerals(numbers.astype(np.int64)) if numbers.max() < 2**53 else None


def are_settled(names: Iterable[str]) -> bool:
    """Whether `parse_names`, which gave these for a column, gives the same for any part of it."""
    return not any(_SAVED_AS_FLOAT.fullmatch(name) for name in set(names) if "." in name)


def parse_names(cells: Iterable[Any] | Packed, typed: bool) -> list[str]:
    """Cells as text. The number 3.0 is "3", as workbooks and numpy.savetxt store whole numbers."""
    if isinstance(cells, Packed):
        joined = cells.text
        names = joined.split("\0")
    else:
        names = list(cells)
        if set(map(type, names)) != {str}:
            names = [_name(row, cell) for row, cell in enumerate(names)]
        joined = "".join(names)
    if not joined.isascii() and _SURROGATE.search(joined):
        row = next(row for row, name in enumerate(names) if _SURROGATE.search(name))
        raise CellError(row, f"{names[row]!a:.60} is not valid Unicode")
    if typed:
        return names
    if all(_SAVED_AS_FLOAT.fullmatch(name.strip()) for name in names):
        return [_name(row, float(name)) for row, name in enumerate(names)]
    return list(map(_unguarded if "'" in joined else str.strip, names))
