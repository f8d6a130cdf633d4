"""BCD for mobiles with one gain each: their tiles, data step (Propositions 1, 3, 5) and bound."""

from typing import NamedTuple

import numpy as np

from meco_cvx.fast.bcd.tiles import Iterate, Tiles, chunks_of, iterate_of
from meco_cvx.fast.certificate import dual_bound
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.compiler.lanes import LANES, across, load, spread, store
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import SCALE, bits_in, level_at, local_energy
from meco_cvx.fast.mobiles import radio_energy, tangent_at
from meco_cvx.problem import Floats, Ints


class Windows(NamedTuple):
    """A mobile has a sender in each chunk that its window reaches, linked from its ``last``."""

    frame: Frame
    size: int
    last: Ints
    earlier: Ints  # the sender before each, or −1
    airtime: Floats  # each mobile's at the last data step, like the next
    sent: Floats


@kernel
def windows_of(frame: Frame) -> tuple[Windows, Iterate]:
    """With equal weights."""
    first, stop, count, epochs = frame.first, frame.stop, len(frame.who), len(frame.edges) - 1
    blocks = (epochs + LANES - 1) // LANES
    offset, span = np.zeros(blocks + 1, np.int64), np.zeros((blocks, LANES))
    for n in range(epochs):
        span[n // LANES, n % LANES] = frame.edges[n + 1] - frame.edges[n]
    for k in range(count):
        for block in range(first[k] // LANES, (stop[k] + LANES - 1) // LANES):
            offset[block + 1] += 1
    filled = np.empty(blocks, np.int64)
    for block in range(blocks):
        filled[block] = offset[block]
        offset[block + 1] += offset[block]
    sender, weight = np.empty(offset[blocks], np.uint32), np.empty((offset[blocks], LANES))
    for k in range(count):
        for block in range(first[k] // LANES, (stop[k] + LANES - 1) // LANES):
            t, filled[block] = filled[block], filled[block] + 1
            sender[t] = k
            for lane in range(LANES):
                weight[t, lane] = (first[k] <= block * LANES + lane) & (
                    block * LANES + lane < stop[k]
                )

    cuts, total = chunks_of(offset), 0
    room = min(len(sender), count * (len(cuts) - 1))
    mobile, earlier = np.empty((room, LANES), np.uint32), np.empty(room, np.int64)
    last, senders = np.empty(count, np.int64), np.zeros(len(cuts), np.int64)
    last[:] = -1
    for chunk in range(len(cuts) - 1):
        for t in range(offset[cuts[chunk]], offset[cuts[chunk + 1]]):
            k = sender[t]
            if last[k] < senders[chunk]:
                mobile[total], earlier[total], last[k] = k, last[k], total
                total += 1
            sender[t] = last[k]
        senders[chunk + 1] = total
    tiles = Tiles(offset, span, sender, mobile[:total], cuts, senders)
    windows = Windows(frame, count, last, earlier, np.empty(count), np.empty(count))
    return windows, iterate_of(frame.law, frame.mobiles, tiles, weight)


@leaf
def data_step(windows: Windows, iterate: Iterate, begin: int, end: int) -> float:
    """Give these mobiles the best bits for their airtimes. Returns their energy."""
    law, mobiles, energy = iterate.law, iterate.mobiles, 0.0
    for k in range(begin, end):
        s, airtime, scale = windows.last[k], 0.0, mobiles[k, SCALE]
        while s >= 0:
            s, airtime = windows.earlier[s], airtime + across(load(iterate.airtime, s))
        bits = bits_in(law, mobiles, k, scale, airtime)
        windows.airtime[k], windows.sent[k] = airtime, bits
        radio = radio_energy(law, mobiles, k, bits, airtime) if bits > 0 else 0.0
        energy += local_energy(mobiles, k, bits) + radio
        s, speed, base, slope = windows.last[k], bits / airtime, 0.0, 0.0
        if iterate.proportional:
            speed = level_at(law, scale, speed)[0]
        else:
            base, slope = tangent_at(law, mobiles, k, speed, iterate.idles)
        while s >= 0:
            store(iterate.speed, s, spread(speed))
            if not iterate.proportional:
                store(iterate.base, s, spread(base))
                store(iterate.slope, s, spread(slope))
            s = windows.earlier[s]
    return energy


@kernel
def pooled_bound(windows: Windows, levels: Floats, blur: float) -> float:
    """The bound, once epochs whose levels agree to within ``blur`` have been given their mean.

    A mobile pays its least price, so the bound loses in the first order where prices differ that
    are equal at the optimum. Prices wrongly made equal cost only in the second order. A mobile can
    link two epochs across dearer ones, but not across a cheaper one: hence the stack.
    """
    edges, epochs = windows.frame.edges, len(windows.frame.edges) - 1
    stack, pool, length = np.empty(epochs, np.int64), np.empty(epochs, np.int64), np.empty(epochs)
    height = 0
    for n in range(epochs if blur else 0):  # a pool's mean and length are kept at its first epoch
        while height and levels[stack[height - 1]] > levels[n] * (1 + blur):
            height -= 1
        if not height or levels[stack[height - 1]] < levels[n] * (1 - blur):
            stack[height], length[n], height = n, 0.0, height + 1
        pool[n] = head = stack[height - 1]
        length[head] += edges[n + 1] - edges[n]
        levels[head] += (levels[n] - levels[head]) * ((edges[n + 1] - edges[n]) / length[head])
    for n in range(epochs if blur else 0):
        levels[n] = levels[pool[n]]
    return dual_bound(windows.frame, levels[:epochs], stack, np.empty(windows.size))
