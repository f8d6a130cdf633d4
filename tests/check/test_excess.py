import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import toy
from scipy.optimize import minimize_scalar

import meco_cvx as meco
from meco_cvx.check.excess import least_energy

RADIOS = [meco.Monomial(), meco.Monomial(1e-16, 1.5), meco.Exponential()]


# Alone for 1 s with 2 bits, the optimum sends one and computes one, for 2 J.
@pytest.mark.parametrize(
    ("rows", "cause", "joules"),
    [
        ([("a", 0, 0.5, 2 / 3)], "time_division", 8 / 1.5**2 - 2),
        ([], "time_division", 6),
        ([("a", 0, 1, 1.5)], "data_partition", 1.5),
        ([("a", 0, 0.5, 0.75), ("a", 0.5, 1, 0.25)], "uneven_rate", 0.75),
        ([("a", 0, 1, 1), ("a", 0, 0.5, 1, "local")], "uneven_rate", 3),
    ],
)
def test_a_single_mistake_is_charged_to_its_own_cause(rows, cause, joules):
    causes = meco.verify(toy([0], [1], 2), rows).excess.by_cause
    assert causes == approx(dict.fromkeys(causes, 0) | {cause: joules}, abs=1e-12)


@pytest.mark.parametrize("radio", RADIOS)
def test_the_best_partition_agrees_with_a_numerical_minimiser(radio):
    instance = meco.random_instance(3, 12, radio=radio, gamma=1e-30)
    airtime = instance.latency / 3
    for k, least in enumerate(least_energy(instance, airtime)):

        def cost(x, k=k):
            local = instance.local_coefficient[k] * (instance.bits[k] - x) ** 3
            return airtime[k] * radio.power(x / airtime[k], instance.gain[k]) + local

        limits = instance.min_offload[k], instance.max_offload[k]
        inner = minimize_scalar(cost, bounds=limits, method="bounded").fun
        assert least == approx(min(inner, *map(cost, limits)), rel=1e-8)


@pytest.mark.parametrize("radio", RADIOS)
@pytest.mark.parametrize("seed", range(15))
def test_no_feasible_schedule_beats_the_bound_and_its_excess_adds_up(seed, radio):
    rng, instance = np.random.default_rng(seed), meco.random_instance(seed, 8, radio=radio)
    best, epochs = meco.solve(instance), instance.epochs
    airtime = np.zeros((len(instance), len(epochs)))
    airtime[epochs.pairs()] = rng.uniform(0.1, 1, epochs.pair_count)
    airtime *= epochs.lengths / np.maximum(airtime.sum(axis=0), 0.5)
    sent = rng.uniform(instance.min_offload, instance.max_offload)
    weight = airtime * rng.uniform(0.5, 1, airtime.shape)
    wild = meco.EpochArrays(weight * (sent / weight.sum(axis=1))[:, None], airtime)
    nudged = best.offloaded_bits + (sent - best.offloaded_bits) * (best.airtime > 0) * 1e-7
    for policy in wild, meco.Totals(nudged, best.airtime):
        report = meco.verify(instance, policy, slack=0)
        assert report.ratio >= 1
        assert report.energy >= best.lower_bound * (1 - 1e-14)
        excess, speck = report.excess, 1e-13 * report.energy
        for parts in excess.by_mobile, list(excess.by_cause.values()):
            assert sum(parts) == approx(report.energy - report.optimum, abs=speck)
        assert min(excess.uneven_rate.min(), excess.data_partition.min()) >= -speck
        assert excess.time_division.sum() >= -speck
