"""The compiled certificate: the energy of slots as written, and the dual bound of prices."""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.frame import BETA, LEAST, MOST, SCALE, SIZE, Frame, partition
from meco_cvx.fast.laws import best_share, bit_cost, power_at, price_of
from meco_cvx.fast.timetable import EPSILON, Slots, earliest_deadline_first
from meco_cvx.problem.arrays import Floats, Ints

# Columns of `Answers.summary`. EFFORT is rounds for BCD, and mobiles visited for the exact method.
ENERGY, BOUND, SLOT_COUNT, PRICE_COUNT, EFFORT = range(5)

# A price that overflows proves nothing; it is written as this, so that files can hold it.
LARGEST = float(np.finfo(float).max)


class Answers(NamedTuple):
    """Where kernels write. A job whose mobiles begin at place a has slots and prices from 2a."""

    usage: Floats  # rows: offloaded bits, airtime, radio energy, local energy
    mobile: Ints  # each slot's mobile
    slots: Floats  # rows: start, end, bits
    prices: Floats  # rows: start, end, price
    summary: Floats  # one row a job


@leaf
def find_cheapest(frame: Frame, levels: Floats, stack: Ints, cheapest: Floats) -> None:
    """Each window's least level, from a ``stack`` of the epochs cheaper than all after them."""
    height, n = 0, 0
    for k in range(len(cheapest)):
        while n < frame.stop[k]:
            while height and levels[stack[height - 1]] >= levels[n]:
                height -= 1
            stack[height] = n
            height, n = height + 1, n + 1
        low, high = 0, height - 1
        while low < high:
            middle = (low + high) >> 1
            if stack[middle] < frame.first[k]:
                low = middle + 1
            else:
                high = middle
        cheapest[k] = levels[stack[low]]


@leaf
def dual_bound(frame: Frame, levels: Floats, cheapest: Floats) -> float:
    """G(p), for one price level an epoch and the least of them in each window."""
    law, mobiles, edges = frame.law, frame.mobiles, frame.edges
    bound = 0.0
    for n in range(len(levels)):
        bound -= price_of(law, levels[n]) * (edges[n + 1] - edges[n])
    for k in range(len(mobiles)):
        cost = bit_cost(law, mobiles[k, SCALE], cheapest[k])
        size, beta = mobiles[k, SIZE], mobiles[k, BETA]
        sent = min(max(size - math.sqrt(cost / (3 * beta)), mobiles[k, LEAST]), mobiles[k, MOST])
        bound += (cost * sent if sent else 0.0) + beta * (size - sent) * (size - sent) * (
            size - sent
        )
    return bound


@kernel
def best_bits(frame: Frame, slots: Slots) -> Floats:
    """Partition the data for the slots' true lengths, and spread it at one rate a mobile."""
    count = len(frame.mobiles)
    airtime, sent, bits = np.zeros(count), np.empty(count), np.empty(len(slots.mobile))
    for i in range(len(bits)):
        airtime[slots.mobile[i]] += slots.end[i] - slots.start[i]
    partition(frame, airtime, sent)
    for i in range(len(bits)):
        k = slots.mobile[i]
        bits[i] = sent[k] * ((slots.end[i] - slots.start[i]) / airtime[k])
    return bits


@kernel
def record(
    frame: Frame,
    slots: Slots,
    bits: Floats,
    levels: Floats,
    who: Ints,
    place: tuple[int, int, int],
    answers: Answers,
) -> None:
    """Certify slots and levels, and write them out. ``place`` is (job, first place, base).

    A mobile that must offload but has no slot gets a radio energy of NaN.
    """
    job, offset, base = place[0], 2 * place[1], place[2]
    law, mobiles, edges = frame.law, frame.mobiles, frame.edges
    used = np.zeros((len(mobiles), 3))
    out = offset
    for i in range(len(bits)):
        if bits[i] > 0:
            k, length = slots.mobile[i], slots.end[i] - slots.start[i]
            used[k, 0] += bits[i]
            used[k, 1] += length
            used[k, 2] += length * power_at(law, mobiles[k, SCALE], bits[i] / length)
            answers.mobile[out], answers.slots[2, out] = who[k], bits[i]
            answers.slots[0, out], answers.slots[1, out] = slots.start[i], slots.end[i]
            out += 1
    answers.summary[job, SLOT_COUNT] = out - offset

    energy = 0.0
    for k in range(len(mobiles)):
        rest, j = max(mobiles[k, SIZE] - used[k, 0], 0.0), base + who[k]
        radio = np.nan if mobiles[k, LEAST] > 0 and used[k, 1] == 0 else used[k, 2]
        local = mobiles[k, BETA] * rest * rest * rest
        answers.usage[0, j], answers.usage[1, j] = used[k, 0], used[k, 1]
        answers.usage[2, j], answers.usage[3, j] = radio, local
        energy += radio + local
    answers.summary[job, ENERGY] = energy
    cheapest = np.empty(len(mobiles))
    find_cheapest(frame, levels, np.empty(len(levels), np.int64), cheapest)
    answers.summary[job, BOUND] = dual_bound(frame, levels, cheapest)

    out = offset
    for n in range(len(levels)):  # neighbours at one price become one interval
        if n == 0 or levels[n] != levels[n - 1]:
            answers.prices[0, out] = edges[n]
            answers.prices[2, out] = min(price_of(law, levels[n]), LARGEST)
            out += 1
        answers.prices[1, out - 1] = edges[n + 1]
    answers.summary[job, PRICE_COUNT] = out - offset


@kernel
def record_airtimes(
    frame: Frame,
    airtime: Floats,
    levels: Floats,
    who: Ints,
    place: tuple[int, int, int],
    answers: Answers,
) -> None:
    """`record` the earliest-deadline-first timetable of these airtimes."""
    _drop_slivers(frame, airtime, levels)
    slots = earliest_deadline_first(frame, airtime)
    record(frame, slots, best_bits(frame, slots), levels, who, place, answers)


@kernel
def _drop_slivers(frame: Frame, airtime: Floats, levels: Floats) -> None:
    """An airtime below the clock's tick would take a whole one: drop it unless that pays."""
    law, mobiles, edges = frame.law, frame.mobiles, frame.edges
    cheapest, found = np.empty(len(airtime)), False
    for k in range(len(airtime)):
        tick = EPSILON * max(abs(edges[frame.first[k]]), abs(edges[frame.stop[k]]))
        if 0 < airtime[k] < tick and mobiles[k, LEAST] == 0:
            if not found:
                find_cheapest(frame, levels, np.empty(len(levels), np.int64), cheapest)
                found = True
            size, beta, scale = mobiles[k, SIZE], mobiles[k, BETA], mobiles[k, SCALE]
            sent = min(size * best_share(law, scale, beta, size, tick), mobiles[k, MOST])
            saved = beta * sent * (3 * size * (size - sent) + sent * sent)
            if saved <= tick * (power_at(law, scale, sent / tick) + price_of(law, cheapest[k])):
                airtime[k] = 0.0
