"""The cells of an instance, their best division, and the timetable for any division."""

from functools import partial
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.descent import OFF, Rule
from meco_cvx.fast.bcd.tiles import Tiles, cut_into_chunks
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.laws import SCALE, is_proportional, link_numbers
from meco_cvx.fast.team import in_team
from meco_cvx.fast.water_filling import kernels
from meco_cvx.problem import Epochs, Floats, Instance, Ints, Schedule

MAX_ROUNDS = 100_000


class Division(NamedTuple):
    """How the cells are divided, and at what prices."""

    time: Floats  # each pair's seconds
    prices: Floats  # (subchannels, epochs) joules a second


class ChannelGrid:
    """An instance's cells, and its (mobile, cell) pairs in order of cell.

    With S subchannels, cell c is subchannel c % S of epoch c // S.

    Args:
        k, n: the mobile and the epoch of each row of ``gains``, listed mobile by mobile.
        gains: a column for each subchannel.

    Attributes:
        mobile, cell, gain: of each pair.
        span: each cell's seconds.
        best_gain: of each mobile.
        pairs, links: the same, as kernels take it.
    """

    def __init__(self, instance: Instance, epochs: Epochs, k: Ints, n: Ints, gains: Floats) -> None:
        subchannels = gains.shape[1]
        self.instance = instance
        self.edges = epochs.edges
        self.subchannels = subchannels
        self.span = np.repeat(epochs.lengths, subchannels)

        cell_as_listed = (n[:, None] * subchannels + np.arange(subchannels)).ravel()
        gain_as_listed = gains.ravel()
        by_cell = np.argsort(cell_as_listed, kind="stable")
        self.mobile = k[by_cell // subchannels]
        self.cell = cell_as_listed[by_cell]
        self.gain = gain_as_listed[by_cell]

        mobile_offset = _offsets(self.mobile, len(instance))
        self.best_gain = np.maximum.reduceat(gain_as_listed, mobile_offset[:-1])
        self.pairs = kernels.Pairs(_offsets(self.cell, len(self.span)), self.cell, self.span)
        numbers = link_numbers(instance, self.best_gain, self.mobile, self.gain)
        self.links = kernels.Links(*numbers, mobile_offset, np.argsort(by_cell), self.pairs)

    def by_mobile(self, values: Floats) -> Floats:
        """The sum of the pairs' values for each mobile."""
        return np.bincount(self.mobile, values, len(self.instance)).astype(float)

    def partition(self, time: Floats) -> tuple[Floats, float]:
        """Each pair's best bits for these times, and the energy."""
        sent = np.empty(len(time))
        energy = kernels.partition(self.links, np.ascontiguousarray(time), sent)
        return sent, energy

    def filled(self, weight: Floats) -> Floats:
        """Times that fill each cell in proportion to ``weight``."""
        total = np.bincount(self.cell, weight)[self.cell]
        share = weight / np.where(total > 0, total, 1)
        return np.asarray(self.span[self.cell] * share)

    def descend(self, gap: float) -> tuple[Division, int]:
        """Block coordinate descent from equal shares, to a certified ``gap``; and its rounds."""
        tiles, tile_mobile, place = self._tiles()
        problem = self._tiled_problem(tile_mobile, place)
        weight = np.zeros(problem.time.shape)
        weight.flat[place] = 1.0
        rule = Rule(gap=gap, decrease=OFF, max_rounds=MAX_ROUNDS, accelerate=True)
        run = partial(kernels.descend, problem, tiles, weight, rule)
        prices, rounds = in_team(run, chunks=len(tiles.first_block) - 1, workers=None)
        by_subchannel = prices[: len(self.span)].reshape(-1, self.subchannels).T
        return Division(problem.time_by_pair[place], by_subchannel), rounds

    def _tiles(self) -> tuple[Tiles, Ints, Ints]:
        """The tiles, each tile's mobile, and each pair's place among the lanes of all tiles."""
        count = len(self.instance)
        block, lane = np.divmod(self.cell, LANES)
        keys, tile = np.unique(block * count + self.mobile, return_inverse=True)
        tile_block, tile_mobile = np.divmod(keys, count)

        padding = np.zeros(-len(self.span) % LANES)
        length = np.append(self.span, padding).reshape(-1, LANES)
        first_tile = _offsets(tile_block, len(length))
        first_block = cut_into_chunks(first_tile)
        numbers = np.arange(len(keys) * LANES, dtype=np.uint32)
        tiles = Tiles(
            first_tile=first_tile,
            length=length,
            sender=numbers[: len(keys)],  # each tile is its own sender
            mobile=numbers.reshape(-1, LANES),  # and each lane has its own row of numbers
            first_block=first_block,
            first_sender=first_tile[first_block],
        )
        return tiles, tile_mobile, tile * LANES + lane

    def _tiled_problem(self, tile_mobile: Ints, place: Ints) -> kernels.TiledProblem:
        tile_count = len(tile_mobile)
        pair_at = np.zeros(tile_count * LANES, np.int64)  # an unused lane borrows pair 0's numbers
        pair_at[place] = np.arange(len(place))
        links = self.links._replace(
            senders=self.links.senders[pair_at],
            merit=self.links.merit[pair_at],
            own=place[self.links.own],
            pairs=self.pairs._replace(epoch=self.cell[pair_at]),
        )
        time, sent, speed_factor = np.zeros((3, tile_count, LANES))
        speed_factor.flat[:] = links.senders[:, SCALE] if is_proportional(links.law) else 1.0
        return kernels.TiledProblem(
            links=links,
            size=len(self.instance),
            offset=_offsets(tile_mobile, len(self.instance)),
            own_tiles=np.argsort(tile_mobile, kind="stable"),
            speed_factor=speed_factor,
            time=time,
            sent=sent,
            time_by_pair=time.ravel(),
            sent_by_pair=sent.ravel(),
        )

    def timetable(self, time: Floats, dust: float = 0.0) -> Schedule:
        """Fix the slots' ends as doubles, then partition the data for them.

        A pair that would carry under ``dust`` of its mobile's offloaded bits gets no slot.
        """
        planned_bits, _ = self.partition(time)
        is_worth_a_slot = planned_bits > dust * self.by_mobile(planned_bits)[self.mobile]
        time = self.filled(np.where(is_worth_a_slot, time, 0))

        used = np.flatnonzero(time)
        offset = _offsets(self.cell[used], len(self.span))
        opens = np.repeat(self.edges[:-1], self.subchannels)
        closes = np.repeat(self.edges[1:], self.subchannels)
        whole = self.by_mobile(time)[self.mobile[used]]
        start, end = kernels.lay_out(offset, opens, closes, time[used], whole)
        time[used] = end - start

        bits, _ = self.partition(time)
        has_bits = bits[used] > 0
        kept = used[has_bits]
        slots = Schedule.indexed(
            self.instance.names, self.mobile[kept], start[has_bits], end[has_bits], bits[kept]
        )
        slots.subchannel = self.cell[kept] % self.subchannels
        return slots


def _offsets(group: Ints, count: int) -> Ints:
    """Where each of ``count`` groups begins once items are sorted by group, and where all end."""
    return np.append(0, np.cumsum(np.bincount(group, minlength=count)))
