"""BCD for mobiles with one gain each: their tiles, data step (Propositions 1, 3, 5) and bound."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.tiles import Iterate, Tiles, Unsigned, cut_into_chunks, first_iterate
from meco_cvx.fast.certificate import dual_bound
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.compiler.lanes import LANES, across, load, spread, store
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import SCALE, bits_in, level_at, local_energy
from meco_cvx.fast.mobiles import radio_energy, tangent_at
from meco_cvx.problem import Floats, Ints

_NO_SENDER = -1


class Problem(NamedTuple):
    """A frame as `descent` takes it. A mobile has a sender in each chunk that its window meets."""

    frame: Frame
    size: int  # K
    last_sender: Ints  # (K,) the head of each mobile's linked list of senders
    earlier_sender: Ints  # the sender before each in its list, or _NO_SENDER
    airtime: Floats  # (K,) seconds, at the last data step
    sent: Floats  # (K,) bits, likewise


@kernel
def set_up(frame: Frame) -> tuple[Problem, Iterate]:
    """The problem, and an iterate whose first time step shares each epoch equally."""
    count = len(frame.mobiles)
    epochs = len(frame.edges) - 1
    blocks = (epochs + LANES - 1) // LANES
    length = np.zeros((blocks, LANES))
    for n in range(epochs):
        length[n // LANES, n % LANES] = frame.edges[n + 1] - frame.edges[n]
    first_tile, sender, weight = _tile_windows(frame.first, frame.stop, blocks)
    first_block = cut_into_chunks(first_tile)
    chunks = len(first_block) - 1

    # Give each mobile a new sender on meeting it in a chunk, and point its tiles there.
    room = min(len(sender), count * chunks)
    mobile = np.empty((room, LANES), np.uint32)
    earlier_sender = np.empty(room, np.int64)
    last_sender = np.empty(count, np.int64)
    for k in range(count):
        last_sender[k] = _NO_SENDER
    first_sender = np.zeros(chunks + 1, np.int64)
    senders = 0
    for chunk in range(chunks):
        for t in range(first_tile[first_block[chunk]], first_tile[first_block[chunk + 1]]):
            k = sender[t]  # until now, the tile's mobile
            if last_sender[k] < first_sender[chunk]:
                for lane in range(LANES):
                    mobile[senders, lane] = k
                earlier_sender[senders] = last_sender[k]
                last_sender[k] = senders
                senders += 1
            sender[t] = last_sender[k]
        first_sender[chunk + 1] = senders

    tiles = Tiles(first_tile, length, sender, mobile[:senders], first_block, first_sender)
    problem = Problem(frame, count, last_sender, earlier_sender, np.empty(count), np.empty(count))
    return problem, first_iterate(frame.law, frame.mobiles, tiles, weight)


@kernel
def _tile_windows(first: Ints, stop: Ints, blocks: int) -> tuple[Ints, Unsigned, Floats]:
    """Make a tile for each block that each window meets, sorted by block: a counting sort.

    Returns:
        Each block's first tile; each tile's mobile; and in its lanes, 1 inside the window, else 0.
    """
    first_tile = np.zeros(blocks + 1, np.int64)
    for k in range(len(first)):
        for block in range(first[k] // LANES, (stop[k] + LANES - 1) // LANES):
            first_tile[block + 1] += 1
    next_tile = np.empty(blocks, np.int64)
    for block in range(blocks):
        next_tile[block] = first_tile[block]
        first_tile[block + 1] += first_tile[block]

    mobile = np.empty(first_tile[blocks], np.uint32)
    is_inside = np.empty((first_tile[blocks], LANES))
    for k in range(len(first)):
        for block in range(first[k] // LANES, (stop[k] + LANES - 1) // LANES):
            t = next_tile[block]
            next_tile[block] += 1
            mobile[t] = k
            for lane in range(LANES):
                n = block * LANES + lane
                is_inside[t, lane] = (first[k] <= n) & (n < stop[k])
    return first_tile, mobile, is_inside


@leaf
def data_step(problem: Problem, iterate: Iterate, begin: int, end: int) -> float:
    """Give the mobiles begin ≤ k < end the best bits for their airtimes. Returns their joules."""
    law = iterate.law
    mobiles = iterate.mobiles
    energy = 0.0
    for k in range(begin, end):
        airtime = seconds_of(problem, iterate, k)
        bits = bits_in(law, mobiles, k, mobiles[k, SCALE], airtime)
        problem.airtime[k] = airtime
        problem.sent[k] = bits
        radio = radio_energy(law, mobiles, k, bits, airtime) if bits > 0 else 0.0
        energy += local_energy(mobiles, k, bits) + radio
        tell_senders(problem, iterate, k, bits / airtime)
    return energy


@leaf
def seconds_of(problem: Problem, iterate: Iterate, k: int) -> float:
    """What the last time step gave a mobile, through all its senders."""
    seconds = 0.0
    s = problem.last_sender[k]
    while s >= 0:
        seconds += across(load(iterate.airtime, s))
        s = problem.earlier_sender[s]
    return seconds


@leaf
def tell_senders(problem: Problem, iterate: Iterate, k: int, rate: float) -> None:
    """Give a mobile's senders what the time step needs to know of its rate."""
    law = iterate.law
    mobiles = iterate.mobiles
    if iterate.is_proportional:
        speed, _ = level_at(law, mobiles[k, SCALE], rate)
        intercept = 0.0
        slope = 0.0
    else:
        speed = rate
        intercept, slope = tangent_at(law, mobiles, k, rate, iterate.may_idle)
    s = problem.last_sender[k]
    while s >= 0:
        store(iterate.speed, s, spread(speed))
        if not iterate.is_proportional:
            store(iterate.intercept, s, spread(intercept))
            store(iterate.slope, s, spread(slope))
        s = problem.earlier_sender[s]


@kernel
def pooled_bound(problem: Problem, levels: Floats, blur: float) -> float:
    """G(p) of docs/theory.md, once the levels are pooled."""
    edges = problem.frame.edges
    epochs = len(edges) - 1
    stack = np.empty(epochs, np.int64)
    if blur > 0:
        pool_levels(edges, levels, blur, stack, np.empty(epochs, np.int64), np.empty(epochs))
    return dual_bound(problem.frame, levels[:epochs], stack, np.empty(problem.size))


@leaf
def pool_levels(
    edges: Floats, levels: Floats, blur: float, stack: Ints, pool_of: Ints, pool_length: Floats
) -> None:
    """Give epochs whose levels agree within ``blur`` their mean.

    A mobile pays its least price, so the bound loses in the first order where prices differ that
    are equal at the optimum. Prices wrongly made equal cost only in the second order. A mobile can
    link two epochs across dearer ones, but not across a cheaper one: hence the stack of pools.

    Args:
        stack, pool_of, pool_length: room for a number an epoch. A pool is named by its first epoch,
            where its mean level and its length are kept.
    """
    epochs = len(edges) - 1
    height = 0
    for n in range(epochs):
        while height and levels[stack[height - 1]] > levels[n] * (1 + blur):
            height -= 1
        opens_a_pool = not height or levels[stack[height - 1]] < levels[n] * (1 - blur)
        if opens_a_pool:
            stack[height] = n
            pool_length[n] = 0.0
            height += 1
        pool = stack[height - 1]
        pool_of[n] = pool
        length = edges[n + 1] - edges[n]
        pool_length[pool] += length
        levels[pool] += (levels[n] - levels[pool]) * (length / pool_length[pool])
    for n in range(epochs):
        levels[n] = levels[pool_of[n]]
