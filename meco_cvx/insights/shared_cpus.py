"""What the prices of shared CPUs say of each task's last second of CPU time and last local bit.

At the price π of a second, a cycle at f Hz costs wγf² + π/f. A task runs at the speed that makes
this least, and a fixed CPU pays for its one speed in the first term.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.prices import cheapest_between
from meco_cvx.problem import NO_PRICES, Bools, Floats, Instance, Prices, Solution

TIED = 4  # instants this many doubles apart differ by rounding alone, like 0.1 + 0.2 and 0.3

# No method for shared CPUs is exact. So this share of a task, a window or a cost counts as none.
NEGLIGIBLE = 1e-3


class CpuMargins(NamedTuple):
    """Each has a value for each task, be its own CPU shared or not.

    Attributes:
        bit_cost: the joules that one more local bit costs it, the CPU's time included.
        hertz_saves: the joules that it saves if its top speed is 1 Hz higher.
        saves_before, saves_after: what its CPU's second before its window would save, and that
            after it, once the other tasks have been paid for that second.
        cpu_binds: whether it would compute faster than it can.
        vm_binds: whether it would send more than its VM takes.
    """

    bit_cost: Floats
    hertz_saves: Floats
    saves_before: Floats
    saves_after: Floats
    cpu_binds: Bools
    vm_binds: Bools


class _PricesAround(NamedTuple):
    """A CPU's prices as each of its tasks sees them: in its window, and at the two ends."""

    least: Floats
    before: Floats
    after: Floats


def cpu_seconds(solution: Solution) -> Floats:
    """For how long each task has its CPU."""
    instance = solution.instance
    assert instance.cpus is not None
    rows = solution.schedule.select(solution.schedule.is_local)
    listed = np.bincount(rows.mobile, rows.end - rows.start, len(instance))
    return np.where(instance.cpus.is_shared[instance.cpus.of_task], listed, instance.latency)


@np.errstate(all="ignore")
def cpu_margins(solution: Solution, sent_cost: Floats) -> CpuMargins:
    """``sent_cost`` is what one more offloaded bit costs each task."""
    instance = solution.instance
    cycles_per_bit = instance.cycles_per_bit
    sent = solution.offloaded_bits
    kept = np.maximum(instance.bits - sent, 0)
    little = NEGLIGIBLE * instance.bits
    bid = _highest_bid(instance, sent_cost / cycles_per_bit)

    # A task that fills its window is held by that, whatever the price of its CPU.
    is_scaling = instance.fixed_cpu_hz == np.inf
    slowest = kept * cycles_per_bit / instance.latency
    least_price = np.where(is_scaling, 2 * instance.weight * instance.gamma * slowest**3, 0)
    is_forced = (instance.min_offload > 0) & (sent <= instance.min_offload + NEGLIGIBLE * kept)
    least_price = np.maximum(least_price, np.where(is_forced, bid, 0))
    around = _prices_around(solution, least_price)
    price = np.maximum(around.least, least_price)

    top = instance.top_cpu_hz
    wanted_hertz = np.cbrt(price / (2 * instance.weight * instance.gamma))
    hertz = np.where(is_scaling, np.minimum(wanted_hertz, top), top)
    energy_cost = _energy_of_a_cycle(instance, hertz)
    time_cost = np.where(price > 0, price / hertz, 0)
    bit_cost = np.where(top > 0, cycles_per_bit * (energy_cost + time_cost), np.inf)

    # One more hertz shortens a cycle's time, and unless the speed is fixed adds to its energy.
    net_saving = time_cost - np.where(is_scaling, 2 * energy_cost, 0)
    cpu_binds = (kept > little) & (net_saving > NEGLIGIBLE * energy_cost)
    hertz_saves = np.where(cpu_binds, kept * cycles_per_bit * net_saving / top, 0)

    # The first hertz of a task that cannot compute would spare it some sending, in idle time.
    is_off = (top == 0) & (instance.bits > 0)
    spared = np.maximum(sent_cost / cycles_per_bit - energy_cost, 0) * _idle_seconds(
        solution, is_off
    )
    hertz_saves = np.where(is_off, spared, hertz_saves)

    is_vm_full = (instance.max_offload < instance.bits) & (sent >= instance.max_offload - little)
    vm_binds = is_vm_full & (sent_cost < bit_cost) & ~is_off
    worth = np.where(vm_binds, price, np.minimum(price, bid)) * (instance.bits > 0)
    return CpuMargins(
        bit_cost,
        hertz_saves,
        saves_before=np.maximum(worth - around.before, 0),
        saves_after=np.maximum(worth - around.after, 0),
        cpu_binds=cpu_binds | is_off,
        vm_binds=vm_binds,
    )


def _energy_of_a_cycle(instance: Instance, hertz: Floats) -> Floats:
    charged = np.where(instance.fixed_cpu_hz < np.inf, instance.fixed_cpu_hz, hertz)
    return np.asarray(instance.weight * instance.gamma * charged**2)


def _highest_bid(instance: Instance, cycle_cost: Floats) -> Floats:
    """The highest price of a second at which a cycle costs no more than this, or 0 if none."""
    if_scaling = np.sqrt(cycle_cost / (3 * instance.weight * instance.gamma))
    hertz = np.where(instance.fixed_cpu_hz < np.inf, np.inf, if_scaling)
    hertz = np.minimum(hertz, instance.top_cpu_hz)
    return np.fmax(hertz * (cycle_cost - _energy_of_a_cycle(instance, hertz)), 0)


def _prices_around(solution: Solution, least_price: Floats) -> _PricesAround:
    """A window that one task fills is worth its ``least_price``, though the prices may say less."""
    instance = solution.instance
    cpus = instance.cpus
    assert cpus is not None
    fills_window = cpu_seconds(solution) >= (1 - NEGLIGIBLE) * instance.latency
    just_before = instance.arrival - TIED * instance.tick
    just_after = instance.deadline + TIED * instance.tick
    order = np.lexsort((instance.deadline, cpus.of_task))
    cuts = np.searchsorted(cpus.of_task[order], np.arange(len(cpus) + 1))

    least, before, after = np.zeros((3, len(instance)))
    for cpu in np.flatnonzero(cpus.is_shared).tolist():
        tasks = order[cuts[cpu] : cuts[cpu + 1]]
        arrival = instance.arrival[tasks]
        deadline = instance.deadline[tasks]
        listed = solution.prices.cpus.get(str(cpus.names[cpu]), NO_PRICES)
        fills = fills_window[tasks]
        filled = Prices(arrival[fills], deadline[fills], least_price[tasks[fills]])
        least[tasks] = cheapest_between(listed, arrival, deadline)
        for prices, instants in (before, just_before[tasks]), (after, just_after[tasks]):
            prices[tasks] = np.maximum(listed.at(instants), filled.at(instants))
    return _PricesAround(least, before, after)


def _idle_seconds(solution: Solution, chosen: Bools) -> Floats:
    """For the chosen tasks, the part of the window in which no other task is on their CPU."""
    instance = solution.instance
    assert instance.cpus is not None
    cpu = instance.cpus.of_task
    rows = solution.schedule.select(solution.schedule.is_local)
    idle = instance.latency
    for task in np.flatnonzero(chosen & np.isin(cpu, cpu[rows.mobile])).tolist():
        others = rows.select(cpu[rows.mobile] == cpu[task])
        window = instance.arrival[task], instance.deadline[task]
        idle[task] -= (others.end.clip(*window) - others.start.clip(*window)).sum()
    return np.maximum(idle, 0)
