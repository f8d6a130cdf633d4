"""A workbook's cells by Calamine, with what Calamine alone would lose. This runs in a sandbox.

It reads #DIV/0! and formulas that nothing calculated as empty or 0, and rounds times to the
millisecond.
"""

import io
import marshal
import re
import zipfile
from collections.abc import Iterator, Mapping
from datetime import date, datetime, time, timedelta
from functools import cache
from itertools import islice
from typing import Any

from meco_cvx.files.formats.limits import require_table_within, require_within
from meco_cvx.files.formats.table import is_blank

Span = tuple[int, int, int, int]  # top, left, bottom and right, from 0 and inclusive

_BLOCK = 2000
_DAY = 86_400
# In seconds: what saving a date with 15 digits can add, and what subtracting two dates can.
_NOISE_IN_DATES = 5e-6
_NOISE_IN_SPANS = 0.7e-6

_ERROR_CELL = re.compile(rb'(<(?:\w+:)?c [^<>]*?t=)"e"')
_FORMULA_CELL = (
    rb"<%(ns)bc(?P<cell> [^<>]*|)>\s*"
    rb"<%(ns)bf(?P<kind> [^<>]*?|)(?:/>|>(?P<formula>[^<]*)</%(ns)bf>)\s*"
    rb"(?P<stored><%(ns)bv(?: ?/>|>%(value)b</%(ns)bv>))?\s*</%(ns)bc>"
)
_PREFIX = re.compile(rb"<(\w+:|)sheetData")
_PLACE = re.compile(rb' r="([A-Z]+)\d+"')
_ARRAY = re.compile(rb'(?=.* t="array").*( ref="\w+:\w+")')
_LEFT_TO_THE_READER = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcOnSave="(?:0|false)"')


def _with_formulas_as_text(xml: bytes, ns: bytes, doubted: bool) -> bytes:
    """A sheet in which each formula that nothing calculated is text, such as "=A1*2".

    Scripts store no result, or store 0 and mark the workbook for calculation: it is then
    ``doubted``. A 0 still counts if another formula in its column has a result.
    """
    arrays: list[bytes] = []
    calculated: dict[bytes, bool] = {}

    def has_results(column: bytes) -> bool:
        if column not in calculated:
            result = rb' r="%b\d+"[^<>]*>\s*<%bf[^<]*(?:</%bf>)?\s*<%bv>(?!0?<)'
            calculated[column] = bool(re.search(result % (column, ns, ns, ns), xml))
        return calculated[column]

    def as_text(cell: re.Match[bytes]) -> bytes:
        place = _PLACE.search(cell["cell"])
        stored = cell["stored"] or b""
        if stored and b't="str"' in cell["cell"]:
            return cell[0]
        if b">0<" in stored and place and has_results(place[1]):
            return cell[0]
        if array := _ARRAY.match(cell["kind"]):
            arrays.append(b"<%bmergeCell%b/>" % (ns, array[1]))
        parts = ns, place[0] if place else b"", ns, cell["formula"] or b"...", ns, ns
        return b'<%bc%b t="str"><%bv>=%b</%bv></%bc>' % parts

    xml = re.sub(_FORMULA_CELL % {b"ns": ns, b"value": b"0?" if doubted else b""}, as_text, xml)
    if not arrays:
        return xml
    # One formula that fills a range is, to the reader, a merged cell.
    end = b"</%bmergeCells>" % ns
    ranges = b"".join(arrays)
    if end in xml:
        return xml.replace(end, ranges + end)
    cells = b"</%bsheetData>" % ns
    return xml.replace(cells, cells + b"<%bmergeCells>" % ns + ranges + end)


