"""A mobile as the kernels see it: its row of numbers, what it spends, and what it buys at a price.

This is where weight, circuit power, peak power and a fixed CPU meet the laws, for any radio:
"Device parameters" in docs/theory.md. ``mobiles`` has a row for each mobile, with the columns of
laws.py.
"""

import math

import numpy as np

from meco_cvx.fast import laws
from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.laws import (
    BETA,
    CIRCUIT,
    DEVICE_COLUMNS,
    MAX_OFFLOAD,
    MIN_OFFLOAD,
    PAPER_COLUMNS,
    PER_BIT,
    SCALE,
    SIZE,
    TOP_RATE,
    WEIGHT,
    Law,
    has_devices,
)
from meco_cvx.problem import Floats, Ints, columns
from meco_cvx.problem.clock import LEAST_AIRTIME

_LEAST_INTERCEPT = 1e-9  # of a tangent, whose rate must not be 0 at the level 0


@kernel
def room_for_mobiles(table: Floats, count: int) -> Floats:
    """Empty rows, with the devices' columns only if the table has their rows."""
    with_devices = len(table) > columns.GAMMA
    return np.empty((count, DEVICE_COLUMNS if with_devices else PAPER_COLUMNS))


@leaf
def fill_mobiles(law: Law, table: Floats, base: int, order: Ints, mobiles: Floats) -> None:
    """Fill the rows from the table's columns ``base + order``.

    A mobile that would not send even if airtime were free gets MAX_OFFLOAD = 0.
    """
    with_devices = has_devices(mobiles)
    for k in range(len(order)):
        column = base + order[k]
        mobiles[k, SIZE] = table[columns.BITS, column]
        mobiles[k, BETA] = table[columns.BETA, column]
        mobiles[k, MIN_OFFLOAD] = table[columns.MIN_OFFLOAD, column]
        mobiles[k, MAX_OFFLOAD] = table[columns.MAX_OFFLOAD, column]
        mobiles[k, SCALE] = table[columns.GAIN, column]  # until the next loop
        if with_devices:
            weight = table[columns.WEIGHT, column]
            mobiles[k, WEIGHT] = weight
            mobiles[k, SCALE] /= weight
            mobiles[k, BETA] *= weight
            mobiles[k, PER_BIT] = weight * table[columns.PER_BIT, column]
            mobiles[k, CIRCUIT] = weight * table[columns.CIRCUIT, column]
            mobiles[k, TOP_RATE] = table[columns.TOP_RATE, column]
    for k in range(len(order)):
        scale = laws.scale_of(law, mobiles[k, SCALE])
        mobiles[k, SCALE] = scale
        first_sent_bit = scale * law.kappa
        last_local_bit = 3 * mobiles[k, BETA] * mobiles[k, SIZE] * mobiles[k, SIZE]
        if with_devices:
            _, first_sent_bit, _ = offer(law, mobiles, k, 0.0)
            last_local_bit += mobiles[k, PER_BIT]
        if mobiles[k, MIN_OFFLOAD] == 0 and not last_local_bit > first_sent_bit:
            mobiles[k, MAX_OFFLOAD] = 0.0


# What a mobile spends in a given airtime.


@leaf
def radio_energy(law: Law, mobiles: Floats, k: int, sent: float, airtime: float) -> float:
    """t·(P(ℓ/t) + Pc), in joules."""
    circuit = mobiles[k, CIRCUIT] if has_devices(mobiles) else 0.0
    power = laws.power_at(law, mobiles[k, SCALE], sent / airtime)
    return float(airtime * (power + circuit))


@leaf
def least_airtime(mobiles: Floats, k: int) -> float:
    """What a mobile needs at peak power for the bits that it must send."""
    if has_devices(mobiles) and mobiles[k, MIN_OFFLOAD] > 0:
        return float(mobiles[k, MIN_OFFLOAD] / mobiles[k, TOP_RATE])
    return 0.0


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
    """E_k(t), a mobile's least energy in this airtime: infinite if that is too little."""
    bits = laws.bits_in(law, mobiles, k, mobiles[k, SCALE], airtime)
    if bits > 0 and airtime <= LEAST_AIRTIME * least_airtime(mobiles, k):
        return np.inf
    radio = radio_energy(law, mobiles, k, bits, airtime) if bits > 0 else 0.0
    return radio + laws.local_energy(mobiles, k, bits)


