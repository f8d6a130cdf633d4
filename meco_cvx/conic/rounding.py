"""From an exact fraction to the nearest double on a given side of it."""

import math
import sys
from fractions import Fraction


def rounded_up(exact: Fraction) -> float:
    if abs(exact) > sys.float_info.max:
        return math.inf if exact > 0 else -sys.float_info.max
    nearest = float(exact)
    return nearest if nearest >= exact else math.nextafter(nearest, math.inf)


def rounded_down(exact: Fraction) -> float:
    return 0.0 - rounded_up(-exact)
