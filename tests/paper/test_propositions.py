"""Each proposition, as the kernels apply it, against a numerical minimiser."""

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.paper_formulas import a_and_b, best_bits, by_epoch, local_energy, radio_energy
from scipy.optimize import minimize

import meco_cvx as meco

# Radios under which sending and computing compete, so that neither step is trivial.
RADIOS = {
    "m=1.5": meco.Monomial(1e-16, 1.5),
    "m=3": meco.Monomial(1e-23, 3),
    "m=4.5": meco.Monomial(1e-30, 4.5),
    "exponential": meco.Exponential(1e5, 1e-9),
}


@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
def test_propositions_1_and_3_partition_the_data(radio):
    instance = meco.random_instance(1, 20, radio=radio)
    solution = meco.solve(instance, "equal-time")
    epochs = instance.epochs
    for k in range(len(instance)):
        time = sum(epochs.lengths[n] / len(epochs.user_set(n)) for n in epochs.epoch_set(k))
        expected = best_bits(instance, k, time)
        assert solution.offloaded_bits[k] == approx(expected, abs=1e-6 * instance.bits[k])


@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
def test_propositions_2_and_4_divide_the_time(radio):
    instance = meco.random_instance(2, 6, duration=1, radio=radio)
    before, _ = by_epoch(meco.solve(instance, "equal-time"))
    bits, time = by_epoch(meco.solve(instance, "one-round"))
    np.testing.assert_allclose(bits, before, rtol=1e-9, atol=1e-9)
    contested = np.flatnonzero((bits > 0).sum(axis=0) > 1)
    assert len(contested) >= 3
    for n in contested:
        users, length = np.flatnonzero(bits[:, n] > 0), instance.epochs.lengths[n]

        def shares(x, length=length):
            return length * np.exp(x) / np.exp(x).sum()

        def log_energy(x, n=n, users=users, shares=shares):
            return np.log(radio_energy(instance, users, bits[users, n], shares(x)).sum())

        best = minimize(log_energy, np.log(bits[users, n]), method="BFGS", jac="3-point", tol=1e-10)
        assert log_energy(np.log(time[users, n])) <= best.fun + 1e-12
        np.testing.assert_allclose(time[users, n], shares(best.x), atol=1e-4 * length)


def test_proposition_5_offloads_a_fixed_proportion():
    instance = meco.random_instance(3, 8, "identical", radio=meco.Monomial(1e-23))
    solution = meco.solve(instance, "ordered")
    (a, b), time, size = a_and_b(instance), solution.airtime, instance.bits
    theta = np.sqrt(b / a) * time / instance.latency
    np.testing.assert_allclose(solution.offloaded_bits, theta / (1 + theta) * size, rtol=1e-12)
    energy = a * size**3 / (np.sqrt(a / b) * instance.latency + time) ** 2
    np.testing.assert_allclose(solution.radio_energy + solution.local_energy, energy, rtol=1e-12)
    for k in np.flatnonzero(time):
        assert solution.offloaded_bits[k] == approx(best_bits(instance, k, time[k]), 1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_proposition_6_solves_p7(seed):
    instance = meco.random_instance(seed, 6, "identical")
    solution = meco.solve(instance, "ordered")
    a, b = a_and_b(instance)
    weight, local = a * instance.bits**3, np.sqrt(a / b) * instance.latency
    constraints = [
        {"type": "ineq", "fun": lambda t: np.cumsum(t)[:-1] - instance.arrival[1:]},
        {"type": "ineq", "fun": lambda t: instance.deadline - np.cumsum(t)},
    ]
    best = minimize(
        lambda t: np.log((weight / (local + t) ** 2).sum()),
        np.full(6, 0.5),
        method="SLSQP",
        bounds=[(0, None)] * 6,
        constraints=constraints,
        tol=1e-13,
    )
    assert solution.energy == approx(np.exp(best.fun), 1e-8)
    slots = solution.schedule
    multiplier = solution.prices.at((slots.start + slots.end) / 2)
    k = slots.mobile
    np.testing.assert_allclose(solution.airtime[k], np.cbrt(2 * weight[k] / multiplier) - local[k])


@pytest.mark.parametrize("radio", RADIOS.values(), ids=RADIOS)
def test_lemma_1_the_energy_is_convex(radio):
    instance, rng = meco.random_instance(4, 5, limits=False, radio=radio), np.random.default_rng(0)

    def energy(point):
        sent, time = point[0] * instance.bits, point[1] * instance.latency
        slots = meco.Schedule(instance.ids, np.zeros(5), time, sent)
        judged = meco.verify(instance, slots).energy
        every = slice(None)
        own = radio_energy(instance, every, sent, time) + local_energy(instance, every, sent)
        assert judged == approx(own.sum(), 1e-10)
        return judged

    for x, y in rng.uniform(0.05, 1, (20, 2, 2, 5)):
        assert energy((x + y) / 2) <= (energy(x) + energy(y)) / 2


@pytest.mark.parametrize("method", ["exact", "bcd", "cvxpy"])
def test_remark_1_a_mobile_keeps_one_rate(method):
    bits, time = by_epoch(meco.solve(meco.random_instance(5, 10), method))
    for sent, used in zip(bits, time, strict=True):
        rates = sent[used > 1e-6] / used[used > 1e-6]
        np.testing.assert_allclose(rates, sent.sum() / max(used.sum(), 1e-300), rtol=1e-6)
