"""The compiled route's statement of the energy laws. No other file in it tells radios apart.

A mobile is row k of ``mobiles``, and a radio is a `Law`. With a mobile's *scale* s, and a price q
written as a *level* x, in which the searches are better behaved:

    |              | monomial        | exponential, y = κ·rate       |
    | s            | (λ/g)^(1/m)     | N0/g                          |
    | power        | (s·rate)^m      | s·(e^y − 1)                   |
    | q            | (m − 1)·x^m     | x²                            |
    | rate at x    | x/s             | e^y·(y − 1) + 1 = x²/s        |
    | cost of a bit| m·s·x^(m − 1)   | s·κ·e^y                       |

A mobile's weight is folded into its numbers, so every energy here is the objective's.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meco_cvx.fast.compiler import leaf
from meco_cvx.problem import Floats, Instance, Ints, Radio
from meco_cvx.problem.clock import NOISE
from meco_cvx.problem.radio import LN2

# Columns of ``mobiles``. Only an instance with devices has the last four; a fixed CPU has
# PER_BIT in place of BETA. In a demand curve, KEEP is the factor of the bits kept local.
SIZE, LEAST, MOST, BETA, SCALE, PER_BIT, CIRCUIT, TOP, WEIGHT = range(9)
KEEP, WIDTH = BETA, 5

Indices = NDArray[np.int32]

# Prices are sought within this factor of 1 J/s, which keeps them finite.
PRICE_RANGE = 1e305


class Law(NamedTuple):
    radio: float  # which one
    order: float  # the power of the level in the price
    coefficient: float  # λ or N0
    kappa: float  # nats for a bit a second; s·κ is the cost of a first bit


MONOMIAL, EXPONENTIAL = 0.0, 1.0
_LAWS: dict[str, Callable[[Any], tuple[float, ...]]] = {
    "monomial": lambda radio: (MONOMIAL, radio.order, radio.coefficient, 0.0),
    "exponential": lambda radio: (EXPONENTIAL, 2.0, radio.noise, LN2 / radio.bandwidth),
}


def law_of(radio: Radio) -> tuple[float, ...]:
    """A `Law` as plain numbers, for one row of ``laws``."""
    return _LAWS[radio.model](radio)


@leaf
def law_at(laws: Floats, job: int) -> Law:
    return Law(laws[job, 0], laws[job, 1], laws[job, 2], laws[job, 3])


@leaf
def has_devices(mobiles: Floats) -> bool:
    return bool(mobiles.shape[1] > WIDTH)


@leaf
def scale_of(law: Law, gain: float) -> float:
    scale = law.coefficient / gain
    return math.pow(scale, 1 / law.order) if law.radio == MONOMIAL else scale


# Power, prices and energy.


@leaf
def raised(base: float, exponent: float) -> float:
    """base^exponent, without the cost of ``pow`` for the exponents that m = 3 needs."""
    if exponent == 1:
        return base
    if exponent == 2:
        return base * base
    if exponent == 3:
        return base * base * base
    return math.pow(base, exponent)


@leaf
def power_at(law: Law, scale: float, rate: float) -> float:
    if law.radio == MONOMIAL:
        return raised(scale * rate, law.order)
    return scale * math.expm1(law.kappa * rate)


@leaf
def price_of(law: Law, level: float) -> float:
    return (law.order - 1) * raised(level, law.order) if law.radio == MONOMIAL else level * level


@leaf
def level_of(law: Law, price: float) -> float:
    if law.radio == MONOMIAL:
        return math.pow(price / (law.order - 1), 1 / law.order)
    return math.sqrt(price)


@leaf
def level_range(law: Law) -> tuple[float, float]:
    """The least and the greatest level that a search may try."""
    top = math.pow(PRICE_RANGE, 1 / law.order)
    return 1 / top, top


@leaf
def nats_at(target: float) -> tuple[float, float]:
    """Solve e^y·(y − 1) + 1 = target. Returns y and its derivative in log(level)."""
    target = min(target, PRICE_RANGE)
    p = math.sqrt(2 * target)
    if p < 1:  # the series of Lambert's W about its branch point, where W itself loses digits
        y = 769 / 17280 + p * (-221 / 8505 + p * (680863 / 43545600 - p * (1963 / 204120)))
        y = p * (1 + p * (-1 / 3 + p * (11 / 72 + p * (-43 / 540 + p * y))))
        if p < 0.03:
            return y, y * (1 + y * (-1 / 3 + y / 12))
    else:
        w = math.log1p((target - 1) / math.e)
        y = 1 + w * (1 - math.log1p(w) / (2 + w))
    slope = 0.0
    for _ in range(8):  # Halley's method
        less = math.expm1(-y)
        pull = target * (1 + less if y < 1 else math.exp(-y))
        slope = 2 * (y + less) / y
        step = (y + less - pull) / y
        y -= step / (1 - step * (y + 1) / (2 * y))
        if abs(step) < 4e-6 * min(y, 1.0):
            break
    return y, slope


@leaf
def offer_at(law: Law, scale: float, level: float) -> tuple[float, float, float]:
    """At a level: the best rate, a bit's cost with its airtime, and d log(rate) / d log(level)."""
    if law.radio == MONOMIAL:
        return level / scale, law.order * scale * raised(level, law.order - 1), 1.0
    nats, rise = nats_at(level * level / scale)
    return nats / law.kappa, scale * law.kappa * math.exp(nats), rise / nats if nats else 1.0


