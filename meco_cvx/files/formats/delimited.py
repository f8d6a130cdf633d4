"""Text tables: CSV, TSV and columns set apart by spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from meco_cvx.files.formats.hints import Vocabulary
from meco_cvx.files.formats.limits import LONGEST_LINE, long_row, occurrences, require_within
from meco_cvx.files.formats.scanning import scan
from meco_cvx.files.formats.table import (
    SEARCHED_ROWS,
    SURE,
    Skipped,
    Table,
    count_numbers,
    find_header,
    from_rows,
    is_blank,
    settings_in,
    without_margins,
)
from meco_cvx.problem import InputError, log

_SPACES = " "
_GAPS = "  "  # between the headers of aligned columns, which may then hold single spaces
_DELIMITERS = (",", ";", "\t", "|", _GAPS, _SPACES)
_LONGEST_SEARCHED = 4000  # of a line, while the header is sought
_COMMENT = re.compile(r"\s*(?:[#%]+|//) *(?=[^,;\t|])")
_WORD = re.compile(
    r'"((?:[^"]|"")*)"(?!\S)|(\d{4}-\d\d-\d\d \d\d:\S+|\S+(?: [\[(][^\s\])]*[\])])?)'
)
_RULE = re.compile(r"[-=+:|\s]*|```\w*")

Rows = Iterator[tuple[int, list[str]]]


class _Layout(NamedTuple):
    """How a text table is set out.

    Attributes:
        start: the index of the first line below the header.
        commented: whether every line that begins like a comment is one, as the header itself is.
        skipped: the settings above the header.
    """

    headers: list[str]
    delimiter: str
    start: int
    commented: bool
    skipped: Skipped


def _lines(data: bytes, origin: str) -> Iterator[str]:
    """Lines with their endings. Unlike `str.splitlines`, only CR and LF end one."""
    text = io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogatepass", newline="")
    for number, line in enumerate(iter(partial(text.readline, LONGEST_LINE + 1), ""), 1):
        if len(line) > LONGEST_LINE:
            raise long_row(origin, number)
        yield line


def _words(line: str) -> list[str]:
    if not re.search(r'["\[(:]', line):
        return line.split()
    return [plain or quoted.replace('""', '"') for quoted, plain in _WORD.findall(line)]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == _SPACES:
        return _words(line)
    if delimiter == _GAPS:
        return re.split(r"\s{2,}", line.strip())
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _uncommented(line: str) -> str:
    comment = _COMMENT.match(line)
    return line[comment.end() :] if comment else line


def _with_content(lines: Iterable[str]) -> Iterator[str]:
    """The lines that are neither blank nor comments."""
    return (line for line in lines if line.strip() and not _COMMENT.match(line))


def _rows(lines: Iterable[str], delimiter: str, first: int, origin: str) -> Rows:
    if delimiter == _SPACES:
        yield from enumerate(map(_words, lines), first)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = first
    try:
        for row in reader:
            after = first + reader.line_num
            # A stray quote would swallow the rows below it into one cell.
            if after > number + 1 and any(_swallows(x, delimiter, len(row)) for x in row):
                raise csv.Error
            yield number, row
            number = after
    except csv.Error:
        raise InputError(
            f"{origin}, row {number}: a quote is not closed, or a cell is longer than "
            f"{csv.field_size_limit():,} characters"
        ) from None


def _swallows(cell: str, delimiter: str, width: int) -> bool:
    below = cell.splitlines()[1:]
    return any(count_numbers(line.split(delimiter)) >= max(SURE, width // 2) for line in below)


def _data(rows: Rows, layout: _Layout, origin: str) -> Rows:
    """Drop blank rows, comments, rules and repeats of the header; check the others' lengths."""
    headers = layout.headers
    delimiter = layout.delimiter
    width = len(headers)
    named = max(j for j, header in enumerate(headers) if header.strip()) + 1
    lengths: Counter[int] = Counter()  # of the rows that are not as wide as the header
    first_of: dict[int, int] = {}  # the first such row of each length
    hashed = []  # the rows of data that begin like a comment
    count = 0
    for number, row in rows:
        if len(row) != width or row[0][:1] in "#%/-=:\t\xa0" or row[0] == headers[0]:
            repeated = row == headers and not row[0].isdigit()  # positions are not a header
            if is_blank(row) or repeated or all(map(_RULE.fullmatch, row)):
                continue
            if row[0].startswith(("#", "%", "//")):
                bare = row[0].strip("#%/") == "" or row[0].startswith("# ")
                if layout.commented or bare or len(row) < named or count_numbers(row) < 2:
                    continue
                hashed.append(number)
            if len(row) != width:
                spills = len(row) > width and not is_blank(row[named:])
                if spills or delimiter == _SPACES:
                    raise _ragged(origin, number, len(row), width, delimiter)
                lengths[len(row)] += 1
                first_of.setdefault(len(row), number)
                row += [""] * (width - len(row))
        count += 1
        yield number, row
    for length, number in first_of.items():
        if length > width and lengths[length] < count:  # not just a delimiter that ends each row
            raise _ragged(origin, number, length, width, delimiter)
    if short := [number for length, number in first_of.items() if length < named]:
        log.warning(f"{origin}, row {short[0]}: fewer cells than headers; the last count as empty")
    if 0 < len(hashed) < count:
        log.warning(f"{origin}, row {hashed[0]}: read as data; a comment begins with '# '")


