"""The rounding that a schedule's own numbers show, worked out only if a rule asks for it."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.problem import Floats, Schedule, as_floats
from meco_cvx.problem.digits import BITS, EXACT, SECONDS, Digits, Precision
from meco_cvx.problem.policies import Form


class ShownPrecision:
    """Stands in for a `Precision`. It copies the numbers, which their owner may change later."""

    stated = EXACT

    def __init__(self, policy: Form) -> None:
        self._bits = _without_zeros("bits", policy.bits)
        self._instants: Floats | None = None
        self._lengths: Floats | None = None
        if isinstance(policy, Schedule):
            self._instants = np.concatenate([policy.start, policy.end])
        elif policy.airtime is not None:
            self._lengths = _without_zeros("airtime", policy.airtime)

    @cached_property
    def instant(self) -> Digits:
        return _digits(self._instants, SECONDS, zero=False)

    @cached_property
    def length(self) -> Digits:
        return _digits(self._lengths, SECONDS)

    @cached_property
    def bits(self) -> Digits:
        return _digits(self._bits, BITS)


def precision_of(policy: Form) -> Precision | ShownPrecision:
    """The rounding that its file had, or else that its numbers show."""
    return ShownPrecision(policy) if policy.precision is None else policy.precision


def _without_zeros(name: str, values: ArrayLike) -> Floats:
    """Zeros show no digits, and a matrix holds little else."""
    array = as_floats(name, values)
    return np.asarray(array[array != 0])


def _digits(values: Floats | None, coarsest: float, zero: bool = True) -> Digits:
    if values is None:
        return Digits()
    with np.errstate(all="ignore"):
        return Digits.of(values, coarsest, zero=zero)
