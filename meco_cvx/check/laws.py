"""The judge's statement of the energy laws, in doubles and in balls: each radio, then the CPU.

Where a function takes ``mobile``, entry i of its arrays is about the mobile ``mobile[i]``. A
``gain`` stands in for that mobile's own. An *energy* is in the mobile's own joules. A *cost* or a
*bill* is in those of the objective, like a price: it includes the weight.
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

# Taylor coefficients of (e^y (y − 1) + 1) / y², highest power first.
_SERIES = [(n - 1) / math.factorial(n) for n in range(14, 1, -1)]


class _Monomial:
    def __init__(self, radio: Monomial) -> None:
        self.coefficient, self.order = radio.coefficient, radio.order

    def offer(self, price: Floats, gain: Floats) -> tuple[Floats, Floats]:
        m = self.order
        root, level = (self.coefficient / gain) ** (1 / m), (price / (m - 1)) ** (1 / m)
        return level / root, m * root * level ** (m - 1)

    def marginal(self, power: Floats, airtime: Floats, sent: Floats, gain: Floats) -> Floats:
        return self.order * power * airtime / sent

    def rate_at_slope(self, slope: Floats, gain: Floats) -> Floats:
        scale = (self.coefficient / gain) ** (1 / self.order)
        return np.asarray((slope / (self.order * scale)) ** (1 / (self.order - 1)) / scale)

    def ball_power(self, rate: Ball, gain: Ball) -> Ball:
        return self.coefficient * rate ** type(gain)(self.order) / gain

    def ball_rate(self, power: Ball, gain: Ball) -> Ball:
        return (power * gain / self.coefficient) ** (1 / type(gain)(self.order))

    def ball_slope(self, power: Ball, rate: Ball, gain: Ball) -> Ball:
        return self.order * power / rate

    def ball_bit_cost(self, price: Ball, gain: Ball) -> Ball:
        m = type(gain)(self.order)
        level = 0 if price.is_zero() else (price / (m - 1)) ** (1 - 1 / m)
        return m * (self.coefficient / gain) ** (1 / m) * level


class _Exponential:
    """At y = rate·ln2/B nats, the best rate for a price has e^y (y − 1) + 1 = price·g/N0."""

    def __init__(self, radio: Exponential) -> None:
        self.bandwidth, self.noise = radio.bandwidth, radio.noise

    def offer(self, price: Floats, gain: Floats) -> tuple[Floats, Floats]:
        # Newton's method from above. Lambert's W would lose half its digits at low rates.
        target = price * gain / self.noise
        y = np.minimum(np.sqrt(2 * target), 1 + np.log1p(target))
        for _ in range(16):
            decay = np.exp(-y)  # both sides are divided by e^y, which alone could overflow
            value = y - 1 + decay
            if np.count_nonzero(small := (y < 0.25) & (y != 0)):
                value = np.where(small, y * y * np.polyval(_SERIES, y) * decay, value)
            y = y - (value - target * decay) / np.maximum(y, 1e-300)
        return y * self.bandwidth / LN2, self.noise * LN2 / (gain * self.bandwidth) * np.exp(y)

    def marginal(self, power: Floats, airtime: Floats, sent: Floats, gain: Floats) -> Floats:
        return (power + self.noise / gain) * LN2 / self.bandwidth

    def rate_at_slope(self, slope: Floats, gain: Floats) -> Floats:
        ratio = slope * gain * self.bandwidth / (self.noise * LN2)
        return self.bandwidth * np.log2(np.maximum(ratio, 1))

    def ball_power(self, rate: Ball, gain: Ball) -> Ball:
        return self.noise * (rate * gain.const_log2() / self.bandwidth).expm1() / gain

    def ball_rate(self, power: Ball, gain: Ball) -> Ball:
        return (power * gain / self.noise).log1p() * self.bandwidth / gain.const_log2()

    def ball_slope(self, power: Ball, rate: Ball, gain: Ball) -> Ball:
        return (power + self.noise / gain) * gain.const_log2() / self.bandwidth

    def ball_bit_cost(self, price: Ball, gain: Ball) -> Ball:
        # At W's branch point y = 0 is as good, and errs on the safe side.
        target, arb = price * gain / self.noise, type(gain)
        nats = 1 + ((target - 1) / arb.const_e()).lambertw() if target > 1e-50 else arb(0)
        return self.noise * arb.const_log2() * nats.exp() / (gain * self.bandwidth)


_LAWS: dict[str, Any] = {"monomial": _Monomial, "exponential": _Exponential}


def law_of(instance: Instance) -> _Monomial | _Exponential:
    return _LAWS[instance.radio.model](instance.radio)  # type: ignore[no-any-return]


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
        return law_of(instance).offer(price, instance.gain[mobile] if gain is None else gain)
    weight = instance.weight[mobile]
    rate, cost = _offer_within_peak(instance, price / weight, mobile, gain)
    return rate, weight * cost


def _offer_within_peak(
    instance: Instance, price: Floats, mobile: Mobiles = ALL, gain: Floats | None = None
) -> tuple[Floats, Floats]:
    """The same in the mobile's own joules."""
    rent, top = price + instance.circuit_power_w[mobile], top_rate(instance, mobile, gain)
    with np.errstate(all="ignore"):
        rate, cost = law_of(instance).offer(rent, instance.gain[mobile] if gain is None else gain)
        cost = np.where(rate > top, (instance.max_power_w[mobile] + rent) / top, cost)
    return np.minimum(rate, top), cost


