"""The compiled route's statement of the energy laws. No other file in it tells radios apart.

A mobile is row k of ``mobiles``, and a radio is a `Law`. With a mobile's *scale* s, and a price q
written as a *level* x, in which the searches are better behaved:

    |              | monomial        | exponential, y = κ·rate       |
    | s            | (λ/g)^(1/m)     | N0/g                          |
    | power        | (s·rate)^m      | s·(e^y − 1)                   |
    | q            | (m − 1)·x^m     | x²                            |
    | rate at x    | x/s             | e^y·(y − 1) + 1 = x²/s        |
    | cost of a bit| m·s·x^(m − 1)   | s·κ·e^y                       |

The last two rows are step 2 of "The certificate" in docs/theory.md. A rate's *elasticity* is
d log(rate) / d log(level). A mobile's weight is folded into its numbers, so every energy here is
the objective's. Units are SI.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.compiler.terms import Case
from meco_cvx.fast.lambert import nats_at
from meco_cvx.problem import Floats, Instance, Ints, Radio
from meco_cvx.problem.clock import NOISE
from meco_cvx.problem.radio import LN2

# Columns of ``mobiles``.
SIZE = 0  # L, the task's bits
MIN_OFFLOAD = 1  # R_min, the bits that must be offloaded
MAX_OFFLOAD = 2  # R_max, the bits that may be
BETA = 3  # computing x bits takes β·x³ joules; 0 for a fixed CPU
SCALE = 4
PAPER_COLUMNS = 5
# Only an instance with devices has these.
PER_BIT = 5  # a fixed CPU's joules for a bit
CIRCUIT = 6  # watts
TOP_RATE = 7  # bits a second at peak power
WEIGHT = 8
DEVICE_COLUMNS = 9

# A demand curve has the same columns, but in place of BETA the factor of the bits kept local.
KEEP = BETA

Indices = NDArray[np.int32]

# Prices are sought within this factor of 1 J/s, which keeps them finite.
PRICE_RANGE = 1e305

_MOST_NEWTON_STEPS = 60
_LOG_RANGE = 200.0  # a share or a merit stays above e to the minus this, so as not to underflow
_MOST_NATS = 700.0  # e to a much larger power overflows
_LEAST_TARGET = 1e-300  # below this the elasticity is 1, and its formula loses its digits
_LEAST_RATE = 1e-100  # of a pair in use, so that their rates never sum to 0


class Law(NamedTuple):
    """A radio as four doubles, so that the radios of a batch fit in one array."""

    radio: float  # MONOMIAL or EXPONENTIAL
    order: float  # the power of the level in the price
    coefficient: float  # λ or N0
    kappa: float  # nats for a bit a second; s·κ is the cost of a first bit


MONOMIAL = 0.0
EXPONENTIAL = 1.0
_LAWS: dict[str, Callable[[Any], tuple[float, ...]]] = {
    "monomial": lambda radio: (MONOMIAL, radio.order, radio.coefficient, 0.0),
    "exponential": lambda radio: (EXPONENTIAL, 2.0, radio.noise, LN2 / radio.bandwidth),
}

# A shared CPU's law. With the scale s = (γC³)^(1/3), ρ bits a second take the power (s·ρ)³.
CUBIC = Law(MONOMIAL, 3.0, 1.0, 0.0)


def law_of(radio: Radio) -> tuple[float, ...]:
    """A `Law` as plain numbers, for one row of ``laws``."""
    return _LAWS[radio.model](radio)


@leaf
def law_at(laws: Floats, job: int) -> Law:
    return Law(laws[job, 0], laws[job, 1], laws[job, 2], laws[job, 3])


@leaf
def is_monomial(law: Law) -> bool:
    return law.radio == MONOMIAL


@leaf
def has_devices(mobiles: Floats) -> bool:
    return bool(mobiles.shape[1] > PAPER_COLUMNS)


def case_of_laws(laws: Floats, with_devices: bool) -> Case:
    """The answers to the two tests above, for jobs whose radios are of one kind."""
    (radio,) = set(laws[:, 0].tolist())
    return (has_devices, with_devices), (is_monomial, radio == MONOMIAL)


@leaf
def scale_of(law: Law, gain: float) -> float:
    ratio = law.coefficient / gain
    return math.pow(ratio, 1 / law.order) if is_monomial(law) else ratio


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
    if is_monomial(law):
        return raised(scale * rate, law.order)
    return scale * math.expm1(law.kappa * rate)


@leaf
def price_of(law: Law, level: float) -> float:
    if is_monomial(law):
        return (law.order - 1) * raised(level, law.order)
    return level * level


@leaf
def level_of(law: Law, price: float) -> float:
    if is_monomial(law):
        return math.pow(price / (law.order - 1), 1 / law.order)
    return math.sqrt(price)


@leaf
def level_range(law: Law) -> tuple[float, float]:
    """The least and the greatest level that a search may try."""
    highest = math.pow(PRICE_RANGE, 1 / law.order)
    return 1 / highest, highest


@leaf
def _best_nats(scale: float, level: float) -> tuple[float, float, float]:
    """The exponential radio at a level: y, e^(y/2), and the elasticity of y."""
    target = min(level * level / scale, PRICE_RANGE)
    nats = nats_at(target)
    growth = math.exp(nats / 2)
    elasticity = 2 * target / (nats * growth) ** 2 if target > _LEAST_TARGET else 1.0
    return nats, growth, elasticity


@leaf
def offer_at(law: Law, scale: float, level: float) -> tuple[float, float, float]:
    """At a level: the best rate, a bit's cost with its airtime, and the rate's elasticity."""
    if is_monomial(law):
        cost = law.order * scale * raised(level, law.order - 1)
        return level / scale, cost, 1.0
    nats, growth, elasticity = _best_nats(scale, level)
    cost = scale * law.kappa * growth * growth
    return nats / law.kappa, cost, elasticity


@leaf
def rate_at_cost(law: Law, scale: float, cost: float) -> float:
    """The rate at which one more bit takes this many joules."""
    if is_monomial(law):
        level = math.pow(cost / (law.order * scale), 1 / (law.order - 1))
        return level / scale
    first_bit_cost = scale * law.kappa
    return math.log(max(cost / first_bit_cost, 1.0)) / law.kappa


@leaf
def rate_and_rise(law: Law, scale: float, cost: float) -> tuple[float, float]:
    """`rate_at_cost` for a search, and where it is above 0 its rise with log(cost)."""
    if is_monomial(law) and law.order == 3:
        rate = math.sqrt(cost / (3 * scale)) / scale
    else:
        rate = rate_at_cost(law, scale, cost)
    return rate, rate / (law.order - 1) if is_monomial(law) else 1 / law.kappa


@leaf
def cost_at_rate(law: Law, scale: float, rate: float) -> float:
    """The joules that one more bit takes at this rate."""
    if is_monomial(law):
        return law.order * scale * raised(scale * rate, law.order - 1)
    return scale * law.kappa * math.exp(min(law.kappa * rate, _MOST_NATS))


@leaf
def local_energy(mobiles: Floats, k: int, sent: float) -> float:
    """The joules for computing what a mobile does not send."""
    kept = max(mobiles[k, SIZE] - sent, 0.0)
    linear = mobiles[k, PER_BIT] * kept if has_devices(mobiles) else 0.0
    return float(mobiles[k, BETA] * kept * kept * kept + linear)


# The data step: the best bits for a given airtime.


@leaf
def bits_in(law: Law, mobiles: Floats, k: int, scale: float, airtime: float) -> float:
    """The bits that a mobile sends within its limits, in this airtime on a channel this good."""
    has_fixed_cpu = has_devices(mobiles) and mobiles[k, BETA] == 0
    if has_fixed_cpu:
        bits = airtime * rate_at_cost(law, scale, mobiles[k, PER_BIT]) if airtime > 0 else 0.0
    else:
        size = mobiles[k, SIZE]
        bits = size * _best_share(law, scale, mobiles[k, BETA], size, airtime)
    most = mobiles[k, MAX_OFFLOAD]
    if has_devices(mobiles):
        at_peak = airtime * mobiles[k, TOP_RATE]
        if at_peak < most * (1 - 10 * NOISE):
            most = at_peak
    return float(max(min(bits, most), mobiles[k, MIN_OFFLOAD]))


@leaf
def _best_share(law: Law, scale: float, beta: float, size: float, airtime: float) -> float:
    """The share u of its task that a mobile without limits sends in ``airtime``.

    The paper's Propositions 1, 3 and 5: the marginal energies of sending and of computing are
    equal. Where that has no closed form, their logarithms are equated.
    """
    if airtime <= 0 or size <= 0:
        return 0.0
    m = law.order
    if is_monomial(law) and m == 3:
        return airtime / (airtime + scale * math.sqrt(scale / beta))
    log_last_local_bit = math.log(3 * beta * size) + math.log(size)

    if is_monomial(law):
        # offset + (m − 1)·log u − 2·log(1 − u) = 0. In z = logit u the slope stays between
        # m − 1 and 2 and the curvature keeps its sign, so Newton's method always converges.
        log_last_sent_bit = math.log(m * scale) + (m - 1) * math.log(scale * size / airtime)
        offset = log_last_sent_bit - log_last_local_bit
        z = -offset / (m - 1 if offset > 0 else 2)
        for _ in range(_MOST_NEWTON_STEPS):
            tail = math.exp(-abs(z))
            share = (1 if z > 0 else tail) / (1 + tail)
            asymptote = offset + (m - 1) * min(z, 0.0) + 2 * max(z, 0.0)
            residual = asymptote + (3 - m) * math.log1p(tail)
            step = residual / ((m - 1) * (1 - share) + 2 * share)
            z -= step
            if not abs(step) > 1e-7:  # the error left is about its square
                break
        # Near m = 1 the share can underflow, and with it the price, which would then prove nothing.
        return 1 / (1 + math.exp(min(-z, _LOG_RANGE)))

    # nats·u + 2w = margin with w = −log(1 − u): concave in w, so Newton's method rises to the root.
    nats = law.kappa * size / airtime
    margin = log_last_local_bit - math.log(scale * law.kappa)
    if margin <= 0:
        return 0.0
    w = max(margin / (nats + 2), (margin - nats) / 2)
    for _ in range(_MOST_NEWTON_STEPS):
        share = -math.expm1(-w)
        step = (margin - nats * share - 2 * w) / (nats * (1 - share) + 2)
        w += step
        if not step > 1e-8 * w:
            break
    return -math.expm1(-w)


# The demand t(q), step 3 of "The certificate": the exact method's quick form, without devices.


@leaf
def fill_demand_curve(law: Law, mobiles: Floats, k: int, curves: Floats) -> None:
    """Row k of ``curves``: a mobile's numbers in the units where its demand is cheapest to find.

    monomial:     clip(SIZE − KEEP·x^((m − 1)/2), MIN_OFFLOAD, MAX_OFFLOAD) / x
    exponential:  clip(SIZE − KEEP·e^(y/2), MIN_OFFLOAD, MAX_OFFLOAD) / y
    """
    scale = mobiles[k, SCALE]
    if is_monomial(law):
        unit = scale
        cost_factor = scale * law.order
    else:
        unit = law.kappa
        cost_factor = scale * law.kappa
    curves[k, SCALE] = scale
    curves[k, SIZE] = unit * mobiles[k, SIZE]
    curves[k, MIN_OFFLOAD] = unit * mobiles[k, MIN_OFFLOAD]
    curves[k, MAX_OFFLOAD] = unit * mobiles[k, MAX_OFFLOAD]
    curves[k, KEEP] = unit * math.sqrt(cost_factor / (3 * mobiles[k, BETA]))


@leaf
def demand_at(
    law: Law, curves: Floats, members: Indices, level: float, demand: Floats
) -> tuple[float, float]:
    """Fill in the seconds that these mobiles want. Returns their sum, and `next_level`'s slope."""
    total = 0.0
    slope = 0.0
    if is_monomial(law):
        exponent = (law.order - 1) / 2
        growth = raised(level, exponent)
        inverse = 1 / level
        for i in range(len(members)):
            k = np.uint32(members[i])  # unsigned, to spare Numba its test for a negative index
            kept = curves[k, KEEP] * growth
            unclipped = curves[k, SIZE] - kept
            sent = min(max(unclipped, curves[k, MIN_OFFLOAD]), curves[k, MAX_OFFLOAD])
            demand[i] = sent * inverse
            total += sent
            slope += kept if sent == unclipped else 0.0
        return total * inverse, slope * exponent

    for i in range(len(members)):
        k = np.uint32(members[i])
        nats, growth, elasticity = _best_nats(curves[k, SCALE], level)
        kept = curves[k, KEEP] * growth
        unclipped = curves[k, SIZE] - kept
        sent = min(max(unclipped, curves[k, MIN_OFFLOAD]), curves[k, MAX_OFFLOAD])
        demand[i] = sent / nats
        total += demand[i]
        fewer_bits = kept / 2 if sent == unclipped else 0.0
        slope += (demand[i] + fewer_bits) * elasticity
    return total, slope


