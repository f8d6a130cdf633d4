"""How finely a schedule's numbers were written, and so how far rounding may have moved each.

A few digits are a choice and not a rounding: whoever types 0 and 1.5 means just that. So a column
counts as rounded only if its digits are many enough for a program to have written them.
"""

from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats

# The coarsest steps that pass for rounding however few the significant digits: 1 ms and 1 bit.
SECONDS = 1e-3
BITS = 1.0

# A column is rounded to a step only if its values span this many steps.
_LEAST_STEPS = 100

# The significant digits that count as a rounding, and those that a float32 is printed with.
_SIGNIFICANT_DIGITS = range(5, 13)
_FLOAT32_DIGITS = range(7, 10)
_FLOAT32_EPSILON = 2.0**-23

# Text of one form counts as rounded from this many decimals on. Other numbers are tried with fewer
# decimals than the second.
_LEAST_TEXT_DECIMALS = 3
_TOO_MANY_DECIMALS = 13

_MARGIN = 1 + 1e-9  # for comparing steps, which are not exact in binary
_ONE_DIGIT_UP = Context(1, ROUND_CEILING)


class Digits(NamedTuple):
    """The rounding of one column. The default is none.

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
        span = largest if zero or not values.size else float(np.ptp(values))
        written = np.abs(values[values != 0]) / unit
        if not np.isfinite(written).all():
            return cls(largest=largest)

        mantissas = written / _decade(written)
        significant = _fewest_decimals(mantissas, max(_SIGNIFICANT_DIGITS)) + 1
        single = significant in _FLOAT32_DIGITS or _fits_float32(written)
        if decimals >= _LEAST_TEXT_DECIMALS:
            text_step = 10.0**-decimals * unit
            if text_step <= coarsest * _MARGIN:
                return cls(text_step, 0, single, unit, span, largest)

        step = 10.0 ** -_fewest_decimals(written, _TOO_MANY_DECIMALS) * unit
        finest_step = span * 1e-15  # a double holds no finer one
        coarsest_step = min(coarsest, span / _LEAST_STEPS) * _MARGIN
        if not finest_step < step <= coarsest_step:
            step = 0.0
        if significant not in _SIGNIFICANT_DIGITS:
            significant = 0
        return cls(step, int(significant), single, unit, span, largest)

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
        if self.significant:
            written = np.maximum(np.abs(values) / self.unit, 1e-300)
            step = _decade(written) * 10.0 ** (1 - self.significant) * self.unit
            error = np.maximum(error, self._believed(step) / 2)
        if self.single:
            return error + self.noise(values)
        return error

    def noise(self, values: Floats) -> Floats:
        """The part of `error` that comes from float32, in which sums are rounded too."""
        if not self.single:
            return np.zeros(values.shape)
        return self._believed(np.abs(values) * _FLOAT32_EPSILON)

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
        return all(digits.exact for digits in self)

    @property
    def stated(self) -> "Precision":
        """Without what was only inferred."""
        return Precision(*(digits if digits.stated else Digits() for digits in self))


EXACT = Precision()


def _decade(values: Floats) -> Floats:
    """The largest power of 10 that is no more than each value."""
    return np.asarray(10.0 ** np.floor(np.log10(values)))


def _fits_float32(values: Floats) -> bool:
    return bool((values == values.astype(np.float32)).all())


def _fewest_decimals(values: Floats, limit: int) -> float:
    """The fewest decimals below ``limit`` that hold all the values, or infinity."""
    powers = 10.0 ** np.arange(limit)
    sample = values[:16]  # which rules out most numbers of decimals at little cost
    holds_sample = _are_whole(np.outer(sample, powers))
    for decimals in np.flatnonzero(holds_sample).tolist():
        if _are_whole(values * powers[decimals]):
            return int(decimals)
    return np.inf


def _are_whole(values: Floats) -> Bools:
    """For each column, whether all its values are whole numbers, to a few steps of a double."""
    distance = np.abs(values - np.rint(values))
    return np.asarray((distance <= 7e-16 * values).all(axis=0))
