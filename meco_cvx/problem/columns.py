"""The mobiles' numbers as one checked table, for a single instance or a whole batch.

It has one column a mobile, and the rows that are named below. The paper's mobiles need ten rows.
A table has the rest only if it uses a field of `DEVICES`.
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

# The rows of `FIELDS`,
ARRIVAL = 0
DEADLINE = 1
BITS = 2
CYCLES = 3
GAIN = 4
MAX_CPU = 5
VM_CYCLES = 6
# and what follows from them.
BETA = 7  # β = γC³/T²: x local bits cost βx³ joules
MIN_OFFLOAD = 8  # R_min, forced by the CPU limit
MAX_OFFLOAD = 9  # R_max, set by the task's size and the VM limit
_PAPER_ROWS = 10

# The rows of `DEVICES`,
GAMMA = 10
MAX_POWER = 11
CIRCUIT = 12
WEIGHT = 13
FIXED_CPU = 14
# and what follows from them.
TOP_RATE = 15  # the rate at peak power
PER_BIT = 16  # γf²C: the joules of a local bit on a fixed CPU, whose β is 0
_ALL_ROWS = 17

ROW = {name: row for row, name in (*enumerate(FIELDS), *enumerate(DEVICES, GAMMA))}

# Limits that miss by this share of the task count as met, since on paper they may be met exactly.
# So small an R_min is 0, and one that passes R_max by so little is R_max.
ROUNDING = 1e-13

# A schedule's bits, added up, may miss a limit by this share of the task.
BITS_ROUNDING = 1e-12

FIXED_TOO = " (a fixed_cpu_hz must reach the speed that is needed too)"

NameOf = Callable[[int], str]  # the id of the mobile in a column

# Ranges that nearly all tables keep, so that one comparison does for all the rules. They are narrow
# enough that no CPU's energy leaves a double. While they are tested, β's row holds the window.
_SMALL = 1e-30
_LARGE = 1e30
_ORDINARY = {
    **dict.fromkeys([ARRIVAL, DEADLINE], (-_LARGE, _LARGE)),
    **dict.fromkeys([BITS, CIRCUIT, MIN_OFFLOAD, MAX_OFFLOAD], (0, _LARGE)),
    **dict.fromkeys([CYCLES, GAIN, BETA, WEIGHT], (_SMALL, _LARGE)),
    **dict.fromkeys([MAX_CPU, VM_CYCLES, FIXED_CPU], (0, np.inf)),
    GAMMA: (_SMALL**2, _LARGE),
    MAX_POWER: (_SMALL, np.inf),
}
_RANGES = [_ORDINARY[row] for row in range(TOP_RATE)]
_LOWEST = np.array([[low] for low, _ in _RANGES])
_HIGHEST = np.array([[high] for _, high in _RANGES])


def has_devices(table: Floats) -> bool:
    """Whether the table has the rows of `DEVICES`."""
    return len(table) > _PAPER_ROWS


def broadcast(
    fields: Mapping[str, Any], ndim: int, count: int | None = None
) -> tuple[Floats, float | None]:
    """Lay the fields out as an unchecked table of shape (rows, ...).

    Args:
        fields: the user's values, by name. Of `DEVICES` only "gamma" must be there.
        ndim: 1 for an instance, and 2 for a batch.
        count: the number of mobiles to use when every field is a scalar.

    Returns:
        The table, and γ if all mobiles have the same.
    """
    arrays, shapes = _as_arrays(fields)
    shape = _common_shape(shapes, ndim) if shapes else (count or 1,)
    if 0 in shape:
        raise InputError("there are no mobiles")
    if "gamma" in shapes:
        gamma = _common_gamma(arrays["gamma"])
    else:
        gamma = require_positive("gamma", fields["gamma"])

    defaults = DEFAULTS | {"gamma": gamma or np.nan}
    given_devices = [name for name in DEVICES if name in arrays]
    if any(np.count_nonzero(arrays[name] != defaults[name]) for name in given_devices):
        rows = _ALL_ROWS
        names: tuple[str, ...] = FIELDS + DEVICES
    else:
        rows = _PAPER_ROWS
        names = FIELDS
    missing_axes = (1,) * (ndim - len(shape))
    table = np.empty((rows, *missing_axes, *shape))
    for name in names:
        table[ROW[name]] = arrays[name] if name in arrays else defaults[name]
    return table, gamma


def _as_arrays(fields: Mapping[str, Any]) -> tuple[dict[str, Floats], dict[str, tuple[int, ...]]]:
    """The fields as doubles, without devices left at their default; and the non-scalars' shapes."""
    arrays = {}
    shapes = {}
    for name, values in fields.items():
        if name in DEVICES:
            is_default = type(values) in (int, float) and values == DEFAULTS[name]
            if values is None or is_default:
                continue
        array = as_floats(name, values, blank=DEFAULTS.get(name, np.nan))
        arrays[name] = array
        if array.ndim:
            shapes[name] = array.shape
    return arrays, shapes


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


