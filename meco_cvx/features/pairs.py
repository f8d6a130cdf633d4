"""(Mobile, epoch) pairs, listed within the features' size limits."""

import numpy as np

from meco_cvx.problem import Epochs, Floats, Instance, Ints, Schedule, TooLargeError
from meco_cvx.problem.epochs import pairs_between

# The most (mobile, epoch, subchannel) triples, or rows of a schedule, that an extension lists.
MAX_PAIRS = 5_000_000

# Beyond this many, one compiled step may take long enough that progress must be shown meanwhile.
MANY_PAIRS = 5_000

# Water-filling gives a mobile any rate, and fills all airtime. So it knows nothing of these.
BEYOND_WATER_FILLING = ("max_power_w", "circuit_power_w")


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
    first = np.searchsorted(edges, instance.arrival)
    stop = np.searchsorted(edges, instance.deadline)
    return Epochs(edges, first, stop)


def cut_slots(slots: Schedule, edges: Floats, first: Ints, last: Ints) -> tuple[Schedule, Ints]:
    """Cut slot i into the pieces ``first[i] <= n <= last[i]``, where n begins at ``edges[n]``.

    Returns the pieces, which keep their slot's rate, and the n of each.
    """
    slot, n = ranges(first, np.maximum(first, last) + 1)
    whole_length = (slots.end - slots.start)[slot]
    pieces = slots.select(slot)
    pieces.start = np.where(n > first[slot], edges[n], pieces.start)
    pieces.end = np.where(n < last[slot], np.append(edges, np.inf)[n + 1], pieces.end)
    pieces.bits *= np.where(whole_length > 0, (pieces.end - pieces.start) / whole_length, 1)
    return pieces, n
