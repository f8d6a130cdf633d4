"""Apply the rules to a schedule in any of its forms, and recompute what it spends."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.check.bit_rules import check_bits, known_slots
from meco_cvx.check.energy import usage_of
from meco_cvx.check.placement import place_shares, place_totals
from meco_cvx.check.power_rule import check_power
from meco_cvx.check.time_rules import check_times
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Floats, InputError, Schedule, as_floats
from meco_cvx.problem.ids import as_names, require_distinct
from meco_cvx.problem.load import Shares
from meco_cvx.problem.policies import EpochArrays, Totals


def judge(found: Findings, policy: Schedule | Totals | EpochArrays) -> tuple[Schedule, Floats]:
    """Record the violations in ``found``. Return a timetable, and the usage as `usage_of` has it.

    Totals and per-epoch arrays are charged for the airtimes they state, so the rounding of the
    timetable found for them costs them nothing.
    """
    with np.errstate(all="ignore"):
        if isinstance(policy, Totals):
            return _judge_totals(found, policy)
        if isinstance(policy, EpochArrays):
            return _judge_arrays(found, policy)
        slots = known_slots(found, policy)
        charged = check_bits(found, slots)
        check_times(found, charged)
        check_power(found, charged)
        return slots, usage_of(found.instance, charged)


def _judge_totals(found: Findings, totals: Totals) -> tuple[Schedule, Floats]:
    names = found.instance.names
    if totals.ids is not None:
        names = as_names(totals.ids)
        require_distinct(names, len(names))
    shapes, need = [(len(names),)], f"one value for each of {len(names):,} mobiles"
    bits = _numbers("bits", totals.bits, shapes, need)
    airtime = _numbers("airtime", totals.airtime, shapes, need)
    rows = Schedule.indexed(names, np.arange(len(names)), np.zeros(len(names)), airtime, bits)
    rows = check_bits(found, known_slots(found, rows), timed=False)
    check_power(found, rows, timed=False)
    usage = usage_of(found.instance, rows)
    return place_totals(found, usage[0], usage[1]), usage


def _judge_arrays(found: Findings, arrays: EpochArrays) -> tuple[Schedule, Floats]:
    instance, edges = found.instance, found.instance.epochs.edges
    shapes = sorted({(len(instance), len(edges) - 1), (len(instance), 2 * len(instance) - 1)})
    need = "one row a mobile and one column an epoch, " + " or ".join(map(str, shapes))
    bits = _numbers("bits", arrays.bits, shapes, need)
    airtime = _numbers("airtime", arrays.airtime, [bits.shape], f"the shape of bits, {bits.shape}")
    if bits.shape[1] >= len(edges):
        edges = np.sort(np.concatenate([instance.arrival, instance.deadline]))
    n, k = np.nonzero((bits != 0).T | (airtime != 0).T)
    rows = Schedule.indexed(instance.names, k, np.zeros(len(k)), airtime[k, n], bits[k, n])
    rows = check_bits(found, rows, timed=False)
    check_power(found, rows, timed=False)
    used = rows.end > 0
    shares = Shares(k[used], n[used], rows.end[used])
    return place_shares(found, edges, shares, rows.bits[used]), usage_of(instance, rows)


def _numbers(name: str, values: ArrayLike, shapes: Sequence[tuple[int, ...]], need: str) -> Floats:
    array = np.atleast_1d(as_floats(name, values))
    if array.shape not in shapes:
        hint = "; transpose it" if array.shape[::-1] in shapes else ""
        raise InputError(f"{name} must have {need}, but its shape is {array.shape}{hint}")
    for place in np.argwhere(~np.isfinite(array))[:1].tolist():
        raise InputError(f"{name}{place} must be a finite number, not {array[tuple(place)]}")
    return array
