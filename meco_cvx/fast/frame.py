"""The kernels' view of a problem: mobiles in order of deadline, over a grid of epochs."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.laws import SCALE, Law, bits_in, local_energy, mobiles_of, radio_energy
from meco_cvx.problem import columns
from meco_cvx.problem.arrays import Floats, Ints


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
    """Frame the mobiles that the two orders list, as offsets from column ``base`` of ``table``."""
    count = len(by_deadline)
    mobiles, edges = mobiles_of(law, table, base, by_deadline), np.empty(2 * count)
    first, stop = np.empty(count, np.int64), np.empty(count, np.int64)
    arrivals, deadlines = np.empty(count), np.empty(count)
    for k in range(count):
        arrivals[k] = table[columns.ARRIVAL, base + by_arrival[k]]
        deadlines[k] = table[columns.DEADLINE, base + by_deadline[k]]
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
    return Frame(law, mobiles, first, stop, edges[: last + 1])


@leaf
def partition(frame: Frame, airtime: Floats, sent: Floats) -> float:
    """The data step: fill ``sent`` with the best bits for these airtimes. Returns the energy."""
    law, mobiles = frame.law, frame.mobiles
    energy = 0.0
    for k in range(len(mobiles)):
        sent[k] = bits = bits_in(law, mobiles, k, mobiles[k, SCALE], airtime[k])
        energy += local_energy(mobiles, k, bits)
        if bits > 0:
            energy += radio_energy(law, mobiles, k, bits, airtime[k]) if airtime[k] else np.inf
    return energy
