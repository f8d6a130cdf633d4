"""JSON text to plain values or a table, within the limits.

Python's own parser says what the text means, and what is wrong with it. Long lists go to orjson
piece by piece, wherever it is sure to give the same.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import chain, islice
from typing import Any, NamedTuple

import numpy as np
import orjson

from meco_cvx.files.formats.limits import LIMITS, beyond, occurrences, require_within
from meco_cvx.files.formats.table import OUR_TABLES, Table, from_record_blocks
from meco_cvx.problem import InputError

_MOST_MEMBERS = 200  # an object with more holds rows, not tables or columns
_SPACE = re.compile(r"\s*")
_GAP = r"[ \t\r\n]*"  # JSON's own spaces
_LIST_OF_ROWS = re.compile(rf"\[{_GAP}(?=\{{)")
_BETWEEN_ROWS = re.compile(rf"\}}{_GAP},{_GAP}(?=\{{)")
_AFTER_ROW = re.compile(r"\s*([,\]]?)\s*")
_AFTER_ITEM = re.compile(rf"{_GAP}([,\]}}]?){_GAP}")
_KEY = re.compile(rf'{_GAP}"([^"\\\0-\x1f]*)"{_GAP}:{_GAP}')


class Stride(NamedTuple):
    """How much is parsed at a time: by Python's parser, and by orjson."""

    rows: int = 1000
    characters: int = 2**16


_USUAL_STRIDE = Stride()


