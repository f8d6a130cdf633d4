"""The mobiles' numbers as one checked table, for a single instance or a whole batch.

The paper's mobiles need ten rows. A table has the rest only if it uses a field of `DEVICES`.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from meco_cvx.problem.arrays import Bools, Floats, above, as_floats
from meco_cvx.problem.errors import InfeasibleError, InputError, MobileError, Shortfall
from meco_cvx.problem.radio import RADIOS, Radio

DEFAULT_GAMMA = 1e-28

FIELDS = ("arrival", "deadline", "bits", "cycles_per_bit", "gain", "max_cpu_hz", "vm_cycles")
DEVICES = ("gamma", "max_power_w", "circuit_power_w", "weight", "fixed_cpu_hz")
LIMITS = ("max_cpu_hz", "vm_cycles", "max_power_w", "fixed_cpu_hz")
DEFAULTS = dict.fromkeys(LIMITS, np.inf) | {
    "gamma": DEFAULT_GAMMA,
    "circuit_power_w": 0.0,
    "weight": 1.0,
}

# The seven fields, then β = γC³/T², R_min and R_max.
ARRIVAL, DEADLINE, BITS, CYCLES, GAIN, MAX_CPU, VM_CYCLES, BETA, LEAST, MOST = range(10)
# The devices' five, then the rate at peak power, and γf²C. A fixed CPU has that in place of β.
GAMMA, MAX_POWER, CIRCUIT, WEIGHT, FIXED_CPU, TOP_RATE, PER_BIT = range(10, 17)
ROW = {name: row for row, name in (*enumerate(FIELDS), *enumerate(DEVICES, GAMMA))}

# R_min may pass R_max by this share of the task before a mobile counts as infeasible, so that
# limits which meet exactly on paper are not refused for their rounding.
ROUNDING = 1e-13

FIXED_TOO = " (a fixed_cpu_hz must reach the speed that is needed too)"

NameOf = Callable[[int], str]


def broadcast(
    fields: Mapping[str, Any], ndim: int, count: int | None = None
) -> tuple[Floats, float | None]:
    """Lay the fields out as an unchecked table of shape (rows, ...). Also returns a common γ.

    Of `DEVICES` only "gamma" must be there. ``count`` is the number of mobiles to use when every
    field is a scalar.
    """
    arrays = {
        name: as_floats(name, values, blank=DEFAULTS.get(name, np.nan))
        for name, values in fields.items()
        if name not in DEVICES or not (values is None or _is_default(name, values))
    }
    shapes = {name: array.shape for name, array in arrays.items() if array.ndim}
    if any(len(shape) > ndim for shape in shapes.values()):
        raise InputError(
            f"each field may have at most {ndim} dimension(s), but got: {_listed(shapes)}"
        )
    try:
        shape = np.broadcast_shapes((1,) * ndim, *shapes.values()) if shapes else (count or 1,)
    except ValueError:
        shape = None
    # In a single instance a list of one beside longer lists is a slip, not a scalar.
    if shape is None or (ndim == 1 and len(set(shapes.values())) > 1):
        raise InputError(f"the fields differ in length: {_listed(shapes)}")
    if 0 in shape:
        raise InputError("there are no mobiles")
    gamma = _common(arrays["gamma"]) if "gamma" in shapes else above("gamma", fields["gamma"])
    usual = DEFAULTS | {"gamma": gamma or np.nan}
    used = [x for x in DEVICES if x in arrays and (arrays[x] != usual[x]).any()]
    table = np.empty((PER_BIT + 1 if used else GAMMA, *(1,) * (ndim - len(shape)), *shape))
    for name in FIELDS + DEVICES if used else FIELDS:
        table[ROW[name]] = arrays[name] if name in arrays else usual[name]
    return table, gamma


def _is_default(name: str, values: Any) -> bool:
    return type(values) in (int, float) and values == DEFAULTS[name]


def _listed(shapes: Mapping[str, tuple[int, ...]]) -> str:
    return ", ".join(f"{name} {'x'.join(map(str, shape))}" for name, shape in shapes.items())


def _common(gamma: Floats) -> float | None:
    first = float(gamma.flat[0])
    return first if 0 < first < np.inf and (gamma == first).all() else None


def complete(table: Floats, radio: Radio, gamma: float | None, name_of: NameOf) -> None:
    """Check the fields of a (rows, K) table, fill in its derived rows and make it read-only."""
    if not isinstance(radio, Radio):
        kinds = " or ".join(kind.__name__ for kind in RADIOS.values())
        raise InputError(f"radio must be a {kinds}, not {radio!r:.60}")
    arrival, deadline, bits, cycles, gain, max_cpu, vm_cycles = table[:BETA]

    def require(name: str, holds: Bools, rule: str) -> None:
        if not holds.all():
            k, others = int(holds.argmin()), int((~holds).sum()) - 1
            rule = rule.format(arrival=float(arrival[k]))
            more = f" (and {others:,} more like it)" if others else ""
            reason = f"must be {rule}, not {float(table[ROW[name], k])!r}{more}"
            raise MobileError(k, name_of(k), name, reason)

    for row in range(MAX_CPU):
        require(FIELDS[row], np.isfinite(table[row]), "a finite number")
    require("deadline", deadline > arrival, "after the arrival ({arrival!r})")
    require("bits", bits >= 0, "0 or more")
    require("cycles_per_bit", cycles > 0, "above 0")
    require("gain", gain > 0, "above 0 (a power ratio, not decibels)")
    require("max_cpu_hz", max_cpu >= 0, "0 or more")
    require("vm_cycles", vm_cycles >= 0, "0 or more")
    with np.errstate(all="ignore"):
        window = deadline - arrival
        require("deadline", np.isfinite(window), "within the range of a double from the arrival")
        if len(table) == GAMMA:
            table[BETA] = gamma * cycles * (cycles / window) ** 2
        else:
            own, peak, circuit, weight, fixed = table[GAMMA:TOP_RATE]
            require("gamma", (own > 0) & (own < np.inf), "a finite number above 0")
            require("max_power_w", peak > 0, "above 0 (in watts, not dBm)")
            require("circuit_power_w", (circuit >= 0) & (circuit < np.inf), "finite, and 0 or more")
            require("weight", (weight > 0) & (weight < np.inf), "a finite number above 0")
            require("fixed_cpu_hz", fixed >= 0, "0 or more")
            table[BETA] = np.where(fixed < np.inf, 0, own * cycles * (cycles / window) ** 2)
            table[PER_BIT] = np.where(fixed < np.inf, own * cycles * fixed**2, 0)
            table[TOP_RATE], max_cpu = radio.rate(peak, gain), np.minimum(max_cpu, fixed)
        least = np.maximum(bits - window * max_cpu / cycles, 0)
        table[MOST] = most = np.minimum(bits, vm_cycles / cycles)
        table[LEAST] = np.where(least - most <= ROUNDING * bits, np.minimum(least, most), least)
    table.flags.writeable = False


def users_of(table: Floats, name: str) -> Bools:
    """The mobiles for which a field of `DEVICES` is not the default; for γ, not the first's."""
    if len(table) == GAMMA:
        return np.zeros(table.shape[1], bool)
    return np.asarray(table[ROW[name]] != (table[GAMMA, 0] if name == "gamma" else DEFAULTS[name]))


