"""Excel workbooks: which sheet holds the table, and how the package lays out its own."""

import marshal
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from meco_cvx.files.formats import sheet_cells
from meco_cvx.files.formats.documents import Document, choose
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.native import read_confined
from meco_cvx.files.formats.sheet_cells import Span
from meco_cvx.files.formats.table import (
    Header,
    Skipped,
    Table,
    find_header,
    from_rows,
    is_blank,
    labels_in,
    settings_in,
    without_margins,
)
from meco_cvx.problem import InputError

_DOCUMENT_SHEET = "document"
_PRICE_SHEETS = ("prices", "cpu_prices")
_MOST_ROWS = 1_048_575
_MOST_COLUMNS = 16_384
_LONGEST_CELL = 32_767
_UNIT = re.compile(r"[\[(]([^\[\]()]+)[\])]\s*$")

Rows = Iterator[tuple[int, list[Any]]]


class _Sheet(NamedTuple):
    origin: str
    visible: bool
    blocks: Sequence[bytes]
    merged: Sequence[Span]

    def rows(self) -> Iterator[list[Any]]:
        for block in self.blocks:
            yield from marshal.loads(block)

    def header(self, words: Vocabulary) -> Header:
        return find_header(self.origin, ([row] for row in self.rows()), words)


def _headers(rows: list[list[Any]], merged: Iterable[Span], words: Vocabulary) -> list[str]:
    """The last of ``rows``, with the names that reach down into it and the units of groups."""
    headers = [str(x).removesuffix(".0") if isinstance(x, float) else str(x) for x in rows[-1]]
    last = len(rows) - 1
    for top, left, bottom, right in merged:
        if top < last <= bottom:
            headers[left] = headers[left] or str(rows[top][left])
        elif bottom == last - 1 and not is_blank(rows[-1][:left] + rows[-1][right + 1 :]):
            unit = _UNIT.search(str(rows[top][left]))
            if unit and words.is_unit(unit[1]):
                headers[left : right + 1] = [
                    f"{x} [{unit[1]}]" if x and not _UNIT.search(x) else x
                    for x in headers[left : right + 1]
                ]
    return headers


def _spread(rows: Rows, merged: Iterable[Span], headers: Sequence[str]) -> Rows:
    """Give a merged cell's value to each row and each named column that it covers."""
    starts = defaultdict(list)
    for top, left, bottom, right in merged:
        covered = [j for j in range(left, right + 1) if j == left or headers[j].strip()]
        starts[top + 1].append((left, bottom + 1, covered))
    spans: list[tuple[Any, int, list[int]]] = []
    for number, row in rows:
        spans = [span for span in spans if span[1] >= number]
        spans += [(row[left], end, covered) for left, end, covered in starts.get(number, ())]
        for value, _, covered in spans:
            if value != "":
                for j in covered:
                    row[j] = value
        yield number, row


def _table(sheet: _Sheet, top: int, words: Vocabulary) -> Table:
    """The table whose header is the first row from ``top`` on that holds anything."""
    rows = enumerate(sheet.rows(), 1)
    head = [row for _, row in islice(rows, top + 1)]
    while is_blank(head[-1]):
        head.append(next(rows)[1])
    headers = _headers(head, sheet.merged, words)
    data: Rows = ((number, row) for number, row in rows if not is_blank(row) and row != head[-1])
    if merged := [span for span in sheet.merged if span[0] >= len(head)]:
        data = _spread(data, merged, headers)
    table = without_margins(from_rows(sheet.origin, headers, data, words))
    return replace(table, skipped=settings_in(enumerate(head[:-1], 1)))


def _unread(sheets: Mapping[str, _Sheet], read: Sequence[str]) -> Skipped:
    return {
        f"sheet {name!r}": labels_in(x.rows()) for name, x in sheets.items() if name not in read
    }


