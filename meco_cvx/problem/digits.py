"""How finely a schedule's numbers were written, and so how far rounding may have moved each.

A few digits are a choice and not a rounding: whoever types 0 and 1.5 means just that. So a column
counts as rounded only if its digits are many enough for a program to have written them.
"""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context
from itertools import repeat
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints

# The coarsest steps that pass for rounding however few the significant digits: 1 ms and 1 bit.
SECONDS = 1e-3
BITS = 1.0

# A column is rounded to a step only if its values span this many steps.
_LEAST_STEPS = 100

# The significant digits that count as a rounding, and those that a float32 is printed with.
_MOST_DIGITS = 12
_SIGNIFICANT_DIGITS = frozenset(range(5, _MOST_DIGITS + 1))
_FLOAT32_DIGITS = frozenset(range(7, 10))
_FLOAT32_EPSILON = 2.0**-23

# Text of one form counts as rounded from this many decimals on. Other numbers are tried with fewer
# decimals than the second.
_LEAST_TEXT_DECIMALS = 3
_TOO_MANY_DECIMALS = 13

_MARGIN = 1 + 1e-9  # for comparing steps, which are not exact in binary
_ONE_DIGIT_UP = Context(1, ROUND_CEILING)
_POWERS = 10.0 ** np.arange(_TOO_MANY_DECIMALS)

# By the number of significant digits, the step of the last in a value from 1 to 10.
_LAST_DIGIT = np.array([0.0, *(10.0**-place for place in range(_MOST_DIGITS))])


class _Shown(NamedTuple):
    """What a column's values show. A number of digits is infinite if it is too many to count."""

    largest: float
    span: float
    significant: float
    decimals: float
    fits_float32: bool
    text_decimals: int


