"""The price at which the demand for airtime fills a given time."""

import math

import numpy as np

from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.laws import Law, demand_at
from meco_cvx.problem import Floats, Ints


@leaf
def clearing_level(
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
