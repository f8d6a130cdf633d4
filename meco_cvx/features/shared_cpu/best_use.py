"""The best use of the CPUs for given local bits: speed scaling after Yao, Demers and Shenker.

A task with u seconds costs appetite³ / u², and needs a least u for its top speed. At one price all
tasks take seconds in proportion to their appetites. Where those do not fit, the price is higher:
such ranges of epochs are solved apart, and so is the rest without them.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.problem import Bools, Epochs, Floats, Ints
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.problem.load import earliest_deadline_first, members_of


class FreeTime(NamedTuple):
    """Epochs by their lengths alone. Task i may use ``first[i] <= n < stop[i]``."""

    lengths: Floats
    first: Ints
    stop: Ints

    @property
    def epochs(self) -> Epochs:
        return Epochs(np.append(0, np.cumsum(self.lengths)), self.first, self.stop)

    @property
    def is_covered(self) -> Bools:
        """For each epoch, whether some task may use it."""
        arriving = np.bincount(self.first, minlength=len(self.lengths) + 1)
        leaving = np.bincount(self.stop, minlength=len(self.lengths) + 1)
        return np.asarray(np.cumsum(arriving - leaving)[:-1] > 0)

    def of_tasks(self, tasks: Ints | Bools) -> "FreeTime":
        return FreeTime(self.lengths, self.first[tasks], self.stop[tasks])

    def of_epochs(self, is_kept: Bools) -> "FreeTime":
        new_edge = np.append(0, np.cumsum(is_kept))
        return FreeTime(self.lengths[is_kept], new_edge[self.first], new_edge[self.stop])

    def overloaded_ranges(self, seconds: Floats) -> Ints:
        """Sorted rows (left, right). Each task must have some epoch."""
        _, ranges = earliest_deadline_first(self.epochs, seconds * (1 - OVERFILL))
        return ranges


def best_seconds(free: FreeTime, appetite: Floats, least: Floats) -> Floats:
    """Each task's share of the time. Where the ``least`` seconds do not fit, all get less."""
    seconds = np.zeros(len(appetite))
    pending = [(np.arange(len(appetite)), free)]
    while pending:
        tasks, free = pending.pop()
        has_time = free.first < free.stop
        tasks = tasks[has_time]
        if not len(tasks):
            continue
        free = free.of_tasks(has_time)
        free = free.of_epochs(free.is_covered)
        demand = _at_one_price(appetite[tasks], least[tasks], float(free.lengths.sum()))
        seconds[tasks] = demand
        ranges = free.overloaded_ranges(demand)
        if len(ranges):
            parts = _split(free, ranges, demand)
            pending += [(tasks[own], time) for own, time in parts if len(own) < len(tasks)]
    return seconds


def _at_one_price(appetite: Floats, least: Floats, total: float) -> Floats:
    """Seconds that fill the total: each the larger of the least and a multiple of the appetite."""
    if least.sum() >= total:
        return np.asarray(least * (total / least.sum()))
    is_at_least = appetite == 0
    while not is_at_least.all():
        multiple = (total - least[is_at_least].sum()) / appetite[~is_at_least].sum()
        is_short = ~is_at_least & (multiple * appetite < least)
        if not is_short.any():
            return np.where(is_at_least, least, multiple * appetite)
        is_at_least = is_at_least | is_short
    return least


def _split(free: FreeTime, ranges: Ints, demand: Floats) -> list[tuple[Ints, FreeTime]]:
    """The tasks of each overloaded range with its time, and then the others with the rest."""
    left, right = ranges.T
    members, which = members_of(free.epochs, left, right, demand)
    by_range = np.argsort(which, kind="stable")
    groups = np.split(members[by_range], np.searchsorted(which[by_range], range(1, len(ranges))))

    parts = []
    is_outside = np.ones(len(free.lengths), bool)
    for own, first, stop in zip(groups, left, right, strict=True):
        inside = FreeTime(free.lengths[first:stop], free.first[own] - first, free.stop[own] - first)
        parts.append((own, inside))
        is_outside[first:stop] = False
    others = np.setdiff1d(np.arange(len(demand)), members)
    parts.append((others, free.of_tasks(others).of_epochs(is_outside)))
    return parts
