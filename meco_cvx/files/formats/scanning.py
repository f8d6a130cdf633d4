"""The regular rows of a text table, a block at a time, with no Python string for each cell.

NumPy finds the cells. Those that are numbers as JSON writes them go to orjson, which is several
times as fast as float() and as exact. The rest, called words here, stay text.
"""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import orjson

from meco_cvx.files.formats.encodings import as_text
from meco_cvx.files.formats.limits import LONGEST_LINE, require_table_within
from meco_cvx.files.formats.table import Packed, Table, as_doubles, count_numbers
from meco_cvx.problem import Bools, Floats, Ints

_BLOCK = 2**18  # bytes
_MOST_WORDY = 8  # columns that only begin like numbers, such as dates; beyond, all are words
_WIDE = 32  # columns; to cut more from the text one by one would take quadratic time
_ODD_START = re.compile(r"\n(?!-?\w)")
_NOT_BETWEEN_SPACES = b":[(\t\v\f\x1c\x1d\x1e\x1f"  # what joins two cells, or parts one
_OTHER_SPACE = re.compile(r"[^\S \n]")
_NEWLINE = ord("\n")
_SPACE = ord(" ")
_COMMA = ord(",")
_MINUS = ord("-")
_ZERO = ord("0")


class _Cells:
    """Where the cells of some lines stand. Each ends with a delimiter or a newline."""

    def __init__(self, lines: bytes, delimiter: str, width: int) -> None:
        self.codes = np.frombuffer(lines, np.uint8)
        breaks = self.codes == _NEWLINE
        self.rows = int(np.count_nonzero(breaks))
        edges = np.ones(len(breaks) + 1, bool)
        np.logical_or(breaks, self.codes == ord(delimiter), out=edges[1:])
        bounds = edges.nonzero()[0]
        self.starts = bounds[:-1]
        self.stops = bounds[1:]
        self._not_commas = self.stops[width - 1 :: width] if delimiter == "," else self.stops
        self.initials = self.codes.take(self.starts)

    def places(self, which: slice | Ints) -> tuple[Ints, Ints]:
        """Where the bytes of some cells stand, and where each cell stops among those."""
        stops = self.stops[which]
        sizes = stops - self.starts[which]
        joined = sizes.cumsum()
        places = (stops - joined).repeat(sizes)
        return places + np.arange(len(places)), joined

    def text(self, which: slice | Ints) -> str:
        places, stops = self.places(which)
        codes = self.codes.take(places)
        codes[stops - 1] = 0
        return as_text(codes[:-1].tobytes())

    def numbers(self, words: Bools) -> Floats:
        """The other cells' values, and NaN for the words.

        Raises:
            orjson.JSONDecodeError: at a cell that is no number.
        """
        array = np.empty(len(self.codes) + 1, np.uint8)
        array[0] = ord("[")
        array[1:] = self.codes
        array[self._not_commas] = _COMMA
        if words.any():
            in_words, _ = self.places(words.nonzero()[0])
            array[1:][in_words] = _SPACE
            values = np.full(len(words), np.nan)
            others = (~words).nonzero()[0]
            if len(others):
                array[self.stops[others[-1]]] = ord("]")
                values[others] = as_doubles(orjson.loads(array.data))
        else:
            array[-1] = ord("]")
            values = as_doubles(orjson.loads(array.data))
        signed = self.initials == _MINUS
        if signed.any():
            values = np.where(signed & (values == 0), -0.0, values)  # JSON's -0 is an integer
        return values


class _Block(NamedTuple):
    """Some rows: their span in the text, and by column their numbers and their words."""

    span: slice
    numbers: Floats
    words: dict[int, str]
    whole: dict[int, str]  # the columns whose every cell is at hand as text
    lines: list[str]  # once single rows are asked for


class Scanned(Packed):
    """A column whose plain numbers are parsed. Its text is cut from the file's only on demand."""

    def __init__(self, source: bytes, delimiter: str, blocks: list[_Block], place: int) -> None:
        self._source = source
        self._delimiter = delimiter
        self._blocks = blocks
        self._j = place

    def parts(self) -> Iterator[str]:
        for block in self._blocks:
            if self._j not in block.whole:
                lines = _lines(self._source, block.span)
                width = len(block.numbers)
                if width > _WIDE:
                    block.whole.update(_split(lines, self._delimiter, width))
                else:
                    cells = _Cells(lines, self._delimiter, width)
                    block.whole[self._j] = cells.text(slice(self._j, None, width))
            yield block.whole[self._j]

    def select(self, rows: Sequence[int]) -> Packed:
        """Only the blocks that hold these rows are looked at."""
        if len(self._blocks[0].numbers) > _WIDE:
            return super().select(rows)
        starts = self._starts
        cells = []
        for row in rows:
            place = bisect_right(starts, row) - 1
            block = self._blocks[place]
            if not block.lines:
                block.lines.extend(as_text(_lines(self._source, block.span)).split("\n"))
            cells.append(
                block.lines[row - starts[place]].split(self._delimiter, self._j + 1)[self._j]
            )
        return Packed("\0".join(cells))

    @cached_property
    def _starts(self) -> list[int]:
        """The first row of each block."""
        return [0, *accumulate(block.numbers.shape[1] for block in self._blocks)]

    def numbers(self) -> Floats:
        """The values if a point is a decimal point, and NaN for each word."""
        return np.concatenate([block.numbers[self._j] for block in self._blocks])

    @cached_property
    def words(self) -> Packed:
        return Packed("\0".join(x.words[self._j] for x in self._blocks if self._j in x.words))


