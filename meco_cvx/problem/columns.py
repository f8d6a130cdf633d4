"""The mobiles' numbers as one checked table, for a single instance or a whole batch.

The paper's mobiles need ten rows. A table has the rest only if it uses a field of `DEVICES`.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, as_floats, require_positive
from meco_cvx.basics.errors import InputError
from meco_cvx.problem.errors import InfeasibleError, MobileError, Shortfall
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

# Limits that miss by this share of the task count as met, since on paper they may be met exactly.
# So small an R_min is 0, and one that passes R_max by so little is R_max.
ROUNDING = 1e-13

# A schedule's bits, added up, may miss a limit by this share of the task.
BITS_ROUNDING = 1e-12

FIXED_TOO = " (a fixed_cpu_hz must reach the speed that is needed too)"

NameOf = Callable[[int], str]

# Ranges that nearly all tables keep, so that one comparison does for all the rules. They are narrow
# enough that no CPU's energy leaves a double. While they are tested, β's row holds the window.
_SMALL, _LARGE = 1e-30, 1e30
_ORDINARY = {
    **dict.fromkeys([ARRIVAL, DEADLINE], (-_LARGE, _LARGE)),
    **dict.fromkeys([BITS, CIRCUIT, LEAST, MOST], (0, _LARGE)),
    **dict.fromkeys([CYCLES, GAIN, BETA, WEIGHT], (_SMALL, _LARGE)),
    **dict.fromkeys([MAX_CPU, VM_CYCLES, FIXED_CPU], (0, np.inf)),
    GAMMA: (_SMALL**2, _LARGE),
    MAX_POWER: (_SMALL, np.inf),
}
_LOW, _HIGH = np.array([_ORDINARY[row] for row in range(TOP_RATE)]).T[:, :, None].copy()


def broadcast(
    fields: Mapping[str, Any], ndim: int, count: int | None = None
) -> tuple[Floats, float | None]:
    """Lay the fields out as an unchecked table of shape (rows, ...). Also returns a common γ.

    Of `DEVICES` only "gamma" must be there. ``count`` is the number of mobiles to use when every
    field is a scalar.
    """
    arrays, shapes = {}, {}
    for name, values in fields.items():
        if name in DEVICES and (
            values is None or (type(values) in (int, float) and values == DEFAULTS[name])
        ):
            continue
        arrays[name] = array = as_floats(name, values, blank=DEFAULTS.get(name, np.nan))
        if array.ndim:
            shapes[name] = array.shape
    shape = _common_shape(shapes, ndim) if shapes else (count or 1,)
    if 0 in shape:
        raise InputError("there are no mobiles")
    gamma = (
        _common(arrays["gamma"])
        if "gamma" in shapes
        else require_positive("gamma", fields["gamma"])
    )
    usual = DEFAULTS | {"gamma": gamma or np.nan}
    used = [x for x in DEVICES if x in arrays and np.count_nonzero(arrays[x] != usual[x])]
    table = np.empty((PER_BIT + 1 if used else GAMMA, *(1,) * (ndim - len(shape)), *shape))
    for name in FIELDS + DEVICES if used else FIELDS:
        table[ROW[name]] = arrays[name] if name in arrays else usual[name]
    return table, gamma


def _common_shape(shapes: Mapping[str, tuple[int, ...]], ndim: int) -> tuple[int, ...]:
    distinct = set(shapes.values())
    if max(map(len, distinct)) > ndim:
        raise InputError(
            f"each field may have at most {ndim} dimension(s), but got: {_listed(shapes)}"
        )
    if len(distinct) == 1:
        return distinct.pop()
    if ndim > 1:  # in a single instance a list of one beside longer lists is a slip, not a scalar
        with suppress(ValueError):
            return np.broadcast_shapes(*distinct)
    raise InputError(f"the fields differ in length: {_listed(shapes)}")


def _listed(shapes: Mapping[str, tuple[int, ...]]) -> str:
    return ", ".join(f"{name} {'x'.join(map(str, shape))}" for name, shape in shapes.items())


def _common(gamma: Floats) -> float | None:
    first = float(gamma.flat[0])
    return first if 0 < first < np.inf and (gamma == first).all() else None


@np.errstate(all="ignore")
def complete(table: Floats, radio: Radio, gamma: float | None, name_of: NameOf) -> bool:
    """Check the fields of a (rows, K) table, fill in its derived rows and make it read-only.

    Returns whether it is plainly solvable. If not, that is still to be found out.
    """
    if not isinstance(radio, Radio):
        kinds = " or ".join(kind.__name__ for kind in RADIOS.values())
        raise InputError(f"radio must be a {kinds}, not {radio!r:.60}")
    bits, cycles, max_cpu = table[BITS], table[CYCLES], table[MAX_CPU]
    table[BETA] = window = table[DEADLINE] - table[ARRIVAL]
    if not (plain := _is_ordinary(table)):
        _require_rules(table, name_of)
    if len(table) == GAMMA:
        table[BETA] = gamma * cycles * (cycles / window) ** 2
        plain = plain and gamma is not None and _SMALL**2 <= gamma <= _LARGE
    else:
        plain = False
        per_cycle, fixed = table[GAMMA] * cycles, table[FIXED_CPU]
        scales = fixed == np.inf
        table[BETA] = np.where(scales, per_cycle * (cycles / window) ** 2, 0)
        table[PER_BIT] = np.where(scales, 0, per_cycle * fixed**2)
        table[TOP_RATE] = radio.rate(table[MAX_POWER], table[GAIN])
        max_cpu = np.minimum(max_cpu, fixed)
    least = bits - window * max_cpu / cycles
    rounding = ROUNDING * bits
    least[least <= rounding] = 0
    most = np.minimum(bits, table[VM_CYCLES] / cycles, out=table[MOST])
    np.minimum(least, most, out=table[LEAST])
    if np.count_nonzero(least > most):
        np.copyto(table[LEAST], least, where=least - most > rounding)
        plain = False
    table.setflags(write=False)
    return plain and not np.count_nonzero(least > window * _safe_rate(radio))


def _is_ordinary(table: Floats) -> bool:
    rows = LEAST
    if len(table) > GAMMA:
        rows, table[LEAST:GAMMA] = TOP_RATE, 0  # those two are not filled in yet
    given = table[:rows]
    return bool(np.count_nonzero((given >= _LOW[:rows]) & (given <= _HIGH[:rows])) == given.size)


@lru_cache(maxsize=64)
def _safe_rate(radio: Radio) -> float:
    """Up to this rate a double holds the radio's energy, at any ordinary gain and window."""
    rate = float(radio.rate(1e200, _SMALL))
    return rate if radio.power(rate, _SMALL) < 1e250 else -1.0


