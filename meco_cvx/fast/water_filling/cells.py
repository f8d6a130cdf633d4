"""The cells of an instance, their best division, and the timetable for any division."""

from functools import partial
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.descent import Rule
from meco_cvx.fast.bcd.tiles import Tiles, chunks_of
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.laws import SCALE, is_proportional, link_numbers
from meco_cvx.fast.team import in_team
from meco_cvx.fast.water_filling import kernels
from meco_cvx.problem import Epochs, Floats, Instance, Ints, Schedule

MAX_ROUNDS = 100_000


class Division(NamedTuple):
    """Seconds for each pair, and prices of shape (subchannels, epochs)."""

    time: Floats
    prices: Floats


class Cells:
    """Pair i is (``mobile[i]``, ``cell[i]``) with ``gain[i]``. Pairs are sorted by cell.

    Cell c is subchannel c % lanes of epoch c // lanes. Row j of ``gains`` has one gain a subchannel
    for the mobile ``k[j]`` in the epoch ``n[j]``, listed mobile by mobile.
    """

    def __init__(self, instance: Instance, epochs: Epochs, k: Ints, n: Ints, gains: Floats) -> None:
        self.instance, self.edges = instance, epochs.edges
        self.lanes = lanes = gains.shape[1]
        cell = (n[:, None] * lanes + np.arange(lanes)).ravel()
        order = np.argsort(cell, kind="stable")
        self.mobile, self.cell, self.gain = k[order // lanes], cell[order], gains.ravel()[order]
        self.span = np.repeat(epochs.lengths, lanes)

        offset = _offsets(self.mobile, len(instance))
        self.best_gain = np.maximum.reduceat(gains.ravel(), offset[:-1])
        self.pairs = kernels.Pairs(_offsets(self.cell, len(self.span)), self.cell, self.span)
        numbers = link_numbers(instance, self.best_gain, self.mobile, self.gain)
        self.links = kernels.Links(*numbers, offset, np.argsort(order), self.pairs)

    def by_mobile(self, values: Floats) -> Floats:
        return np.bincount(self.mobile, values, len(self.instance)).astype(float)

    def partition(self, time: Floats) -> tuple[Floats, float]:
        """Each pair's best bits for these times, and the energy."""
        sent = np.empty(len(time))
        return sent, kernels.partition(self.links, np.ascontiguousarray(time), sent)

    def filled(self, weight: Floats) -> Floats:
        """Times that fill each cell in proportion to ``weight``."""
        total = np.bincount(self.cell, weight)[self.cell]
        return np.asarray(self.span[self.cell] * (weight / np.where(total > 0, total, 1)))

    def descend(self, gap: float) -> tuple[Division, int]:
        """Block coordinate descent from equal shares, to a certified ``gap``; and its rounds."""
        tiled, tiles, place = self._in_tiles()
        weight = np.zeros(tiled.time.shape)
        weight.flat[place] = 1.0
        run = partial(kernels.descend, tiled, tiles, weight, Rule(gap, -np.inf, MAX_ROUNDS, True))
        prices, rounds = in_team(run, len(tiles.blocks) - 1, None)
        by_subchannel = prices[: len(self.span)].reshape(-1, self.lanes).T
        return Division(tiled.time.ravel()[place], by_subchannel), rounds

    def _in_tiles(self) -> tuple[kernels.Tiled, Tiles, Ints]:
        """The problem as the descent takes it, and each pair's place among the tiles' lanes."""
        links, count, (block, lane) = self.links, len(self.instance), np.divmod(self.cell, LANES)
        keys, tile = np.unique(block * count + self.mobile, return_inverse=True)
        (block, mobile), place = np.divmod(keys, count), tile * LANES + lane
        pair = np.zeros(len(keys) * LANES, np.int64)  # an unused lane borrows pair 0's numbers
        pair[place] = np.arange(len(place))

        span = np.append(self.span, np.zeros(-len(self.span) % LANES)).reshape(-1, LANES)
        offset, numbers = _offsets(block, len(span)), np.arange(len(pair), dtype=np.uint32)
        cuts = chunks_of(offset)
        tiles = Tiles(
            offset, span, numbers[: len(keys)], numbers.reshape(-1, LANES), cuts, offset[cuts]
        )

        links = links._replace(
            senders=links.senders[pair],
            merit=links.merit[pair],
            own=place[links.own],
            pairs=self.pairs._replace(epoch=self.cell[pair]),
        )
        time, sent, gearing = np.zeros((3, len(keys), LANES))
        gearing.flat[:] = links.senders[:, SCALE] if is_proportional(links.law) else 1.0
        own, flat = np.argsort(mobile, kind="stable"), (time.ravel(), sent.ravel())
        tiled = kernels.Tiled(links, count, _offsets(mobile, count), own, gearing, time, sent, flat)
        return tiled, tiles, place

    def timetable(self, time: Floats, dust: float = 0.0) -> Schedule:
        """Fix the slots' ends as doubles, then partition the data for them.

        A pair that would carry under ``dust`` of its mobile's offloaded bits gets no slot.
        """
        sent = self.partition(time)[0]
        time = self.filled(np.where(sent > dust * self.by_mobile(sent)[self.mobile], time, 0))
        used = np.flatnonzero(time)
        opens, closes = (np.repeat(x, self.lanes) for x in (self.edges[:-1], self.edges[1:]))
        offset, whole = _offsets(self.cell[used], len(opens)), self.by_mobile(time)[self.mobile]
        start, end = kernels.lay_out(offset, opens, closes, time[used], whole[used])
        time[used] = end - start
        bits = self.partition(time)[0][used]
        used, start, end, bits = used[bits > 0], start[bits > 0], end[bits > 0], bits[bits > 0]
        slots = Schedule.indexed(self.instance.names, self.mobile[used], start, end, bits)
        slots.subchannel = self.cell[used] % self.lanes
        return slots


def _offsets(group: Ints, count: int) -> Ints:
    return np.append(0, np.cumsum(np.bincount(group, minlength=count)))
