"""The time step (Propositions 2 and 4): divide each epoch for the bits that its users have there.

A block is weighed, pushed and filled in one visit, while its tiles are in cache. Weighing leaves
each pair's new share, not yet normalised, in ``before``; pushing puts the old share there.
"""

import math

from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.compiler.lanes import LANES, Lanes, across, load, spread, store, where
from meco_cvx.fast.laws import level_of, level_range, price_of
from meco_cvx.fast.mobiles import offer
from meco_cvx.problem import Floats

# No share falls below this: zero could never grow again, and subnormals are slow.
FLOOR = 1e-15

# The paper's step; the quick one, which is the same if proportional; that one with momentum.
EXACT, QUICK, PUSHED = range(3)
# No new step: take the first weights, the last step without its momentum, or the shares before it.
START, UNPUSH, UNDO = range(3, 6)


@leaf
def time_step(iterate: Iterate, task: int, chunk: int) -> float:
    """Set a chunk's shares and airtimes. Returns what the momentum saves, to first order."""
    tiles, saving = iterate.tiles, spread(0.0)
    for s in range(tiles.senders[chunk], tiles.senders[chunk + 1]):
        store(iterate.airtime, s, spread(0.0))
    for block in range(tiles.blocks[chunk], tiles.blocks[chunk + 1]):
        if task < START:
            total, saved = _push(iterate, block, _weigh(iterate, block, task), task == PUSHED)
            source, saving = iterate.share, saving + saved
            total = where(load(iterate.levels, block) > 0, total, _at_least(total, 1.0))
        else:
            source, total = iterate.before if task == UNDO else iterate.plain, spread(0.0)
            for t in range(tiles.offset[block], tiles.offset[block + 1]):
                total += load(source, t)
            total = _at_least(total, 1.0 * (task != START))
        _fill(iterate, block, source, 1 / total)
    return across(saving)


@leaf
def _at_least(values: Lanes, least: float) -> Lanes:
    return where(values > least, values, least)


@leaf
def _weigh(iterate: Iterate, block: int, task: int) -> Lanes:
    """Find a block's levels and prices, and its pairs' weights. Returns what to divide these by."""
    law, tiles, levels, prices = iterate.law, iterate.tiles, iterate.levels, iterate.prices
    total, found = spread(0.0), iterate.proportional
    if iterate.proportional:
        for t in range(tiles.offset[block], tiles.offset[block + 1]):
            weight = load(iterate.share, t) * load(iterate.speed, tiles.sender[t])
            store(iterate.before, t, weight)
            total += weight
        store(levels, block, total)
    else:
        total, found = _along_tangents(iterate, block, prices if iterate.idles else levels)
        for lane in range(LANES * (found and iterate.idles)):
            levels[block, lane] = level_of(law, prices[block, lane])
        found &= task != EXACT  # whose search starts from there
    if not found:
        for lane in range(LANES):
            prices[block, lane] = _search(iterate, block, lane)
        total = load(prices, block)
    for lane in range(LANES):
        prices[block, lane] = price_of(law, levels[block, lane])
    return where(load(levels, block) > 0, total, 1.0) if iterate.idles else total


@leaf
def _along_tangents(iterate: Iterate, block: int, unknown: Floats) -> tuple[Lanes, bool]:
    """Solve Σ share / (a + b·z) = 1 for z ≥ 0. Returns the sums, and whether that succeeded.

    With each rate taken as linear in z (`tangent_at`), no pair needs a root of its own, and the
    fixed points stay those of the exact step. 1/Σ is concave, so Newton's method converges on it.
    """
    tiles, z, total = iterate.tiles, load(unknown, block), spread(0.0)
    for _ in range(12):
        total, fall = spread(0.0), spread(0.0)
        for t in range(tiles.offset[block], tiles.offset[block + 1]):
            slope = load(iterate.slope, tiles.sender[t])
            factor = 1 / (load(iterate.base, tiles.sender[t]) + slope * z)
            weight = load(iterate.share, t) * factor
            store(iterate.before, t, weight)
            total, fall = total + weight, fall + weight * (slope * factor)
        miss = where(z > 0, total - 1, _at_least(total - 1, 0.0))
        z = _at_least(z + total * miss / fall, 0.0)
        if across(miss * miss) < 1e-6:
            store(unknown, block, z)
            return total, True
    return total, False


@leaf
def _search(iterate: Iterate, block: int, lane: int) -> float:
    """One epoch's exact level, by Newton's method on log(time) inside a bracket. Returns the sum.

    The level is 0 where the users want less than all of the epoch at any price.
    """
    law, tiles, weight = iterate.law, iterate.tiles, iterate.before
    (bottom, top), level = level_range(law), iterate.levels[block, lane]
    below, above, total = 0.0, top, 0.0
    level = max(level, bottom) if level or iterate.idles else 1.0
    for _ in range(100):
        total, slope = 0.0, 0.0
        for t in range(tiles.offset[block], tiles.offset[block + 1]):
            s, weight[t, lane] = tiles.sender[t], 0.0
            bits = iterate.share[t, lane] * iterate.speed[s, lane]
            if bits > 0:
                rate, _, rise = offer(law, iterate.mobiles, tiles.mobile[s, lane], level)
                weight[t, lane] = bits / rate
                total, slope = total + weight[t, lane], slope + weight[t, lane] * rise
        if total == 0 or (total < 1 and level == bottom):
            level = 0.0
            break
        below, above = (level, above) if total > 1 else (below, level)
        step = math.log(total) * total / slope
        guess = level * math.exp(min(step, 700.0))
        if abs(step) < 1e-7 or abs(total - 1) < 1e-10 or above <= below * (1 + 1e-14):
            level = guess if abs(step) < 1e-7 else level
            break
        if not max(below, bottom) < guess < above:
            guess = math.sqrt(below) * math.sqrt(above) if below else bottom
        level = guess
    iterate.levels[block, lane] = level
    return total


@leaf
def _push(iterate: Iterate, block: int, total: Lanes, momentum: bool) -> tuple[Lanes, Lanes]:
    """Take the step, and the last one again if with momentum. Returns the sums and the saving."""
    tiles, price = iterate.tiles, load(iterate.prices, block)
    inverse, total, saving = 1 / total, spread(0.0), spread(0.0)
    for t in range(tiles.offset[block], tiles.offset[block + 1]):
        share, last = load(iterate.share, t), load(iterate.plain, t)
        pushed = plain = where(share > 0, _at_least(load(iterate.before, t) * inverse, FLOOR), 0.0)
        if momentum:
            rent = price + load(iterate.circuit, tiles.sender[t]) if iterate.idles else price
            both = 1 / _at_least(share * last, FLOOR * FLOOR)  # one division in place of two
            saving += rent * (plain - share) * (plain - last) * (last * both)
            pushed = plain * plain * (share * both)
        store(iterate.before, t, share)
        store(iterate.plain, t, plain)
        store(iterate.share, t, pushed)
        total += pushed
    return total, saving * load(tiles.span, block)


@leaf
def _fill(iterate: Iterate, block: int, source: Floats, scale: Lanes) -> None:
    """Make ``source × scale`` the shares, and add them to the airtimes."""
    tiles, span = iterate.tiles, load(iterate.tiles.span, block)
    for t in range(tiles.offset[block], tiles.offset[block + 1]):
        weight, s = load(source, t), tiles.sender[t]
        share = where(weight > 0, _at_least(weight * scale, FLOOR), 0.0)
        store(iterate.share, t, share)
        store(iterate.airtime, s, load(iterate.airtime, s) + share * span)
