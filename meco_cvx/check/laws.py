"""The judge's statement of the energy laws: each radio, in doubles and in balls, then the CPU.

Where a function takes ``mobile``, entry i of its arrays is about the mobile ``mobile[i]``. A
``gain`` stands in for that mobile's own. An *energy* is in the mobile's own joules. A *cost* or a
*bill* is in those of the objective, like a price: it includes the weight. docs/theory.md derives
the formulas.
"""

import math
from typing import Any

import numpy as np

from meco_cvx.problem import Exponential, Floats, Instance, Ints, Monomial
from meco_cvx.problem.clock import NOISE
from meco_cvx.problem.radio import LN2

Ball = Any  # python-flint's arb, which only a proof imports
Mobiles = Ints | slice
ALL = slice(None)

# Taylor coefficients of (e^y (y − 1) + 1) / y², highest power first, and the y below which they
# are used because the formula itself cancels.
_SERIES = [(n - 1) / math.factorial(n) for n in range(14, 1, -1)]
_SERIES_BELOW = 0.25
_NEWTON_STEPS = 16

# The bisection on log(sent / kept) covers twice its first step each way. Near either end of that
# range, one of the two parts is taken to be 0.
_FIRST_STEP = 256.0
_BISECTIONS = 54
_ALL_OR_NOTHING = 500


class _Monomial:
    """P(r) = λ·r^m / g. Every radio's law has the methods of this one."""

    def __init__(self, radio: Monomial) -> None:
        self.coefficient = radio.coefficient
        self.order = radio.order

    def best_rate_and_cost(self, price: Floats, gain: Floats) -> tuple[Floats, Floats]:
        """The rate r that solves r·P′(r) − P(r) = price, and the cost P′(r) of a bit there."""
        m = self.order
        scale = (self.coefficient / gain) ** (1 / m)
        scaled_rate = (price / (m - 1)) ** (1 / m)
        return scaled_rate / scale, m * scale * scaled_rate ** (m - 1)

    def marginal(self, power: Floats, airtime: Floats, sent: Floats, gain: Floats) -> Floats:
        """P′(r) in joules a bit, at r = sent / airtime, where P(r) is ``power``."""
        return self.order * power * airtime / sent

    def rate_at_slope(self, slope: Floats, gain: Floats) -> Floats:
        """The rate r at which P′(r) is ``slope``."""
        m = self.order
        scale = (self.coefficient / gain) ** (1 / m)
        scaled_rate = (slope / (m * scale)) ** (1 / (m - 1))
        return np.asarray(scaled_rate / scale)

    def ball_power(self, rate: Ball, gain: Ball) -> Ball:
        arb = type(gain)
        return self.coefficient * rate ** arb(self.order) / gain

    def ball_rate(self, power: Ball, gain: Ball) -> Ball:
        arb = type(gain)
        return (power * gain / self.coefficient) ** (1 / arb(self.order))

    def ball_slope(self, power: Ball, rate: Ball, gain: Ball) -> Ball:
        """P′(rate), where P(rate) is ``power``."""
        return self.order * power / rate

    def ball_bit_cost(self, price: Ball, gain: Ball) -> Ball:
        """The cost of a bit at the best rate for this price."""
        arb = type(gain)
        m = arb(self.order)
        scale = (self.coefficient / gain) ** (1 / m)
        price_factor = 0 if price.is_zero() else (price / (m - 1)) ** (1 - 1 / m)
        return m * scale * price_factor


class _Exponential:
    """P(r) = N0·(e^y − 1) / g, at y = r·ln2/B nats.

    The best rate for a price has e^y (y − 1) + 1 = price·g/N0.
    """

    def __init__(self, radio: Exponential) -> None:
        self.bandwidth = radio.bandwidth
        self.noise = radio.noise

    def best_rate_and_cost(self, price: Floats, gain: Floats) -> tuple[Floats, Floats]:
        # Newton's method from above. Lambert's W would lose half its digits at low rates.
        target = price * gain / self.noise
        y = np.minimum(np.sqrt(2 * target), 1 + np.log1p(target))
        for _ in range(_NEWTON_STEPS):
            decay = np.exp(-y)  # both sides are divided by e^y, which alone could overflow
            value = y - 1 + decay
            is_small = (y < _SERIES_BELOW) & (y != 0)
            if np.count_nonzero(is_small):
                by_series = y * y * np.polyval(_SERIES, y) * decay
                value = np.where(is_small, by_series, value)
            slope = np.maximum(y, 1e-300)
            y = y - (value - target * decay) / slope
        rate = y * self.bandwidth / LN2
        bit_cost = self.noise * LN2 / (gain * self.bandwidth) * np.exp(y)
        return rate, bit_cost

    def marginal(self, power: Floats, airtime: Floats, sent: Floats, gain: Floats) -> Floats:
        return (power + self.noise / gain) * LN2 / self.bandwidth

    def rate_at_slope(self, slope: Floats, gain: Floats) -> Floats:
        growth = slope * gain * self.bandwidth / (self.noise * LN2)  # e^y
        return self.bandwidth * np.log2(np.maximum(growth, 1))

    def ball_power(self, rate: Ball, gain: Ball) -> Ball:
        nats = rate * gain.const_log2() / self.bandwidth
        return self.noise * nats.expm1() / gain

    def ball_rate(self, power: Ball, gain: Ball) -> Ball:
        nats = (power * gain / self.noise).log1p()
        return nats * self.bandwidth / gain.const_log2()

    def ball_slope(self, power: Ball, rate: Ball, gain: Ball) -> Ball:
        return (power + self.noise / gain) * gain.const_log2() / self.bandwidth

    def ball_bit_cost(self, price: Ball, gain: Ball) -> Ball:
        arb = type(gain)
        target = price * gain / self.noise
        nats = arb(0)  # as good at W's branch point, and it errs on the safe side
        if target > 1e-50:
            nats = 1 + ((target - 1) / arb.const_e()).lambertw()
        return self.noise * arb.const_log2() * nats.exp() / (gain * self.bandwidth)


