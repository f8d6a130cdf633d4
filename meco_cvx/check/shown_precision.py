"""The rounding that a schedule's own numbers show, worked out only if a rule asks for it."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem import Floats, Ints, Schedule, as_floats
from meco_cvx.problem.digits import BITS, EXACT, SECONDS, Digits, Precision
from meco_cvx.problem.policies import Form

# For each column of a `Precision`, the arguments ``coarsest`` and ``zero`` of `Digits.of`.
_COLUMNS = {"instant": (SECONDS, False), "length": (SECONDS, True), "bits": (BITS, True)}


class ShownPrecision:
    """Stands in for a `Precision`. It copies the numbers, which their owner may change later."""

    stated = EXACT

    def __init__(self, policy: Form) -> None:
        self._values = {"bits": _without_zeros("bits", policy.bits)}
        if isinstance(policy, Schedule):
            self._values["instant"] = np.concatenate([policy.start, policy.end])
        elif policy.airtime is not None:
            self._values["length"] = _without_zeros("airtime", policy.airtime)

    @cached_property
    def instant(self) -> Digits:
        return self._digits("instant")

    @cached_property
    def length(self) -> Digits:
        return self._digits("length")

    @cached_property
    def bits(self) -> Digits:
        return self._digits("bits")

    @np.errstate(all="ignore")
    def _digits(self, name: str) -> Digits:
        if name not in self._values:
            return Digits()
        coarsest, zero = _COLUMNS[name]
        return Digits.of(self._values[name], coarsest, zero=zero)

    @staticmethod
    def work_out(precisions: Sequence[object], names: Iterable[str] = _COLUMNS) -> None:
        """Find these columns' digits at once, for all among ``precisions`` that lack them."""
        if len(precisions) < 2:
            return
        shown = [x for x in precisions if isinstance(x, ShownPrecision)]
        for name in names:
            lacking = [x for x in shown if name in x._values and name not in vars(x)]
            if not lacking:
                continue
            columns = [x._values[name] for x in lacking]
            sizes = list(map(len, columns))
            coarsest, zero = _COLUMNS[name]
            with np.errstate(all="ignore"):
                found = Digits.of_each(np.concatenate(columns), sizes, coarsest, zero=zero)
            for precision, digits in zip(lacking, found, strict=True):
                vars(precision)[name] = digits


class StackedDigits:
    """Stands in for the `Digits` of one column, in a stack whose members each have their own."""

    def __init__(self, members: Sequence[Digits], member: Ints) -> None:
        self._members = members
        self._member = member
        self.stated = members[0].stated
        self.exact = all(digits.exact for digits in members)

    @cached_property
    def _fields(self) -> list[Any]:
        step, significant, single, unit, span, _, _ = zip(*self._members, strict=True)
        return [np.array(field) for field in (step, significant, single, unit, span)]

    def at(self, mobile: Ints) -> Digits:
        if self.exact:
            return Digits()
        member = self._member[mobile]
        return Digits(*(field[member] for field in self._fields))


class StackedPrecision:
    """Stands in for the `Precision` of a stack. ``member`` is that of each mobile."""

    def __init__(self, members: Sequence["AnyPrecision"], member: Ints) -> None:
        self._members = members
        self._member = member

    @cached_property
    def instant(self) -> StackedDigits:
        return self._digits("instant")

    @cached_property
    def length(self) -> StackedDigits:
        return self._digits("length")

    @cached_property
    def bits(self) -> StackedDigits:
        return self._digits("bits")

    @property
    def exact(self) -> bool:
        return self.instant.exact and self.length.exact and self.bits.exact

    @cached_property
    def stated(self) -> "Precision | StackedPrecision":
        if self._members[0].stated is EXACT:
            return EXACT
        return StackedPrecision([own.stated for own in self._members], self._member)

    def _digits(self, name: str) -> StackedDigits:
        ShownPrecision.work_out(self._members, [name])
        return StackedDigits([getattr(own, name) for own in self._members], self._member)


AnyPrecision = Precision | ShownPrecision | StackedPrecision


def kind_of_precision(precision: AnyPrecision) -> Hashable:
    """What the precisions of a stack's members must have in common."""
    stated = precision.stated
    if stated is EXACT:
        return None
    return stated.instant.stated, stated.length.stated, stated.bits.stated, stated.exact


def precision_of(policy: Form) -> Precision | ShownPrecision:
    """The rounding that its file had, or else that its numbers show."""
    return ShownPrecision(policy) if policy.precision is None else policy.precision


def _without_zeros(name: str, values: ArrayLike) -> Floats:
    """Zeros show no digits, and a matrix holds little else."""
    array = as_floats(name, values)
    return np.asarray(array[array != 0])
