"""The judge's statement of the energy laws, in doubles and in balls: each radio, then the CPU.

Where a function takes ``mobile``, entry i of its arrays is about the mobile ``mobile[i]``. A
``gain`` stands in for that mobile's own.
"""

import math
from typing import Any

import numpy as np

from meco_cvx.problem import Exponential, Floats, Instance, Ints, Monomial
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

    def ball_power(self, rate: Ball, gain: Ball) -> Ball:
        return self.coefficient * rate ** type(gain)(self.order) / gain

    def ball_bit_cost(self, price: float, gain: Ball) -> Ball:
        m = type(gain)(self.order)
        level = (price / (m - 1)) ** (1 - 1 / m) if price else 0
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
            value = np.where(y < 0.25, y * y * np.polyval(_SERIES, y) * decay, y - 1 + decay)
            y = y - (value - target * decay) / np.maximum(y, 1e-300)
        return y * self.bandwidth / LN2, self.noise * LN2 / (gain * self.bandwidth) * np.exp(y)

    def marginal(self, power: Floats, airtime: Floats, sent: Floats, gain: Floats) -> Floats:
        return (power + self.noise / gain) * LN2 / self.bandwidth

    def ball_power(self, rate: Ball, gain: Ball) -> Ball:
        return self.noise * (rate * gain.const_log2() / self.bandwidth).expm1() / gain

    def ball_bit_cost(self, price: float, gain: Ball) -> Ball:
        # At W's branch point y = 0 is as good, and errs on the safe side.
        target, arb = price * gain / self.noise, type(gain)
        nats = 1 + ((target - 1) / arb.const_e()).lambertw() if target > 1e-50 else arb(0)
        return self.noise * arb.const_log2() * nats.exp() / (gain * self.bandwidth)


_LAWS: dict[str, Any] = {"monomial": _Monomial, "exponential": _Exponential}


def _law(instance: Instance) -> _Monomial | _Exponential:
    return _LAWS[instance.radio.model](instance.radio)  # type: ignore[no-any-return]


def rate_and_bit_cost(
    instance: Instance, price: Floats, mobile: Mobiles = ALL, gain: Floats | None = None
) -> tuple[Floats, Floats]:
    """The rate that minimises (power + price) / rate, and that least cost of a bit."""
    return _law(instance).offer(price, instance.gain[mobile] if gain is None else gain)


def radio_energy(
    instance: Instance,
    sent: Floats,
    time: Floats,
    mobile: Mobiles = ALL,
    gain: Floats | None = None,
) -> Floats:
    """Joules for sending these bits at one rate in this time."""
    return time * instance.radio.power(sent / time, instance.gain[mobile] if gain is None else gain)


def cpu_energy(instance: Instance, bits: Floats, time: Floats, mobile: Mobiles) -> Floats:
    """Joules for computing these bits at one speed in this time."""
    cycles = bits * instance.cycles_per_bit[mobile]
    return instance.gamma * cycles * (cycles / time) ** 2


def local_energy(instance: Instance, sent: Floats | float, mobile: Mobiles = ALL) -> Floats:
    """Joules for computing all but the bits ``sent`` at one speed over the whole window."""
    kept = np.maximum(instance.bits[mobile] - sent, 0)
    return np.asarray(instance.local_coefficient[mobile] * kept * kept * kept)


def wanted_bits(instance: Instance, bit_cost: Floats, mobile: Mobiles = ALL) -> Floats:
    """The bits that a mobile without limits offloads when a bit costs it ``bit_cost`` joules."""
    return instance.bits[mobile] - np.sqrt(bit_cost / (3 * instance.local_coefficient[mobile]))


def least_bills(instance: Instance, bit_cost: Floats) -> Floats:
    """What each mobile then spends within its limits, on its radio, airtime and CPU."""
    sent = np.clip(wanted_bits(instance, bit_cost), instance.min_offload, instance.max_offload)
    return np.where(sent > 0, bit_cost, 0) * sent + local_energy(instance, sent)


def local_airtime(instance: Instance, radio: Monomial) -> Floats:
    """sqrt(a/b)·T: for m = 3, the airtime that is worth as much as a mobile's own CPU."""
    return np.sqrt(radio.coefficient / instance.gain / instance.local_coefficient)


def free_split(instance: Instance, airtime: Floats) -> tuple[Floats, Floats]:
    """L − φ and φ: the bits that a mobile without limits would send and keep.

    Proposition 5 for m = 3. Otherwise bisection on log(sent / kept), so that both keep their
    digits when one is a sliver.
    """
    radio, size = instance.radio, instance.bits
    with np.errstate(all="ignore"):
        if isinstance(radio, Monomial) and radio.order == 3:
            odds = np.where(airtime > 0, airtime / local_airtime(instance, radio), 0)
            return size / (1 + 1 / odds), size / (1 + odds)
        ratio, step = np.zeros(len(instance)), 256.0
        for _ in range(54):
            odds = np.exp(ratio)
            sent, kept = size / (1 + 1 / odds), size / (1 + odds)
            power = radio.power(sent / airtime, instance.gain)
            bit_cost = _law(instance).marginal(power, airtime, sent, instance.gain)
            ratio += np.where(bit_cost < 3 * instance.local_coefficient * kept**2, step, -step)
            step /= 2
    return np.where(ratio < -500, 0.0, sent), kept


class BallMobile:
    """The same laws for one mobile, whose seven fields are given as balls."""

    __slots__ = ("beta", "bits", "gain", "law", "least", "most", "window")

    def __init__(self, instance: Instance, *fields: Ball) -> None:
        arrival, deadline, self.bits, cycles, self.gain, cpu, vm = fields
        self.law, self.window = _law(instance), deadline - arrival
        self.beta = instance.gamma * cycles**3 / self.window**2
        self.least, self.most = type(cpu)(0), self.bits
        if cpu.is_finite():
            self.least = ((self.bits * cycles - self.window * cpu) / cycles).max(self.least)
        if vm.is_finite():
            self.most = self.bits.min(vm / cycles)

    def clip(self, sent: Ball) -> Ball:
        return sent.max(self.least).min(self.most)

    def local_energy(self, sent: Ball) -> Ball:
        rest = self.bits - sent
        return self.beta * rest * rest * rest

    def radio_energy(self, sent: Ball, seconds: Ball) -> Ball:
        """Or a little more: power rises with the rate, and a ball around 0 has no real power."""
        return seconds * self.law.ball_power((sent / seconds).upper(), self.gain)

    def least_bill(self, price: float) -> Ball:
        """At this price of airtime, or a little less."""
        cost = self.law.ball_bit_cost(price, self.gain)
        sent = self.clip(self.bits - (cost / (3 * self.beta)).sqrt())
        return cost * sent + self.local_energy(sent)
