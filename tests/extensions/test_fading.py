import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import hard_instance

import meco_cvx as meco
from meco_cvx.extensions import fading

RADIOS = [meco.Monomial(), meco.Monomial(1e-15, 2), meco.Exponential()]


@pytest.mark.parametrize("method", ["bcd", "cvxpy"])
def test_one_mobile_worked_on_paper(method):
    # For m = 3 the rates go as the roots of the gains: 1 and 2, for 1 + 8/4 joules.
    instance = meco.Instance(0, 2, 3, 1, 1, max_cpu_hz=0, radio=meco.Monomial(1, 3))
    solution = fading(instance, [[1, 4]], block=1, method=method)
    assert solution.energy == approx(3)
    assert solution.schedule.bits == approx([1, 2])


def test_water_filling_leaves_a_deep_fade_unused():
    # 2^r / g is level where it sends: r = 2 and 1, and nothing at gain 0.1.
    instance = meco.Instance(0, 3, 3, 1, 1, max_cpu_hz=0, radio=meco.Exponential(1, 1))
    solution = fading(instance, [[2, 0.1, 1]], block=1)
    assert solution.energy == approx(3 / 2 + 1)
    assert solution.schedule.start.tolist() == [0, 2]


@pytest.mark.parametrize("radio", RADIOS)
def test_constant_gains_give_the_base_optimum(radio):
    instance = meco.random_instance(0, radio=radio)
    gains = np.repeat(instance.gain[:, None], 100, axis=1)
    solution = fading(instance, gains, block=0.1, origin=0)
    assert solution.lower_bound <= meco.solve(instance).energy <= solution.energy
    assert solution.status == "optimal"


@pytest.mark.parametrize("radio", RADIOS)
def test_bcd_and_cvxpy_agree_and_each_is_certified(radio):
    runs = fading(meco.random_instance(1, 12, radio=radio), method="both").details["runs"]
    assert [run["status"] for run in runs] == ["optimal", "optimal"]
    assert max(run["lower_bound"] for run in runs) <= min(run["energy"] for run in runs)


def test_hard_instances_are_certified():
    assert {fading(hard_instance(seed, 12), seed=seed).status for seed in range(40)} == {"optimal"}


@pytest.mark.parametrize("method", ["bcd", "cvxpy"])
def test_rows_may_cover_all_blocks_or_only_the_window(method):
    instance = meco.Instance([0, 0.3], [0.3, 0.5], 3e4, 1000, 1e-3)
    gains = np.random.default_rng(0).exponential(1e-3, (2, 5))
    dense = fading(instance, gains, block=0.1, method=method)
    ragged = fading(instance, {"2": gains[1, 3:], "1": gains[0, :3]}, block=0.1, method=method)
    assert (dense.energy, dense.extension) == (ragged.energy, ragged.extension)


def test_a_miss_warns_and_is_not_optimal():
    with pytest.warns(meco.AccuracyWarning):
        solution = fading(meco.random_instance(0, 5), method="cvxpy", tol=1e-15)
    assert solution.status == "feasible"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"gains": [[1, 1]]}, "need block"),
        ({"gains": [[1]], "block": 1}, "needs 2 values"),
        ({"gains": [[1, 1, 1]], "block": 1}, "needs 2 values"),
        ({"gains": [[1, -30]], "block": 1}, "mobile '1': gains .* not decibels"),
        ({"gains": [1, 1], "block": 1}, "one row for each"),
        ({"block": 0}, "block must be"),
        ({"block": 1e-9}, "limit is 5,000,000"),
        ({"block": 1e-5, "method": "cvxpy"}, "limit is 50,000"),
        ({"origin": 1}, "origin must lie"),
        ({"method": "exact"}, "method must be"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(meco.InputError, match=message):
        fading(meco.Instance(0, 2, 3e4, 1000, 1e-3), **options)
