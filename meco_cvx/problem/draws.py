"""Seeded random instances, by the laws of the paper's simulation section."""

import numpy as np

from meco_cvx.problem.arrays import Floats, above, whole
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.instance import DEFAULT_GAMMA, Instance
from meco_cvx.problem.radio import DEFAULT_RADIO, Radio

ORDERS = ("general", "identical", "reverse")
MAX_MOBILES = 20_000_000
_MAX_REDRAWS = 1000


def random_instance(
    seed: int = 0,
    mobiles: int = 30,
    order: str = "general",
    *,
    duration: float = 3.0,
    latency: float = 0.6,
    mean_bits: float = 30e3,
    limits: bool = True,
    radio: Radio = DEFAULT_RADIO,
    gamma: float = DEFAULT_GAMMA,
) -> Instance:
    """Draw a feasible instance. The defaults are the paper's setting.

    Args:
        order: "general", "identical" or "reverse".
        duration: arrivals fall in [0, duration]; in the two special orders, deadlines too.
        latency: the mean length of a window, in the general order.
        mean_bits: sizes are uniform on [0, 2·mean_bits].
        limits: whether the general order has CPU and VM limits. The special orders have none.
    """
    return draw(seed, mobiles, order, duration, latency, mean_bits, limits, radio, gamma)[0]


def draw(
    seed: int = 0,
    mobiles: int = 30,
    order: str = "general",
    duration: float = 3.0,
    latency: float = 0.6,
    mean_bits: float = 30e3,
    limits: bool = True,
    radio: Radio = DEFAULT_RADIO,
    gamma: float = DEFAULT_GAMMA,
) -> tuple[Instance, int]:
    """`random_instance`, with the number of mobiles that were infeasible and drawn again.

    Mobiles are independent, so drawing only those again gives the same law as drawing the whole
    instance again, and it ends for any number of mobiles.
    """
    rng = np.random.default_rng(whole("seed", seed, 0))
    if whole("mobiles", mobiles, 1) > MAX_MOBILES:
        raise InputError(f"mobiles must be at most {MAX_MOBILES:,}, not {mobiles:,}")
    if order not in ORDERS:
        raise InputError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
    laws = above("duration", duration), above("latency", latency), above("mean_bits", mean_bits)
    fields = _mobiles(rng, mobiles, *laws)
    redrawn = 0
    if order != "general":
        instants = np.sort(np.append(rng.uniform(0, duration, 2 * mobiles - 2), [0, duration]))
        fields[0] = instants[:mobiles]
        fields[1] = instants[mobiles:] if order == "identical" else instants[mobiles:][::-1]
    if order != "general" or not limits:
        fields[5:] = np.inf
    else:
        stuck = np.flatnonzero(_cannot_finish(fields))
        redrawn = len(stuck)
        for _ in range(_MAX_REDRAWS):
            if not len(stuck):
                break
            fields[:, stuck] = _mobiles(rng, len(stuck), *laws)
            stuck = stuck[np.flatnonzero(_cannot_finish(fields[:, stuck]))]
        else:
            raise InputError("almost no mobile can finish; lower mean_bits or pass limits=False")
    arrival, deadline, bits, cycles, gain, cpu, vm = fields
    return Instance(arrival, deadline, bits, cycles, gain, cpu, vm, None, radio, gamma), redrawn


def rayleigh(mean: Floats, seed: int) -> Floats:
    """Independent power gains under Rayleigh fading, with these means."""
    return np.asarray(np.random.default_rng(whole("seed", seed, 0)).exponential(mean))


def _mobiles(
    rng: np.random.Generator, count: int, duration: float, latency: float, mean_bits: float
) -> Floats:
    arrival = rng.uniform(0, duration, count)
    deadline = np.maximum(arrival + rng.exponential(latency, count), np.nextafter(arrival, np.inf))
    bits = rng.uniform(0, 2 * mean_bits, count)
    cycles_per_bit = rng.uniform(500, 1500, count)
    gain = rng.exponential(1e-3, count)  # |h|² under Rayleigh fading
    max_cpu_hz = rng.integers(1, 11, count) * 1e8
    vm_cycles = rng.uniform(0, 4e9, count)
    return np.array([arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles])


def _cannot_finish(fields: Floats) -> Floats:
    arrival, deadline, bits, cycles, _, cpu, vm = fields
    return np.asarray(bits * cycles > (deadline - arrival) * cpu + vm)
