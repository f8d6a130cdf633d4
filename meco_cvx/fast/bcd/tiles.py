"""The paper's t_kn as shares of each epoch, laid out for vector instructions and for threads.

A *block* is `LANES` epochs in a row. A *tile* is one mobile's shares of one block, with 0 in the
lanes outside its window. A *chunk* is a run of blocks that one thread takes at a time. A tile
reads its rate from a *sender* and adds its airtime to it. No sender has tiles in two chunks, so
no two threads add to one airtime. In these files, t numbers a tile and s a sender.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.laws import CIRCUIT, Law, is_proportional
from meco_cvx.fast.mobiles import may_idle
from meco_cvx.problem import Floats, Ints

# The most (mobile, epoch) pairs that BCD and the baselines take: about 50 bytes each.
PAIR_LIMIT = 20_000_000

# A chunk has at least this many tiles, which outweighs handing it over.
CHUNK_TILES = 4096
CHUNK_PAIRS = LANES * CHUNK_TILES
MOST_CHUNKS = 64

Unsigned = NDArray[np.uint32]  # such indices spare Numba its test for negative ones


class Tiles(NamedTuple):
    """Which tiles there are. Each ``first_`` array has one more entry, where the last one ends."""

    first_tile: Ints  # of each block
    length: Floats  # (blocks, LANES) each epoch's seconds, and 0 past the last epoch
    sender: Unsigned  # of each tile
    mobile: Unsigned  # (senders, LANES) each sender's row of `Iterate.mobiles`, lane by lane
    first_block: Ints  # of each chunk
    first_sender: Ints  # of each chunk


class Iterate(NamedTuple):
    """All that a descent changes, after the five fields that it only reads."""

    law: Law
    mobiles: Floats
    tiles: Tiles
    may_idle: bool  # whether some mobile has circuit power
    is_proportional: bool  # whether the time step has Proposition 2's closed form

    # (tiles, LANES)
    share: Floats
    plain_share: Floats  # the last time step's shares, without momentum
    old_share: Floats  # the shares that it started from

    # (senders, LANES), or empty where they are not needed
    airtime: Floats  # seconds
    speed: Floats  # the rate; if proportional, its level
    intercept: Floats  # if not proportional, of `tangent_at` the rate
    slope: Floats  # likewise
    circuit: Floats  # watts, if the channel may idle

    # (blocks, LANES)
    levels: Floats
    prices: Floats  # joules a second

    chunk_sums: Floats  # (chunks,) what each chunk of the last task returned


@kernel
def cut_into_chunks(first_tile: Ints) -> Ints:
    """`Tiles.first_block`, for chunks of about equally many tiles."""
    tiles = first_tile[-1]
    chunks = max(min(tiles // CHUNK_TILES, MOST_CHUNKS), 1)
    first_block = np.empty(chunks + 1, np.int64)
    block = 0
    for chunk in range(chunks):
        while first_tile[block] * chunks < tiles * chunk:
            block += 1
        first_block[chunk] = block
    first_block[chunks] = len(first_tile) - 1
    return first_block


@kernel
def first_iterate(law: Law, mobiles: Floats, tiles: Tiles, weight: Floats) -> Iterate:
    """The iterate before the first time step, which shares each epoch in proportion to ``weight``.

    Args:
        weight: (tiles, LANES), with 0 outside the windows. It becomes the ``plain_share``.
    """
    idles = may_idle(mobiles)
    proportional = is_proportional(law) and not idles
    senders = len(tiles.mobile)
    circuit = np.empty((senders if idles else 0, LANES))
    for s in range(len(circuit)):
        for lane in range(LANES):
            circuit[s, lane] = mobiles[tiles.mobile[s, lane], CIRCUIT]

    # Arrays of one shape are allocated two at a time, which takes fewer calls and page faults.
    shares = np.empty((2, len(weight), LANES))
    by_sender = np.zeros((2, senders, LANES))
    tangents = np.zeros((2, 0 if proportional else senders, LANES))
    by_block = np.zeros((2, len(tiles.length), LANES))
    intercept = tangents[0]
    for s in range(len(intercept)):
        for lane in range(LANES):
            intercept[s, lane] = np.inf  # nobody sends yet
    return Iterate(
        law=law,
        mobiles=mobiles,
        tiles=tiles,
        may_idle=idles,
        is_proportional=proportional,
        share=shares[0],
        plain_share=weight,
        old_share=shares[1],
        airtime=by_sender[0],
        speed=by_sender[1],
        intercept=intercept,
        slope=tangents[1],
        circuit=circuit,
        levels=by_block[0],
        prices=by_block[1],
        chunk_sums=np.empty(len(tiles.first_block) - 1),
    )
