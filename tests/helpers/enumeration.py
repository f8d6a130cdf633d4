"""Small seeded cases of the extensions, and their optima by enumeration.

The tests run a few of each, and benchmarks/extensions.py runs them in full.
"""

from functools import cache
from itertools import permutations, product

import numpy as np
from scipy.optimize import minimize_scalar

import meco_cvx as meco
from meco_cvx.extensions.cloud_time.rules import CloudTime
from meco_cvx.extensions.cloud_time.solver import OrderSearch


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
    fields = instance.table[:5]
    limits = np.where(sends, 0, np.inf), np.where(sends, np.inf, 0)
    return meco.solve_batch(*fields, *limits, radio=instance.radio, workers=1).energy.min()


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


def ofdma_optimum(instance, gains):
    epochs = instance.epochs
    cells = [(n, j) for n in range(len(epochs)) for j in range(gains.shape[1])]
    cells = [(n, j) for n, j in cells if len(epochs.user_set(n))]

    @cache
    def energy(k, held):
        # For m = 3 the best rate in a cell is in proportion to the root of its gain.
        reach = sum(epochs.lengths[n] * gains[k, j] ** 0.5 for n, j in held)
        size, beta = instance.bits[k], instance.local_coefficient[k]
        if not held:
            return beta * size**3

        def total(share):
            radio = instance.radio.coefficient * (share * size) ** 3 / reach**2
            return radio + beta * ((1 - share) * size) ** 3

        return minimize_scalar(total, bounds=(0, 1), options={"xatol": 1e-12}).fun

    return min(
        sum(
            energy(k, tuple(cell for cell, owner in zip(cells, owners, strict=True) if owner == k))
            for k in range(len(instance))
        )
        for owners in product(*(epochs.user_set(n).tolist() for n, _ in cells))
    )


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
