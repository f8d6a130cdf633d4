"""The recipes of docs/own-terms.md, sized for an instance so that they can be met."""

import cvxpy as cp
import numpy as np

import meco_cvx as meco


def spent(m):
    return m.radio_energy + m.local_energy


def budget(instance, rng):
    """Server cycles between what the CPU limits force and what the optimum offloads."""
    cycles, free = instance.cycles_per_bit, meco.solve(instance).offloaded_bits
    most = cycles @ (instance.min_offload + rng.uniform(0.1, 0.9) * (free - instance.min_offload))
    return {"constraints": lambda m: [cycles @ m.offloaded_bits <= most]}


def battery(instance, rng):
    """A little more than each spends in a schedule that is optimal for other weights."""
    other = meco.solve(instance.replace(weight=10 ** rng.uniform(-1, 1, len(instance))))
    joules = spent(other) * rng.uniform(1.01, 1.5, len(instance))
    return {"constraints": lambda m: [spent(m) <= joules]}


def fairness(instance, rng):
    return {"objective": lambda m: cp.max(spent(m))}


def airtime_price(instance, rng):
    """A price at which the optimum's airtime would cost from 1% to ten times its energy."""
    free = meco.solve(instance)
    price = 10 ** rng.uniform(-2, 1) * free.energy / free.airtime.sum()
    return {"objective": lambda m: instance.weight @ spent(m) + price * cp.sum(m.airtime)}


RECIPES = {x.__name__: x for x in (budget, battery, fairness, airtime_price)}


def recipe(name, instance, seed):
    return RECIPES[name](instance, np.random.default_rng([seed, 3]))
