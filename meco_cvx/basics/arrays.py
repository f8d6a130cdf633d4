"""Array types, and the one conversion of user values to doubles."""

from math import isfinite
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from meco_cvx.basics.errors import InputError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_DOUBLE = np.dtype(np.float64)

# NumPy's codes for the kinds of array.
_REAL_KINDS = "iuf"
_OBJECT_AND_TEXT_KINDS = "OUS"


class Row:
    """One row of the array that its owner calls ``table``, as a read-only attribute.

    Where the array ends before that row, every value is ``absent``.
    """

    def __init__(self, table: str, row: int, absent: float = np.nan) -> None:
        self._table = table
        self._row = row
        self._absent = np.float64(absent).tobytes()

    def __get__(self, owner: object, kind: type) -> Floats:
        if owner is None:
            return cast(Floats, self)
        table = getattr(owner, self._table)
        if self._row < len(table):
            return cast(Floats, table[self._row])
        # One read-only value, repeated. This is several times quicker than `np.broadcast_to`.
        return np.ndarray(table.shape[1], float, self._absent, strides=(0,))


def as_floats(name: str, values: Any, *, blank: float = np.nan) -> Floats:
    """Convert a scalar or sequence to doubles; ``None`` becomes ``blank``."""
    if type(values) is np.ndarray and values.dtype is _DOUBLE:
        return values
    if values is None:
        return np.array(blank)
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"{name} must be numbers in rows of equal length") from None
    if array.dtype.kind in _REAL_KINDS:
        return array.astype(np.float64, copy=False)
    if array.dtype.kind not in _OBJECT_AND_TEXT_KINDS:
        raise InputError(f"{name} must be real numbers in SI units, not {array.dtype}")
    numbers = np.empty(array.size)
    for place, value in enumerate(array.ravel().tolist()):
        try:
            numbers[place] = blank if value is None else float(value)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{name}[{place}] is not a number: {value!r:.60}") from None
    return numbers.reshape(array.shape)


def ranked(values: Floats) -> tuple[Floats, Ints]:
    """The distinct values in order, and each value's place there: `np.unique` with no overhead."""
    order = values.argsort()
    ordered = values[order]
    is_new = np.empty(len(values), bool)
    is_new[:1] = True
    is_new[1:] = ordered[1:] != ordered[:-1]
    rank = np.empty(len(values), np.int64)
    rank[order] = is_new.cumsum() - 1
    return ordered[is_new], rank


def finite(number: float | None) -> float | None:
    """The number, or ``None`` if strict JSON could not hold it."""
    return number if number is not None and isfinite(number) else None


class Unnamed(str):
    """A default in a signature, which can be told from the same text given by the user."""

    __slots__ = ()


def require_positive(name: str, value: Any) -> float:
    """Return ``value`` as a finite double greater than 0."""
    return require_above(name, value, 0.0)


def require_above(name: str, value: Any, floor: float) -> float:
    """Return ``value`` as a finite double greater than ``floor``."""
    try:
        number = np.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = np.nan
    if not floor < number < np.inf:
        raise InputError(f"{name} must be a finite number above {floor:g}, not {value!r:.60}")
    return number


def require_whole(name: str, value: Any, least: int) -> int:
    """Return ``value`` as an integer of at least ``least``."""
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not is_integer or value < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r:.60}")
    return int(value)
