"""From shares to slots, one for each mobile in each epoch, and their bits."""

import numpy as np

from meco_cvx.fast.baselines.shares import owner
from meco_cvx.fast.bcd.partition import Problem
from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.compiler.lanes import LANES
from meco_cvx.fast.laws import MIN_OFFLOAD, TOP_RATE
from meco_cvx.fast.mobiles import least_airtime
from meco_cvx.fast.timetable import Slots, divide
from meco_cvx.problem import Floats
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE


@kernel
def slots_by_epoch(problem: Problem, iterate: Iterate, share: Floats) -> tuple[Slots, Floats]:
    """One slot for each pair's ``share``, and each slot's bits.

    The bits stay where the last data step put them: at one rate a mobile, over the shares it saw.
    """
    tiles = iterate.tiles
    edges = problem.frame.edges
    mobile = np.empty(share.size, np.int64)
    start = np.empty(share.size)
    end = np.empty(share.size)
    old_length = np.empty(share.size)  # each slot's seconds at the data step
    old_airtime = np.zeros(problem.size)
    # The pieces of one epoch, as `divide` takes them. One more may be idle time.
    length = np.empty(problem.size + 1)
    bounds = np.empty(problem.size + 2)
    slots = 0
    for n in range(len(edges) - 1):
        block, lane = divmod(n, LANES)
        span = edges[n + 1] - edges[n]
        free = span
        pieces = 0
        for t in range(tiles.first_tile[block], tiles.first_tile[block + 1]):
            if share[t, lane] > 0:
                mobile[slots + pieces] = owner(tiles, t)
                old_length[slots + pieces] = iterate.old_share[t, lane] * span
                length[pieces] = share[t, lane] * span
                free -= length[pieces]
                pieces += 1
        if pieces:
            length[pieces] = free
            ends_idle = iterate.may_idle and free > NOISE * span
            divide(edges[n], edges[n + 1], pieces + ends_idle, length, length, bounds)
        for i in range(pieces):
            start[slots] = bounds[i]
            end[slots] = bounds[i + 1]
            if not end[slots] > start[slots]:  # rounded away, so its bits go to the other slots
                old_length[slots] = 0.0
            old_airtime[mobile[slots]] += old_length[slots]
            slots += 1

    bits = old_length[:slots]  # each entry is overwritten once it has been read
    for i in range(slots):
        if old_length[i]:
            k = mobile[i]
            bits[i] = problem.sent[k] * (old_length[i] / old_airtime[k])
    return Slots(mobile[:slots], start[:slots], end[:slots]), bits


@kernel
def fit_bits_to_peaks(mobiles: Floats, slots: Slots, bits: Floats) -> bool:
    """Move the bits that a slot lost to rounding into its mobile's other slots, or to its CPU.

    Returns:
        False if some mobile's slots are too short for the bits that it must send.
    """
    count = len(mobiles)
    airtime = np.zeros(count)
    excess = np.zeros(count)  # the bits above the top rate
    room = np.zeros(count)  # the bits that would still fit below it
    for i in range(len(bits)):
        k = slots.mobile[i]
        if bits[i] > 0:
            length = slots.end[i] - slots.start[i]
            capacity = mobiles[k, TOP_RATE] * length
            airtime[k] += length
            excess[k] += max(bits[i] - capacity, 0.0)
            room[k] += max(capacity - bits[i], 0.0)
    for k in range(count):
        if mobiles[k, MIN_OFFLOAD] > 0 and airtime[k] <= LEAST_AIRTIME * least_airtime(mobiles, k):
            return False

    for i in range(len(bits)):
        k = slots.mobile[i]
        if not (bits[i] > 0 and excess[k] > 0):
            continue
        # Where nothing else will do, the rate passes the top rate by a rounding.
        rate = max(mobiles[k, TOP_RATE], mobiles[k, MIN_OFFLOAD] / airtime[k])
        capacity = rate * (slots.end[i] - slots.start[i])
        if bits[i] < capacity and excess[k] < room[k]:
            bits[i] += (capacity - bits[i]) * (excess[k] / room[k])
        else:
            bits[i] = capacity
    return True
