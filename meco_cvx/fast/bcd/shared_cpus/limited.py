"""The data step of a limited stretch: the best bits and CPU seconds together, for given airtimes.

A top speed ties a task's bits to its seconds, so that neither can move while the other is held. In
one block they can, and nothing ties that block to the airtimes. It is solved as "The exact method"
in docs/theory.md solves the channel: clear, place, cut and split. Only the demand is another.
"""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.shared_cpus.tasks import (
    AIRTIME,
    KEPT,
    LEVEL,
    MOST_SENT,
    RADIO_SCALE,
    SECONDS,
    SENT,
    SIZE,
    TOP_SPEED,
    cpu_offer,
    is_fixed,
)
from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.exact.cut import (
    CUT_COUNT,
    FIRST,
    MOBILE,
    SCRATCH_ROWS,
    STOP,
    WINDOW_ROWS,
    Part,
    Work,
    mark_cut,
    place_demands,
    split,
)
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import CUBIC, Indices, Law, price_of, rate_and_rise
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.clock import OVERFILL

_SUPPLY_TOL = 5e-14  # demands within this share of the supply fill it
_LEVEL_TOL = 2e-15  # so do those that would at a level within this share
_CLOSED = 1 + 1e-14  # two levels within this factor are as good as one
_NEWTON_STEPS = 8  # after these, every second step bisects
_MOST_STEPS = 200

# No step moves the level by more than a factor, which is squared each time that it is reached.
_FIRST_STRIDE = 4.0
_LONGEST_STRIDE = 1e50

_LEVELS = (1e-100, 1e100)  # the least and the greatest, whose prices are doubles
_FIRST_LEVEL = 0.1  # at which a search starts that has no better guess


# Columns of `Room.limits`.
_LOWEST = 0
_HIGHEST = 1


class Room(NamedTuple):
    """Working arrays. A stretch uses only the rows and columns of its own tasks and epochs."""

    work: Work
    parts: Ints  # (K, 4) a stack of each `Part` that is still to be divided
    limits: Floats  # (K, 2) the levels between which each of them clears


class Buyers(NamedTuple):
    """The tasks that bid for one part's time."""

    law: Law  # the radio's
    tasks: Floats
    members: Indices  # their rows


@kernel
def room_to_divide(tasks: int, epochs: int) -> Room:
    work = Work(
        windows=np.empty((WINDOW_ROWS, tasks), np.int32),
        demand=np.empty(tasks),
        epoch=np.zeros(epochs, np.int32),
        length=np.empty(epochs),
        float_scratch=np.empty(tasks + epochs),
        int_scratch=np.empty((SCRATCH_ROWS, tasks + epochs), np.int32),
        words=np.empty(tasks + epochs, np.uint32),
    )
    return Room(work, np.empty((tasks, 4), np.int64), np.empty((tasks, 2)))


@routine
def divide_stretch(law: Law, cpus: Frame, tasks: Floats, room: Room, begin: int, end: int) -> None:
    """Set the bits, the seconds and the levels of the tasks begin ≤ i < end."""
    work = room.work
    left = cpus.first[begin]
    right = cpus.stop[end - 1]
    for i in range(begin, end):
        work.windows[MOBILE, i] = i
        work.windows[FIRST, i] = cpus.first[i]
        work.windows[STOP, i] = cpus.stop[i]
        left = min(left, cpus.first[i])
    for n in range(left, right):
        work.length[n] = cpus.edges[n + 1] - cpus.edges[n]

    # Each part has a task, so the stack fits into the stretch's own rows.
    top = _push(room, begin, Part(begin, end, left, right), 0.0, np.inf)
    while top > begin:
        top -= 1
        row = room.parts[top]
        part = Part(row[0], row[1], row[2], row[3])
        lowest = room.limits[top, _LOWEST]
        highest = room.limits[top, _HIGHEST]
        buyers = Buyers(law, tasks, work.windows[MOBILE][part.begin : part.end])

        # A cut at any level splits a part rightly, so one that split last time is not yet cleared.
        level, has_split = _last_level(buyers)
        level = min(max(level, lowest), highest)
        is_split = False
        if has_split:
            _fill_demands(buyers, level)
            is_split = _cut(buyers, work, part)
        if not is_split:
            level = _clear(buyers, work, part, level, (lowest, highest))
            is_split = len(buyers.members) > 1 and _cut(buyers, work, part)

        for i in buyers.members:
            # Those that want no time are dropped by a split, or need no other level.
            if not is_split or tasks[i, SECONDS] == 0:
                tasks[i, LEVEL] = level
        if is_split:
            border = part.right - work.int_scratch[CUT_COUNT, part.begin + part.left]
            dear_begin, dear_end = split(work, part)
            top = _push(room, top, Part(part.begin, dear_begin, part.left, border), lowest, level)
            top = _push(room, top, Part(dear_begin, dear_end, border, part.right), level, highest)


@leaf
def _last_level(buyers: Buyers) -> tuple[float, bool]:
    """A level amid those of the last data step, and whether they differed."""
    least = np.inf
    greatest = 0.0
    for i in buyers.members:
        least = min(least, buyers.tasks[i, LEVEL])
        greatest = max(greatest, buyers.tasks[i, LEVEL])
    if greatest == 0:
        return _FIRST_LEVEL, False
    return (least + greatest) / 2, least < greatest


@leaf
def _cut(buyers: Buyers, work: Work, part: Part) -> bool:
    """Mark the epochs that the demands overload. Returns whether those are some, and not all."""
    for place in range(len(buyers.members)):
        work.demand[part.begin + place] = buyers.tasks[buyers.members[place], SECONDS]
    place_demands(work, part)
    return 0 < mark_cut(work, part) < part.right - part.left