def _common_gamma(gamma: Floats) -> float | None:
    """The value that all mobiles have, if there is one and it is valid."""
    first = float(gamma.flat[0])
    if 0 < first < np.inf and (gamma == first).all():
        return first
    return None


@np.errstate(all="ignore")
def complete(table: Floats, radio: Radio, gamma: float | None, name_of: NameOf) -> bool:
    """Check the fields of a (rows, K) table, fill in its derived rows and make it read-only.

    Returns whether it is plainly solvable. If not, that is still to be found out.
    """
    if not isinstance(radio, Radio):
        kinds = " or ".join(kind.__name__ for kind in RADIOS.values())
        raise InputError(f"radio must be a {kinds}, not {radio!r:.60}")
    window = table[DEADLINE] - table[ARRIVAL]
    is_ordinary = _is_ordinary(table, window)
    if not is_ordinary:
        _require_valid_fields(table, window, name_of)

    if has_devices(table):
        _derive_device_rows(table, radio, window)
        top_hertz = np.minimum(table[MAX_CPU], table[FIXED_CPU])
        is_ordinary = False
    else:
        cycles = table[CYCLES]
        table[BETA] = gamma * cycles * (cycles / window) ** 2
        top_hertz = table[MAX_CPU]
        is_ordinary = is_ordinary and gamma is not None and _SMALL**2 <= gamma <= _LARGE
    has_capacity = _derive_offload_range(table, window, top_hertz)
    table.setflags(write=False)

    if not (is_ordinary and has_capacity):
        return False
    return not np.count_nonzero(table[MIN_OFFLOAD] > window * _safe_rate(radio))


def _derive_device_rows(table: Floats, radio: Radio, window: Floats) -> None:
    cycles = table[CYCLES]
    fixed_hertz = table[FIXED_CPU]
    cpu_scales = fixed_hertz == np.inf
    gamma_cycles = table[GAMMA] * cycles
    table[BETA] = np.where(cpu_scales, gamma_cycles * (cycles / window) ** 2, 0)
    table[PER_BIT] = np.where(cpu_scales, 0, gamma_cycles * fixed_hertz**2)
    table[TOP_RATE] = radio.rate(table[MAX_POWER], table[GAIN])


def _derive_offload_range(table: Floats, window: Floats, top_hertz: Floats) -> bool:
    """Fill in R_min and R_max. Returns whether no R_min passes its R_max, even by a rounding."""
    bits = table[BITS]
    cycles = table[CYCLES]
    rounding = ROUNDING * bits
    least = bits - window * top_hertz / cycles
    least[least <= rounding] = 0
    most = np.minimum(bits, table[VM_CYCLES] / cycles, out=table[MAX_OFFLOAD])
    np.minimum(least, most, out=table[MIN_OFFLOAD])
    if not np.count_nonzero(least > most):
        return True
    np.copyto(table[MIN_OFFLOAD], least, where=least - most > rounding)
    return False


def _is_ordinary(table: Floats, window: Floats) -> bool:
    """Whether all numbers are in their `_ORDINARY` ranges. It overwrites the derived rows."""
    table[BETA] = window
    rows = BETA + 1
    if has_devices(table):
        table[MIN_OFFLOAD : MAX_OFFLOAD + 1] = 0
        rows = FIXED_CPU + 1
    given = table[:rows]
    is_in_range = (given >= _LOWEST[:rows]) & (given <= _HIGHEST[:rows])
    return bool(np.count_nonzero(is_in_range) == given.size)


@lru_cache(maxsize=64)
def _safe_rate(radio: Radio) -> float:
    """Up to this rate a double holds the radio's energy, at any ordinary gain and window."""
    rate = float(radio.rate(1e200, _SMALL))
    return rate if radio.power(rate, _SMALL) < 1e250 else -1.0


