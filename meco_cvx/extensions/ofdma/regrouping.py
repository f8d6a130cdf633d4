"""The best assignment of a few cells at once, which holds every chain of trades among them.

On a loaded cell each mobile has about one, so no single hand-over or swap can help.
"""

from collections.abc import Iterator

import numpy as np

from meco_cvx.fast.compiler import entry
from meco_cvx.fast.laws import water_fill
from meco_cvx.fast.water_filling.cells import Cells
from meco_cvx.fast.water_filling.kernels import Links
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.epochs import pairs_between

# All cells make one group up to this many steps, mobiles × 3^cells: about a tenth of a second.
EXHAUSTIVE = 6e7

# Otherwise groups are drawn. Each has these cells, their holders, and a few other mobiles.
GROUP, OTHERS = 8, 4
MOST_GROUPS, PATIENCE = 1500, 150


def regroup(
    cells: Cells, winner: Ints, worth: Floats, spare: float, rng: np.random.Generator
) -> Iterator[float]:
    """Improve ``winner`` in place. After each group, yields the joules saved so far.

    Groups are drawn only until ``spare`` joules are saved. ``worth`` is as `improve` returns it.
    """
    busy, count = np.flatnonzero(winner >= 0), len(cells.instance)
    work = np.tile(cells.span[cells.cell], (2, 1))  # each pair's time, and room for its bits
    if np.log(count) + len(busy) * np.log(3) <= np.log(EXHAUSTIVE):
        yield _reassign(cells.links, winner, work, busy, np.arange(count))
        return
    offset, failed, total = cells.pairs.offset, 0, 0.0
    for _ in range(MOST_GROUPS):
        if spare <= 0 or failed >= PATIENCE:
            break
        width = min(GROUP * 2 ** int(rng.integers(4)), len(busy))  # of a stretch of time
        first = np.clip(rng.integers(len(busy)) - width // 2, 0, len(busy) - width)
        group = rng.permutation(busy[first : first + width])[:GROUP]
        pairs = pairs_between(offset[group], offset[group + 1])[1]
        holders, wish = cells.mobile[winner[group]], np.zeros(count)
        k = cells.mobile[pairs]
        np.fmax.at(wish, k, work[0, pairs] * worth[k, cells.cell[pairs] % cells.lanes])
        wish[holders] = 0
        others = np.argsort(-np.log(wish + 1e-300) - 3 * rng.random(count))[:OTHERS]
        saved = _reassign(cells.links, winner, work, group, np.union1d(holders, others))
        spare, failed = spare - saved, 0 if saved else failed + 1
        yield (total := total + saved)


@entry
def _reassign(links: Links, winner: Ints, work: Floats, group: Ints, who: Ints) -> float:
    """Share the cells ``group`` among ``who``, which includes their holders. Returns the saving.

    Dynamic programming over sets of cells, written as bits: ``least[cells]`` is the least energy
    of the mobiles so far with those cells.
    """
    cell, sets = links.pairs.epoch, 1 << len(group)
    least, energy, before = np.zeros(sets), np.empty(sets), 0.0
    taken, pair = np.empty((len(who), sets), np.int32), np.empty((len(who), len(group)), np.int64)
    for row in range(len(who)):
        k = who[row]
        own = np.empty(links.offset[k + 1] - links.offset[k], np.int64)
        kept = reach = held = 0
        for i in links.own[links.offset[k] : links.offset[k + 1]]:
            outside = True
            for bit in range(len(group)):
                if group[bit] == cell[i]:
                    pair[row, bit], reach, outside = i, reach | 1 << bit, False
                    held |= (winner[cell[i]] == i) << bit
            if outside and winner[cell[i]] == i:
                own[kept], kept = i, kept + 1
        for some in range(sets):
            if some & reach == some:
                size = kept
                for bit in range(len(group)):
                    if some >> bit & 1:
                        own[size], size = pair[row, bit], size + 1
                energy[some] = water_fill(
                    links.law, links.mobiles, k, links.merit, own[:size], work[0], work[1]
                )[0]
        before += energy[held]
        for every in range(sets - 1, -1, -1):
            best, choice, some = least[every] + energy[0], 0, every & reach
            while some:
                if least[every ^ some] + energy[some] < best:
                    best, choice = least[every ^ some] + energy[some], some
                some = (some - 1) & every & reach
            least[every], taken[row, every] = best, choice
    if not least[sets - 1] < before * (1 - 1e-9):
        return 0.0
    left = sets - 1
    for row in range(len(who) - 1, -1, -1):
        for bit in range(len(group)):
            if taken[row, left] >> bit & 1:
                winner[group[bit]] = pair[row, bit]
        left ^= taken[row, left]
    return float(before - least[sets - 1])
