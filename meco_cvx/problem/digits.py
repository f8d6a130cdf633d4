"""How finely a schedule's numbers were written, and so how far rounding may have moved each.

A few digits are a choice and not a rounding: whoever types 0 and 1.5 means just that. So a column
counts as rounded only if its digits are many enough for a program to have written them.
"""

from decimal import ROUND_CEILING, Context
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats

# The coarsest steps that pass for rounding however few the significant digits: 1 ms and 1 bit.
SECONDS, BITS = 1e-3, 1.0

# A column is rounded to a step only if its values span this many steps.
STEPS = 100

# The significant digits that count as a rounding, and the most that a float32 is printed with.
SIGNIFICANT, FLOAT32_DIGITS = range(5, 13), 9
DECIMALS = 13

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
            decimals: how many every cell had, if they were text of one form.
            zero: whether the values count from 0, as lengths do and instants do not.
        """
        span = float(np.abs(values).max() if zero else np.ptp(values)) if values.size else 0.0
        largest = float(np.abs(values).max(initial=0))
        written = np.abs(values[values != 0]) / unit
        if not np.isfinite(written).all():
            return cls(largest=largest)
        significant = _fewest(written / _decade(written), SIGNIFICANT[-1]) + 1
        single = SIGNIFICANT[1] < significant <= FLOAT32_DIGITS
        single = single or bool((written == written.astype(np.float32)).all())
        if decimals >= 3 and 10.0**-decimals * unit <= coarsest * (1 + 1e-9):
            return cls(10.0**-decimals * unit, 0, single, unit, span, largest)
        step = 10.0 ** -_fewest(written, DECIMALS) * unit
        step = step if span * 1e-15 < step <= min(coarsest, span / STEPS) * (1 + 1e-9) else 0.0
        digits = int(significant) if significant in SIGNIFICANT else 0
        return cls(step, digits, single, unit, span, largest)

    @property
    def exact(self) -> bool:
        return not (self.step or self.significant or self.single)

    @property
    def present(self) -> bool:
        return self.largest is not None

    @property
    def widest_step(self) -> float:
        """A step, of one digit, that covers the `error` of every value in the column."""
        step = 2 * float(self.error(np.array([self.largest or 0.0]))[0])
        return float(_ONE_DIGIT_UP.create_decimal(f"{step:.6g}"))

    def error(self, values: Floats) -> Floats:
        """The most by which rounding has moved each of these values."""
        error = np.zeros(values.shape) + self.step / 2
        if self.significant:
            written = np.maximum(np.abs(values) / self.unit, 1e-300)
            step = _decade(written) * 10.0 ** (1 - self.significant) * self.unit
            error = np.maximum(error, self._believed(step) / 2)
        return error + self.noise(values) if self.single else error

    def noise(self, values: Floats) -> Floats:
        """The part of `error` that comes from float32, in which sums are rounded too."""
        return self._believed(np.abs(values) * 2.0**-23) if self.single else np.zeros(values.shape)

    def _believed(self, step: Floats) -> Floats:
        return np.where(step <= self.span / (10 * STEPS), step, 0.0)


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
    return np.asarray(10.0 ** np.floor(np.log10(values)))


def _fewest(values: Floats, limit: int) -> float:
    """The fewest decimals below ``limit`` that hold all the values, or infinity."""

    def whole(scaled: Floats) -> Bools:
        return np.asarray((np.abs(scaled - np.rint(scaled)) <= 7e-16 * scaled).all(axis=0))

    powers = 10.0 ** np.arange(limit)
    likely = np.flatnonzero(whole(np.outer(values[:16], powers))).tolist()
    return next((x for x in likely if whole(values * powers[x])), np.inf)
