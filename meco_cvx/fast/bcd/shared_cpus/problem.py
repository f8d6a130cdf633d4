"""The problem with shared CPUs, as `descent` takes it."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.partition import Problem, set_up
from meco_cvx.fast.bcd.shared_cpus.limited import Room, room_to_divide
from meco_cvx.fast.bcd.shared_cpus.tasks import (
    COLUMNS,
    CPU_SCALE,
    MOST_SENT,
    fill_task,
    is_fixed,
)
from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import CUBIC, MAX_OFFLOAD, PAPER_COLUMNS, SCALE
from meco_cvx.problem import Bools, Floats, Ints

# Entries of `Shared.progress`.
BEST_BOUND = 0
LAST_GAP = 1  # when the gap last closed noticeably; 0 before the first bound
LAST_ROUND = 2  # likewise
HAS_STALLED = 3  # 1 once the descent is given up
PROGRESS_ENTRIES = 4


class Scratch(NamedTuple):
    """Working arrays for the bound."""

    stack: Ints  # a number for each epoch of either frame, like the next two
    pool_of: Ints
    by_epoch: Floats
    cheapest: Floats  # (K,) like the next
    radio_cost: Floats


class CpuEpochs(NamedTuple):
    """`Cpus.epochs`, with the tasks in the instance's order."""

    edges: Floats
    first: Ints
    stop: Ints


class Shared(NamedTuple):
    """The channel's problem and the CPUs'.

    A *stretch* is a run of tasks on one CPU whose windows are linked by overlaps. It is *limited*
    from the round in which one of them would pass its top speed.
    """

    channel: Problem
    cpus: Problem
    shares: Iterate  # of the CPUs' epochs
    size: int  # the number of stretches
    first_task: Ints  # of each stretch, and one more entry where the last one ends
    is_limited: Bools  # of each stretch
    mobile: Ints  # (K,) each task's index in the channel's frame
    tasks: Floats  # (K, COLUMNS)
    room: Room
    scratch: Scratch
    progress: Floats  # (PROGRESS_ENTRIES,)
    best_levels: Floats  # of the CPUs' epochs, in the best bound


@kernel
def set_up_shared(frame: Frame, table: Floats, epochs: CpuEpochs) -> tuple[Shared, Iterate]:
    """The problem, and the channel's iterate. Each epoch is at first shared equally."""
    count = len(frame.mobiles)
    mobile = _in_order_of_stop(frame.original, epochs)
    tasks = np.empty((count, COLUMNS))
    for i in range(count):
        fill_task(frame, table, mobile[i], tasks, i)
    cpu_frame = _frame_of_cpus(frame, epochs, mobile, tasks)
    first_task = _stretches(cpu_frame.first, cpu_frame.stop)
    stretches = len(first_task) - 1

    is_limited = np.zeros(stretches, np.bool_)
    for stretch in range(stretches):
        begin = first_task[stretch]
        end = first_task[stretch + 1]
        if end - begin == 1:
            continue
        for i in range(begin, end):
            # The frame forbids a task to send if that would never pay with a CPU to itself.
            frame.mobiles[mobile[i], MAX_OFFLOAD] = tasks[i, MOST_SENT]
            is_limited[stretch] |= is_fixed(tasks, i)

    channel, iterate = set_up(frame)
    cpus, shares = set_up(cpu_frame)
    epoch_count = len(epochs.edges) - 1
    shared = Shared(
        channel=channel,
        cpus=cpus,
        shares=shares,
        size=stretches,
        first_task=first_task,
        is_limited=is_limited,
        mobile=mobile,
        tasks=tasks,
        room=room_to_divide(count, epoch_count),
        scratch=_scratch(count, max(len(frame.edges) - 1, epoch_count)),
        progress=np.zeros(PROGRESS_ENTRIES),
        best_levels=np.zeros(epoch_count),
    )
    return shared, iterate


@kernel
def _scratch(tasks: int, epochs: int) -> Scratch:
    numbers = np.empty((2, epochs), np.int64)
    by_task = np.empty((2, tasks))
    return Scratch(numbers[0], numbers[1], np.empty(epochs), by_task[0], by_task[1])


@kernel
def _in_order_of_stop(original: Ints, epochs: CpuEpochs) -> Ints:
    """The channel's mobiles, CPU after CPU and then by deadline: a counting sort."""
    place = np.zeros(len(epochs.edges) + 1, np.int64)
    for task in original:
        place[epochs.stop[task] + 1] += 1
    for n in range(len(epochs.edges)):
        place[n + 1] += place[n]
    mobile = np.empty(len(original), np.int64)
    for k in range(len(original)):
        stop = epochs.stop[original[k]]
        mobile[place[stop]] = k
        place[stop] += 1
    return mobile


@kernel
def _frame_of_cpus(frame: Frame, epochs: CpuEpochs, mobile: Ints, tasks: Floats) -> Frame:
    """All the CPUs as one channel. Of its mobiles, the time step reads only the scales."""
    count = len(mobile)
    mobiles = np.zeros((count, PAPER_COLUMNS))
    first = np.empty(count, np.int64)
    stop = np.empty(count, np.int64)
    original = np.empty(count, np.int64)
    for i in range(count):
        task = frame.original[mobile[i]]
        original[i] = task
        first[i] = epochs.first[task]
        stop[i] = epochs.stop[task]
        mobiles[i, SCALE] = tasks[i, CPU_SCALE]
    edges = np.empty(len(epochs.edges))  # a frame's arrays are writeable
    for n in range(len(edges)):
        edges[n] = epochs.edges[n]
    job = frame.job
    offset = frame.job_offset
    return Frame(CUBIC, mobiles, first, stop, edges, original, job, offset, offset, frame.team)


@kernel
def _stretches(first: Ints, stop: Ints) -> Ints:
    """`Shared.first_task`. It is filled in from the last."""
    count = len(first)
    first_task = np.empty(count + 1, np.int64)
    stretch = count
    first_task[stretch] = count
    earliest = first[count - 1]
    for i in range(count - 1, -1, -1):
        earliest = min(earliest, first[i])
        if i == 0 or stop[i - 1] <= earliest:
            stretch -= 1
            first_task[stretch] = i
    return first_task[stretch:]
