"""From airtimes to slots whose ends are doubles, and never overlap or leave their window."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import LEAST, MOST, TOP, has_devices
from meco_cvx.fast.mobiles import energy_in, least_airtime, may_idle
from meco_cvx.problem import Floats, Ints, clock
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE

fit_to_clock, *_ = kernel(clock.fit_to_clock), leaf(clock.giver), leaf(clock.loss)

EPSILON = 2.0**-52

# A piece below this share of its mobile's airtime is rounding noise, and gets no slot of its own.
SLIVER = 1e-10

UNUSED = -2  # an edge that bounds no window of a mobile with airtime


class Slots(NamedTuple):
    """Slots in order of time; ``mobile`` indexes a frame."""

    mobile: Ints
    start: Floats
    end: Floats


@leaf
def advance(time: float, length: float, whole: float) -> float:
    """``time + length`` (of either sign) as a double.

    It rounds to the nearest, unless that would cost a mobile a noticeable part of its ``whole``
    airtime: energy is steep in a short airtime, and infinite in none.
    """
    reached = time + length
    if abs(length) - abs(reached - time) > 1e-3 * whole:
        return float(np.nextafter(reached, np.inf if length > 0 else -np.inf))
    return reached


@leaf
def divide(
    start: float, end: float, count: int, length: Floats, whole: Floats, bounds: Floats
) -> None:
    """Fill an epoch with ``count`` pieces: piece i runs from ``bounds[i]`` to ``bounds[i + 1]``.

    Pieces are laid from both ends towards the longest, which absorbs all rounding.
    """
    longest = 0
    for i in range(1, count):
        if length[i] > length[longest]:
            longest = i
    bounds[0], bounds[count] = start, end
    for i in range(longest):
        bounds[i + 1] = min(advance(bounds[i], length[i], whole[i]), end)
    for i in range(count - 1, longest, -1):
        bounds[i] = max(advance(bounds[i + 1], -length[i], whole[i]), bounds[longest])


@kernel
def earliest_deadline_first(frame: Frame, airtime: Floats) -> Slots:
    """Serve feasible airtimes in the frame's order. Only an arrival pre-empts: under 2K slots."""
    count, edges = len(airtime), frame.edges
    mobile, start, end = np.empty(2 * count, np.int64), np.empty(2 * count), np.empty(2 * count)
    arriving, then = np.empty(len(edges), np.int32), np.empty(count, np.int32)
    heap, served = np.empty(count, np.int64), np.empty(count, np.int64)
    left, bounds = np.empty(count), np.empty(count + 2)
    length, whole, idles = np.empty(count + 1), np.empty(count + 1), may_idle(frame.mobiles)
    arriving[:], arriving[-1] = UNUSED, -1
    for k in range(count):  # a linked list of the mobiles that arrive at each edge
        if airtime[k] > 0:
            left[k], then[k] = airtime[k], arriving[frame.first[k]]
            arriving[frame.first[k]], arriving[frame.stop[k]] = k, max(arriving[frame.stop[k]], -1)

    slots, waiting, to = 0, 0, 0
    while to < len(edges) - 1:
        n, to, k = to, to + 1, arriving[to]
        while arriving[to] == UNUSED:
            to += 1
        while k >= 0:
            _heap_push(heap, waiting, k)
            waiting, k = waiting + 1, then[k]
        free = span = edges[to] - edges[n]
        tick = EPSILON * max(abs(edges[n]), abs(edges[to]))
        pieces = 0
        while waiting:
            k = heap[0]
            done = frame.stop[k] == to or left[k] <= max(free, 0.0) + min(tick, SLIVER * span)
            piece = left[k] if done else max(free, 0.0)
            if piece >= min(SLIVER * airtime[k], span / 2):
                served[pieces], length[pieces], whole[pieces] = k, piece, airtime[k]
                pieces, free = pieces + 1, free - piece
            if not done:
                left[k] -= piece
                break
            waiting -= 1
            _heap_pop(heap, waiting)
        if pieces:  # they fill the epoch, unless a circuit would pay for that
            length[pieces], whole[pieces] = free, np.inf
            idle = idles and not waiting and free > NOISE * span + 2 * tick
            divide(edges[n], edges[to], pieces + idle, length, whole, bounds)
        for i in range(pieces):
            if slots and mobile[slots - 1] == served[i] and end[slots - 1] == bounds[i]:
                end[slots - 1] = bounds[i + 1]
            elif bounds[i + 1] > bounds[i]:
                mobile[slots], start[slots], end[slots] = served[i], bounds[i], bounds[i + 1]
                slots += 1
    return Slots(mobile[:slots], start[:slots], end[:slots])


@kernel
def within_peaks(frame: Frame, airtime: Floats, slots: Slots) -> Slots:
    """The slots for these airtimes, laid again if rounding took time from a mobile at its peak."""
    law, mobiles, edges, count = frame.law, frame.mobiles, frame.edges, len(airtime)
    if not has_devices(mobiles):
        return slots
    want, floor, worth, short = np.zeros(count), np.empty(count), np.empty(count), False
    for i in range(len(slots.mobile)):
        want[slots.mobile[i]] += slots.end[i] - slots.start[i]
    for k in range(count):
        need = max(min(airtime[k], mobiles[k, MOST] / mobiles[k, TOP]), least_airtime(mobiles, k))
        if want[k] < need * (1 - 2 * NOISE):
            want[k], short = need * (1 - NOISE), True
    if not short:
        return slots
    for k in range(count):
        tick = np.spacing(max(abs(edges[frame.first[k]]), abs(edges[frame.stop[k]])))
        if mobiles[k, LEAST] > 0 and want[k] == 0:
            want[k] = airtime[k]
        floor[k] = max(LEAST_AIRTIME * least_airtime(mobiles, k), 1e-300 * (mobiles[k, LEAST] > 0))
        step = max(tick, 1e-7 * want[k])
        less = energy_in(law, mobiles, k, max(want[k] - step, 0.0))
        loss = less - energy_in(law, mobiles, k, want[k]) if less < np.inf else less
        worth[k] = loss / min(step, want[k]) if want[k] else np.inf
    mobile, start, end = fit_to_clock(edges, frame.first, frame.stop, want, floor, worth, NOISE)
    return Slots(mobile, start, end)


@leaf
def _heap_push(heap: Ints, size: int, item: int) -> None:
    while size and heap[(size - 1) >> 1] > item:
        heap[size] = heap[(size - 1) >> 1]
        size = (size - 1) >> 1
    heap[size] = item


@leaf
def _heap_pop(heap: Ints, size: int) -> None:
    """Remove the least item, leaving ``size`` of them."""
    item, hole, child = heap[size], 0, 1
    while child < size:
        child += child + 1 < size and heap[child + 1] < heap[child]
        if heap[child] >= item:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = item
