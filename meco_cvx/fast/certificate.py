"""The compiled certificate: the energy of slots as written, and the dual bound of prices.

These are E and G(p) of "The certificate" in docs/theory.md. Every method ends in `record` or
`record_airtimes`, which compute both and write them out with the slots and the prices.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast import laws
from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import MIN_OFFLOAD, SCALE, WEIGHT, has_devices
from meco_cvx.fast.mobiles import least_airtime, least_bill, offer, pays_for, radio_energy
from meco_cvx.fast.team import chunk_count, chunk_range, for_each_chunk
from meco_cvx.fast.timetable import EPSILON, Slots, earliest_deadline_first, within_peaks
from meco_cvx.problem import Floats, Ints
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE
from meco_cvx.problem.usage import AIRTIME, LOCAL_ENERGY, OFFLOADED_BITS, RADIO_ENERGY

# Columns of `Answers.summary`.
ENERGY = 0
BOUND = 1
SLOT_COUNT = 2
PRICE_COUNT = 3
EFFORT = 4  # rounds for BCD, and mobiles visited for the exact method
SUMMARY_COLUMNS = 5

# Rows of `Answers.slots` and `Answers.prices`.
START = 0
END = 1
BITS = 2  # of a slot
PRICE = 2  # of an interval, in joules a second
INTERVAL_ROWS = 3

# K mobiles have fewer than 2K epochs, and earliest deadline first gives them fewer than 2K slots.
ROOM_A_MOBILE = 2

# A price that overflows proves nothing; it is written as this, so that files can hold it.
LARGEST = float(np.finfo(float).max)

# What a mobile's slots add up to is kept in a row of `totals`: a usage without its local energy.
_TOTAL_COLUMNS = RADIO_ENERGY + 1

# The two halves of a certificate, which two threads can record at once.
_PRIMAL = 0
_HALVES = 2


class Answers(NamedTuple):
    """Where kernels write, for the M mobiles of some `Jobs`.

    A job's slots and prices begin at the column ROOM_A_MOBILE × `Frame.job_offset`.
    """

    usage: Floats  # (4, M), with the rows of problem/usage.py
    mobile: Ints  # (2M or more,) each slot's mobile, by its index in its instance
    slots: Floats  # (INTERVAL_ROWS, 2M or more)
    prices: Floats  # (INTERVAL_ROWS, 2M)
    summary: Floats  # (jobs, SUMMARY_COLUMNS)


@kernel
def record(frame: Frame, slots: Slots, bits: Floats, levels: Floats, answers: Answers) -> None:
    """Certify and write out slots with these bits, and one price level for each epoch."""
    totals = np.zeros((len(frame.mobiles), _TOTAL_COLUMNS))
    _record_prices(frame, levels, answers)
    _record_slots(frame, slots, bits, totals, answers)
    _record_energy(frame, totals, answers)


@kernel
def record_airtimes(frame: Frame, airtime: Floats, levels: Floats, answers: Answers) -> None:
    """`record` the earliest-deadline-first timetable of each mobile's seconds of airtime."""
    totals = np.zeros((len(frame.mobiles), _TOTAL_COLUMNS))
    for_each_chunk(frame.team, _record_half, (frame, airtime, levels, totals, answers), _HALVES)
    _record_energy(frame, totals, answers)


@kernel
def _record_half(context: tuple[Frame, Floats, Floats, Floats, Answers], half: int) -> None:
    frame, airtime, levels, totals, answers = context
    if half == _PRIMAL:
        _drop_slivers(frame, airtime, levels)
        slots = within_peaks(frame, airtime, earliest_deadline_first(frame, airtime))
        _record_slots(frame, slots, best_bits(frame, slots), totals, answers)
    else:
        _record_prices(frame, levels, answers)


# The dual half: prices and their bound.