def _document(origin: str, sheets: Mapping[str, _Sheet], words: Vocabulary) -> Document | None:
    """The document, if the workbook is laid out as `write_workbook` does it."""
    shown = {name: sheet for name, sheet in sheets.items() if sheet.visible}
    rows = list(shown[_DOCUMENT_SHEET].rows()) if _DOCUMENT_SHEET in shown else []
    if not any(row[0] == "format" and str(row[1]).startswith("meco-") for row in rows if row[1:]):
        return None
    values: dict[str, Any] = {}
    skipped: Skipped = {}
    for number, (key, value, *rest) in enumerate(rows, 1):
        if str(key) in values:
            raise InputError(
                f"{shown[_DOCUMENT_SHEET].origin}, row {number}: the key {key!r:.60} is repeated"
            )
        if key == "":
            rest = [value, *rest]
        elif isinstance(value, str) and len(value) >= _LONGEST_CELL // 2:  # it may go on
            values[str(key)] = "".join(map(str, [value, *rest]))
            rest = []
        else:
            values[str(key)] = value
        if not is_blank(rest):
            skipped[f"cells in row {number} of sheet {_DOCUMENT_SHEET!r}"] = labels_in([rest])
    has_slots = "slots" in shown and values["format"] != "meco-instance"
    tables = ("slots", *_PRICE_SHEETS) if has_slots else ("mobiles",)
    names = [name for name in tables if name in shown]
    for name in names:
        top = 0 if name in _PRICE_SHEETS else shown[name].header(words).row
        table = _table(shown[name], top, words)
        skipped |= {f"{row} of sheet {name!r}": x for row, x in table.skipped.items()}
        values[name] = replace(table, typed=True, skipped={})
    # A result's sheet of mobiles only repeats what its slots imply.
    skipped |= _unread(sheets, [_DOCUMENT_SHEET, "mobiles", *names])
    return Document(origin, values, skipped=skipped)


def read_workbook(
    data: bytes, size: int, origin: str, words: Vocabulary, hints: Hints
) -> Table | Document:
    """A document of the package's own, or else the one sheet that holds the table."""
    unpacked = read_confined(partial(sheet_cells.unpack, data), size, origin, "an xlsx workbook")
    sheets = {name: _Sheet(f"{origin}, sheet {name!r}", *x) for name, x in unpacked.items()}
    if hints.sheet not in sheets and (document := _document(origin, sheets, words)):
        return document
    names = [x for x in sheets if x == hints.sheet] or [x for x in sheets if sheets[x].visible]
    if not names:
        hidden = f"; choose a hidden sheet, as in --sheet {next(iter(sheets))!r}" if sheets else ""
        raise InputError(f"{origin}: the workbook is empty{hidden}")
    found = {name: sheets[name].header(words) for name in names}
    name = choose(origin, {name: header.named for name, header in found.items()}, hints)
    table = _table(sheets[name], found[name].row, words)
    return replace(table, skipped={**table.skipped, **_unread(sheets, [name])})


class _Exact(float):
    """XlsxWriter formats numbers with 16 digits, one too few for a double."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_workbook(
    path: Path, values: Mapping[str, Any], tables: Mapping[str, Mapping[str, Any]]
) -> None:
    """One sheet a table, then one with the other values. NaN and infinity are empty cells."""
    import xlsxwriter

    for name, table in tables.items():
        if any(len(column) > _MOST_ROWS for column in table.values()):
            raise InputError(f"a sheet holds {_MOST_ROWS:,} rows, too few for the {name}; use .csv")
        if len(table) > _MOST_COLUMNS:
            raise InputError(f"a sheet holds {_MOST_COLUMNS:,} columns, too few for the {name}")
        ids = chain(table.get("id", ()), table.get("cpu_id", ()))
        if any(len(text) > _LONGEST_CELL for text in ids):
            raise InputError(f"a cell holds {_LONGEST_CELL:,} characters, too few for an id")
    try:
        with xlsxwriter.Workbook(path, {"constant_memory": True}) as book:
            for name, table in tables.items():
                sheet = book.add_worksheet(name)
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, len(table) - 1, 16)
                _write_row(sheet, 0, list(table))
                for number, row in enumerate(zip(*table.values(), strict=True), 1):
                    _write_row(sheet, number, row)
            sheet = book.add_worksheet(_DOCUMENT_SHEET)
            sheet.set_column(0, 1, 16)
            for number, (key, value) in enumerate(values.items()):
                starts = range(0, len(value), _LONGEST_CELL) if isinstance(value, str) else ()
                cells = [value[start : start + _LONGEST_CELL] for start in starts] or [value]
                _write_row(sheet, number, [key, *cells])
    except xlsxwriter.exceptions.FileCreateError as error:
        raise OSError(str(error)) from error


def _write_row(sheet: Any, number: int, cells: Sequence[Any]) -> None:
    for place, cell in enumerate(cells):
        if not isinstance(cell, str):
            if abs(cell) < float("inf"):
                sheet.write_number(number, place, _Exact(cell))
        elif cell.startswith("<r>") and cell.endswith("</r>"):  # else it is taken for raw XML
            sheet.write_rich_string(number, place, cell[0], cell[1], cell[2:])
        elif cell:
            sheet.write_string(number, place, cell)
