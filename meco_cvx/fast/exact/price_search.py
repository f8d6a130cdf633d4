"""The price at which the demand for airtime fills a given time."""

import math

import numpy as np

from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.laws import (
    BETA,
    LEAST,
    MOST,
    SIZE,
    Law,
    demand_at,
    has_devices,
    level_range,
    price_of,
)
from meco_cvx.fast.mobiles import bits_at, offer
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.clock import OVERFILL


@leaf
def demands(
    law: Law, curves: Floats, who: Ints, level: float, supply: float, demand: Floats
) -> tuple[float, float]:
    """`demand_at`, for devices too: their rows are their curves. A flat sum has no next level."""
    if has_devices(curves):
        return _demands_of_devices(law, curves, who, level, supply, demand)
    return demand_at(law, curves, who, level, supply, demand)


@leaf
def _demands_of_devices(
    law: Law, curves: Floats, who: Ints, level: float, supply: float, demand: Floats
) -> tuple[float, float]:
    total, slope, pull = 0.0, 0.0, law.order * price_of(law, level)
    for i in range(len(who)):
        k = who[i]
        rate, cost, rise = offer(law, curves, k, level)
        sent = bits_at(curves, k, cost)
        demand[i] = sent / rate if sent else 0.0
        total += demand[i]
        slope += demand[i] * rise
        if curves[k, BETA] > 0 and curves[k, LEAST] < sent < curves[k, MOST]:
            slope += (curves[k, SIZE] - sent) / (2 * rate) * (pull / (cost * rate))
    if not (0 < total < np.inf and slope > 0):
        return total, -1.0
    return total, level * math.exp(min(math.log(total / supply) * total / slope, 100.0))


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
    closes, and the demands at its two ends are blended. A fixed CPU's demand always jumps.

    At peak power the sum can be flat. The least level that clears is then sought, since a higher
    one would only cost the bound its digits. With circuit power the sum can stay below the supply
    at every level. The answer is then 0, and the rest of the time is idle.
    """
    below, above, stride, total = 0.0, np.inf, 4.0, 0.0
    for step in range(400):
        total, guess = demands(law, curves, who, level, supply, demand)
        flat = guess < 0
        # Where most demands are stuck at a floor, the last digits belong to the few that are not.
        settled = not has_devices(curves) or abs(guess - level) <= 1e-11 * level
        if abs(total - supply) <= 1e-13 * supply and settled:
            break
        dearer = total > supply * (1 + 2 * OVERFILL * flat)
        if dearer:
            below = level
        else:
            above = level
        if has_devices(curves) and above <= level_range(law)[0]:
            return 0.0
        if below >= limits[1] or above <= limits[0]:
            break
        if above <= below * (1 + 1e-14):
            least = demands(law, curves, who, above, supply, spare)[0]
            most = demands(law, curves, who, below, supply, demand)[0]
            weight, total = max((supply - least) / (most - least), 0.0), 0.0
            for i in range(len(who)):
                demand[i] = spare[i] + weight * (demand[i] - spare[i])
                total += demand[i]
            break
        if abs(guess - level) < 4e-15 * level:
            guess = level * (1 + 4e-15 if dearer else 1 - 4e-15)
        if not below < guess < above or (step > 8 and step % 2):
            if below > 0 and above < np.inf:
                guess = math.sqrt(below) * math.sqrt(above)
            else:
                guess = level * stride if dearer else level / stride
                stride = min(stride * stride, 1e100)
        level = min(max(guess, limits[0]), limits[1])
    if total > 0:
        for i in range(len(who)):
            demand[i] *= supply / total
    return level
