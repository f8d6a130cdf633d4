"""The worst case, whose base rules are all of this variant's."""

from typing import Any

import numpy as np

from meco_cvx.extensions.shared.variant import Variant
from meco_cvx.problem import Instance


class Robust(Variant):
    """The gain may be off by a share of itself, and the arrival and the deadline by seconds."""

    name = "robust"
    note = "windows, energy and optimum are the worst case's"

    def __init__(
        self,
        instance: Instance,
        gain_error: Any = 0.0,
        arrival_error: Any = 0.0,
        deadline_error: Any = 0.0,
    ) -> None:
        super().__init__(instance)
        gain = instance.gain * (1 - self._amounts("gain_error", gain_error, 1))
        arrival = instance.arrival + self._amounts("arrival_error", arrival_error)
        deadline = instance.deadline - self._amounts("deadline_error", deadline_error)
        never = np.full(len(instance), np.inf)
        why = "can be left with no window, since the errors in time add up to its length"
        self.refuse(deadline <= arrival, why, instance.bits, never, never)
        self.as_base = self.worst = instance.replace(arrival=arrival, deadline=deadline, gain=gain)
