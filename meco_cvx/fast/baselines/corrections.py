"""What BCD's two steps need for a circuit and a peak power. With it, both still descend."""

import math

import numpy as np

from meco_cvx.fast.baselines.shares import airtimes_of, owner, scale_by_mobile, tell_senders
from meco_cvx.fast.bcd.partition import Problem
from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.bcd.time_division import FLOOR
from meco_cvx.fast.compiler import kernel, routine
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.laws import CIRCUIT, TOP_RATE, level_of, level_range, price_of
from meco_cvx.fast.mobiles import bits_at, offer
from meco_cvx.problem import Floats

# BCD's time step meets a peak only to its tolerance. A share so near its least is found again.
_NEAR = 1 + 1e-6

# Bisection in logarithms narrows the whole range of levels to ten digits in so many steps.
_BISECTIONS = 44

# Beside users at their peak, a sliver of time can be worth almost anything. A price that values its
# epoch at more than so many times the energy would leave only rounding in the bound.
_MOST_WORTH = 1e3


@kernel
def leave_unpaid_time(problem: Problem, iterate: Iterate, need: Floats) -> None:
    """Shrink a mobile's shares, all alike, to the airtime that it would take if time were free.

    Its energy is convex in its airtime and least there. More costs the circuit more than it saves.
    """
    mobiles = iterate.mobiles
    airtime = airtimes_of(problem, iterate.tiles, iterate.share)
    used = np.ones(problem.size)
    for k in range(problem.size):
        if mobiles[k, CIRCUIT] > 0:
            rate, bit_cost, _ = offer(iterate.law, mobiles, k, 0.0)
            bits = bits_at(mobiles, k, bit_cost)
            if bits > 0 and rate > 0:  # a mobile that sends nothing gets no slot anyway
                used[k] = min(max(bits / rate, need[k]) / airtime[k], 1.0)
    scale_by_mobile(iterate.tiles, iterate.share, used)
    tell_senders(iterate)


@kernel
def keep_within_peaks(problem: Problem, iterate: Iterate, need: Floats, energy: float) -> None:
    """After a time step, divide again each epoch in which a mobile has reached its peak.

    Args:
        need: the seconds that each mobile must keep.
        energy: the joules at the data step.
    """
    tiles = iterate.tiles
    least_part = np.empty(problem.size)  # of each of its old shares, that a mobile must keep
    for k in range(problem.size):
        at_peak = problem.sent[k] / iterate.mobiles[k, TOP_RATE]
        least_part[k] = min(max(at_peak, need[k]) / problem.airtime[k], 1.0)

    for n in range(len(problem.frame.edges) - 1):
        block, lane = divmod(n, LANES)
        is_clear = True
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            least = least_part[owner(tiles, t)] * iterate.old_share[t, lane]
            is_clear &= iterate.share[t, lane] >= _NEAR * least
        if not is_clear:
            level = _divide_epoch(problem, iterate, least_part, block, lane)
            highest_price = _MOST_WORTH * energy / tiles.length[block, lane]
            level = min(level, level_of(iterate.law, highest_price))
            iterate.levels[block, lane] = level
            iterate.prices[block, lane] = price_of(iterate.law, level)
    tell_senders(iterate)


@routine
def _divide_epoch(
    problem: Problem, iterate: Iterate, least_part: Floats, block: int, lane: int
) -> float:
    """The time step with a least share for each user. Returns the lowest level at which all fit."""
    tiles = iterate.tiles
    own_tiles = range(tiles.first_tile[block], tiles.first_tile[block + 1])
    room = 1.0  # what the least shares leave
    for t in own_tiles:
        room -= least_part[owner(tiles, t)] * iterate.old_share[t, lane]
    room = max(room, 0.0)

    low, high = level_range(iterate.law)
    level = 0.0
    granted = 1.0  # of each extra share
    if _want_extras(problem, iterate, least_part, block, lane, low) > room:
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low) * math.sqrt(high)
            if _want_extras(problem, iterate, least_part, block, lane, middle) > room:
                low = middle
            else:
                high = middle
        level = high
        granted = room / _want_extras(problem, iterate, least_part, block, lane, low)

    for t in own_tiles:
        old_share = iterate.old_share[t, lane]
        share = least_part[owner(tiles, t)] * old_share + granted * iterate.share[t, lane]
        iterate.share[t, lane] = max(share, FLOOR) if old_share > 0 else 0.0
    return level


@routine
def _want_extras(
    problem: Problem, iterate: Iterate, least_part: Floats, block: int, lane: int, level: float
) -> float:
    """Put in ``share`` what each user wants at this level beyond its least. Returns the sum."""
    tiles = iterate.tiles
    total = 0.0
    for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
        k = owner(tiles, t)
        old_share = iterate.old_share[t, lane]
        extra = 0.0
        if old_share > 0 and problem.sent[k] > 0:
            rate, _, _ = offer(iterate.law, iterate.mobiles, k, level)
            part = problem.sent[k] / rate / problem.airtime[k]
            if rate < iterate.mobiles[k, TOP_RATE] and part > least_part[k]:
                extra = min((part - least_part[k]) * old_share, 2.0)  # more than all, but finite
        iterate.share[t, lane] = extra
        total += extra
    return total
