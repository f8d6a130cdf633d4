"""The compiled local search over assignments of whole cells.

A gain is the same in every epoch, so all that counts is a mobile's time on each subchannel.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.laws import Law, water_fill, worth_of
from meco_cvx.fast.water_filling.kernels import Links
from meco_cvx.problem import Floats, Ints

NONE = -1  # in place of a cell or a pair


class _Search(NamedTuple):
    """Mobile k has the cells ``held[offset[k]:stop[k]]``. A *lane* is a subchannel."""

    law: Law
    mobiles: Floats
    span: Floats  # of each cell
    lane: Ints  # of each cell
    merit: Floats  # by mobile and lane
    worth: Floats  # by mobile and lane: what a second saves at the margin
    energy: Floats
    offset: Ints
    stop: Ints
    held: Ints
    used: Ints  # working space for a list of lanes
    seconds: Floats  # the same for their times, which is left at 0
    sent: Floats  # the same for their bits


@leaf
def _trade(s: _Search, k: int, lose: int, gain: int) -> tuple[float, float]:
    """`water_fill` over the cells that mobile k holds, less ``lose`` and plus ``gain``."""
    count = 0
    for place in range(s.offset[k], s.stop[k] + (gain >= 0)):
        c = s.held[place] if place < s.stop[k] else gain
        if c != lose:
            s.used[count] = s.lane[c]
            count += s.seconds[s.lane[c]] == 0
            s.seconds[s.lane[c]] += s.span[c]
    filled = water_fill(s.law, s.mobiles, k, s.merit[k], s.used[:count], s.seconds, s.sent)
    for j in s.used[:count]:
        s.seconds[j] = 0
    return filled


@leaf
def _commit(s: _Search, k: int, lose: int, gain: int) -> None:
    """Make a `_trade`."""
    s.energy[k], water = _trade(s, k, lose, gain)
    for j in range(len(s.seconds)):
        s.worth[k, j] = worth_of(s.law, s.mobiles, k, s.merit[k, j], water, 1.0)
    stop = s.offset[k]
    for c in s.held[stop : s.stop[k]]:
        s.held[stop] = c
        stop += c != lose
    if gain >= 0:
        s.held[stop], stop = gain, stop + 1
    s.stop[k] = stop


@entry
def improve(
    links: Links, mobile: Ints, lanes: int, winner: Ints, halt: Ints
) -> tuple[float, Floats]:
    """Local search on whole cells: hand one to another mobile, or swap two.

    ``mobile`` has each pair's. ``winner`` has each cell's pair, or `NONE` if it has none, and is
    changed in place. Returns the energy, and what a second of each subchannel is then worth to each
    mobile.
    """
    offset, own, span = links.offset, links.own, links.pairs.span
    cell = links.pairs.epoch.astype(np.int64)
    count, pairs, lane = len(links.mobiles), len(mobile), np.arange(len(span)) % lanes
    merit, worth, energy = np.empty((count, lanes)), np.empty((count, lanes)), np.empty(count)
    stop, held = offset[:-1].copy(), np.empty(pairs, np.int64)
    room = np.empty(lanes + 1, np.int64), np.zeros(lanes), np.empty(lanes)
    s = _Search(
        links.law, links.mobiles, span, lane, merit, worth, energy, offset, stop, held, *room
    )
    for i in winner:
        if i >= 0:
            held[stop[mobile[i]]] = cell[i]
            stop[mobile[i]] += 1
    first = np.empty(count, np.int64)  # each window's first cell
    for k in range(count):
        first[k] = cell[own[offset[k]]]
        for j in range(lanes):
            merit[k, j] = links.merit[own[offset[k] + j]]
        _commit(s, k, NONE, NONE)

    # Go round the pairs. One is worth a look if either mobile has traded since its last turn.
    traded, latest, turn, new = np.zeros(count, np.int64), 0, 0, -1
    while turn - latest < pairs and not halt[0]:
        turn, new = turn + 1, new + 1 if new + 1 < pairs else 0
        c = cell[new]
        a, b = mobile[winner[c]], mobile[new]
        if a == b or turn - max(traded[a], traded[b]) > pairs:
            continue
        # Mobile a loses the cell to b, and gets nothing or one of b's cells in return. Energy is
        # convex in the times, so neither can save more than the cells' worth.
        best = (energy[a] + energy[b]) * (1 - 1e-9)
        loss, gain = span[c] * worth[a, lane[c]], span[c] * worth[b, lane[c]]
        for place in range(offset[b] - 1, stop[b]):
            back, for_a, for_b = NONE, -loss, gain
            if place >= offset[b]:
                back = held[place]
                if not 0 <= back - first[a] < offset[a + 1] - offset[a]:
                    continue
                for_a += span[back] * worth[a, lane[back]]
                for_b -= span[back] * worth[b, lane[back]]
            if for_a + for_b <= 0:
                continue
            after = _trade(s, a, c, back)[0]
            if after + energy[b] - for_b > best or not after + _trade(s, b, back, c)[0] < best:
                continue
            _commit(s, a, c, back)
            _commit(s, b, back, c)
            winner[c] = new
            if back >= 0:
                winner[back] = own[offset[a] + back - first[a]]
            traded[a] = traded[b] = latest = turn
            break
    total = 0.0
    for k in range(count):
        total += energy[k]
    return total, worth
