"""What a learner sees of each waiting task: numbers from 0 to 1. docs/learning.md lists them."""

import numpy as np
from numpy.typing import NDArray

from meco_cvx.check.laws import cpu_energy, radio_energy
from meco_cvx.gym.cell import Cell

FEATURES = 10


@np.errstate(all="ignore")
def observe(cell: Cell, seats: int, energy_unit: float) -> NDArray[np.float32]:
    instance, k = cell.instance, cell.waiting[:seats]
    left, time = cell.left[k], instance.deadline[k] - cell.now
    per_joule = instance.weight[k] / energy_unit
    sizes = np.array(
        [
            time / cell.slot_length,
            cpu_energy(instance, left, time, k) * per_joule,
            radio_energy(instance, left, time, k) * per_joule,
            radio_energy(instance, left, time / 10, k) * per_joule,
            instance.top_rate[k] * time / left,
        ]
    )
    seen = np.zeros((FEATURES, seats), np.float32)
    taken = seen[:, : len(k)]
    taken[0], taken[1] = 1, left / instance.bits[k]
    taken[2:7] = 1 / (1 + sizes**-0.25)  # they span many decades
    taken[7] = np.minimum(cell.top_pace[k] * time / left, 1)
    taken[8] = np.minimum(cell.vm_left[k] / left, 1)
    taken[9] = instance.fixed_cpu_hz[k] < np.inf
    return seen.T.ravel()
