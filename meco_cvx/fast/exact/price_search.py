"""The price at which the demand for airtime fills a given time."""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import leaf, routine
from meco_cvx.fast.laws import (
    BETA,
    LEAST,
    MOST,
    SIZE,
    Indices,
    Law,
    demand_at,
    has_devices,
    level_range,
    newton_on_logarithms,
    next_level,
    price_of,
)
from meco_cvx.fast.mobiles import bits_at, offer
from meco_cvx.fast.team import Team, each, grain, grains
from meco_cvx.problem import Floats
from meco_cvx.problem.clock import OVERFILL

# Two levels within this factor are as good as one.
CLOSED = 1 + 1e-14


class Buyers(NamedTuple):
    """The mobiles ``who``. With devices, their rows are their curves."""

    law: Law
    curves: Floats
    who: Indices
    demand: Floats  # of each, at the last level tried
    spare: Floats  # working space, like the next
    sums: Floats
    team: Team


@leaf
def demands(buyers: Buyers, level: float) -> tuple[float, float]:
    """Fill in the demands. Returns their sum, and a slope for Newton's method."""
    if grains(len(buyers.who)) == 1:
        return _demands(buyers.law, buyers.curves, buyers.who, level, buyers.demand)
    return _demands_in_chunks(buyers, level)


@routine
def _demands_in_chunks(buyers: Buyers, level: float) -> tuple[float, float]:
    chunks = grains(len(buyers.who))
    each(buyers.team, _demands_of_chunk, (buyers, level), chunks)
    total, slope = 0.0, 0.0
    for chunk in range(chunks):
        total, slope = total + buyers.sums[chunk, 0], slope + buyers.sums[chunk, 1]
    return total, slope


@routine
def _demands_of_chunk(context: tuple[Buyers, float], chunk: int) -> None:
    (law, curves, who, demand, _, sums, _), level = context
    own = slice(*grain(len(who), chunk))
    sums[chunk, 0], sums[chunk, 1] = _demands(law, curves, who[own], level, demand[own])


@leaf
def _demands(
    law: Law, curves: Floats, who: Indices, level: float, demand: Floats
) -> tuple[float, float]:
    if has_devices(curves):
        return _demands_of_devices(law, curves, who, level, demand)
    return demand_at(law, curves, who, level, demand)


@routine
def _demands_of_devices(
    law: Law, curves: Floats, who: Indices, level: float, demand: Floats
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
    return total, slope


@routine
def blend(buyers: Buyers, below: float, above: float, weight: float, supply: float) -> float:
    """Fill in the demands a ``weight`` of the way from ``above`` to ``below``. Returns their sum.

    With a negative weight, take the one at which they fill the supply.
    """
    demand, spare, least, most, total = buyers.demand, buyers.spare, 0.0, 0.0, 0.0
    for level in above, below:
        for i in range(len(buyers.who)):
            spare[i] = demand[i]
        least, most = most, demands(buyers, level)[0]
    weight = max((supply - least) / (most - least), 0.0) if weight < 0 else weight
    for i in range(len(buyers.who)):
        demand[i] = spare[i] + weight * (demand[i] - spare[i])
        total += demand[i]
    return total


@leaf
def clearing_level(
    buyers: Buyers, level: float, limits: tuple[float, float], supply: float
) -> float:
    """Search from ``level`` for the one at which the demands sum to ``supply``, and return it.

    Newton's method inside a bracket. A mobile that offloads a tiny share of its task has a demand
    so steep that it can jump past the supply between neighbouring doubles. The bracket then
    closes, and the demands at its two ends are blended. A fixed CPU's demand always jumps.

    At peak power the sum can be flat. The least level that clears is then sought, since a higher
    one would only cost the bound its digits. With circuit power the sum can stay below the supply
    at every level. The answer is then 0, and the rest of the time is idle.
    """
    law, curves, demand = buyers.law, buyers.curves, buyers.demand
    below, above, stride, total = 0.0, np.inf, 4.0, 0.0
    for step in range(400):
        total, slope = demands(buyers, level)
        flat = has_devices(curves) and not (0 < total < np.inf and slope > 0)
        if has_devices(curves):
            guess = -1.0 if flat else newton_on_logarithms(level, total, slope, supply)
        else:
            guess = next_level(law, level, total, slope, supply)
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
        if above <= below * CLOSED:
            total = blend(buyers, below, above, -1.0, supply)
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
        for i in range(len(buyers.who)):
            demand[i] *= supply / total
    return level