@leaf
def next_level(law: Law, level: float, total: float, slope: float, supply: float) -> float:
    """Newton's step on level × demand, which is piecewise linear when m = 3, or on logarithms."""
    if is_monomial(law):
        return (total * level + slope) / (supply + slope / level)
    if 0 < total < np.inf:
        return newton_on_logarithms(level, total, slope, supply)
    return 0.0


@leaf
def newton_on_logarithms(level: float, total: float, slope: float, supply: float) -> float:
    """``slope`` is the total's fall for a rise in log(level)."""
    step = math.log(total / supply) * total / slope
    return level * math.exp(min(step, 100.0))  # a longer step could overflow


# The time step of BCD: the best division of an epoch for given bits.


@leaf
def is_proportional(law: Law) -> bool:
    """Whether an epoch is best divided in proportion to share × `level_at`: Proposition 2's η."""
    return is_monomial(law)


@leaf
def level_at(law: Law, scale: float, rate: float) -> tuple[float, float]:
    """The level at which this rate is best, and the rate's elasticity there."""
    if is_monomial(law):
        return scale * rate, 1.0
    y = law.kappa * rate
    snr = math.expm1(y)
    if y < 1e-3:  # (e^y·(y − 1) + 1) / y², without the cancellation
        ratio = 1 / 2 + y * (1 / 3 + y * (1 / 8 + y / 30))
    else:
        ratio = (y + (y - 1) * snr) / (y * y)
    return y * math.sqrt(scale * ratio), 2 * ratio / (1 + snr)