class Digits(NamedTuple):
    """The rounding of one column. The default is none.

    For `error` and `noise`, the first five may be arrays with an entry for each value.

    Attributes:
        step: of its last decimal, in SI units.
        significant: its number of significant digits, or 0.
        single: whether it may have been float32.
        unit: the size in SI of the unit in which it was written.
        span: the range of its values. No step that is large beside that is believed.
        largest: the largest size of its values; ``None`` if there is no such column.
        stated: whether the user gave ``step``, where otherwise we infer it.
    """

    step: float = 0.0
    significant: int = 0
    single: bool = False
    unit: float = 1.0
    span: float = 0.0
    largest: float | None = None
    stated: bool = False

    @classmethod
    def of(
        cls,
        values: Floats,
        coarsest: float,
        unit: float = 1.0,
        decimals: int = 0,
        zero: bool = True,
    ) -> "Digits":
        """The coarsest rounding that leaves all these values, which are in SI, as they are.

        Args:
            coarsest: the largest step that may be a rounding: `SECONDS` or `BITS`.
            unit: the size in SI of the unit in which they were written.
            decimals: how many every cell had, if they were text of one form.
            zero: whether the values count from 0, as lengths do and instants do not.
        """
        largest = float(np.abs(values).max(initial=0))
        span = largest if zero or not values.size else float(values.max() - values.min())
        written = np.abs(values[values != 0]) / unit
        if not np.isfinite(written).all():
            return cls(largest=largest)

        shown = _Shown(
            largest,
            span,
            significant=_fewest_decimals(written / _decade(written), _MOST_DIGITS) + 1,
            decimals=_fewest_decimals(written, _TOO_MANY_DECIMALS),
            fits_float32=bool(_fits_float32(written).all()),
            text_decimals=decimals,
        )
        return cls._inferred(shown, coarsest, unit)

    @classmethod
    def of_each(
        cls,
        values: Floats,
        sizes: Sequence[int] | Ints,
        coarsest: float,
        unit: float = 1.0,
        decimals: Sequence[int] | None = None,
        zero: bool = True,
    ) -> list["Digits"]:
        """`of`, for many short columns of these ``sizes``, which stand one after another."""
        column = np.repeat(np.arange(len(sizes)), sizes)

        def most(entries: Floats, initial: float) -> Floats:
            found = np.full(len(sizes), initial)
            np.maximum.at(found, column, entries)
            return found

        def holds_for_all(holds: Bools) -> Bools:
            return np.asarray(np.bincount(column, ~holds & (values != 0), len(sizes)) == 0)

        def fewest_decimals(entries: Floats, limit: int) -> Floats:
            fewest = np.full(len(sizes), np.inf)
            for count in reversed(range(limit)):
                fewest[holds_for_all(_is_whole(entries * _POWERS[count]))] = count
            return fewest

        largest = most(np.abs(values), 0.0)
        span = largest
        if not zero:
            span = np.maximum(most(values, -np.inf) + most(-values, -np.inf), 0)
        written = np.abs(values) / unit
        shown = map(
            _Shown,
            largest.tolist(),
            span.tolist(),
            (fewest_decimals(written / _decade(written), _MOST_DIGITS) + 1).tolist(),
            fewest_decimals(written, _TOO_MANY_DECIMALS).tolist(),
            holds_for_all(_fits_float32(written)).tolist(),
            repeat(0) if decimals is None else decimals,
        )
        return [
            cls._inferred(own, coarsest, unit) if is_finite else cls(largest=own.largest)
            for own, is_finite in zip(shown, holds_for_all(np.isfinite(written)), strict=True)
        ]

    @classmethod
    def _inferred(cls, shown: _Shown, coarsest: float, unit: float) -> "Digits":
        largest, span, significant, decimals, fits_float32, text_decimals = shown
        single = significant in _FLOAT32_DIGITS or fits_float32
        if text_decimals >= _LEAST_TEXT_DECIMALS:
            text_step = 10.0**-text_decimals * unit
            if text_step <= coarsest * _MARGIN:
                return cls(text_step, 0, single, unit, span, largest)

        step = 10.0**-decimals * unit
        finest_step = span * 1e-15  # a double holds no finer one
        coarsest_step = min(coarsest, span / _LEAST_STEPS) * _MARGIN
        if not finest_step < step <= coarsest_step:
            step = 0.0
        if significant not in _SIGNIFICANT_DIGITS:
            significant = 0
        return cls(step, int(significant), single, unit, span, largest)

    def at(self, mobile: Ints) -> "Digits":
        """The digits of these mobiles' values. In a stack of instances they differ."""
        return self

    @property
    def exact(self) -> bool:
        return not (self.step or self.significant or self.single)

    @property
    def present(self) -> bool:
        """Whether the schedule has this column at all."""
        return self.largest is not None

    @property
    def widest_step(self) -> float:
        """A step, of one digit, that covers the `error` of every value in the column."""
        largest = np.array([self.largest or 0.0])
        step = 2 * self.error(largest).item()
        return float(_ONE_DIGIT_UP.create_decimal(f"{step:.6g}"))

    def error(self, values: Floats) -> Floats:
        """The most by which rounding has moved each of these values."""
        error = np.zeros(values.shape) + self.step / 2
        if _is_ever_set(self.significant):
            written = np.maximum(np.abs(values) / self.unit, 1e-300)
            step = _decade(written) * _LAST_DIGIT[self.significant] * self.unit
            error = np.maximum(error, self._believed(step) / 2)
        if _is_ever_set(self.single):
            return error + self.noise(values)
        return error

    def noise(self, values: Floats) -> Floats:
        """The part of `error` that comes from float32, in which sums are rounded too."""
        if not _is_ever_set(self.single):
            return np.zeros(values.shape)
        return self._believed(np.abs(values) * (_FLOAT32_EPSILON * self.single))

    def _believed(self, step: Floats) -> Floats:
        """These steps, but 0 for any that is large beside the column's span."""
        return np.where(step <= self.span / (10 * _LEAST_STEPS), step, 0.0)


class Precision(NamedTuple):
    """The rounding of a schedule: of its instants, of its lengths if it gave those, of its bits."""

    instant: Digits = Digits()
    length: Digits = Digits()
    bits: Digits = Digits()

    @property
    def exact(self) -> bool:
        return self.instant.exact and self.length.exact and self.bits.exact

    @property
    def stated(self) -> "Precision":
        """Without what was only inferred."""
        if not (self.instant.stated or self.length.stated or self.bits.stated):
            return EXACT
        return Precision(*(digits if digits.stated else Digits() for digits in self))


EXACT = Precision()


def _is_ever_set(field: int | Ints) -> bool:
    return bool(field.any() if isinstance(field, np.ndarray) else field)


def _decade(values: Floats) -> Floats:
    """The largest power of 10 that is no more than each value."""
    return np.asarray(10.0 ** np.floor(np.log10(values)))


def _fits_float32(values: Floats) -> Bools:
    return np.asarray(values == values.astype(np.float32))


def _fewest_decimals(values: Floats, limit: int) -> float:
    """The fewest decimals below ``limit`` that hold all the values, or infinity."""
    sample = values[:16]  # which rules out most numbers of decimals at little cost
    holds_sample = _is_whole(sample[:, None] * _POWERS[:limit]).all(axis=0)
    for decimals in np.flatnonzero(holds_sample).tolist():
        if len(sample) == len(values) or _is_whole(values * _POWERS[decimals]).all():
            return int(decimals)
    return np.inf


def _is_whole(values: Floats) -> Bools:
    """To a few steps of a double."""
    return np.asarray(np.abs(values - np.rint(values)) <= 7e-16 * values)
