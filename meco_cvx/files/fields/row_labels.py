"""Ids in a column that is not called id: a data frame's index, R's row names, or a rival."""

import re
import shlex
from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import ID, OWN_NAME
from meco_cvx.files.fields.ids import parse_names
from meco_cvx.files.fields.numbers import CellError
from meco_cvx.files.fields.recognition import sample
from meco_cvx.files.fields.spelling import key_of, words_of
from meco_cvx.files.formats.table import Packed, count_numbers, is_column
from meco_cvx.problem import InputError

_ID_WORDS = {"id", "task", "job", "request", "taskid", "jobid", "tid"}
_UNNAMED = re.compile(r"\s*|Unnamed: 0|\.\.\.1|__index_level_0__")  # as pandas, R and Arrow say it


def labels_of(cells: Any, count: int, typed: bool) -> list[str]:
    """A column as text, or nothing if it does not hold a label for each of ``count`` rows."""
    if isinstance(cells, Packed) or (is_column(cells) and len(cells) == count):
        with suppress(CellError):
            return parse_names(cells, typed)
    return []


def is_unnamed(header: str) -> bool:
    return _UNNAMED.fullmatch(header) is not None


def _labels(found: Columns, j: int) -> list[str]:
    return labels_of(found.table.columns[j], found.count, found.table.typed)


def _index(found: Columns) -> int | None:
    """The first column that holds anything, if it has no name. A typed source may put it last."""
    table = found.table
    for j, header in enumerate(table.headers):
        if not is_unnamed(header):
            if not table.typed:
                break
        elif sample(table.columns[j], 1):
            return j if j in found.free() else None
    return None


def _counts_rows(cells: object) -> bool:
    if not all(isinstance(cell, str | Real) for cell in sample(cells, 1)):
        return False
    with suppress(ValueError, TypeError, OverflowError):
        numbers = np.array(cells.text.split("\0") if isinstance(cells, Packed) else cells, float)
        return numbers.ndim == 1 and numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
    return False


def row_counter(found: Columns) -> int | None:
    """The place of an index that nobody wrote, and that says no more than the order of the rows."""
    j = _index(found)
    is_counter = j is not None and found.table.typed and _counts_rows(found.table.columns[j])
    return j if is_counter else None


def _refuse(found: Columns, j: int, field: str) -> None:
    header = found.table.headers[j].strip()[:60]
    raise InputError(
        f"{found.table.place(column=j)}: this may hold the mobiles' ids. If so, pass --column "
        f"{shlex.quote(f'{field}={header}')}; if the rows are in the instance's order, pass "
        f"--ignore {shlex.quote(header)}"
    )


def take_index(found: Columns, distinct: bool = True) -> int | None:
    """Take an index of names for the ids, if there are none. Return an index of numbers."""
    j = _index(found)
    if j is None:
        return None
    cells = found.table.columns[j]
    if row_counter(found) is not None:
        found.note_used(j)
    if "id" in found:
        return None
    ends = sample(cells) + ([cells.text.rpartition("\0")[2]] if isinstance(cells, Packed) else [])
    if count_numbers(ends) == len(ends):
        return j
    labels = _labels(found, j)
    if labels and "" not in labels and (not distinct or len(set(labels)) == len(labels)):
        found.take("id", j)
    return None


def find_schedule_ids(found: Columns, names: Sequence[str] | None, slots: bool) -> None:
    """Find the ids of a schedule with no column of that name. ``names`` are the instance's.

    Numbers in an index may be ids, or what sorting and filtering have left of a row count.
    """
    j = take_index(found, distinct=False)
    if "id" in found:
        return
    free = [k for k in found.free() if not found.hints.ignores(found.table.headers[k].strip())]
    if j is not None and (labels := _labels(found, j)):
        counts = _counts_rows(found.table.columns[j])
        if not counts and names is not None and set(labels) <= set(names):
            found.take("id", j)
            return
        if j in free and not slots and not counts and labels != sorted(labels, key=_by_size):
            _refuse(found, j, "id" if names is None else "schedule.id")
    if slots or names is None or len(names) != found.count:
        return
    for k in free:  # the instance's ids in another order, under a header that we do not know
        first = sample(found.table.columns[k])
        labels = _labels(found, k) if count_numbers(first) < len(first) else []
        if set(labels) == set(names) and labels != list(names):
            _refuse(found, k, "schedule.id")


def rival_keys(mobiles: Columns, schedule: Columns) -> list[int]:
    """The instance's other columns to which, by their headers, a schedule's ids could refer."""
    is_settled = mobiles.is_chosen("id") and "id" in mobiles and mobiles.rank("id") is None
    if is_settled or schedule.exact or not schedule.has_read("id"):
        return []
    theirs = key_of(schedule.header("id"))
    if mobiles.has_read("id") and mobiles.header("id") and key_of(mobiles.header("id")) == theirs:
        return []
    is_called_id = mobiles.rank("id") == OWN_NAME
    rivals = []
    for j in mobiles.free():
        rival = mobiles.table.headers[j].strip()
        may_be_meant = key_of(rival) == theirs or (not is_called_id and _sounds_like_ids(rival))
        if may_be_meant and not is_unnamed(rival) and not mobiles.hints.ignores(rival):
            rivals.append(j)
    return rivals


def require_one_key(mobiles: Columns, names: Sequence[str], schedule: Columns) -> None:
    """Ask which column a schedule's ids refer to, if two of the instance's could be meant.

    Args:
        names: the ids that have been read from ``mobiles``, or given to them by counting.
    """
    for j in rival_keys(mobiles, schedule):
        if _points_elsewhere(set(schedule.text("id")), _labels(mobiles, j), names):
            rival = mobiles.table.headers[j].strip()
            header = mobiles.header("id") if mobiles.has_read("id") else ""
            raise InputError(
                f"{schedule.place('id')}: in {mobiles.table.origin}, {_question(rival, header)}"
            )


def _question(rival: str, header: str) -> str:
    def choosing(column: str) -> str:
        return "--column " + shlex.quote(f"instance.id={column:.60}")

    if header:
        present = repr(header[:60])
        keep = choosing(header)
    else:
        present = "the rows' numbers"
        keep = f"--ignore {shlex.quote(rival[:60])}"
    return f"these ids may be {rival!r:.60} or {present}; choose with {choosing(rival)} or {keep}"


def _sounds_like_ids(header: str) -> bool:
    last_word = "".join(words_of(header)[-1:]).lower()
    return last_word in _ID_WORDS or ID.match(header) is not None


def _points_elsewhere(wanted: set[str], labels: Sequence[str], names: Sequence[str]) -> bool:
    """Whether the labels could serve as ids, and would give a wanted id to another mobile."""
    distinct = set(labels)
    if len(distinct) != len(names) or not wanted <= distinct:
        return False
    return any(label != name for label, name in zip(labels, names, strict=True) if label in wanted)


def _by_size(label: str) -> tuple[int, str]:
    return len(label), label
