"""Plans as arrays, and what is left of the tasks and their limits part of the way through one."""

from typing import Any

import numpy as np

from meco_cvx.problem import Floats, Instance, Ints, Radio, Schedule, columns
from meco_cvx.problem.clock import RATE_ROUNDING

# Rows of a plan, which has one column a slot. A mobile is its number in order of arrival.
MOBILE, START, END, BITS, LOCAL = range(5)


def rows_of(mobile: Any, start: Any, end: Any, bits: Floats, local: int) -> Floats:
    plan = np.empty((5, len(bits)))
    plan[MOBILE], plan[START], plan[END], plan[BITS], plan[LOCAL] = mobile, start, end, bits, local
    return plan[:, bits > 0]


def between(plan: Floats, since: float, until: float) -> Floats:
    """The part of a plan that lies between two instants."""
    start, end = np.maximum(plan[START], since), np.minimum(plan[END], until)
    bits = plan[BITS] * ((end - start) / (plan[END] - plan[START]))
    return np.array([plan[MOBILE], start, end, bits, plan[LOCAL]])[:, end > start]


def as_schedule(names: Any, plan: Floats) -> Schedule:
    mobile, start, end, bits, local = plan
    return Schedule.indexed(names, mobile.astype(np.int64), start, end, bits, local > 0)


def table_of(instance: Instance) -> Floats:
    """The instance's table, with a row for each of the devices' fields."""
    table = np.empty((columns.TOP_RATE, len(instance)))
    table[: columns.GAMMA] = instance.table[: columns.GAMMA]
    for name in columns.DEVICES:
        table[columns.ROW[name]] = getattr(instance, name)
    return table


def joules_of(plan: Floats, fields: Floats, radio: Radio) -> Floats:
    """Each slot's weighted energy. ``fields`` has a column for each slot: its mobile's."""
    _, start, end, bits, local = plan
    rate, (gamma, _, circuit, weight, fixed) = bits / (end - start), fields[columns.GAMMA :]
    hertz = rate * fields[columns.CYCLES]
    computing = np.where(fixed < np.inf, gamma * hertz * fixed**2, gamma * hertz**3)
    sending = radio.power(rate, fields[columns.GAIN]) + circuit
    return np.asarray(weight * (end - start) * np.where(local, computing, sending))


def left_at(
    now: float, done: Floats, rest: Floats, live: Floats, table: Floats, radio: Radio
) -> tuple[Ints, Floats, Floats]:
    """Which of the mobiles ``live`` are not yet due, and what is left of their ``table``, twice.

    In the second, limits are raised where rounding would make the rest of the plan break them.
    """

    def totals(plan: Floats, values: Floats, local: int) -> Floats:
        k = np.searchsorted(live, plan[MOBILE])
        return np.bincount(k, values * (plan[LOCAL] == local), len(live))[alive].astype(float)

    alive = np.flatnonzero(table[columns.DEADLINE] > now)
    fields = table[:, alive]
    to_send, to_compute = totals(rest, rest[BITS], 0), totals(rest, rest[BITS], 1)
    fields[columns.ARRIVAL], fields[columns.BITS] = now, to_send + to_compute
    cycles, gain, peak = fields[columns.CYCLES], fields[columns.GAIN], fields[columns.MAX_POWER]
    vm = fields[columns.VM_CYCLES] - totals(done, done[BITS], 0) * cycles
    fields[columns.VM_CYCLES] = np.maximum(vm, to_send * cycles)

    raised, limited = fields.copy(), peak < np.inf
    spare = np.where((to_send > 0) & ~limited, 1, 1 + 1e-15)
    hertz = to_compute * spare / (fields[columns.DEADLINE] - now) * cycles
    for row in columns.MAX_CPU, columns.FIXED_CPU:
        raised[row] = np.maximum(fields[row], hertz)
    if limited.any():
        with np.errstate(all="ignore"):
            rate = to_send / totals(rest, rest[END] - rest[START], 0)
            rounded = rate <= radio.rate(peak, gain) * (1 + RATE_ROUNDING / 2)
            power = np.where(rounded, radio.power(rate, gain), 0)
        raised[columns.MAX_POWER] = np.maximum(peak, power)
        fresh = limited & (table[columns.ARRIVAL, alive] == now)  # these have met no rounding
        raised[:, fresh] = table[:, alive[fresh]]
    return alive, fields, raised
