"""A rigorous enclosure of the optimum, by ball arithmetic.

The instance is taken to be the doubles in its seven fields, exactly. Everything derived from them
is computed again here in balls; doubles are only ever compared.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from meco_cvx.check.bit_rules import local_rows, select
from meco_cvx.check.bound import cheapest_price
from meco_cvx.problem.columns import BETA
from meco_cvx.problem.errors import InfeasibleError, InputError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.radio import Monomial, Radio
from meco_cvx.problem.schedule import Schedule

try:
    from flint import arb, ctx
except ImportError:
    raise InputError("proofs need the 'prove' extra: pip install python-flint") from None

Ball = Any
PRECISION = 256

# The share of all time set aside when a mobile with no slot must offload after all, as one does
# whose CPU suffices in doubles but falls short by a rounding error in truth.
RESERVE = 2.0**-40


def enclose(instance: Instance, schedule: Schedule, prices: Prices) -> tuple[float, float]:
    """Doubles (lower, upper) between which the optimum provably lies.

    The lower end is the dual bound of the prices, which must be sorted, disjoint and not negative.
    The upper end is the energy of an exactly feasible schedule made from the given one: slots are
    cut to their windows and to each other, and each mobile's bits are cut to its limits and sent at
    one rate. Poor input therefore widens the enclosure, but cannot make it wrong.
    """
    with ctx.workprec(PRECISION):
        mobiles = [
            _Mobile(instance, k, row) for k, row in enumerate(instance.table[:BETA].T.tolist())
        ]
        lower = _dual_bound(instance, mobiles, prices)
        upper = _feasible_energy(instance, mobiles, schedule)
        return max(0.0, -_round_up(-lower)), _round_up(upper)


class _Mobile:
    """One mobile's constants, as balls."""

    __slots__ = ("beta", "bits", "gain", "least", "most", "window")

    def __init__(self, instance: Instance, k: int, row: list[float]) -> None:
        arrival, deadline, self.bits, cycles, self.gain, cpu, vm = map(arb, row)
        self.window = deadline - arrival
        self.beta = instance.gamma * cycles**3 / self.window**2
        self.least, self.most = arb(0), self.bits
        if cpu.is_finite():
            self.least = ((self.bits * cycles - self.window * cpu) / cycles).max(arb(0))
        if vm.is_finite():
            self.most = self.bits.min(vm / cycles)
        if cpu.is_finite() and vm.is_finite() and not self.least <= self.most:
            _require_exactly_feasible(instance.names[k], row)

    def clip(self, sent: Ball) -> Ball:
        return sent.max(self.least).min(self.most)

    def local_energy(self, sent: Ball) -> Ball:
        rest = self.bits - sent
        return self.beta * rest * rest * rest


def _require_exactly_feasible(name: str, row: list[float]) -> None:
    arrival, deadline, bits, cycles, _, cpu, vm = map(Fraction, row)
    short = bits - ((deadline - arrival) * cpu + vm) / cycles
    if short > 0:
        raise InfeasibleError(
            f"no proof exists: in exact arithmetic mobile {name!r} is {float(short):.3g} bits "
            "short; raise its max_cpu_hz or vm_cycles a little"
        )


def _dual_bound(instance: Instance, mobiles: list[_Mobile], prices: Prices) -> Ball:
    bound = arb(0)
    for mobile, price in zip(mobiles, cheapest_price(instance, prices).tolist(), strict=True):
        cost = _bit_cost(instance.radio, price, mobile.gain)
        sent = mobile.clip(mobile.bits - (cost / (3 * mobile.beta)).sqrt())
        bound += cost * sent + mobile.local_energy(sent)
    for start, end, price in np.column_stack([prices.start, prices.end, prices.price]).tolist():
        bound -= (arb(end) - start) * price
    return bound


def _bit_cost(radio: Radio, price: float, gain: Ball) -> Ball:
    """The least of (power + price) / rate over all rates, or a little less."""
    if isinstance(radio, Monomial):
        if not price:
            return arb(0)
        m = arb(radio.order)
        return m * (radio.coefficient / gain) ** (1 / m) * (price / (m - 1)) ** (1 - 1 / m)
    # e^y (y − 1) + 1 = target. At W's branch point y = 0 is as good, and errs on the safe side.
    target = price * gain / radio.noise
    nats = 1 + ((target - 1) / arb.const_e()).lambertw() if target > 1e-50 else arb(0)
    return radio.noise * arb.const_log2() * nats.exp() / (gain * radio.bandwidth)


def _power(radio: Radio, rate: Ball, gain: Ball) -> Ball:
    if isinstance(radio, Monomial):
        return radio.coefficient * rate ** arb(radio.order) / gain
    return radio.noise * (rate * arb.const_log2() / radio.bandwidth).expm1() / gain


def _feasible_energy(instance: Instance, mobiles: list[_Mobile], schedule: Schedule) -> Ball:
    slots = select(schedule, ~local_rows(schedule))
    slots.start = np.maximum(slots.start, instance.arrival[slots.mobile])
    slots.end = np.minimum(slots.end, instance.deadline[slots.mobile])
    slots = select(slots, np.flatnonzero(slots.end > slots.start))
    slots = select(slots, np.argsort(slots.start, kind="stable"))
    slots.start[1:] = np.maximum(slots.start[1:], np.maximum.accumulate(slots.end)[:-1])
    airtime, bits = [arb(0)] * len(mobiles), [arb(0)] * len(mobiles)
    columns = slots.mobile, slots.start, slots.end, slots.bits
    for k, start, end, sent in zip(*(column.tolist() for column in columns), strict=True):
        if end > start:
            airtime[k] = airtime[k] + (arb(end) - start)
            bits[k] = bits[k] + sent
    needy = [k for k, x in enumerate(mobiles) if airtime[k].is_zero() and not x.least <= 0]
    if needy:
        airtime = [seconds * (1 - RESERVE) for seconds in airtime]
        for k in needy:
            airtime[k] = mobiles[k].window * RESERVE / len(needy)
    energy = arb(0)
    for mobile, seconds, total in zip(mobiles, airtime, bits, strict=True):
        sent = mobile.clip(total)
        energy += mobile.local_energy(sent)
        if not seconds.is_zero() and not sent <= 0:
            # Power rises with the rate, and a ball around 0 has no real power.
            energy += seconds * _power(instance.radio, (sent / seconds).upper(), mobile.gain)
    return energy


def _round_up(ball: Ball) -> float:
    """The least double that is provably no less than every number in the ball."""
    if not ball.is_finite():
        return math.inf
    top = ball.upper()
    value = float(top)
    while math.isfinite(value) and not arb(value) >= top:
        value = math.nextafter(value, math.inf)
    return value
