"""The compiled steps from one plan to the next. A plan has few mobiles, and there are many."""

from collections.abc import Sequence

import numpy as np

from meco_cvx.extensions.online.plans import BITS, END, LOCAL, MOBILE, NEWS, NUMBER, START
from meco_cvx.fast.certificate import ENERGY, SLOT_COUNT
from meco_cvx.fast.compiler import entry, leaf
from meco_cvx.fast.exact.method import answer
from meco_cvx.fast.jobs import jobs_of, refuse
from meco_cvx.fast.laws import Law, law_of, power_at, scale_of
from meco_cvx.problem import Floats, Ints, Radio, columns
from meco_cvx.problem.clock import RATE_ROUNDING
from meco_cvx.problem.overload import require_solvable


def remaining(
    now: float, plan: Floats, tasks: Floats, radio: Radio, names: Sequence[str]
) -> tuple[Floats, Floats]:
    """What is left of the tasks that are not yet due, and the same as a solvable table."""
    left, raised = _left_at(now, plan, tasks)
    height, doubtful = _complete(raised)
    table = raised[:height]
    table.flags.writeable = False
    if doubtful:
        name_of = [names[int(k)] for k in left[NUMBER]].__getitem__
        require_solvable(table, radio, name_of)
    return left, table


def best_plan(tasks: Floats, table: Floats, radio: Radio, names: Sequence[str]) -> Floats:
    """The exact method's plan for what is `remaining`."""
    usage, mobile, slots, _, summary = answer(jobs_of(table, [law_of(radio)], table.shape[1]))
    if not summary[0, ENERGY] < np.inf:
        refuse(usage, lambda k: names[int(tasks[NUMBER, k])])
    return _plan_of(tasks, table, usage[0], mobile[: int(summary[0, SLOT_COUNT])], slots)


def share_with_news(now: float, plan: Floats, tasks: Floats, radio: Radio) -> float:
    """The share of the energy still to be spent that belongs to mobiles with news."""
    news, total = _joules_after(now, plan, tasks, law_of(radio))
    return news / total if news < total else 1.0


@leaf
def _put(
    plan: Floats, i: int, k: float, start: float, end: float, bits: float, local: float
) -> int:
    """Write slot i unless it is empty. Returns the place of the next."""
    if not bits > 0:
        return i
    plan[MOBILE, i], plan[START, i], plan[END, i] = k, start, end
    plan[BITS, i], plan[LOCAL, i] = bits, local
    return i + 1


@leaf
def _part(plan: Floats, i: int, since: float, until: float) -> tuple[float, float, float]:
    """The start, end and bits of the part of slot i between two instants."""
    start, end = max(plan[START, i], since), min(plan[END, i], until)
    if not end > start:
        return start, start, 0.0
    return start, end, plan[BITS, i] * ((end - start) / (plan[END, i] - plan[START, i]))


@entry
def between(plan: Floats, tasks: Floats, since: float, until: float) -> Floats:
    """The slots that lie between two instants. In them a mobile is its number."""
    slots, count = np.empty(plan.shape), 0
    for i in range(plan.shape[1]):
        start, end, bits = _part(plan, i, since, until)
        count = _put(
            slots, count, tasks[NUMBER, int(plan[MOBILE, i])], start, end, bits, plan[LOCAL, i]
        )
    return slots[:, :count].copy()


@entry
def stand_by(tasks: Floats, first: int) -> Floats:
    """A plan for the tasks from ``first`` on, in which each offloads only what it must."""
    plan, count = np.empty((5, 2 * (tasks.shape[1] - first))), 0
    for local in range(2):
        for k in range(first, tasks.shape[1]):
            start, end = tasks[columns.ARRIVAL, k], tasks[columns.DEADLINE, k]
            bits = (
                tasks[columns.BITS, k] - tasks[columns.LEAST, k]
                if local
                else tasks[columns.LEAST, k]
            )
            count = _put(plan, count, k, start, end, bits, local)
    return plan[:, :count]


@entry
def _joules_after(
    now: float, plan: Floats, tasks: Floats, radio: tuple[float, ...]
) -> tuple[float, float]:
    """The weighted energy of the rest of the plan: that of the mobiles with news, and of all."""
    law, news, total = Law(*radio), 0.0, 0.0
    for i in range(plan.shape[1]):
        task, (start, end, bits) = tasks[:, int(plan[MOBILE, i])], _part(plan, i, now, np.inf)
        if bits > 0:
            rate = bits / (end - start)
            if plan[LOCAL, i]:
                hertz, fixed = rate * task[columns.CYCLES], task[columns.FIXED_CPU]
                watts = task[columns.GAMMA] * hertz * (fixed if fixed < np.inf else hertz) ** 2
            else:
                watts = (
                    power_at(law, scale_of(law, task[columns.GAIN]), rate) + task[columns.CIRCUIT]
                )
            joules = task[columns.WEIGHT] * (end - start) * watts
            news, total = news + (joules if task[NEWS] else 0.0), total + joules
    return news, total


