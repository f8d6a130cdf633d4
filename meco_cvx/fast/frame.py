"""The kernels' view of a problem: mobiles in order of deadline, over a grid of epochs."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.laws import Law, law_at
from meco_cvx.fast.mobiles import fill_mobiles, room_for_mobiles
from meco_cvx.fast.team import Team, each, grain, grains
from meco_cvx.problem import Floats, Ints, columns

# An entry takes `Jobs` and `Answers` as plain tuples: Numba is slow to dispatch on named ones.
Plain = tuple[Any, ...]

GATHER, MERGE, LOCATE = range(3)  # the steps that make a frame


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
    deadlines = np.empty(count)
    for step in range(3):
        each(team, _make, (jobs, frame, deadlines, step), grains(count) + (step == MERGE))
    return Frame(law, mobiles, first, stop, edges[: stop[-1] + 1], frame.who, place, team)


@routine
def _make(context: tuple[Jobs, Frame, Floats, int], chunk: int) -> None:
    """One chunk of a step. While one thread merges, the others fill in the mobiles."""
    jobs, frame, deadlines, step = context
    (_, begin, base), table, who, count = frame.place, jobs.table, frame.who, len(frame.who)
    # The sorted arrivals wait in the second half of the edges, which never catch up with them.
    by_arrival, arrivals = jobs.order[0][begin : begin + count], frame.edges[count:]
    start, end = grain(count, max(chunk - (step == MERGE), 0))
    if step == GATHER:
        for k in range(start, end):
            arrivals[k] = table[columns.ARRIVAL, base + by_arrival[k]]
            deadlines[k] = table[columns.DEADLINE, base + who[k]]
    elif step == LOCATE:
        for k in range(start, end):
            frame.first[k] = jobs.scratch[base + who[k]]
    elif chunk:
        fill_mobiles(frame.law, table, base, who[start:end], frame.mobiles[start:end])
    else:
        _merge(frame, arrivals, deadlines, by_arrival, jobs.scratch[base:])


@leaf
def _merge(
    frame: Frame, arrivals: Floats, deadlines: Floats, by_arrival: Ints, first: Ints
) -> None:
    """Make the edges and stops, and each mobile's ``first`` epoch by its index in the instance."""
    edges, count, last, opened = frame.edges, len(deadlines), 0, 0
    edges[0] = arrivals[0]
    for k in range(count):
        while opened < count and arrivals[opened] < deadlines[k]:
            last += arrivals[opened] > edges[last]
            edges[last], first[by_arrival[opened]] = arrivals[opened], last
            opened += 1
        last += deadlines[k] > edges[last]
        edges[last], frame.stop[k] = deadlines[k], last
