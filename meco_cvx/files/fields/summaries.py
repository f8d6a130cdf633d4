"""A spreadsheet's row of sums or means, which would pass for one more mobile or slot."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.ids import as_numerals
from meco_cvx.files.fields.row_labels import labels_of
from meco_cvx.files.fields.spelling import key_of
from meco_cvx.problem import Bools, Floats, InputError, Ints, log

_LABELS = ("total", "totals", "grandtotal", "sum", "mean", "average")
_ENOUGH = 3  # points of evidence; a column of 1, 2, 3 gives one
_NEIGHBOURS = 20
_LAST_ROWS = 3  # that may be summaries
_NEAR = 1e-3  # a rounded sum or mean is within this share of the true one


def _evidence(values: Floats, row: int, others: slice) -> int | None:
    """Points for a cell that is the others' sum or mean, 0 for their least or most, else less.

    It is ``None`` where there is nothing to go by.
    """
    cell = values[row]
    rest = values[others]
    rest = rest[np.isfinite(rest)]
    if not np.isfinite(cell) or not rest.any():
        return None
    least = rest.min()
    most = rest.max()
    total = rest.sum()
    mean = total / len(rest)
    if cell in (least, most) and (least == most or cell != mean):
        return 0
    # On a Unix clock every time is within a thousandth of the mean.
    near_mean = abs(cell - mean) <= min(1e-3 * abs(cell), 0.01 * (most - least))
    if near_mean or abs(cell - total) <= 1e-3 * abs(total):
        return 1 if np.count_nonzero(rest) < 3 else 2
    return -2


def _shape(label: str) -> str:
    """What the ids of one series share: "ue0" for ue1 and ue2, "@" for a and b."""
    return "@" if re.fullmatch("[A-Za-z]", label) else re.sub(r"\d+", "0", label)


def _stands_out(label: str, others: Sequence[str]) -> bool | None:
    """Whether a label breaks the others' series, or goes on with it. ``None`` if neither."""
    shapes = set(map(_shape, others[-_NEIGHBOURS:]))
    numbered = shapes == {"0"} and len(others) > 2
    if numbered and label == str(sum(int(x[:19]) for x in others if x.isdecimal())):
        return None  # the ids were summed too
    if _shape(label) in shapes:
        return False
    other_script = not label.isascii() and all(map(str.isascii, others))
    return True if len(shapes) == 1 or other_script else None


@np.errstate(all="ignore")
def refuse_summary_row(found: Columns, group_columns: Sequence[Any] = ()) -> None:
    """Look at the last rows and the first. The numbers decide, and a label only adds to them.

    This comes before any cell is checked, since a summary's other cells are often empty or wrong.
    Our documents must open whole: there only a last row with one of the labels is refused.

    Args:
        group_columns: those of --by, which ``found`` does not have.
    """
    bits = found.as_written("bits")
    candidates = _candidates(bits)
    ids = _ids(found, len(bits)) if candidates else []
    for row, others in candidates:
        word = ids[row] if ids and _is_label(ids[row]) else None
        if word is None and not _evidence(bits, row, others):
            continue
        word = word or _lone_word(found, [*group_columns, *found.table.columns], row, len(bits))
        if word is None and not _sums_up(found, ids, row, others):
            continue
        label = word or (ids[row] if ids else "")
        subject = f"the row {label!r:.60}" if label else "this row"
        fault = f"{found.table.place(row)}: {subject} sums up the others; delete it"
        if not found.exact or (word and row == len(bits) - 1):
            raise InputError(f"{fault}, or if it is not a summary, give it an id like theirs")
        log.warning(f"{fault} if it is a summary, since it counts as one more row")


def _candidates(bits: Floats) -> list[tuple[int, slice]]:
    """The rows at either end whose bits are the sum or mean of some others, with those others."""
    count = len(bits)
    if count < 2:
        return []
    rows = [(row, slice(row)) for row in range(max(1, count - _LAST_ROWS), count)]
    rows.append((0, slice(1, None)))
    return [(row, others) for row, others in rows if _is_sum_or_mean(bits[row], bits[others])]


def _is_sum_or_mean(cell: float, others: Floats) -> bool:
    total = others.sum()
    return any(
        cell == summary or abs(cell - summary) <= _NEAR * abs(summary) < np.inf
        for summary in (total, total / len(others))
    )


@np.errstate(all="ignore")
def may_have_summary(found: Columns, rows: Ints, bounds: Ints) -> Bools:
    """For each group of a table, false if `refuse_summary_row` would pass it.

    Args:
        rows, bounds: the table's rows, group after group, and where each group starts and stops.
    """
    sizes = np.diff(bounds)
    bits = found.as_written("bits")
    if len(bits) != len(rows):
        return np.full(len(sizes), len(bits) > 0)
    bits = bits[rows]
    group = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(rows))
    ids = _ids(found, len(rows))

    def may_sum_up(row: Ints, is_other: Bools) -> Bools:
        cell = bits[row]
        count = np.bincount(group, is_other)
        total = np.bincount(group, bits * is_other)
        tolerance = 1.01 * _NEAR * np.bincount(group, np.abs(bits) * is_other)
        is_near = (abs(cell - total) <= tolerance) | (abs(cell * count - total) <= tolerance)
        is_near &= count > 0
        # A cell like all the others is no evidence, so there only a label counts.
        is_like_all = np.bincount(group, is_other & (bits != cell[group])) == 0
        for number in np.flatnonzero(is_near & is_like_all).tolist():
            is_near[number] = bool(ids) and _is_label(ids[rows[row[number]]])
        return np.asarray(is_near)

    first = bounds[:-1]
    is_doubtful = may_sum_up(first, place > first[group])
    for back in range(1, _LAST_ROWS + 1):
        row = np.maximum(bounds[1:] - back, first)
        is_doubtful |= may_sum_up(row, place < row[group])
    return is_doubtful


@lru_cache(maxsize=1024)
def _is_label(cell: str) -> bool:
    return key_of(cell) in _LABELS


def _ids(found: Columns, count: int) -> Sequence[str]:
    if not found.has_column("id"):
        return []
    cells = found.peek("id")
    return as_numerals(cells) or labels_of(cells, count, found.table.typed)


def _lone_word(found: Columns, columns: Sequence[Any], row: int, count: int) -> str | None:
    """A word such as Total in any cell of the row, if no other row has it."""
    for cells in columns:
        labels = labels_of(cells, count, found.table.typed)
        if labels and _is_label(labels[row]) and labels.count(labels[row]) == 1:
            return labels[row]
    return None


def _sums_up(found: Columns, ids: Sequence[str], row: int, others: slice) -> bool:
    odd = _stands_out(ids[row], ids[others]) if ids else None
    if odd is False:
        return False
    columns = {name: found.as_written(name) for name in found.positions if found.fields[name].units}
    count = len(columns["bits"])
    evidence = [_evidence(x, row, others) for x in columns.values() if len(x) == count]
    points = [x for x in evidence if x is not None]
    if odd:
        return sum(points) + 1 >= _ENOUGH
    return sum(points) >= (_ENOUGH if min(points, default=0) > 0 else 2 * _ENOUGH)
