"""(mobile, epoch) pairs, listed within the extensions' size limits."""

import numpy as np

from meco_cvx.problem import Epochs, Floats, Instance, Ints, TooLargeError
from meco_cvx.problem.epochs import pairs_between

# The most (mobile, epoch, subchannel) triples, or rows of a schedule, that an extension lists.
MAX_PAIRS = 5_000_000

# Beyond this many, one compiled step may take long enough that progress must be shown meanwhile.
MANY_PAIRS = 5_000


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


def least_by_mobile(count: int, mobile: Ints, values: Floats) -> Floats:
    least = np.full(count, np.inf)
    np.minimum.at(least, mobile, values)
    return least
