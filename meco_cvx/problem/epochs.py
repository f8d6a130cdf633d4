"""Epochs, with their epoch sets and user sets (the paper's Definition 1)."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints, ranked


@dataclass(frozen=True, eq=False)
class Epochs:
    """The intervals between consecutive distinct arrivals and deadlines, counted from 0.

    Epoch n runs from ``edges[n]`` to ``edges[n + 1]``. Mobile k may send in the epochs
    ``first[k] <= n < stop[k]``. Tied instants make one edge, so no epoch is empty; an idle gap is
    an epoch with no user.

    Example:
        >>> import meco_cvx as meco
        >>> epochs = meco.Instance([0, 3, 4], [5, 7, 6], 3e4, 1000, 1e-3).epochs
        >>> epochs.edges.tolist()
        [0.0, 3.0, 4.0, 5.0, 6.0, 7.0]
        >>> list(epochs.epoch_set(2)), epochs.user_set(1).tolist()
        ([2, 3], [0, 1])
    """

    edges: Floats
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, arrival: Floats, deadline: Floats) -> "Epochs":
        """The epochs that these windows make."""
        edges, rank = ranked(np.concatenate([arrival, deadline]))
        edges.flags.writeable = False
        rank.flags.writeable = False
        count = len(arrival)
        return cls(edges, first=rank[:count], stop=rank[count:])

    def __len__(self) -> int:
        return len(self.edges) - 1

    @property
    def lengths(self) -> Floats:
        """τ_n, in seconds."""
        return self.edges[1:] - self.edges[:-1]

    def epoch_set(self, mobile: int) -> range:
        """A_k: the epochs inside the window of the mobile at this index."""
        return range(self.first[mobile], self.stop[mobile])

    def user_set(self, epoch: int) -> Ints:
        """B_n: the indices of the mobiles whose window covers this epoch."""
        return np.flatnonzero((self.first <= epoch) & (epoch < self.stop))

    @property
    def pair_count(self) -> int:
        """The number of (mobile, epoch) pairs, counted without listing them."""
        return int((self.stop - self.first).sum())

    def pairs(self) -> tuple[Ints, Ints]:
        """The mobile and the epoch of every pair, mobile by mobile. This can be quadratic."""
        return pairs_between(self.first, self.stop)


def pairs_between(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, n) with ``first[i] <= n < stop[i]``, in order."""
    counts = stop - first
    owner = np.repeat(np.arange(len(counts)), counts)
    owners_first_pair = np.cumsum(counts) - counts
    offset = first - owners_first_pair
    return owner, np.arange(len(owner)) + offset[owner]
