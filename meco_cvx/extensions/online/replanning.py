"""The compiled steps from one plan to the next. A plan has few mobiles, and there are many plans.

plans.py says what the arrays ``plan`` and ``tasks`` hold. A ``task`` is one column of the latter.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meco_cvx.extensions.online.plans import (
    BITS,
    END,
    LOCAL,
    MOBILE,
    NEWS,
    NUMBER,
    PLAN_ROWS,
    START,
    TABLE_ROWS,
)
from meco_cvx.fast.certificate import ENERGY, SLOT_COUNT
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.exact.method import answer
from meco_cvx.fast.jobs import jobs_of, raise_unsolved
from meco_cvx.fast.laws import Law, law_of, power_at, scale_of
from meco_cvx.problem import Floats, Ints, Radio, columns
from meco_cvx.problem.clock import RATE_ROUNDING
from meco_cvx.problem.overload import require_solvable
from meco_cvx.problem.usage import OFFLOADED_BITS

# The rows of the exact method's slots.
_SLOT_START, _SLOT_END, _SLOT_BITS = range(3)

# Tasks whose forced bits take less of the channel than this, at peak power, surely fit.
_SAFE_LOAD = 0.999

# A few roundings: by this share a CPU is made faster than the old plan needs it.
_CPU_MARGIN = 1e-15


class Remainder(NamedTuple):
    """What is left of the tasks that are not yet due.

    Attributes:
        tasks: with their true limits.
        table: the same as the exact method takes them. Limits are raised where rounding would make
            the rest of the old plan break them.
    """

    tasks: Floats
    table: Floats


class _Tally(NamedTuple):
    """What a plan has done and has yet to do, for each task."""

    sent: Floats  # bits
    to_send: Floats
    to_compute: Floats
    airtime_left: Floats  # seconds


def remainder_at(
    now: float, plan: Floats, tasks: Floats, radio: Radio, names: Sequence[str]
) -> Remainder:
    """What is left if the plan is followed until now. Raises `InfeasibleError` if it cannot fit."""
    left, loosened = _left_at(now, plan, tasks)
    rows_needed, needs_check = _derive_rows(loosened)
    table = loosened[:rows_needed]
    table.flags.writeable = False
    if needs_check:
        names_left = [names[int(number)] for number in left[NUMBER]]
        require_solvable(table, radio, names_left.__getitem__)
    return Remainder(left, table)


def best_plan(remainder: Remainder, radio: Radio, names: Sequence[str]) -> Floats:
    """The exact method's plan for these tasks."""
    tasks, table = remainder
    found = answer(jobs_of(table, [law_of(radio)], table.shape[1]))
    if not found.summary[0, ENERGY] < np.inf:
        raise_unsolved(found.usage, lambda k: names[int(tasks[NUMBER, k])])
    mobile = found.mobile[: int(found.summary[0, SLOT_COUNT])]
    return _plan_of(tasks, table, found.usage[OFFLOADED_BITS], mobile, found.slots)


def share_with_news(now: float, plan: Floats, tasks: Floats, radio: Radio) -> float:
    """The share of the energy still to be spent that belongs to mobiles with news."""
    with_news, total = _joules_after(now, plan, tasks, law_of(radio))
    return with_news / total if with_news < total else 1.0


@leaf
def _put_slot(
    plan: Floats, i: int, mobile: float, start: float, end: float, bits: float, local: float
) -> int:
    """Write slot i unless it is empty. Returns the place of the next."""
    if not bits > 0:
        return i
    plan[MOBILE, i] = mobile
    plan[START, i] = start
    plan[END, i] = end
    plan[BITS, i] = bits
    plan[LOCAL, i] = local
    return i + 1


@leaf
def _part_of_slot(plan: Floats, i: int, since: float, until: float) -> tuple[float, float, float]:
    """The start, end and bits of the part of slot i between two instants."""
    start = max(plan[START, i], since)
    end = min(plan[END, i], until)
    if not end > start:
        return start, start, 0.0
    share = (end - start) / (plan[END, i] - plan[START, i])
    return start, end, plan[BITS, i] * share