Law = _Monomial | _Exponential

_LAWS: dict[str, Any] = {"monomial": _Monomial, "exponential": _Exponential}


def law_of(instance: Instance) -> Law:
    law: Law = _LAWS[instance.radio.model](instance.radio)
    return law


def top_rate(instance: Instance, mobile: Mobiles = ALL, gain: Floats | None = None) -> Floats:
    """The rate at peak power."""
    if gain is None:
        return instance.top_rate[mobile]
    return instance.radio.rate(instance.max_power_w[mobile], gain)


def rate_and_bit_cost(
    instance: Instance, price: Floats, mobile: Mobiles = ALL, gain: Floats | None = None
) -> tuple[Floats, Floats]:
    """The rate at which a bit costs least, radio and airtime together, and that cost."""
    if not instance.devices:
        if gain is None:
            gain = instance.gain[mobile]
        return law_of(instance).best_rate_and_cost(price, gain)
    weight = instance.weight[mobile]
    rate, joules = _rate_and_joules_a_bit(instance, price / weight, mobile, gain)
    return rate, weight * joules


def _rate_and_joules_a_bit(
    instance: Instance, price: Floats, mobile: Mobiles = ALL, gain: Floats | None = None
) -> tuple[Floats, Floats]:
    """`rate_and_bit_cost` in the mobile's own joules, with its circuit power and its peak."""
    rent = price + instance.circuit_power_w[mobile]  # what a second on the air costs
    top = top_rate(instance, mobile, gain)
    if gain is None:
        gain = instance.gain[mobile]
    with np.errstate(all="ignore"):
        rate, joules = law_of(instance).best_rate_and_cost(rent, gain)
        joules_at_peak = (instance.max_power_w[mobile] + rent) / top
    return np.minimum(rate, top), np.where(rate > top, joules_at_peak, joules)


def highest_bid(instance: Instance, bit_cost: Floats) -> Floats:
    """The highest price of airtime at which a bit costs no more than this, or 0 if none."""
    with np.errstate(all="ignore"):
        rate = law_of(instance).rate_at_slope(bit_cost / instance.weight, instance.gain)
        rate = np.minimum(rate, instance.top_rate)
        watts = radio_energy(instance, rate, np.ones_like(rate))
        bid = bit_cost * rate - instance.weight * watts
    return np.where(np.isnan(bid), np.inf, np.maximum(bid, 0))


def radio_energy(
    instance: Instance,
    sent: Floats,
    time: Floats,
    mobile: Mobiles = ALL,
    gain: Floats | None = None,
) -> Floats:
    """Joules for sending these bits at one rate in this time, the circuit's included."""
    if gain is None:
        gain = instance.gain[mobile]
    power = instance.radio.power(sent / time, gain)
    if instance.devices:
        power = power + instance.circuit_power_w[mobile]
    return time * power


def cpu_energy(instance: Instance, bits: Floats, time: Floats, mobile: Mobiles) -> Floats:
    """Joules for computing these bits in this time: at one speed, or at a fixed one and idling."""
    cycles = bits * instance.cycles_per_bit[mobile]
    hertz = cycles / time
    gamma = instance.gamma
    if instance.devices:
        gamma = np.broadcast_to(gamma, len(instance))[mobile]
        fixed_hertz = instance.fixed_cpu_hz[mobile]
        hertz = np.where(fixed_hertz < np.inf, fixed_hertz, hertz)
    return np.asarray(gamma * cycles * hertz**2)


def local_energy(instance: Instance, sent: Floats | float, mobile: Mobiles = ALL) -> Floats:
    """Joules for computing all but the bits ``sent``, with the whole window for it."""
    kept = np.maximum(instance.bits[mobile] - sent, 0)
    joules = np.asarray(instance.local_coefficient[mobile] * kept * kept * kept)
    if instance.devices:
        return joules + instance.joules_per_local_bit[mobile] * kept
    return joules


def local_bill(instance: Instance, sent: Floats | float, mobile: Mobiles = ALL) -> Floats:
    return instance.weight[mobile] * local_energy(instance, sent, mobile)


