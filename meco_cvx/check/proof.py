"""A rigorous enclosure of the optimum, by ball arithmetic.

The instance is taken to be the doubles in its fields, exactly. Everything derived from them
is computed again in balls; doubles are only ever compared.

A limit that misses by a rounding counts as met, for the solvers and the judge. So it does here:
such a limit is raised by that rounding, and the optimum of the instance so eased is enclosed.
"""

import math
from fractions import Fraction

import numpy as np

from meco_cvx.check.bound import cheapest_price
from meco_cvx.check.laws import Ball, BallMobile, law_of
from meco_cvx.problem import Floats, InputError, Instance, Prices, Schedule, log
from meco_cvx.problem.clock import OVERFILL, fit_to_clock
from meco_cvx.problem.columns import BETA, DEFAULTS, DEVICES, GAMMA, TOP_RATE
from meco_cvx.threads import sandbox
from meco_cvx.threads.forks import fork_safe_lock

try:
    from flint import arb, ctx
except ImportError:
    raise InputError("proofs need the 'prove' extra: pip install python-flint") from None

PRECISION = 256

# The share of all time that is set aside for mobiles that must offload, and have no slot.
RESERVE = 2.0**-40

# Where peak powers suffice only in doubles, every top rate is raised by this share.
RATE_EASING = 4 * OVERFILL

_TURN = fork_safe_lock()  # so that any number of threads share one sandbox


def enclose(
    instance: Instance, schedule: Schedule, prices: Prices, literal: bool = False
) -> tuple[float, float]:
    """Doubles (lower, upper) between which the optimum provably lies.

    The lower end is the dual bound of the prices, which must be sorted, disjoint and not negative.
    The upper end is the energy of an exactly feasible schedule made from the given one: slots are
    cut to their windows and to each other, and each mobile's bits are cut to its limits and sent at
    one rate. A mobile left with too little airtime for its peak power takes some from others. Poor
    input therefore widens the enclosure, but cannot make it wrong.

    With ``literal``, a mobile must send the bits that its CPU misses by a rounding.
    """
    instance.require_solvable()
    # python-flint has one precision for the whole process, which another thread may set or rely on.
    if sandbox.alone():
        return _enclose(instance, schedule, prices, literal)
    with _TURN:
        try:
            return sandbox.isolated(_enclose, instance, schedule, prices, literal)
        except (OSError, sandbox.CrashError) as error:
            log.warning(f"proving in this process, which sets flint.ctx.prec meanwhile: {error}")
            return _enclose(instance, schedule, prices, literal)


def _enclose(
    instance: Instance, schedule: Schedule, prices: Prices, literal: bool
) -> tuple[float, float]:
    with ctx.workprec(PRECISION):
        mobiles = _mobiles(instance, literal)
        price = cheapest_price(instance, prices)
        given, bits = _totals(instance, schedule)
        airtime = _with_floors(instance, mobiles, given, price)
        if airtime is None:
            for mobile, least in zip(mobiles, instance.min_offload.tolist(), strict=True):
                mobile.ease(least, RATE_EASING)
            airtime = _with_floors(instance, mobiles, given, price)
        lower = _dual_bound(mobiles, price, prices)
        upper = arb("inf") if airtime is None else _feasible_energy(mobiles, airtime, bits)
        return max(0.0, -_round_up(-lower)), _round_up(upper)


def _mobiles(instance: Instance, literal: bool) -> list[BallMobile]:
    law = law_of(instance)
    rows = zip(instance.table[:BETA].T.tolist(), _devices(instance), strict=True)
    mobiles = [BallMobile(law, *map(arb, row), *device) for row, device in rows]
    for mobile, least in zip(mobiles, instance.min_offload.tolist(), strict=True):
        cpu_suffices = least == 0 and not literal
        mobile.least = arb(0) if cpu_suffices else mobile.least.min(mobile.most)
    return mobiles


def _devices(instance: Instance) -> list[list[Ball]]:
    if not instance.devices:
        return [[arb(instance.gamma), *(arb(DEFAULTS[x]) for x in DEVICES[1:])]] * len(instance)
    rows = instance.table[GAMMA:TOP_RATE].T
    return [list(map(arb, row)) for row in rows.tolist()]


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
) -> list[Ball] | None:
    """Airtimes that fit together, and in which each mobile can send what it must; if any exist."""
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
    if (got < floor).any():
        return None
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
