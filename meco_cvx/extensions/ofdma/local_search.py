"""The compiled local search over assignments of whole cells: one subchannel in one epoch each.

A gain is the same in every epoch, so all that counts is a mobile's time on each subchannel. A
peak or a circuit power ties together its cells of one epoch, and `Transmitters` then price them.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import entry, kernel, leaf
from meco_cvx.fast.laws import Law, water_fill, worth_of
from meco_cvx.fast.water_filling.kernels import Links
from meco_cvx.fast.water_filling.transmitters import NONE, Transmitters, least_energy, surplus
from meco_cvx.problem import Floats, Ints

# A change must save this share of the energy that it touches, so that rounding cannot cycle.
LEAST_SAVING = 1e-9


class _Search(NamedTuple):
    """An assignment, in which mobile k has the cells ``held[offset[k]:stop[k]]``.

    Its window is ``offset[k + 1] - offset[k]`` cells in a row, from ``first_cell[k]`` on.
    """

    law: Law
    radios: Transmitters
    mobiles: Floats  # as in `Links`
    span: Floats  # each cell's seconds
    subchannel: Ints  # of each cell
    merit: Floats  # (mobiles, subchannels): the gain, as `water_fill` takes it
    worth: Floats  # (mobiles, subchannels): the joules that one more second would save
    energy: Floats  # of each mobile
    bit_cost: Floats  # of each mobile's last bit, if the radios are limited
    first_cell: Ints
    offset: Ints
    stop: Ints
    held: Ints
    # Working space for one mobile:
    used: Ints  # a list of subchannels
    seconds: Floats  # on each subchannel; all 0 between uses
    sent: Floats  # bits on each subchannel


@entry
def improve(
    links: Links, radios: Transmitters, mobile: Ints, winner: Ints, halt: Ints
) -> tuple[float, Floats]:
    """Hand a cell to another mobile, or swap two, for as long as that saves energy.

    Args:
        mobile: each (mobile, cell) pair's.
        winner: the pair that has each cell, or `NONE` if it is in no window. Changed in place.
        halt: the search ends early once its item is not 0.

    Returns:
        The energy, and what a second of each subchannel is then worth to each mobile.
    """
    search = _start(links, radios, mobile, winner)

    # Go round the pairs, one a turn, until a whole round brings no trade.
    pair_count = len(mobile)
    pair = NONE
    turn = 0
    last_trade = 0
    last_trade_of = np.zeros(len(links.mobiles), np.int64)
    while turn - last_trade < pair_count and not halt[0]:
        turn += 1
        pair = pair + 1 if pair + 1 < pair_count else 0
        cell = links.pairs.epoch[pair]
        giver = mobile[winner[cell]]
        taker = mobile[pair]
        tried_before = turn - max(last_trade_of[giver], last_trade_of[taker]) > pair_count
        if giver == taker or tried_before:
            continue
        found, back = _find_trade(search, giver, taker, cell)
        if not found:
            continue

        _commit(search, giver, cell, back)
        _commit(search, taker, back, cell)
        winner[cell] = pair
        if back != NONE:
            winner[back] = links.own[links.offset[giver] + back - search.first_cell[giver]]
        last_trade = turn
        last_trade_of[giver] = turn
        last_trade_of[taker] = turn

    total = 0.0
    for energy in search.energy:
        total += energy
    return total, search.worth


@kernel
def _start(links: Links, radios: Transmitters, mobile: Ints, winner: Ints) -> _Search:
    """The search's state for the assignment ``winner``."""
    count, subchannels = radios.scale.shape
    cell_of = links.pairs.epoch
    search = _Search(
        law=links.law,
        radios=radios,
        mobiles=links.mobiles,
        span=links.pairs.span,
        subchannel=np.arange(len(winner)) % subchannels,
        merit=np.empty((count, subchannels)),
        worth=np.empty((count, subchannels)),
        energy=np.empty(count),
        bit_cost=np.empty(count),
        first_cell=np.empty(count, np.int64),
        offset=links.offset,
        stop=links.offset[:-1].copy(),
        held=np.empty(len(mobile), np.int64),
        used=np.empty(subchannels + 1, np.int64),
        seconds=np.zeros(subchannels),
        sent=np.empty(subchannels),
    )
    for pair in winner:
        if pair != NONE:
            holder = mobile[pair]
            search.held[search.stop[holder]] = cell_of[pair]
            search.stop[holder] += 1
    for k in range(count):
        first = links.offset[k]  # a mobile's first pairs are the subchannels of its first epoch
        search.first_cell[k] = cell_of[links.own[first]]
        for j in range(subchannels):
            search.merit[k, j] = links.merit[links.own[first + j]]
        _commit(search, k, NONE, NONE)
    return search