def _require_rules(table: Floats, name_of: NameOf) -> None:
    arrival, deadline, bits, cycles, gain, max_cpu, vm_cycles, window = table[:LEAST]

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
    require("deadline", np.isfinite(window), "within the range of a double from the arrival")
    if len(table) > GAMMA:
        gamma, peak, circuit, weight, fixed = table[GAMMA:TOP_RATE]
        require("gamma", (gamma > 0) & (gamma < np.inf), "a finite number above 0")
        require("max_power_w", peak > 0, "above 0 (in watts, not dBm)")
        require("circuit_power_w", (circuit >= 0) & (circuit < np.inf), "finite, and 0 or more")
        require("weight", (weight > 0) & (weight < np.inf), "a finite number above 0")
        require("fixed_cpu_hz", fixed >= 0, "0 or more")


def users_of(table: Floats, name: str) -> Bools:
    """The mobiles for which a field of `DEVICES` is not the default; for γ, not the first's."""
    if len(table) == GAMMA:
        return np.zeros(table.shape[1], bool)
    return np.asarray(table[ROW[name]] != (table[GAMMA, 0] if name == "gamma" else DEFAULTS[name]))


def out_of_range(table: Floats, radio: Radio) -> Bools:
    """The mobiles whose energy a double cannot hold, even with the channel to themselves."""
    window, bits, underflows = table[DEADLINE] - table[ARRIVAL], table[BITS], table[BETA] == 0.0
    with np.errstate(all="ignore"):
        energy = table[BETA] * bits * bits * bits
        energy += window * radio.power(table[LEAST] / window, table[GAIN])
        if len(table) > GAMMA:
            energy += table[PER_BIT] * bits + table[CIRCUIT] * window
            energy *= table[WEIGHT]
            underflows &= table[FIXED_CPU] == np.inf
        return np.asarray(~np.isfinite(energy) | underflows)


def require_capacity(table: Floats, name_of: NameOf) -> None:
    if np.count_nonzero(table[LEAST] > table[MOST]):
        raise lack_of_capacity(table, name_of)


def lack_of_capacity(table: Floats, name_of: NameOf) -> InfeasibleError:
    """The error for the mobiles whose CPU and VM together cannot finish the task."""
    stuck = (table[LEAST] > table[MOST]).nonzero()[0]
    arrival, deadline, bits, cycles, *_, least, most = table[:GAMMA, stuck]
    cpu_needed = (bits - most) * cycles / (deadline - arrival)
    needs = np.column_stack([least - most, cpu_needed, least * cycles]).tolist()
    fixed = users_of(table, "fixed_cpu_hz")[stuck].any()
    mobiles = [Shortfall(name_of(int(k)), *need) for k, need in zip(stuck, needs, strict=True)]
    why = "cannot finish within the CPU and VM limits" + FIXED_TOO * bool(fixed)
    return InfeasibleError.of(mobiles, why)


def require_in_range(table: Floats, radio: Radio, name_of: NameOf) -> None:
    for k in out_of_range(table, radio).nonzero()[0][:1].tolist():
        raise overflow(k, name_of(k))


def overflow(index: int, name: str) -> MobileError:
    return MobileError(
        index,
        name,
        "energy",
        "overflows the range of a double in the airtime that it gets; check its window, its size, "
        "and that all units are SI",
    )