def priced_local_bill(
    instance: Instance, sent: Floats, per_joule: Floats, per_second: Floats
) -> Floats:
    """The least that all but the bits ``sent`` cost, at these prices of a joule and a CPU second.

    A task runs at the speed where a cycle is cheapest, unless its whole window is too short for it.
    """
    gamma = instance.gamma
    cycles = np.maximum(instance.bits - sent, 0) * instance.cycles_per_bit
    with np.errstate(all="ignore"):
        cheapest = np.where(per_second > 0, np.cbrt(per_second / (2 * per_joule * gamma)), 0)
        is_fixed = instance.fixed_cpu_hz < np.inf
        hertz = np.minimum(np.where(is_fixed, np.inf, cheapest), instance.top_cpu_hz)
        seconds = np.fmin(cycles / hertz, instance.latency)
        joules = cpu_energy(instance, cycles / instance.cycles_per_bit, seconds, ALL)
        bill = np.where(per_joule > 0, per_joule * joules, 0) + per_second * seconds
    return np.where(cycles == 0, 0, bill)


def wanted_bits(instance: Instance, bit_cost: Floats, mobile: Mobiles = ALL) -> Floats:
    """The bits that a mobile without limits offloads when a bit has this cost."""
    task = instance.bits[mobile]
    beta = instance.local_coefficient[mobile]
    joules_a_bit = bit_cost / instance.weight[mobile]
    with np.errstate(all="ignore"):
        if_cpu_scales = task - np.sqrt(joules_a_bit / (3 * beta))
        if_cpu_is_fixed = task * (joules_a_bit < instance.joules_per_local_bit[mobile])
        return np.where(beta > 0, if_cpu_scales, if_cpu_is_fixed)


def least_bills(instance: Instance, bit_cost: Floats) -> Floats:
    """The least that each mobile spends on radio, airtime and CPU, when a bit has this cost."""
    wanted = wanted_bits(instance, bit_cost)
    sent = np.clip(wanted, instance.min_offload, instance.max_offload)
    sending_bill = np.where(sent > 0, bit_cost, 0) * sent
    return sending_bill + local_bill(instance, sent)


def priced_bit_cost(
    instance: Instance, per_second: Floats, per_joule: Floats, mobile: Mobiles, gain: Floats | None
) -> Floats:
    """The least that sending a bit costs, at these prices of a second and of a radio's joule.

    The second price may be 0. The first may be negative, as far as the circuit's joules make up.
    """
    with np.errstate(all="ignore"):
        price_in_joules = np.maximum(per_second / per_joule, -instance.circuit_power_w[mobile])
        _, joules_a_bit = _rate_and_joules_a_bit(instance, price_in_joules, mobile, gain)
        at_best_rate = per_joule * joules_a_bit
        at_top_rate = per_second / top_rate(instance, mobile, gain)  # best if joules are free
    return np.where(at_best_rate < np.inf, at_best_rate, at_top_rate)


def local_airtime(instance: Instance, radio: Monomial) -> Floats:
    """sqrt(a/b)·T: for m = 3, the airtime that is worth as much as a mobile's own CPU."""
    return np.sqrt(radio.coefficient / instance.gain / instance.local_coefficient)


def free_split(instance: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """L − φ and φ: the bits that a mobile with no CPU or VM limit would send and keep."""
    with np.errstate(all="ignore"):
        sent, kept = _split_at_any_power(instance, airtime)
        capacity = np.where(airtime > 0, instance.top_rate * airtime, 0)
    is_at_peak = sent > capacity * (1 + 10 * NOISE)
    sent = np.where(is_at_peak, capacity, sent)
    kept = np.where(is_at_peak, instance.bits - capacity, kept)
    return sent, kept


def _split_at_any_power(instance: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """The paper's Proposition 5 for m = 3, and otherwise bisection.

    Both find the odds, sent / kept, so that each part keeps its digits when it is tiny.
    """
    radio = instance.radio
    if isinstance(radio, Monomial) and radio.order == 3 and instance.local_coefficient.all():
        odds = np.where(airtime > 0, airtime / local_airtime(instance, radio), 0)
        return _split_by_odds(instance.bits, odds)

    law = law_of(instance)
    log_odds = np.zeros(len(instance))
    step = _FIRST_STEP
    for _ in range(_BISECTIONS):
        sent, kept = _split_by_odds(instance.bits, np.exp(log_odds))
        power = radio.power(sent / airtime, instance.gain)
        cost_to_send = law.marginal(power, airtime, sent, instance.gain)
        cost_to_keep = 3 * instance.local_coefficient * kept**2 + instance.joules_per_local_bit
        log_odds += np.where(cost_to_send < cost_to_keep, step, -step)
        step /= 2
    sent = np.where(log_odds < -_ALL_OR_NOTHING, 0.0, sent)
    kept = np.where(log_odds > _ALL_OR_NOTHING, 0.0, kept)
    return sent, kept


def _split_by_odds(task: Floats, odds: Floats) -> tuple[Floats, Floats]:
    return task / (1 + 1 / odds), task / (1 + odds)
