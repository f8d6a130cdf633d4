"""The data step and the bound that BCD's loop needs when each pair has its own gain."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.descent import HISTORY_COLUMNS, Rule, descent
from meco_cvx.fast.bcd.tiles import Iterate, Tiles, first_iterate
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.compiler.lanes import LANES, load, store, where
from meco_cvx.fast.laws import Law, price_of, water_fill
from meco_cvx.fast.mobiles import least_bill, offer, tangent_at
from meco_cvx.fast.team import Team
from meco_cvx.fast.timetable import divide
from meco_cvx.problem import Floats, Ints


class Pairs(NamedTuple):
    """The pairs, cell by cell."""

    offset: Ints  # cell c has the pairs from offset[c] to offset[c + 1]
    epoch: Ints  # each pair's cell, which is an epoch to the time step
    span: Floats  # each cell's seconds


class Links(NamedTuple):
    """The pairs, mobile by mobile. The first four fields are those of `link_numbers`."""

    law: Law
    mobiles: Floats  # each mobile's row, at its best gain
    senders: Floats  # each pair's row, at its own gain
    merit: Floats  # of each pair
    offset: Ints  # mobile k has the pairs own[offset[k]:offset[k + 1]]
    own: Ints
    pairs: Pairs


class TiledProblem(NamedTuple):
    """The problem as `descent` takes it: a cell is an epoch, and each tile is its own sender.

    The pairs of ``links`` are numbered as the lanes of all tiles are, with gaps.
    """

    links: Links
    size: int  # the number of mobiles
    offset: Ints  # mobile k has the tiles own_tiles[offset[k]:offset[k + 1]]
    own_tiles: Ints
    speed_factor: Floats  # (tiles, LANES) what turns each pair's rate into its `Iterate.speed`
    time: Floats  # (tiles, LANES) seconds, at the last data step
    sent: Floats  # (tiles, LANES) bits, likewise
    time_by_pair: Floats  # a flat view of ``time``
    sent_by_pair: Floats  # a flat view of ``sent``


@entry
def partition(links: Links, time: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with each pair's best bits for its time. Returns the energy."""
    total = 0.0
    for k in range(len(links.mobiles)):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        energy, _ = water_fill(links.law, links.mobiles, k, links.merit, own, time, sent)
        total += energy
    return total


@leaf
def _data_step(problem: TiledProblem, iterate: Iterate, begin: int, end: int) -> float:
    """`partition` for the mobiles begin ≤ k < end, with the times and rates in the iterate."""
    law = iterate.law
    links = problem.links
    total = 0.0
    for k in range(begin, end):
        own = links.own[links.offset[k] : links.offset[k + 1]]
        own_tiles = problem.own_tiles[problem.offset[k] : problem.offset[k + 1]]
        for t in own_tiles:
            store(problem.time, t, load(iterate.airtime, t))
        energy, _ = water_fill(
            law, links.mobiles, k, links.merit, own, problem.time_by_pair, problem.sent_by_pair
        )
        total += energy

        for t in own_tiles:
            time = load(problem.time, t)
            rate = where(time > 0, load(problem.sent, t) / time, 0.0)
            store(iterate.speed, t, rate * load(problem.speed_factor, t))
        if not iterate.is_proportional:
            for i in own:
                t, lane = divmod(i, LANES)
                intercept, slope = tangent_at(law, links.senders, i, iterate.speed[t, lane], False)
                iterate.intercept[t, lane] = intercept
                iterate.slope[t, lane] = slope
    return total


@leaf
def _dual_bound(problem: TiledProblem, levels: Floats, _blur: float) -> float:
    """G(p) of docs/theory.md, where each mobile buys the cell with the least cost of a bit."""
    links = problem.links
    pairs = links.pairs
    bound = 0.0
    for cell in range(len(pairs.span)):
        bound -= price_of(links.law, levels[cell]) * pairs.span[cell]
    for k in range(len(links.mobiles)):
        least_cost = np.inf
        for i in links.own[links.offset[k] : links.offset[k + 1]]:
            _, cost, _ = offer(links.law, links.senders, i, levels[pairs.epoch[i]])
            least_cost = min(least_cost, cost)
        bound += least_bill(links.mobiles, k, least_cost)
    return bound


_descend = descent(_data_step, _dual_bound, check_every=8)


@entry
def descend(
    problem: TiledProblem, tiles: Tiles, weight: Floats, rule: Rule, team: Team, halt: Ints
) -> tuple[Floats, int]:
    """From these weights: each cell's price, and the number of rounds. It sets ``problem.time``."""
    links = problem.links
    iterate = first_iterate(links.law, links.senders, tiles, weight)
    no_history = np.empty((0, HISTORY_COLUMNS))
    levels, rounds = _descend(problem, iterate, rule, no_history, team, halt)
    prices = np.empty(len(levels))
    for cell in range(len(levels)):
        prices[cell] = price_of(links.law, levels[cell])
    return prices, rounds


@entry
def lay_out(
    offset: Ints, opens: Floats, closes: Floats, time: Floats, whole: Floats
) -> tuple[Floats, Floats]:
    """The starts and ends of pieces that fill their cells.

    Args:
        offset: cell c has the pieces from offset[c] to offset[c + 1].
        opens, closes: of each cell.
        time, whole: each piece's seconds, and its mobile's whole airtime.
    """
    start = np.empty(len(time))
    end = np.empty(len(time))
    bounds = np.empty(len(time) + 1)
    for cell in range(len(opens)):
        first = offset[cell]
        count = offset[cell + 1] - first
        if count:
            divide(opens[cell], closes[cell], count, time[first:], whole[first:], bounds)
            for i in range(count):
                start[first + i] = bounds[i]
                end[first + i] = bounds[i + 1]
    return start, end