@leaf
def _push(room: Room, top: int, part: Part, lowest: float, highest: float) -> int:
    """Put a part on the stack, unless it has no task. Returns the new top."""
    if part.begin == part.end:
        return top
    row = room.parts[top]
    row[0], row[1], row[2], row[3] = part
    room.limits[top, _LOWEST] = lowest
    room.limits[top, _HIGHEST] = highest
    return top + 1


@leaf
def _clear(
    buyers: Buyers, work: Work, part: Part, level: float, limits: tuple[float, float]
) -> float:
    """Search from ``level``, within ``limits``, for the one at which the demands fill a part.

    Newton's method inside a bracket, on 1/level: below top speed, demands are linear in that when
    m = 3. Where they are flat, the least level that clears is sought. That is 0 if fixed CPUs leave
    time over.
    """
    supply = 0.0
    for n in range(part.left, part.right):
        supply += work.length[n]
    capacity = supply * (1 + 2 * OVERFILL)
    low, high = limits
    if low == 0 and _may_leave_time(buyers):
        total, _ = _fill_demands(buyers, 0.0)
        if total <= capacity:
            return 0.0

    least, greatest = _LEVELS
    level = min(level, greatest)
    stride = _FIRST_STRIDE
    for step in range(_MOST_STEPS):
        total, slope = _fill_demands(buyers, level)
        is_flat = not (0 < total < np.inf and slope > 0)
        if not is_flat and abs(total - supply) <= _SUPPLY_TOL * supply + _LEVEL_TOL * slope:
            return level
        must_rise = total > (capacity if is_flat else supply)
        if must_rise:
            low = level
        else:
            high = level
        if high <= low * _CLOSED or high <= least or low >= greatest:
            break

        guess = np.inf if must_rise else 0.0
        is_bisections_turn = step > _NEWTON_STEPS and step % 2 == 1
        if not (is_flat or is_bisections_turn) and total - supply < slope:
            guess = level * slope / (slope - (total - supply))
        if low > 0 and high < np.inf:
            if not low < guess < high:
                guess = math.sqrt(low) * math.sqrt(high)
        elif not level / stride < guess < level * stride:
            guess = level * stride if must_rise else level / stride
            stride = min(stride * stride, _LONGEST_STRIDE)
        level = min(max(guess, least), greatest)
    _blend(buyers, max(low, min(least, high)), high, supply)
    return min(high, greatest)


@leaf
def _may_leave_time(buyers: Buyers) -> bool:
    """Whether the demands are finite at the price 0, where a CPU that scales would crawl."""
    tasks = buyers.tasks
    for i in buyers.members:
        if not is_fixed(tasks, i) and tasks[i, SIZE] > 0 and tasks[i, TOP_SPEED] > 0:
            return False
    return True


@leaf
def _blend(buyers: Buyers, low: float, high: float, supply: float) -> None:
    """Fill the supply with seconds and bits that lie between those at two levels."""
    tasks = buyers.tasks
    total_at_high, _ = _fill_demands(buyers, high)
    if total_at_high >= supply:
        return
    total_at_low, _ = _fill_demands(buyers, low)
    weight = 1.0  # of the lower level
    if total_at_low > supply:
        weight = (supply - total_at_high) / (total_at_low - total_at_high)
    for i in buyers.members:
        sent, seconds, _ = _demand(buyers.law, tasks, i, high)
        tasks[i, SENT] = sent + weight * (tasks[i, SENT] - sent)
        tasks[i, KEPT] = tasks[i, SIZE] - tasks[i, SENT]
        tasks[i, SECONDS] = seconds + weight * (tasks[i, SECONDS] - seconds) if weight else seconds


@routine
def _fill_demands(buyers: Buyers, level: float) -> tuple[float, float]:
    """Set each buyer's `_demand`. Returns the sums of the seconds and of their slopes."""
    tasks = buyers.tasks
    total = 0.0
    total_slope = 0.0
    for i in buyers.members:
        sent, seconds, slope = _demand(buyers.law, tasks, i, level)
        tasks[i, SENT] = sent
        tasks[i, KEPT] = tasks[i, SIZE] - sent
        tasks[i, SECONDS] = seconds
        total += seconds
        total_slope += slope
    return total, total_slope


@leaf
def _demand(law: Law, tasks: Floats, i: int, level: float) -> tuple[float, float, float]:
    """At a level a task sends at the rate at which one more bit costs what a local one does.

    Returns:
        The bits that it sends, its seconds for the rest, and their fall for a rise in log(level).
    """
    speed, cost = cpu_offer(tasks, i, level)
    rate, rate_rise = rate_and_rise(law, tasks[i, RADIO_SCALE], cost)
    sent = min(tasks[i, AIRTIME] * rate, tasks[i, MOST_SENT])
    kept = tasks[i, SIZE] - sent
    if kept == 0 or tasks[i, TOP_SPEED] == 0:
        return sent, 0.0, 0.0
    if speed == 0:
        return sent, np.inf, 0.0

    seconds = kept / speed
    slope = seconds if speed < tasks[i, TOP_SPEED] else 0.0
    if 0 < sent < tasks[i, MOST_SENT]:
        cost_elasticity = CUBIC.order * price_of(CUBIC, level) / (speed * cost)
        slope += tasks[i, AIRTIME] * rate_rise * cost_elasticity / speed
    return sent, seconds, slope
