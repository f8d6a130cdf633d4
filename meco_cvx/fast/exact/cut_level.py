"""The level at which a part is cut: "Its running time" in docs/theory.md.

The clearing level ends a part that has one price, but it may peel off one mobile at a time. A
*probe* is a cut at another level, which ends no part but keeps the splits balanced.
"""

import math

from meco_cvx.fast.compiler import leaf, routine
from meco_cvx.fast.exact.cut import MOBILE, SHORT, SPARE, Part
from meco_cvx.fast.exact.parts import MIDDLE, NEXT_CUT, PriceRange, State
from meco_cvx.fast.exact.price_search import CLOSED, Buyers, blend, clearing_level, fill_demands
from meco_cvx.fast.laws import Indices, has_devices
from meco_cvx.fast.team import GRAIN, Team

# Only a part of more mobiles than this is sampled. In a smaller one, the last level or the range's
# middle stands in for the typical level.
MANY = 256

# A large part's search starts from the level at which one mobile in this many clears.
SAMPLE_SPACING = 32

# Clearing levels are converging while each moves this many times less than the one before.
CONVERGENCE = 4


@leaf
def choose_level(
    state: State, part: Part, is_probe: bool, team: Team
) -> tuple[float, PriceRange, PriceRange, bool]:
    """Fill in the demands for a part's next cut.

    Returns:
        Their level; the ranges of the cut's cheap side and of its dear side; and whether the
        clearing levels are converging, as they do on a part that is mostly at one price.
    """
    work = state.work
    size = part.end - part.begin
    own_scratch = part.begin + part.left
    level, low, high, low_weight, high_weight, small_move = state.ranges[part.begin]
    last_level = level
    supply = 0.0
    for n in range(part.left, part.right):
        supply += work.length[n]
    buyers = Buyers(
        law=state.law,
        curves=state.curves,
        members=work.windows[MOBILE][part.begin : part.end],
        demand=work.demand[part.begin : part.end],
        scratch=work.float_scratch[own_scratch:],
        chunk_sums=state.chunk_sums[part.begin // GRAIN :],
        team=team,
    )

    if is_probe and high <= low * CLOSED:
        # The range has closed on a jump in the demands, so halve the range of their blend instead.
        weight = math.sqrt(low_weight) * math.sqrt(high_weight)
        blend(buyers, low, high, weight, supply)
        cheap = PriceRange(level, low, high, weight, high_weight, small_move)
        dear = PriceRange(level, low, high, low_weight, weight, small_move)
        return level, cheap, dear, False

    limits = state.limits
    lowest, _ = limits
    if has_devices(state.curves):
        # Where many levels clear, one outside the part's range would upset its neighbours.
        ceiling = high / SHORT if high > lowest else high
        limits = (max(low * SHORT, lowest), ceiling)
    if size > MANY and state.parts[part.begin, NEXT_CUT] != MIDDLE:
        sample_size = 1 if is_probe else size // SAMPLE_SPACING
        sample = work.int_scratch[SPARE][own_scratch : own_scratch + sample_size]
        level = max(_sampled_level(buyers, sample, level, limits, supply), lowest)
    if is_probe:
        if not low < level < high:
            level = math.sqrt(low) * math.sqrt(high)
        fill_demands(buyers, level)
    else:
        level = clearing_level(buyers, level, limits, supply)

    is_converging = False
    if not is_probe and size > MANY:
        move = abs(math.log(max(level, lowest) / max(last_level, lowest)))
        is_converging = move < small_move
        if is_converging:
            small_move = move / CONVERGENCE

    border = min(max(level, low), high)
    cheap = PriceRange(border, low, border, low_weight, high_weight, small_move)
    dear = PriceRange(border, border, high, low_weight, high_weight, small_move)
    return level, cheap, dear, is_converging


@routine
def _sampled_level(
    buyers: Buyers, sample: Indices, level: float, limits: tuple[float, float], supply: float
) -> float:
    """The level at which evenly spaced mobiles, put into ``sample``, fill their share of time."""
    law, curves, members, demand, scratch, chunk_sums, team = buyers
    for i in range(len(sample)):
        sample[i] = members[(2 * i + 1) * len(members) // (2 * len(sample))]
    sampled = Buyers(law, curves, sample, demand, scratch, chunk_sums, team)
    share = len(sample) / len(members)
    return clearing_level(sampled, level, limits, supply * share)
