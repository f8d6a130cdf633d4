"""The kernels' view of a problem: mobiles in order of deadline, over a grid of epochs."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.laws import Law, best_share, power_at, scale_of
from meco_cvx.problem import columns
from meco_cvx.problem.arrays import Floats, Ints

# Columns of `Frame.mobiles`.
SIZE, LEAST, MOST, BETA, SCALE = range(5)


class Frame(NamedTuple):
    """Mobile k may send in epochs ``first[k] <= n < stop[k]``; ``stop`` never decreases."""

    law: Law
    mobiles: Floats
    first: Ints
    stop: Ints
    edges: Floats


@kernel
def frame_of(
    table: Floats, law: Law, by_arrival: Ints, by_deadline: Ints, base: int, scratch: Ints
) -> Frame:
    """Frame the mobiles that the two orders list, as offsets from column ``base`` of ``table``.

    A mobile that cannot gain from airtime at any price gets MOST = 0.
    """
    count = len(by_deadline)
    mobiles, edges = np.empty((count, 5)), np.empty(2 * count)
    first, stop = np.empty(count, np.int64), np.empty(count, np.int64)
    arrivals, deadlines = np.empty(count), np.empty(count)
    for k in range(count):
        arrivals[k] = table[columns.ARRIVAL, base + by_arrival[k]]
        j = base + by_deadline[k]
        deadlines[k] = table[columns.DEADLINE, j]
        mobiles[k, SIZE], mobiles[k, BETA] = table[columns.BITS, j], table[columns.BETA, j]
        mobiles[k, LEAST], mobiles[k, MOST] = table[columns.LEAST, j], table[columns.MOST, j]
        mobiles[k, SCALE] = table[columns.GAIN, j]
    last, opened = 0, 0
    edges[0] = arrivals[0]
    for k in range(count):
        while opened < count and arrivals[opened] < deadlines[k]:
            last += arrivals[opened] > edges[last]
            edges[last] = arrivals[opened]
            scratch[base + by_arrival[opened]] = last
            opened += 1
        last += deadlines[k] > edges[last]
        edges[last] = deadlines[k]
        stop[k] = last
    for k in range(count):
        first[k] = scratch[base + by_deadline[k]]
    for k in range(count):
        mobiles[k, SCALE] = scale_of(law, mobiles[k, SCALE])
        last_bit = 3 * mobiles[k, BETA] * mobiles[k, SIZE] * mobiles[k, SIZE]
        if mobiles[k, LEAST] == 0 and last_bit <= mobiles[k, SCALE] * law[2]:
            mobiles[k, MOST] = 0.0
    return Frame(law, mobiles, first, stop, edges[: last + 1])


@leaf
def partition(frame: Frame, airtime: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with the best bits for these airtimes. Returns the energy."""
    law, mobiles = frame.law, frame.mobiles
    energy = 0.0
    for k in range(len(mobiles)):
        size, beta, scale = mobiles[k, SIZE], mobiles[k, BETA], mobiles[k, SCALE]
        bits = size * best_share(law, scale, beta, size, airtime[k])
        sent[k] = bits = min(max(bits, mobiles[k, LEAST]), mobiles[k, MOST])
        energy += beta * (size - bits) * (size - bits) * (size - bits)
        if bits > 0:
            energy += airtime[k] * power_at(law, scale, bits / airtime[k]) if airtime[k] else np.inf
    return energy
