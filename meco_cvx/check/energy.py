"""The energy of a schedule as written."""

import numpy as np

from meco_cvx.check.laws import cpu_energy, local_energy, radio_energy
from meco_cvx.problem import Bools, Floats, Instance, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING


def slot_energy(instance: Instance, schedule: Schedule, gain: Floats | None = None) -> Floats:
    """Each slot's joules. Bits in no time cost infinite energy; an empty slot only its circuit's.

    ``schedule.mobile`` must index the instance's mobiles. ``gain`` gives each slot its own.
    """
    k, bits, local = schedule.mobile, schedule.bits, schedule.is_local
    length = np.maximum(schedule.end - schedule.start, 0)
    with np.errstate(all="ignore"):
        joules = radio_energy(instance, bits, length, k, gain)
        if np.count_nonzero(local):
            joules = np.where(local, cpu_energy(instance, bits, length, k), joules)
        idle = length * instance.circuit_power_w[k] * ~local if instance.devices else 0.0
        return np.where(bits > 0, np.where(length > 0, joules, np.inf), idle)


def total_by_mobile(instance: Instance, schedule: Schedule, values: Floats | Bools) -> Floats:
    """Each mobile's sum of these values, of which there is one a slot."""
    return np.bincount(schedule.mobile, values, len(instance)).astype(float)


def usage_of(instance: Instance, schedule: Schedule, gain: Floats | None = None) -> Floats:
    """Four rows with one value a mobile: offloaded bits, airtime, radio and local energy."""
    k, local, joules = schedule.mobile, schedule.is_local, slot_energy(instance, schedule, gain)
    length = np.maximum(schedule.end - schedule.start, 0)

    def total(values: Floats, rows: Bools | slice) -> Floats:
        return np.asarray(np.bincount(k[rows], values[rows], usage.shape[1]), float)

    usage, has_local = np.empty((4, len(instance))), np.count_nonzero(local)
    radio = ~local if has_local else slice(None)
    for row, values in enumerate((schedule.bits, length, joules)):
        usage[row] = total(values, radio)
    with np.errstate(all="ignore"):
        usage[3] = local_energy(instance, usage[0])
    if has_local:
        usage[3, k[local]] = total(joules, local)[k[local]]
    if np.count_nonzero(usage[0] > instance.max_offload):
        usage[3] = np.maximum(usage[3], _unavoidable_local_energy(instance, usage[0]))
    return usage


def _unavoidable_local_energy(instance: Instance, sent: Floats) -> Floats:
    """A sum may pass R_max by a rounding, but the bits that the VM cannot take stay to be paid."""
    beyond = sent - instance.max_offload
    rounded = (beyond > 0) & (beyond <= BITS_ROUNDING * instance.bits)
    with np.errstate(all="ignore"):
        return np.where(rounded, local_energy(instance, instance.max_offload), 0)
