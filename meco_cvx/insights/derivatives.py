"""The optimum's derivatives. By the envelope theorem they are the Lagrangian's, at its prices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import highest_bid, law_of
from meco_cvx.insights.margins import Margins, base_instance, margins
from meco_cvx.insights.shared_cpus import NEGLIGIBLE, TIED, cpu_margins
from meco_cvx.problem import Floats, InputError, Solution
from meco_cvx.problem.solution import SCS_TOL


@dataclass(frozen=True, eq=False)
class Sensitivity(Mapping[str, Floats]):
    """What `sensitivity` returns: d energy / d field for each mobile, in joules per SI unit.

    It has an array for each numeric field of an `Instance`. Read one by attribute or by key.
    """

    arrival: Floats
    deadline: Floats
    bits: Floats
    cycles_per_bit: Floats
    gain: Floats
    max_cpu_hz: Floats
    vm_cycles: Floats
    gamma: Floats
    max_power_w: Floats
    circuit_power_w: Floats
    weight: Floats
    fixed_cpu_hz: Floats

    def __getitem__(self, field: str) -> Floats:
        return vars(self)[field]  # type: ignore[no-any-return]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


def sensitivity(solution: Solution) -> Sensitivity:
    """The derivative of the least energy with respect to each field of each mobile.

    A limit that is absent or slack has derivative 0. Where a deadline or an arrival is tied with
    another, the optimum has a kink, and this is the slope as that one window grows. At any other
    kink it lies between the two slopes.

    Args:
        solution: a solution of the base problem, with a gap of at most 1e-3. The derivatives come
            from its prices, and are only as exact as those. Nothing is solved again.

    Returns:
        An array for each field, in joules per SI unit of that field.

    Raises:
        InputError: the gap is wider, or it is not a solution of the base problem.

    Example:
        What would the second mobile save if it were due 10 ms later?

        >>> import meco_cvx as meco
        >>> trio = meco.Instance([0, 3, 4], [5, 7, 6], [3e4, 5e4, 2e4], 1000, gain=1e-3)
        >>> slopes = meco.insights.sensitivity(meco.solve(trio))
        >>> print(f"{0.01 * slopes.deadline[1]:.1e} J")
        -9.6e-12 J
    """
    instance = base_instance(solution)
    if solution.gap > SCS_TOL:
        raise InputError(
            f"the optimum's derivatives need an optimal solution, and this one, from "
            f"{solution.method!r}, has a gap of {solution.gap:.1e}; solve(instance) gives one"
        )
    margin = margins(solution)
    weight = instance.weight
    cycles = instance.cycles_per_bit
    airtime = solution.airtime
    sent = solution.offloaded_bits
    kept = np.maximum(instance.bits - sent, 0)
    cpu = _on_shared_cpus(solution, margin) if instance.cpus else _on_own_cpus(solution, margin)

    # The multiplier of the VM's limit, in joules for one cycle more.
    vm_saves = np.maximum(cpu.kept_cost - margin.bit_cost, 0)
    vm_price = np.where(margin.vm_binds, vm_saves, 0) / cycles
    power, peak_price = _power_and_its_price(solution, margin)
    saves_before, saves_after = _airtime_savings(solution, margin, cpu.kept_cost)

    fixed_hz = np.where(instance.fixed_cpu_hz == np.inf, 0, instance.fixed_cpu_hz)
    fixed_hz_cost = 2 * weight * instance.gamma * fixed_hz * cycles * kept
    fixed_hz_is_limit = instance.fixed_cpu_hz <= instance.max_cpu_hz

    slopes = {
        "arrival": cpu.saves_before + saves_before,
        "deadline": -cpu.saves_after - saves_after,
        "bits": cpu.next_bit_cost,
        "cycles_per_bit": cpu.density_cost + vm_price * sent,
        "gain": -(weight * airtime + peak_price) * power / instance.gain,
        "max_cpu_hz": np.where(fixed_hz_is_limit, 0, -cpu.hertz_saves),
        "vm_cycles": -vm_price,
        "gamma": weight * solution.local_energy / instance.gamma,
        "max_power_w": -peak_price,
        "circuit_power_w": weight * airtime,
        "weight": solution.radio_energy + solution.local_energy,
        "fixed_cpu_hz": fixed_hz_cost - np.where(fixed_hz_is_limit, cpu.hertz_saves, 0),
    }
    # Adding 0 turns −0 into 0.
    return Sensitivity(**{field: values + 0.0 for field, values in slopes.items()})


class _CpuSlopes(NamedTuple):
    """The parts of the derivatives that depend on how a task gets its CPU. All are in joules.

    Attributes:
        kept_cost: of one more bit that is computed locally.
        next_bit_cost: of one more bit of the task, wherever it then goes.
        density_cost: of one more cycle for each local bit.
        hertz_saves: a top speed that is 1 Hz higher.
        saves_before, saves_after: the CPU's second before the window, and that after it.
    """

    kept_cost: Floats
    next_bit_cost: Floats
    density_cost: Floats
    hertz_saves: Floats
    saves_before: Floats
    saves_after: Floats


def _on_own_cpus(solution: Solution, margin: Margins) -> _CpuSlopes:
    instance = solution.instance
    weight = instance.weight
    cycles = instance.cycles_per_bit
    window = instance.latency
    kept = np.maximum(instance.bits - solution.offloaded_bits, 0)
    local_energy = weight * solution.local_energy

    sent_cost = margin.bit_cost
    kept_cost = weight * (3 * instance.local_coefficient * kept**2 + instance.joules_per_local_bit)
    cheaper_cost = np.minimum(sent_cost, kept_cost)
    bit_cost = np.select([margin.cpu_binds, margin.vm_binds], [sent_cost, kept_cost], cheaper_cost)

    # The multiplier of the CPU's limit, in joules for one cycle more.
    cpu_price = np.where(margin.cpu_binds, np.maximum(sent_cost - kept_cost, 0), 0) / cycles

    # A CPU's speed either scales to fill the window, with energy in C³/T², or is fixed.
    is_scaling = instance.fixed_cpu_hz == np.inf
    density_cost = np.where(is_scaling, 3, 1) * local_energy / cycles + cpu_price * kept

    # One more second of window lets the CPU run more slowly, or finish more at its top speed.
    binding_hz = np.where(margin.cpu_binds, instance.top_cpu_hz, 0)
    saves = np.where(is_scaling, 2 * local_energy / window, 0) + cpu_price * binding_hz
    return _CpuSlopes(kept_cost, bit_cost, density_cost, cpu_price * window, saves, saves)


def _on_shared_cpus(solution: Solution, margin: Margins) -> _CpuSlopes:
    instance = solution.instance
    cpu = cpu_margins(solution, margin.bit_cost)
    kept = np.maximum(instance.bits - solution.offloaded_bits, 0)
    kept_cost = np.where(cpu.bit_cost < np.inf, cpu.bit_cost, margin.bit_cost)
    bit_cost = np.where(margin.vm_binds, kept_cost, np.minimum(margin.bit_cost, kept_cost))
    density_cost = kept_cost * kept / instance.cycles_per_bit
    return _CpuSlopes(
        kept_cost, bit_cost, density_cost, cpu.hertz_saves, cpu.saves_before, cpu.saves_after
    )


def _power_and_its_price(solution: Solution, margin: Margins) -> tuple[Floats, Floats]:
    """Each mobile's transmit power, and the multiplier of its peak: joules for one watt more."""
    instance = solution.instance
    airtime = solution.airtime
    sent = solution.offloaded_bits
    with np.errstate(all="ignore"):
        power = np.where(airtime > 0, instance.radio.power(sent / airtime, instance.gain), 0)
        power_per_rate = law_of(instance).marginal(power, airtime, sent, instance.gain)
        net_saving = np.maximum(margin.bit_cost / power_per_rate - instance.weight, 0)
        at_peak = (airtime > 0) & (margin.rate >= instance.top_rate)
        return power, np.where(at_peak, airtime * net_saving, 0)


def _airtime_savings(
    solution: Solution, margin: Margins, kept_cost: Floats
) -> tuple[Floats, Floats]:
    """What a mobile saves with the second before its window, and with the second after it.

    That is what airtime is worth to it, less what the others pay for that second. To a mobile
    that sends nothing, it is worth no more than the price at which it would begin to send.
    """
    instance = solution.instance
    bid = np.where(instance.max_offload > 0, highest_bid(instance, kept_cost), 0)
    sends = solution.airtime > 0
    if instance.cpus:  # the methods for these leave slivers of airtime
        sends = solution.offloaded_bits > NEGLIGIBLE * instance.max_offload
    worth = np.where(sends, margin.price, np.minimum(margin.price, bid))
    price_before = solution.prices.at(instance.arrival - TIED * instance.tick)
    price_after = solution.prices.at(instance.deadline + TIED * instance.tick)
    return np.maximum(worth - price_before, 0), np.maximum(worth - price_after, 0)