def highest_bid(instance: Instance, bit_cost: Floats) -> Floats:
    """The highest price of airtime at which a bit costs no more than this, or 0 if none."""
    with np.errstate(all="ignore"):
        rate = law_of(instance).rate_at_slope(bit_cost / instance.weight, instance.gain)
        rate = np.minimum(rate, instance.top_rate)
        bid = bit_cost * rate - instance.weight * radio_energy(instance, rate, np.ones_like(rate))
    return np.where(np.isnan(bid), np.inf, np.maximum(bid, 0))


def radio_energy(
    instance: Instance,
    sent: Floats,
    time: Floats,
    mobile: Mobiles = ALL,
    gain: Floats | None = None,
) -> Floats:
    """Joules for sending these bits at one rate in this time, the circuit's included."""
    power = instance.radio.power(sent / time, instance.gain[mobile] if gain is None else gain)
    return time * (power + instance.circuit_power_w[mobile] if instance.devices else power)


def cpu_energy(instance: Instance, bits: Floats, time: Floats, mobile: Mobiles) -> Floats:
    """Joules for computing these bits in this time: at one speed, or at a fixed one and idling."""
    cycles = bits * instance.cycles_per_bit[mobile]
    if not instance.devices:
        return np.asarray(instance.gamma * cycles * (cycles / time) ** 2)
    gamma, fixed = np.broadcast_to(instance.gamma, len(instance)), instance.fixed_cpu_hz[mobile]
    return np.asarray(gamma[mobile] * cycles * np.where(fixed < np.inf, fixed, cycles / time) ** 2)


def local_energy(instance: Instance, sent: Floats | float, mobile: Mobiles = ALL) -> Floats:
    """Joules for computing all but the bits ``sent``, with the whole window for it."""
    kept = np.maximum(instance.bits[mobile] - sent, 0)
    cubic = np.asarray(instance.local_coefficient[mobile] * kept * kept * kept)
    return cubic + instance.joules_per_local_bit[mobile] * kept if instance.devices else cubic


def local_bill(instance: Instance, sent: Floats | float, mobile: Mobiles = ALL) -> Floats:
    return instance.weight[mobile] * local_energy(instance, sent, mobile)


def wanted_bits(instance: Instance, bit_cost: Floats, mobile: Mobiles = ALL) -> Floats:
    """The bits that a mobile without limits offloads when a bit has this cost."""
    size, beta = instance.bits[mobile], instance.local_coefficient[mobile]
    own = bit_cost / instance.weight[mobile]
    with np.errstate(all="ignore"):
        linear = size * (own < instance.joules_per_local_bit[mobile])
        return np.where(beta > 0, size - np.sqrt(own / (3 * beta)), linear)


def least_bills(instance: Instance, bit_cost: Floats) -> Floats:
    """What each mobile then spends within its limits, on its radio, airtime and CPU."""
    sent = np.clip(wanted_bits(instance, bit_cost), instance.min_offload, instance.max_offload)
    return np.where(sent > 0, bit_cost, 0) * sent + local_bill(instance, sent)


def least_priced_usage(instance: Instance, prices: Floats) -> Floats:
    """The least that each mobile's usage can cost, at a price for each of its four rows.

    Those of bits and airtime may be negative, and those of the two energies may be 0.
    """
    per_bit, per_second, radio, local = prices
    # Where a second pays for itself, no more of them can be had than the window holds.
    refund = np.minimum(per_second + radio * instance.circuit_power_w, 0)
    per_second = per_second - refund
    with np.errstate(all="ignore"):
        own = np.maximum(per_second / radio, -instance.circuit_power_w)
        cost = radio * _offer_within_peak(instance, own)[1]
        cost = per_bit + np.where(cost < np.inf, cost, per_second / instance.top_rate)
        wanted = wanted_bits(instance, np.where(cost > 0, cost / local, 0) * instance.weight)
    sent = np.clip(wanted, instance.min_offload, instance.max_offload)
    paid = cost * sent + local * local_energy(instance, sent) + refund * instance.latency
    return np.asarray(paid)


