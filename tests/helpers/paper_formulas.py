"""The paper's formulas and general-purpose minimisers, sharing no code with the package."""

import numpy as np
from scipy.optimize import brentq, minimize_scalar

import meco_cvx as meco


def radio_energy(instance, k, bits, time):
    radio, gain = instance.radio, instance.gain[k]
    if isinstance(radio, meco.Monomial):
        return radio.coefficient * bits**radio.order / (gain * time ** (radio.order - 1))
    return time * radio.noise * np.expm1(np.log(2) * bits / time / radio.bandwidth) / gain


def local_energy(instance, k, sent):
    cycles = instance.cycles_per_bit[k] * (instance.bits[k] - sent)
    return instance.gamma * cycles**3 / instance.latency[k] ** 2


def minimiser(function, low, high):
    """Where a convex function is least on [low, high], by bounded scalar search."""
    inner = minimize_scalar(
        function, bounds=(low, high), method="bounded", options={"xatol": 1e-12 * high}
    ).x
    return min([inner, low, high], key=function)


def best_bits(instance, k, time):
    """P2 and P5 for one mobile with a total airtime."""
    return minimiser(
        lambda x: radio_energy(instance, k, x, time) + local_energy(instance, k, x),
        instance.min_offload[k],
        instance.max_offload[k],
    )


def phi(instance, k, time):
    """The root of the equation that defines φ_k."""
    m, size = instance.radio.order, instance.bits[k]
    a, b = a_and_b(instance)
    right = 3 * b[k] / (m * a[k] * instance.latency[k] ** 2) * time ** (m - 1)
    return brentq(lambda x: (size - x) ** (m - 1) - right * x**2, 0, size, xtol=1e-300, rtol=1e-14)


def a_and_b(instance):
    return instance.radio.coefficient / instance.gain, instance.gamma * instance.cycles_per_bit**3


def by_epoch(solution):
    """A solution's ℓ_kn and t_kn as matrices."""
    edges, slots = solution.instance.epochs.edges, solution.schedule
    overlap = np.minimum(slots.end[:, None], edges[1:]) - np.maximum(
        slots.start[:, None], edges[:-1]
    )
    overlap = np.maximum(overlap, 0)
    bits, time = np.zeros((2, len(solution.instance), len(edges) - 1))
    np.add.at(time, slots.mobile, overlap)
    np.add.at(bits, slots.mobile, overlap * (slots.bits / (slots.end - slots.start))[:, None])
    return bits, time
