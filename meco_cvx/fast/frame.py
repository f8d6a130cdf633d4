"""The kernels' view of a problem: mobiles in order of deadline, over a grid of epochs."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.laws import Law, law_at
from meco_cvx.fast.mobiles import fill_mobiles, room_for_mobiles
from meco_cvx.fast.team import Team, each, grain, grains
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
    team: Team


@kernel
def frame_of(jobs: Jobs, job: int, team: Team) -> Frame:
    begin, end = jobs.cuts[job], jobs.cuts[job + 1]
    count, place = end - begin, (job, begin, begin - begin % jobs.size)
    law, mobiles = law_at(jobs.laws, job), room_for_mobiles(jobs.table, count)
    first, stop, edges = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(2 * count)
    frame = Frame(law, mobiles, first, stop, edges, jobs.order[1, begin:end], place, team)
    each(team, _fill, (jobs, frame), 1 + grains(count))
    return Frame(law, mobiles, first, stop, edges[: stop[-1] + 1], frame.who, place, team)


@kernel
def _fill(context: tuple[Jobs, Frame], task: int) -> None:
    """Task 0 makes the epochs, and each other a chunk of the mobiles."""
    jobs, frame = context
    if task:
        own = slice(*grain(len(frame.who), task - 1))
        fill_mobiles(frame.law, jobs.table, frame.place[2], frame.who[own], frame.mobiles[own])
    else:
        _merge(jobs, frame)


@kernel
def _merge(jobs: Jobs, frame: Frame) -> None:
    (_, begin, base), edges, count = frame.place, frame.edges, len(frame.who)
    table, scratch, by_arrival = jobs.table, jobs.scratch, jobs.order[0, begin : begin + count]
    arrivals, deadlines = edges[count:], np.empty(count)  # the edges never catch up with them
    for k in range(count):
        arrivals[k] = table[columns.ARRIVAL, base + by_arrival[k]]
        deadlines[k] = table[columns.DEADLINE, base + frame.who[k]]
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
        frame.stop[k] = last
    for k in range(count):
        frame.first[k] = scratch[base + frame.who[k]]
