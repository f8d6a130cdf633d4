"""Seeded instances that are hard on purpose. The tests and the benchmarks share them."""

import numpy as np

import meco_cvx as meco
from meco_cvx.problem.columns import DEVICES

SHAPES = ("scattered", "ties", "nested", "chained", "staircase", "wide")


def windows(rng, count, shape):
    if shape == "ties":  # a coarse decimal grid: exact ties, and near-ties such as 0.1 + 0.2
        arrival = rng.integers(0, 8, count) * 0.1
        return arrival, arrival + rng.integers(1, 6, count) * 0.1
    if shape == "nested":
        instants = np.sort(rng.uniform(0, 3, 2 * count))
        return instants[:count], instants[count:][::-1]
    if shape == "chained":
        arrival = np.cumsum(rng.uniform(0.1, 1, count))
        return arrival, arrival + rng.choice([0.5, 1.0, 2.0])
    if shape == "staircase":  # all arrive together
        return np.zeros(count), np.sort(10 ** rng.uniform(-2, 1, count))
    arrival = rng.uniform(0, 3, count)
    length = 10 ** rng.uniform(-3, 1, count) if shape == "wide" else rng.uniform(0.02, 1.5, count)
    return arrival, arrival + length


def hard_instance(seed, most=40, shapes=SHAPES):
    """Mixes window shapes, limits from none to exactly tight, both radios and many decades."""
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, most + 1))
    arrival, deadline = windows(rng, count, rng.choice(shapes))
    shift = rng.choice([0.0, 0.0, -2.0, 10.0])
    arrival, deadline = arrival + shift, deadline + shift
    bits = 3e4 * 10 ** (rng.choice([0.3, 2, 4]) * rng.uniform(-1, 1, count))
    bits[rng.random(count) < 0.05] = 0
    gain = 1e-3 * 10 ** (rng.choice([0.5, 3, 6]) * rng.uniform(-1, 1, count))
    cycles = rng.uniform(500, 1500, count)

    # The share of each task that the CPU could compute, and the share that the VM could take.
    local = rng.choice([0.0, 0.3, 0.999, 1.0, np.inf], count) if rng.random() < 0.7 else np.inf
    served = np.maximum(1 - local, 0) + rng.choice([0.0, 0.01, 0.5, np.inf, np.inf], count)
    work = np.maximum(bits, 1e-9) * cycles
    max_cpu_hz, vm_cycles = local * work / (deadline - arrival), served * work

    if rng.random() < 0.6:
        order = rng.choice([1.2, 2, 3, 6, rng.uniform(1.2, 6)])
        radio = meco.Monomial(10 ** rng.uniform(-16, -4) / 1e5**order, order)
    else:  # enough bandwidth that the forced bits cannot overflow a double
        forced = (bits * np.maximum(1 - local, 0) / (deadline - arrival)).sum()
        bandwidth = max(10 ** rng.uniform(3, 9), forced / 10 ** rng.uniform(0, 2.5))
        radio = meco.Exponential(bandwidth, 10 ** rng.uniform(-15, -5))
    shuffle = rng.permutation(count)
    fields = np.array([arrival, deadline, bits, cycles, gain, max_cpu_hz, vm_cycles])[:, shuffle]
    return meco.Instance(*fields, radio=radio)