def _lines(data: bytes, span: slice) -> bytes:
    lines = data[span]
    lines = lines.replace(b"\r\n", b"\n") if b"\r" in lines else lines
    return lines.rstrip(b"\n") + b"\n" if span.stop == len(data) else lines


def _split(lines: bytes, delimiter: str, width: int) -> dict[int, str]:
    """The text of every column."""
    cells = as_text(lines[:-1]).replace("\n", delimiter).split(delimiter)
    return {j: "\0".join(cells[j::width]) for j in range(width)}


def _is_regular(lines: bytes, cells: _Cells, headers: list[str], delimiter: str) -> bool:
    """Whether every line is a full row: no comment, rule or header, and nothing in quotes."""
    width = len(headers)
    if b'"' in lines or b"\r" in lines or len(cells.starts) != cells.rows * width:
        return False
    if (cells.codes.take(cells.stops[width - 1 :: width] - 1) != _NEWLINE).any():
        return False
    if delimiter == " " and (
        cells.initials.min() <= _SPACE
        or any(code in lines for code in _NOT_BETWEEN_SPACES)
        or (not lines.isascii() and _OTHER_SPACE.search(as_text(lines)))
    ):
        return False
    initials = cells.initials[::width].tobytes()
    header = headers[0] + delimiter
    if initials.isalnum() and header[0] not in initials.decode():
        return True
    text = "\n" + as_text(lines[:-1])
    return not _ODD_START.search(text) and f"\n{header}" not in text


def _scanned(cells: _Cells, span: slice, wordy: Bools) -> _Block | None:
    """``wordy`` marks the columns that are all taken as words, and gains those that must be."""
    width = len(wordy)
    words = (cells.initials - _ZERO > 9) & (cells.initials != _MINUS)
    by_column = words.reshape(-1, width).T
    while np.count_nonzero(wordy) <= min(_MOST_WORDY, width - 1):
        by_column[wordy] = True
        try:
            block = _Block(span, cells.numbers(words).reshape(-1, width).T.copy(), {}, {}, [])
        except orjson.JSONDecodeError as error:
            j = int(cells.stops.searchsorted(error.pos)) % width
            wordy[slice(None) if wordy[j] else j] = True
            continue
        for j in np.flatnonzero(np.isnan(block.numbers).any(axis=1)).tolist():
            rows = by_column[j].nonzero()[0]
            block.words[j] = cells.text(rows * width + j)
            if len(rows) == cells.rows:
                block.whole[j] = block.words[j]
        return block
    return None


def scan(
    data: bytes,
    start: int,
    headers: list[str],
    delimiter: str,
    first: int,
    origin: str,
    block_bytes: int = _BLOCK,
) -> Table | None:
    """The table from the byte ``start`` on, if all its rows are regular.

    Args:
        first: the number of its first row in the file.
        block_bytes: a block ends with the first line that passes this length.
    """
    width = len(headers)
    count = 0
    blocks = []
    wordy = np.zeros(width, bool)
    numbered = False
    while start < len(data):
        span = slice(start, data.find(b"\n", start + block_bytes) + 1 or len(data))
        if span.stop - start > LONGEST_LINE:
            return None
        lines = _lines(data, span)
        if lines == b"\n" and span.stop == len(data):
            break
        cells = _Cells(lines, delimiter, width)
        if not _is_regular(lines, cells, headers, delimiter):
            return None
        if not count:
            row = as_text(lines[: lines.index(b"\n")]).split(delimiter)
            if not count_numbers(row):  # it may hold units
                return None
            numbered = row[0].isdigit()
        start = span.stop
        count += cells.rows
        require_table_within(count, width, origin)
        # JSON would split a cell at a decimal comma. Padded cells are words in any case.
        wordy |= (delimiter != "," and b"," in lines) or cells.initials[-1] == _SPACE
        block = _scanned(cells, span, wordy)
        if block is None:
            texts = _split(lines, delimiter, width)
            block = _Block(span, np.broadcast_to(np.nan, (width, cells.rows)), texts, texts, [])
        elif numbered and 0 not in block.whole:  # likely ids, whose text will be wanted
            block.whole[0] = cells.text(slice(0, None, width))
        blocks.append(block)
    columns = [Scanned(data, delimiter, blocks, j) for j in range(width)]
    numbers = range(first, first + count)
    return Table(origin, headers, columns, numbers, delimiter, typed=False) if count else None
