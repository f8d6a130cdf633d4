"""z ≥ x^m / y^(m−1) as a power cone, or as a tower of second-order cones."""

from fractions import Fraction
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.basics.errors import NotCoveredError

CONES = ("power", "soc")

# Every m with three decimals is a fraction with no larger denominator.
MAX_DENOMINATOR = 1000


def power_cone(z: Any, y: Any, x: Any, order: float, cones: str) -> list[cp.Constraint]:
    """z^(1/m)·y^(1−1/m) ≥ x for m = ``order``, entry by entry. x must not be negative."""
    if cones == "power":
        return [cp.PowCone3D(z, y, x, 1 / order)]
    # With m = p/q and N a power of two, that is x^N ≤ z^q·y^(p−q)·x^(N−p). Each step takes the
    # square root, and two factors with odd exponents make way for their geometric mean.
    p, q = as_fraction(order).as_integer_ratio()
    total = 1 << (p - 1).bit_length()
    factors, tower = [(z, q), (y, p - q), (x, total - p)], []
    while total > 1:
        odd = [factor for factor, exponent in factors if exponent % 2]
        factors, total = [(factor, exponent // 2) for factor, exponent in factors], total // 2
        for a, b in zip(odd[::2], odd[1::2], strict=True):
            mean = x if total == 1 else cp.Variable(z.shape, name="mean")
            tower.append(cp.SOC(a + b, cp.vstack([a - b, 2 * mean])))  # mean² ≤ a·b
            factors.append((mean, 1))
    return tower


def has_short_tower(order: float) -> bool:
    """Whether second-order cones can stand in for a power cone at little cost."""
    return Fraction(order).numerator <= 16


def as_fraction(order: float) -> Fraction:
    fraction = Fraction(order).limit_denominator(MAX_DENOMINATOR)
    if fraction == 1 or not np.isclose(float(fraction), order, rtol=1e-14, atol=0):
        raise NotCoveredError(
            f"second-order cones need a monomial order that is a fraction with a denominator up to "
            f"{MAX_DENOMINATOR:,}, and m = {order!r} is none; round it to three decimals, or use "
            "power cones with CLARABEL or SCS"
        )
    return fraction
