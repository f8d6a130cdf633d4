"""Check the data that a user gives a feature.

A value for each mobile is a scalar for all, a sequence in the instance's order, or a mapping by id.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.problem import Bools, Floats, InputError, Instance, Ints, as_floats
from meco_cvx.problem.columns import FIXED_TOO
from meco_cvx.problem.errors import InfeasibleError, MobileError, Shortfall


class Amounts(NamedTuple):
    """One number for each mobile, and the same as a result holds it."""

    values: Floats
    stored: float | dict[str, Any]


def require_instance(instance: Instance) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"an extension takes an Instance first, not {instance!r:.60}")
    return instance


def amounts(instance: Instance, field: str, values: Any, below: float = np.inf) -> Amounts:
    """Numbers from 0 up to, and without, ``below``."""
    given = as_floats(field, _in_order(instance, field, values))
    if given.shape not in ((), (len(instance),)):
        raise InputError(
            f"{field} must be one number, or one for each of {len(instance):,} mobiles, "
            f"but its shape is {given.shape}"
        )
    is_scalar = given.ndim == 0
    numbers = np.broadcast_to(given, len(instance)).copy()
    is_valid = (numbers >= 0) & (numbers < below)
    if not is_valid.all():
        k = int(is_valid.argmin())
        rule = "a finite number, 0 or more" if below == np.inf else f"from 0 to below {below:g}"
        reason = f"must be {rule}, not {float(numbers[k])!r}"
        if is_scalar:
            raise InputError(f"{field} {reason}")
        raise MobileError(k, instance.names[k], field, reason)
    return Amounts(numbers, float(given) if is_scalar else by_id(instance, numbers))


def gain_rows(instance: Instance, gains: Any) -> list[Floats]:
    """A row of numbers for each mobile. `require_gains` checks their values."""
    given = _in_order(instance, "gains", gains)
    if not isinstance(given, Sequence):
        given = np.atleast_1d(as_floats("gains", given))
    if len(given) != len(instance):
        raise InputError(
            f"gains needs one row for each of {len(instance):,} mobiles, not {len(given):,}"
        )
    rows = [as_floats("gains", row) for row in given]
    for k, row in enumerate(rows):
        if row.ndim != 1 or not len(row):
            raise MobileError(k, instance.names[k], "gains", "must be a row of numbers")
    return rows


def require_gains(instance: Instance, mobile: Ints, gain: Floats) -> None:
    """``gain[i]`` is one of mobile ``mobile[i]``."""
    is_valid = (gain > 0) & (gain < np.inf)
    if is_valid.all():
        return
    first = int(is_valid.argmin())
    k = int(mobile[first])
    reason = f"must be finite and above 0 (power ratios, not decibels), not {float(gain[first])!r}"
    raise MobileError(k, instance.names[k], "gains", reason)


def by_id(instance: Instance, values: Any) -> dict[str, Any]:
    return {name: value.tolist() for name, value in zip(instance.names, values, strict=True)}


def refuse_stuck(
    instance: Instance, is_stuck: Bools, why: str, short: Floats, cpu: Floats, vm: Floats
) -> None:
    """Raise `InfeasibleError` for the mobiles that cannot finish, if there are any.

    Args:
        short: the bits that each mobile is short.
        cpu, vm: the ``max_cpu_hz`` and the ``vm_cycles`` that would suffice for each.
    """
    if not is_stuck.any():
        return
    mobiles = [
        Shortfall(instance.names[k], float(short[k]), float(cpu[k]), float(vm[k]))
        for k in np.flatnonzero(is_stuck).tolist()
    ]
    needs_faster_fixed_cpu = is_stuck & (instance.fixed_cpu_hz < np.inf) & (cpu < np.inf)
    if needs_faster_fixed_cpu.any():
        why += FIXED_TOO
    raise InfeasibleError.of(mobiles, why)


def _in_order(instance: Instance, field: str, values: Any) -> Any:
    if not isinstance(values, Mapping):
        return values
    given = {str(key): value for key, value in values.items()}
    unmatched = given.keys() ^ set(instance.ids)
    if unmatched:
        name = min(unmatched)
        fault = "names an unknown" if name in given else "has no value for"
        raise InputError(f"{field} {fault} mobile {name!r:.60}")
    return [given[name] for name in instance.ids]
