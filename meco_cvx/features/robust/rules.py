"""The worst case, on which the paper's rules are all that this feature asks."""

from typing import Any

import numpy as np

from meco_cvx.features import given
from meco_cvx.features.feature import Feature
from meco_cvx.problem import Instance


class Robust(Feature):
    """The gain may be off by a share of itself, and the arrival and the deadline by seconds."""

    name = "robust"
    takes = ("gain_error", "arrival_error", "deadline_error")
    note = "windows, energy and optimum are the worst case's"
    combines = True
    needs_slots = False
    circumstance = "in the worst case"
    adds_rules = False

    def __init__(
        self,
        instance: Instance,
        gain_error: Any = 0.0,
        arrival_error: Any = 0.0,
        deadline_error: Any = 0.0,
    ) -> None:
        super().__init__(instance)
        weaker = given.amounts(instance, "gain_error", gain_error, below=1)
        later = given.amounts(instance, "arrival_error", arrival_error)
        sooner = given.amounts(instance, "deadline_error", deadline_error)
        self.data = {
            "gain_error": weaker.stored,
            "arrival_error": later.stored,
            "deadline_error": sooner.stored,
        }
        gain = instance.gain * (1 - weaker.values)
        arrival = instance.arrival + later.values
        deadline = instance.deadline - sooner.values

        never = np.full(len(instance), np.inf)
        why = "can be left with no window, since the errors in time add up to its length"
        given.refuse_stuck(instance, deadline <= arrival, why, instance.bits, never, never)
        self.base = instance.replace(arrival=arrival, deadline=deadline, gain=gain)
