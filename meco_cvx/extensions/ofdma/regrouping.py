"""The best assignment of a few cells at once, which holds every chain of trades among them.

Under heavy load each mobile has about one cell, so no single hand-over or swap can help.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from meco_cvx.extensions.ofdma.local_search import LEAST_SAVING
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.laws import water_fill
from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.fast.water_filling.kernels import Links
from meco_cvx.fast.water_filling.transmitters import NONE, Transmitters, least_energy
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.epochs import pairs_between

# All cells make one group up to this many steps, mobiles × 3^cells: about a tenth of a second.
EXHAUSTIVE_STEPS = 6e7

# Otherwise groups are drawn. Each has some cells, their holders, and a few other mobiles.
MOST_GROUPS = 1500
_PATIENCE = 150  # groups in a row that may save nothing
_GROUP_CELLS = 8
_OTHER_MOBILES = 4
_WIDTHS = 4  # a group's cells are drawn from 1, 2, 4 or 8 times as many in a row
_LOG_NOISE = 3  # by which the other mobiles' ranking is blurred, so that groups vary


class _Pairs(NamedTuple):
    """What it takes to price a set of (mobile, cell) pairs."""

    radios: Transmitters
    seconds: Floats  # those of the whole cell
    sent: Floats  # working space
    cell: Ints  # likewise


def regroup(
    cells: ChannelGrid,
    radios: Transmitters,
    winner: Ints,
    worth: Floats,
    goal: float,
    rng: np.random.Generator,
) -> Iterator[float]:
    """Improve ``winner`` in place. After each group, yields the joules saved so far.

    Groups are drawn only until ``goal`` joules are saved. ``worth`` is as `improve` returns it.
    """
    busy = np.flatnonzero(winner != NONE)
    count = len(cells.instance)
    pairs = _Pairs(radios, cells.span[cells.cell], np.empty(len(cells.cell)), np.empty_like(winner))
    log_steps = np.log(count) + len(busy) * np.log(3)
    if log_steps <= np.log(EXHAUSTIVE_STEPS):
        yield _reassign(cells.links, winner, pairs, busy, np.arange(count))
        return

    total_saved = 0.0
    still_to_save = goal
    fruitless = 0
    for _ in range(MOST_GROUPS):
        if still_to_save <= 0 or fruitless >= _PATIENCE:
            break
        group = _draw_cells(busy, rng)
        mobiles = _draw_mobiles(cells, winner, worth, group, rng)
        saved = _reassign(cells.links, winner, pairs, group, mobiles)
        total_saved += saved
        still_to_save -= saved
        fruitless = 0 if saved else fruitless + 1
        yield total_saved


def _draw_cells(busy: Ints, rng: np.random.Generator) -> Ints:
    """A few of these cells that are close in time."""
    width = min(_GROUP_CELLS * 2 ** int(rng.integers(_WIDTHS)), len(busy))
    centre = rng.integers(len(busy))
    first = np.clip(centre - width // 2, 0, len(busy) - width)
    return rng.permutation(busy[first : first + width])[:_GROUP_CELLS]


def _draw_mobiles(
    cells: ChannelGrid, winner: Ints, worth: Floats, group: Ints, rng: np.random.Generator
) -> Ints:
    """The holders of the group's cells, and a few others to whom one of them is worth much."""
    count = len(cells.instance)
    offset = cells.pairs.offset
    _, pairs = pairs_between(offset[group], offset[group + 1])
    mobile = cells.mobile[pairs]
    cell = cells.cell[pairs]
    subchannels = worth.shape[1]
    highest_bid = np.zeros(count)
    np.fmax.at(highest_bid, mobile, cells.span[cell] * worth[mobile, cell % subchannels])

    holders = cells.mobile[winner[group]]
    highest_bid[holders] = 0
    score = np.log(highest_bid + 1e-300) + _LOG_NOISE * rng.random(count)
    others = np.argsort(-score)[:_OTHER_MOBILES]
    return np.union1d(holders, others)


