"""Seeded random instances: by the laws of the paper's simulations, or of an LTE-like cell."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints, require_positive, require_whole
from meco_cvx.basics.errors import InputError
from meco_cvx.problem import columns
from meco_cvx.problem.columns import (
    ARRIVAL,
    BITS,
    CYCLES,
    DEADLINE,
    DEFAULT_GAMMA,
    MAX_CPU,
    VM_CYCLES,
)
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.overload import overloaded
from meco_cvx.problem.radio import DEFAULT_RADIO, Exponential, Radio

ORDERS = ("general", "identical", "reverse")
MAX_MOBILES = 20_000_000
MEAN_BITS = 30e3
_MAX_REDRAWS = 1000


class _Scales(NamedTuple):
    """The arguments of `random_instance` that have these names."""

    duration: float
    latency: float
    mean_bits: float


def _paper(rng: "np.random.Generator", count: int, scales: _Scales) -> Floats:
    arrival = rng.uniform(0, scales.duration, count)
    window = rng.exponential(scales.latency, count)
    deadline = np.maximum(arrival + window, np.nextafter(arrival, np.inf))
    bits = rng.uniform(0, 2 * scales.mean_bits, count)
    cycles_per_bit = rng.uniform(500, 1500, count)
    gain = rng.exponential(1e-3, count)  # |h|² under Rayleigh fading
    max_cpu_hz = rng.integers(1, 11, count) * 1e8
    vm_cycles = rng.uniform(0, 4e9, count)
    return np.array([arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles])


def _cellular(rng: "np.random.Generator", count: int, scales: _Scales) -> Floats:
    arrival = rng.uniform(0, scales.duration, count)
    deadline = arrival + scales.latency * rng.uniform(1 / 3, 5 / 3, count)
    bits = scales.mean_bits * rng.uniform(0.25, 1.75, count)
    cycles_per_bit = rng.uniform(250, 1250, count)
    kilometres = np.sqrt(rng.uniform(0.035**2, 0.5**2, count))  # evenly over a ring
    loss_in_bels = 12.81 + 3.76 * np.log10(kilometres)
    gain = rng.exponential(10**-loss_in_bels)
    max_cpu_hz = rng.uniform(1e9, 2e9, count)
    vm_cycles = np.full(count, np.inf)
    return np.array([arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles])


class Setting(NamedTuple):
    """A family of random instances. ``draw_fields`` gives the rows of `columns.FIELDS`."""

    draw_fields: Callable[["np.random.Generator", int, _Scales], Floats]
    mean_bits: float
    radio: Radio
    max_power_w: float | None = None


SETTINGS = {
    "paper": Setting(_paper, MEAN_BITS, DEFAULT_RADIO),
    "cellular": Setting(_cellular, 2e6, Exponential(bandwidth=1e7, noise=1e-13), max_power_w=0.2),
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
    """Draw a feasible instance. docs/model.md has the distributions.

    Args:
        seed: a whole number from 0. The same arguments always give the same instance.
        mobiles: how many there are.
        order: "general"; "identical", in which who arrives first is due first; or "reverse", in
            which the windows are nested.
        setting: "paper", or "cellular": Shannon's radio, path loss and fading, and a peak power.
        duration: arrivals fall between 0 and this many seconds; in the two special orders,
            deadlines do too.
        latency: the mean length of a window in seconds, in the general order.
        mean_bits: the mean size of a task. If left out, it is the setting's own.
        limits: whether the general order has CPU and VM limits. The special orders have none.
        radio: the law of transmit power. If left out, it is the setting's own.
        gamma: γ, with which a CPU cycle at frequency f costs γf² joules.

    Returns:
        The instance. Mobiles that could not have finished within their limits were drawn again.

    Raises:
        InputError: an argument is out of its range, or almost no mobile can finish.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.random_instance(seed=7, mobiles=5)
        >>> len(instance), instance == meco.random_instance(seed=7, mobiles=5)
        (5, True)
        >>> meco.random_instance(setting="cellular").radio
        Exponential(bandwidth=10000000.0, noise=1e-13)
    """
    instance, _ = draw(
        seed=seed,
        mobiles=mobiles,
        order=order,
        setting=setting,
        duration=duration,
        latency=latency,
        limits=limits,
        gamma=gamma,
        # By identity, so that the paper's values still count as given when a user gives them.
        mean_bits=None if mean_bits is MEAN_BITS else mean_bits,
        radio=None if radio is DEFAULT_RADIO else radio,
    )
    return instance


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
    rng = np.random.default_rng(require_whole("seed", seed, 0))
    family = setting_named(setting)
    if require_whole("mobiles", mobiles, 1) > MAX_MOBILES:
        raise InputError(f"mobiles must be at most {MAX_MOBILES:,}, not {mobiles:,}")
    if order not in ORDERS:
        raise InputError(f"order must be one of {', '.join(ORDERS)}, not {order!r}")
    scales = _Scales(
        require_positive("duration", duration),
        require_positive("latency", latency),
        require_positive("mean_bits", family.mean_bits if mean_bits is None else mean_bits),
    )
    chosen_radio = family.radio if radio is None else radio

    def instance_of(fields: Floats) -> Instance:
        by_name = dict(zip(columns.FIELDS, fields, strict=True))
        return Instance(**by_name, radio=chosen_radio, gamma=gamma, max_power_w=family.max_power_w)

    fields = family.draw_fields(rng, mobiles, scales)
    if order != "general":
        fields[ARRIVAL], fields[DEADLINE] = _ordered_windows(rng, mobiles, order, duration)
    if order != "general" or not limits:
        fields[MAX_CPU] = np.inf
        fields[VM_CYCLES] = np.inf
        return instance_of(fields), 0

    was_redrawn = np.zeros(mobiles, bool)
    for _ in range(_MAX_REDRAWS):
        stuck = _short_of_cycles(fields)
        if not len(stuck) and family.max_power_w is not None:
            stuck = _short_of_time(instance_of(fields))
        if not len(stuck):
            return instance_of(fields), int(np.count_nonzero(was_redrawn))
        fields[:, stuck] = family.draw_fields(rng, len(stuck), scales)
        was_redrawn[stuck] = True
    raise InputError("almost no mobile can finish; lower mean_bits or pass limits=False")


def _ordered_windows(
    rng: "np.random.Generator", count: int, order: str, duration: float
) -> tuple[Floats, Floats]:
    """Sorted instants from 0 to ``duration``: first the arrivals, and then the deadlines."""
    inner = rng.uniform(0, duration, 2 * count - 2)
    instants = np.sort(np.append(inner, [0, duration]))
    arrival = instants[:count]
    deadline = instants[count:]
    if order == "reverse":
        return arrival, deadline[::-1]
    return arrival, deadline


def _short_of_cycles(fields: Floats) -> Ints:
    """The mobiles whose CPU and VM together cannot finish the task."""
    window = fields[DEADLINE] - fields[ARRIVAL]
    needed = fields[BITS] * fields[CYCLES]
    available = window * fields[MAX_CPU] + fields[VM_CYCLES]
    return np.flatnonzero(needed > available)


def _short_of_time(instance: Instance) -> Ints:
    """The mobiles that cannot send enough at peak power: alone if any, and otherwise together."""
    alone = np.flatnonzero(instance.min_offload > instance.latency * instance.top_rate)
    if len(alone):
        return alone
    return overloaded(instance.table, instance.radio)


def rayleigh(mean: Floats, seed: int) -> Floats:
    """Independent power gains under Rayleigh fading, with these means."""
    rng = np.random.default_rng(require_whole("seed", seed, 0))
    return np.asarray(rng.exponential(mean))
