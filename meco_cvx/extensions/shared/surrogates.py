"""Surrogate mobiles, through which the exact method solves problems that are not quite its own."""

import numpy as np

from meco_cvx.problem import Floats, Instance, Solution
from meco_cvx.problem.columns import FIELDS
from meco_cvx.solving.solve import solve


def surrogates(
    instance: Instance, deadline: Floats, bits: Floats, beta: Floats, least: Floats, most: Floats
) -> tuple[Floats, ...]:
    """The seven fields of mobiles with these uplink deadlines, sizes, β, R_min and R_max."""
    window = deadline - instance.arrival
    cycles = np.cbrt(beta / instance.gamma) * np.cbrt(window) ** 2
    cpu = np.where(least > 0, (bits - least) * cycles / window, np.inf)
    vm = np.where(most < bits, most * cycles, np.inf)
    return instance.arrival, deadline, bits, cycles, instance.gain, cpu, vm


def solve_surrogates(instance: Instance, fields: tuple[Floats, ...]) -> Solution:
    """Their slots and prices, which the extension then certifies under its own rules."""
    return solve(instance.replace(**dict(zip(FIELDS, fields, strict=True))), tol=1.0)