@leaf
def rate_at_cost(law: Law, scale: float, cost: float) -> float:
    """The rate at which one more bit takes this many joules."""
    if law.radio == MONOMIAL:
        return math.pow(cost / (law.order * scale), 1 / (law.order - 1)) / scale
    return math.log(max(cost / (scale * law.kappa), 1.0)) / law.kappa


@leaf
def local_energy(mobiles: Floats, k: int, sent: float) -> float:
    kept = max(mobiles[k, SIZE] - sent, 0.0)
    linear = mobiles[k, PER_BIT] * kept if has_devices(mobiles) else 0.0
    return float(mobiles[k, BETA] * kept * kept * kept + linear)


# The data step: the best bits for a given airtime.


@leaf
def _best_share(law: Law, scale: float, beta: float, size: float, airtime: float) -> float:
    """The share u of its task that a mobile without limits sends in ``airtime``.

    Propositions 1, 3 and 5: the marginal energies of sending and of computing are equal.
    """
    if airtime <= 0 or size <= 0:
        return 0.0
    m = law.order
    if law.radio == MONOMIAL and m == 3:
        return airtime / (airtime + scale * math.sqrt(scale / beta))
    local = math.log(3 * beta * size) + math.log(size)
    if law.radio == MONOMIAL:
        # offset + (m − 1)·log u − 2·log(1 − u) = 0. In z = logit u the slope stays between
        # m − 1 and 2 and the curvature keeps its sign, so Newton's method always converges.
        offset = math.log(m * scale) + (m - 1) * math.log(scale * size / airtime) - local
        z = -offset / (m - 1 if offset > 0 else 2)
        for _ in range(60):
            tail = math.exp(-abs(z))
            share = (1 if z > 0 else tail) / (1 + tail)
            value = offset + (m - 1) * min(z, 0.0) + 2 * max(z, 0.0) + (3 - m) * math.log1p(tail)
            step = value / ((m - 1) * (1 - share) + 2 * share)
            z -= step
            if not abs(step) > 1e-7:
                break
        # Near m = 1 the share can underflow, and with it the price, which would then prove nothing.
        return 1 / (1 + math.exp(min(-z, 200.0)))
    # nats·u + 2w = gain with w = −log(1 − u): concave in w, so Newton's method rises to the root.
    nats, gain = law.kappa * size / airtime, local - math.log(scale * law.kappa)
    if gain <= 0:
        return 0.0
    w = max(gain / (nats + 2), (gain - nats) / 2)
    for _ in range(60):
        share = -math.expm1(-w)
        step = (gain - nats * share - 2 * w) / (nats * (1 - share) + 2)
        w += step
        if not step > 1e-8 * w:
            break
    return -math.expm1(-w)


