"""A rigorous enclosure of the optimum, by ball arithmetic.

A *ball* is a number with a bound on its error, and a comparison of balls is true only if it
certainly holds. So ``not x <= 0`` means that x may be positive, where ``x > 0`` means that it is.

The instance is taken to be the doubles in its fields, exactly. Everything derived from them
is computed again in balls; doubles are only ever compared.

A limit that misses by a rounding counts as met, for the solvers and the judge. So it does here:
such a limit is raised by that rounding, and the optimum of the instance so eased is enclosed.
"""

import math
from fractions import Fraction

import numpy as np

from meco_cvx.check.ball_mobile import BallMobile
from meco_cvx.check.laws import Ball, law_of
from meco_cvx.check.prices import cheapest_price
from meco_cvx.problem import Floats, InputError, Instance, Prices, Schedule, log
from meco_cvx.problem.clock import OVERFILL, fit_to_clock
from meco_cvx.problem.columns import DEFAULTS, DEVICES
from meco_cvx.threads import sandbox
from meco_cvx.threads.forks import fork_safe_lock

try:
    from flint import arb, ctx
except ImportError:
    raise InputError("proofs need the 'prove' extra: pip install python-flint") from None

PRECISION = 256  # bits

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
        mobiles = _ball_mobiles(instance, literal)
        cheapest = cheapest_price(instance, prices)
        given_airtime, bits = _totals(instance, schedule)
        airtime = _sufficient_airtime(instance, mobiles, given_airtime, cheapest)
        if airtime is None:
            for mobile, min_offload in zip(mobiles, instance.min_offload.tolist(), strict=True):
                mobile.ease(min_offload, RATE_EASING)
            airtime = _sufficient_airtime(instance, mobiles, given_airtime, cheapest)
        lower = _dual_bound(mobiles, cheapest, prices)
        upper = arb("inf") if airtime is None else _feasible_energy(mobiles, airtime, bits)
        return max(0.0, -_round_up(-lower)), _round_up(upper)


def _ball_mobiles(instance: Instance, literal: bool) -> list[BallMobile]:
    law = law_of(instance)
    columns = instance.fields()
    common = {name: arb(DEFAULTS[name]) for name in DEVICES if name not in columns}
    if "gamma" in common:
        common["gamma"] = arb(instance.gamma)
    rows = np.transpose(list(columns.values())).tolist()

    mobiles = []
    for row, min_offload in zip(rows, instance.min_offload.tolist(), strict=True):
        own = dict(zip(columns, map(arb, row), strict=True))
        mobile = BallMobile(law, **own, **common)
        if min_offload == 0 and not literal:  # its CPU suffices, but for a rounding
            mobile.min_offload = arb(0)
        else:
            mobile.min_offload = mobile.min_offload.min(mobile.max_offload)
        mobiles.append(mobile)
    return mobiles


def _dual_bound(mobiles: list[BallMobile], cheapest: Floats, prices: Prices) -> Ball:
    bound = arb(0)
    for mobile, price in zip(mobiles, cheapest.tolist(), strict=True):
        bound += mobile.least_bill(price)
    intervals = np.column_stack([prices.start, prices.end, prices.price])
    for start, end, price in intervals.tolist():
        bound -= (arb(end) - start) * price
    return bound


def _totals(instance: Instance, schedule: Schedule) -> tuple[list[Ball], list[Ball]]:
    """Each mobile's airtime and bits, once the slots are cut to their windows and to each other."""
    slots = schedule.select(~schedule.is_local)
    slots.start = np.maximum(slots.start, instance.arrival[slots.mobile])
    slots.end = np.minimum(slots.end, instance.deadline[slots.mobile])
    slots = slots.select(slots.end > slots.start)
    slots = slots.select(np.argsort(slots.start, kind="stable"))
    taken_until = np.maximum.accumulate(slots.end)
    slots.start[1:] = np.maximum(slots.start[1:], taken_until[:-1])

    airtime = [arb(0)] * len(instance)
    bits = [arb(0)] * len(instance)
    columns = (slots.mobile, slots.start, slots.end, slots.bits)
    for k, start, end, sent in zip(*(column.tolist() for column in columns), strict=True):
        if end > start:
            airtime[k] = airtime[k] + (arb(end) - start)
            bits[k] = bits[k] + sent
    return airtime, bits


