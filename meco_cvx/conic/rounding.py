"""From doubles to an exact fraction, and back to the nearest double on a given side of it."""

import math
import sys
from fractions import Fraction

from meco_cvx.basics.arrays import Floats


def exact_dot(left: Floats, right: Floats) -> Fraction:
    products = (Fraction(u) * Fraction(v) for u, v in zip(left, right, strict=True) if v)
    return sum(products, Fraction(0))


def rounded_up(exact: Fraction) -> float:
    if abs(exact) > sys.float_info.max:
        return math.inf if exact > 0 else -sys.float_info.max
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def rounded_down(exact: Fraction) -> float:
    return 0.0 - rounded_up(-exact)
