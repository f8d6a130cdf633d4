"""The exact method's kernel: split the mobiles by price until each part has one price.

docs/theory.md derives it. A *part* is a run of mobiles and a run of epochs in working arrays that
are partitioned in place, so there is no recursion and no (mobile, epoch) pair is ever listed.
"""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.exact.price_search import clearing_level, demands
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import MOST, demand_curves, has_devices, level_range
from meco_cvx.problem import Floats, Ints

# Demands are placed a hair short, so that rounding alone never looks like an overload.
SHORT = 1 - 1e-13

# After this many lopsided splits in a row, every other split of a part is made at the middle of
# its range of levels. That range can halve only about 60 times, which bounds the depth.
PATIENCE = 3
SMALL = 32

WHO, FIRST, STOP = range(3)

Two = tuple[int, int]
Part = tuple[int, int, int, int]  # the mobiles from begin to end, the epochs from left to right
Stack = tuple[Ints, Floats]  # a row each: a part and its streak; its level and that level's range


class Work(NamedTuple):
    windows: Ints  # rows WHO, FIRST and STOP
    demand: Floats  # of one part's mobiles
    epoch: Ints  # each place's epoch, and its length
    length: Floats
    inside: Ints  # see `_overload`
    spare: Floats  # working space, like the next
    held: Ints


@kernel
def decompose(frame: Frame) -> tuple[Floats, Floats, int]:
    """Optimal airtimes, each epoch's price level, and the work done, in mobiles visited."""
    law, edges = frame.law, frame.edges
    count, epochs = len(frame.mobiles), len(edges) - 1
    devices, limits = has_devices(frame.mobiles), level_range(law)
    curves = frame.mobiles if devices else demand_curves(law, frame.mobiles)
    airtime, levels = np.zeros(count), np.zeros(epochs)
    demand, spare = np.empty(count), np.empty(2 * count)
    windows, held = np.empty((3, count), np.int64), np.empty((3, 2 * count), np.int64)
    epoch, length = np.empty(epochs, np.int64), np.empty(epochs)
    inside = np.empty(epochs + 1, np.int64)
    parts, ranges = stack = np.empty((count, 5), np.int64), np.empty((count, 3))
    work = Work(windows, demand, epoch, length, inside, spare, held)

    for n in range(epochs):
        epoch[n], length[n] = n, edges[n + 1] - edges[n]
    active = 0
    for k in range(count):
        if frame.mobiles[k, MOST] > 0:
            windows[WHO, active] = k
            windows[FIRST, active], windows[STOP, active] = frame.first[k], frame.stop[k]
            active += 1
    visits, top = 0, _push(stack, 0, windows, (0, active), (count, 0), (1.0, *limits))

    while top:
        top -= 1
        begin, end, left, right = part = parts[top, 0], parts[top, 1], parts[top, 2], parts[top, 3]
        streak, level, below, above = parts[top, 4], ranges[top, 0], ranges[top, 1], ranges[top, 2]
        who, size = windows[WHO, begin:end], end - begin
        visits += size
        supply = 0.0
        for n in range(left, right):
            supply += length[n]
        probing = streak >= PATIENCE and streak % 2 == 1 and above > below * (1 + 1e-14)
        if probing:
            level = math.sqrt(below) * math.sqrt(above)
            demands(law, curves, who, level, supply, demand)
        else:
            # Where many levels clear, one outside the part's range would upset its neighbours.
            own = max(below * SHORT, limits[0]), above / SHORT if above > limits[0] else above
            within = own if devices else limits
            level = clearing_level(law, curves, who, level, within, supply, demand, spare)
        cut = _overload(work, part) if size > 1 else 0
        if not probing and (cut == 0 or cut == right - left):
            for i in range(size):
                airtime[who[i]] = demand[i]
            for n in range(left, right):
                levels[epoch[n]] = level
            continue
        (middle, end), level = _split(work, part), max(level, limits[0])
        top = _push(stack, top, windows, (begin, middle), (size, streak), (level, below, level))
        top = _push(stack, top, windows, (middle, end), (size, streak), (level, level, above))
    return airtime, levels, visits


