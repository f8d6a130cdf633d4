"""The root y of e^y·(y − 1) + 1 = target, which is 1 + W((target − 1)/e) with Lambert's W.

It gives the best rate of Shannon's radio at a price, so the searches need it for each mobile at
each step. A polynomial for each sixteenth of an octave is several times quicker than an iteration.
"""

import math

import numpy as np

from meco_cvx.fast.compiler import leaf, routine
from meco_cvx.fast.compiler.binary import digits_of
from meco_cvx.problem import Floats

# The polynomials cover the targets between these, which are SNRs from −16 to 141 dB.
_LOWEST = 2.0**-12
_HIGHEST = 2.0**52
_FIRST_DIGITS = digits_of(_LOWEST)

# A target's exponent and first four binary digits choose its piece. The rest place it within that.
_PLACE_DIGITS = 48
_PIECE_WIDTH = 1 << _PLACE_DIGITS
_TERMS = 8  # of a polynomial: a ninth would be lost in rounding


def _roots(target: Floats) -> Floats:
    """Newton's method on logarithms, for targets that the polynomials cover."""
    series = [(n - 1) / math.factorial(n) for n in range(20, 1, -1)]
    y = np.log1p(np.sqrt(2 * target) + target / 8)
    for _ in range(5):
        growth = np.exp(y)
        reached = growth * (y - 1) + 1
        is_small = y < 1  # where that cancels
        reached[is_small] = np.polyval(series, y[is_small]) * y[is_small] ** 2
        y -= np.log1p((reached - target) / target) * reached / (y * growth)
    return y


def _fit_polynomials() -> Floats:
    """A row of coefficients for each piece, the highest first, in a place from −1/2 to 1/2."""
    pieces = (digits_of(_HIGHEST) - _FIRST_DIGITS) // _PIECE_WIDTH
    borders = (_FIRST_DIGITS + _PIECE_WIDTH * np.arange(pieces + 1)).view(float)
    chebyshev_points = np.cos((np.arange(_TERMS) + 0.5) * np.pi / _TERMS) / 2
    places = np.round(chebyshev_points * 1024) / 1024  # so that their targets are exact
    roots = _roots(borders[:-1] + np.diff(borders) * (places[:, None] + 0.5))
    offsets = roots[_TERMS // 2]  # without these, the fit would lose a digit
    coefficients = np.linalg.solve(np.vander(places), roots - offsets)
    coefficients[-1] += offsets
    return np.ascontiguousarray(coefficients.T)


_POLYNOMIALS = _fit_polynomials()


@leaf
def nats_at(target: float) -> float:
    """The root y, for a finite target from 0."""
    if not _LOWEST <= target < _HIGHEST:
        return _beyond_polynomials(target)
    digits = digits_of(target) - _FIRST_DIGITS
    piece = digits >> _PLACE_DIGITS
    place = (digits & (_PIECE_WIDTH - 1)) / _PIECE_WIDTH - 0.5
    y = _POLYNOMIALS[piece, 0]
    for term in range(1, _TERMS):
        y = y * place + _POLYNOMIALS[piece, term]
    return float(y)


@routine
def _beyond_polynomials(target: float) -> float:
    if target < _LOWEST:  # the series of W about its branch point is exact to rounding here
        p = math.sqrt(2 * target)
        tail = 769 / 17280 + p * (-221 / 8505 + p * (680863 / 43545600 - p * (1963 / 204120)))
        return p * (1 + p * (-1 / 3 + p * (11 / 72 + p * (-43 / 540 + p * tail))))
    logarithm = math.log(target)
    y = logarithm - math.log(logarithm)
    for _ in range(3):  # Newton's method on y + log(y − 1) = log(target)
        y -= (y + math.log(y - 1) - logarithm) * (y - 1) / y
    return y
