"""What a learner sees of each waiting task: numbers from 0 to 1. docs/learning.md lists them."""

import numpy as np
from numpy.typing import NDArray

from meco_cvx.check.laws import cpu_energy, radio_energy
from meco_cvx.gym.cell import Cell

FEATURES = 10  # for each seat


@np.errstate(all="ignore")
def observe(cell: Cell, seats: int, energy_unit: float) -> NDArray[np.float32]:
    """The features of one seat after another. Those of an empty seat are 0."""
    instance = cell.instance
    tasks = cell.waiting[:seats]
    left = cell.left[tasks]
    time = instance.deadline[tasks] - cell.now
    units_per_joule = instance.weight[tasks] / energy_unit

    # These span many decades, and are squashed into the range from 0 to 1.
    sizes = np.array(
        [
            time / cell.slot_length,
            cpu_energy(instance, left, time, tasks) * units_per_joule,
            radio_energy(instance, left, time, tasks) * units_per_joule,
            radio_energy(instance, left, time / 10, tasks) * units_per_joule,
            instance.top_rate[tasks] * time / left,
        ]
    )
    squashed = 1 / (1 + sizes**-0.25)

    is_seated = np.ones(len(tasks))
    share_left = left / instance.bits[tasks]
    cpu_share = np.minimum(cell.top_pace[tasks] * time / left, 1)
    vm_share = np.minimum(cell.vm_left[tasks] / left, 1)
    has_fixed_cpu = instance.fixed_cpu_hz[tasks] < np.inf

    features = np.zeros((FEATURES, seats), np.float32)
    features[:, : len(tasks)] = is_seated, share_left, *squashed, cpu_share, vm_share, has_fixed_cpu
    return features.T.ravel()
