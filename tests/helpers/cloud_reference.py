"""Small cases of cloud time under peak and circuit powers, and their optima in plain CVXPY."""

from itertools import permutations

import cvxpy as cp
import numpy as np

import meco_cvx as meco


def powered_cloud_case(seed, most=3):
    """Crowded mobiles in small units, most of which must offload. Some cases are infeasible."""
    rng = np.random.default_rng([seed, 3])
    count = 2 + seed % (most - 1)
    radio = meco.Exponential(2, 1) if seed // 2 % 2 else meco.Monomial(0.2, 3)
    arrival = rng.uniform(0, 0.5, count)
    deadline = rng.uniform(0.8, 1.0, count)
    bits = rng.uniform(1, 2, count)
    gain = rng.uniform(0.5, 2, count)
    instance = meco.Instance(
        arrival,
        deadline,
        bits,
        cycles_per_bit=1,
        gain=gain,
        max_cpu_hz=rng.uniform(0.4, 1.2, count) * bits / (deadline - arrival),
        radio=radio,
        gamma=1,
        max_power_w=radio.power(rng.uniform(1.5, 4, count), gain),
        circuit_power_w=rng.choice([0, 2], count),
    )
    return instance, rng.uniform(0, 0.4, count) * instance.latency / bits


def cloud_optimum_by_cvxpy(instance, seconds_per_bit):
    """The least energy over all orders of completion; infinite if each is proved infeasible."""
    least = np.inf
    for order in permutations(range(len(instance))):
        order = np.array(order)
        answer = meco.certify(_in_order(instance.subset(order), seconds_per_bit[order]))
        assert answer.status in ("optimal", "infeasible")
        if answer.status == "optimal":
            least = min(least, answer.value)
    return least


def _in_order(x, seconds_per_bit):
    """The uploads end in the mobiles' order, so no work that ends with k may pass k's deadline."""
    count = len(x)
    sent = cp.Variable(count, nonneg=True)
    time = cp.Variable(count, nonneg=True)
    z = cp.Variable(count)
    if isinstance(x.radio, meco.Monomial):
        cone = cp.PowCone3D(z, time, sent, 1 / x.radio.order)
        radio = cp.multiply(x.radio.coefficient / x.gain, z)
    else:
        cone = cp.ExpCone(np.log(2) / x.radio.bandwidth * sent, time, z)
        radio = cp.multiply(x.radio.noise / x.gain, z - time)
    cycles = cp.multiply(x.cycles_per_bit, x.bits - sent)
    rules = [
        cone,
        radio <= cp.multiply(x.max_power_w, time),
        cycles >= 0,
        cycles <= x.max_cpu_hz * x.latency,
    ]
    for k in range(count):
        for opens in x.arrival[: k + 1]:
            is_inside = (np.arange(count) <= k) & (x.arrival >= opens)
            rules.append(opens + is_inside @ time + seconds_per_bit[k] * sent[k] <= x.deadline[k])
    local = (x.gamma / x.latency**2) @ cp.power(cycles, 3)
    return cp.Problem(cp.Minimize(cp.sum(radio) + x.circuit_power_w @ time + local), rules)