@entry
def _left_at(now: float, plan: Floats, tasks: Floats) -> tuple[Floats, Floats]:
    """What is left of the tasks that are not yet due, twice.

    In the second, limits are raised where rounding would make the rest of the plan break them.
    """
    sums, alive = np.zeros((4, tasks.shape[1])), 0
    sent, to_send, to_compute, airtime = sums[0], sums[1], sums[2], sums[3]
    for i in range(plan.shape[1]):
        k, (start, end, bits) = int(plan[MOBILE, i]), _part(plan, i, now, np.inf)
        if plan[LOCAL, i]:
            to_compute[k] += bits
        else:
            sent[k] += _part(plan, i, -np.inf, now)[2]
            to_send[k] += bits
            airtime[k] += end - start
    for k in range(tasks.shape[1]):
        alive += tasks[columns.DEADLINE, k] > now
    left, lenient, j = np.empty((len(tasks), alive)), np.empty((len(tasks), alive)), 0
    for k in range(tasks.shape[1]):
        if not tasks[columns.DEADLINE, k] > now:
            continue
        task, raised, j = left[:, j], lenient[:, j], j + 1
        for row in range(len(tasks)):
            task[row] = raised[row] = tasks[row, k]
        cycles, top, limited = (
            task[columns.CYCLES],
            task[columns.TOP_RATE],
            task[columns.MAX_POWER] < np.inf,
        )
        vm = max(task[columns.VM_CYCLES] - sent[k] * cycles, to_send[k] * cycles)
        task[columns.ARRIVAL], task[columns.BITS] = now, to_send[k] + to_compute[k]
        task[columns.VM_CYCLES], task[NEWS] = vm, 0
        if limited and tasks[columns.ARRIVAL, k] == now:  # it has met no rounding
            continue
        for row in columns.ARRIVAL, columns.BITS, columns.VM_CYCLES:
            raised[row] = task[row]
        spare = 1.0 if to_send[k] > 0 and not limited else 1 + 1e-15
        hertz = to_compute[k] * spare / (task[columns.DEADLINE] - now) * cycles
        for row in columns.MAX_CPU, columns.FIXED_CPU:
            raised[row] = max(task[row], hertz)
        if airtime[k] > 0 and to_send[k] / airtime[k] <= top * (1 + RATE_ROUNDING / 2):
            raised[columns.TOP_RATE] = max(top, to_send[k] / airtime[k])
    return left, lenient


@entry
def _complete(tasks: Floats) -> tuple[int, bool]:
    """Derive β, R_min and R_max as `columns.complete` does, for tasks that all begin now.

    Returns how many rows the exact method needs, and whether the tasks might not be solvable.
    """
    devices, doubtful, load = False, False, 0.0
    for k in range(tasks.shape[1]):
        task = tasks[:, k]
        size, cycles, fixed = task[columns.BITS], task[columns.CYCLES], task[columns.FIXED_CPU]
        window = task[columns.DEADLINE] - task[columns.ARRIVAL]
        beta = (
            0.0
            if fixed < np.inf
            else task[columns.GAMMA] * cycles * ((cycles / window) * (cycles / window))
        )
        least = size - window * min(task[columns.MAX_CPU], fixed) / cycles
        least = 0.0 if least <= columns.ROUNDING * size else least
        most = min(size, task[columns.VM_CYCLES] / cycles)
        least = min(least, most) if least - most <= columns.ROUNDING * size else least
        task[columns.BETA], task[columns.LEAST], task[columns.MOST] = beta, least, most
        devices |= min(task[columns.MAX_POWER], fixed) < np.inf
        devices |= task[columns.CIRCUIT] != 0 or task[columns.WEIGHT] != 1
        doubtful |= least > most or not beta * size * size * size < np.inf
        load += least / window / task[columns.TOP_RATE] if least else 0.0
    return NUMBER if devices else columns.GAMMA, doubtful or not load < 0.999


@entry
def _plan_of(tasks: Floats, table: Floats, sent: Floats, mobile: Ints, slots: Floats) -> Floats:
    """These uploads, and the rest of each task at one speed until its deadline."""
    plan, count = np.empty((5, len(mobile) + len(sent))), 0
    for i in range(len(mobile)):
        count = _put(plan, count, mobile[i], slots[0, i], slots[1, i], slots[2, i], 0)
    for k in range(len(sent)):
        now, deadline = tasks[columns.ARRIVAL, k], tasks[columns.DEADLINE, k]
        cpu = min(tasks[columns.MAX_CPU, k], tasks[columns.FIXED_CPU, k])
        kept = min(
            table[columns.BITS, k] - sent[k], cpu * (deadline - now) / tasks[columns.CYCLES, k]
        )
        count = _put(plan, count, k, now, deadline, kept, 1)
    return plan[:, :count].copy()