def device_instance(seed, most=40, fields=DEVICES, unix=False):
    """A `hard_instance` with a random mix of these fields, often tied, and feasible.

    Peak powers are those that the optimum without them uses, times factors from exactly 1, so that
    limits just bind. Where a mobile need not send they may lie far lower.
    """
    plain, rng = hard_instance(seed, most), np.random.default_rng([seed, 1])
    count = len(plain)
    if unix:  # with the CPUs' limits kept as tight as they were
        arrival, deadline = plain.arrival + 1.7e9, plain.deadline + 1.7e9
        cpu = plain.max_cpu_hz * (plain.latency / (deadline - arrival))
        plain = plain.replace(arrival=arrival, deadline=deadline, max_cpu_hz=cpu)
    chosen = [x for x in fields if rng.random() < 0.6] or [rng.choice(fields)]

    def spread(decades):
        levels = 10 ** (rng.choice([0.3, decades]) * rng.uniform(-1, 1, count))
        return rng.choice(levels[:2], count) if rng.random() < 0.3 else levels

    def some(values, otherwise):
        return np.where(rng.random(count) < rng.choice([0.4, 1.0]), values, otherwise)

    def power(solution):
        rate = solution.offloaded_bits / np.where(solution.airtime > 0, solution.airtime, 1)
        return plain.radio.power(rate, plain.gain), rate

    given = {"gamma": 1e-28 * spread(3), "weight": spread(3)}
    enough = plain.bits * plain.cycles_per_bit / plain.latency
    needed = np.where(plain.max_cpu_hz < enough, plain.max_cpu_hz, enough * (1 + spread(1)))
    given["fixed_cpu_hz"] = some(needed, np.inf)
    instance = plain.replace(**{x: given[x] for x in chosen if x in given})
    if "circuit_power_w" in chosen:
        used = power(meco.solve(instance, tol=1.0))[0]
        usual = np.median(used[used > 0]) if used.any() else 1e-3
        instance = instance.replace(circuit_power_w=some(usual * spread(3), 0))
    if "max_power_w" in chosen:
        # Under other weights, so that the limits bind at prices that differ from the optimum's.
        other = instance.replace(weight=spread(2)) if rng.random() < 0.6 else instance
        best = meco.solve(other, tol=1.0)
        sends, style = best.airtime > 0, rng.random()
        bits = np.where(rng.random(count) < style, plain.min_offload, best.offloaded_bits)
        bits = np.where(bits > 0, bits, best.offloaded_bits * rng.choice([0.01, 0.5, 1], count))
        rate = np.maximum(bits, instance.min_offload) / np.where(sends, best.airtime, 1)
        factors = [[1.0], [1, 1 + 1e-12, 1 + 1e-9, 1 + 1e-6, 1.01], [1.001, 1.5, 10]]
        peak = plain.radio.power(rate, plain.gain) * rng.choice(factors[rng.integers(3)], count)
        instance = instance.replace(max_power_w=some(np.where(peak > 1e-300, peak, 1.0), np.inf))
    return instance


def equipped_cell(seed):
    """A draw of the cellular setting with the other four fields too; half the CPUs are fixed."""
    cell, rng = meco.random_instance(seed, setting="cellular"), np.random.default_rng([seed, 2])
    return cell.replace(
        gamma=10 ** rng.uniform(-28, -27, len(cell)),
        circuit_power_w=rng.uniform(0, 0.1, len(cell)),
        weight=rng.uniform(0.5, 5, len(cell)),
        fixed_cpu_hz=np.where(rng.random(len(cell)) < 0.5, cell.max_cpu_hz, np.inf),
    )


def loaded_cell(seed):
    """Up to 40 tasks of megabits within two seconds, at 3GPP path loss with Rayleigh fading."""
    rng = np.random.default_rng([seed, 7])
    count = int(rng.choice([10, 20, 40]))
    arrival, kilometres = rng.uniform(0, 1, count), np.sqrt(rng.uniform(0.01**2, 0.5**2, count))
    gain = 10 ** (-(128.1 + 37.6 * np.log10(kilometres)) / 10) * rng.exponential(1, count)
    deadline, bits = arrival + rng.uniform(0.1, 1, count), rng.uniform(1e5, 3e6, count)
    cycles, radio = rng.uniform(500, 1500, count), meco.Exponential(rng.uniform(1e6, 1e7), 1e-13)
    return meco.Instance(arrival, deadline, bits, cycles, gain, radio=radio)


LOPSIDED = ("steep", "staggered", "geometric", "tied")


def lopsided_instance(count, kind, mirrored=False):
    """Instances on which a split at the clearing price peels off only a few mobiles."""
    k = np.arange(count)
    if mirrored:  # in time
        instance = lopsided_instance(count, kind)
        return instance.replace(arrival=-instance.deadline, deadline=-instance.arrival)
    if kind == "tied":
        # Fixed CPUs of one speed, so that all demands jump at one price, over forty decades.
        bits = 10 ** (40 - 40 * k / count)
        return meco.Instance(
            0, k + 1.0, bits, 1, 1, fixed_cpu_hz=1e41, radio=meco.Monomial(1, 2), gamma=1e-82
        )
    if kind == "steep":
        # A chain of mobiles for which airtime is worth a nearly constant price, falling along the
        # chain. The dearest one alone wants all the time there is.
        bits = 3e4 * np.exp(-5.0 * k / count)
        return meco.Instance(k, k + 1.5, bits, 1000, 1e-3, radio=meco.Monomial(1e-6, 3))
    if kind == "staggered":
        # Each window overlaps a thousand later ones, and the tasks grow over thirty decades.
        bits = 10 ** (1 + 30 * k / count)
        return meco.Instance(k, k + 1000.0, bits, 1000, 1e-3, max_cpu_hz=0)
    if kind == "geometric":
        # Nested windows whose densities fall over sixty decades, with no local CPU.
        bits = 10 ** (30 - 60 * k / count)
        return meco.Instance(0, k + 1.0, bits, 1, 1, max_cpu_hz=0, radio=meco.Monomial(1, 2))
    raise ValueError(kind)