@leaf
def bits_in(law: Law, mobiles: Floats, k: int, scale: float, airtime: float) -> float:
    """The bits that a mobile sends within its limits, in this airtime on a channel this good."""
    size, most = mobiles[k, SIZE], mobiles[k, MOST]
    if has_devices(mobiles) and mobiles[k, BETA] == 0:
        bits = airtime * rate_at_cost(law, scale, mobiles[k, PER_BIT]) if airtime > 0 else 0.0
    else:
        bits = size * _best_share(law, scale, mobiles[k, BETA], size, airtime)
    if has_devices(mobiles) and airtime * mobiles[k, TOP] < most * (1 - 10 * NOISE):
        most = airtime * mobiles[k, TOP]
    return float(max(min(bits, most), mobiles[k, LEAST]))


# The demand for airtime at a price, for the exact method: the quick form for the paper's mobiles.


@leaf
def demand_curve(law: Law, mobiles: Floats, k: int, curves: Floats) -> None:
    """A mobile's numbers in the units where its demand needs the fewest operations.

    monomial:     clip(SIZE − KEEP·x^((m − 1)/2), LEAST, MOST) / x
    exponential:  clip(SIZE − KEEP·e^(y/2), LEAST, MOST) / y
    """
    curves[k, SCALE] = scale = mobiles[k, SCALE]
    unit, factor = (scale, law.order) if law.radio == MONOMIAL else (law.kappa, law.kappa)
    curves[k, SIZE] = unit * mobiles[k, SIZE]
    curves[k, LEAST], curves[k, MOST] = unit * mobiles[k, LEAST], unit * mobiles[k, MOST]
    curves[k, KEEP] = unit * math.sqrt(scale * factor / (3 * mobiles[k, BETA]))


@leaf
def demand_at(
    law: Law, curves: Floats, who: Indices, level: float, demand: Floats
) -> tuple[float, float]:
    """Fill in the demand of the mobiles ``who``. Returns its sum, and a slope for `next_level`."""
    total, slope = 0.0, 0.0
    if law.radio == MONOMIAL:
        exponent = (law.order - 1) / 2
        growth, inverse = raised(level, exponent), 1 / level
        for i in range(len(who)):
            k = np.uint32(who[i])
            kept = curves[k, KEEP] * growth
            free = curves[k, SIZE] - kept
            sent = min(max(free, curves[k, LEAST]), curves[k, MOST])
            demand[i] = sent * inverse
            total += sent
            slope += kept if sent == free else 0.0
        return total * inverse, slope * exponent
    for i in range(len(who)):
        k = np.uint32(who[i])
        nats, rise = nats_at(level * level / curves[k, SCALE])
        kept = curves[k, KEEP] * math.exp(nats / 2)
        free = curves[k, SIZE] - kept
        sent = min(max(free, curves[k, LEAST]), curves[k, MOST])
        demand[i] = sent / nats
        total += demand[i]
        slope += (demand[i] + (kept / 2 if sent == free else 0.0)) * rise / nats
    return total, slope


@leaf
def next_level(law: Law, level: float, total: float, slope: float, supply: float) -> float:
    """Newton's step on level × demand, which is piecewise linear when m = 3, or on logarithms."""
    if law.radio == MONOMIAL:
        return (total * level + slope) / (supply + slope / level)
    return newton_on_logarithms(level, total, slope, supply) if 0 < total < np.inf else 0.0


@leaf
def newton_on_logarithms(level: float, total: float, slope: float, supply: float) -> float:
    """``slope`` is the total's fall for a rise in log(level)."""
    return level * math.exp(min(math.log(total / supply) * total / slope, 100.0))


# The time step of BCD: the best division of an epoch for given bits.


@leaf
def is_proportional(law: Law) -> bool:
    """Whether an epoch is best divided in proportion to share × `level_at`: Proposition 2's η."""
    return law.radio == MONOMIAL


@leaf
def level_at(law: Law, scale: float, rate: float) -> tuple[float, float]:
    """The level at which this rate is best, and d log(rate) / d log(level) there."""
    if law.radio == MONOMIAL:
        return scale * rate, 1.0
    y = law.kappa * rate
    grown = math.expm1(y)
    if y < 1e-3:  # (e^y·(y − 1) + 1) / y², without the cancellation
        ratio = 1 / 2 + y * (1 / 3 + y * (1 / 8 + y / 30))
    else:
        ratio = (y + (y - 1) * grown) / (y * y)
    return y * math.sqrt(scale * ratio), 2 * ratio / (1 + grown)