def _ragged(origin: str, number: int, length: int, width: int, delimiter: str) -> InputError:
    if delimiter == _SPACES:
        fix = "between spaces no cell can be empty (write inf for no limit), and text needs quotes"
    else:
        fix = f"put a cell that holds {delimiter!r} in quotes, and write numbers without it"
    if length == width + 1:
        fix += "; if each row begins with its name, give that column a header"
    return InputError(f"{origin}, row {number}: {length} cells under {width} headers; {fix}")


def _has_row_names(
    lines: list[str], headers: list[str], delimiter: str, origin: str, words: Vocabulary
) -> bool:
    """Whether each line begins with a name that has no header, as R's write.table has it.

    A header that was forgotten, or "30,000" in every row, also makes the rows one cell too long.
    So the first cells must look like row names, and unlike what the first header announces.
    """
    rows = [_split(line, delimiter) for line in lines]
    if {len(row) for row in rows} != {len(headers) + 1} or is_blank(row[-1] for row in rows):
        return False
    names = [row[0].strip() for row in rows]
    seconds = [row[1].strip() for row in rows]
    if len(set(names)) < len(names):
        return False
    if all(line.startswith('"') and line.count('"') < 2 * len(rows[0]) for line in lines):
        return True
    count_the_rows = names == [str(k + 1) for k in range(len(names))]
    if count_numbers(names) and not count_the_rows:
        return False
    announces_ids = words.score([headers[0]]) == words.score([headers[0], "id"])
    if announces_ids and count_numbers(seconds) and seconds != names:
        return False
    log.warning(f"{origin}: each row has one cell more than the header; the first is its name")
    return True


def read_delimited(data: bytes, origin: str, words: Vocabulary, by_position: bool) -> Table:
    """Find the header and the delimiter, and split the rest.

    Args:
        by_position: whether a file with no header may have its columns called "1", "2", ...
    """
    require_within("rows", occurrences(b"\n" if b"\n" in data else b"\r", data) - 1, origin)
    head = list(islice(_lines(data, origin), SEARCHED_ROWS))
    lines = _lines(data, origin)
    layout = _layout(head, lines, origin, words, by_position)
    if is_blank(layout.headers):
        raise InputError(f"{origin}: there is no header row")
    offset = len("".join(head[: layout.start]).encode(errors="surrogatepass"))
    first_number = layout.start + 1
    table = scan(data, offset, layout.headers, layout.delimiter, first_number, origin)
    if table is None:
        rows = _data(_rows(lines, layout.delimiter, first_number, origin), layout, origin)
        table = from_rows(origin, layout.headers, rows, words, layout.delimiter)
    return replace(without_margins(table), skipped=layout.skipped)


def _layout(
    head: list[str], lines: Iterator[str], origin: str, words: Vocabulary, by_position: bool
) -> _Layout:
    """Find it in ``head``, the first of the ``lines``. Those are consumed up to the data."""
    starts = [_uncommented(line[:_LONGEST_SEARCHED]) for line in head]
    ways = ([_split(line, delimiter) for delimiter in _DELIMITERS] for line in starts)
    named, index, way = find_header(origin, ways, words)
    delimiter = _DELIMITERS[way]
    if by_position and (not named or count_numbers(_split(starts[index], delimiter)) >= 2):
        return _layout_without_header(head)
    commented = bool(_COMMENT.match(head[index]))
    first_row = next(_with_content(head[index + 1 :]), "")
    if not named:  # the first row then, so that the error can list the headers
        index = next((i for i, line in enumerate(starts) if line.strip()), 0)
        delimiter = _widest(starts[index])

    top = [_uncommented(line) for line in islice(lines, index, index + 1)]
    if delimiter == _GAPS:
        headers = _split(top[0], _GAPS)
        delimiter = _SPACES
    else:
        _, headers = next(_rows(chain(top, lines), delimiter, index + 1, origin))
    skipped = settings_in(
        (number, _split(line[:_LONGEST_SEARCHED], delimiter))
        for number, line in enumerate(head[:index], 1)
        if not _COMMENT.match(line)
    )
    breaks_in_headers = sum(len(re.findall(r"\r\n?|\n", header)) for header in headers)
    start = index + 1 + breaks_in_headers

    # numpy.savetxt takes the header as free text, so it may be split unlike the numbers.
    if commented and len(_split(first_row, delimiter)) < 2:
        delimiter = _widest(first_row)
    below = list(_with_content(head[start:]))
    if not is_blank(headers) and _has_row_names(below, headers, delimiter, origin, words):
        headers = ["", *headers]
    return _Layout(headers, delimiter, start, commented, skipped)


def _layout_without_header(head: list[str]) -> _Layout:
    first_row = next(_with_content(head), "")
    delimiter = _widest(first_row)
    width = len(_split(first_row, delimiter)) or 1
    headers = [str(j + 1) for j in range(width)]
    return _Layout(headers, delimiter, start=0, commented=True, skipped={})


def begins_with_numbers(data: bytes, origin: str) -> bool:
    """Whether the first row is mostly numbers, and no header that counts the columns."""
    first = next(_with_content(_lines(data, origin)), "")
    cells = [cell.strip() for cell in _split(first, _widest(first)) if cell.strip()]
    numbers = [cell for cell in cells if count_numbers([cell])]
    counts = any(numbers == [str(j + at) for j in range(len(numbers))] for at in (0, 1))
    return 2 * len(numbers) >= len(cells) and not counts


def _widest(line: str) -> str:
    """The delimiter of a line that is not a known header."""
    return next((x for x in ("\t", ";", "|", ",") if len(_split(line, x)) > 1), _SPACES)
