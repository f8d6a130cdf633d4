"""The energy of a schedule as written."""

import numpy as np

from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.schedule import Schedule


def usage_of(instance: Instance, schedule: Schedule, gain: Floats | None = None) -> Floats:
    """Four rows with one value a mobile: offloaded bits, airtime, radio and local energy.

    ``schedule.mobile`` must index the instance's mobiles. ``gain`` gives each slot its own channel
    gain. Bits in no time cost infinite energy; an empty slot costs none.
    """
    k, bits = schedule.mobile, schedule.bits
    length = np.maximum(schedule.end - schedule.start, 0)
    local = np.zeros(len(k), bool) if schedule.local is None else schedule.local

    def total(values: Floats, rows: np.ndarray) -> Floats:
        return np.bincount(k[rows], values[rows], len(instance)).astype(float)

    with np.errstate(all="ignore"):
        power = instance.radio.power(bits / length, instance.gain[k] if gain is None else gain)
        cycles = bits * instance.cycles_per_bit[k]
        joules = np.where(local, instance.gamma * cycles * (cycles / length) ** 2, length * power)
        joules = np.where(bits > 0, np.where(length > 0, joules, np.inf), 0.0)
        sent = total(bits, ~local)
        rest = np.maximum(instance.bits - sent, 0)
        steady = instance.local_coefficient * rest * rest * rest
    states_local = total(np.ones(len(k)), local) > 0
    cpu = np.where(states_local, total(joules, local), steady)
    return np.array([sent, total(length, ~local), total(joules, ~local), cpu])
