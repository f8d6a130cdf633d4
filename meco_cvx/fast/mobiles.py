"""A mobile as the kernels see it: its row of numbers, what it spends, and what it buys at a price.

This is where weight, circuit power, peak power and a fixed CPU meet the laws, for any radio.
"""

import math

import numpy as np

from meco_cvx.fast import laws
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.laws import (
    BETA,
    CIRCUIT,
    LEAST,
    MOST,
    PER_BIT,
    SCALE,
    SIZE,
    TOP,
    WEIGHT,
    WIDTH,
    Law,
    has_devices,
)
from meco_cvx.problem import Floats, Ints, columns
from meco_cvx.problem.clock import LEAST_AIRTIME


@kernel
def room_for_mobiles(table: Floats, count: int) -> Floats:
    return np.empty((count, WEIGHT + 1 if len(table) > columns.GAMMA else WIDTH))


@leaf
def fill_mobiles(law: Law, table: Floats, base: int, order: Ints, mobiles: Floats) -> None:
    """From the columns ``base + order``. One that gains from airtime at no price gets MOST = 0."""
    devices = has_devices(mobiles)
    for k in range(len(order)):
        j = base + order[k]
        mobiles[k, SIZE], mobiles[k, BETA] = table[columns.BITS, j], table[columns.BETA, j]
        mobiles[k, LEAST], mobiles[k, MOST] = table[columns.LEAST, j], table[columns.MOST, j]
        mobiles[k, SCALE] = table[columns.GAIN, j]
        if devices:
            mobiles[k, WEIGHT] = weight = table[columns.WEIGHT, j]
            mobiles[k, SCALE] /= weight
            mobiles[k, BETA] *= weight
            mobiles[k, PER_BIT] = weight * table[columns.PER_BIT, j]
            mobiles[k, CIRCUIT] = weight * table[columns.CIRCUIT, j]
            mobiles[k, TOP] = table[columns.TOP_RATE, j]
    for k in range(len(order)):
        mobiles[k, SCALE] = scale = laws.scale_of(law, mobiles[k, SCALE])
        first_bit = scale * law.kappa
        last_bit = 3 * mobiles[k, BETA] * mobiles[k, SIZE] * mobiles[k, SIZE]
        if devices:
            first_bit, last_bit = offer(law, mobiles, k, 0.0)[1], last_bit + mobiles[k, PER_BIT]
        if mobiles[k, LEAST] == 0 and not last_bit > first_bit:
            mobiles[k, MOST] = 0.0


@leaf
def radio_energy(law: Law, mobiles: Floats, k: int, sent: float, airtime: float) -> float:
    circuit = mobiles[k, CIRCUIT] if has_devices(mobiles) else 0.0
    return float(airtime * (laws.power_at(law, mobiles[k, SCALE], sent / airtime) + circuit))


@leaf
def least_airtime(mobiles: Floats, k: int) -> float:
    """What a mobile needs at peak power for the bits that it must send."""
    needs = has_devices(mobiles) and mobiles[k, LEAST] > 0
    return float(mobiles[k, LEAST] / mobiles[k, TOP]) if needs else 0.0


@leaf
def may_idle(mobiles: Floats) -> bool:
    """Whether airtime can do harm, so that the channel is not always best kept busy."""
    if has_devices(mobiles):
        for k in range(len(mobiles)):
            if mobiles[k, CIRCUIT] > 0:
                return True
    return False


@leaf
def energy_in(law: Law, mobiles: Floats, k: int, airtime: float) -> float:
    """A mobile's least energy in this airtime: infinite if that is too little."""
    bits = laws.bits_in(law, mobiles, k, mobiles[k, SCALE], airtime)
    if bits > 0 and airtime <= LEAST_AIRTIME * least_airtime(mobiles, k):
        return np.inf
    radio = radio_energy(law, mobiles, k, bits, airtime) if bits > 0 else 0.0
    return radio + laws.local_energy(mobiles, k, bits)


@leaf
def offer(law: Law, mobiles: Floats, k: int, level: float) -> tuple[float, float, float]:
    """`laws.offer_at` for a mobile that pays for its circuit beside the price, up to its peak."""
    if has_devices(mobiles):
        return _limited_offer(law, mobiles[k, SCALE], mobiles[k, CIRCUIT], mobiles[k, TOP], level)
    return laws.offer_at(law, mobiles[k, SCALE], level)


@leaf
def _limited_offer(
    law: Law, scale: float, circuit: float, top: float, level: float
) -> tuple[float, float, float]:
    price = laws.price_of(law, level)
    rent = price + circuit
    rate, cost, rise = laws.offer_at(law, scale, laws.level_of(law, rent) if circuit else level)
    if rate > top:
        return top, (laws.power_at(law, scale, top) + rent) / top, 0.0
    return rate, cost, rise * price / rent if circuit else rise


@leaf
def tangent_at(law: Law, mobiles: Floats, k: int, rate: float, idles: bool) -> tuple[float, float]:
    """(a, b), so that near this rate a mobile's best one is rate × (a + b·z).

    z is the level, or the price if the channel `may_idle`: at the price 0 a circuit's rate is
    flat in the level. A mobile that sends nothing wants no time at any price, so its a is infinite.
    """
    if not rate > 0:
        return np.inf, 0.0
    level, rise = laws.level_at(law, mobiles[k, SCALE], rate)
    if not idles:
        return max(1 - rise, 1e-9), rise / level
    rise, rent = rise / law.order, laws.price_of(law, level)
    return 1 - rise + rise * mobiles[k, CIRCUIT] / rent, rise / rent


@leaf
def bits_at(mobiles: Floats, k: int, cost: float) -> float:
    """The bits that a mobile sends when each costs this much, radio and airtime together."""
    if has_devices(mobiles) and mobiles[k, BETA] == 0:
        return float(mobiles[k, MOST if cost < mobiles[k, PER_BIT] else LEAST])
    wanted = mobiles[k, SIZE] - math.sqrt(cost / (3 * mobiles[k, BETA]))
    return float(min(max(wanted, mobiles[k, LEAST]), mobiles[k, MOST]))


@leaf
def least_bill(mobiles: Floats, k: int, cost: float) -> float:
    """What it then spends on its radio, airtime and CPU."""
    sent = bits_at(mobiles, k, cost)
    return (cost * sent if sent else 0.0) + laws.local_energy(mobiles, k, sent)


@leaf
def pays_for(law: Law, mobiles: Floats, k: int, airtime: float, level: float) -> bool:
    """Whether a mobile that need not send gains by this airtime, however tiny, at this price."""
    size, scale = mobiles[k, SIZE], mobiles[k, SCALE]
    sent, rent = laws.bits_in(law, mobiles, k, scale, airtime), laws.price_of(law, level)
    saved = mobiles[k, BETA] * sent * (3 * size * (size - sent) + sent * sent)
    if has_devices(mobiles):
        saved, rent = saved + mobiles[k, PER_BIT] * sent, rent + mobiles[k, CIRCUIT]
    return not saved <= airtime * (laws.power_at(law, scale, sent / airtime) + rent)
