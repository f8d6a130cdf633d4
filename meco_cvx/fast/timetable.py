"""From airtimes to slots whose ends are doubles, and never overlap or leave their window.

This is "The timetable" in docs/theory.md, with the guards of docs/rounding.md. A *tick* is
the distance between neighbouring doubles on the clock. All times are in seconds.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.index_set import IndexSet, first_leaf_for, insert, least_member, remove, reset
from meco_cvx.fast.laws import MAX_OFFLOAD, MIN_OFFLOAD, TOP_RATE, Indices, has_devices
from meco_cvx.fast.mobiles import energy_in, least_airtime, may_idle
from meco_cvx.problem import Floats, Ints, clock
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE

# problem/clock.py knows no compiler, so its function and those that it calls are marked here.
fit_to_clock = kernel(clock.fit_to_clock)
leaf(clock.giver)
leaf(clock.loss)

EPSILON = 2.0**-52  # a tick is at most this share of the time

# A piece below this share of its mobile's airtime is rounding noise, and gets no slot of its own.
SLIVER = 1e-10

# Rounding may cost a mobile at most this share of its airtime.
NOTICEABLE = 1e-3

_NOBODY = -1  # the end of a list of mobiles
_UNUSED = -2  # in place of a list, at an edge that bounds no window of a mobile with airtime

_ANY_AIRTIME = 1e-300  # the floor of a mobile that must send, at however high a rate
_DIFFERENCE_STEP = 1e-7  # the share of an airtime over which its energy's slope is measured


class Slots(NamedTuple):
    """Slots in order of time."""

    mobile: Ints  # by its index in the frame
    start: Floats
    end: Floats


@kernel
def earliest_deadline_first(frame: Frame, airtime: Floats) -> Slots:
    """Serve feasible airtimes in the frame's order. Only an arrival pre-empts: under 2K slots."""
    count = len(airtime)
    edges = frame.edges
    channel_may_idle = may_idle(frame.mobiles)
    arriving = np.empty(len(edges), np.int32)
    next_arriving = np.empty(count, np.int32)
    unserved = np.empty(count)
    _list_arrivals(frame.first, frame.stop, airtime, arriving, next_arriving, unserved)

    # The mobiles that wait. Their indices rank their deadlines.
    queue = IndexSet(np.empty(count, np.uint32), first_leaf_for(count))
    reset(queue, count, False)
    waiting = 0
    # The pieces of one interval, as `divide` takes them. One more may be idle time.
    served = np.empty(count, np.int64)
    length = np.empty(count + 1)
    whole = np.empty(count + 1)
    bounds = np.empty(count + 2)
    mobile = np.empty(2 * count, np.int64)
    start = np.empty(2 * count)
    end = np.empty(2 * count)
    slots = 0

    right = 0
    while right < len(edges) - 1:
        # Take the interval between the next two edges that are in use, and admit its arrivals.
        left = right
        right += 1
        while arriving[right] == _UNUSED:
            right += 1
        k = arriving[left]
        while k >= 0:
            insert(queue, k)
            waiting += 1
            k = next_arriving[k]

        # Serve the most urgent mobiles, until one is left unfinished.
        span = edges[right] - edges[left]
        tick = EPSILON * max(abs(edges[left]), abs(edges[right]))
        free = span
        pieces = 0
        while waiting:
            k = least_member(queue)
            room = max(free, 0.0)
            finishes = frame.stop[k] == right or unserved[k] <= room + min(tick, SLIVER * span)
            piece = unserved[k] if finishes else room
            if piece >= min(SLIVER * airtime[k], span / 2):
                served[pieces] = k
                length[pieces] = piece
                whole[pieces] = airtime[k]
                pieces += 1
                free -= piece
            if not finishes:
                unserved[k] -= piece
                break
            waiting -= 1
            remove(queue, k)
        if not pieces:
            continue

        # The pieces fill the interval, unless a circuit would pay for that.
        length[pieces] = free
        whole[pieces] = np.inf
        ends_idle = channel_may_idle and not waiting and free > NOISE * span + 2 * tick
        divide(edges[left], edges[right], pieces + ends_idle, length, whole, bounds)
        for i in range(pieces):
            if slots and mobile[slots - 1] == served[i] and end[slots - 1] == bounds[i]:
                end[slots - 1] = bounds[i + 1]
            elif bounds[i + 1] > bounds[i]:
                mobile[slots] = served[i]
                start[slots] = bounds[i]
                end[slots] = bounds[i + 1]
                slots += 1
    return Slots(mobile[:slots], start[:slots], end[:slots])


