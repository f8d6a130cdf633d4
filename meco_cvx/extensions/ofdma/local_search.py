"""The compiled local search over assignments of whole cells."""

import numpy as np

from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.laws import water_fill, worth_of
from meco_cvx.fast.water_filling.kernels import Links
from meco_cvx.problem import Floats, Ints

NONE = -1  # in place of a pair


@leaf
def _trade(
    links: Links, k: int, lose: int, gain: int, held: Ints, work: Floats
) -> tuple[float, float]:
    """`water_fill` over the pairs that mobile k holds, less ``lose`` and plus ``gain``.

    Row 0 of ``held`` lists them from the mobile's offset, and may end early with `NONE`. Row 1 gets
    the new list.
    """
    count = 0
    for i in held[0, links.offset[k] : links.offset[k + 1]]:
        if i < 0:
            break
        held[1, count] = i
        count += i != lose
    held[1, count], held[1, count + 1] = gain, NONE
    own = held[1, : count + (gain >= 0)]
    return water_fill(links.law, links.mobiles, k, links.merit, own, work[0], work[1])


@leaf
def _commit(links: Links, k: int, lose: int, gain: int, held: Ints, work: Floats) -> float:
    """Make a `_trade`, and note in ``work[2]`` what each pair is then worth at the margin."""
    energy, water = _trade(links, k, lose, gain, held, work)
    for place in range(links.offset[k], links.offset[k + 1]):
        i, held[0, place] = links.own[place], held[1, place - links.offset[k]]
        work[2, i] = worth_of(links.law, links.mobiles, k, links.merit[i], water, work[0, i])
    return energy


@entry
def improve(links: Links, mobile: Ints, winner: Ints, work: Floats, halt: Ints) -> float:
    """Local search on whole cells: hand one to another mobile, or swap two. Returns the energy.

    ``mobile`` has each pair's. ``winner`` has each cell's pair, or `NONE` if it has none, and is
    changed in place. ``work`` has three rows over the pairs; the first holds their cells' lengths.
    """
    offset, own, cell, worth = links.offset, links.own, links.pairs.epoch, work[2]
    held, energy = np.empty((2, len(mobile) + 2), np.int64), np.empty(len(links.mobiles))
    held[:] = NONE
    for k in range(len(energy)):
        energy[k] = _commit(links, k, NONE, NONE, held, work)
    for i in winner:
        if i >= 0:
            energy[mobile[i]] = _commit(links, mobile[i], NONE, i, held, work)
    changed = True
    while changed and not halt[0]:
        changed = False
        for new in range(len(mobile)):
            old = winner[cell[new]]
            a, b = mobile[old], mobile[new]
            if a == b or halt[0]:
                continue
            # Mobile a loses the cell to b, and gets nothing or one of b's cells in return.
            best, shift = (energy[a] + energy[b]) * (1 - 1e-9), offset[a] - cell[own[offset[a]]]
            for place in range(offset[b] - 1, offset[b + 1]):
                gives, gets, most = NONE, NONE, worth[new] - worth[old]
                if place >= offset[b]:
                    gives = held[0, place]
                    if gives < 0:
                        break
                    if not offset[a] <= cell[gives] + shift < offset[a + 1]:
                        continue
                    gets = own[cell[gives] + shift]
                    most += worth[gets] - worth[gives]
                if most <= 0:  # energy is convex in the times, so no more than this can be saved
                    continue
                total = _trade(links, a, old, gets, held, work)[0]
                if total + _trade(links, b, gives, new, held, work)[0] < best:
                    energy[a] = _commit(links, a, old, gets, held, work)
                    energy[b] = _commit(links, b, gives, new, held, work)
                    winner[cell[new]], changed = new, True
                    if gets >= 0:
                        winner[cell[gets]] = gets
                    break
    total = 0.0
    for k in range(len(energy)):
        total += energy[k]
    return total
