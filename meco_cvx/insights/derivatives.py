"""The optimum's derivatives. By the envelope theorem they are the Lagrangian's, at its prices."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from meco_cvx.check.laws import highest_bid, law_of
from meco_cvx.insights.margins import base_instance, margins
from meco_cvx.problem import Floats, InputError, Solution
from meco_cvx.problem.solution import SCS_TOL

_TIED = 4  # instants this many doubles apart differ by rounding alone, like 0.1 + 0.2 and 0.3


@dataclass(frozen=True, eq=False)
class Sensitivity(Mapping[str, Floats]):
    """d energy / d field for each mobile, in joules per SI unit. Read it by attribute or by key."""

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
    """
    instance = base_instance(solution)
    if solution.gap > SCS_TOL:
        raise InputError(
            f"the optimum's derivatives need an optimal solution, and this one, from "
            f"{solution.method!r}, has a gap of {solution.gap:.1e}; solve(instance) gives one"
        )
    price, rate, bit_cost, forced, held = margins(solution)
    weight, cycles, window = instance.weight, instance.cycles_per_bit, instance.latency
    sent, airtime = solution.offloaded_bits, solution.airtime
    kept, scales = np.maximum(instance.bits - sent, 0), instance.fixed_cpu_hz == np.inf
    local = weight * solution.local_energy
    local_bit = weight * (3 * instance.local_coefficient * kept**2 + instance.joules_per_local_bit)

    # The multipliers of the CPU's and the VM's limits, in joules for one cycle more.
    cpu = np.where(forced, np.maximum(bit_cost - local_bit, 0), 0) / cycles
    vm = np.where(held, np.maximum(local_bit - bit_cost, 0), 0) / cycles
    top_hz = np.where(forced, instance.top_cpu_hz, 0)
    fixed_hz = np.where(scales, 0, instance.fixed_cpu_hz)
    fixed_binds = instance.fixed_cpu_hz <= instance.max_cpu_hz

    with np.errstate(all="ignore"):
        power = np.where(airtime > 0, instance.radio.power(sent / airtime, instance.gain), 0)
        slope = law_of(instance).marginal(power, airtime, sent, instance.gain)
        at_peak = (airtime > 0) & (rate >= instance.top_rate)
        peak = np.where(at_peak, airtime * np.maximum(bit_cost / slope - weight, 0), 0)

    # A second more of window is worth the mobile's own price, less what others pay for that second.
    bid = np.where(instance.max_offload > 0, highest_bid(instance, local_bit), 0)
    own = np.where(airtime > 0, price, np.minimum(price, bid))
    before = solution.prices.at(instance.arrival - _TIED * instance.tick)
    after = solution.prices.at(instance.deadline + _TIED * instance.tick)
    slower = np.where(scales, 2 * local / window, 0) + cpu * top_hz

    found = {
        "arrival": slower + np.maximum(own - before, 0),
        "deadline": -slower - np.maximum(own - after, 0),
        "bits": np.select([forced, held], [bit_cost, local_bit], np.minimum(bit_cost, local_bit)),
        "cycles_per_bit": np.where(scales, 3, 1) * local / cycles + cpu * kept + vm * sent,
        "gain": -(weight * airtime + peak) * power / instance.gain,
        "max_cpu_hz": np.where(fixed_binds, 0, -cpu * window),
        "vm_cycles": -vm,
        "gamma": local / instance.gamma,
        "max_power_w": -peak,
        "circuit_power_w": weight * airtime,
        "weight": solution.radio_energy + solution.local_energy,
        "fixed_cpu_hz": 2 * weight * instance.gamma * fixed_hz * cycles * kept
        - np.where(fixed_binds, cpu * window, 0),
    }
    return Sensitivity(**{field: values + 0.0 for field, values in found.items()})  # no −0
