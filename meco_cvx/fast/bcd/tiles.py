"""The paper's t_kn as shares of each epoch, laid out for vector instructions and for threads.

A *block* is `LANES` epochs in a row. A *tile* is one mobile's shares of one block, with 0 in the
lanes outside its window. A *chunk* is a run of blocks that one thread takes at a time. A tile
reads its rate from a *sender* and adds its airtime to it. No sender has tiles in two chunks.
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
CHUNK, MOST_CHUNKS = 4096, 64


class Tiles(NamedTuple):
    """Unsigned indices spare Numba its test for negative ones."""

    offset: Ints  # block b has the tiles from offset[b] to offset[b + 1]
    span: Floats  # each block's epochs' lengths
    sender: NDArray[np.uint32]  # each tile's
    mobile: NDArray[np.uint32]  # each sender's, in each lane
    blocks: Ints  # where each chunk's begin, and the last one's end
    senders: Ints  # likewise


class Iterate(NamedTuple):
    """All that a descent changes. The arrays of doubles have `LANES` columns."""

    law: Law
    mobiles: Floats
    tiles: Tiles
    idles: bool
    proportional: bool  # whether the time step has Proposition 2's closed form
    share: Floats  # a row a tile, like the next two
    plain: Floats  # the last time step's shares, without momentum
    before: Floats  # the shares that it started from
    airtime: Floats  # a row a sender, like the next four
    speed: Floats  # the rate; if proportional, its level
    base: Floats  # otherwise `tangent_at` the rate
    slope: Floats
    circuit: Floats
    levels: Floats  # a row a block, like the next
    prices: Floats
    results: Floats  # a number a chunk


@kernel
def chunks_of(offset: Ints) -> Ints:
    """Cut the blocks into chunks of about as many tiles."""
    tiles, blocks = offset[-1], len(offset) - 1
    count = max(min(tiles // CHUNK, MOST_CHUNKS), 1)
    cuts, block = np.empty(count + 1, np.int64), 0
    for chunk in range(count):
        while offset[block] * count < tiles * chunk:
            block += 1
        cuts[chunk] = block
    cuts[count] = blocks
    return cuts


@kernel
def iterate_of(law: Law, mobiles: Floats, tiles: Tiles, weight: Floats) -> Iterate:
    """Before the first time step, which will share each epoch in proportion to ``weight``."""
    idles, senders = may_idle(mobiles), len(tiles.mobile)
    proportional = is_proportional(law) and not idles
    circuit = np.empty((senders * idles, LANES))
    for s in range(len(circuit)):
        for lane in range(LANES):
            circuit[s, lane] = mobiles[tiles.mobile[s, lane], CIRCUIT]
    shares, sent = np.empty((2, len(weight), LANES)), np.zeros((2, senders, LANES))
    tangent = np.zeros((2, 0 if proportional else senders, LANES))
    tangent[0] = np.inf
    priced, results = np.zeros((2, len(tiles.span), LANES)), np.empty(len(tiles.blocks) - 1)
    arrays = shares[0], weight, shares[1], sent[0], sent[1], tangent[0], tangent[1], circuit
    return Iterate(law, mobiles, tiles, idles, proportional, *arrays, priced[0], priced[1], results)
