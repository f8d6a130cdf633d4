"""z ≥ x^m / y^(m−1) as a power cone, or as a tower of second-order cones."""

from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.basics.errors import NotCoveredError

CONES = ("power", "soc")

# Every m with three decimals is a fraction with no larger denominator.
MAX_DENOMINATOR = 1000

# An order p/q with p up to this takes a tower of at most four steps.
_SHORT_NUMERATOR = 16


def power_cone(z: Any, y: Any, x: Any, order: float, cones: str) -> list[cp.Constraint]:
    """z^(1/m)·y^(1−1/m) ≥ x for m = ``order``, entry by entry. x must not be negative."""
    if cones == "power":
        return [cp.PowCone3D(z, y, x, 1 / order)]
    return _tower(z, y, x, as_fraction(order))


def _tower(z: Any, y: Any, x: Any, order: Fraction) -> list[cp.Constraint]:
    """The same inequality in second-order cones.

    With m = p/q and N a power of two, it is x^N ≤ z^q·y^(p−q)·x^(N−p). Each step takes the square
    root of both sides, and two factors with odd exponents make way for their geometric mean.
    """
    p, q = order.as_integer_ratio()
    degree = 1 << (p - 1).bit_length()  # N, the least power of two that is at least p
    factors = [(z, q), (y, p - q), (x, degree - p)]
    tower = []
    while degree > 1:
        odd = [factor for factor, exponent in factors if exponent % 2]
        factors = [(factor, exponent // 2) for factor, exponent in factors]
        degree //= 2
        for a, b in zip(odd[::2], odd[1::2], strict=True):
            mean = x if degree == 1 else cp.Variable(z.shape, name="mean")
            tower.append(cp.SOC(a + b, cp.vstack([a - b, 2 * mean])))  # mean² ≤ a·b
            factors.append((mean, 1))
    return tower


def has_short_tower(order: float) -> bool:
    """Whether second-order cones can stand in for a power cone at little cost."""
    return Fraction(order).numerator <= _SHORT_NUMERATOR


def as_fraction(order: float) -> Fraction:
    """The order as p/q, if it is such a fraction but for rounding. Otherwise NotCoveredError."""
    fraction = Fraction(order).limit_denominator(MAX_DENOMINATOR)
    if fraction == 1 or not np.isclose(float(fraction), order, rtol=1e-14, atol=0):
        raise NotCoveredError(
            f"second-order cones need a monomial order that is a fraction with a denominator up to "
            f"{MAX_DENOMINATOR:,}, and m = {order!r} is none; round it to three decimals, or use "
            "power cones with CLARABEL or SCS"
        )
    return fraction
