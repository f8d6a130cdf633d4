"""Rows that hold more than cells: objects with members, and lists of further rows."""

import shlex
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np

from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.limits import require_table_within
from meco_cvx.files.formats.table import SURE, Table, from_records, is_records, listed
from meco_cvx.problem import InputError, log

_SEARCHED = 20  # rows, for the first that is not empty
_MOST_KEYS = 200
_DEEPEST = 3  # such as runs of episodes of tasks


def flattened(table: Table, words: Vocabulary, hints: Hints, by: Sequence[str]) -> Table:
    """The table with a row for each innermost row, and a column for each member that is wanted."""
    if table.strict:
        return table
    wanted = [*hints.columns.values(), *by]
    while (j := _nested_column(table, words, hints)) is not None:
        count = len(table.columns[j])
        if count > 1 and not by:
            flag = shlex.quote(table.headers[j][:60])
            log.warning(
                f"{table.place(column=j)}: its {count:,} lists are read as one table; if each is "
                f"an instance, pass --by {flag}"
            )
        table = _unnested(table, j, numbered=table.headers[j] in by)
    return _with_members(table, [name for name in wanted if name not in table.headers])


def _first_filled(cells: Any) -> Any:
    """The first object, or list that is not empty, near the top of a column."""
    holds_objects = isinstance(cells, np.ndarray) and cells.dtype == object and cells.ndim == 1
    if not isinstance(cells, list) and not holds_objects:
        return None
    nested = (cell for cell in cells[:_SEARCHED] if isinstance(cell, Mapping | list | tuple))
    return next(filter(None, nested), None)


def member_headers(header: str, cells: Any) -> list[str]:
    """What the members of a column of objects go by, such as "task.bits"."""
    first = _first_filled(cells)
    keys = islice(first, _MOST_KEYS) if isinstance(first, Mapping) else ()
    return [f"{header}.{key}" for key in keys]


def _is_missing(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and np.isnan(cell))


def _spliced(table: Table, j: int, headers: Sequence[str], columns: Sequence[Any]) -> Table:
    """The table with these columns in place of one."""
    own = table.own
    if own is not None and j < own:
        own += len(headers) - 1
    return replace(
        table,
        headers=[*table.headers[:j], *headers, *table.headers[j + 1 :]],
        columns=[*table.columns[:j], *columns, *table.columns[j + 1 :]],
        own=own,
    )


def _with_members(table: Table, wanted: Collection[str]) -> Table:
    """A column for each member of those objects of which the user has named one."""
    for j, header in enumerate(table.headers):
        is_wanted = any(name.startswith(f"{header}.") for name in wanted)
        if is_wanted and member_headers(header, table.columns[j]):
            objects: list[Any] = [{} if _is_missing(x) else x for x in table.columns[j]]
            members = from_records(table.place(column=j), objects)
            headers = [f"{header}.{key}" for key in members.headers]
            return _with_members(_spliced(table, j, headers, members.columns), wanted)
    return table


def inner_score(cells: Any, words: Vocabulary, depth: int = 1) -> int:
    """How many fields are named by the lists of rows in a column, or by lists within those."""
    rows = _first_filled(cells)
    if depth > _DEEPEST or not rows or not is_records(rows):
        return 0
    inner = from_records("", [row for row in rows[:_SEARCHED] if isinstance(row, Mapping)])
    deeper = (inner_score(column, words, depth + 1) for column in inner.columns[:_MOST_KEYS])
    return max(words.score(inner.headers), *deeper, 0)


def is_outer(score: int, inner: int) -> bool:
    """Whether something that names ``score`` fields only wraps the table inside it."""
    return score < SURE and inner >= score + 2


def _nested_column(table: Table, words: Vocabulary, hints: Hints) -> int | None:
    """The place of the column whose cells hold the real rows, as episodes hold tasks."""
    own = table.columns[: table.own]
    scores = [inner_score(cells, words) for cells in own]
    scores = [x if x and not hints.hides(table.headers[j]) else 0 for j, x in enumerate(scores)]
    if not any(scores) or not is_outer(words.score(table.headers[: table.own]), max(scores)):
        return None
    best = [j for j, score in enumerate(scores) if score >= min(SURE, max(scores))]
    if len(best) > 1:
        names = listed(table.headers[j] for j in best)
        raise InputError(f"{table.origin}: {names} each hold a table; --ignore all but one")
    return best[0]


def _unnested(table: Table, j: int, numbered: bool) -> Table:
    """A row for each of those in column ``j``. The cells around it are repeated for them all.

    Args:
        numbered: whether that column stays, and tells from which of its lists a row comes.
    """
    header = table.headers[j]
    lists = table.columns[j]
    outer_lines = table.lines or range(1, len(lists) + 1)
    records: list[Any] = []
    owners: list[int] = []
    lines: list[str] = []
    for row, rows in enumerate(lists):
        if not isinstance(rows, list | tuple) or not all(isinstance(x, Mapping) for x in rows):
            place = table.place(row, j)
            raise InputError(f"{place}: expected a list of objects, not {rows!r:.60}")
        records += rows
        owners += [row] * len(rows)
        lines += [f"{outer_lines[row]}, {header} row {k + 1}" for k in range(len(rows))]
    if empty := [row for row, rows in enumerate(lists) if not rows]:
        more = f", like {len(empty) - 1:,} more" if len(empty) > 1 else ""
        log.warning(f"{table.place(empty[0], j)}: it is empty and so left out{more}")
    inner = from_records(table.origin, records)
    require_table_within(len(records), len(table.headers) + len(inner.headers), table.origin)
    columns = list(table.columns)
    for k, cells in enumerate(table.columns[: table.own]):
        if isinstance(cells, list | np.ndarray) and len(cells) == len(lists):
            columns[k] = [cells[row] for row in owners]
    headers = [f"outer.{name}" if name in inner.headers else name for name in table.headers]
    unnested = (*table.unnested, header)
    outer = replace(table, headers=headers, columns=columns, lines=lines, unnested=unnested)
    if numbered:
        numbers = [row + 1 for row in owners]
        return _spliced(outer, j, [header, *inner.headers], [numbers, *inner.columns])
    return _spliced(outer, j, inner.headers, inner.columns)