@leaf
def _push(
    stack: Stack, top: int, windows: Ints, run: Two, parent: Two, levels: tuple[float, ...]
) -> int:
    """Stack these mobiles as parts, one for each group of windows that overlap in a chain."""
    (parts, ranges), (begin, end), (parent_size, streak), left = stack, run, parent, 1 << 62
    for i in range(end - 1, begin - 1, -1):
        left = min(left, windows[FIRST, i])
        if i == begin or windows[STOP, i - 1] <= left:
            lopsided = end - i > SMALL and 4 * (end - i) > 3 * parent_size
            parts[top, 0], parts[top, 1], parts[top, 2] = i, end, left
            parts[top, 3], parts[top, 4] = windows[STOP, end - 1], streak + 1 if lopsided else 0
            ranges[top, 0], ranges[top, 1], ranges[top, 2] = levels
            top, end = top + 1, i
    return top


@leaf
def _overload(work: Work, part: Part) -> int:
    """Place the demands earliest deadline first, and count the overloaded epochs: the minimum cut.

    Afterwards ``inside[n]`` is the number of overloaded epochs from n to the part's right end.
    """
    (windows, demand, _, length, inside, free, held), (begin, end, left, right) = work, part
    following, reach, wanted = held[0], held[1], held[2]
    for n in range(left, right):
        free[n], following[n], reach[n], wanted[n] = length[n], n, n, right
    following[right] = right
    for i in range(begin, end):
        need, first, stop = demand[i - begin] * SHORT, windows[FIRST, i], windows[STOP, i]
        n = first
        while need > 0:
            while following[n] != n:  # union-find: the first epoch from n on with time to spare
                following[n] = following[following[n]]
                n = following[n]
            if n >= stop:
                wanted[stop - 1] = min(wanted[stop - 1], first)
                break
            reach[n] = min(reach[n], first)
            if need < free[n]:
                free[n] -= need
                break
            need -= free[n]
            following[n] = n + 1
    # The window of each mobile left short, extended through the windows of those placed there.
    border = right
    inside[right] = 0
    for n in range(right - 1, left - 1, -1):
        border = min(border, wanted[n])
        inside[n] = inside[n + 1] + (n >= border)
        if n >= border:
            border = min(border, reach[n])
    return int(inside[left])


@leaf
def _split(work: Work, part: Part) -> Two:
    """Move the overloaded epochs, and the mobiles wholly inside them, to the right of the rest.

    Both sides keep their order, and windows are renumbered. Prices inside can only rise, so a
    mobile there that wants no airtime now is dropped. Returns the dear side's range of mobiles.
    """
    (windows, demand, epoch, length, inside, spare, held), (begin, end, left, right) = work, part
    cut = inside[left]
    cheap, dear = left, 0
    for n in range(left, right):
        if inside[n] > inside[n + 1]:
            held[0, dear], spare[dear] = epoch[n], length[n]
            dear += 1
        else:
            epoch[cheap], length[cheap] = epoch[n], length[n]
            cheap += 1
    for n in range(dear):
        epoch[cheap + n], length[cheap + n] = held[0, n], spare[n]

    cheap, dear = begin, 0
    for i in range(begin, end):
        who, first, stop = windows[WHO, i], windows[FIRST, i], windows[STOP, i]
        if inside[first] - inside[stop] < stop - first:
            windows[WHO, cheap] = who
            windows[FIRST, cheap] = first - cut + inside[first]
            windows[STOP, cheap] = stop - cut + inside[stop]
            cheap += 1
        elif demand[i - begin] > 0:
            held[WHO, dear] = who
            held[FIRST, dear], held[STOP, dear] = right - inside[first], right - inside[stop]
            dear += 1
    for row in range(3):
        for i in range(dear):
            windows[row, cheap + i] = held[row, i]
    return cheap, cheap + dear
