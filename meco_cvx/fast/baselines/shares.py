"""BCD's tiles, read by mobile and epoch. A *share* is a part of one epoch, from 0 to 1."""

import numpy as np

from meco_cvx.fast.bcd.partition import Problem
from meco_cvx.fast.bcd.tiles import Iterate, Tiles
from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.problem import Floats


@leaf
def owner(tiles: Tiles, t: int) -> int:
    """The mobile whose shares are in tile t."""
    return int(tiles.mobile[tiles.sender[t], 0])


@kernel
def airtimes_of(problem: Problem, tiles: Tiles, share: Floats) -> Floats:
    """Each mobile's seconds in these shares."""
    airtime = np.zeros(problem.size)
    for block in range(len(tiles.length)):
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            for lane in range(LANES):
                airtime[owner(tiles, t)] += share[t, lane] * tiles.length[block, lane]
    return airtime


@routine
def scale_by_mobile(tiles: Tiles, share: Floats, factor: Floats) -> None:
    """Multiply each mobile's shares by its factor."""
    for t in range(len(share)):
        for lane in range(LANES):
            share[t, lane] *= factor[owner(tiles, t)]


@routine
def tell_senders(iterate: Iterate) -> None:
    """Add up the senders' airtimes again, as a time step does, after shares have been changed."""
    tiles = iterate.tiles
    for s in range(len(iterate.airtime)):
        for lane in range(LANES):
            iterate.airtime[s, lane] = 0.0
    for block in range(len(tiles.length)):
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            for lane in range(LANES):
                seconds = iterate.share[t, lane] * tiles.length[block, lane]
                iterate.airtime[tiles.sender[t], lane] += seconds
