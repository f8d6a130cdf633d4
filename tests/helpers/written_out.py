"""References for features that combine: the model in plain CVXPY, and every binary choice."""

from itertools import pairwise, product

import cvxpy as cp
import numpy as np

import meco_cvx as meco


def _pairs(arrival, deadline, cuts=()):
    """The length of each epoch, and the (task, epoch) pairs with each epoch's middle."""
    edges = np.unique(np.concatenate([arrival, deadline, cuts]))
    middles = np.array([(a + b) / 2 for a, b in pairwise(edges)])
    task, epoch = np.nonzero((arrival[:, None] < middles) & (middles < deadline[:, None]))
    return np.diff(edges), task, epoch, middles[epoch]


def _sum_by(index, count):
    return (np.arange(count)[:, None] == index).astype(float)


def _radio(x, gains, block):
    """Each mobile's bits and joules, and the constraints."""
    cuts = [] if gains is None else block * np.arange(np.shape(gains)[1])
    lengths, task, epoch, middle = _pairs(x.arrival, x.deadline, cuts)
    gain = x.gain[task] if gains is None else gains[task, (middle // block).astype(int)]
    bits = cp.Variable(len(task), nonneg=True)
    time = cp.Variable(len(task), nonneg=True)
    z = cp.Variable(len(task))
    rules = [_sum_by(epoch, len(lengths)) @ time <= lengths]
    if isinstance(x.radio, meco.Monomial):
        rules.append(cp.PowCone3D(z, time, bits, 1 / x.radio.order))
        joules = cp.multiply(x.radio.coefficient / gain, z)
    else:
        rules.append(cp.ExpCone(np.log(2) / x.radio.bandwidth * bits, time, z))
        joules = cp.multiply(x.radio.noise / gain, z - time)
    top_rate = x.radio.rate(x.max_power_w[task], gain)
    peaked = np.flatnonzero(top_rate < np.inf)
    if len(peaked):
        rules.append(bits[peaked] <= cp.multiply(top_rate[peaked], time[peaked]))
    total = _sum_by(task, len(x))
    airtime = total @ time
    return total @ bits, total @ joules + cp.multiply(x.circuit_power_w, airtime), rules


def _cpus(x, kept):
    """Each task's local joules, and the constraints."""
    ids = np.array([name or f"own {k}" for k, name in enumerate(x.cpu_id or [None] * len(x))])
    seconds = 0
    rules = []
    for name in np.unique(ids):
        own = np.flatnonzero(ids == name)
        lengths, task, epoch, _ = _pairs(x.arrival[own], x.deadline[own])
        share = cp.Variable(len(task), nonneg=True)
        rules.append(_sum_by(epoch, len(lengths)) @ share <= lengths)
        seconds = seconds + _sum_by(own[task], len(x)) @ share

    cycles = cp.multiply(x.cycles_per_bit, kept)
    top = np.minimum(x.max_cpu_hz, x.fixed_cpu_hz)
    limited = np.flatnonzero(top < np.inf)
    if len(limited):
        rules.append(cycles[limited] <= cp.multiply(top[limited], seconds[limited]))
    gamma = np.broadcast_to(x.gamma, len(x))
    scales = np.flatnonzero(x.fixed_cpu_hz == np.inf)
    joules = cp.multiply(gamma * np.where(x.fixed_cpu_hz < np.inf, x.fixed_cpu_hz, 0) ** 2, cycles)
    if len(scales):
        cubes = cp.Variable(len(scales))  # cycles³ / seconds²
        rules.append(cp.PowCone3D(cubes, seconds[scales], cycles[scales], 1 / 3))
        joules = joules + _sum_by(scales, len(x)) @ cp.multiply(gamma[scales], cubes)
    return joules, rules


def in_plain_cvxpy(x, gains=None, block=None, budget=None):
    """The problem in SI units. ``gains`` has a column for each block from time 0."""
    sent, radio, rules = _radio(x, gains, block)
    kept = cp.Variable(len(x), nonneg=True)
    local, cpu_rules = _cpus(x, kept)
    cycles = cp.multiply(x.cycles_per_bit, sent)
    rules += [*cpu_rules, sent + kept == x.bits, cycles <= x.vm_cycles]
    if budget is not None:
        rules.append(cp.sum(cycles) <= budget)
    return cp.Problem(cp.Minimize(x.weight @ (radio + local)), rules)


def best_choice(x, budget=np.inf, solve=meco.solve):
    """The least energy of all choices of who offloads whose cycles fit the budget; inf if none."""
    cycles = x.bits * x.cycles_per_bit
    least = np.inf
    for choice in product([False, True], repeat=len(x)):
        offloads = np.array(choice)
        if cycles[offloads].sum() > budget:
            continue
        forced = x.replace(
            max_cpu_hz=np.where(offloads, 0, x.max_cpu_hz),
            vm_cycles=np.where(offloads, x.vm_cycles, 0),
        )
        try:
            least = min(least, solve(forced).energy)
        except meco.InfeasibleError:
            continue
    return least
