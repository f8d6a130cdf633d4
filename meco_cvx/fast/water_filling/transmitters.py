"""A mobile's best use of the whole cells that it holds, under its peak and circuit power.

In an epoch it sends on all its subchannels at once. As the cost c of its last bit rises, it goes on
the air where c repays the circuit, and its rates then rise with c until their powers add up to the
peak. So the bits that it can send rise with c, and those that it wants to send fall.
"""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast import laws
from meco_cvx.fast.compiler import entry, leaf, routine
from meco_cvx.fast.laws import MAX_OFFLOAD, MIN_OFFLOAD, SCALE, Law
from meco_cvx.fast.mobiles import bits_at
from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.problem import Floats, Ints, Schedule
from meco_cvx.problem.clock import LEAST_AIRTIME

NONE = -1  # in place of a cell or a pair

# Bisection in logarithms narrows this range of c to nine digits. Blending its ends does the rest.
_COST_RANGE = 1e300
_BISECTIONS = 40

_MOST_DINKELBACH_STEPS = 60
_DINKELBACH_TOL = 1e-7  # the error left is about its square


class Transmitters(NamedTuple):
    """The mobiles' radios. Weights are folded in, so every energy is the objective's."""

    are_limited: bool  # whether any has a peak or a circuit power
    law: Law
    mobiles: Floats  # as in `Links`
    scale: Floats  # (mobiles, subchannels)
    peak: Floats
    circuit: Floats
    penalty: Floats  # joules for each bit of R_min that a mobile's cells cannot carry
    span: Floats  # each cell's seconds
    # Working space, with an item for each of one mobile's cells, in their order:
    cell: Ints
    cell_scale: Floats
    top_rate: Floats
    start_cost: Floats  # the c at which the mobile goes on the air in the cell's epoch
    seconds: Floats
    sent: Floats


def transmitters_of(cells: ChannelGrid, penalty: Floats) -> Transmitters:
    instance = cells.instance
    links = cells.links
    first_epoch = links.own[links.offset[:-1, None] + np.arange(cells.subchannels)]
    room = len(cells.span) + 1
    return Transmitters(
        are_limited=instance.has_peak_power or "circuit_power_w" in instance.devices,
        law=links.law,
        mobiles=links.mobiles,
        scale=links.senders[first_epoch, SCALE],
        peak=instance.weight * instance.max_power_w,
        circuit=instance.weight * instance.circuit_power_w,
        penalty=penalty,
        span=cells.span,
        cell=np.zeros(room, np.int64),
        cell_scale=np.zeros(room),
        top_rate=np.zeros(room),
        start_cost=np.zeros(room),
        seconds=np.zeros(room),
        sent=np.zeros(room),
    )


def timetable(cells: ChannelGrid, radios: Transmitters, pairs: Ints) -> Schedule:
    """The slots if these pairs, in ascending order, have their cells. Each opens its epoch."""
    by_mobile = np.argsort(cells.mobile[pairs], kind="stable")
    mobile = cells.mobile[pairs]
    cell = cells.cell[pairs]
    offset = np.searchsorted(mobile[by_mobile], np.arange(len(cells.instance) + 1))
    seconds = np.empty(len(pairs))
    bits = np.empty(len(pairs))
    seconds[by_mobile], bits[by_mobile] = _fill(radios, cell[by_mobile], offset)

    epoch, subchannel = np.divmod(cell, cells.subchannels)
    start = cells.edges[epoch]
    closes = cells.edges[epoch + 1]
    end = start + seconds
    end = np.where(end - start < seconds, np.nextafter(end, np.inf), end)  # it may be at its peak
    end = np.where(seconds < cells.span[cell], np.minimum(end, closes), closes)
    slots = Schedule.indexed(cells.instance.names, mobile, start, end, bits, None, subchannel)
    return slots.select(bits > 0)