@leaf
def _find_trade(search: _Search, giver: int, taker: int, cell: int) -> tuple[bool, int]:
    """Whether it saves energy to hand this cell over; and the cell to give back, or `NONE`."""
    to_beat = (search.energy[giver] + search.energy[taker]) * (1 - LEAST_SAVING)
    giver_loses = _worth(search, giver, cell)
    taker_gains = _worth(search, taker, cell)

    # The place before the taker's first cell stands for giving nothing back.
    for place in range(search.offset[taker] - 1, search.stop[taker]):
        back = NONE
        # Energy is convex in the times, so neither can save more than the cells' worth.
        giver_saves = -giver_loses
        taker_saves = taker_gains
        if place >= search.offset[taker]:
            back = search.held[place]
            if not _is_in_window(search, giver, back):
                continue
            if _share_a_transmitter(search, cell, back):
                giver_saves = _worth_of_swap(search, giver, cell, back)
                taker_saves = _worth_of_swap(search, taker, back, cell)
            else:
                giver_saves += _worth(search, giver, back)
                taker_saves -= _worth(search, taker, back)
        if giver_saves + taker_saves <= 0:
            continue
        giver_energy, _ = _after_trade(search, giver, cell, back)
        if giver_energy + search.energy[taker] - taker_saves > to_beat:
            continue
        taker_energy, _ = _after_trade(search, taker, back, cell)
        if giver_energy + taker_energy < to_beat:
            return True, back
    return False, NONE


@leaf
def _worth(search: _Search, k: int, cell: int) -> float:
    """The joules that this cell is worth to mobile k, at the margin."""
    if search.radios.are_limited:
        with_it = _surplus(search, k, cell, cell, cell)
        return with_it - _surplus(search, k, cell, cell, NONE)
    joules: float = search.span[cell] * search.worth[k, search.subchannel[cell]]
    return joules


@leaf
def _share_a_transmitter(search: _Search, cell: int, other: int) -> bool:
    """Whether a mobile would have one peak and one circuit for both, so that worths do not add."""
    is_same_epoch = cell - search.subchannel[cell] == other - search.subchannel[other]
    return bool(search.radios.are_limited and is_same_epoch)


@leaf
def _worth_of_swap(search: _Search, k: int, lose: int, gain: int) -> float:
    """`_worth` for exchanging two cells of one epoch."""
    return _surplus(search, k, lose, lose, gain) - _surplus(search, k, lose, NONE, NONE)


@leaf
def _surplus(search: _Search, k: int, cell: int, lose: int, gain: int) -> float:
    """The joules that mobile k earns in this cell's epoch, without ``lose`` and with ``gain``."""
    held = search.held[search.offset[k] : search.stop[k]]
    epoch = cell // len(search.seconds)
    per_second = surplus(search.radios, k, held, lose, gain, epoch, search.bit_cost[k])
    return float(search.span[cell] * per_second)


@leaf
def _is_in_window(search: _Search, k: int, cell: int) -> bool:
    cell_count = search.offset[k + 1] - search.offset[k]
    is_inside: bool = 0 <= cell - search.first_cell[k] < cell_count
    return is_inside


@leaf
def _after_trade(search: _Search, k: int, lose: int, gain: int) -> tuple[float, float]:
    """Mobile k's energy and water level without the cell ``lose`` and with ``gain``.

    If the radios are limited, the level is the cost of its last bit.
    """
    held_stop = search.stop[k]
    if search.radios.are_limited:
        return least_energy(search.radios, k, search.held[search.offset[k] : held_stop], lose, gain)
    stop = held_stop if gain == NONE else held_stop + 1
    count = 0
    for place in range(search.offset[k], stop):
        cell = search.held[place] if place < held_stop else gain
        if cell != lose:
            j = search.subchannel[cell]
            search.used[count] = j
            count += search.seconds[j] == 0  # list each subchannel once, without a branch
            search.seconds[j] += search.span[cell]
    used = search.used[:count]
    energy, water = water_fill(
        search.law, search.mobiles, k, search.merit[k], used, search.seconds, search.sent
    )
    for j in used:
        search.seconds[j] = 0
    return energy, water


@leaf
def _commit(search: _Search, k: int, lose: int, gain: int) -> None:
    """Take the cell ``lose`` from mobile k and give it ``gain``. Either may be `NONE`."""
    energy, water = _after_trade(search, k, lose, gain)
    search.energy[k] = energy
    search.bit_cost[k] = water
    for j in range(len(search.seconds)):
        if search.radios.are_limited:  # of the subchannel alone, as in the first epoch
            worth = surplus(search.radios, k, search.held[:0], NONE, j, 0, water)
        else:
            worth = worth_of(search.law, search.mobiles, k, search.merit[k, j], water, 1.0)
        search.worth[k, j] = worth

    stop = search.offset[k]
    for cell in search.held[search.offset[k] : search.stop[k]]:
        if cell != lose:
            search.held[stop] = cell
            stop += 1
    if gain != NONE:
        search.held[stop] = gain
        stop += 1
    search.stop[k] = stop
