"""The energy of a schedule as written."""

import numpy as np

from meco_cvx.check.laws import cpu_energy, local_energy, radio_energy
from meco_cvx.problem import Bools, Floats, Instance, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.usage import AIRTIME, LOCAL_ENERGY, OFFLOADED_BITS, RADIO_ENERGY, USAGE


def slot_energy(instance: Instance, schedule: Schedule, gain: Floats | None = None) -> Floats:
    """Each slot's joules. Bits in no time cost infinite energy; an empty slot only its circuit's.

    ``schedule.mobile`` must index the instance's mobiles. ``gain`` gives each slot its own.
    """
    mobile = schedule.mobile
    bits = schedule.bits
    is_local = schedule.is_local
    length = np.maximum(schedule.end - schedule.start, 0)
    with np.errstate(all="ignore"):
        joules = radio_energy(instance, bits, length, mobile, gain)
        if np.count_nonzero(is_local):
            joules = np.where(is_local, cpu_energy(instance, bits, length, mobile), joules)
        with_bits = np.where(length > 0, joules, np.inf)
        without_bits: Floats | float = 0.0
        if instance.devices:
            without_bits = length * instance.circuit_power_w[mobile] * ~is_local
        return np.where(bits > 0, with_bits, without_bits)


def total_by_mobile(instance: Instance, schedule: Schedule, values: Floats | Bools) -> Floats:
    """Each mobile's sum of these values, of which there is one a slot."""
    return np.bincount(schedule.mobile, values, len(instance)).astype(float, copy=False)


def usage_of(instance: Instance, schedule: Schedule, gain: Floats | None = None) -> Floats:
    """What each mobile spends, in the rows that `meco_cvx.problem.usage` names.

    A mobile with local rows pays for those. Any other computes what it does not send at one speed.
    """
    count = len(instance)
    is_local = schedule.is_local
    has_local = np.count_nonzero(is_local)
    joules = slot_energy(instance, schedule, gain)
    length = np.maximum(schedule.end - schedule.start, 0)

    usage = np.empty((len(USAGE), count))
    radio_rows = ~is_local if has_local else slice(None)
    sender = schedule.mobile[radio_rows]
    usage[OFFLOADED_BITS] = np.bincount(sender, schedule.bits[radio_rows], count)
    usage[AIRTIME] = np.bincount(sender, length[radio_rows], count)
    usage[RADIO_ENERGY] = np.bincount(sender, joules[radio_rows], count)

    sent = usage[OFFLOADED_BITS]
    with np.errstate(all="ignore"):
        usage[LOCAL_ENERGY] = local_energy(instance, sent)
    if has_local:
        owners = schedule.mobile[is_local]
        usage[LOCAL_ENERGY, owners] = np.bincount(owners, joules[is_local], count)[owners]
    if np.count_nonzero(sent > instance.max_offload):
        unavoidable = _unavoidable_local_energy(instance, sent)
        usage[LOCAL_ENERGY] = np.maximum(usage[LOCAL_ENERGY], unavoidable)
    return usage


def _unavoidable_local_energy(instance: Instance, sent: Floats) -> Floats:
    """A sum may pass R_max by a rounding, but the bits that the VM cannot take stay to be paid."""
    beyond = sent - instance.max_offload
    is_rounding = (beyond > 0) & (beyond <= BITS_ROUNDING * instance.bits)
    with np.errstate(all="ignore"):
        return np.where(is_rounding, local_energy(instance, instance.max_offload), 0)
