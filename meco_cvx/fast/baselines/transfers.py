"""Move time to the mobiles that are still short of their need: augmenting paths of a flow.

In order of deadline, each short mobile takes time in its epochs from another. If that one has
none to spare, it takes as much from a third, in an epoch that the first cannot reach, and so on.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.baselines.shares import airtimes_of, owner
from meco_cvx.fast.bcd.partition import Problem
from meco_cvx.fast.bcd.tiles import Tiles
from meco_cvx.fast.bcd.time_division import FLOOR
from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.clock import NOISE

_UNREACHED = -1


class _Flow(NamedTuple):
    """The shares, and the tree of one breadth-first search. A vector has an entry a mobile."""

    tiles: Tiles
    share: Floats  # (tiles, LANES)
    first: Ints
    stop: Ints
    need: Floats  # seconds
    surplus: Floats  # the seconds that it has beyond its need; negative if it is short
    first_airtime: Floats  # before any transfer

    queue: Ints  # the mobiles in the order in which they were reached
    taker: Ints  # to whom it passes time on, or _UNREACHED
    epoch: Ints  # in which it does so


@kernel
def meet_needs(problem: Problem, tiles: Tiles, share: Floats, need: Floats) -> bool:
    """Change the shares so that each mobile has its need, in seconds. False if that cannot be.

    A mobile with no need keeps half of its airtime while others can give, and then ever less: if it
    must send, at any rate, it pays dearly for its last moment.
    """
    frame = problem.frame
    count = problem.size
    airtime = airtimes_of(problem, tiles, share)
    surplus = np.empty(count)
    taker = np.empty(count, np.int64)
    for k in range(count):
        surplus[k] = airtime[k] - need[k]
        taker[k] = _UNREACHED
    queue = np.empty(count, np.int64)
    epoch = np.empty(count, np.int64)
    flow = _Flow(tiles, share, frame.first, frame.stop, need, surplus, airtime, queue, taker, epoch)
    for k in range(count):
        kept = 0.5
        while _is_short(flow, k):
            if _draw_time(flow, k, kept):
                continue
            if kept < NOISE:
                return False
            kept *= kept
    return True


@leaf
def _is_short(flow: _Flow, k: int) -> bool:
    return bool(flow.surplus[k] < -2 * NOISE * flow.need[k])


@routine
def _draw_time(flow: _Flow, short: int, kept: float) -> bool:
    """One search outwards from a short mobile's window. Returns whether it got any time.

    Args:
        kept: the part of its first airtime that a mobile with no need keeps.
    """
    tiles = flow.tiles
    has_gained = False
    flow.queue[0] = short
    flow.taker[short] = short
    reached = 1
    visited = 0
    # Each window meets an earlier one, so the epochs that have been searched are a range.
    searched_first = flow.first[short]
    searched_stop = flow.first[short]
    while visited < reached and _is_short(flow, short):
        taker = flow.queue[visited]
        visited += 1
        for n in range(flow.first[taker], flow.stop[taker]):
            if searched_first <= n < searched_stop:
                continue
            block, lane = divmod(n, LANES)
            for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
                giver = owner(tiles, t)
                if flow.taker[giver] != _UNREACHED or not flow.share[t, lane] > 2 * FLOOR:
                    continue
                flow.taker[giver] = taker
                flow.epoch[giver] = n
                spare = _spare_seconds(flow, giver, short, kept)
                if spare > NOISE * flow.first_airtime[giver]:
                    has_gained |= _pass_along(flow, giver, short, spare)
                    flow.taker[giver] = _UNREACHED  # it may have more to give in another epoch
                else:
                    flow.queue[reached] = giver
                    reached += 1
        searched_first = min(searched_first, flow.first[taker])
        searched_stop = max(searched_stop, flow.stop[taker])

    for i in range(reached):
        flow.taker[flow.queue[i]] = _UNREACHED
    return has_gained


@leaf
def _spare_seconds(flow: _Flow, giver: int, short: int, kept: float) -> float:
    """What a mobile can give. One whose turn is still to come can make up for any loss then."""
    if not flow.need[giver]:
        return float(flow.surplus[giver] - kept * flow.first_airtime[giver])
    return np.inf if giver > short else float(flow.surplus[giver])


@routine
def _pass_along(flow: _Flow, giver: int, short: int, spare: float) -> bool:
    """Move as many of these seconds as the path carries and the short mobile lacks, if any."""
    if not _is_short(flow, short):
        return False
    seconds = min(spare, -flow.surplus[short])
    k = giver
    while k != short:
        block, lane = divmod(flow.epoch[k], LANES)
        held = flow.share[_tile_of(flow.tiles, block, k), lane]
        if not held > 2 * FLOOR:
            return False
        seconds = min(seconds, (held - FLOOR) * flow.tiles.length[block, lane])
        k = flow.taker[k]

    k = giver
    while k != short:
        block, lane = divmod(flow.epoch[k], LANES)
        moved = seconds / flow.tiles.length[block, lane]
        t = _tile_of(flow.tiles, block, k)
        flow.share[t, lane] = max(flow.share[t, lane] - moved, FLOOR)
        k = flow.taker[k]
        flow.share[_tile_of(flow.tiles, block, k), lane] += moved
    flow.surplus[giver] -= seconds
    flow.surplus[short] += seconds
    return True


@routine
def _tile_of(tiles: Tiles, block: int, k: int) -> int:
    """Mobile k's tile in a block that its window meets. A block's tiles are sorted by mobile."""
    low = tiles.first_tile[block]
    high = tiles.first_tile[block + 1] - 1
    while low < high:
        middle = (low + high) >> 1
        if owner(tiles, middle) < k:
            low = middle + 1
        else:
            high = middle
    return int(low)
