"""Lay airtimes out on a clock of doubles so that each mobile keeps the least that it needs.

A slot at peak power has no room for rounding, so someone else must give way. The code is plain
loops over arrays: the fast route compiles it, and a proof runs it on fractions.
"""

import math
from typing import Any, NamedTuple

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

# The most passes. After the patient ones, mobiles give way only for a floor, and twice as far each
# time, up to so many doublings.
_PASSES = 200
_PATIENT_PASSES = 12
_MOST_DOUBLINGS = 60

# Once there is a mobile that can give way, a cheaper one is sought only among this many pieces.
_PIECES_SEARCHED = 100

# A second's worth is taken to grow e times over when a mobile loses one part in this many.
_STEEPNESS = 100

_NONE = -1  # in place of the index of a piece or a mobile


class Pieces(NamedTuple):
    """Stretches of airtime, each of one mobile in one epoch. An epoch's form a linked list.

    Attributes:
        owner, length: one value a piece.
        previous: for each piece, the one before it in its epoch.
        latest: for each epoch, its last piece.
    """

    owner: Ints
    length: Any
    previous: Ints
    latest: Ints


def fit_to_clock(
    edges: Any, first: Ints, stop: Ints, want: Any, floor: Any, worth: Floats, noise: float
) -> tuple[Ints, Any, Any]:
    """Lay out airtimes, for mobiles that are listed in order of deadline.

    Each takes the airtime that it wants, rounded up, from the earliest free time in its window.
    Where one is left short, the mobile that loses least gives way, and the pass is made again.

    Args:
        edges: of the epochs, in seconds. All times are doubles, or all are fractions.
        first, stop: mobile k may send in the epochs ``first[k] <= n < stop[k]``.
        want: each mobile's airtime. It is lowered in place for those that give way.
        floor: its least airtime. None gets less, unless no timetable exists.
        worth: what it loses for each second that it gives up.
        noise: the share of an airtime that may be missing; 0 for fractions.

    Returns:
        The slots' mobiles, starts and ends, in order of time.
    """
    mobiles = len(want)
    epochs = len(edges) - 1
    most_pieces = mobiles + epochs
    owner = np.empty(most_pieces, np.int64)
    piece_start = np.empty(most_pieces, edges.dtype)
    piece_length = np.empty(most_pieces, edges.dtype)
    previous = np.empty(most_pieces, np.int64)
    latest = np.empty(epochs, np.int64)
    pieces = Pieces(owner, piece_length, previous, latest)
    free_from = edges.copy()  # where each epoch's free time begins
    next_free = np.empty(epochs + 1, np.int64)  # a union-find: the next epoch that has free time
    got = want.copy()

    for attempt in range(_PASSES):
        for n in range(epochs):
            latest[n] = _NONE
            free_from[n] = edges[n]
            next_free[n] = n
        next_free[epochs] = epochs
        piece = 0
        is_patient = attempt < _PATIENT_PASSES
        is_settled = True

        for k in range(mobiles):
            # Mobile k takes the earliest free time in its window.
            missing = want[k]
            negligible = noise * want[k]
            n = first[k]
            while missing > negligible:
                while next_free[n] != n:
                    next_free[n] = next_free[next_free[n]]
                    n = next_free[n]
                if n >= stop[k]:
                    break
                start = free_from[n]
                end = start + missing
                if missing - (end - start) > negligible:  # the sum was rounded down
                    end = np.nextafter(end, np.inf)
                if edges[n + 1] - end <= negligible:  # the epoch is full
                    end = edges[n + 1]
                    next_free[n] = n + 1
                owner[piece] = k
                piece_start[piece] = start
                piece_length[piece] = end - start
                previous[piece] = latest[n]
                latest[n] = piece
                piece += 1
                free_from[n] = end
                missing -= end - start
            got[k] = want[k] - missing
            if not missing > negligible:
                continue

            # It is short. Another gives way in the next pass, unless k can better bear the loss.
            tick = abs(np.spacing(edges[stop[k]])) if noise else 0 * missing
            asked = max(missing, tick)
            has_its_floor = got[k] >= floor[k]
            own_loss = loss(worth[k], asked, want[k])
            lacks_only_rounding = worth[k] == np.inf and missing < tick
            if has_its_floor and (lacks_only_rounding or not is_patient):
                continue
            j, gift, givers_loss = giver(k, asked, first, stop[k], pieces, want, floor, worth)
            if j == _NONE or (has_its_floor and own_loss <= givers_loss):
                continue
            if not is_patient:
                gift = asked * 2 ** min(attempt - _PATIENT_PASSES, _MOST_DOUBLINGS)
            want[j] = max(got[j] - max(gift, tick), floor[j])
            got[j] = want[j]
            is_settled = False
        if is_settled:
            break

    # Pieces of one mobile that touch make one slot. The slots are filled in from the last.
    slot_mobile = owner.copy()
    slot_start = piece_start.copy()
    slot_end = piece_start.copy()
    slot = most_pieces
    for n in range(epochs - 1, -1, -1):
        piece = latest[n]
        end = free_from[n]
        while piece != _NONE:
            has_same_owner = slot < most_pieces and slot_mobile[slot] == owner[piece]
            if not (has_same_owner and slot_start[slot] == end):
                slot -= 1
                slot_mobile[slot] = owner[piece]
                slot_end[slot] = end
            slot_start[slot] = piece_start[piece]
            end = piece_start[piece]
            piece = previous[piece]
    return slot_mobile[slot:], slot_start[slot:], slot_end[slot:]


def loss(worth: float, gift: Any, airtime: Any) -> float:
    """What a second of this gift costs. Energy is convex, so a large share of airtime is dearer."""
    share = min(float(gift / airtime), 1.0)
    return worth * math.exp(_STEEPNESS * share)


def giver(
    k: int, asked: Any, first: Ints, stop: int, pieces: Pieces, want: Any, floor: Any, worth: Floats
) -> tuple[int, Any, float]:
    """Find the cheapest mobile whose time can reach mobile k, searching back from epoch ``stop``.

    Time passes on through a mobile that arrived earlier, but no more than that one has to hand on.

    Returns:
        That mobile, or −1; how many of the ``asked`` seconds can reach k; and its `loss`.
    """
    cheapest = _NONE
    gift = asked
    least_loss = np.inf
    earliest_epoch = first[k]  # from which time can reach k
    can_pass_on = asked  # from before k's own window
    searched = 0
    n = stop
    while n > earliest_epoch and (searched < _PIECES_SEARCHED or least_loss == np.inf):
        n -= 1
        piece = pieces.latest[n]
        while piece != _NONE:
            j = pieces.owner[piece]
            if j != k and want[j] > floor[j]:
                its_loss = loss(worth[j], asked, want[j])
                if cheapest == _NONE or its_loss < least_loss:
                    cheapest = j
                    gift = can_pass_on if n < first[k] else asked
                    least_loss = its_loss
            if first[j] < earliest_epoch:
                earliest_epoch = first[j]
                can_pass_on = min(can_pass_on, pieces.length[piece])
            piece = pieces.previous[piece]
            searched += 1
    return cheapest, gift, least_loss