def local_airtime(instance: Instance, radio: Monomial) -> Floats:
    """sqrt(a/b)·T: for m = 3, the airtime that is worth as much as a mobile's own CPU."""
    return np.sqrt(radio.coefficient / instance.gain / instance.local_coefficient)


def free_split(instance: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """L − φ and φ: the bits that a mobile with no CPU or VM limit would send and keep."""
    with np.errstate(all="ignore"):
        sent, kept = _split_at_any_power(instance, airtime)
        most = np.where(airtime > 0, instance.top_rate * airtime, 0)
    capped = sent > most * (1 + 10 * NOISE)
    return np.where(capped, most, sent), np.where(capped, instance.bits - most, kept)


def _split_at_any_power(instance: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """Proposition 5 for m = 3, and otherwise bisection.

    That is on log(sent / kept), so that both keep their digits when one is a sliver.
    """
    radio, size = instance.radio, instance.bits
    if isinstance(radio, Monomial) and radio.order == 3 and instance.local_coefficient.all():
        odds = np.where(airtime > 0, airtime / local_airtime(instance, radio), 0)
        return size / (1 + 1 / odds), size / (1 + odds)
    ratio, step = np.zeros(len(instance)), 256.0
    beta, per_bit = 3 * instance.local_coefficient, instance.joules_per_local_bit
    for _ in range(54):
        odds = np.exp(ratio)
        sent, kept = size / (1 + 1 / odds), size / (1 + odds)
        power = radio.power(sent / airtime, instance.gain)
        bit_cost = law_of(instance).marginal(power, airtime, sent, instance.gain)
        ratio += np.where(bit_cost < beta * kept**2 + per_bit, step, -step)
        step /= 2
    return np.where(ratio < -500, 0.0, sent), np.where(ratio > 500, 0.0, kept)


class BallMobile:
    """The same laws for one mobile, whose twelve fields are given as balls."""

    def __init__(self, law: _Monomial | _Exponential, *fields: Ball) -> None:
        arrival, deadline, self.bits, cycles, self.gain, cpu, vm, *device = fields
        gamma, self.peak, self.circuit, self.weight, fixed = device
        self.law, self.window = law, deadline - arrival
        self.beta, self.per_bit = gamma * cycles**3 / self.window**2, None
        if fixed.is_finite():
            self.per_bit, cpu = gamma * cycles * fixed**2, min(cpu, fixed)
        self.least, self.most = type(cpu)(0), self.bits
        if cpu.is_finite():
            self.least = ((self.bits * cycles - self.window * cpu) / cycles).max(self.least)
        if vm.is_finite():
            self.most = self.bits.min(vm / cycles)
        self.top = self.law.ball_rate(self.peak, self.gain) if self.peak.is_finite() else None

    def ease(self, least: float, share: float) -> None:
        """Force no more bits on it than ``least``, and raise its top rate by this share."""
        if self.top is not None:
            self.least = self.least.min(least)
            self.top = self.top + self.top * share
            self.peak = self.law.ball_power(self.top, self.gain)

    def clip(self, sent: Ball) -> Ball:
        return sent.max(self.least).min(self.most)

    def local_energy(self, sent: Ball) -> Ball:
        rest = self.bits - sent
        return self.beta * rest * rest * rest if self.per_bit is None else self.per_bit * rest

    def radio_energy(self, sent: Ball, seconds: Ball) -> Ball:
        """Or a little more: power rises with the rate, and a ball around 0 has no real power."""
        power = self.law.ball_power((sent / seconds).upper(), self.gain)
        return seconds * (power + self.circuit)

    def least_bill(self, price: float) -> Ball:
        """At this price of airtime, or a little less."""
        rent = price / self.weight + self.circuit
        cost = self.law.ball_bit_cost(rent, self.gain)
        if self.top is not None:
            # The best rate is above the top one if the cost of a bit still falls there. In doubt,
            # the cost without a limit is the lower one, and safe.
            capped = (self.peak + rent) / self.top
            cost = capped if self.law.ball_slope(self.peak, self.top, self.gain) < capped else cost
        if self.per_bit is not None:
            ends = [cost * x + self.local_energy(x) for x in (self.least, self.most)]
            return self.weight * ends[0].min(ends[1])
        sent = self.clip(self.bits - (cost / (3 * self.beta)).sqrt())
        return self.weight * (cost * sent + self.local_energy(sent))
