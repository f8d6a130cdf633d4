"""Seeded instances with shared CPUs. The tests of BCD and its benchmark share them."""

import numpy as np
from helpers.hard_instances import device_instance, equipped_cell, hard_instance

import meco_cvx as meco

COVERED = ("gamma", "circuit_power_w", "weight", "fixed_cpu_hz")


def in_turn(instance, cpus):
    """The tasks go to so many CPUs in turn."""
    return instance.replace(cpu_id=np.arange(len(instance)) % cpus)


def crowded(instance, seed):
    """Two to twenty tasks a CPU. One that is overloaded gets the speed that its error names.

    That leaves it about a millionth of its time to spare.
    """
    rng = np.random.default_rng([seed, 9])
    cpus = max(int(len(instance) * rng.choice([0.05, 0.2, 0.5])), 1)
    shared = instance.replace(cpu_id=rng.integers(0, cpus, len(instance)))
    try:
        shared.require_solvable()
    except meco.InfeasibleError as error:
        needed = np.zeros(len(shared))
        for overload in error.overloads:
            is_on_it = np.array(shared.cpu_id) == overload.cpu_id
            needed[is_on_it] = np.maximum(needed[is_on_it], overload.max_cpu_hz)
        return shared.replace(
            max_cpu_hz=np.maximum(shared.max_cpu_hz, needed),
            fixed_cpu_hz=np.maximum(shared.fixed_cpu_hz, needed),
        )
    return shared


def _unlimited(seed, **fields):
    return in_turn(meco.random_instance(seed, limits=False).replace(**fields), 5)


def _cell(seed):
    return in_turn(meco.random_instance(seed, setting="cellular").replace(max_power_w=None), 5)


def _unix_cell(seed):
    cell = _cell(seed)
    return cell.replace(arrival=cell.arrival + 1.7e9, deadline=cell.deadline + 1.7e9)


FAMILIES = {
    "paper": lambda seed: in_turn(meco.random_instance(seed), 5),
    "exponential": lambda seed: in_turn(meco.random_instance(seed, radio=meco.Exponential()), 5),
    "slow CPUs": lambda seed: _unlimited(seed, max_cpu_hz=1e7),
    "fixed CPUs": lambda seed: _unlimited(seed, fixed_cpu_hz=5e6),
    "cellular": _cell,
    "cellular, Unix clock": _unix_cell,
    "cellular, devices": lambda seed: crowded(equipped_cell(seed).replace(max_power_w=None), seed),
    "hard": lambda seed: crowded(hard_instance(seed), seed),
    "hard, devices": lambda seed: crowded(device_instance(seed, fields=COVERED), seed),
}