@entry
def _reassign(links: Links, winner: Ints, pairs: _Pairs, group: Ints, mobiles: Ints) -> float:
    """Share the cells ``group`` among ``mobiles``, who include their holders. Returns the saving.

    This is dynamic programming over subsets of the group. Bit b of a subset is ``group[b]``.
    """
    subset_count = 1 << len(group)
    whole_group = subset_count - 1
    least = np.zeros(subset_count)  # the least energy of the mobiles so far, with each subset
    energy = np.empty(subset_count)  # of the current mobile, with each subset
    taken = np.empty((len(mobiles), subset_count), np.int32)  # each mobile's part of each subset
    pair_of_bit = np.empty((len(mobiles), len(group)), np.int64)

    energy_before = 0.0
    for row in range(len(mobiles)):
        k = mobiles[row]
        own = np.empty(links.offset[k + 1] - links.offset[k], np.int64)
        outside, reachable, held = _sort_pairs(links, winner, group, k, own, pair_of_bit[row])
        for subset in range(subset_count):
            if subset & reachable == subset:
                size = _append_pairs(own, outside, subset, pair_of_bit[row])
                energy[subset] = _energy_in(links, pairs, k, own[:size])
        energy_before += energy[held]
        _add_mobile(least, energy, reachable, taken[row])
    if not least[whole_group] < energy_before * (1 - LEAST_SAVING):
        return 0.0

    left = whole_group
    for row in range(len(mobiles) - 1, -1, -1):
        part = taken[row, left]
        for bit in range(len(group)):
            if part >> bit & 1:
                winner[group[bit]] = pair_of_bit[row, bit]
        left ^= part
    return float(energy_before - least[whole_group])


@leaf
def _energy_in(links: Links, pairs: _Pairs, k: int, own: Ints) -> float:
    """Mobile k's least energy in the whole cells of these pairs."""
    if pairs.radios.are_limited:
        for i in range(len(own)):
            pairs.cell[i] = links.pairs.epoch[own[i]]
        energy, _ = least_energy(pairs.radios, k, pairs.cell[: len(own)], NONE, NONE)
    else:
        energy, _ = water_fill(
            links.law, links.mobiles, k, links.merit, own, pairs.seconds, pairs.sent
        )
    return energy


@leaf
def _sort_pairs(
    links: Links, winner: Ints, group: Ints, k: int, own: Ints, pair_of_bit: Ints
) -> tuple[int, int, int]:
    """List mobile k's pairs: those it holds outside the group in ``own``, the group's by their bit.

    Returns how many it holds outside, the subset that is in its window, and the subset it holds.
    """
    outside = 0
    reachable = 0
    held = 0
    for pair in links.own[links.offset[k] : links.offset[k + 1]]:
        cell = links.pairs.epoch[pair]
        is_held = winner[cell] == pair
        is_in_group = False
        for bit in range(len(group)):
            if group[bit] == cell:
                is_in_group = True
                pair_of_bit[bit] = pair
                reachable |= 1 << bit
                if is_held:
                    held |= 1 << bit
        if is_held and not is_in_group:
            own[outside] = pair
            outside += 1
    return outside, reachable, held


@leaf
def _append_pairs(own: Ints, size: int, subset: int, pair_of_bit: Ints) -> int:
    """Write the subset's pairs after the first ``size`` of ``own``. Returns the new size."""
    for bit in range(len(pair_of_bit)):
        if subset >> bit & 1:
            own[size] = pair_of_bit[bit]
            size += 1
    return size


@leaf
def _add_mobile(least: Floats, energy: Floats, reachable: int, taken: Ints) -> None:
    """Update ``least`` for one more mobile, and note in ``taken`` its best part of each subset."""
    for subset in range(len(least) - 1, -1, -1):  # downwards, so that smaller ones are still old
        best = least[subset] + energy[0]
        best_part = 0
        part = subset & reachable
        while part:
            total = least[subset ^ part] + energy[part]
            if total < best:
                best = total
                best_part = part
            part = (part - 1) & subset & reachable  # the next smaller part
        least[subset] = best
        taken[subset] = best_part
