"""Lay airtimes out on a clock of doubles so that each mobile keeps the least that it needs.

A slot at peak power has no room for rounding, so someone else must give way. The code is plain
loops over arrays: the fast route compiles it, and a proof runs it on fractions.
"""

import math
from typing import Any

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints

# The judge lets a rate pass the top rate by this share, and a method may use a fifth of that.
RATE_ROUNDING = 5e-10
LEAST_AIRTIME = 1 - RATE_ROUNDING / 5

# Least airtimes may overfill an interval by this share, so that limits which just bind on paper
# are not refused for their rounding.
OVERFILL = 1e-12

# A rate from this share of the top rate is shown as one at peak power.
AT_PEAK = 1 - 1e-5

# An airtime that is this share short of what is wanted is as good.
NOISE = 1e-13

# After the patient passes, mobiles give way only for a floor, and twice as far each time.
PASSES, PATIENT = 200, 12

# Once there is a mobile that can give way, a cheaper one is sought only among this many pieces.
SOUGHT = 100

# A second's worth is taken to grow e times over when a mobile loses one part in this many.
STEEPEST = 100


def fit_to_clock(
    edges: Any, first: Ints, stop: Ints, want: Any, floor: Any, worth: Floats, noise: float
) -> tuple[Ints, Any, Any]:
    """Slots (mobile, start, end) in order of time, for mobiles listed in order of deadline.

    Each takes the airtime that it wants, rounded up, from the earliest free time in its epochs
    ``first <= n < stop``. Where one is left short, the mobile that loses least gives way, and the
    pass is made again. ``worth`` is what each loses for a second, and none goes below its
    ``floor`` unless no timetable exists. ``want`` is changed in place.
    """
    count, epochs = len(want), len(edges) - 1
    # A piece lies in one epoch. Those of epoch n are linked from ``latest[n]`` through ``before``.
    owner, before = np.empty(count + epochs, np.int64), np.empty(count + epochs, np.int64)
    latest, following = np.empty(epochs, np.int64), np.empty(epochs + 1, np.int64)
    opens, length = np.empty(len(owner), edges.dtype), np.empty(len(owner), edges.dtype)
    got = want.copy()
    for attempt in range(PASSES):
        cursor, pieces, settled = edges.copy(), 0, True
        for n in range(epochs):
            latest[n], following[n] = -1, n
        following[epochs] = epochs
        for k in range(count):
            left, spare, n = want[k], noise * want[k], first[k]
            while left > spare:
                while following[n] != n:  # union-find: the first epoch from n on with free time
                    following[n] = following[following[n]]
                    n = following[n]
                if n >= stop[k]:
                    break
                start, end = cursor[n], cursor[n] + left
                if left - (end - start) > spare:
                    end = np.nextafter(end, np.inf)
                if edges[n + 1] - end <= spare:
                    end, following[n] = edges[n + 1], n + 1
                owner[pieces], opens[pieces], before[pieces] = k, start, latest[n]
                length[pieces], latest[n], cursor[n], pieces = end - start, pieces, end, pieces + 1
                left -= end - start
            got[k] = want[k] - left
            if not left > spare:
                continue
            tick = abs(np.spacing(edges[stop[k]])) if noise else 0 * left
            enough, own = got[k] >= floor[k], loss(worth[k], max(left, tick), want[k])
            if enough and (attempt >= PATIENT or (worth[k] == np.inf and left < tick)):
                continue
            placed, left = (latest, before, owner, length), max(left, tick)
            j, gift, least = giver(k, left, first, stop[k], placed, want, floor, worth)
            if j >= 0 and not (enough and own <= least):
                if attempt >= PATIENT:
                    gift = left * 2 ** min(attempt - PATIENT, 60)
                got[j] = want[j] = max(got[j] - max(gift, tick), floor[j])
                settled = False
        if settled:
            break

    mobile, starts, ends = owner.copy(), opens.copy(), opens.copy()
    at = len(mobile)
    for n in range(epochs - 1, -1, -1):
        piece, end = latest[n], cursor[n]
        while piece >= 0:
            if at == len(mobile) or mobile[at] != owner[piece] or starts[at] != end:
                at -= 1
                mobile[at], ends[at] = owner[piece], end
            starts[at] = end = opens[piece]
            piece = before[piece]
    return mobile[at:], starts[at:], ends[at:]


def loss(worth: float, gift: Any, airtime: Any) -> float:
    """For a second of this gift. Energy is convex, so a large share of an airtime costs more."""
    return worth * math.exp(STEEPEST * min(float(gift / airtime), 1.0))


def giver(
    k: int, short: Any, first: Ints, n: int, placed: Any, want: Any, floor: Any, worth: Floats
) -> tuple[int, Any, float]:
    """The cheapest mobile whose time can reach k, or −1; how much of ``short`` can; its `loss`.

    Time passes on through a mobile that arrived earlier, but no more than that one has to hand on.
    """
    latest, before, owner, length = placed
    best, gift, least, border, passes, seen = -1, short, np.inf, first[k], short, 0
    while n > border and (seen < SOUGHT or least == np.inf):
        n -= 1
        piece = latest[n]
        while piece >= 0:
            j = owner[piece]
            if j != k and want[j] > floor[j]:
                cost = loss(worth[j], short, want[j])
                if best < 0 or cost < least:
                    best, gift, least = j, passes if n < first[k] else short, cost
            if first[j] < border:
                border, passes = first[j], min(passes, length[piece])
            piece, seen = before[piece], seen + 1
    return best, gift, least