@leaf
def dual_bound(frame: Frame, levels: Floats, stack: Ints, cheapest: Floats) -> float:
    """G(p) in joules, for one level an epoch. The last two arrays are for `find_cheapest`."""
    find_cheapest(frame, levels, stack, cheapest)
    edges = frame.edges
    bound = 0.0
    for n in range(len(levels)):
        bound -= laws.price_of(frame.law, levels[n]) * (edges[n + 1] - edges[n])
    for k in range(len(frame.mobiles)):
        _, cost, _ = offer(frame.law, frame.mobiles, k, cheapest[k])
        bound += least_bill(frame.mobiles, k, cost)
    return bound


@leaf
def find_cheapest(frame: Frame, levels: Floats, stack: Ints, cheapest: Floats) -> None:
    """Step 1 of "The certificate": fill ``cheapest`` with the least level in each window.

    Args:
        stack: room for a number an epoch. It holds the epochs so far that are cheaper than all
            after them, so a window's cheapest is the first of them inside it.
    """
    height = 0
    n = 0
    for k in range(len(cheapest)):
        while n < frame.stop[k]:
            while height and levels[stack[height - 1]] >= levels[n]:
                height -= 1
            stack[height] = n
            height += 1
            n += 1
        low = 0
        high = height - 1
        while low < high:
            middle = (low + high) >> 1
            if stack[middle] < frame.first[k]:
                low = middle + 1
            else:
                high = middle
        cheapest[k] = levels[stack[low]]


@kernel
def _record_prices(frame: Frame, levels: Floats, answers: Answers) -> None:
    """Write the bound and the prices. Neighbouring epochs at one price become one interval."""
    stack = np.empty(len(levels), np.int64)
    cheapest = np.empty(len(frame.mobiles))
    answers.summary[frame.job, BOUND] = dual_bound(frame, levels, stack, cheapest)

    edges = frame.edges
    begin = ROOM_A_MOBILE * frame.job_offset
    column = begin
    for n in range(len(levels)):
        if n == 0 or levels[n] != levels[n - 1]:
            answers.prices[START, column] = edges[n]
            answers.prices[PRICE, column] = min(laws.price_of(frame.law, levels[n]), LARGEST)
            column += 1
        answers.prices[END, column - 1] = edges[n + 1]
    answers.summary[frame.job, PRICE_COUNT] = column - begin


# The primal half: slots and their energy. See docs/rounding.md.


@kernel
def _drop_slivers(frame: Frame, airtime: Floats, levels: Floats) -> None:
    """An optional airtime below the clock's tick would take a whole one: drop it unless it pays."""
    mobiles = frame.mobiles
    edges = frame.edges
    cheapest = np.empty(len(airtime))
    knows_cheapest = False
    for k in range(len(airtime)):
        if not airtime[k] > 0:
            continue
        tick = EPSILON * max(abs(edges[frame.first[k]]), abs(edges[frame.stop[k]]))
        if airtime[k] < tick and mobiles[k, MIN_OFFLOAD] == 0:
            if not knows_cheapest:
                find_cheapest(frame, levels, np.empty(len(levels), np.int64), cheapest)
                knows_cheapest = True
            if not pays_for(frame.law, mobiles, k, tick, cheapest[k]):
                airtime[k] = 0.0


@kernel
def best_bits(frame: Frame, slots: Slots) -> Floats:
    """Each slot's bits: the best partition for the slots' true lengths, at one rate a mobile."""
    mobiles = frame.mobiles
    airtime = np.zeros(len(mobiles))
    sent = np.empty(len(mobiles))
    bits = np.empty(len(slots.mobile))
    for i in range(len(bits)):
        airtime[slots.mobile[i]] += slots.end[i] - slots.start[i]
    for k in range(len(mobiles)):
        sent[k] = laws.bits_in(frame.law, mobiles, k, mobiles[k, SCALE], airtime[k])
    for i in range(len(bits)):
        k = slots.mobile[i]
        length = slots.end[i] - slots.start[i]
        bits[i] = sent[k] * (length / airtime[k])
    if has_devices(mobiles):
        _add_up_exactly(slots.mobile, bits, sent, airtime)  # which overwrites the airtimes
    return bits


