"""The data step and the bound that BCD's loop needs when each pair has its own gain."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.descent import Rule, descent
from meco_cvx.fast.bcd.time_division import Pairs
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.laws import Law, price_of, water_fill
from meco_cvx.fast.mobiles import least_bill, offer
from meco_cvx.fast.timetable import divide
from meco_cvx.problem import Floats, Ints


class Links(NamedTuple):
    """Mobile k has the pairs ``own[offset[k]:offset[k + 1]]``. See `link_numbers` for the rest."""

    law: Law
    mobiles: Floats
    senders: Floats
    merit: Floats
    offset: Ints
    own: Ints
    pairs: Pairs  # to the time step each pair is a mobile of its own, and each cell an epoch


@entry
def partition(links: Links, time: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with each pair's best bits for its time. Returns the energy."""
    energy = 0.0
    for k in range(len(links.mobiles)):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        energy += water_fill(links.law, links.mobiles, k, links.merit, own, time, sent)[0]
    return energy


@leaf
def _dual_bound(links: Links, levels: Floats, _stack: Ints, _spare: Floats) -> float:
    """Each mobile buys the cell with the least cost of a bit."""
    law, pairs, bound = links.law, links.pairs, 0.0
    for n in range(len(levels)):
        bound -= price_of(law, levels[n]) * pairs.span[n]
    for k in range(len(links.mobiles)):
        cost = np.inf
        for i in links.own[links.offset[k] : links.offset[k + 1]]:
            cost = min(cost, offer(law, links.senders, i, levels[pairs.epoch[i]])[1])
        bound += least_bill(links.mobiles, k, cost)
    return bound


_descend = descent(partition, _dual_bound, check_every=8)


@entry
def descend(links: Links, rule: Rule, halt: Ints) -> tuple[Floats, Floats, int]:
    """From equal shares: each pair's time, each cell's price, and the number of rounds."""
    share, history = np.ones(len(links.merit)), np.empty((0, 2))
    time, prices, rounds = _descend(links, links.senders, links.pairs, share, rule, history, halt)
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
