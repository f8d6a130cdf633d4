"""The time step (Propositions 2 and 4): divide each epoch for the bits that its users have there.

At an epoch's price each user has a best rate, as in step 2 of "The certificate" in docs/theory.md.
Its *weight* is the share of the epoch that its bits take at that rate. The step finds the price at
which the weights sum to 1.

A block is weighed, stepped and filled in one visit, while its tiles are in cache. To save memory,
the weights are kept in ``old_share`` until `_step` has read them.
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

# The tasks that take a new step.
EXACT = 0  # the paper's
QUICK = 1  # along tangents; if proportional, the same as the paper's
MOMENTUM = 2  # the quick one, with momentum
NEW_STEPS = (EXACT, QUICK, MOMENTUM)
# The tasks that take shares which are already known.
START = 3  # the first weights
DROP_MOMENTUM = 4  # the last step, without its momentum
UNDO = 5  # the shares before the last step

_MOST_TANGENT_STEPS = 12
_TANGENT_TOL = 1e-6  # for the squares of the sums' misses, added over a block

# The exact search ends at so small a step in log(level), a miss of the sum, or a bracket.
_STEP_TOL = 1e-7
_SUM_TOL = 1e-10
_BRACKET_TOL = 1e-14
_MOST_SEARCH_STEPS = 100
_LONGEST_STEP = 700.0  # e to a much larger power overflows


@leaf
def time_step(iterate: Iterate, task: int, chunk: int) -> float:
    """Set a chunk's shares and airtimes. Returns the joules that momentum saves, to first order."""
    tiles = iterate.tiles
    for s in range(tiles.first_sender[chunk], tiles.first_sender[chunk + 1]):
        store(iterate.airtime, s, spread(0.0))
    saving = spread(0.0)
    is_new_step = task in NEW_STEPS
    for block in range(tiles.first_block[chunk], tiles.first_block[chunk + 1]):
        # Shares are divided by their sum, but not scaled up where an epoch may be partly idle.
        if is_new_step:
            weight_sum = _weigh(iterate, block, task)
            total, block_saving = _step(iterate, block, weight_sum, task == MOMENTUM)
            saving += block_saving
            source = iterate.share
            is_priced = load(iterate.levels, block) > 0
            divisor = where(is_priced, total, _at_least(total, 1.0))
        else:
            source = iterate.old_share if task == UNDO else iterate.plain_share
            total = spread(0.0)
            for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
                total += load(source, t)
            divisor = _at_least(total, 0.0 if task == START else 1.0)
        _fill(iterate, block, source, 1 / divisor)
    return across(saving)


@leaf
def _weigh(iterate: Iterate, block: int, task: int) -> Lanes:
    """Find a block's levels and prices, and its pairs' weights. Returns what to divide these by."""
    law = iterate.law
    tiles = iterate.tiles
    levels = iterate.levels
    prices = iterate.prices
    weights = iterate.old_share
    if iterate.is_proportional:
        total = spread(0.0)
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            weight = load(iterate.share, t) * load(iterate.speed, tiles.sender[t])
            store(weights, t, weight)
            total += weight
        store(levels, block, total)
    else:
        unknown = prices if iterate.may_idle else levels
        total, converged = _weigh_along_tangents(iterate, block, unknown)
        if converged and iterate.may_idle:
            for lane in range(LANES):
                levels[block, lane] = level_of(law, prices[block, lane])
        if task == EXACT or not converged:  # the search starts from the tangents' levels
            sums = prices  # lent, to gather the four into lanes
            for lane in range(LANES):
                sums[block, lane] = _weigh_exactly(iterate, block, lane)
            total = load(sums, block)
    for lane in range(LANES):
        prices[block, lane] = price_of(law, levels[block, lane])
    if iterate.may_idle:
        return where(load(levels, block) > 0, total, 1.0)
    return total


