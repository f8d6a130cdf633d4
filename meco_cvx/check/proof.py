"""A rigorous enclosure of the optimum, by ball arithmetic.

The instance is taken to be the doubles in its fields, exactly. Everything derived from them
is computed again in balls; doubles are only ever compared.
"""

import math
from fractions import Fraction

import numpy as np

from meco_cvx.check.bound import cheapest_price
from meco_cvx.check.laws import Ball, BallMobile, law_of
from meco_cvx.problem import Floats, InfeasibleError, InputError, Instance, Prices, Schedule, log
from meco_cvx.problem.clock import fit_to_clock
from meco_cvx.problem.columns import BETA, DEFAULTS, DEVICES, GAMMA, MAX_CPU, TOP_RATE
from meco_cvx.threads import sandbox
from meco_cvx.threads.forks import fork_safe_lock

try:
    from flint import arb, ctx
except ImportError:
    raise InputError("proofs need the 'prove' extra: pip install python-flint") from None

PRECISION = 256

# The share of all time set aside when a mobile with no slot must offload after all, as one does
# whose CPU suffices in doubles but falls short by a rounding error in truth.
RESERVE = 2.0**-40

_TURN = fork_safe_lock()  # so that any number of threads share one sandbox


def enclose(instance: Instance, schedule: Schedule, prices: Prices) -> tuple[float, float]:
    """Doubles (lower, upper) between which the optimum provably lies.

    The lower end is the dual bound of the prices, which must be sorted, disjoint and not negative.
    The upper end is the energy of an exactly feasible schedule made from the given one: slots are
    cut to their windows and to each other, and each mobile's bits are cut to its limits and sent at
    one rate. A mobile left with too little airtime for its peak power takes some from others. Poor
    input therefore widens the enclosure, but cannot make it wrong.
    """
    # python-flint has one precision for the whole process, which another thread may set or rely on.
    if sandbox.alone():
        return _enclose(instance, schedule, prices)
    with _TURN:
        try:
            return sandbox.isolated(_enclose, instance, schedule, prices)
        except (OSError, sandbox.CrashError) as error:
            log.warning(f"proving in this process, which sets flint.ctx.prec meanwhile: {error}")
            return _enclose(instance, schedule, prices)


def _enclose(instance: Instance, schedule: Schedule, prices: Prices) -> tuple[float, float]:
    with ctx.workprec(PRECISION):
        law, rows, devices = law_of(instance), instance.table[:BETA].T.tolist(), _devices(instance)
        mobiles = [
            BallMobile(law, *map(arb, row), *x) for row, x in zip(rows, devices, strict=True)
        ]
        top_cpu_hz = instance.top_cpu_hz
        for k, mobile in enumerate(mobiles):
            if not mobile.least <= mobile.most:
                _require_exactly_feasible(instance.names[k], rows[k], float(top_cpu_hz[k]))
        price = cheapest_price(instance, prices)
        lower = _dual_bound(mobiles, price, prices)
        airtime, bits = _totals(instance, schedule)
        upper = _feasible_energy(mobiles, _with_floors(instance, mobiles, airtime, price), bits)
        return max(0.0, -_round_up(-lower)), _round_up(upper)


def _devices(instance: Instance) -> list[list[Ball]]:
    if not instance.devices:
        return [[arb(instance.gamma), *(arb(DEFAULTS[x]) for x in DEVICES[1:])]] * len(instance)
    rows = instance.table[GAMMA:TOP_RATE].T
    return [list(map(arb, row)) for row in rows.tolist()]


def _require_exactly_feasible(name: str, fields: list[float], top_cpu_hz: float) -> None:
    row = [*fields[:MAX_CPU], top_cpu_hz, *fields[MAX_CPU + 1 :]]
    if math.inf in row:
        return
    arrival, deadline, bits, cycles, _, cpu, vm = map(Fraction, row)
    short = bits - ((deadline - arrival) * cpu + vm) / cycles
    if short > 0:
        raise InfeasibleError(
            f"no proof exists: in exact arithmetic mobile {name!r} is {float(short):.3g} bits "
            "short; raise its max_cpu_hz or vm_cycles a little"
        )


