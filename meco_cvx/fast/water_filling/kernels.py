"""The data step and the bound that BCD's loop needs when each pair has its own gain."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.descent import Rule, descent
from meco_cvx.fast.bcd.tiles import Iterate, Tiles, iterate_of
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.compiler.lanes import LANES, load, store, where
from meco_cvx.fast.laws import Law, price_of, water_fill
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


class Tiled(NamedTuple):
    """For the time step, each cell is an epoch and each tile has a sender of its own.

    The pairs of ``links`` are numbered as the lanes of all tiles are, with gaps.
    """

    links: Links
    size: int
    offset: Ints  # mobile k has the tiles ``own[offset[k]:offset[k + 1]]``
    own: Ints
    gearing: Floats  # what turns each pair's rate into its speed
    time: Floats  # at the last data step, like the next
    sent: Floats
    flat: tuple[Floats, Floats]  # those two, in one row each


@entry
def partition(links: Links, time: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with each pair's best bits for its time. Returns the energy."""
    energy = 0.0
    for k in range(len(links.mobiles)):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        energy += water_fill(links.law, links.mobiles, k, links.merit, own, time, sent)[0]
    return energy


@leaf
def _data_step(tiled: Tiled, iterate: Iterate, begin: int, end: int) -> float:
    links, law, (time, sent), energy = tiled.links, iterate.law, tiled.flat, 0.0
    for k in range(begin, end):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        tiles = tiled.own[tiled.offset[k] : tiled.offset[k + 1]]
        for t in tiles:
            store(tiled.time, t, load(iterate.airtime, t))
        energy += water_fill(law, links.mobiles, k, links.merit, own, time, sent)[0]
        for t in tiles:
            rate = where(load(tiled.time, t) > 0, load(tiled.sent, t) / load(tiled.time, t), 0.0)
            store(iterate.speed, t, rate * load(tiled.gearing, t))
        for i in own[: 0 if iterate.proportional else len(own)]:
            lane = divmod(i, LANES)
            tangent = tangent_at(law, links.senders, i, iterate.speed[lane], False)
            iterate.base[lane], iterate.slope[lane] = tangent
    return energy


@leaf
def _dual_bound(tiled: Tiled, levels: Floats, _blur: float) -> float:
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
    tiled: Tiled, tiles: Tiles, weight: Floats, rule: Rule, team: Team, halt: Ints
) -> tuple[Floats, int]:
    """From these weights: each cell's price, and the number of rounds. It sets ``tiled.time``."""
    links = tiled.links
    iterate = iterate_of(links.law, links.senders, tiles, weight)
    prices, rounds = _descend(tiled, iterate, rule, np.empty((0, 2)), team, halt)
    for n in range(len(prices)):
        prices[n] = price_of(links.law, prices[n])
    return prices, rounds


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
