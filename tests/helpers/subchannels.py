"""OFDMA under peak and circuit powers: small cases, and references that share no code with it."""

from functools import cache
from itertools import product

import cvxpy as cp
import numpy as np

import meco_cvx as meco

RADIOS = meco.Monomial(1, 3), meco.Exponential(1, 1), meco.Monomial(1, 1.5)


def small_case(seed, mobiles=2, subchannels=2):
    """Mobiles in at most two epochs, with numbers near 1 and all five fields of a device."""
    rng = np.random.default_rng(seed)

    def sometimes(low, high, otherwise):
        return np.where(rng.random(mobiles) < 0.7, rng.uniform(low, high, mobiles), otherwise)

    middle = rng.uniform(0.3, 1)
    arrival, deadline = np.array([(0, 1.3), (0, middle), (middle, 1.3)])[
        rng.choice(3, mobiles, p=[0.6, 0.2, 0.2])
    ].T
    bits = rng.uniform(1, 3, mobiles) * (deadline - arrival)
    instance = meco.Instance(
        arrival,
        deadline,
        bits,
        cycles_per_bit=1,
        gain=1,
        max_cpu_hz=sometimes(0.5, 2, np.inf),
        radio=RADIOS[seed % 3],
        gamma=rng.uniform(0.5, 4, mobiles),
        max_power_w=sometimes(0.3, 2, np.inf),
        circuit_power_w=sometimes(0.1, 4, 0),
        weight=rng.uniform(0.5, 2, mobiles),
    )
    if seed % 4 == 0:
        instance = instance.replace(fixed_cpu_hz=instance.max_cpu_hz)
    return instance, rng.exponential(2, (mobiles, subchannels))


def least_in_cells(instance, gains, k, cells):
    """Mobile k's optimum in these (epoch, subchannel) cells, by plain CVXPY; or ∞."""
    radio = instance.radio
    size = instance.bits[k]
    sent = cp.Constant(0)
    joules = cp.Constant(0)
    rules = []
    for n in {n for n, _ in cells}:
        gain = gains[k, [j for epoch, j in cells if epoch == n]]
        on_air = cp.Variable()
        bits = cp.Variable(len(gain), nonneg=True)
        z = cp.Variable(len(gain))
        time = on_air * np.ones(len(gain))
        if isinstance(radio, meco.Monomial):
            rules.append(cp.PowCone3D(z, time, bits, 1 / radio.order))
            radiated = z @ (radio.coefficient / gain)
        else:
            rules.append(cp.ExpCone(bits * np.log(2) / radio.bandwidth, time, z))
            radiated = (z - time) @ (radio.noise / gain)
        rules.append(on_air <= instance.epochs.lengths[n])
        if instance.max_power_w[k] < np.inf:
            rules.append(radiated <= instance.max_power_w[k] * on_air)
        sent += cp.sum(bits)
        joules += radiated + instance.circuit_power_w[k] * on_air
    joules += instance.local_coefficient[k] * cp.pos(size - sent) ** 3
    joules += instance.joules_per_local_bit[k] * (size - sent)
    if not cells:
        return np.inf if instance.min_offload[k] else instance.weight[k] * joules.value
    rules += [sent >= instance.min_offload[k], sent <= instance.max_offload[k]]
    return instance.weight[k] * cp.Problem(cp.Minimize(joules), rules).solve("CLARABEL")


def optimum_by_enumeration(instance, gains):
    """The least energy over all ways to share out the cells; ∞ if none serves every mobile."""
    epochs = instance.epochs
    cells = list(product(range(len(epochs)), range(gains.shape[1])))
    takers = [np.flatnonzero((epochs.first <= n) & (n < epochs.stop)) for n, _ in cells]
    least = cache(lambda k, own: least_in_cells(instance, gains, k, own))

    def energy(holders):
        holder = dict(zip(cells, holders, strict=True))
        return sum(
            least(k, tuple(cell for cell in cells if holder[cell] == k))
            for k in range(len(instance))
        )

    return min(map(energy, product(*takers)))