# Water-filling: the data step where each (mobile, cell) pair has its own gain.


def link_numbers(
    instance: Instance, best: Floats, mobile: Ints, gain: Floats
) -> tuple[Law, Floats, Floats, Floats]:
    """The law; the mobiles at their ``best`` gains; each pair's at its own; and the pairs' merits.

    A *merit* sets a gain against the best: (g/g_best)^(1/(m − 1)), the ratio of their rates, or for
    the exponential radio log(g/g_best), their difference in nats.
    """
    law, root = Law(*law_of(instance.radio)), 1.0
    merit = np.log(gain) - np.log(best)[mobile]
    if law.radio == MONOMIAL:
        merit, root = np.exp(np.maximum(merit / (law.order - 1), -200)), 1 / law.order
    weight, per_bit = instance.weight, instance.joules_per_local_bit
    rows = [instance.bits, instance.min_offload, instance.max_offload]
    rows += [weight * instance.local_coefficient, (law.coefficient / (best / weight)) ** root]
    if instance.devices:  # water-filling knows no circuit power and no peak
        rows += [weight * per_bit, np.zeros(len(best)), np.full(len(best), np.inf), weight]
    mobiles = np.column_stack(rows)
    senders = mobiles[mobile]
    senders[:, SCALE] = (law.coefficient / (gain / weight[mobile])) ** root
    return law, mobiles, senders, merit


@leaf
def water_fill(
    law: Law, mobiles: Floats, k: int, merit: Floats, own: Ints, time: Floats, sent: Floats
) -> tuple[float, float]:
    """Spread a mobile's best bits over its pairs ``own``, given their times.

    Returns its energy and its water level: the rate, or the nats, at its best gain. Pairs in use
    act as one channel. Those that would get a negative rate are dropped, until there is none.
    """
    monomial, cut = law.radio == MONOMIAL, -np.inf
    zero: float = np.float64(0)  # plain Python would not divide by its own
    while True:
        seconds, weighted, worst, best = zero, zero, np.inf, -np.inf
        for i in own:
            if time[i] > 0 and merit[i] >= cut:
                seconds, weighted = seconds + time[i], weighted + time[i] * merit[i]
                worst, best = min(worst, merit[i]), max(best, merit[i])
        mean = 0.0 if monomial or not seconds else weighted / seconds
        seconds, scale = weighted if monomial else seconds, mobiles[k, SCALE] * math.exp(-mean)
        bits = bits_in(law, mobiles, k, scale, seconds)
        level = min(mean - law.kappa * bits / seconds, best)
        if monomial or not level > worst:
            break
        cut = level
    total, radio = 0.0, 0.0
    for i in own:
        rate = merit[i] if monomial else merit[i] - mean + law.kappa * bits / seconds
        sent[i] = time[i] * max(rate, 1e-100) if time[i] > 0 and merit[i] >= cut else 0.0
        total += sent[i]
    for i in own:
        if sent[i] > 0:
            sent[i] = bits * (sent[i] / total)
            if not monomial:
                weak = mobiles[k, SCALE] * math.exp(-merit[i])
                radio += time[i] * power_at(law, weak, sent[i] / time[i])
    if bits > 0 and (monomial or not seconds):
        radio = seconds * power_at(law, scale, bits / seconds) if seconds else np.inf
    water = bits / seconds if monomial else -level
    return radio + local_energy(mobiles, k, bits), water if seconds else np.inf


@leaf
def worth_of(law: Law, mobiles: Floats, k: int, merit: float, water: float, time: float) -> float:
    """What this time in a pair of this merit is worth at the margin, at a mobile's water level."""
    if law.radio == MONOMIAL:
        return time * (law.order - 1) * merit * power_at(law, mobiles[k, SCALE], water)
    y = max(water + merit, 0.0)
    return float(time * mobiles[k, SCALE] * math.exp(-merit) * (y + (y - 1) * math.expm1(y)))
