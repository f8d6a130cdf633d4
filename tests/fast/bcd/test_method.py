import os
import signal
import threading

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.paper_formulas import by_epoch
from helpers.toy_instances import toy

import meco_cvx as meco
from meco_cvx.fast.bcd.tiles import CHUNK_PAIRS

RADIOS = [meco.Monomial(), meco.Monomial(1e-18, 1.5), meco.Exponential(1e5)]


@pytest.mark.parametrize("accelerate", [False, True])
@pytest.mark.parametrize("radio", RADIOS)
def test_the_history_closes_in_on_the_optimum(radio, accelerate):
    instance = meco.random_instance(3, radio=radio)
    solution = meco.solve(instance, "bcd", history=True, accelerate=accelerate)
    optimum = meco.solve(instance).energy
    history = solution.details["history"]
    energy = np.array(history["energy"])
    bound = np.array(history["lower_bound"])
    assert history["round"] == list(range(solution.details["rounds"] + 1))
    assert energy[0] == approx(meco.solve(instance, "equal-time").energy)
    assert (energy[1:] <= energy[:-1] * (1 + 1e-12)).all()
    assert (np.diff(bound) >= 0).all()
    assert bound[-1] <= optimum * (1 + 1e-12) <= energy[-1] * (1 + 2e-12) <= bound[-1] * (1 + 1e-6)


def test_acceleration_saves_rounds():
    draws = [meco.random_instance(seed) for seed in range(30)]
    plain, quick = (
        sum(x.details["rounds"] for x in meco.solve_many(draws, "bcd", accelerate=accelerate))
        for accelerate in (False, True)
    )
    assert quick < plain / 2


def test_the_papers_rule_stops_at_the_first_small_decrease():
    with pytest.warns(meco.AccuracyWarning, match="bcd missed the tolerance 1e-06"):
        solution = meco.solve(meco.random_instance(), "bcd", stop="decrease", history=True)
    energy = np.array(solution.details["history"]["energy"])
    decrease = 1 - energy[1:] / energy[:-1]
    assert decrease[-1] < 1e-4 <= decrease[:-1].min()
    assert solution.status == "feasible"


def test_a_round_limit_is_never_silent():
    with pytest.warns(meco.AccuracyWarning):
        solution = meco.solve(meco.random_instance(), "bcd", max_rounds=3)
    assert (solution.status, solution.details["rounds"]) == ("feasible", 3)


def test_a_warm_start_helps_and_a_wrong_one_does_no_harm():
    instance = meco.random_instance(2)
    best = meco.solve(instance)
    cold = meco.solve(instance, "bcd")
    helped = meco.solve(instance, "bcd", warm_start=best)
    assert helped.details["rounds"] < cold.details["rounds"] / 4
    for other in (meco.random_instance(9, 40), instance.replace(gain=instance.gain[::-1])):
        warm = meco.solve(instance, "bcd", warm_start=meco.solve(other))
        assert warm.energy == approx(best.energy, 1e-6)


def test_the_baselines_by_hand():
    """With no CPU, b sends 1 of its 3 bits in half of the common epoch; a sends 2 bits there."""
    instance = toy([0, 0], [1, 2], [2, 3], max_cpu_hz=0)
    equal = meco.solve(instance, "equal-time")
    once = meco.solve(instance, "one-round")
    np.testing.assert_allclose(by_epoch(equal)[1], [[0.5, 0], [0.5, 1]])
    assert equal.energy == approx(8 / 0.25 + 27 / 2.25)
    np.testing.assert_allclose(by_epoch(once)[1], [[2 / 3, 0], [1 / 3, 1]])
    assert once.energy == approx(27 + 8)
    # The second round spreads b's bits evenly: 3/4 in the common epoch, 9/4 in its own.
    assert meco.solve(instance, "two-round").energy == approx(2.75**3 + 2.25**3)


@pytest.mark.parametrize("circuit", [None, 1e-3])
@pytest.mark.parametrize("radio", [meco.Monomial(), meco.Exponential(1e7)])
def test_a_large_instance_does_not_depend_on_the_threads(radio, circuit):
    instance = meco.random_instance(0, 600, duration=4, radio=radio).replace(
        circuit_power_w=circuit
    )
    assert instance.epochs.pair_count > 4 * CHUNK_PAIRS
    one, *others = (meco.solve(instance, "bcd", workers=workers) for workers in (1, 2, 5))
    assert one.energy == approx(meco.solve(instance).energy, rel=1e-6)
    for other in others:
        assert (one.energy, one.lower_bound) == (other.energy, other.lower_bound)
        np.testing.assert_array_equal(one.schedule.end, other.schedule.end)


@pytest.mark.parametrize("method", ["bcd", "equal-time"])
def test_too_many_pairs_are_refused(method):
    with pytest.raises(meco.InputError, match=r"20,000,000 .* pairs.*'exact'"):
        meco.solve(meco.random_instance(0, 100_000, "reverse"), method)


@pytest.mark.parametrize("copies", [1, 2])
def test_ctrl_c_stops_a_long_descent(copies):
    instance = meco.random_instance(0, 500, "reverse")
    meco.solve(meco.random_instance(), "bcd")
    before = set(threading.enumerate())
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        meco.solve_many([instance] * copies, "bcd", 1e-300, max_rounds=10**9, accelerate=False)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)
        assert not thread.is_alive()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stop": "never"}, "'gap' or 'decrease'"),
        ({"max_rounds": -1}, "max_rounds"),
        ({"max_rounds": "9", "history": True}, "max_rounds"),
        ({"stop": "decrease", "epsilon": 0}, "epsilon"),
        ({"warm_start": [1.0]}, "must be a Solution"),
        ({"rounds": 3}, "no option 'rounds'; its options are max_rounds"),
        ({"solver": "SCS"}, "'cvxpy' only"),
        ({"tol": float("nan")}, "tol"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(meco.InputError, match=cause):
        meco.solve(meco.random_instance(), "bcd", **options)
