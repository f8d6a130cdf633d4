"""The features that combine, each as a change to a cellular draw or to the call that solves it."""

import cvxpy as cp
import numpy as np

import meco_cvx as meco

# Each gives the instance's field from a generator and the instance.
FIELDS = {
    "gamma": lambda rng, x: 1e-28 * rng.uniform(0.5, 2, len(x)),
    "max_power_w": lambda rng, x: rng.uniform(0.2, 0.4, len(x)),
    "circuit_power_w": lambda rng, x: rng.uniform(0, 0.1, len(x)),
    "weight": lambda rng, x: rng.uniform(0.2, 5, len(x)),
    "fixed_cpu_hz": lambda rng, x: np.where(rng.random(len(x)) < 0.5, x.max_cpu_hz, np.inf),
    "cpu_id": lambda rng, x: np.arange(len(x)) % max(len(x) // 4, 1),
}

# Each gives its function's keywords from the seed.
EXTENSIONS = {
    "robust": lambda seed: {"gain_error": 0.1, "arrival_error": 0.002, "deadline_error": 0.002},
    "fading": lambda seed: {"seed": seed},
    "binary": lambda seed: {},
}


def cycles(m):
    return m.instance.cycles_per_bit @ m.offloaded_bits


def spent(m):
    return m.instance.weight @ (m.radio_energy + m.local_energy)


def server_budget(x):
    """Nine tenths of the cycles that the server would get with a CPU for each task."""
    alone = meco.solve(x.replace(cpu_id=None))
    return {"constraints": lambda m: [cycles(m) <= 0.9 * cycles(alone)]}


def bought_cycles(x):
    """The same budget, and a variable for cycles beyond it, at twice a local cycle's energy."""
    alone = meco.solve(x.replace(cpu_id=None))
    bought = cp.Variable(nonneg=True, name="bought")
    return {
        "constraints": lambda m: [cycles(m) <= 0.9 * cycles(alone) + bought],
        "objective": lambda m: spent(m) + 2e-10 * bought,
    }


def rented_servers(x):
    """Three servers, each with a boolean and a rent, that add to half of that optimum's cycles."""
    alone = meco.solve(x.replace(cpu_id=None))
    is_rented = cp.Variable(3, boolean=True, name="is_rented")
    share = 0.5 + np.array([0.15, 0.3, 0.45]) @ is_rented
    rent = alone.energy * np.array([0.1, 0.15, 0.25]) @ is_rented
    return {
        "constraints": lambda m: [cycles(m) <= share * cycles(alone)],
        "objective": lambda m: spent(m) + rent,
    }


TERMS = {"terms": server_budget, "own variable": bought_cycles, "own boolean": rented_servers}


class Mix:
    """One draw with the features of these names."""

    def __init__(self, names, seed, mobiles=30, setting="cellular", **draw):
        instance = meco.random_instance(seed, mobiles, setting=setting, **draw)
        rng = np.random.default_rng(seed)
        fields = {name: FIELDS[name](rng, instance) for name in FIELDS if name in names}
        self.instance = instance.replace(**fields)
        self.extensions = [name for name in EXTENSIONS if name in names]
        self.keywords = {k: v for x in self.extensions for k, v in EXTENSIONS[x](seed).items()}
        self.terms = next((TERMS[name](self.instance) for name in TERMS if name in names), {})

    def solve(self, **options):
        arguments = self.keywords | self.terms | options
        match self.extensions:
            case []:
                return meco.solve(self.instance, **arguments)
            case [name]:
                return getattr(meco.extensions, name)(self.instance, **arguments)
        return meco.extensions.combined(self.instance, self.extensions, **arguments)

    def verify(self, schedule, **options):
        return meco.verify(self.instance, schedule, **self.terms, **options)