@entry
def _fill(radios: Transmitters, held: Ints, offset: Ints) -> tuple[Floats, Floats]:
    """The best seconds and bits in each cell of ``held``.

    Mobile k has ``held[offset[k]:offset[k + 1]]``, in ascending order.
    """
    seconds = np.empty(len(held))
    sent = np.empty(len(held))
    for k in range(len(offset) - 1):
        least_energy(radios, k, held[offset[k] : offset[k + 1]], NONE, NONE)
        for i in range(offset[k + 1] - offset[k]):
            seconds[offset[k] + i] = radios.seconds[i]
            sent[offset[k] + i] = radios.sent[i]
    return seconds, sent


@routine
def least_energy(
    radios: Transmitters, k: int, held: Ints, lose: int, gain: int
) -> tuple[float, float]:
    """Mobile k's energy and its c, in the cells ``held`` without ``lose`` and with ``gain``.

    The energy includes any penalty. It leaves ``radios.seconds`` and ``radios.sent`` filled in.
    """
    count = _gather(radios, k, held, lose, gain, NONE)
    capacity = 0.0
    first = 0
    while first < count:
        stop = _end_of_epoch(radios, first, count)
        _set_top_rates(radios, k, first, stop)
        start_cost = _start_cost(radios, k, first, stop)
        for i in range(first, stop):
            radios.start_cost[i] = start_cost
            capacity += radios.span[radios.cell[i]] * radios.top_rate[i]
        first = stop

    must_send = radios.mobiles[k, MIN_OFFLOAD]
    if capacity >= must_send:
        cost = _balance(radios, k, count)
        return _spend(radios, k, count, must_send), cost

    for i in range(count):
        radios.seconds[i] = radios.span[radios.cell[i]]
        radios.sent[i] = radios.seconds[i] * radios.top_rate[i]
    penalty = radios.penalty[k]
    if capacity >= LEAST_AIRTIME * must_send:
        return _spend(radios, k, count, must_send), penalty
    return _spend(radios, k, count, capacity) + penalty * (must_send - capacity), penalty


@routine
def surplus(
    radios: Transmitters, k: int, held: Ints, lose: int, gain: int, epoch: int, cost: float
) -> float:
    """What a second of this epoch earns in such cells, if a bit is worth ``cost``.

    At the c of `least_energy`, a change of cells saves no more than it adds to the surplus.
    """
    count = _gather(radios, k, held, lose, gain, epoch)
    if not count:
        return 0.0
    _set_top_rates(radios, k, 0, count)
    rate, power = _rate_and_power(radios, 0, count, cost)
    earned: float = cost * rate - power - radios.circuit[k]
    return 0.0 if earned < 0 else earned


@leaf
def _gather(radios: Transmitters, k: int, held: Ints, lose: int, gain: int, epoch: int) -> int:
    """List the cells in ascending order, of one epoch unless that is `NONE`. Returns how many."""
    subchannels = radios.scale.shape[1]
    count = 0
    for place in range(len(held) + 1):
        is_gained = place == len(held)
        cell = gain if is_gained else held[place]
        is_wanted = epoch == NONE or 0 <= cell - epoch * subchannels < subchannels
        if cell == NONE or not is_wanted or (cell == lose and not is_gained):
            continue
        i = count
        while i and radios.cell[i - 1] > cell:
            radios.cell[i] = radios.cell[i - 1]
            i -= 1
        radios.cell[i] = cell
        count += 1
    for i in range(count):
        radios.cell_scale[i] = radios.scale[k, radios.cell[i] % subchannels]
    return count