@entry
def slots_between(plan: Floats, tasks: Floats, since: float, until: float) -> Floats:
    """The part of the plan between two instants. In it a mobile is its `NUMBER`."""
    slots = np.empty(plan.shape)
    count = 0
    for i in range(plan.shape[1]):
        number = tasks[NUMBER, int(plan[MOBILE, i])]
        start, end, bits = _part_of_slot(plan, i, since, until)
        count = _put_slot(slots, count, number, start, end, bits, plan[LOCAL, i])
    return slots[:, :count].copy()


@entry
def default_plan(tasks: Floats, first: int) -> Floats:
    """A plan for the tasks from ``first`` on, in which each offloads only what it must."""
    plan = np.empty((PLAN_ROWS, 2 * (tasks.shape[1] - first)))
    count = 0
    for local in range(2):  # the uploads, and then the CPUs' slots
        for k in range(first, tasks.shape[1]):
            task = tasks[:, k]
            forced = task[columns.MIN_OFFLOAD]
            bits = task[columns.BITS] - forced if local else forced
            start = task[columns.ARRIVAL]
            count = _put_slot(plan, count, k, start, task[columns.DEADLINE], bits, local)
    return plan[:, :count]


@entry
def _joules_after(
    now: float, plan: Floats, tasks: Floats, radio: tuple[float, ...]
) -> tuple[float, float]:
    """The weighted energy of the rest of the plan: that of the mobiles with news, and of all."""
    law = Law(*radio)
    with_news = 0.0
    total = 0.0
    for i in range(plan.shape[1]):
        start, end, bits = _part_of_slot(plan, i, now, np.inf)
        if not bits > 0:
            continue
        task = tasks[:, int(plan[MOBILE, i])]
        rate = bits / (end - start)
        if plan[LOCAL, i]:
            cycles_a_second = rate * task[columns.CYCLES]
            fixed_hz = task[columns.FIXED_CPU]
            clock_hz = fixed_hz if fixed_hz < np.inf else cycles_a_second
            watts = task[columns.GAMMA] * cycles_a_second * clock_hz**2
        else:
            transmit = power_at(law, scale_of(law, task[columns.GAIN]), rate)
            watts = transmit + task[columns.CIRCUIT]
        joules = task[columns.WEIGHT] * (end - start) * watts
        total += joules
        if task[NEWS]:
            with_news += joules
    return with_news, total


@entry
def _left_at(now: float, plan: Floats, tasks: Floats) -> tuple[Floats, Floats]:
    """The tasks of a `Remainder`: with their true limits, and with loosened ones."""
    sums = np.zeros((4, tasks.shape[1]))
    tally = _Tally(sums[0], sums[1], sums[2], sums[3])
    _add_up(now, plan, tally)

    count = 0
    for deadline in tasks[columns.DEADLINE]:
        if deadline > now:
            count += 1
    left = np.empty((len(tasks), count))
    loosened = np.empty((len(tasks), count))

    place = 0
    for k in range(tasks.shape[1]):
        if not tasks[columns.DEADLINE, k] > now:
            continue
        for row in range(len(tasks)):
            left[row, place] = tasks[row, k]
            loosened[row, place] = tasks[row, k]
        _restart(left[:, place], now, tally, k)
        # A newcomer has met no rounding, and under a peak power it is taken exactly as it came.
        has_peak = tasks[columns.MAX_POWER, k] < np.inf
        is_newcomer = tasks[columns.ARRIVAL, k] == now
        if not (has_peak and is_newcomer):
            _restart(loosened[:, place], now, tally, k)
            _loosen(loosened[:, place], tally, k)
        place += 1
    return left, loosened


@leaf
def _add_up(now: float, plan: Floats, tally: _Tally) -> None:
    for i in range(plan.shape[1]):
        k = int(plan[MOBILE, i])
        start, end, bits_left = _part_of_slot(plan, i, now, np.inf)
        if plan[LOCAL, i]:
            tally.to_compute[k] += bits_left
        else:
            _, _, bits_sent = _part_of_slot(plan, i, -np.inf, now)
            tally.sent[k] += bits_sent
            tally.to_send[k] += bits_left
            tally.airtime_left[k] += end - start


@leaf
def _restart(task: Floats, now: float, tally: _Tally, k: int) -> None:
    """Make task k one that arrives now, with the bits and the VM's cycles that it has left."""
    cycles = task[columns.CYCLES]
    vm_left = task[columns.VM_CYCLES] - tally.sent[k] * cycles
    task[columns.ARRIVAL] = now
    task[columns.BITS] = tally.to_send[k] + tally.to_compute[k]
    task[columns.VM_CYCLES] = max(vm_left, tally.to_send[k] * cycles)
    task[NEWS] = 0


