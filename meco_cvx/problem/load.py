"""Whether demands for airtime fit into their windows, and the intervals where they do not."""

from array import array
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.problem.epochs import Epochs

_NOBODY = -1, -1, -1

# A load that may be 1 but for rounding, and a number of epochs that are sooner served than sifted.
_FULL, _FEW = 0.999, 64


class Shares(NamedTuple):
    """Seconds of an epoch given to a mobile, sorted by epoch."""

    mobile: Ints
    epoch: Ints
    seconds: Floats


def earliest_deadline_first(epochs: Epochs, demand: Floats) -> tuple[Shares, Ints]:
    """Serve the demands; also return the overloaded ranges of epochs, as sorted rows (left, right).

    This order meets every deadline if any does. When a mobile is left short, the stretch before its
    deadline that served only mobiles due no later holds more demand than time.
    """
    order = (demand > 0).nonzero()[0]
    order = order[epochs.first[order].argsort()]
    coming = zip(*(x.data for x in (epochs.first[order], epochs.stop[order], order)), strict=True)
    opens, closes, newcomer = next(coming, _NOBODY)
    waiting: list[tuple[int, int]] = []
    left, missed, latest_served = demand.tolist(), [], []
    mobile, epoch, seconds = array("q"), array("q"), array("d")  # a fifth of the memory of lists
    for n, room in enumerate(epochs.lengths.tolist()):
        due: float = np.inf
        while opens == n:
            heappush(waiting, (closes, newcomer))
            opens, closes, newcomer = next(coming, _NOBODY)
        while waiting and room > 0:
            due, k = waiting[0]
            if (given := left[k]) > room:
                left[k], given = given - room, room
            else:
                heappop(waiting)
            room -= given
            mobile.append(k)
            epoch.append(n)
            seconds.append(given)
        latest_served.append(np.inf if room > 0 else due)
        while waiting and waiting[0][0] == n + 1:
            missed.append(heappop(waiting)[0])
    crowded: list[tuple[int, int]] = []
    for end in reversed(missed):
        if not crowded or end <= crowded[-1][0]:
            begin = end
            while begin and latest_served[begin - 1] <= end:
                begin -= 1
            crowded.append((begin, end))
    shares = Shares(np.asarray(mobile), np.asarray(epoch), np.asarray(seconds))
    return shares, np.array(crowded[::-1], np.int64).reshape(-1, 2)


def overloaded_ranges(epochs: Epochs, window: Floats, demand: Floats) -> Ints:
    """The ranges of `earliest_deadline_first`, which is run only where there may be any.

    Let each mobile spread its demand evenly over its ``window``. An overloaded range then has a
    mean load of at least 1. In most cells not even one epoch has, and in the rest few ranges do.
    """
    first, stop, count = epochs.first, epochs.stop, len(epochs.edges)
    share = np.minimum(demand / window, 2)
    above = (np.bincount(first, share, count) - np.bincount(stop, share, count)).cumsum() - _FULL
    if not np.count_nonzero(above > 0):
        return np.empty((0, 2), np.int64)
    if count < _FEW:
        return earliest_deadline_first(epochs, demand)[1]
    surplus = np.append(0, np.cumsum(above[:-1] * epochs.lengths))  # up to each edge
    most = np.maximum.accumulate(surplus[::-1])[-2::-1] - np.minimum.accumulate(surplus)[:-1]
    calm = most < -count * np.spacing(np.abs(surplus).max())  # no range around this epoch is full
    passed = np.append(0, np.cumsum(calm))
    inside = passed[first] == passed[stop]
    kept = np.concatenate([[True], ~(calm[:-1] & calm[1:]), [True]])  # calm runs become one epoch
    place = np.cumsum(kept) - 1
    busy = Epochs(epochs.edges[kept], place[first[inside]], place[stop[inside]])
    return np.flatnonzero(kept)[earliest_deadline_first(busy, demand[inside])[1]]


def members_of(epochs: Epochs, left: Ints, right: Ints, demand: Floats) -> tuple[Ints, Ints]:
    """The mobiles with a demand that lie wholly inside one of some sorted ranges, and in which."""
    place = np.searchsorted(left, epochs.first, side="right") - 1
    inside = np.flatnonzero((place >= 0) & (epochs.stop <= right[place]) & (demand > 0))
    return inside, place[inside]
