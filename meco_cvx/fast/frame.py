"""The kernels' view of a problem: mobiles in order of deadline, over a grid of epochs."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.laws import Law, law_at
from meco_cvx.fast.mobiles import mobiles_of
from meco_cvx.problem import Floats, Ints, columns

# An entry takes `Jobs` and `Answers` as plain tuples: Numba is slow to dispatch on named ones.
Plain = tuple[Any, ...]


class Jobs(NamedTuple):
    """Independent problems side by side: a batch of instances, or the stretches of one.

    Job j has the mobiles ``order[:, cuts[j]:cuts[j + 1]]``, listed by arrival in row 0 and by
    deadline in row 1. Each instance takes ``size`` columns of ``table``, and ``order`` counts
    from its first.
    """

    table: Floats
    laws: Floats
    order: Ints
    cuts: Ints
    size: int
    scratch: Ints


class Frame(NamedTuple):
    """Mobile k may send in epochs ``first[k] <= n < stop[k]``; ``stop`` never decreases."""

    law: Law
    mobiles: Floats
    first: Ints
    stop: Ints
    edges: Floats
    who: Ints  # each mobile's index in its instance
    place: tuple[int, int, int]  # the job, and the columns at which it and its instance begin


@kernel
def frame_of(jobs: Jobs, job: int) -> Frame:
    table, scratch, law = jobs.table, jobs.scratch, law_at(jobs.laws, job)
    begin, end = jobs.cuts[job], jobs.cuts[job + 1]
    by_arrival, by_deadline = jobs.order[0, begin:end], jobs.order[1, begin:end]
    count, base = end - begin, begin - begin % jobs.size
    mobiles, edges = mobiles_of(law, table, base, by_deadline), np.empty(2 * count)
    first, stop = np.empty(count, np.int64), np.empty(count, np.int64)
    arrivals, deadlines = np.empty(count), np.empty(count)
    for k in range(count):
        arrivals[k] = table[columns.ARRIVAL, base + by_arrival[k]]
        deadlines[k] = table[columns.DEADLINE, base + by_deadline[k]]
    last, opened = 0, 0
    edges[0] = arrivals[0]
    for k in range(count):
        while opened < count and arrivals[opened] < deadlines[k]:
            last += arrivals[opened] > edges[last]
            edges[last] = arrivals[opened]
            scratch[base + by_arrival[opened]] = last
            opened += 1
        last += deadlines[k] > edges[last]
        edges[last] = deadlines[k]
        stop[k] = last
    for k in range(count):
        first[k] = scratch[base + by_deadline[k]]
    return Frame(law, mobiles, first, stop, edges[: last + 1], by_deadline, (job, begin, base))