@leaf
def _end_of_epoch(radios: Transmitters, first: int, count: int) -> int:
    """Where the listed cells of the same epoch as ``first`` end."""
    subchannels = radios.scale.shape[1]
    next_epochs_cell = (radios.cell[first] // subchannels + 1) * subchannels
    stop = first + 1
    while stop < count and radios.cell[stop] < next_epochs_cell:
        stop += 1
    return stop


@leaf
def _set_top_rates(radios: Transmitters, k: int, first: int, stop: int) -> None:
    if radios.peak[k] < np.inf:
        scale = radios.cell_scale[first:stop]
        laws.divide_peak(radios.law, scale, radios.peak[k], radios.top_rate[first:stop])
    else:
        for i in range(first, stop):
            radios.top_rate[i] = np.inf


@leaf
def _rate(radios: Transmitters, i: int, cost: float) -> float:
    """In listed cell i, while the mobile is on the air."""
    free_rate = laws.rate_at_cost(radios.law, radios.cell_scale[i], cost)
    return float(min(free_rate, radios.top_rate[i]))


@leaf
def _rate_and_power(
    radios: Transmitters, first: int, stop: int, cost: float
) -> tuple[float, float]:
    total_rate = 0.0
    total_power = 0.0
    for i in range(first, stop):
        rate = _rate(radios, i, cost)
        total_rate += rate
        total_power += laws.power_at(radios.law, radios.cell_scale[i], rate)
    return total_rate, total_power


@leaf
def _start_cost(radios: Transmitters, k: int, first: int, stop: int) -> float:
    """The least joules a bit in one epoch's cells, the circuit's included: Dinkelbach's method."""
    circuit = radios.circuit[k]
    if not circuit:
        return 0.0
    best_scale = np.inf
    for i in range(first, stop):
        best_scale = min(best_scale, radios.cell_scale[i])
    _, cost, _ = laws.offer_at(radios.law, best_scale, laws.level_of(radios.law, circuit))
    for _ in range(_MOST_DINKELBACH_STEPS):
        rate, power = _rate_and_power(radios, first, stop, cost)
        if not rate > 0:
            break
        before = cost
        cost = (power + circuit) / rate
        if abs(cost - before) < _DINKELBACH_TOL * cost:
            break
    return cost


@leaf
def _bits(radios: Transmitters, i: int, cost: float) -> float:
    if cost < radios.start_cost[i]:
        return 0.0
    return float(radios.span[radios.cell[i]] * _rate(radios, i, cost))


@leaf
def _excess(radios: Transmitters, k: int, count: int, cost: float) -> float:
    """The bits that the cells carry at this cost, less those that the mobile wants to send."""
    carried = 0.0
    for i in range(count):
        carried += _bits(radios, i, cost)
    return carried - bits_at(radios.mobiles, k, cost)


@leaf
def _balance(radios: Transmitters, k: int, count: int) -> float:
    """Find the c with no excess, and fill in the seconds and the bits for it.

    The excess jumps where the mobile goes on the air, and where a fixed CPU takes over. So the two
    sides are blended, which leaves it on the air for a part of such an epoch.
    """
    low = 1 / _COST_RANGE
    high = _COST_RANGE
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low) * math.sqrt(high)
        if _excess(radios, k, count, middle) < 0:
            low = middle
        else:
            high = middle
    missing = -_excess(radios, k, count, low)
    spare = max(_excess(radios, k, count, high), 0.0)
    share = missing / (missing + spare) if missing > 0 else 0.0
    for i in range(count):
        radios.sent[i] = (1 - share) * _bits(radios, i, low) + share * _bits(radios, i, high)
        share_on_air = share if low < radios.start_cost[i] else 1.0
        radios.seconds[i] = share_on_air * radios.span[radios.cell[i]]
    return high


@leaf
def _spend(radios: Transmitters, k: int, count: int, least_bits: float) -> float:
    """The energy, once the rounding of the bits' sum is moved inside its limits."""
    total = 0.0
    for i in range(count):
        total += radios.sent[i]
    bits = min(max(total, least_bits), radios.mobiles[k, MAX_OFFLOAD])
    energy = laws.local_energy(radios.mobiles, k, bits)
    paid_epoch = NONE
    for i in range(count):
        if not radios.sent[i] > 0:
            continue
        radios.sent[i] *= bits / total
        seconds = radios.seconds[i]
        power = laws.power_at(radios.law, radios.cell_scale[i], radios.sent[i] / seconds)
        epoch = radios.cell[i] // radios.scale.shape[1]
        if epoch != paid_epoch:
            power += radios.circuit[k]
            paid_epoch = epoch
        energy += seconds * power
    return energy