@leaf
def _list_arrivals(
    first: Ints, stop: Ints, airtime: Floats, head: Indices, link: Indices, unserved: Floats
) -> None:
    """Make a linked list for each edge, of the mobiles with airtime that arrive there.

    Args:
        head: it gets each edge's first mobile, or _NOBODY, or _UNUSED.
        link: it gets the mobile after each, or a negative number.
        unserved: it gets their airtimes.
    """
    for n in range(len(head)):
        head[n] = _UNUSED
    head[-1] = _NOBODY
    for k in range(len(airtime)):
        if airtime[k] > 0:
            unserved[k] = airtime[k]
            link[k] = head[first[k]]
            head[first[k]] = k
            head[stop[k]] = max(head[stop[k]], _NOBODY)


@leaf
def divide(
    start: float, end: float, count: int, length: Floats, whole: Floats, bounds: Floats
) -> None:
    """Fill an interval with ``count`` pieces: piece i gets ``bounds[i]`` to ``bounds[i + 1]``.

    Pieces are laid from both ends towards the longest, which absorbs all rounding.

    Args:
        length: the seconds that each piece should have.
        whole: the whole airtime of each piece's mobile, for `advance`.
    """
    longest = 0
    for i in range(1, count):
        if length[i] > length[longest]:
            longest = i
    bounds[0] = start
    bounds[count] = end
    for i in range(longest):
        bounds[i + 1] = min(advance(bounds[i], length[i], whole[i]), end)
    for i in range(count - 1, longest, -1):
        bounds[i] = max(advance(bounds[i + 1], -length[i], whole[i]), bounds[longest])


@leaf
def advance(time: float, length: float, whole: float) -> float:
    """``time + length`` (of either sign) as a double.

    It rounds to the nearest, unless that would cost a mobile a noticeable part of its ``whole``
    airtime: energy is steep in a short airtime, and infinite in none.
    """
    reached = time + length
    lost = abs(length) - abs(reached - time)
    if lost > NOTICEABLE * whole:
        return float(np.nextafter(reached, np.inf if length > 0 else -np.inf))
    return reached


@kernel
def within_peaks(frame: Frame, airtime: Floats, slots: Slots) -> Slots:
    """The slots for these airtimes, laid again if rounding took time from a mobile at its peak."""
    mobiles = frame.mobiles
    if not has_devices(mobiles):
        return slots
    count = len(airtime)
    want = np.zeros(count)
    for i in range(len(slots.mobile)):
        want[slots.mobile[i]] += slots.end[i] - slots.start[i]
    is_any_short = False
    for k in range(count):
        usable_at_peak = min(airtime[k], mobiles[k, MAX_OFFLOAD] / mobiles[k, TOP_RATE])
        need = max(usable_at_peak, least_airtime(mobiles, k))
        if want[k] < need * (1 - 2 * NOISE):
            want[k] = need * (1 - NOISE)
            is_any_short = True
    if not is_any_short:
        return slots

    edges = frame.edges
    floor = np.empty(count)
    worth = np.empty(count)  # the joules that each mobile loses with a second
    for k in range(count):
        must_send = mobiles[k, MIN_OFFLOAD] > 0
        if must_send and want[k] == 0:
            want[k] = airtime[k]
        floor[k] = max(
            LEAST_AIRTIME * least_airtime(mobiles, k), _ANY_AIRTIME if must_send else 0.0
        )
        tick = np.spacing(max(abs(edges[frame.first[k]]), abs(edges[frame.stop[k]])))
        step = max(tick, _DIFFERENCE_STEP * want[k])
        loss = energy_in(frame.law, mobiles, k, max(want[k] - step, 0.0))
        if loss < np.inf:
            loss -= energy_in(frame.law, mobiles, k, want[k])
        worth[k] = loss / min(step, want[k]) if want[k] else np.inf
    mobile, start, end = fit_to_clock(edges, frame.first, frame.stop, want, floor, worth, NOISE)
    return Slots(mobile, start, end)