# What a mobile buys at a given price: steps 2 and 3 of "The certificate".


@leaf
def offer(law: Law, mobiles: Floats, k: int, level: float) -> tuple[float, float, float]:
    """`laws.offer_at` for a mobile that pays for its circuit beside the price, up to its peak.

    Returns:
        Its best rate, the cost of a bit at that rate, and the rate's elasticity.
    """
    scale = mobiles[k, SCALE]
    if has_devices(mobiles):
        return _device_offer(law, scale, mobiles[k, CIRCUIT], mobiles[k, TOP_RATE], level)
    return laws.offer_at(law, scale, level)


@leaf
def _device_offer(
    law: Law, scale: float, circuit: float, top_rate: float, level: float
) -> tuple[float, float, float]:
    price = laws.price_of(law, level)
    rent = price + circuit
    rent_level = laws.level_of(law, rent) if circuit else level
    rate, cost, elasticity = laws.offer_at(law, scale, rent_level)
    if rate > top_rate:
        peak_power = laws.power_at(law, scale, top_rate)
        return top_rate, (peak_power + rent) / top_rate, 0.0
    if circuit:
        elasticity = elasticity * price / rent
    return rate, cost, elasticity


@leaf
def tangent_at(
    law: Law, mobiles: Floats, k: int, rate: float, in_price: bool
) -> tuple[float, float]:
    """(a, b), so that near this rate a mobile's best one is rate × (a + b·z).

    A mobile that sends nothing wants no time at any price, so its a is infinite.

    Args:
        in_price: whether z is the price, and not the level. It must be if the channel `may_idle`,
            since at the price 0 a circuit's rate is flat in the level.
    """
    if not rate > 0:
        return np.inf, 0.0
    level, elasticity = laws.level_at(law, mobiles[k, SCALE], rate)
    if not in_price:
        return max(1 - elasticity, _LEAST_INTERCEPT), elasticity / level
    rent = laws.price_of(law, level)
    rent_elasticity = elasticity / law.order
    intercept = 1 - rent_elasticity + rent_elasticity * mobiles[k, CIRCUIT] / rent
    return intercept, rent_elasticity / rent


@leaf
def bits_at(mobiles: Floats, k: int, cost: float) -> float:
    """ℓ(q), the bits that a mobile sends when each costs this much, radio and airtime together."""
    has_fixed_cpu = has_devices(mobiles) and mobiles[k, BETA] == 0
    if has_fixed_cpu:
        limit = MAX_OFFLOAD if cost < mobiles[k, PER_BIT] else MIN_OFFLOAD
        return float(mobiles[k, limit])
    unclipped = mobiles[k, SIZE] - math.sqrt(cost / (3 * mobiles[k, BETA]))
    return float(min(max(unclipped, mobiles[k, MIN_OFFLOAD]), mobiles[k, MAX_OFFLOAD]))


@leaf
def least_bill(mobiles: Floats, k: int, cost: float) -> float:
    """A mobile's term of G(p): what it spends on radio, airtime and CPU at this cost of a bit."""
    sent = bits_at(mobiles, k, cost)
    sending = cost * sent if sent else 0.0
    return sending + laws.local_energy(mobiles, k, sent)


@leaf
def pays_for(law: Law, mobiles: Floats, k: int, airtime: float, level: float) -> bool:
    """Whether a mobile that need not send gains by this airtime, however tiny, at this price."""
    size = mobiles[k, SIZE]
    scale = mobiles[k, SCALE]
    sent = laws.bits_in(law, mobiles, k, scale, airtime)
    rent = laws.price_of(law, level)
    # β·(L³ − (L − ℓ)³), without the cancellation.
    saved = mobiles[k, BETA] * sent * (3 * size * (size - sent) + sent * sent)
    if has_devices(mobiles):
        saved += mobiles[k, PER_BIT] * sent
        rent += mobiles[k, CIRCUIT]
    spent = airtime * (laws.power_at(law, scale, sent / airtime) + rent)
    return not saved <= spent
