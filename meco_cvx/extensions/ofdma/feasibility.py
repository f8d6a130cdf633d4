"""Whether the mobiles that must offload can all get enough whole cells at their peak powers.

That is as hard as bin covering, so the search has a limit. It gives a cell to a mobile or denies
it, and goes back when some mobile could not finish with all the cells that are left to it.
"""

from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.fast.laws import divide_peak
from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.fast.water_filling.transmitters import Transmitters
from meco_cvx.problem import Ints
from meco_cvx.problem.clock import LEAST_AIRTIME

# The search starts afresh with each of these numbers of nodes. The mobiles at which it has failed
# most then come first, so that a local conflict is not met again under every choice elsewhere.
NODE_LIMITS = (100, 200, 400, 800, 1600, 3200, 6400, 12800, 25600)

_REMEMBERED_SETS = 20_000


class Outcome(NamedTuple):
    """``pairs`` serve every mobile. If there are none, ``is_proven`` says that none exist."""

    pairs: Ints | None
    is_proven: bool = False


class _Claim(NamedTuple):
    """A mobile that is not served yet: the cells that it has, and those that it may still get."""

    has: frozenset[int]
    may_get: frozenset[int]


_Node = dict[int, _Claim]  # by mobile


class Covering:
    """The search, among these (mobile, cell) ``pairs`` of the mobiles that must offload."""

    def __init__(self, cells: ChannelGrid, radios: Transmitters, pairs: Ints) -> None:
        self._subchannels = cells.subchannels
        self._span: list[float] = cells.span.tolist()
        self._needs: list[float] = (LEAST_AIRTIME * cells.instance.min_offload).tolist()
        self._top_rate = cache(partial(top_rate, radios))
        self._capacity = lru_cache(_REMEMBERED_SETS)(self._bits_in)
        self._failures = np.zeros(len(cells.instance))
        self._pair_of: dict[int, dict[int, int]] = {
            k: {} for k in np.flatnonzero(cells.instance.min_offload > 0).tolist()
        }
        for pair in pairs.tolist():
            self._pair_of[int(cells.mobile[pair])][int(cells.cell[pair])] = pair

    def run(self, progress: Progress) -> Outcome:
        for attempt, limit in enumerate(NODE_LIMITS, 1):
            progress.at("serving the mobiles that must offload, attempt", attempt, len(NODE_LIMITS))
            outcome = self._depth_first(limit)
            if outcome.pairs is not None or outcome.is_proven:
                break
        return outcome

    def _depth_first(self, limit: int) -> Outcome:
        root = {k: _Claim(frozenset(), frozenset(own)) for k, own in self._pair_of.items()}
        stack = [root]
        for _ in range(limit):
            if not stack:
                return Outcome(None, is_proven=True)
            node = stack.pop()
            waiting = [k for k, claim in node.items() if claim.may_get or not claim.has]
            if not waiting:
                chosen = [self._pair_of[k][cell] for k, claim in node.items() for cell in claim.has]
                return Outcome(np.array(chosen))
            k = min(waiting, key=lambda k: self._slack(k, node[k]) / (1 + self._failures[k]))
            stack += self._children(node, k)
        return Outcome(None)

    def _children(self, node: _Node, k: int) -> Iterator[_Node]:
        """Mobile k is denied its most useful cell, or gets it. The last is tried first."""
        has, may_get = node[k]
        if not may_get:
            return
        cell = max(sorted(may_get), key=lambda cell: self._usefulness(node, k, cell))
        denied = node | {k: _Claim(has, may_get - {cell})}
        if self._can_finish(k, denied[k]):
            yield denied

        rivals = [i for i, claim in node.items() if i != k and cell in claim.may_get]
        given = node | {i: _Claim(node[i].has, node[i].may_get - {cell}) for i in rivals}
        is_served = self._capacity(k, has | {cell}) >= self._needs[k]
        given[k] = _Claim(has | {cell}, frozenset() if is_served else may_get - {cell})
        if all(self._can_finish(i, given[i]) for i in (k, *rivals)):
            yield given

    def _usefulness(self, node: _Node, k: int, cell: int) -> float:
        """The share of its need that the cell adds for mobile k, over that for all who want it."""

        def share(i: int) -> float:
            has = node[i].has
            carried = self._capacity(i, has)
            missing = self._needs[i] - carried
            return min((self._capacity(i, has | {cell}) - carried) / missing, 1.0)

        rivals = sum(share(i) for i, claim in node.items() if i != k and cell in claim.may_get)
        return share(k) / (1 + rivals)

    def _can_finish(self, k: int, claim: _Claim) -> bool:
        can_finish = self._slack(k, claim) >= 0
        self._failures[k] += not can_finish
        return can_finish

    def _slack(self, k: int, claim: _Claim) -> float:
        return self._capacity(k, claim.has | claim.may_get) / self._needs[k] - 1

    def _bits_in(self, k: int, cells: frozenset[int]) -> float:
        """The bits that mobile k can send in these cells."""
        by_epoch: dict[int, list[int]] = {}
        for cell in sorted(cells):
            epoch, subchannel = divmod(cell, self._subchannels)
            by_epoch.setdefault(epoch, []).append(subchannel)
        return sum(
            self._span[epoch * self._subchannels] * self._top_rate(k, tuple(subchannels))
            for epoch, subchannels in by_epoch.items()
        )


def top_rate(radios: Transmitters, k: int, subchannels: Sequence[int]) -> float:
    """The bits a second that mobile k can send on these subchannels at once."""
    if radios.peak[k] == np.inf:
        return np.inf
    rate = np.empty(len(subchannels))
    divide_peak(radios.law, radios.scale[k, list(subchannels)], radios.peak[k], rate)
    return float(rate.sum())
