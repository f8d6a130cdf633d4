"""Step 1 of "The exact method" in docs/theory.md, Clear: the price at which demand fills the time.

Prices are written as levels, which laws.py defines. Demands and the supply are in seconds.
"""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import leaf, routine
from meco_cvx.fast.laws import (
    BETA,
    MAX_OFFLOAD,
    MIN_OFFLOAD,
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
from meco_cvx.fast.team import Team, chunk_count, chunk_range, for_each_chunk
from meco_cvx.problem import Floats
from meco_cvx.problem.clock import OVERFILL

# Two levels within this factor are as good as one.
CLOSED = 1 + 1e-14

# Columns of `Buyers.chunk_sums`.
TOTAL = 0
SLOPE = 1
SUM_COLUMNS = 2

_SUPPLY_TOL = 1e-13  # demands within this share of the supply fill it
_LEVEL_TOL = 1e-11  # with devices, Newton's step must also be below this share of the level
_LEAST_STEP = 4e-15  # as a share of the level; a smaller step could be lost in rounding
_NEWTON_STEPS = 8  # after these, every second step bisects
_MOST_STEPS = 400

# Until the level is bracketed, it moves by a factor that is squared at each step.
_FIRST_STRIDE = 4.0
_LONGEST_STRIDE = 1e100

_NO_GUESS = -1.0  # outside every bracket
_FILL_SUPPLY = -1.0  # in place of a weight, for `blend`


class Buyers(NamedTuple):
    """The mobiles that bid for one part's time."""

    law: Law
    curves: Floats  # a row for each mobile of the frame: see `State`
    members: Indices  # the buyers' rows
    demand: Floats  # each member's seconds, at the level last tried
    scratch: Floats  # room for a number a member
    chunk_sums: Floats  # room for (chunks of members, SUM_COLUMNS)
    team: Team


@leaf
def clearing_level(
    buyers: Buyers, level: float, limits: tuple[float, float], supply: float
) -> float:
    """Search from ``level``, within ``limits``, for the one at which demands sum to ``supply``.

    Newton's method inside a bracket. A mobile that offloads a tiny share of its task has a demand
    so steep that it can jump past the supply between neighbouring doubles. The bracket then
    closes, and the demands at its two ends are blended. A fixed CPU's demand always jumps.

    At peak power the sum can be flat. The least level that clears is then sought, since a higher
    one would only cost the bound its digits. With circuit power the sum can stay below the supply
    at every level. The answer is then 0, and the rest of the time is idle.
    """
    law = buyers.law
    with_devices = has_devices(buyers.curves)
    lowest, highest = limits
    low = 0.0
    high = np.inf
    stride = _FIRST_STRIDE
    total = 0.0
    for step in range(_MOST_STEPS):
        total, slope = fill_demands(buyers, level)
        is_flat = with_devices and not (0 < total < np.inf and slope > 0)
        if is_flat:
            guess = _NO_GUESS
        elif with_devices:
            guess = newton_on_logarithms(level, total, slope, supply)
        else:
            guess = next_level(law, level, total, slope, supply)
        # Where most demands are stuck at a floor, the last digits belong to the few that are not.
        is_settled = not with_devices or abs(guess - level) <= _LEVEL_TOL * level
        if abs(total - supply) <= _SUPPLY_TOL * supply and is_settled:
            break

        # Narrow the bracket.
        capacity = supply * (1 + 2 * OVERFILL) if is_flat else supply
        must_rise = total > capacity
        if must_rise:
            low = level
        else:
            high = level
        if with_devices and high <= level_range(law)[0]:
            return 0.0
        if low >= highest or high <= lowest:
            break
        if high <= low * CLOSED:
            total = blend(buyers, low, high, _FILL_SUPPLY, supply)
            break

        # Take Newton's guess if it can be trusted. Otherwise bisect, or stride on.
        if abs(guess - level) < _LEAST_STEP * level:
            guess = level * (1 + _LEAST_STEP if must_rise else 1 - _LEAST_STEP)
        is_bisections_turn = step > _NEWTON_STEPS and step % 2 == 1
        if is_bisections_turn or not low < guess < high:
            if low > 0 and high < np.inf:
                guess = math.sqrt(low) * math.sqrt(high)
            else:
                guess = level * stride if must_rise else level / stride
                stride = min(stride * stride, _LONGEST_STRIDE)
        level = min(max(guess, lowest), highest)

    if total > 0:
        for i in range(len(buyers.members)):
            buyers.demand[i] *= supply / total
    return level


@routine
def blend(buyers: Buyers, low: float, high: float, weight: float, supply: float) -> float:
    """Fill in demands that lie between those at two levels, and return their sum.

    This is the first guard in docs/rounding.md.

    Args:
        weight: 0 for the demands at ``high``, and 1 for those at ``low``. A negative one stands for
            the weight at which they fill the supply.
    """
    demand = buyers.demand
    demand_at_high = buyers.scratch
    total_at_high = 0.0
    total_at_low = 0.0
    for level in high, low:  # a loop, so that `fill_demands` is inlined only once
        for i in range(len(buyers.members)):
            demand_at_high[i] = demand[i]
        total_at_high = total_at_low
        total_at_low, _ = fill_demands(buyers, level)
    if weight < 0:
        weight = max((supply - total_at_high) / (total_at_low - total_at_high), 0.0)
    total = 0.0
    for i in range(len(buyers.members)):
        demand[i] = demand_at_high[i] + weight * (demand[i] - demand_at_high[i])
        total += demand[i]
    return total


@leaf
def fill_demands(buyers: Buyers, level: float) -> tuple[float, float]:
    """Set each buyer's demand t(q). Returns their sum, and a slope for Newton's method."""
    if chunk_count(len(buyers.members)) == 1:
        return _demands(buyers.law, buyers.curves, buyers.members, level, buyers.demand)
    return _demands_in_chunks(buyers, level)


@routine
def _demands_in_chunks(buyers: Buyers, level: float) -> tuple[float, float]:
    chunks = chunk_count(len(buyers.members))
    for_each_chunk(buyers.team, _demands_of_chunk, (buyers, level), chunks)
    total = 0.0
    slope = 0.0
    for chunk in range(chunks):
        total += buyers.chunk_sums[chunk, TOTAL]
        slope += buyers.chunk_sums[chunk, SLOPE]
    return total, slope


@routine
def _demands_of_chunk(context: tuple[Buyers, float], chunk: int) -> None:
    buyers, level = context
    begin, end = chunk_range(len(buyers.members), chunk)
    members = buyers.members[begin:end]
    demand = buyers.demand[begin:end]
    total, slope = _demands(buyers.law, buyers.curves, members, level, demand)
    buyers.chunk_sums[chunk, TOTAL] = total
    buyers.chunk_sums[chunk, SLOPE] = slope


@leaf
def _demands(
    law: Law, curves: Floats, members: Indices, level: float, demand: Floats
) -> tuple[float, float]:
    if has_devices(curves):
        return _demands_of_devices(law, curves, members, level, demand)
    return demand_at(law, curves, members, level, demand)


@routine
def _demands_of_devices(
    law: Law, mobiles: Floats, members: Indices, level: float, demand: Floats
) -> tuple[float, float]:
    """`demand_at` by the formulas of "Device parameters" in docs/theory.md.

    The slope is the total's fall for a rise in log(level): rates rise, and fewer bits are sent.
    """
    total = 0.0
    slope = 0.0
    price_rise = law.order * price_of(law, level)
    for i in range(len(members)):
        k = members[i]
        rate, cost, elasticity = offer(law, mobiles, k, level)
        sent = bits_at(mobiles, k, cost)
        demand[i] = sent / rate if sent else 0.0
        total += demand[i]
        slope += demand[i] * elasticity
        if mobiles[k, BETA] > 0 and mobiles[k, MIN_OFFLOAD] < sent < mobiles[k, MAX_OFFLOAD]:
            kept = mobiles[k, SIZE] - sent
            slope += kept / (2 * rate) * (price_rise / (cost * rate))
    return total, slope
