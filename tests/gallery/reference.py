"""The physical laws in NumPy, and SciPy's solver, to hold the gallery's models against."""

from types import SimpleNamespace

import numpy as np
from scipy.optimize import minimize

import meco_cvx as meco

TINY = 1e-9  # a lower bound that keeps a time or a band above 0


def solved(model, given):
    """The certified optimum, and the variables by their names."""
    problem = model.problem(**vars(given))
    answer = meco.certify(problem)
    assert answer.status == "optimal"
    values = {name: variable.value for name, variable in problem.var_dict.items()}
    return SimpleNamespace(value=answer.value, **values)


def cell(**changes):
    """Four devices that differ in every parameter. None of the values is a model's default."""
    values = {
        "bits": [3e5, 7e5, 5e5, 9e5],
        "cycles_per_bit": [900, 600, 1100, 700],
        "gain": [4e-12, 3e-13, 2e-11, 9e-13],
        "gamma": [1e-28, 2e-28, 0.5e-28, 1.5e-28],
        "max_cpu_hz": [2e9, 3e9, 2.5e9, 1.8e9],
        "max_power_w": [0.3, 0.1, 0.25, 0.15],
        "bandwidth": 1.5e6,
        "noise_density": 2e-20,
    }
    return parameters(**values | changes)


def parameters(**values):
    """Lists become arrays, and what is None is left out."""
    kept = {name: value for name, value in values.items() if value is not None}
    return SimpleNamespace(**{k: np.array(v) if type(v) is list else v for k, v in kept.items()})


def instance_of(given, arrival, deadline, **more):
    """The same devices and radio, for the exact method."""
    return meco.Instance(
        arrival,
        deadline,
        given.bits,
        given.cycles_per_bit,
        given.gain,
        max_cpu_hz=given.max_cpu_hz,
        radio=meco.Exponential(given.bandwidth, given.noise_density * given.bandwidth),
        gamma=given.gamma,
        max_power_w=given.max_power_w,
        **more,
    )


def rate_at(power, gain, given):
    """Shannon's bits a second."""
    return given.bandwidth * np.log2(1 + power * gain / (given.noise_density * given.bandwidth))


def power_for(rate, gain, given):
    """The inverse of `rate_at`."""
    return given.noise_density * given.bandwidth / gain * (2 ** (rate / given.bandwidth) - 1)


def cpu_energy(cycles, seconds, given):
    """Each cycle costs γ·f²."""
    return cycles * given.gamma * (cycles / seconds) ** 2


def at_most(left, right):
    """Whether this holds everywhere, to a millionth of the largest finite right side."""
    right = np.asarray(right, float)
    return bool(np.all(left <= right + 1e-6 * right[np.isfinite(right)].max(initial=0)))


def least(cost, slack, start, bounds):
    """SLSQP's least cost where no slack is negative. Variables and slacks should be near 1."""
    start = np.asarray(start, float)
    for _ in range(2):  # the second run has the cost in units of the optimum
        unit = abs(cost(start))
        found = minimize(
            lambda x, unit=unit: cost(x) / unit,
            start,
            method="SLSQP",
            bounds=bounds,
            constraints={"type": "ineq", "fun": lambda x: np.hstack(slack(x))},
            options={"ftol": 1e-11, "maxiter": 500},
        )
        start = found.x
    assert np.hstack(slack(found.x)).min() > -1e-7
    return cost(found.x)