@leaf
def _loosen(task: Floats, tally: _Tally, k: int) -> None:
    """Raise the limits of the restarted task k, so that the rest of its old plan keeps them."""
    to_send = tally.to_send[k]
    # A sliver of a bit that the CPU cannot take matters only if the radio cannot take it either.
    radio_has_room = to_send > 0 and not task[columns.MAX_POWER] < np.inf
    margin = 1.0 if radio_has_room else 1 + _CPU_MARGIN
    window = task[columns.DEADLINE] - task[columns.ARRIVAL]
    needed_hz = tally.to_compute[k] * margin / window * task[columns.CYCLES]
    task[columns.MAX_CPU] = max(task[columns.MAX_CPU], needed_hz)
    task[columns.FIXED_CPU] = max(task[columns.FIXED_CPU], needed_hz)

    if tally.airtime_left[k] > 0:
        rate = to_send / tally.airtime_left[k]
        top_rate = task[columns.TOP_RATE]
        if rate <= top_rate * (1 + RATE_ROUNDING / 2):  # more is no rounding, but a weaker channel
            task[columns.TOP_RATE] = max(top_rate, rate)


@entry
def _derive_rows(tasks: Floats) -> tuple[int, bool]:
    """Fill in β, R_min and R_max as `columns.complete` does, for tasks that all begin now.

    Returns how many rows the exact method needs, and whether the tasks might not be solvable.
    """
    has_devices = False
    needs_check = False
    load = 0.0  # the share of the channel that the forced bits take at peak power
    for k in range(tasks.shape[1]):
        task = tasks[:, k]
        bits = task[columns.BITS]
        cycles = task[columns.CYCLES]
        fixed_hz = task[columns.FIXED_CPU]
        window = task[columns.DEADLINE] - task[columns.ARRIVAL]

        hz_per_bit = cycles / window
        beta = task[columns.GAMMA] * cycles * (hz_per_bit * hz_per_bit)
        if fixed_hz < np.inf:
            beta = 0.0
        most = min(bits, task[columns.VM_CYCLES] / cycles)
        least = bits - window * min(task[columns.MAX_CPU], fixed_hz) / cycles
        if least <= columns.ROUNDING * bits:
            least = 0.0
        if least - most <= columns.ROUNDING * bits:
            least = min(least, most)
        task[columns.BETA] = beta
        task[columns.MIN_OFFLOAD] = least
        task[columns.MAX_OFFLOAD] = most

        has_devices |= task[columns.MAX_POWER] < np.inf or fixed_hz < np.inf
        has_devices |= task[columns.CIRCUIT] != 0 or task[columns.WEIGHT] != 1
        overflows = not beta * bits * bits * bits < np.inf
        needs_check |= least > most or overflows
        if least:
            load += least / window / task[columns.TOP_RATE]
    rows_needed = TABLE_ROWS if has_devices else columns.GAMMA
    return rows_needed, needs_check or not load < _SAFE_LOAD


@entry
def _plan_of(tasks: Floats, table: Floats, sent: Floats, mobile: Ints, slots: Floats) -> Floats:
    """The exact method's uploads, and the rest of each task at one speed until its deadline."""
    plan = np.empty((PLAN_ROWS, len(mobile) + len(sent)))
    count = 0
    for i in range(len(mobile)):
        start = slots[_SLOT_START, i]
        end = slots[_SLOT_END, i]
        count = _put_slot(plan, count, mobile[i], start, end, slots[_SLOT_BITS, i], 0)
    for k in range(len(sent)):
        now = tasks[columns.ARRIVAL, k]
        deadline = tasks[columns.DEADLINE, k]
        top_hz = min(tasks[columns.MAX_CPU, k], tasks[columns.FIXED_CPU, k])  # not loosened
        computable = top_hz * (deadline - now) / tasks[columns.CYCLES, k]
        kept = min(table[columns.BITS, k] - sent[k], computable)
        count = _put_slot(plan, count, k, now, deadline, kept, 1)
    return plan[:, :count].copy()
