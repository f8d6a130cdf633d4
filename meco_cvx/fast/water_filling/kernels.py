"""The data step and the bound that BCD's loop needs when each pair has its own gain."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meco_cvx.fast.bcd.descent import Rule, descent
from meco_cvx.fast.bcd.tiles import Iterate, Tiles, chunks_of, iterate_of
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.laws import SCALE, Law, level_at, price_of, water_fill
from meco_cvx.fast.mobiles import least_bill, offer, tangent_at
from meco_cvx.fast.team import Team
from meco_cvx.fast.timetable import divide
from meco_cvx.problem import Floats, Ints


class Pairs(NamedTuple):
    """Pair i lies in the cell ``epoch[i]``; cell n has those from ``offset[n]`` to the next."""

    offset: Ints
    epoch: Ints
    span: Floats  # each cell's length


class Links(NamedTuple):
    """Mobile k has the pairs ``own[offset[k]:offset[k + 1]]``. See `link_numbers` for the rest."""

    law: Law
    mobiles: Floats
    senders: Floats
    merit: Floats
    offset: Ints
    own: Ints
    pairs: Pairs


class _Tiled(NamedTuple):
    """To the time step each cell is an epoch, and each tile has a sender of its own."""

    links: Links
    size: int
    place: NDArray[np.uint32]  # each pair's tile and lane
    time: Floats  # each pair's at the last data step, like the next
    sent: Floats


@entry
def partition(links: Links, time: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with each pair's best bits for its time. Returns the energy."""
    energy = 0.0
    for k in range(len(links.mobiles)):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        energy += water_fill(links.law, links.mobiles, k, links.merit, own, time, sent)[0]
    return energy


@leaf
def _data_step(tiled: _Tiled, iterate: Iterate, begin: int, end: int) -> float:
    links, _, place, time, sent = tiled
    law, energy = links.law, 0.0
    for k in range(begin, end):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        for i in own:
            time[i] = iterate.airtime[place[i, 0], place[i, 1]]
        energy += water_fill(law, links.mobiles, k, links.merit, own, time, sent)[0]
        for i in own:
            lane, speed = (place[i, 0], place[i, 1]), sent[i] / time[i]
            if iterate.proportional:
                speed = level_at(law, links.senders[i, SCALE], speed)[0]
            else:
                tangent = tangent_at(law, links.senders, i, speed, False)
                iterate.base[lane], iterate.slope[lane] = tangent
            iterate.speed[lane] = speed
    return energy


@leaf
def _dual_bound(tiled: _Tiled, levels: Floats, _blur: float) -> float:
    """Each mobile buys the cell with the least cost of a bit."""
    links = tiled.links
    law, pairs, bound = links.law, links.pairs, 0.0
    for n in range(len(pairs.span)):
        bound -= price_of(law, levels[n]) * pairs.span[n]
    for k in range(len(links.mobiles)):
        cost = np.inf
        for i in links.own[links.offset[k] : links.offset[k + 1]]:
            cost = min(cost, offer(law, links.senders, i, levels[pairs.epoch[i]])[1])
        bound += least_bill(links.mobiles, k, cost)
    return bound


_descend = descent(_data_step, _dual_bound, check_every=8)


@entry
def descend(
    links: Links, place: NDArray[np.uint32], offset: Ints, rule: Rule, team: Team, halt: Ints
) -> tuple[Floats, Floats, int]:
    """From equal shares: each pair's time, each cell's price, and the number of rounds.

    Block b has the tiles from ``offset[b]`` on.
    """
    count, cells = offset[-1], len(links.pairs.span)
    pair, weight = np.zeros((count, LANES), np.uint32), np.zeros((count, LANES))
    for i in range(len(place)):
        pair[place[i, 0], place[i, 1]], weight[place[i, 0], place[i, 1]] = i, 1.0
    span, sender = np.zeros((len(offset) - 1, LANES)), np.empty(count, np.uint32)
    for n in range(cells):
        span[divmod(n, LANES)] = links.pairs.span[n]
    for t in range(count):
        sender[t] = t
    blocks = chunks_of(offset)
    senders = np.empty(len(blocks), np.int64)
    for chunk in range(len(blocks)):
        senders[chunk] = offset[blocks[chunk]]
    tiles = Tiles(offset, span, sender, pair, blocks, senders)
    time = np.empty(len(place))
    tiled = _Tiled(links, len(links.mobiles), place, time, np.empty(len(place)))
    iterate = iterate_of(links.law, links.senders, tiles, weight)
    levels, rounds = _descend(tiled, iterate, rule, np.empty((0, 2)), team, halt)
    prices = levels[:cells]
    for n in range(len(prices)):
        prices[n] = price_of(links.law, prices[n])
    return time, prices, rounds


@entry
def lay_out(offset: Ints, opens: Floats, closes: Floats, time: Floats, whole: Floats) -> Floats:
    """Rows start and end for pieces that fill their cells; cell n has those from ``offset[n]``."""
    ends, bounds = np.empty((2, len(time))), np.empty(len(time) + 1)
    for n in range(len(opens)):
        at, count = offset[n], offset[n + 1] - offset[n]
        if count:
            divide(opens[n], closes[n], count, time[at:], whole[at:], bounds)
            for i in range(count):
                ends[0, at + i], ends[1, at + i] = bounds[i], bounds[i + 1]
    return ends
