"""What a learner sees of each waiting task: numbers from 0 to 1. docs/learning.md lists them."""

import numpy as np

from meco_cvx.check.laws import cpu_energy, radio_energy
from meco_cvx.gym.cell import Cell
from meco_cvx.problem import Floats

FEATURES = 10  # for each seat


@np.errstate(all="ignore")
def observe(cell: Cell, energy_unit: float) -> Floats:
    """A row for each feature, with a column for each waiting task."""
    instance = cell.instance
    tasks = cell.waiting
    left = cell.left[tasks]
    time = instance.deadline[tasks] - cell.now
    units_per_joule = instance.weight[tasks] / energy_unit

    sizes = np.array(
        [
            time / cell.slot_length,
            cpu_energy(instance, left, time, tasks) * units_per_joule,
            radio_energy(instance, left, time, tasks) * units_per_joule,
            radio_energy(instance, left, time / 10, tasks) * units_per_joule,
            instance.top_rate[tasks] * time / left,
        ]
    )

    is_seated = np.ones(len(tasks))
    share_left = left / instance.bits[tasks]
    cpu_share = np.minimum(cell.top_pace[tasks] * time / left, 1)
    vm_share = np.minimum(cell.vm_left[tasks] / left, 1)
    has_fixed_cpu = instance.fixed_cpu_hz[tasks] < np.inf
    return np.array([is_seated, share_left, *squashed(sizes), cpu_share, vm_share, has_fixed_cpu])


@np.errstate(divide="ignore")
def squashed(sizes: Floats) -> Floats:
    """Numbers that span many decades, in the range from 0 to 1. A size of 1 becomes ½."""
    return 1 / (1 + sizes**-0.25)
