"""The compiled certificate: the energy of slots as written, and the dual bound of prices."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast import laws
from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.mobiles import least_airtime, least_bill, offer, pays_for, radio_energy
from meco_cvx.fast.team import each, grain, grains
from meco_cvx.fast.timetable import EPSILON, Slots, earliest_deadline_first, within_peaks
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE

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
def dual_bound(frame: Frame, levels: Floats, stack: Ints, cheapest: Floats) -> float:
    """G(p), for one price level an epoch. The last two arrays are working space."""
    find_cheapest(frame, levels, stack, cheapest)
    law, mobiles, edges = frame.law, frame.mobiles, frame.edges
    bound = 0.0
    for n in range(len(levels)):
        bound -= laws.price_of(law, levels[n]) * (edges[n + 1] - edges[n])
    for k in range(len(mobiles)):
        bound += least_bill(mobiles, k, offer(law, mobiles, k, cheapest[k])[1])
    return bound


@kernel
def best_bits(frame: Frame, slots: Slots) -> Floats:
    """Partition the data for the slots' true lengths, and spread it at one rate a mobile."""
    count = len(frame.mobiles)
    airtime, sent, bits = np.zeros(count), np.empty(count), np.empty(len(slots.mobile))
    for i in range(len(bits)):
        airtime[slots.mobile[i]] += slots.end[i] - slots.start[i]
    for k in range(count):
        sent[k] = laws.bits_in(
            frame.law, frame.mobiles, k, frame.mobiles[k, laws.SCALE], airtime[k]
        )
    for i in range(len(bits)):
        k = slots.mobile[i]
        bits[i] = sent[k] * ((slots.end[i] - slots.start[i]) / airtime[k])
    if laws.has_devices(frame.mobiles):
        _add_up_exactly(slots.mobile, bits, sent, airtime)
    return bits


@leaf
def _add_up_exactly(mobile: Ints, bits: Floats, sent: Floats, rest: Floats) -> None:
    """Round each slot's bits down so that no sum of them rounds; a large slot takes the rest.

    A fixed CPU pays in full for the last digit of a task, which can be more than the radio's all.
    """
    for k in range(len(sent)):
        rest[k] = sent[k]
    for i in range(len(bits)):
        if bits[i] > 0:
            digit = np.spacing(sent[mobile[i]])
            bits[i] = np.floor(bits[i] / digit) * digit
            rest[mobile[i]] -= bits[i]
    for share in (0.1, 0.001, 0.0):
        for i in range(len(bits)):
            if bits[i] > share * sent[mobile[i]]:
                bits[i], rest[mobile[i]] = bits[i] + rest[mobile[i]], 0.0


@kernel
def record(frame: Frame, slots: Slots, bits: Floats, levels: Floats, answers: Answers) -> None:
    """Certify slots and levels, and write them out."""
    used = np.zeros((len(frame.who), 3))
    _record_prices(frame, levels, answers)
    _record_slots(frame, slots, bits, used, answers)
    _record_energy(frame, used, answers)


@kernel
def record_airtimes(frame: Frame, airtime: Floats, levels: Floats, answers: Answers) -> None:
    """`record` the earliest-deadline-first timetable of these airtimes."""
    used = np.zeros((len(frame.who), 3))
    each(frame.team, _record_side, (frame, airtime, levels, used, answers), 2)
    _record_energy(frame, used, answers)


@kernel
def _record_side(context: tuple[Frame, Floats, Floats, Floats, Answers], dual: int) -> None:
    frame, airtime, levels, used, answers = context
    if dual:
        return _record_prices(frame, levels, answers)
    _drop_slivers(frame, airtime, levels)
    slots = within_peaks(frame, airtime, earliest_deadline_first(frame, airtime))
    return _record_slots(frame, slots, best_bits(frame, slots), used, answers)


@kernel
def _record_slots(frame: Frame, slots: Slots, bits: Floats, used: Floats, answers: Answers) -> None:
    """And add each mobile's bits, airtime and radio energy to its row of ``used``."""
    out = offset = 2 * frame.place[1]
    for i in range(len(bits)):
        if bits[i] > 0:
            k, length = slots.mobile[i], slots.end[i] - slots.start[i]
            used[k, 0] += bits[i]
            used[k, 1] += length
            used[k, 2] += radio_energy(frame.law, frame.mobiles, k, bits[i], length)
            answers.mobile[out], answers.slots[2, out] = frame.who[k], bits[i]
            answers.slots[0, out], answers.slots[1, out] = slots.start[i], slots.end[i]
            out += 1
    answers.summary[frame.place[0], SLOT_COUNT] = out - offset


@kernel
def _record_energy(frame: Frame, used: Floats, answers: Answers) -> None:
    energies, energy = np.empty(grains(len(used))), 0.0
    each(frame.team, _record_usage, (frame, used, answers.usage, energies), len(energies))
    for part in energies:
        energy += part
    answers.summary[frame.place[0], ENERGY] = energy


@routine
def _record_usage(context: tuple[Frame, Floats, Floats, Floats], chunk: int) -> None:
    """A mobile that must offload but has too little airtime for it gets a radio energy of NaN."""
    frame, used, usage, energies = context
    mobiles, energy = frame.mobiles, 0.0
    for k in range(*grain(len(used), chunk)):
        local, j = laws.local_energy(mobiles, k, used[k, 0]), frame.place[2] + frame.who[k]
        floor = least_airtime(mobiles, k) * LEAST_AIRTIME * (1 - 10 * NOISE)
        radio = np.nan if mobiles[k, laws.LEAST] > 0 and used[k, 1] <= floor else used[k, 2]
        weight = mobiles[k, laws.WEIGHT] if laws.has_devices(mobiles) else 1.0
        usage[0, j], usage[1, j] = used[k, 0], used[k, 1]
        usage[2, j], usage[3, j] = radio / weight, local / weight
        energy += radio + local
    energies[chunk] = energy


@kernel
def _record_prices(frame: Frame, levels: Floats, answers: Answers) -> None:
    job, offset, edges = frame.place[0], 2 * frame.place[1], frame.edges
    stack, cheapest = np.empty(len(levels), np.int64), np.empty(len(frame.who))
    answers.summary[job, BOUND], out = dual_bound(frame, levels, stack, cheapest), offset
    for n in range(len(levels)):  # neighbours at one price become one interval
        if n == 0 or levels[n] != levels[n - 1]:
            answers.prices[0, out] = edges[n]
            answers.prices[2, out] = min(laws.price_of(frame.law, levels[n]), LARGEST)
            out += 1
        answers.prices[1, out - 1] = edges[n + 1]
    answers.summary[job, PRICE_COUNT] = out - offset


@kernel
def _drop_slivers(frame: Frame, airtime: Floats, levels: Floats) -> None:
    """An airtime below the clock's tick would take a whole one: drop it unless that pays."""
    law, mobiles, edges = frame.law, frame.mobiles, frame.edges
    cheapest, found = np.empty(len(airtime)), False
    for k in range(len(airtime)):
        if not airtime[k] > 0:
            continue
        tick = EPSILON * max(abs(edges[frame.first[k]]), abs(edges[frame.stop[k]]))
        if airtime[k] < tick and mobiles[k, laws.LEAST] == 0:
            if not found:
                find_cheapest(frame, levels, np.empty(len(levels), np.int64), cheapest)
                found = True
            if not pays_for(law, mobiles, k, tick, cheapest[k]):
                airtime[k] = 0.0
