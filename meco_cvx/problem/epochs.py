"""Epochs, with their epoch sets and user sets (the paper's Definition 1)."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints, ranked
from meco_cvx.basics.errors import TooLargeError


@dataclass(frozen=True, eq=False)
class Epochs:
    """The intervals between consecutive distinct arrivals and deadlines, counted from 0.

    Epoch n runs from ``edges[n]`` to ``edges[n + 1]``. Mobile k may send in the epochs
    ``first[k] <= n < stop[k]``. Tied instants make one edge, so no epoch is empty; an idle gap is
    an epoch with no user.
    """

    edges: Floats
    first: Ints
    stop: Ints

    @classmethod
    def of(cls, arrival: Floats, deadline: Floats) -> "Epochs":
        edges, place = ranked(np.concatenate([arrival, deadline]))
        edges.flags.writeable = place.flags.writeable = False
        return cls(edges, place[: len(arrival)], place[len(arrival) :])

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

    def require_pairs_within(self, limit: int, method: str) -> None:
        """Refuse, before anything is allocated, an instance too large for a per-pair method."""
        if self.pair_count > limit:
            raise TooLargeError(
                f"{method} is limited to {limit:,} (mobile, epoch) pairs, and this instance has "
                f"{self.pair_count:,}; method 'exact' has no such limit"
            )


def pairs_between(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, n) with ``first[i] <= n < stop[i]``, in order."""
    counts = stop - first
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - stop)[owner]