# Water-filling: the data step where each (mobile, cell) pair has its own gain.


def link_numbers(
    instance: Instance, best_gain: Floats, mobile: Ints, gain: Floats
) -> tuple[Law, Floats, Floats, Floats]:
    """What water-filling needs to know of the pairs, given each one's ``mobile`` and ``gain``.

    A *merit* sets a gain against the best: (g/g_best)^(1/(m − 1)), the ratio of their rates, or for
    the exponential radio log(g/g_best), their difference in nats.

    Returns:
        The law; each mobile's row at its best gain; each pair's row at its own; each pair's merit.
    """
    law = Law(*law_of(instance.radio))
    weight = instance.weight
    log_ratio = np.log(gain) - np.log(best_gain)[mobile]
    if is_monomial(law):
        merit = np.exp(np.maximum(log_ratio / (law.order - 1), -_LOG_RANGE))
        exponent = 1 / law.order
    else:
        merit = log_ratio
        exponent = 1.0

    mobiles = np.empty((len(instance), DEVICE_COLUMNS if instance.devices else PAPER_COLUMNS))
    mobiles[:, SIZE] = instance.bits
    mobiles[:, MIN_OFFLOAD] = instance.min_offload
    mobiles[:, MAX_OFFLOAD] = instance.max_offload
    mobiles[:, BETA] = weight * instance.local_coefficient
    mobiles[:, SCALE] = (law.coefficient / (best_gain / weight)) ** exponent
    if instance.devices:  # water-filling knows no circuit power and no peak
        mobiles[:, PER_BIT] = weight * instance.joules_per_local_bit
        mobiles[:, CIRCUIT] = 0.0
        mobiles[:, TOP_RATE] = np.inf
        mobiles[:, WEIGHT] = weight
    senders = mobiles[mobile]
    senders[:, SCALE] = (law.coefficient / (gain / weight[mobile])) ** exponent
    return law, mobiles, senders, merit


