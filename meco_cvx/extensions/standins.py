"""Stand-in mobiles, through which the exact method solves problems that are not quite its own."""

import numpy as np

from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.instance import Instance


def standins(
    instance: Instance, deadline: Floats, bits: Floats, beta: Floats, least: Floats, most: Floats
) -> tuple[Floats, ...]:
    """The seven fields of mobiles with these uplink deadlines, sizes, β, R_min and R_max."""
    window = deadline - instance.arrival
    cycles = np.cbrt(beta / instance.gamma) * np.cbrt(window) ** 2
    cpu = np.where(least > 0, (bits - least) * cycles / window, np.inf)
    vm = np.where(most < bits, most * cycles, np.inf)
    return instance.arrival, deadline, bits, cycles, instance.gain, cpu, vm
