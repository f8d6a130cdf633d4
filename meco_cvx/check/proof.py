"""A rigorous enclosure of the optimum, by ball arithmetic.

The instance is taken to be the doubles in its seven fields, exactly. Everything derived from them
is computed again in balls; doubles are only ever compared.
"""

import math
from fractions import Fraction

import numpy as np

from meco_cvx.check.bound import cheapest_price
from meco_cvx.check.laws import Ball, BallMobile
from meco_cvx.problem import InfeasibleError, InputError, Instance, Prices, Schedule
from meco_cvx.problem.columns import BETA

try:
    from flint import arb, ctx
except ImportError:
    raise InputError("proofs need the 'prove' extra: pip install python-flint") from None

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
        rows = instance.table[:BETA].T.tolist()
        mobiles = [BallMobile(instance, *map(arb, row)) for row in rows]
        for k, (mobile, row) in enumerate(zip(mobiles, rows, strict=True)):
            if math.inf not in row and not mobile.least <= mobile.most:
                _require_exactly_feasible(instance.names[k], row)
        lower = _dual_bound(instance, mobiles, prices)
        upper = _feasible_energy(instance, mobiles, schedule)
        return max(0.0, -_round_up(-lower)), _round_up(upper)


def _require_exactly_feasible(name: str, row: list[float]) -> None:
    arrival, deadline, bits, cycles, _, cpu, vm = map(Fraction, row)
    short = bits - ((deadline - arrival) * cpu + vm) / cycles
    if short > 0:
        raise InfeasibleError(
            f"no proof exists: in exact arithmetic mobile {name!r} is {float(short):.3g} bits "
            "short; raise its max_cpu_hz or vm_cycles a little"
        )


def _dual_bound(instance: Instance, mobiles: list[BallMobile], prices: Prices) -> Ball:
    bound = arb(0)
    for mobile, price in zip(mobiles, cheapest_price(instance, prices).tolist(), strict=True):
        bound += mobile.least_bill(price)
    for start, end, price in np.column_stack([prices.start, prices.end, prices.price]).tolist():
        bound -= (arb(end) - start) * price
    return bound


def _feasible_energy(instance: Instance, mobiles: list[BallMobile], schedule: Schedule) -> Ball:
    slots = schedule.select(~schedule.is_local)
    slots.start = np.maximum(slots.start, instance.arrival[slots.mobile])
    slots.end = np.minimum(slots.end, instance.deadline[slots.mobile])
    slots = slots.select(np.flatnonzero(slots.end > slots.start))
    slots = slots.select(np.argsort(slots.start, kind="stable"))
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
            energy += mobile.radio_energy(sent, seconds)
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
