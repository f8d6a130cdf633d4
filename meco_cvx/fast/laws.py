"""One mobile's economics under either radio model, as scalar kernels.

A radio travels as a *law* (m, coefficient, κ), with m = 0 for the exponential model and
κ = ln 2 / B. With a mobile's *scale* s, and a price q written as a *level* x:

    |              | monomial        | exponential, y = κ·rate       |
    | s            | (λ/g)^(1/m)     | N0/g                          |
    | power        | (s·rate)^m      | s·(e^y − 1)                   |
    | q            | (m − 1)·x^m     | x²                            |
    | rate at x    | x/s             | e^y·(y − 1) + 1 = x²/s        |
    | cost of a bit| m·s·x^(m − 1)   | s·κ·e^y                       |
"""

import math

from meco_cvx.fast.compiler import leaf
from meco_cvx.problem.radio import LN2, Monomial, Radio

Law = tuple[float, float, float]

# Prices are sought within this factor of 1 J/s, which keeps them finite.
PRICE_RANGE = 1e305


def law_of(radio: Radio) -> Law:
    if isinstance(radio, Monomial):
        return radio.order, radio.coefficient, 0.0
    return 0.0, radio.noise, LN2 / radio.bandwidth


@leaf
def raised(base: float, exponent: float) -> float:
    """base^exponent, without the cost of ``pow`` for the exponents that m = 3 needs."""
    if exponent == 1:
        return base
    if exponent == 2:
        return base * base
    if exponent == 3:
        return base * base * base
    return math.pow(base, exponent)


@leaf
def scale_of(law: Law, gain: float) -> float:
    return math.pow(law[1] / gain, 1 / law[0]) if law[0] else law[1] / gain


@leaf
def power_at(law: Law, scale: float, rate: float) -> float:
    return raised(scale * rate, law[0]) if law[0] else scale * math.expm1(law[2] * rate)


@leaf
def price_of(law: Law, level: float) -> float:
    return (law[0] - 1) * raised(level, law[0]) if law[0] else level * level


@leaf
def level_of(law: Law, price: float) -> float:
    return math.pow(price / (law[0] - 1), 1 / law[0]) if law[0] else math.sqrt(price)


@leaf
def level_range(law: Law) -> tuple[float, float]:
    """The least and the greatest level that a search may try."""
    top = math.pow(PRICE_RANGE, 1 / (law[0] if law[0] else 2))
    return 1 / top, top


@leaf
def nats_at(target: float) -> tuple[float, float]:
    """Solve e^y·(y − 1) + 1 = target. Returns y and its derivative in log(level)."""
    target = min(target, PRICE_RANGE)
    p = math.sqrt(2 * target)
    if p < 1:  # the series of Lambert's W about its branch point, where W itself loses digits
        y = 769 / 17280 + p * (-221 / 8505 + p * (680863 / 43545600 - p * (1963 / 204120)))
        y = p * (1 + p * (-1 / 3 + p * (11 / 72 + p * (-43 / 540 + p * y))))
        if p < 0.03:
            return y, y * (1 + y * (-1 / 3 + y / 12))
    else:
        w = math.log1p((target - 1) / math.e)
        y = 1 + w * (1 - math.log1p(w) / (2 + w))
    slope = 0.0
    for _ in range(8):  # Halley's method
        less = math.expm1(-y)
        pull = target * (1 + less if y < 1 else math.exp(-y))
        slope = 2 * (y + less) / y
        step = (y + less - pull) / y
        y -= step / (1 - step * (y + 1) / (2 * y))
        if abs(step) < 4e-6 * min(y, 1.0):
            break
    return y, slope


@leaf
def bit_cost(law: Law, scale: float, level: float) -> float:
    """Joules for one bit, radio and airtime together, at the best rate for this price level."""
    if law[0]:
        return law[0] * scale * raised(level, law[0] - 1)
    return scale * law[2] * math.exp(nats_at(level * level / scale)[0])


@leaf
def best_share(law: Law, scale: float, beta: float, size: float, airtime: float) -> float:
    """The share u of its task that a mobile without limits sends in ``airtime``.

    Propositions 1, 3 and 5: the marginal energies of sending and of computing are equal.
    """
    if airtime <= 0 or size <= 0:
        return 0.0
    m = law[0]
    if m == 3:
        return airtime / (airtime + scale * math.sqrt(scale / beta))
    local = math.log(3 * beta * size) + math.log(size)
    if m:
        # offset + (m − 1)·log u − 2·log(1 − u) = 0. In z = logit u the slope stays between
        # m − 1 and 2 and the curvature keeps its sign, so Newton's method always converges.
        offset = math.log(m * scale) + (m - 1) * math.log(scale * size / airtime) - local
        z = -offset / (m - 1 if offset > 0 else 2)
        for _ in range(60):
            tail = math.exp(-abs(z))
            share = (1 if z > 0 else tail) / (1 + tail)
            value = offset + (m - 1) * min(z, 0.0) + 2 * max(z, 0.0) + (3 - m) * math.log1p(tail)
            step = value / ((m - 1) * (1 - share) + 2 * share)
            z -= step
            if not abs(step) > 1e-7:
                break
        # Near m = 1 the share can underflow, and with it the price, which would then prove nothing.
        return 1 / (1 + math.exp(min(-z, 200.0)))
    # nats·u + 2w = gain with w = −log(1 − u): concave in w, so Newton's method rises to the root.
    nats, gain = law[2] * size / airtime, local - math.log(scale * law[2])
    if gain <= 0:
        return 0.0
    w = max(gain / (nats + 2), (gain - nats) / 2)
    for _ in range(60):
        share = -math.expm1(-w)
        step = (gain - nats * share - 2 * w) / (nats * (1 - share) + 2)
        w += step
        if not step > 1e-8 * w:
            break
    return -math.expm1(-w)