@leaf
def _add_up_exactly(mobile: Ints, bits: Floats, sent: Floats, rest: Floats) -> None:
    """Round each slot's bits down so that no sum of them rounds; a large slot takes the rest.

    A fixed CPU pays in full for the last digit of a task, which can be more than the radio's all.

    Args:
        mobile, bits: of each slot.
        sent: what each mobile's bits must add up to.
        rest: room for a number a mobile.
    """
    for k in range(len(sent)):
        rest[k] = sent[k]
    for i in range(len(bits)):
        if bits[i] > 0:
            k = mobile[i]
            last_digit = np.spacing(sent[k])
            bits[i] = np.floor(bits[i] / last_digit) * last_digit
            rest[k] -= bits[i]
    for large_share in (0.1, 0.001, 0.0):
        for i in range(len(bits)):
            k = mobile[i]
            if bits[i] > large_share * sent[k]:
                bits[i] += rest[k]
                rest[k] = 0.0


@kernel
def _record_slots(
    frame: Frame, slots: Slots, bits: Floats, totals: Floats, answers: Answers
) -> None:
    """Write the slots that carry bits, and add each to its mobile's row of ``totals``."""
    begin = ROOM_A_MOBILE * frame.job_offset
    column = begin
    for i in range(len(bits)):
        if bits[i] > 0:
            k = slots.mobile[i]
            length = slots.end[i] - slots.start[i]
            totals[k, OFFLOADED_BITS] += bits[i]
            totals[k, AIRTIME] += length
            totals[k, RADIO_ENERGY] += radio_energy(frame.law, frame.mobiles, k, bits[i], length)
            answers.mobile[column] = frame.original[k]
            answers.slots[START, column] = slots.start[i]
            answers.slots[END, column] = slots.end[i]
            answers.slots[BITS, column] = bits[i]
            column += 1
    answers.summary[frame.job, SLOT_COUNT] = column - begin


@kernel
def _record_energy(frame: Frame, totals: Floats, answers: Answers) -> None:
    """Write each mobile's usage, and the energy E of all."""
    chunks = chunk_count(len(totals))
    energies = np.empty(chunks)
    for_each_chunk(frame.team, _record_usage, (frame, totals, answers.usage, energies), chunks)
    energy = 0.0
    for chunk in range(chunks):
        energy += energies[chunk]
    answers.summary[frame.job, ENERGY] = energy


@routine
def _record_usage(context: tuple[Frame, Floats, Floats, Floats], chunk: int) -> None:
    """A mobile that must offload but has too little airtime for it gets a radio energy of NaN."""
    frame, totals, usage, energies = context
    mobiles = frame.mobiles
    energy = 0.0
    begin, end = chunk_range(len(totals), chunk)
    for k in range(begin, end):
        sent = totals[k, OFFLOADED_BITS]
        airtime = totals[k, AIRTIME]
        too_little = least_airtime(mobiles, k) * LEAST_AIRTIME * (1 - 10 * NOISE)
        lacks_airtime = mobiles[k, MIN_OFFLOAD] > 0 and airtime <= too_little
        radio = np.nan if lacks_airtime else totals[k, RADIO_ENERGY]
        local = laws.local_energy(mobiles, k, sent)
        energy += radio + local

        weight = mobiles[k, WEIGHT] if has_devices(mobiles) else 1.0
        column = frame.instance_offset + frame.original[k]
        usage[OFFLOADED_BITS, column] = sent
        usage[AIRTIME, column] = airtime
        usage[RADIO_ENERGY, column] = radio / weight
        usage[LOCAL_ENERGY, column] = local / weight
    energies[chunk] = energy
