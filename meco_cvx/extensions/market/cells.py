"""A market's arrays, its solution by BCD, and the timetable for any division of its cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_cvx.extensions.market import kernels
from meco_cvx.fast.frame import SCALE, Frame
from meco_cvx.fast.laws import law_of
from meco_cvx.fast.shares import Pairs
from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.channel import Channel, epochs_cut_at, ranges
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.threads import interruptible

MAX_ROUNDS = 100_000


class Division(NamedTuple):
    """Seconds for each pair, and prices of shape (subchannels, epochs)."""

    time: Floats
    prices: Floats


class Market:
    """Pair i is (``mobile[i]``, ``cell[i]``) with ``gain[i]``. Pairs are sorted by cell.

    Cell c is subchannel c % lanes of epoch c // lanes. ``gains_of`` takes the mobiles and epochs
    of some pairs, and gives a row for each with a gain a subchannel.
    """

    def __init__(
        self, instance: Instance, epochs: Epochs, gains_of: Callable[[Ints, Ints], Floats]
    ) -> None:
        self.instance, self.edges = instance, epochs.edges
        k, n = ranges(epochs.first, epochs.stop)
        gains = gains_of(k, n)
        self.lanes = lanes = gains.shape[1]
        cell = (n[:, None] * lanes + np.arange(lanes)).ravel()
        order = np.argsort(cell, kind="stable")
        self.mobile, self.cell, self.gain = k[order // lanes], cell[order], gains.ravel()[order]
        self.span = np.repeat(epochs.lengths, lanes)

        law, offset = law_of(instance.radio), _offsets(self.mobile, len(instance))
        self.best_gain = best = np.maximum.reduceat(gains.ravel(), offset[:-1])
        ratio = np.log(self.gain) - np.log(best)[self.mobile]
        merit = np.exp(np.maximum(ratio / (law[0] - 1), -200)) if law[0] else ratio
        root = 1 / (law[0] or 1)
        limits = instance.bits, instance.min_offload, instance.max_offload
        mobiles = np.column_stack([*limits, instance.local_coefficient, (law[1] / best) ** root])
        self.buyers = kernels.Buyers(law, mobiles, offset, np.argsort(order), self.mobile, merit)
        scales = np.zeros((len(cell), mobiles.shape[1]))
        scales[:, SCALE] = (law[1] / self.gain) ** root
        self._frame = Frame(law, scales, order[:0], order[:0], self.span[:0])
        users, cells = np.arange(len(cell), dtype=np.uint32), self.cell.astype(np.uint32)
        sums = np.empty(len(self.span))
        self.pairs = Pairs(_offsets(self.cell, len(sums)), users, cells, self.span, sums)

    @classmethod
    def on(cls, instance: Instance, channel: Channel) -> "Market":
        """The market of one channel, with epochs cut wherever a gain changes."""
        epochs = epochs_cut_at(instance, channel.start)
        return cls(
            instance, epochs, lambda k, n: channel.gain[channel.step_at(k, epochs.edges[n]), None]
        )

    def by_mobile(self, values: Floats) -> Floats:
        return np.bincount(self.mobile, values, len(self.instance)).astype(float)

    def partition(self, time: Floats) -> tuple[Floats, float]:
        """Each pair's best bits for these times, and the energy."""
        sent = np.empty(len(time))
        return sent, kernels.partition(self.buyers, np.ascontiguousarray(time), sent)

    def filled(self, weight: Floats) -> Floats:
        """Times that fill each cell in proportion to ``weight``."""
        total = np.bincount(self.cell, weight)[self.cell]
        return np.asarray(self.span[self.cell] * (weight / np.where(total > 0, total, 1)))

    def descend(self, gap: float, max_rounds: int = MAX_ROUNDS) -> tuple[Division, int]:
        """Block coordinate descent from equal shares, to a certified ``gap``; and its rounds."""
        work, levels = np.ones((6, len(self.cell))), np.zeros((2, len(self.span)))
        arrays = self.buyers, self._frame, self.pairs, work, levels
        rounds = interruptible(lambda halt: kernels.descend(*arrays, gap, max_rounds, halt))
        m = self.buyers.law[0]
        prices = (m - 1) * levels[1] ** m if m else levels[1] ** 2
        return Division(work[1], prices.reshape(-1, self.lanes).T), rounds

    def timetable(self, time: Floats, dust: float = 0.0) -> Schedule:
        """Fix the slots' ends as doubles, then partition the data for them.

        A pair that would carry under ``dust`` of its mobile's offloaded bits gets no slot.
        """
        sent = self.partition(time)[0]
        time = self.filled(np.where(sent > dust * self.by_mobile(sent)[self.mobile], time, 0))
        used = np.flatnonzero(time)
        opens, closes = (
            np.repeat(self.edges[:-1], self.lanes),
            np.repeat(self.edges[1:], self.lanes),
        )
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
