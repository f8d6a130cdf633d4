"""Surrogate mobiles, through which the exact method solves problems that are not quite its own."""

from typing import Any

import numpy as np

from meco_cvx.problem import Floats, Instance, Solution
from meco_cvx.solving.solve import solve


def surrogates(
    instance: Instance, deadline: Floats, bits: Floats, beta: Floats, least: Floats, most: Floats
) -> dict[str, Any]:
    """The fields of mobiles with these uplink deadlines, sizes, β, R_min and R_max.

    A fixed CPU has no β, and keeps its joules a bit.
    """
    window, fields = deadline - instance.arrival, {"gamma": instance.gamma} | instance.fields()
    cycles = np.cbrt(beta / instance.gamma) * np.cbrt(window) ** 2
    if "fixed_cpu_hz" in fields:  # ever fast enough, so that ``max_cpu_hz`` alone sets R_min
        fixed, speed = instance.fixed_cpu_hz < np.inf, 2 * np.maximum(bits, 1) / window
        gamma = np.maximum(instance.joules_per_local_bit / speed**2, 1e-300)
        fields["gamma"] = np.where(fixed, gamma, instance.gamma)
        fields["fixed_cpu_hz"], cycles = np.where(fixed, speed, np.inf), np.where(fixed, 1, cycles)
    return fields | {
        "deadline": deadline,
        "bits": bits,
        "cycles_per_bit": cycles,
        "max_cpu_hz": np.where(least > 0, (bits - least) * cycles / window, np.inf),
        "vm_cycles": np.where(most < bits, most * cycles, np.inf),
    }


def solve_surrogates(instance: Instance, fields: dict[str, Any]) -> Solution:
    """Their slots and prices, which the extension then certifies under its own rules."""
    return solve(instance.replace(**fields), tol=1.0)