def require_small_enough(data: bytes, origin: str) -> None:
    """Refuse the worst before any memory is spent on it. A result has three tables."""
    require_within("rows", occurrences(b"{", data) // 3, origin)
    require_within("cells", occurrences(b",", data), origin)


def _decoder(origin: str) -> json.JSONDecoder:
    def distinct(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        record = dict(pairs)
        if len(record) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            where = f"the object with id {record['id']!r:.60}" if "id" in record else "one object"
            raise InputError(f"{origin}: the key {key!r:.60} is repeated in {where}")
        return record

    return json.JSONDecoder(object_pairs_hook=distinct)


@contextmanager
def _explained(text: str, origin: str) -> Iterator[None]:
    try:
        yield
    except json.JSONDecodeError as error:
        place = f"{origin}, line {error.lineno}, column {error.colno}"
        fix = " (JSON has no comments, single quotes or trailing commas)"
        fix = " (the file ends too soon)" if _past_space(text, error.pos) == len(text) else fix
        raise InputError(f"{place}: not valid JSON: {error.msg}{fix}") from None
    except RecursionError:
        raise InputError(f"{origin}: {beyond('levels of nesting')}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{origin}: a number has thousands of digits") from None


def _past_space(text: str, start: int) -> int:
    space = _SPACE.match(text, start)
    return space.end() if space else start


def _shallow(values: list[Any], origin: str, depth: int = 0) -> list[Any]:
    level: list[Any] = [values]
    for _ in range(LIMITS["levels of nesting"] + 1 - depth):
        level = [x.values() if type(x) is dict else x for x in level]
        if {dict, list}.isdisjoint(map(type, chain.from_iterable(level))):
            return values
        level = [x for x in chain.from_iterable(level) if type(x) is dict or type(x) is list]
    raise InputError(f"{origin}: {beyond('levels of nesting')}")


def _has_long_integer(codes: Any) -> bool:
    """Whether 19 digits follow one another before any point. orjson may round such a number."""
    run = digits = codes - ord("0") < 10
    for step in (1, 2, 4, 8, 3):
        run = run[step:] & run[:-step]
    before = slice(max(len(run) - 1, 0))
    return bool((run[1:] & ~digits[before] & (codes[before] != ord("."))).any())


def _quick(piece: str, lines: bool = False) -> Any:
    """A list of flat objects (or one a line), or one flat list or object. Otherwise ``None``.

    orjson passes over a repeated key, so the keys that it gives are held against the colons.
    """
    try:
        data = piece.encode()
        value = list(map(orjson.loads, data.splitlines())) if lines else orjson.loads(data)
    except ValueError:
        return None
    codes = np.frombuffer(data, np.uint8)
    openings = np.count_nonzero(codes | 32 == ord("{"))  # that counts [ too
    inner = openings if lines else openings - 1
    keys = np.count_nonzero((codes[1:] == ord(":")) & (codes[:-1] <= ord('"')))
    if inner or lines:
        flat = inner == len(value) and set(map(type, value)) == {dict}
        flat = flat and keys == sum(map(len, value))
    else:
        flat = type(value) is list or keys == len(value)
    return value if flat and not _has_long_integer(codes) else None


class _Reader:
    """Moves through a text. ``at`` is how far it has come."""

    def __init__(self, text: str, origin: str, stride: Stride) -> None:
        self.text = text
        self.origin = origin
        self.stride = stride
        self.decoder = _decoder(origin)
        self.at = 0

    def _blocks(self, values: Iterator[Any], depth: int = 0) -> Iterator[list[Any]]:
        while block := list(islice(values, self.stride.rows)):
            yield _shallow(block, self.origin, depth)

    def _mark(self, depth: int) -> str:
        """The comma or bracket after a value. Around a bare list's rows any space will do."""
        after = (_AFTER_ITEM if depth else _AFTER_ROW).match(self.text, self.at)
        assert after
        self.at = after.end()
        return after[1]

    def _values(self) -> Iterator[Any]:
        text = self.text
        while True:
            value, end = self.decoder.raw_decode(text, _past_space(text, self.at))
            yield value
            self.at = _past_space(text, end)
            if self.at == len(text):
                return
            if text[self.at] != "{" or type(value) is not dict:
                raise json.JSONDecodeError("Extra data", text, self.at)

    def lines(self) -> Iterator[list[Any]]:
        """In blocks: one value, or objects that follow one another."""
        stride = self.stride.characters
        while (cut := self.text.find("\n{", self.at + stride, self.at + 2 * stride)) > 0:
            rows = _quick(self.text[self.at : cut], lines=True)
            if not rows:
                break
            yield rows
            self.at = cut + 1
        yield from self._blocks(self._values())

    def _items(self, depth: int) -> Iterator[Any]:
        mark = ","
        while mark == ",":
            value, end = self.decoder.raw_decode(self.text, self.at)
            yield value
            self.at = end
            mark = self._mark(depth)
        if mark != "]":
            at = _past_space(self.text, end)
            raise json.JSONDecodeError("Expecting ',' delimiter", self.text, at)

    def rows(self, depth: int = 0) -> Iterator[list[Any]]:
        """In blocks: the values of a list, from its first on."""
        # A cut that is not between two rows of this list cannot give valid JSON.
        quick = True
        with suppress(json.JSONDecodeError):
            while cut := _BETWEEN_ROWS.search(self.text, self.at + self.stride.characters):
                piece = f"[{self.text[self.at : cut.start()]}}}]"
                rows = _quick(piece) if quick else None
                if rows is None:
                    quick = False
                    rows = _shallow(self.decoder.decode(piece), self.origin, depth)
                yield rows
                self.at = cut.end()
        yield from self._blocks(self._items(depth), depth)

    def _member(self, key: str, ours: bool) -> Any:
        text = self.text
        if opening := _LIST_OF_ROWS.match(text, self.at):
            self.at = opening.end()
            if ours and key in OUR_TABLES:
                table = from_record_blocks(f"{self.origin}, {key}", self.rows(2))
                return replace(table, strict=True)
            return list(chain.from_iterable(self.rows(2)))
        if closing := {"[": "]", "{": "}"}.get(text[self.at : self.at + 1]):
            end = text.find(closing, self.at) + 1
            if (value := _quick(text[self.at : end])) is not None:
                self.at = end
                return value
        value, self.at = self.decoder.raw_decode(text, self.at)
        return _shallow([value], self.origin, 1)[0]

    def members(self) -> dict[str, Any] | None:
        """The text as one object of long lists, or ``None`` if it is anything else, or faulty."""
        values: dict[str, Any] = {}
        self.at = _past_space(self.text, 0) + 1
        mark = ","
        with suppress(ValueError, RecursionError, InputError):
            while mark == "," and len(values) < _MOST_MEMBERS:
                key = _KEY.match(self.text, self.at)
                if not key or key[1] in values:
                    break
                self.at = key.end()
                values[key[1]] = self._member(key[1], isinstance(values.get("format"), str))
                mark = self._mark(1)
            if mark == "}" and self.at == len(self.text):
                return values
        self.at = 0
        return None


def parse_json(text: str, origin: str) -> Any:
    """One JSON value. A repeated key is an error."""
    require_small_enough(text.encode(errors="ignore"), origin)
    with _explained(text, origin):
        return _shallow([_decoder(origin).decode(text)], origin)[0]


def read_json(text: str, origin: str, stride: Stride = _USUAL_STRIDE) -> Table | dict[str, Any]:
    """An object, or a table from a list of rows or one row a line, a block of rows at a time."""
    reader = _Reader(text, origin, stride)
    start = _past_space(text, 0)
    with _explained(text, origin):
        if text.startswith("[", start) and text.startswith("{", _past_space(text, start + 1)):
            reader.at = _past_space(text, start + 1)
            table = from_record_blocks(origin, reader.rows())
            if reader.at < len(text):
                raise json.JSONDecodeError("Extra data", text, reader.at)
            return table
        is_long_object = len(text) > stride.characters and text.startswith("{", start)
        if is_long_object and (values := reader.members()):
            return values
        blocks = reader.lines()
        first = next(blocks)
        if len(first) > 1 or reader.at < len(text):
            return from_record_blocks(origin, chain([first], blocks))
    if isinstance(first[0], list):
        return from_record_blocks(origin, first)
    if not isinstance(first[0], dict):
        raise InputError(f"{origin}: expected a JSON object or list, not {first[0]!r:.60}")
    return first[0]
