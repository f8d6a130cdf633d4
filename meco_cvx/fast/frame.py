"""The kernels' view of a problem: mobiles in order of deadline, over a grid of epochs."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.laws import Law, law_at
from meco_cvx.fast.mobiles import fill_mobiles, room_for_mobiles
from meco_cvx.fast.team import Team, chunk_count, chunk_range, for_each_chunk
from meco_cvx.problem import Floats, Ints, columns

# An entry takes `Jobs` and `Answers` as plain tuples: Numba is slow to dispatch on named ones.
PlainTuple = tuple[Any, ...]

# Rows of `Jobs.order`. Each has the number of the table's row that it sorts.
BY_ARRIVAL = columns.ARRIVAL
BY_DEADLINE = columns.DEADLINE

# The steps that make a frame, in order.
_GATHER = 0  # list the arrivals and the deadlines, each sorted
_MERGE = 1  # merge those into the edges, and fill in the mobiles
_LOCATE = 2  # put each window's first epoch into the frame's order
_STEPS = 3


class Jobs(NamedTuple):
    """Independent problems side by side: a batch of instances, or the stretches of one.

    Job j has the mobiles ``order[:, offsets[j]:offsets[j + 1]]``.
    """

    table: Floats  # the rows of problem/columns.py, with a column for each of M mobiles
    laws: Floats  # (jobs, 4) each job's `Law`
    order: Ints  # (2, M) the mobiles' indices in their instances, BY_ARRIVAL and BY_DEADLINE
    offsets: Ints  # (jobs + 1,)
    size: int  # the columns of the table that one instance takes
    scratch: Ints  # (M,)


class Frame(NamedTuple):
    """One job's K mobiles and N epochs. Mobile k may send in the epochs first[k] ≤ n < stop[k]."""

    law: Law
    mobiles: Floats  # (K, columns), with the columns of laws.py
    first: Ints  # (K,)
    stop: Ints  # (K,) it never decreases
    edges: Floats  # (N + 1,) epoch n lasts from edges[n] to edges[n + 1], in seconds
    original: Ints  # (K,) each mobile's index in its instance
    job: int
    job_offset: int  # the column of `Jobs.order` at which the job begins
    instance_offset: int  # the column of `Jobs.table` at which its instance begins
    team: Team


@kernel
def frame_of(jobs: Jobs, job: int, team: Team) -> Frame:
    """Find a job's epochs, and gather its mobiles in order of deadline."""
    begin = jobs.offsets[job]
    end = jobs.offsets[job + 1]
    count = end - begin
    base = begin - begin % jobs.size
    law = law_at(jobs.laws, job)
    mobiles = room_for_mobiles(jobs.table, count)
    first = np.empty(count, np.int64)
    stop = np.empty(count, np.int64)
    room_for_edges = np.empty(2 * count)
    original = jobs.order[BY_DEADLINE, begin:end]
    deadlines = np.empty(count)

    draft = Frame(law, mobiles, first, stop, room_for_edges, original, job, begin, base, team)
    for step in range(_STEPS):
        extra_chunks = 1 if step == _MERGE else 0
        chunks = chunk_count(count) + extra_chunks
        for_each_chunk(team, _fill_chunk, (jobs, draft, deadlines, step), chunks)
    edges = room_for_edges[: stop[-1] + 1]
    return Frame(law, mobiles, first, stop, edges, original, job, begin, base, team)


@routine
def _fill_chunk(context: tuple[Jobs, Frame, Floats, int], chunk: int) -> None:
    """One chunk of a step. The merge is a chunk of its own, before those of the mobiles."""
    jobs, frame, deadlines, step = context
    original = frame.original
    count = len(original)
    base = frame.instance_offset
    by_arrival = jobs.order[BY_ARRIVAL][frame.job_offset : frame.job_offset + count]
    # The sorted arrivals wait in the second half of the edges, which never catch up with them.
    arrivals = frame.edges[count:]
    if step == _MERGE and chunk == 0:
        _merge(frame, arrivals, deadlines, by_arrival, jobs.scratch[base:])
        return

    begin, end = chunk_range(count, chunk - 1 if step == _MERGE else chunk)
    if step == _GATHER:
        for k in range(begin, end):
            arrivals[k] = jobs.table[columns.ARRIVAL, base + by_arrival[k]]
            deadlines[k] = jobs.table[columns.DEADLINE, base + original[k]]
    elif step == _MERGE:
        fill_mobiles(frame.law, jobs.table, base, original[begin:end], frame.mobiles[begin:end])
    elif step == _LOCATE:
        for k in range(begin, end):
            frame.first[k] = jobs.scratch[base + original[k]]


@leaf
def _merge(
    frame: Frame, arrivals: Floats, deadlines: Floats, by_arrival: Ints, first: Ints
) -> None:
    """Merge the sorted times into the frame's edges, without repeats, and fill in its stops.

    Args:
        first: it gets each mobile's first epoch, at the mobile's index in its instance.
    """
    edges = frame.edges
    count = len(deadlines)
    edges[0] = arrivals[0]
    last = 0  # the latest edge
    arrived = 0
    for k in range(count):
        while arrived < count and arrivals[arrived] < deadlines[k]:
            last += arrivals[arrived] > edges[last]
            edges[last] = arrivals[arrived]
            first[by_arrival[arrived]] = last
            arrived += 1
        last += deadlines[k] > edges[last]
        edges[last] = deadlines[k]
        frame.stop[k] = last
