"""Excel workbooks."""

import io
import marshal
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from meco_cvx.files.formats.documents import Document, choose
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.limits import require_table_within
from meco_cvx.files.formats.table import Table, find_header, from_rows, is_blank
from meco_cvx.files.formats.worker import unpack_in_worker
from meco_cvx.problem import InputError, log

_DOCUMENT_SHEET = "document"
_MOST_ROWS, _LONGEST_CELL = 1_048_575, 32_767

_ERROR_CELL = re.compile(rb'(<c [^<>]*?t=)"e"')
_BARE_FORMULA = re.compile(
    rb'<c (r="\w+")(?![^<>]*t="str")[^<>]*><f[^<>/]*>([^<]*)</f>(?:<v ?/>|<v></v>)?</c>'
)


def _with_faults_as_text(data: bytes) -> bytes:
    """Calamine reads #DIV/0! and uncalculated formulas as empty, which would mean "no limit"."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        changed = {}
        for name in archive.namelist():
            xml = archive.read(name) if "worksheets/" in name else b""
            if b't="e"' in xml or b"</f>" in xml:
                xml = _ERROR_CELL.sub(rb'\1"str"', xml)
                changed[name] = _BARE_FORMULA.sub(rb'<c \1 t="str"><v>=\2</v></c>', xml)
        if not changed:
            return data
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as patched:
            for name in archive.namelist():
                patched.writestr(name, changed.get(name) or archive.read(name))
        return copy.getvalue()


def _plain(cell: Any) -> Any:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds():.6f} s"
    return cell.isoformat() if hasattr(cell, "isoformat") else cell


def unpack(data: bytes) -> dict[str, tuple[bool, list[bytes]]]:
    """Whether each sheet is visible, and its rows in compact blocks. This runs in the worker."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(_with_faults_as_text(data)))
    sheets = {}
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.end is None:
            continue
        require_table_within(sheet.end[0] + 1, sheet.end[1] + 1)
        rows, blocks = sheet.iter_rows(), []
        while block := list(islice(rows, 2000)):
            try:
                blocks.append(marshal.dumps(block))
            except ValueError:
                blocks.append(marshal.dumps([list(map(_plain, row)) for row in block]))
        sheets[about.name] = about.visible == SheetVisibleEnum.Visible, blocks
    return sheets


def _rows(blocks: Sequence[bytes]) -> Iterator[list[Any]]:
    for block in blocks:
        yield from marshal.loads(block)


def _table(origin: str, blocks: Sequence[bytes], top: int, words: Vocabulary) -> Table:
    rows = islice(enumerate(_rows(blocks), 1), top, None)
    filled = ((number, row) for number, row in rows if not is_blank(row))
    _, header = next(filled, (0, []))
    data = ((number, row) for number, row in filled if row != header)
    return from_rows(origin, list(map(str, header)), data, words)


def read_workbook(
    data: bytes, size: int, origin: str, words: Vocabulary, hints: Hints
) -> Table | Document:
    """A document as `write_workbook` lays it out, or else the one sheet that holds the table."""
    sheets = unpack_in_worker(__name__, data, size, origin, "an xlsx workbook")
    blocks = {name: rows for name, (shown, rows) in sheets.items() if shown or name == hints.sheet}
    if not blocks:
        raise InputError(f"{origin}: the workbook is empty")
    places = {name: f"{origin}, sheet {name!r}" for name in blocks}
    values = {
        str(row[0]): "".join(map(str, row[1:])) if isinstance(row[1], str) else row[1]
        for row in _rows(blocks.get(_DOCUMENT_SHEET, ()))
        if len(row) > 1 and row[0] != ""
    }
    if str(values.get("format")).startswith("meco-") and hints.sheet not in blocks:
        # A result's sheet of mobiles only repeats what its slots imply.
        for name in ("slots", "prices") if "slots" in blocks else ("mobiles",):
            if name in blocks:
                top = find_header(places[name], ([row] for row in _rows(blocks[name])), words)
                table = _table(places[name], blocks[name], 0 if name == "prices" else top[1], words)
                values[name] = replace(table, typed=True)
        return Document(origin, values)
    found = {
        name: find_header(places[name], ([row] for row in _rows(rows)), words)
        for name, rows in blocks.items()
    }
    name = choose(origin, {name: header[0] for name, header in found.items()}, hints)
    if len(blocks) > 1 and name != hints.sheet:
        log.warning(f"{origin}: reading only the sheet {name!r}")
    return _table(places[name], blocks[name], found[name][1], words)


class _Exact(float):
    """XlsxWriter formats numbers with 16 digits, one too few for a double."""

    def __format__(self, spec: str) -> str:
        return repr(float(self))


def write_workbook(
    path: Path, values: Mapping[str, Any], tables: Mapping[str, Mapping[str, Any]]
) -> None:
    """One sheet a table, then one with the other values. An infinite limit is an empty cell."""
    import xlsxwriter

    for name, table in tables.items():
        if any(len(column) > _MOST_ROWS for column in table.values()):
            raise InputError(f"a sheet holds {_MOST_ROWS:,} rows, too few for the {name}; use .csv")
        if any(len(text) > _LONGEST_CELL for text in table.get("id", ())):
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
            if abs(cell) != float("inf"):
                sheet.write_number(number, place, _Exact(cell))
        elif cell.startswith("<r>") and cell.endswith("</r>"):  # else it is taken for raw XML
            sheet.write_rich_string(number, place, cell[0], cell[1], cell[2:])
        else:
            sheet.write_string(number, place, cell)