def _sufficient_airtime(
    instance: Instance, mobiles: list[BallMobile], given: list[Ball], cheapest: Floats
) -> list[Ball] | None:
    """Airtimes that fit together, and in which each mobile can send what it must; if any exist."""
    airtime = _with_reserve(mobiles, given)
    if not instance.has_peak_power:
        return airtime
    floors = list(map(_least_airtime, mobiles, airtime))
    if all(seconds >= floor for seconds, floor in zip(airtime, floors, strict=True)):
        return airtime
    return _fitted_exactly(instance, airtime, floors, cheapest)


def _with_reserve(mobiles: list[BallMobile], given: list[Ball]) -> list[Ball]:
    """With no peak power any airtime will do. Give some to those that must send and have none."""
    slotless = [
        k
        for k, mobile in enumerate(mobiles)
        if given[k].is_zero() and mobile.may_have_to_send and mobile.top_rate is None
    ]
    if not slotless:
        return given
    airtime = [seconds * (1 - RESERVE) for seconds in given]
    for k in slotless:
        airtime[k] = mobiles[k].window * RESERVE / len(slotless)
    return airtime


def _least_airtime(mobile: BallMobile, airtime: Ball) -> Ball:
    """How much of its airtime a mobile must keep, if others need some."""
    if not mobile.may_have_to_send:
        return arb(0)
    if mobile.top_rate is None:
        return airtime * RESERVE
    return mobile.min_offload / mobile.top_rate


def _fitted_exactly(
    instance: Instance, airtime: list[Ball], floors: list[Ball], worth: Floats
) -> list[Ball] | None:
    """Lay the airtimes out again, in fractions, so that each reaches its floor if all can."""
    epochs = instance.epochs
    by_deadline = np.argsort(instance.deadline, kind="stable")
    edges = np.array([Fraction(edge) for edge in epochs.edges.tolist()])
    floor = np.array([_upper_fraction(floors[k]) for k in by_deadline])
    want = np.array([_upper_fraction(airtime[k]) for k in by_deadline])
    owner, start, end = fit_to_clock(
        edges,
        epochs.first[by_deadline],
        epochs.stop[by_deadline],
        np.maximum(want, floor),
        floor,
        worth[by_deadline],
        noise=0,
    )
    fitted = np.full(len(floor), Fraction(0))
    np.add.at(fitted, owner, end - start)
    if (fitted < floor).any():
        return None
    in_instance_order = fitted[np.argsort(by_deadline)]
    return [arb(seconds.numerator) / seconds.denominator for seconds in in_instance_order]


def _upper_fraction(ball: Ball) -> Fraction:
    """The ball's upper end, exactly."""
    mantissa, exponent = ball.upper().man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)


def _feasible_energy(mobiles: list[BallMobile], airtime: list[Ball], bits: list[Ball]) -> Ball:
    energy = arb(0)
    for mobile, seconds, given_bits in zip(mobiles, airtime, bits, strict=True):
        sendable = given_bits
        if mobile.top_rate is not None:
            sendable = given_bits.min(mobile.top_rate * seconds)
        sent = mobile.within_limits(sendable)
        joules = mobile.local_energy(sent)
        if not seconds.is_zero() and not sent <= 0:
            joules += mobile.radio_energy(sent, seconds)
        energy += mobile.weight * joules
    return energy


def _round_up(ball: Ball) -> float:
    """The least double that is provably no less than every number in the ball."""
    if not ball.is_finite():
        return math.inf
    upper = ball.upper()
    value = float(upper)
    while math.isfinite(value) and not arb(value) >= upper:
        value = math.nextafter(value, math.inf)
    return value
