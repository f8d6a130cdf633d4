"""Small seeded cases of the extensions, and their optima by enumeration.

The tests run a few of each, and benchmarks/extensions.py runs them in full.
"""

from contextlib import suppress
from itertools import permutations, product

import numpy as np

import meco_cvx as meco
from meco_cvx.extensions.cloud_time.solver import OrderSearch
from meco_cvx.features.cloud_time.rules import CloudTime


def binary_case(seed):
    """2 to 12 mobiles. In every other case local computing competes; in some, CPUs are limited."""
    radio = meco.Monomial(1e-22 if seed % 2 else 1e-25)
    drawn = meco.random_instance(
        seed, 2 + seed % 11, duration=1.0, limits=seed % 3 == 0, radio=radio
    )
    return drawn.replace(vm_cycles=None)


def binary_optimum(instance):
    sends = np.array(list(product([False, True], repeat=len(instance))))
    sends = sends[(sends | (instance.min_offload == 0)).all(axis=1)]
    limits = np.where(sends, 0, np.inf), np.where(sends, np.inf, 0)
    if not instance.devices:
        fields = instance.table[:5]
        return meco.solve_batch(*fields, *limits, radio=instance.radio, workers=1).energy.min()
    least = np.inf
    for cpu, vm in zip(*limits, strict=True):  # one at a time, as some overload the channel
        with suppress(meco.InfeasibleError):
            least = min(least, meco.solve(instance.replace(max_cpu_hz=cpu, vm_cycles=vm)).energy)
    return least


def cloud_case(seed, most=5):
    """Crowded mobiles with close deadlines, whose VMs would need up to half of each window."""
    rng, count = np.random.default_rng(seed), 2 + seed % (most - 1)
    radio = meco.Monomial(1e-23 if seed % 2 else 1e-25)
    drawn = meco.random_instance(seed, count, limits=False, radio=radio)
    instance = drawn.replace(
        arrival=rng.uniform(0, 0.5, count), deadline=rng.uniform(0.8, 1.0, count)
    )
    return instance, rng.uniform(0, 0.5, count) * instance.latency / instance.bits


def cloud_optimum(instance, seconds_per_bit):
    search = OrderSearch(CloudTime(instance, seconds_per_bit), 1e-6)
    for order in permutations(range(len(instance))):
        search.solve_order(np.array(order))
    return search.best.energy


def ofdma_case(seed):
    """Two or three mobiles on two subchannels, with m = 3."""
    radio = meco.Monomial(1e-23 if seed % 3 == 0 else 1e-25)
    instance = meco.random_instance(seed, 2 + seed % 2, duration=0.3, limits=False, radio=radio)
    return instance, np.random.default_rng(seed).exponential(1e-3, (len(instance), 2))


def loaded_case(seed, steps=4):
    """5 to 10 mobiles with megabit tasks on two subchannels, due at multiples of 0.5 s.

    In every other case they arrive on that grid too, and in every third their CPUs are limited.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(5, 11))
    due = rng.integers(1, steps + 1, count)
    cell = meco.random_instance(seed, count, setting="cellular", limits=False)
    instance = cell.replace(
        arrival=0.5 * rng.integers(0, due) * (seed % 2),
        deadline=0.5 * due,
        bits=rng.uniform(1e6, 5e6, count),
        max_cpu_hz=None if seed % 3 else rng.uniform(2e9, 8e9, count),
        max_power_w=None,
    )
    return instance, rng.exponential(instance.gain[:, None], (count, 2))


def ofdma_optimum(instance, gains):
    """The least energy over all ways to share out the cells; infinite if there is none.

    Each mobile's energy in each set of cells comes from bisection on the cost of its last bit.
    """
    epochs, lanes, radio = instance.epochs, gains.shape[1], instance.radio
    epoch, lane = np.divmod(np.arange(len(epochs) * lanes), lanes)
    sets = np.arange(2 ** len(epoch))
    holds, least = sets[:, None] >> np.arange(len(epoch)) & 1, np.zeros(len(sets))
    for k in range(len(instance)):
        inside = (epochs.first[k] <= epoch) & (epoch < epochs.stop[k])
        own = sets[~(holds & ~inside).any(axis=1)]
        time, gain = holds[own] * epochs.lengths[epoch], gains[k, lane]
        size, beta, must = instance.bits[k], instance.local_coefficient[k], instance.min_offload[k]
        low, high = np.full((len(own), 1), -150.0), np.full((len(own), 1), 150.0)
        for _ in range(60):
            cost = np.exp(middle := (low + high) / 2)
            if isinstance(radio, meco.Monomial):
                rate = (cost * gain / (radio.order * radio.coefficient)) ** (1 / (radio.order - 1))
            else:
                first_bit = radio.noise * np.log(2) / (gain * radio.bandwidth)
                rate = radio.bandwidth * np.log2(np.maximum(cost / first_bit, 1))
            sent = (time * rate).sum(axis=1, keepdims=True)
            short = sent < np.maximum(size - np.sqrt(cost / (3 * beta)), must)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        energy = (time * radio.power(rate, gain)).sum(axis=1) + beta * (size - sent[:, 0]) ** 3
        energy[sent[:, 0] < must * (1 - 1e-9)] = np.inf
        before, least = least, np.full(len(sets), np.inf)
        for taken, joules in zip(own, energy, strict=True):
            rest = sets[sets & taken == 0]
            least[rest | taken] = np.minimum(least[rest | taken], before[rest] + joules)
    return least.min()


def robust_case(seed):
    """The paper's setting with 20% errors in gain, and 5% of the window at either end."""
    instance = meco.random_instance(seed)
    errors = {"arrival_error": 0.05 * instance.latency, "deadline_error": 0.05 * instance.latency}
    return instance, {"gain_error": 0.2, **errors}


def realisation(instance, errors, rng):
    """Values within the errors. About half lie at one end of their range."""
    gain, arrival, deadline = np.clip(rng.uniform(-2, 2, (3, len(instance))), -1, 1)
    return instance.replace(
        gain=instance.gain * (1 + gain * errors["gain_error"]),
        arrival=instance.arrival + arrival * errors["arrival_error"],
        deadline=instance.deadline + deadline * errors["deadline_error"],
    )
