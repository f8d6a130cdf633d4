"""How finely a schedule's columns were written, in their own units and with their own digits."""

import re

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.formats.table import Packed
from meco_cvx.problem import Floats
from meco_cvx.problem.digits import BITS, SECONDS, Digits, Precision

_FRACTION = re.compile(r"[^\0]*([.,])(\d+) *(?:\0|$)")


def _decimals(found: Columns, name: str) -> int:
    """How many decimals every cell of a column of text has; 0 if they differ."""
    cells = found.raw(name)
    first = _FRACTION.match(next(cells.parts())) if isinstance(cells, Packed) else None
    if not first:
        return 0
    mark, fraction = first.groups()
    alike = re.compile(rf"[{mark}]\d{{{len(fraction)}}} *(?:\0|$)")
    all_alike = all(len(alike.findall(part)) == part.count("\0") + 1 for part in cells.parts())
    return len(fraction) if all_alike else 0


def digits_of(found: Columns, values: Floats, *names: str) -> Digits:
    """The rounding of these columns together. ``values`` are all of theirs, in SI units."""
    kind = found.fields[names[0]].units
    # A spreadsheet's dates have become seconds since 1970, whose digits are all that is left.
    sizes = {float(np.ptp(found.in_si(name, np.array([0.0, 1.0])))) for name in names}
    dated = any(found.in_si(name, np.zeros(1))[0] for name in names)
    unit = 1.0
    decimals = 0
    if len(sizes) == 1 and not dated:
        counts = {_decimals(found, name) for name in names}
        unit = sizes.pop()
        decimals = counts.pop() if len(counts) == 1 else 0
    coarsest = BITS if kind is units.SIZE else SECONDS
    with np.errstate(all="ignore"):
        return Digits.of(values, coarsest, unit, decimals, zero=kind is not units.INSTANT)


def totals_precision(found: Columns, bits: Floats, airtime: Floats | None = None) -> Precision:
    """That of a form with no timetable."""
    length = Digits() if airtime is None else digits_of(found, airtime, "airtime")
    return Precision(length=length, bits=digits_of(found, bits, "bits"))
