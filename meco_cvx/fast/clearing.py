"""The demand for airtime at a price, and the price at which it fills a given time."""

import math

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.frame import BETA, LEAST, MOST, SCALE, SIZE, Frame
from meco_cvx.fast.laws import Law, nats_at, raised
from meco_cvx.problem.arrays import Floats, Ints

KEEP = BETA  # the column that, in a demand curve, holds the factor of the bits kept local


@kernel
def demand_curves(frame: Frame) -> Floats:
    """Each mobile's numbers in the units where its demand needs the fewest operations.

    monomial:     clip(SIZE − KEEP·x^((m − 1)/2), LEAST, MOST) / x
    exponential:  clip(SIZE − KEEP·e^(y/2), LEAST, MOST) / y
    """
    m, _, kappa = frame.law
    mobiles = frame.mobiles
    curves = np.empty((len(mobiles), 5))
    for k in range(len(mobiles)):
        curves[k, SCALE] = scale = mobiles[k, SCALE]
        unit = scale if m else kappa
        curves[k, SIZE] = unit * mobiles[k, SIZE]
        curves[k, LEAST], curves[k, MOST] = unit * mobiles[k, LEAST], unit * mobiles[k, MOST]
        curves[k, KEEP] = unit * math.sqrt(scale * (m if m else kappa) / (3 * mobiles[k, BETA]))
    return curves


@leaf
def demand_at(
    law: Law, curves: Floats, who: Ints, level: float, supply: float, demand: Floats
) -> tuple[float, float]:
    """Fill in the demand of the mobiles ``who``. Returns its sum and Newton's next level."""
    total, slope = 0.0, 0.0
    if law[0]:
        exponent = (law[0] - 1) / 2
        growth, inverse = raised(level, exponent), 1 / level
        for i in range(len(who)):
            k = who[i]
            kept = curves[k, KEEP] * growth
            free = curves[k, SIZE] - kept
            sent = min(max(free, curves[k, LEAST]), curves[k, MOST])
            demand[i] = sent * inverse
            total += sent
            slope += kept if sent == free else 0.0
        # Newton's step on level × demand, which is piecewise linear when m = 3.
        slope *= exponent
        return total * inverse, (total + slope) / (supply + slope * inverse)
    for i in range(len(who)):
        k = who[i]
        nats, rise = nats_at(level * level / curves[k, SCALE])
        kept = curves[k, KEEP] * math.exp(nats / 2)
        free = curves[k, SIZE] - kept
        sent = min(max(free, curves[k, LEAST]), curves[k, MOST])
        demand[i] = sent / nats
        total += demand[i]
        slope += (demand[i] + (kept / 2 if sent == free else 0.0)) * rise / nats
    if not 0 < total < np.inf:
        return total, 0.0
    return total, level * math.exp(min(math.log(total / supply) * total / slope, 100.0))


@leaf
def clear(
    law: Law,
    curves: Floats,
    who: Ints,
    level: float,
    limits: tuple[float, float],
    supply: float,
    demand: Floats,
    spare: Floats,
) -> float:
    """Search from ``level`` for the one at which the demands sum to ``supply``, and return it.

    Newton's method inside a bracket. A mobile that offloads a tiny share of its task has a demand
    so steep that it can jump past the supply between neighbouring doubles. The bracket then
    closes, and the demands at its two ends are blended.
    """
    below, above, stride, total = 0.0, np.inf, 4.0, 0.0
    for step in range(400):
        total, guess = demand_at(law, curves, who, level, supply, demand)
        if abs(total - supply) <= 1e-13 * supply:
            break
        if total > supply:
            below = level
        else:
            above = level
        if below >= limits[1] or above <= limits[0]:
            break
        if above <= below * (1 + 1e-14):
            least = demand_at(law, curves, who, above, supply, spare)[0]
            most = demand_at(law, curves, who, below, supply, demand)[0]
            weight, total = (supply - least) / (most - least), 0.0
            for i in range(len(who)):
                demand[i] = spare[i] + weight * (demand[i] - spare[i])
                total += demand[i]
            break
        if abs(guess - level) < 4e-15 * level:
            guess = level * (1 + 4e-15 if total > supply else 1 - 4e-15)
        if not below < guess < above or (step > 8 and step % 2):
            if below > 0 and above < np.inf:
                guess = math.sqrt(below) * math.sqrt(above)
            else:
                guess = level * stride if total > supply else level / stride
                stride = min(stride * stride, 1e100)
        level = min(max(guess, limits[0]), limits[1])
    if total > 0:
        for i in range(len(who)):
            demand[i] *= supply / total
    return level