def out_of_range(table: Floats, radio: Radio) -> Bools:
    """The mobiles whose energy a double cannot hold, even with the channel to themselves."""
    window, underflows = table[DEADLINE] - table[ARRIVAL], table[BETA] == 0
    with np.errstate(all="ignore"):
        energy = table[BETA] * table[BITS] * table[BITS] * table[BITS]
        energy += window * radio.power(table[LEAST] / window, table[GAIN])
        if len(table) > GAMMA:
            energy += table[PER_BIT] * table[BITS] + table[CIRCUIT] * window
            energy *= table[WEIGHT]
            underflows &= table[FIXED_CPU] == np.inf
        return np.asarray(~np.isfinite(energy) | underflows)


def is_solvable(table: Floats, radio: Radio) -> bool:
    return not ((table[LEAST] > table[MOST]) | out_of_range(table, radio)).any()


def require_capacity(table: Floats, name_of: NameOf) -> None:
    """Raise for the mobiles whose CPU and VM together cannot finish the task."""
    stuck = np.flatnonzero(table[LEAST] > table[MOST])
    if len(stuck):
        arrival, deadline, bits, cycles, *_, least, most = table[:GAMMA, stuck]
        cpu_needed = (bits - most) * cycles / (deadline - arrival)
        needs = np.column_stack([least - most, cpu_needed, least * cycles]).tolist()
        fixed = users_of(table, "fixed_cpu_hz")[stuck].any()
        mobiles = [Shortfall(name_of(int(k)), *need) for k, need in zip(stuck, needs, strict=True)]
        why = "cannot finish within the CPU and VM limits" + FIXED_TOO * bool(fixed)
        raise InfeasibleError.of(mobiles, why)


def require_in_range(table: Floats, radio: Radio, name_of: NameOf) -> None:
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
