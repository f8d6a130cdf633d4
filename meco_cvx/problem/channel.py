"""Channel gains that change in time."""

from dataclasses import dataclass

import numpy as np

from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.epochs import Epochs, pairs_between
from meco_cvx.problem.errors import TooLargeError
from meco_cvx.problem.instance import Instance

# The most (mobile, epoch, subchannel) triples, or rows of a schedule, that an extension lists.
MAX_PAIRS = 5_000_000


def require_within(count: float, limit: int, what: str, fix: str) -> None:
    """Refuse, before anything is allocated, a problem beyond an extension's size limit."""
    if not count <= limit:
        raise TooLargeError(f"the limit is {limit:,} {what}, and this needs {count:,.0f}; {fix}")


def ranges(first: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """`pairs_between`, within the extensions' size limit."""
    count = int((stop - first).sum())
    require_within(count, MAX_PAIRS, "(mobile, epoch) pairs", "split the instance in time")
    return pairs_between(first, stop)


def epochs_cut_at(instance: Instance, instants: Floats) -> Epochs:
    """The instance's epochs, cut again at these instants."""
    edges = np.union1d(instance.epochs.edges, instants)
    return Epochs(edges, *np.searchsorted(edges, [instance.arrival, instance.deadline]))


@dataclass(frozen=True, eq=False)
class Channel:
    """Step i gives mobile ``mobile[i]`` the gain ``gain[i]`` from ``start[i]`` to its next step.

    Steps are sorted by mobile and then by time. Each mobile has one that starts at its arrival.
    """

    mobile: Ints
    start: Floats
    gain: Floats

    def step_at(self, mobile: Ints, time: Floats) -> Ints:
        """The step in force for each mobile just after each instant; before any, its first."""
        times = np.unique(self.start)
        keys = self.mobile * (len(times) + 1) + np.searchsorted(times, self.start, side="right")
        asked = mobile * (len(times) + 1) + np.searchsorted(times, time, side="right")
        found = np.searchsorted(keys, asked, side="right") - 1
        return np.maximum(found, np.searchsorted(self.mobile, mobile))
