"""The mobiles' numbers as one checked table, for a single instance or a whole batch."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meco_cvx.problem.arrays import Bools, Floats, as_floats
from meco_cvx.problem.errors import InfeasibleError, InputError, MobileError, Shortfall
from meco_cvx.problem.radio import RADIOS, Radio

FIELDS = ("arrival", "deadline", "bits", "cycles_per_bit", "gain", "max_cpu_hz", "vm_cycles")
LIMITS = ("max_cpu_hz", "vm_cycles")

# Rows of the table: the seven fields, then β = γC³/T², R_min and R_max.
ARRIVAL, DEADLINE, BITS, CYCLES, GAIN, MAX_CPU, VM_CYCLES, BETA, LEAST, MOST = range(10)

# R_min may pass R_max by this share of the task before a mobile counts as infeasible, so that
# limits which meet exactly on paper are not refused for their rounding.
ROUNDING = 1e-13

NameOf = Callable[[int], str]


def broadcast(fields: Mapping[str, Any], ndim: int, count: int | None = None) -> Floats:
    """Lay the seven fields out as an unchecked table of shape (10, ...).

    ``count`` is the number of mobiles to use when every field is a scalar.
    """
    arrays = {
        name: as_floats(name, fields[name], blank=np.inf if name in LIMITS else np.nan)
        for name in FIELDS
    }
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    listed = ", ".join(f"{name} {'x'.join(map(str, shape))}" for name, shape in shapes.items())
    if any(len(shape) > ndim for shape in shapes.values()):
        raise InputError(f"each field may have at most {ndim} dimension(s), but got: {listed}")
    try:
        shape = np.broadcast_shapes((1,) * ndim, *shapes.values()) if shapes else (count or 1,)
    except ValueError:
        shape = None
    # In a single instance a list of one beside longer lists is a slip, not a scalar.
    if shape is None or (ndim == 1 and len(set(shapes.values())) > 1):
        raise InputError(f"the fields differ in length: {listed}")
    if 0 in shape:
        raise InputError("there are no mobiles")
    table = np.empty((MOST + 1, *(1,) * (ndim - len(shape)), *shape))
    for row, array in enumerate(arrays.values()):
        table[row] = array
    return table


def complete(table: Floats, radio: Radio, gamma: float, name_of: NameOf) -> None:
    """Check the fields of a (10, K) table, fill in its derived rows and make it read-only."""
    if not isinstance(radio, Radio):
        kinds = " or ".join(kind.__name__ for kind in RADIOS.values())
        raise InputError(f"radio must be a {kinds}, not {radio!r:.60}")
    arrival, deadline, bits, cycles, gain, max_cpu, vm_cycles = table[:BETA]

    def require(row: int, holds: Bools, rule: str) -> None:
        if not holds.all():
            k, others = int(holds.argmin()), int((~holds).sum()) - 1
            rule = rule.format(arrival=float(arrival[k]))
            more = f" (and {others:,} more like it)" if others else ""
            reason = f"must be {rule}, not {float(table[row, k])!r}{more}"
            raise MobileError(k, name_of(k), FIELDS[row], reason)

    for row in range(MAX_CPU):
        require(row, np.isfinite(table[row]), "a finite number")
    require(DEADLINE, deadline > arrival, "after the arrival ({arrival!r})")
    require(BITS, bits >= 0, "0 or more")
    require(CYCLES, cycles > 0, "above 0")
    require(GAIN, gain > 0, "above 0 (a power ratio, not decibels)")
    require(MAX_CPU, max_cpu >= 0, "0 or more")
    require(VM_CYCLES, vm_cycles >= 0, "0 or more")
    with np.errstate(all="ignore"):
        window = deadline - arrival
        require(DEADLINE, np.isfinite(window), "within the range of a double from the arrival")
        table[BETA] = gamma * cycles * (cycles / window) ** 2
        least = np.maximum(bits - window * max_cpu / cycles, 0)
        table[MOST] = most = np.minimum(bits, vm_cycles / cycles)
        table[LEAST] = np.where(least - most <= ROUNDING * bits, np.minimum(least, most), least)
    table.flags.writeable = False


def out_of_range(table: Floats, radio: Radio) -> Bools:
    """The mobiles whose energy a double cannot hold, even with the channel to themselves."""
    window = table[DEADLINE] - table[ARRIVAL]
    with np.errstate(all="ignore"):
        local = table[BETA] * table[BITS] * table[BITS] * table[BITS]
        forced = window * radio.power(table[LEAST] / window, table[GAIN])
        return np.asarray(~np.isfinite(local + forced) | (table[BETA] == 0))


def is_solvable(table: Floats, radio: Radio) -> bool:
    return not ((table[LEAST] > table[MOST]) | out_of_range(table, radio)).any()


def require_solvable(table: Floats, radio: Radio, name_of: NameOf) -> None:
    """Raise for mobiles that cannot finish, or for the first whose energy overflows."""
    stuck = np.flatnonzero(table[LEAST] > table[MOST])
    if len(stuck):
        arrival, deadline, bits, cycles, *_, least, most = table[:, stuck]
        cpu_needed = (bits - most) * cycles / (deadline - arrival)
        needs = np.column_stack([least - most, cpu_needed, least * cycles]).tolist()
        mobiles = [Shortfall(name_of(int(k)), *need) for k, need in zip(stuck, needs, strict=True)]
        raise InfeasibleError.of(mobiles, "cannot finish within the CPU and VM limits")
    for k in np.flatnonzero(out_of_range(table, radio))[:1]:
        raise overflow(int(k), name_of(int(k)))


def overflow(index: int, name: str) -> MobileError:
    return MobileError(
        index,
        name,
        "energy",
        "overflows the range of a double in the airtime that it gets; check its window, its size, "
        "and that all units are SI",
    )