def _require_valid_fields(table: Floats, window: Floats, name_of: NameOf) -> None:
    """Raise `MobileError` for the first rule that some mobile breaks."""

    def require(name: str, holds: Bools, rule: str) -> None:
        if holds.all():
            return
        k = int(holds.argmin())
        rule = rule.format(arrival=float(table[ARRIVAL, k]))
        reason = f"must be {rule}, not {float(table[ROW[name], k])!r}"
        others = int((~holds).sum()) - 1
        if others:
            reason += f" (and {others:,} more like it)"
        raise MobileError(k, name_of(k), name, reason)

    for name in FIELDS:
        if name not in LIMITS:
            require(name, np.isfinite(table[ROW[name]]), "a finite number")
    require("deadline", table[DEADLINE] > table[ARRIVAL], "after the arrival ({arrival!r})")
    require("bits", table[BITS] >= 0, "0 or more")
    require("cycles_per_bit", table[CYCLES] > 0, "above 0")
    require("gain", table[GAIN] > 0, "above 0 (a power ratio, not decibels)")
    require("max_cpu_hz", table[MAX_CPU] >= 0, "0 or more")
    require("vm_cycles", table[VM_CYCLES] >= 0, "0 or more")
    require("deadline", np.isfinite(window), "within the range of a double from the arrival")
    if has_devices(table):
        gamma, peak, circuit, weight, fixed = table[GAMMA:TOP_RATE]
        require("gamma", (gamma > 0) & (gamma < np.inf), "a finite number above 0")
        require("max_power_w", peak > 0, "above 0 (in watts, not dBm)")
        require("circuit_power_w", (circuit >= 0) & (circuit < np.inf), "finite, and 0 or more")
        require("weight", (weight > 0) & (weight < np.inf), "a finite number above 0")
        require("fixed_cpu_hz", fixed >= 0, "0 or more")


def users_of(table: Floats, name: str) -> Bools:
    """The mobiles for which a field of `DEVICES` is not the default; for γ, not the first's."""
    if not has_devices(table):
        return np.zeros(table.shape[1], bool)
    default = table[GAMMA, 0] if name == "gamma" else DEFAULTS[name]
    return np.asarray(table[ROW[name]] != default)


def out_of_range(table: Floats, radio: Radio) -> Bools:
    """The mobiles whose energy a double cannot hold, even with the channel to themselves."""
    window = table[DEADLINE] - table[ARRIVAL]
    bits = table[BITS]
    underflows = table[BETA] == 0.0
    with np.errstate(all="ignore"):
        energy = table[BETA] * bits * bits * bits
        energy += window * radio.power(table[MIN_OFFLOAD] / window, table[GAIN])
        if has_devices(table):
            energy += table[PER_BIT] * bits + table[CIRCUIT] * window
            energy *= table[WEIGHT]
            underflows &= table[FIXED_CPU] == np.inf
        return np.asarray(~np.isfinite(energy) | underflows)


def lack_of_capacity(table: Floats, name_of: NameOf) -> InfeasibleError:
    """The error for the mobiles whose CPU and VM together cannot finish the task."""
    stuck = np.flatnonzero(table[MIN_OFFLOAD] > table[MAX_OFFLOAD])
    own = table[:, stuck]
    bits_short = own[MIN_OFFLOAD] - own[MAX_OFFLOAD]
    cpu_needed = (own[BITS] - own[MAX_OFFLOAD]) * own[CYCLES] / (own[DEADLINE] - own[ARRIVAL])
    vm_needed = own[MIN_OFFLOAD] * own[CYCLES]
    names = map(name_of, stuck.tolist())
    mobiles = map(Shortfall, names, bits_short.tolist(), cpu_needed.tolist(), vm_needed.tolist())

    why = "cannot finish within the CPU and VM limits"
    if users_of(own, "fixed_cpu_hz").any():
        why += FIXED_TOO
    return InfeasibleError.of(list(mobiles), why)


def overflow(index: int, name: str) -> MobileError:
    """The error for a mobile that is `out_of_range`."""
    return MobileError(
        index,
        name,
        "energy",
        "overflows the range of a double in the airtime that it gets; check its window, its size, "
        "and that all units are SI",
    )
