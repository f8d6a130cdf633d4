"""The certificate must refuse what is wrong, whichever method wrote it."""

import numpy as np
import pytest
from helpers.certificates import certify
from helpers.hard_instances import hard_instance
from helpers.toy_instances import toy

import meco_cvx as meco
from meco_cvx.check.prices import range_minimum
from meco_cvx.features.problem import Problem
from meco_cvx.problem.solution import settled_bound

PAIR = toy([0, 1], [2, 3], [2, 2], max_cpu_hz=0.5, vm_cycles=1.5)
FREE = meco.Prices.between(np.array([0.0, 3.0]), np.zeros(1))


@pytest.mark.parametrize(
    ("start", "end", "bits", "fault"),
    [
        ([0, 1.5], [np.nextafter(1.5, 2), 3], [1, 1], "overlap|at once"),
        ([0, 1.5], [1.5, np.nextafter(3, 4)], [1, 1], "deadline"),
        ([0, 1.5], [1.5, 1.5], [1, 1], "no time|no length"),
        ([0, 1.5], [1.5, 3], [1, 0.999999], "Hz"),
        ([0, 1.5], [1.5, 3], [1, 1.500001], "VM"),
    ],
)
def test_infeasible_slots_get_no_certificate(start, end, bits, fault):
    with pytest.raises(meco.SolverError, match=fault):
        certify(PAIR, meco.Schedule(["a", "b"], start, end, bits), FREE, "test", 1e-6)


@pytest.mark.parametrize(
    ("start", "end", "price"),
    [([0], [3], [-1]), ([0], [3], [np.inf]), ([0, 1], [2, 3], [1, 1]), ([2, 0], [3, 2], [1, 1])],
    ids=["negative", "infinite", "overlapping", "out of order"],
)
def test_malformed_prices_get_no_certificate(start, end, price):
    prices = meco.Prices(*np.array([start, end, price], float))
    with pytest.raises(meco.SolverError, match="prices are malformed"):
        certify(PAIR, meco.solve(PAIR).schedule, prices, "test", 1e-6)


def test_weak_prices_never_earn_the_status_optimal():
    best = meco.solve(PAIR)
    assert certify(PAIR, best.schedule, best.prices, "test", 1e-6).status == "optimal"
    assert certify(PAIR, best.schedule, FREE, "test", 1e-6).status == "feasible"
    with pytest.raises(meco.SolverError, match="inconsistent"):
        settled_bound(1.001, 1.0)


def test_only_a_peak_power_lets_the_bound_pass_by_the_rounding_of_a_rate():
    dear, bound = meco.Prices.between(np.array([0.0, 1.0]), np.array([100.0])), 1 + 2e-8
    assert settled_bound(bound, 1.0, dear, has_peak_power=True) == 1
    for peaked, above in [(False, bound), (True, 1 + 6e-8)]:
        with pytest.raises(meco.SolverError, match="inconsistent"):
            settled_bound(above, 1.0, dear, peaked)


def test_any_prices_bound_the_optimum():
    rng = np.random.default_rng(0)
    for solution in meco.solve_many(hard_instance(seed) for seed in range(200)):
        own = solution.prices
        noisy = meco.Prices(own.start, own.end, own.price * rng.lognormal(0, 0.1, len(own)))
        assert Problem(solution.instance).bound(noisy).value <= solution.energy * (1 + 1e-12)


def test_range_minimum_matches_slicing():
    rng = np.random.default_rng(0)
    values, (first, last) = rng.random(70), np.sort(rng.integers(0, 70, (2, 500)), axis=0)
    expected = [values[i : j + 1].min() for i, j in zip(first, last, strict=True)]
    np.testing.assert_array_equal(range_minimum(values, first, last + 1), expected)
