"""Surrogate mobiles, through which the exact method solves problems that are not quite its own.

The method sees a mobile's CPU and VM only through β, R_min and R_max. A surrogate has whatever
cycles and limits give those three the values that are wanted.
"""

from typing import Any

import numpy as np

from meco_cvx.problem import Floats, Instance, Solution
from meco_cvx.solving.solve import solve

_LEAST_GAMMA = 1e-300  # an instance takes no γ of 0


def surrogates(
    instance: Instance, deadline: Floats, bits: Floats, beta: Floats, least: Floats, most: Floats
) -> dict[str, Any]:
    """The fields of mobiles that are the instance's, but for these values.

    Args:
        deadline: by which each must end its uploads, in seconds.
        bits: each task's size.
        beta: x local bits take β·x³ joules. A fixed CPU has no β, and keeps its joules a bit.
        least, most: R_min and R_max, the limits on the offloaded bits.
    """
    fields = {"gamma": instance.gamma} | instance.fields()
    window = deadline - instance.arrival
    cycles_per_bit = np.cbrt(beta / instance.gamma) * np.cbrt(window) ** 2  # from β = γC³/T²
    if "fixed_cpu_hz" in fields:
        # With one cycle a bit and this speed it is fast enough, so ``max_cpu_hz`` alone sets R_min.
        is_fixed = instance.fixed_cpu_hz < np.inf
        speed = 2 * np.maximum(bits, 1) / window
        gamma = np.maximum(instance.joules_per_local_bit / speed**2, _LEAST_GAMMA)
        fields["gamma"] = np.where(is_fixed, gamma, instance.gamma)
        fields["fixed_cpu_hz"] = np.where(is_fixed, speed, np.inf)
        cycles_per_bit = np.where(is_fixed, 1, cycles_per_bit)
    return fields | {
        "deadline": deadline,
        "bits": bits,
        "cycles_per_bit": cycles_per_bit,
        "max_cpu_hz": np.where(least > 0, (bits - least) * cycles_per_bit / window, np.inf),
        "vm_cycles": np.where(most < bits, most * cycles_per_bit, np.inf),
    }


def solve_surrogates(instance: Instance, fields: dict[str, Any]) -> Solution:
    """Their slots and prices. Any gap will do, since the extension certifies by its own rules."""
    return solve(instance.replace(**fields), tol=1.0)
