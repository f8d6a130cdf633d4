"""The minimum cut of a part's demands, and the split of the part along it.

A *part* is a run of mobiles and a run of epochs in working arrays that are partitioned in place,
so no (mobile, epoch) pair is ever listed.
"""

from typing import NamedTuple

from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.laws import Indices
from meco_cvx.problem import Floats

# Demands are placed a hair short, so that rounding alone never looks like an overload.
SHORT = 1 - 1e-13

WHO, FIRST, STOP, INSIDE = range(4)

Part = tuple[int, int, int, int]  # the mobiles from begin to end, the epochs from left to right


class Work(NamedTuple):
    """Of the working space a part has the places from begin + left to end + right to itself."""

    windows: Indices  # rows WHO, FIRST and STOP
    demand: Floats
    epoch: Indices  # each place's epoch, and its length
    length: Floats
    spare: Floats  # working space, like the next
    held: Indices  # four rows; the last is INSIDE


@leaf
def overload(work: Work, part: Part) -> int:
    """Place the demands earliest deadline first, and count the overloaded epochs: the minimum cut.

    Afterwards ``inside[n]`` is the number of overloaded epochs from n to the part's right end.
    """
    (windows, demand, _, length, spare, held), (begin, end, left, right) = work, part
    following, reach, wanted = held[0][begin:], held[1][begin:], held[2][begin:]
    free, inside = spare[begin:], held[INSIDE][begin:]
    for n in range(left, right):
        free[n], following[n], reach[n], wanted[n] = length[n], n, n, right
    following[right] = right
    for i in range(begin, end):
        need, first, stop = demand[i] * SHORT, windows[FIRST, i], windows[STOP, i]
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
def split(work: Work, part: Part) -> tuple[int, int]:
    """Move the overloaded epochs, and the mobiles wholly inside them, to the right of the rest.

    Both sides keep their order, and windows are renumbered. Prices inside can only rise, so a
    mobile there that wants no airtime now is dropped. Returns the dear side's range of mobiles.
    """
    (windows, demand, epoch, length, spare, held), (begin, end, left, right) = work, part
    inside, room = held[INSIDE][begin:], begin + left
    cut, cheap, dear = inside[left], left, room
    for n in range(left, right):
        if inside[n] > inside[n + 1]:
            held[0, dear], spare[dear] = epoch[n], length[n]
            dear += 1
        else:
            epoch[cheap], length[cheap] = epoch[n], length[n]
            cheap += 1
    for n in range(dear - room):
        epoch[cheap + n], length[cheap + n] = held[0, room + n], spare[room + n]

    cheap, dear = begin, room
    for i in range(begin, end):
        who, first, stop = windows[WHO, i], windows[FIRST, i], windows[STOP, i]
        if inside[first] - inside[stop] < stop - first:
            windows[WHO, cheap] = who
            windows[FIRST, cheap] = first - cut + inside[first]
            windows[STOP, cheap] = stop - cut + inside[stop]
            cheap += 1
        elif demand[i] > 0:
            held[WHO, dear] = who
            held[FIRST, dear], held[STOP, dear] = right - inside[first], right - inside[stop]
            dear += 1
    for row in range(3):
        for i in range(dear - room):
            windows[row, cheap + i] = held[row, room + i]
    return cheap, cheap + dear - room


@leaf
def coarsen(work: Work, part: Part, leader: Indices) -> int:
    """Join neighbouring epochs that no window tells apart. Returns the part's new right end.

    An epoch that is absorbed gets the earlier one as its ``leader``.
    """
    (windows, _, epoch, length, _, held), (begin, end, left, right) = work, part
    place, last = held[0][begin:], left - 1
    for n in range(left, right):
        place[n] = 0
    for i in range(begin, end):
        place[windows[FIRST, i]] = place[windows[STOP, i]] = 1
    for n in range(left, right):
        if place[n]:
            last += 1
            place[n], epoch[last], length[last] = last, epoch[n], length[n]
        else:
            leader[epoch[n]] = epoch[last]
            length[last] += length[n]
    place[right] = last + 1
    for i in range(begin, end):
        windows[FIRST, i], windows[STOP, i] = place[windows[FIRST, i]], place[windows[STOP, i]]
    return last + 1