@leaf
def water_fill(
    law: Law, mobiles: Floats, k: int, merit: Floats, own: Ints, time: Floats, sent: Floats
) -> tuple[float, float]:
    """Spread a mobile's best bits over its pairs ``own``, given their times.

    Pairs in use act as one channel. Those that would get a negative rate are dropped, until there
    is none.

    Args:
        merit, time: of each pair.
        sent: it gets the bits of each pair in ``own``.

    Returns:
        The mobile's energy, and its water level: the rate, or the nats, at its best gain.
    """
    zero: float = np.float64(0)  # plain Python would not divide by its own
    cutoff = -np.inf  # the least merit in use
    while True:
        seconds = zero
        merit_seconds = zero
        worst = np.inf
        best = -np.inf
        for i in own:
            if time[i] > 0 and merit[i] >= cutoff:
                seconds += time[i]
                merit_seconds += time[i] * merit[i]
                worst = min(worst, merit[i])
                best = max(best, merit[i])
        # The one channel has the best gain for a shorter time, or the mean gain for all of it.
        airtime = merit_seconds if is_monomial(law) else seconds
        mean_merit = 0.0 if is_monomial(law) or not seconds else merit_seconds / seconds
        scale = mobiles[k, SCALE] * math.exp(-mean_merit)
        bits = bits_in(law, mobiles, k, scale, airtime)
        mean_nats = law.kappa * bits / airtime
        dry_merit = min(mean_merit - mean_nats, best)  # at which the rate is 0
        if is_monomial(law) or not dry_merit > worst:
            break
        cutoff = dry_merit

    total = 0.0
    for i in own:
        relative_rate = merit[i] if is_monomial(law) else merit[i] - mean_merit + mean_nats
        is_used = time[i] > 0 and merit[i] >= cutoff
        sent[i] = time[i] * max(relative_rate, _LEAST_RATE) if is_used else 0.0
        total += sent[i]
    radio = 0.0
    for i in own:
        if sent[i] > 0:
            sent[i] = bits * (sent[i] / total)
            if not is_monomial(law):
                pair_scale = mobiles[k, SCALE] * math.exp(-merit[i])
                radio += time[i] * power_at(law, pair_scale, sent[i] / time[i])
    if bits > 0 and not airtime:
        radio = np.inf
    elif bits > 0 and is_monomial(law):
        radio = airtime * power_at(law, scale, bits / airtime)
    water = bits / airtime if is_monomial(law) else -dry_merit
    return radio + local_energy(mobiles, k, bits), water if airtime else np.inf