@leaf
def _weigh_along_tangents(iterate: Iterate, block: int, unknown: Floats) -> tuple[Lanes, bool]:
    """Solve Σ share / (a + b·z) = 1 for z ≥ 0. Returns the sums, and whether that succeeded.

    With each rate taken as linear in z (`tangent_at`), no pair needs a root of its own, and the
    fixed points stay those of the exact step. 1/Σ is concave, so Newton's method converges on it.

    Args:
        unknown: the levels or the prices. The block's row is the first z, and gets the last.
    """
    tiles = iterate.tiles
    weights = iterate.old_share
    z = load(unknown, block)
    total = spread(0.0)
    for _ in range(_MOST_TANGENT_STEPS):
        total = spread(0.0)
        fall = spread(0.0)  # −dΣ/dz
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            s = tiles.sender[t]
            slope = load(iterate.slope, s)
            factor = 1 / (load(iterate.intercept, s) + slope * z)
            weight = load(iterate.share, t) * factor
            store(weights, t, weight)
            total += weight
            fall += weight * (slope * factor)
        miss = where(z > 0, total - 1, _at_least(total - 1, 0.0))
        z = _at_least(z + total * miss / fall, 0.0)
        if across(miss * miss) < _TANGENT_TOL:
            store(unknown, block, z)
            return total, True
    return total, False


@leaf
def _weigh_exactly(iterate: Iterate, block: int, lane: int) -> float:
    """Find one epoch's level, by Newton's method on log(time) inside a bracket. Returns the sum.

    The level is 0 where the users want less than all of the epoch at any price.
    """
    law = iterate.law
    tiles = iterate.tiles
    weights = iterate.old_share
    lowest, highest = level_range(law)
    low = 0.0
    high = highest
    last_level = iterate.levels[block, lane]
    level = max(last_level, lowest) if last_level or iterate.may_idle else 1.0
    total = 0.0
    for _ in range(_MOST_SEARCH_STEPS):
        total = 0.0
        fall = 0.0  # of the total, for a rise in log(level)
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            s = tiles.sender[t]
            weights[t, lane] = 0.0
            mean_rate = iterate.share[t, lane] * iterate.speed[s, lane]  # over the whole epoch
            if mean_rate > 0:
                rate, _, elasticity = offer(law, iterate.mobiles, tiles.mobile[s, lane], level)
                weight = mean_rate / rate
                weights[t, lane] = weight
                total += weight
                fall += weight * elasticity
        if total == 0 or (total < 1 and level == lowest):
            level = 0.0
            break

        if total > 1:
            low = level
        else:
            high = level
        step = math.log(total) * total / fall
        guess = level * math.exp(min(step, _LONGEST_STEP))
        if abs(step) < _STEP_TOL:
            level = guess
            break
        if abs(total - 1) < _SUM_TOL or high <= low * (1 + _BRACKET_TOL):
            break
        if max(low, lowest) < guess < high:
            level = guess
        elif low:
            level = math.sqrt(low) * math.sqrt(high)
        else:
            level = lowest
    iterate.levels[block, lane] = level
    return total


@leaf
def _step(
    iterate: Iterate, block: int, weight_sum: Lanes, with_momentum: bool
) -> tuple[Lanes, Lanes]:
    """Make the weights the shares. Momentum multiplies each once more by its last change.

    Returns:
        The new shares' sums, and the joules that the momentum saves.
    """
    tiles = iterate.tiles
    weights = iterate.old_share
    price = load(iterate.prices, block)
    inverse_sum = 1 / weight_sum
    total = spread(0.0)
    saving = spread(0.0)
    for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
        share = load(iterate.share, t)
        last_plain = load(iterate.plain_share, t)
        plain = where(share > 0, _at_least(load(weights, t) * inverse_sum, FLOOR), 0.0)
        new_share = plain
        if with_momentum:
            rent = price + load(iterate.circuit, tiles.sender[t]) if iterate.may_idle else price
            inverse_both = 1 / _at_least(share * last_plain, FLOOR * FLOOR)  # saves a division
            inverse_share = last_plain * inverse_both
            inverse_last_plain = share * inverse_both
            saving += rent * (plain - share) * (plain - last_plain) * inverse_share
            new_share = plain * plain * inverse_last_plain
        store(iterate.old_share, t, share)
        store(iterate.plain_share, t, plain)
        store(iterate.share, t, new_share)
        total += new_share
    return total, saving * load(tiles.length, block)


@leaf
def _fill(iterate: Iterate, block: int, source: Floats, factor: Lanes) -> None:
    """Make ``source × factor`` the shares, and add their seconds to the senders' airtimes."""
    tiles = iterate.tiles
    length = load(tiles.length, block)
    for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
        s = tiles.sender[t]
        unscaled = load(source, t)
        share = where(unscaled > 0, _at_least(unscaled * factor, FLOOR), 0.0)
        store(iterate.share, t, share)
        store(iterate.airtime, s, load(iterate.airtime, s) + share * length)


@leaf
def _at_least(values: Lanes, least: float) -> Lanes:
    """The maximum, and ``least`` for a NaN."""
    return where(values > least, values, least)
