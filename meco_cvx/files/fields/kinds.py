"""Which rows of a schedule are local: a column says so, under any header and in its own words."""

import re
import shlex
from typing import Any

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import CPU_ID
from meco_cvx.files.fields.recognition import sample
from meco_cvx.files.fields.spelling import key_of
from meco_cvx.files.formats.table import Packed, is_column
from meco_cvx.problem import InputError

_LOCAL = re.compile(
    r"(is|run)?(lo[ck]al(e|ly)?|ondevice|onboard)(cpu|comput.*|exec.*)?|本地.*|локал.*"
)
# These mean local only in a column that is known to be the kind, or beside a word for offloading.
_DEVICE = re.compile(r"loc|l|cpu|device|mobile|ue|terminal|self|compute")
_OFFLOAD = re.compile(
    r"(is)?(offload(ed|ing)?|edge|mec|cloud|fog|server|remote|upload|uplink|transmit|send|tx|bs)"
    r"(server|node)?\d*|边缘.*|卸载.*"
)
_TRUTH = dict.fromkeys(("1", "1.0", "true", "yes", "y"), True)
_TRUTH |= dict.fromkeys(("0", "0.0", "false", "no", "n"), False)
_FEW = 4  # a column with more words than this, some unknown, is about something else


def _words(cells: Any) -> list[str]:
    texts = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in cells)
    words = ("" if x is None else str(x).strip().lower() for x in texts)
    return ["" if word in ("nan", "<na>") else word for word in words]


def _distinct(cells: Any) -> Any:
    return list(set(cells.text.split("\0"))) if isinstance(cells, Packed) else cells


def _meanings(header: str, words: set[str]) -> dict[str, str | None]:
    """What each word stands for. Yes and no answer the question that the header asks."""
    meanings: dict[str, str | None] = {}
    asks_local = _LOCAL.fullmatch(key_of(header))
    asks_offload = _OFFLOAD.fullmatch(key_of(header))
    for word in words:
        key = key_of(word)
        if word in _TRUTH and (asks_local or asks_offload):
            meanings[word] = "local" if _TRUTH[word] == bool(asks_local) else "offload"
        elif _LOCAL.fullmatch(key) or _DEVICE.fullmatch(key):
            meanings[word] = "local"
        else:
            meanings[word] = "offload" if not word or _OFFLOAD.fullmatch(key) else None
    return meanings


def _marks_kinds(found: Columns, j: int) -> bool:
    header = found.table.headers[j].strip()
    cells = found.table.columns[j]
    if CPU_ID.match(header):  # a CPU may be called anything
        return False
    if not is_column(cells) or getattr(cells, "ndim", 1) > 1 or found.table.is_beside(j):
        return False
    first = _meanings(header, set(_words(sample(cells))))
    if not any(first.values()) and len(first) > _FEW:
        return False
    meanings = _meanings(header, set(_words(_distinct(cells))) - {""})
    kinds = set(meanings.values())
    if None not in kinds:
        return any(not _DEVICE.fullmatch(key_of(word)) for word in meanings)
    if len(meanings) <= _FEW and any(_LOCAL.fullmatch(key_of(word)) for word in meanings):
        word = min(word for word, kind in meanings.items() if kind is None)
        raise InputError(
            f"{found.table.place(column=j)}: this marks local rows, but {word!r:.60} is neither "
            f"local nor offload; write one of those, or pass --ignore {shlex.quote(header[:60])}"
        )
    return False


def _kinds(header: str, cells: Any) -> list[Any]:
    cells = cells.text.split("\0") if isinstance(cells, Packed) else cells
    cells = cells if set(map(type, cells)) == {str} else _words(cells)
    distinct = list(set(cells))
    words = _words(distinct)
    meanings = _meanings(header, set(words))
    kinds = {cell: meanings[word] or word for cell, word in zip(distinct, words, strict=True)}
    return list(map(kinds.__getitem__, cells))


def _find_kinds(found: Columns) -> int | None:
    """The position of the column that marks some rows as local. If several do, they must agree."""
    table = found.table
    places = [j for j in found.free() if not found.hints.ignores(table.headers[j].strip())]
    if table.strict:
        return None
    marks = {}
    for j in places:
        if _marks_kinds(found, j):
            kinds = _kinds(table.headers[j], table.columns[j])
            if "local" in kinds:
                marks[j] = kinds
    if not marks:
        return None
    first, *others = marks
    for j in others:
        if marks[j] != marks[first]:
            raise InputError(
                f"{table.place(column=j)}: this and {table.headers[first]!r:.60} mark different "
                "rows as local; choose with --column kind=HEADER"
            )
    return first


def may_mark_kinds(header: str, cells: Any) -> bool:
    """Whether `read_kinds` could take a column, or some of its rows, for marks of local rows."""
    key = key_of(header)
    if _LOCAL.fullmatch(key) or _OFFLOAD.fullmatch(key):
        return True
    if not is_column(cells) or getattr(cells, "dtype", np.dtype(object)).kind in "iuf":
        return False
    words = set(_words(_distinct(cells.words if isinstance(cells, Packed) else cells)))
    return "local" in _meanings(header, words).values()


def read_kinds(found: Columns) -> list[str] | None:
    """Each row's kind, offload or local, if a column tells."""
    if "kind" not in found:
        position = _find_kinds(found)
        if position is None:
            return None
        found.take("kind", position)
    header = found.table.headers[found.positions["kind"]] if found.has_column("kind") else ""
    kinds = _kinds(header, found.cells("kind"))
    kinds = kinds if len(kinds) == found.count else kinds * found.count
    if not set(kinds) <= {"offload", "local"}:
        known = np.array([kind in ("offload", "local") for kind in kinds], bool)
        found.check("kind", known, "offload or local", kinds)
    return kinds
