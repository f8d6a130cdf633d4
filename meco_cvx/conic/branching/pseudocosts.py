"""Which variable to branch on: the one whose two branches have raised the bound most so far."""

from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.conic.branching.region import LARGEST_WHOLE, Limits, Region

_TRIALS = 8  # at one node, of variables that have no record yet
_FRACTIONAL = 1e-3
_LEAST_SHARE = 1e-3  # of the larger gain, which is what a branch that gains nothing counts as


class Split(NamedTuple):
    """Two branches on one integer variable.

    Attributes:
        variable: its place among the integers.
        distances: how far each branch moves it.
    """

    variable: int
    branches: tuple[Limits, Limits]
    distances: Floats


class Pseudocosts:
    """What the bound has gained for each unit that an integer variable was moved down or up."""

    def __init__(self, integers: Ints) -> None:
        self._integers = integers
        self._gains = np.zeros((len(integers), 2))
        self._distances = np.zeros((len(integers), 2))

    def splits(self, region: Region, relaxed: Floats) -> list[Split]:
        """Those worth trying: the most promising, and some that were never tried."""
        lower = region.lower[self._integers]
        upper = region.upper[self._integers]
        below = np.floor(np.clip(relaxed, lower, upper - 1))
        distances = np.abs(np.column_stack([relaxed - below, below + 1 - relaxed]))
        fraction = distances.min(axis=1)

        free = np.flatnonzero((lower < upper) & (np.abs(below) < LARGEST_WHOLE))
        if not free.size:
            return []
        free = free[fraction[free] >= _FRACTIONAL * fraction[free].max()]
        free = free[np.argsort(-fraction[free], kind="stable")]
        has_record = (self._distances[free] > 0).all(axis=1)
        chosen = free[~has_record][:_TRIALS].tolist()
        if has_record.any():
            known = free[has_record]
            expected = distances[known] * self._gains[known] / self._distances[known]
            chosen.insert(0, known[merit(expected).argmax()])

        def split(k: int) -> Split:
            column = self._integers[[k]]
            down = Limits(column, lower[[k]], below[[k]])
            up = Limits(column, below[[k]] + 1, upper[[k]])
            return Split(k, (down, up), distances[k])

        return [split(k) for k in chosen]

    def record(self, split: Split, gains: Floats) -> None:
        self._gains[split.variable] += gains
        self._distances[split.variable] += np.maximum(split.distances, 1e-12)


def merit(gains: Floats) -> Floats:
    """The geometric mean of each pair of gains, so that both branches count."""
    larger = gains.max(axis=1)
    smaller = np.maximum(gains.min(axis=1), _LEAST_SHARE * larger)
    return np.asarray(np.sqrt(larger) * np.sqrt(smaller))