def _with_faults_as_text(archive: zipfile.ZipFile) -> dict[str, bytes]:
    """The sheets that change when errors and uncalculated formulas become text."""
    books = (archive.read(x) for x in archive.namelist() if x.lower().endswith("workbook.xml"))
    doubted = any(map(_LEFT_TO_THE_READER.search, books))
    changed = {}
    for name in archive.namelist():
        xml = stored = archive.read(name) if "worksheets/" in name else b""
        if b't="e"' in xml:
            xml = _ERROR_CELL.sub(rb'\1"str"', xml)
        if (prefix := _PREFIX.search(xml)) and re.search(b"<%bf[ >]" % prefix[1], xml):
            xml = _with_formulas_as_text(xml, prefix[1], doubted)
        if xml != stored:
            changed[name] = xml
    return changed


def _opened(data: bytes, changed: Mapping[str, bytes], styles: bool = True) -> Any:
    """The workbook with ``changed`` members. Without its styles, a time is its number of days."""
    from python_calamine import CalamineWorkbook

    if styles and not changed:
        return CalamineWorkbook.from_filelike(io.BytesIO(data))
    copy = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            if styles or not name.lower().endswith("styles.xml"):
                new.writestr(name, changed.get(name) or old.read(name))
    copy.seek(0)
    return CalamineWorkbook.from_filelike(copy)


def _time_as_text(cell: date | time | timedelta, days: Any) -> str:
    """A time that has been rounded to the millisecond, with the rest of ``days`` put back."""
    if isinstance(cell, timedelta):
        seconds = cell.total_seconds()
        text = f"{seconds:.6f} s"
    else:
        clock = cell if isinstance(cell, datetime | time) else time()
        seconds = clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
        text = cell.isoformat()
    if not isinstance(days, float | int):  # it was stored as ISO text
        return text
    if not isinstance(cell, date):
        return text if abs(days * _DAY - seconds) < _NOISE_IN_SPANS else f"{days * _DAY:.9f} s"
    rest = (days % 1 * _DAY - seconds + _DAY / 2) % _DAY - _DAY / 2
    if abs(rest) < _NOISE_IN_DATES:
        return text
    return (datetime.fromisoformat(text) + timedelta(seconds=rest)).isoformat()


def _blocks(sheet: Any, unstyled: Iterator[list[Any]]) -> Iterator[bytes]:
    """The rows in compact blocks. ``unstyled`` is drawn on only if there are times."""
    rows = sheet.iter_rows()
    behind = 0  # the rows that ``unstyled`` must skip to catch up
    while block := list(islice(rows, _BLOCK)):
        try:
            yield marshal.dumps(block)
            behind += len(block)
        except ValueError:
            for row, days in zip(block, islice(unstyled, behind, None), strict=False):
                for j, cell in enumerate(row):
                    if type(cell) is not float and isinstance(cell, date | time | timedelta):
                        row[j] = _time_as_text(cell, days[j])
            yield marshal.dumps(block)
            behind = 0


def _merged(sheet: Any) -> list[Span]:
    """The merged ranges, as places in the rows. Those begin at the first column that is used."""
    _, first_column = sheet.start
    last_row, last_column = sheet.end
    spans = []
    cells = 0
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        bottom = min(bottom, last_row)
        right = min(right, last_column)
        if top <= bottom and first_column <= left <= right:
            spans.append((top, left - first_column, bottom, right - first_column))
            cells += (bottom - top + 1) * (right - left + 1)
    require_within("cells", cells)
    return spans


def unpack(data: bytes) -> dict[str, tuple[bool, list[bytes], list[Span]]]:
    """For each sheet that holds anything: whether it is visible, its rows, its merged ranges."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        changed = _with_faults_as_text(archive)
    book = _opened(data, changed)
    bare = cache(lambda: _opened(data, changed, styles=False))

    def unstyled(name: str) -> Iterator[list[Any]]:
        yield from bare().get_sheet_by_name(name).iter_rows()

    sheets = {}
    for about in book.sheets_metadata:
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name)
        if sheet.end is None:
            continue
        require_table_within(sheet.end[0] + 1, sheet.end[1] + 1)
        if not all(map(is_blank, sheet.iter_rows())):
            blocks = list(_blocks(sheet, unstyled(about.name)))
            sheets[about.name] = about.visible == SheetVisibleEnum.Visible, blocks, _merged(sheet)
    return sheets
