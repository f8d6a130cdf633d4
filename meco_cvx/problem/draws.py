"""Seeded random instances: by the laws of the paper's simulations, or of an LTE-like cell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints, require_positive, require_whole
from meco_cvx.basics.errors import InputError
from meco_cvx.problem import columns
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.overload import overloaded
from meco_cvx.problem.radio import DEFAULT_RADIO, Exponential, Radio

ORDERS = ("general", "identical", "reverse")
MAX_MOBILES = 20_000_000
MEAN_BITS = 30e3
_MAX_REDRAWS = 1000


def _paper(
    rng: "np.random.Generator", count: int, duration: float, latency: float, mean_bits: float
) -> Floats:
    arrival = rng.uniform(0, duration, count)
    deadline = np.maximum(arrival + rng.exponential(latency, count), np.nextafter(arrival, np.inf))
    bits = rng.uniform(0, 2 * mean_bits, count)
    cycles_per_bit = rng.uniform(500, 1500, count)
    gain = rng.exponential(1e-3, count)  # |h|² under Rayleigh fading
    max_cpu_hz = rng.integers(1, 11, count) * 1e8
    vm_cycles = rng.uniform(0, 4e9, count)
    return np.array([arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles])


def _cellular(
    rng: "np.random.Generator", count: int, duration: float, latency: float, mean_bits: float
) -> Floats:
    arrival = rng.uniform(0, duration, count)
    deadline = arrival + latency * rng.uniform(1 / 3, 5 / 3, count)
    bits = mean_bits * rng.uniform(0.25, 1.75, count)
    cycles_per_bit = rng.uniform(250, 1250, count)
    kilometres = np.sqrt(rng.uniform(0.035**2, 0.5**2, count))  # evenly over a ring
    gain = rng.exponential(10 ** -(12.81 + 3.76 * np.log10(kilometres)))
    max_cpu_hz, vm_cycles = rng.uniform(1e9, 2e9, count), np.full(count, np.inf)
    return np.array([arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles])


class Setting(NamedTuple):
    mobiles: Callable[["np.random.Generator", int, float, float, float], Floats]  # the seven fields
    mean_bits: float
    radio: Radio
    max_power_w: float | None = None


SETTINGS = {
    "paper": Setting(_paper, MEAN_BITS, DEFAULT_RADIO),
    "cellular": Setting(_cellular, 2e6, Exponential(1e7, 1e-13), 0.2),
}


def setting_named(name: str) -> Setting:
    if not isinstance(name, str) or name not in SETTINGS:
        raise InputError(f"setting must be {' or '.join(SETTINGS)}, not {name!r:.60}")
    return SETTINGS[name]


def random_instance(
    seed: int = 0,
    mobiles: int = 30,
    order: str = "general",
    *,
    setting: str = "paper",
    duration: float = 3.0,
    latency: float = 0.6,
    mean_bits: float = MEAN_BITS,
    limits: bool = True,
    radio: Radio = DEFAULT_RADIO,
    gamma: float = DEFAULT_GAMMA,
) -> Instance:
    """Draw a feasible instance. docs/model.md has the laws.

    Args:
        order: "general", "identical" or "reverse".
        setting: "paper", or "cellular": Shannon's radio, path loss and fading, and a peak power.
        duration: arrivals fall in [0, duration]; in the two special orders, deadlines too.
        latency: the mean length of a window, in the general order.
        mean_bits, radio: if left out, the setting's own.
        limits: whether the general order has CPU and VM limits. The special orders have none.
    """
    # By identity, so that the paper's values still count as given when a user gives them.
    size = None if mean_bits is MEAN_BITS else mean_bits
    law = None if radio is DEFAULT_RADIO else radio
    return draw(seed, mobiles, order, duration, latency, size, limits, law, gamma, setting)[0]


def draw(
    seed: int = 0,
    mobiles: int = 30,
    order: str = "general",
    duration: float = 3.0,
    latency: float = 0.6,
    mean_bits: float | None = None,
    limits: bool = True,
    radio: Radio | None = None,
    gamma: float = DEFAULT_GAMMA,
    setting: str = "paper",
) -> tuple[Instance, int]:
    """`random_instance`, with the number of mobiles that were infeasible and drawn again.

    With no peak power mobiles are independent, so drawing only those again gives the same law as
    drawing the whole instance again, and it ends for any number of mobiles.
    """
    rng, chosen = np.random.default_rng(require_whole("seed", seed, 0)), setting_named(setting)
    if require_whole("mobiles", mobiles, 1) > MAX_MOBILES:
        raise InputError(f"mobiles must be at most {MAX_MOBILES:,}, not {mobiles:,}")
    if order not in ORDERS:
        raise InputError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
    mean_bits = chosen.mean_bits if mean_bits is None else mean_bits
    laws = (
        require_positive("duration", duration),
        require_positive("latency", latency),
        require_positive("mean_bits", mean_bits),
    )
    radio = chosen.radio if radio is None else radio
    fields, redrawn = chosen.mobiles(rng, mobiles, *laws), np.zeros(mobiles, bool)

    def instance() -> Instance:
        arrival, deadline, bits, cycles, gain, cpu, vm = fields
        devices = gamma, chosen.max_power_w
        return Instance(arrival, deadline, bits, cycles, gain, cpu, vm, None, radio, *devices)

    def infeasible() -> Ints:
        arrival, deadline, bits, cycles, _, cpu, vm = fields
        stuck = np.flatnonzero(bits * cycles > (deadline - arrival) * cpu + vm)
        if len(stuck) or chosen.max_power_w is None:
            return stuck
        table = instance().table
        window = table[columns.DEADLINE] - table[columns.ARRIVAL]
        alone = np.flatnonzero(table[columns.LEAST] > window * table[columns.TOP_RATE])
        return alone if len(alone) else overloaded(table, radio)

    if order != "general":
        instants = np.sort(np.append(rng.uniform(0, duration, 2 * mobiles - 2), [0, duration]))
        fields[0] = instants[:mobiles]
        fields[1] = instants[mobiles:] if order == "identical" else instants[mobiles:][::-1]
    if order != "general" or not limits:
        fields[5:] = np.inf
        return instance(), 0
    for _ in range(_MAX_REDRAWS):
        if not len(stuck := infeasible()):
            return instance(), int(np.count_nonzero(redrawn))
        fields[:, stuck], redrawn[stuck] = chosen.mobiles(rng, len(stuck), *laws), True
    raise InputError("almost no mobile can finish; lower mean_bits or pass limits=False")


def rayleigh(mean: Floats, seed: int) -> Floats:
    """Independent power gains under Rayleigh fading, with these means."""
    return np.asarray(np.random.default_rng(require_whole("seed", seed, 0)).exponential(mean))
