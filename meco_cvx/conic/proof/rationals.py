"""Vectors of exact fractions. FLINT's have no precision to set, so any thread may use them."""

from collections.abc import Callable
from fractions import Fraction
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.program import Matrix, Precise
from meco_cvx.conic.proof import require_time

Rational: TypeAlias = Any  # python-flint's fmpq
Rationals: TypeAlias = NDArray[Any]


def rational(number: float) -> Rational:
    return fmpq(*number.as_integer_ratio())


def rationals(numbers: Floats | Precise) -> Rationals:
    if isinstance(numbers, Precise):
        return np.asarray(rationals(numbers.rounded) + rationals(numbers.remainder))
    return np.asarray(np.frompyfunc(rational, 1, 1)(numbers))


def as_fraction(number: Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))


def affine(
    matrix: Matrix, vector: Rationals, constant: Floats, halted: Callable[[], bool]
) -> Rationals:
    """matrix @ vector + constant. With long fractions that takes seconds."""
    result = rationals(constant)
    coefficients = rationals(matrix.data)
    factors = vector[matrix.indices]
    for row, (start, stop) in enumerate(pairwise(matrix.indptr.tolist())):
        require_time(halted)
        result[row] += sum(coefficients[start:stop] * factors[start:stop])
    return result


def dot(weights: Floats, vector: Rationals, constant: float) -> Fraction:
    counts = weights != 0
    terms = rationals(weights[counts]) * vector[counts]
    return as_fraction(sum(terms, rational(constant)))