@leaf
def worth_of(law: Law, mobiles: Floats, k: int, merit: float, water: float, time: float) -> float:
    """What this time in a pair of this merit is worth at the margin, at a mobile's water level."""
    scale = mobiles[k, SCALE]
    if is_monomial(law):
        return time * (law.order - 1) * merit * power_at(law, scale, water)
    y = max(water + merit, 0.0)
    return float(time * scale * math.exp(-merit) * (y + (y - 1) * math.expm1(y)))


@leaf
def divide_peak(law: Law, scale: Floats, peak: float, rate: Floats) -> None:
    """Fill in the rates with the greatest sum on channels that share ``peak`` watts at once."""
    best = np.inf
    for i in range(len(scale)):
        best = min(best, scale[i])

    if is_monomial(law):  # the powers are in proportion to the merits
        total = 0.0
        for i in range(len(scale)):
            rate[i] = math.pow(best / scale[i], law.order / (law.order - 1))
            total += rate[i]
        for i in range(len(scale)):
            rate[i] = math.pow(peak * rate[i] / total, 1 / law.order) / scale[i]
        return

    # Power plus scale is equal on the channels in use. ``depth`` is the best channel's power.
    depth = peak
    for _ in range(len(scale)):
        count = 0
        floors = 0.0
        for i in range(len(scale)):
            if scale[i] - best <= depth:
                count += 1
                floors += scale[i] - best
        lower = (peak + floors) / count
        if not lower < depth:
            break
        depth = lower
    for i in range(len(scale)):
        power = max(depth - (scale[i] - best), 0.0)
        rate[i] = math.log1p(power / scale[i]) / law.kappa
