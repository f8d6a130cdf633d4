"""Whether demands for airtime fit into their windows, and the intervals where they do not."""

from array import array
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.problem.epochs import Epochs

_NO_MORE_ARRIVALS = (-1, -1, -1)

# A load from this up may be 1 but for rounding.
_FULL_LOAD = 0.999

# With fewer edges than this, serving all the epochs is quicker than first sifting them.
_FEW_EDGES = 64


class Shares(NamedTuple):
    """Seconds of an epoch given to a mobile, sorted by epoch."""

    mobile: Ints
    epoch: Ints
    seconds: Floats


def earliest_deadline_first(epochs: Epochs, demand: Floats) -> tuple[Shares, Ints]:
    """Serve each mobile's demand, in seconds. This order meets every deadline if any does.

    Returns:
        The shares, and the overloaded ranges of epochs as sorted rows (left, right).
    """
    wanting = (demand > 0).nonzero()[0]
    by_arrival = wanting[epochs.first[wanting].argsort()]
    # Memory views yield plain numbers, and typed arrays hold them, in far less memory than lists.
    arrivals = zip(
        epochs.first[by_arrival].data, epochs.stop[by_arrival].data, by_arrival.data, strict=True
    )
    mobile = array("q")
    epoch = array("q")
    seconds = array("d")

    unserved = demand.tolist()
    waiting: list[tuple[int, int]] = []  # a heap of (the edge at which it is due, mobile)
    missed_deadlines = []
    latest_served = []  # for each epoch, the latest deadline that it served; inf if it had room
    next_first, next_stop, next_mobile = next(arrivals, _NO_MORE_ARRIVALS)
    for n, room in enumerate(epochs.lengths.tolist()):
        while next_first == n:
            heappush(waiting, (next_stop, next_mobile))
            next_first, next_stop, next_mobile = next(arrivals, _NO_MORE_ARRIVALS)

        due: float = np.inf
        while waiting and room > 0:
            due, k = waiting[0]
            given = unserved[k]
            if given > room:
                given = room
                unserved[k] -= room
            else:
                heappop(waiting)
            room -= given
            mobile.append(k)
            epoch.append(n)
            seconds.append(given)
        latest_served.append(np.inf if room > 0 else due)

        while waiting and waiting[0][0] == n + 1:
            heappop(waiting)
            missed_deadlines.append(n + 1)

    shares = Shares(np.asarray(mobile), np.asarray(epoch), np.asarray(seconds))
    return shares, _ranges_before(missed_deadlines, latest_served)


def _ranges_before(missed_deadlines: list[int], latest_served: list[float]) -> Ints:
    """The overloaded range that ends at each missed deadline, unless a later one covers it.

    The stretch before that deadline which served only mobiles due no later holds more demand than
    time.
    """
    ranges = []
    left = len(latest_served)
    for right in reversed(missed_deadlines):
        if right > left:
            continue
        left = right
        while left > 0 and latest_served[left - 1] <= right:
            left -= 1
        ranges.append((left, right))
    return np.array(ranges[::-1], np.int64).reshape(-1, 2)


def overloaded_ranges(epochs: Epochs, window: Floats, demand: Floats) -> Ints:
    """The ranges of `earliest_deadline_first`, which is run only where there may be any.

    Let each mobile spread its demand evenly over its ``window``. An overloaded range then has a
    mean load of at least 1. In most cells not even one epoch has, and in the rest few ranges do.
    """
    edge_count = len(epochs.edges)
    own_load = np.minimum(demand / window, 2)  # the cap keeps the sums accurate
    arriving = np.bincount(epochs.first, own_load, edge_count)
    leaving = np.bincount(epochs.stop, own_load, edge_count)
    excess_load = (arriving - leaving).cumsum() - _FULL_LOAD  # just after each edge
    if not np.count_nonzero(excess_load > 0):
        return np.empty((0, 2), np.int64)
    if edge_count < _FEW_EDGES:
        _, ranges = earliest_deadline_first(epochs, demand)
        return ranges

    # Leave out the mobiles that touch a calm epoch, and make each run of calm epochs into one.
    is_calm = _is_calm(epochs, excess_load[:-1])
    calm_before = np.append(0, np.cumsum(is_calm))
    is_kept_mobile = calm_before[epochs.first] == calm_before[epochs.stop]
    is_between_calm = is_calm[:-1] & is_calm[1:]
    is_kept_edge = np.concatenate([[True], ~is_between_calm, [True]])
    new_edge = np.cumsum(is_kept_edge) - 1
    busy = Epochs(
        edges=epochs.edges[is_kept_edge],
        first=new_edge[epochs.first[is_kept_mobile]],
        stop=new_edge[epochs.stop[is_kept_mobile]],
    )
    _, ranges = earliest_deadline_first(busy, demand[is_kept_mobile])
    return np.flatnonzero(is_kept_edge)[ranges]


def _is_calm(epochs: Epochs, excess_load: Floats) -> Bools:
    """The epochs that lie in no range whose mean load is full."""
    surplus = np.append(0, np.cumsum(excess_load * epochs.lengths))  # seconds, up to each edge
    highest_from = np.maximum.accumulate(surplus[::-1])[::-1]
    lowest_until = np.minimum.accumulate(surplus)
    fullest_range = highest_from[1:] - lowest_until[:-1]
    rounding = len(surplus) * np.spacing(np.abs(surplus).max())
    return np.asarray(fullest_range < -rounding)


def members_of(epochs: Epochs, left: Ints, right: Ints, demand: Floats) -> tuple[Ints, Ints]:
    """The mobiles with a demand that lie wholly inside one of some sorted ranges, and in which."""
    which = np.searchsorted(left, epochs.first, side="right") - 1
    is_inside = (which >= 0) & (epochs.stop <= right[which])
    members = np.flatnonzero(is_inside & (demand > 0))
    return members, which[members]
