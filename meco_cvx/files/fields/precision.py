"""How finely a schedule's columns were written, in their own units and with their own digits."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.groups import Groups, numbered
from meco_cvx.files.formats.table import Packed
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.digits import BITS, SECONDS, Digits, Precision

_FRACTION = re.compile(r"[^\0]*([.,])(\d+) *(?:\0|$)")
_ALL_ZEROS = str.maketrans("123456789", "0" * 9)


def _decimals(cells: Any) -> int:
    """How many decimals every cell of a column of text has; 0 if they differ."""
    first = _FRACTION.match(next(cells.parts())) if isinstance(cells, Packed) else None
    if not first:
        return 0
    mark, fraction = first.groups()
    alike = re.compile(rf"[{mark}]\d{{{len(fraction)}}} *(?:\0|$)")
    all_alike = all(len(alike.findall(part)) == part.count("\0") + 1 for part in cells.parts())
    return len(fraction) if all_alike else 0


def _unit_of(found: Columns, names: Sequence[str]) -> float | None:
    """The size in SI of the unit in which these columns are written, if they have one."""
    # A spreadsheet's dates have become seconds since 1970, whose digits are all that is left.
    scales = {tuple(found.in_si(name, np.array([0.0, 1.0])).tolist()) for name in names}
    if len(scales) > 1:
        return None
    zero, one = scales.pop()
    return None if zero else abs(float(one))


def _limits(found: Columns, name: str) -> dict[str, Any]:
    """The arguments of `Digits.of` that depend on what a column measures."""
    kind = found.fields[name].units
    return {"coarsest": BITS if kind is units.SIZE else SECONDS, "zero": kind is not units.INSTANT}


@np.errstate(all="ignore")
def digits_of(found: Columns, values: Floats, *names: str) -> Digits:
    """The rounding of these columns together. ``values`` are all of theirs, in SI units."""
    unit = _unit_of(found, names)
    counts = {_decimals(found.raw(name)) for name in names}
    decimals = counts.pop() if unit and len(counts) == 1 else 0
    return Digits.of(values, unit=unit or 1.0, decimals=decimals, **_limits(found, names[0]))


@np.errstate(all="ignore")
def digits_by_group(found: Columns, groups: Groups, *names: str) -> list[Digits]:
    """`digits_of` for each group of a whole table."""
    unit = _unit_of(found, names)
    decimals = None
    if unit and all(isinstance(found.raw(name), Packed) for name in names):
        counts = np.array([_decimals_by_group(found, groups, name) for name in names])
        decimals = np.where((counts == counts[0]).all(axis=0), counts[0], 0).tolist()
    values = np.column_stack([found.numbers(name) for name in names])[groups.rows].ravel()
    sizes = len(names) * groups.sizes
    limits = _limits(found, names[0])
    return Digits.of_each(values, sizes, unit=unit or 1.0, decimals=decimals, **limits)


def _decimals_by_group(found: Columns, groups: Groups, name: str) -> Ints:
    """`_decimals` of each group. With all their digits made 0, few cells differ."""
    shapes, shape = numbered(found.raw(name).text.translate(_ALL_ZEROS).split("\0"))
    matches = [_FRACTION.match(text) for text in shapes]
    endings, ending = numbered((x[1], len(x[2])) if x else ("", 0) for x in matches)
    by_row = ending[shape]
    first = by_row[groups.first_rows]
    decimals = np.array([count for _, count in endings])[first]
    return np.where(groups.any(by_row != first[groups.of_row]), 0, decimals)


def totals_precision(found: Columns, bits: Floats, airtime: Floats | None = None) -> Precision:
    """That of a form with no timetable."""
    length = Digits() if airtime is None else digits_of(found, airtime, "airtime")
    return Precision(length=length, bits=digits_of(found, bits, "bits"))