def _dual_bound(mobiles: list[BallMobile], cheapest: Floats, prices: Prices) -> Ball:
    bound = arb(0)
    for mobile, price in zip(mobiles, cheapest.tolist(), strict=True):
        bound += mobile.least_bill(price)
    for start, end, price in np.column_stack([prices.start, prices.end, prices.price]).tolist():
        bound -= (arb(end) - start) * price
    return bound


def _totals(instance: Instance, schedule: Schedule) -> tuple[list[Ball], list[Ball]]:
    """Each mobile's airtime and bits, once the slots are cut to their windows and to each other."""
    slots = schedule.select(~schedule.is_local)
    slots.start = np.maximum(slots.start, instance.arrival[slots.mobile])
    slots.end = np.minimum(slots.end, instance.deadline[slots.mobile])
    slots = slots.select(np.flatnonzero(slots.end > slots.start))
    slots = slots.select(np.argsort(slots.start, kind="stable"))
    slots.start[1:] = np.maximum(slots.start[1:], np.maximum.accumulate(slots.end)[:-1])
    airtime, bits = [arb(0)] * len(instance), [arb(0)] * len(instance)
    columns = slots.mobile, slots.start, slots.end, slots.bits
    for k, start, end, sent in zip(*(column.tolist() for column in columns), strict=True):
        if end > start:
            airtime[k] = airtime[k] + (arb(end) - start)
            bits[k] = bits[k] + sent
    return airtime, bits


def _with_floors(
    instance: Instance, mobiles: list[BallMobile], airtime: list[Ball], price: Floats
) -> list[Ball]:
    """Airtimes that fit together, and in which each mobile can send what it must."""
    needy = [
        k
        for k, x in enumerate(mobiles)
        if airtime[k].is_zero() and not x.least <= 0 and x.top is None
    ]
    if needy:
        airtime = [seconds * (1 - RESERVE) for seconds in airtime]
        for k in needy:
            airtime[k] = mobiles[k].window * RESERVE / len(needy)
    if not instance.peaked:
        return airtime
    floors = [
        arb(0) if x.least <= 0 else seconds * RESERVE if x.top is None else x.least / x.top
        for x, seconds in zip(mobiles, airtime, strict=True)
    ]
    if all(seconds >= floor for seconds, floor in zip(airtime, floors, strict=True)):
        return airtime
    epochs, ranked = instance.epochs, np.argsort(instance.deadline, kind="stable")
    floor, want = (np.array([_fraction(x[k].upper()) for k in ranked]) for x in (floors, airtime))
    edges = np.array([Fraction(x) for x in epochs.edges.tolist()])
    windows = epochs.first[ranked], epochs.stop[ranked]
    slots = fit_to_clock(edges, *windows, np.maximum(want, floor), floor, price[ranked], 0)
    got = 0 * floor
    np.add.at(got, slots[0], slots[2] - slots[1])
    for k in ranked[got < floor][:1]:
        raise InfeasibleError(
            f"no proof exists: in exact arithmetic mobile {instance.names[k]!r} has no airtime to "
            "spare, or too little; raise the max_power_w of those around it a little"
        )
    return [arb(x.numerator) / x.denominator for x in got[np.argsort(ranked)]]


def _fraction(point: Ball) -> Fraction:
    mantissa, exponent = point.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _feasible_energy(mobiles: list[BallMobile], airtime: list[Ball], bits: list[Ball]) -> Ball:
    energy = arb(0)
    for mobile, seconds, total in zip(mobiles, airtime, bits, strict=True):
        sent = mobile.clip(total if mobile.top is None else total.min(mobile.top * seconds))
        joules = mobile.local_energy(sent)
        if not seconds.is_zero() and not sent <= 0:
            joules += mobile.radio_energy(sent, seconds)
        energy += mobile.weight * joules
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
