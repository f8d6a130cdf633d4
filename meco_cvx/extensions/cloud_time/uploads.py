"""For given bits, cloud time is a base problem whose uploads are due earlier.

The fewest bits take the least airtime and the least time on the VM. So a schedule exists exactly
when each mobile can send its R_min by d − σ·R_min, and no search over orders is needed to tell.
"""

import numpy as np

from meco_cvx.extensions.shared.surrogates import surrogates
from meco_cvx.features.cloud_time.rules import CloudTime
from meco_cvx.features.given import refuse_stuck
from meco_cvx.problem import Floats, InfeasibleError, Instance, SolverError
from meco_cvx.problem.columns import BITS_ROUNDING, DEADLINE
from meco_cvx.problem.overload import overloaded, require_solvable


def vm_capacity(feature: CloudTime) -> Floats:
    """The bits that each VM computes in a whole window."""
    with np.errstate(divide="ignore"):
        return feature.instance.latency / feature.seconds_per_bit


def require_feasible(feature: CloudTime) -> None:
    """Raise `InfeasibleError` if the bits that must be sent leave the VMs too little time."""
    instance = feature.instance
    least = instance.min_offload
    capacity = vm_capacity(feature)
    why = "must offload more than the VM can compute in the window"
    cpu_hz = (instance.bits - capacity) * instance.cycles_per_bit / instance.latency
    no_vm_helps = np.full(len(instance), np.inf)
    refuse_stuck(instance, least >= capacity, why, least - capacity, cpu_hz, no_vm_helps)
    if not instance.has_peak_power:
        return

    # The uploads get the benefit of the rounding, so that an overload is a proof.
    table = instance.table.copy()
    table[DEADLINE] = np.minimum(np.nextafter(_due(feature, least), np.inf), instance.deadline)
    try:
        require_solvable(table, instance.radio, instance.names.__getitem__)
    except InfeasibleError as error:
        raise error.within("with cloud time") from None


def uploads_within(feature: CloudTime, most: Floats) -> Instance:
    """The feasible base problem in which each sends at most so many bits, and leaves time for them.

    The VM's time for optional bits may be needed to send the forced ones at peak power. The mobiles
    in such an interval give up half of their optional bits, until all fit.

    Raises:
        SolverError: they do not fit even without any, though only by a rounding.
    """
    instance = feature.instance
    least = instance.min_offload
    most = most.copy()
    while True:
        due = _due(feature, most)
        fields = surrogates(instance, due, instance.bits, instance.local_coefficient, least, most)
        uploads = instance.replace(**fields)
        crowded = overloaded(uploads.table, uploads.radio)
        if not len(crowded):
            return uploads
        delaying = crowded[(most > least)[crowded] & (feature.seconds_per_bit[crowded] > 0)]
        if not len(delaying):
            raise SolverError(
                f"at peak power, mobile {instance.names[crowded[0]]!r} leaves its VM enough time "
                "only to within a rounding, and no legal schedule was found; raise max_power_w a "
                "little, or subtract the first arrival from all times"
            )
        optional = (most - least) / 2
        optional[optional < BITS_ROUNDING * instance.bits] = 0
        most[delaying] = (least + optional)[delaying]


def _due(feature: CloudTime, bits: Floats) -> Floats:
    """When each mobile must have sent so many bits, rounded down."""
    deadline = feature.instance.deadline
    vm_time = feature.seconds_per_bit * bits
    due = deadline - vm_time
    is_rounded_up = deadline - due < vm_time
    return np.where(is_rounded_up, np.nextafter(due, -np.inf), due)
