import itertools
import pickle

import numpy as np
import pytest
from helpers.comparing import approx

import meco_cvx as meco

SHANNON = meco.Exponential(1e6, 1e-13)


def crowd(arrival=(0, 0.5, 1, 4), deadline=(2, 2, 2, 5), **changes):
    """At 0.1 W each sends 2 Mbit/s, and so needs 0.8 s."""
    fields = {"bits": 1.6e6, "cycles_per_bit": 500, "gain": 3e-12, "max_cpu_hz": 0}
    return meco.Instance(
        arrival, deadline, **fields | {"max_power_w": 0.1} | changes, radio=SHANNON
    )


def error_of(instance, solve=meco.solve):
    with pytest.raises(meco.InfeasibleError) as caught:
        solve(instance)
    return caught.value


@pytest.mark.parametrize(
    "solve",
    [
        meco.solve,
        meco.crosscheck,
        meco.models.compact,
        meco.extensions.online,
        meco.extensions.binary,
    ],
)
def test_the_error_names_the_interval_its_mobiles_the_seconds_and_the_power(solve):
    error = error_of(crowd(), solve)
    (overload,) = error.overloads
    assert overload[:3] == (0, 2, ("1", "2", "3"))
    assert overload.seconds == approx(0.4)
    assert overload.max_power_w == approx((2**2.4 - 1) / 30, rel=2e-5)
    assert [x.id for x in error.mobiles] == ["1", "2", "3"]
    assert "from 0 s to 2 s is 0.4 s too short for '1', '2', '3'; max_power_w >= 0.1426" in str(
        error
    )
    assert pickle.loads(pickle.dumps(error)).overloads == error.overloads


def test_a_mobile_that_need_not_send_is_not_named():
    error = error_of(crowd(arrival=0, deadline=2, max_cpu_hz=[0, 0, None, 0]))
    assert error.overloads[0].ids == ("1", "2", "4")


def test_limits_that_just_bind_are_feasible():
    solution = meco.solve(crowd([0, 0, 0], 2.4), tol=1e-12)
    assert solution.energy == approx(0.24)
    error_of(crowd([0, 0, 0], 2.4 - 1e-9))


def test_batches_and_verify_say_the_same():
    fields = crowd().fields() | {"max_power_w": [[0.2], [0.1]]}
    error = error_of(fields, lambda x: meco.solve_batch(**x, radio=SHANNON))
    assert error.overloads[0].ids == ("[1, 0]", "[1, 1]", "[1, 2]")
    assert str(error_of([crowd(max_power_w=1), crowd()], meco.solve_many)).startswith("instance 1")
    report = meco.verify(crowd(), [])
    assert (report.optimum, report.counts["infeasible_instance"]) == (None, 1)
    assert (report.violations[0].ids, report.violations[0].span) == (("1", "2", "3"), (0, 2))


def test_against_every_interval_and_the_power_suffices():
    overloaded = 0
    for seed in range(150):
        rng = np.random.default_rng(seed)
        arrival = rng.integers(0, 12, 8) / 2
        deadline, peak = arrival + rng.integers(1, 7, 8) / 2, rng.uniform(0.05, 0.4, 8)
        instance = crowd(arrival, deadline, max_power_w=peak)
        need = 1.6 / np.log2(1 + 30 * peak)

        def missing(a, b, arrival=arrival, deadline=deadline, need=need):
            return need[(arrival >= a) & (deadline <= b)].sum() - (b - a)

        if all(missing(a, b) <= 0 for a, b in itertools.product(arrival, deadline) if a < b):
            assert meco.solve(instance).status == "optimal"
            continue
        overloaded += 1
        for x in error_of(instance).overloads:
            inside = np.flatnonzero((arrival >= x.start) & (deadline <= x.end))
            assert x.ids == tuple(str(k + 1) for k in inside)
            assert 0 < x.seconds == approx(missing(x.start, x.end))
            error_of(
                instance.subset(inside).replace(
                    max_power_w=np.maximum(peak[inside], 0.9999 * x.max_power_w)
                )
            )
            peak[inside] = np.maximum(peak[inside], x.max_power_w)
        assert meco.solve(instance.replace(max_power_w=peak)).status == "optimal"
    assert 30 < overloaded < 120


def test_many_overloads_make_a_short_message():
    arrival = np.repeat(3.0 * np.arange(2000), 3)
    error = error_of(crowd(arrival, arrival + 2))
    assert len(error.overloads) == 2000
    assert len(str(error)) < 2000
    assert str(error).endswith("and 1,988 more intervals")


def test_a_clock_too_coarse_for_limits_that_just_bind_is_named():
    """In real numbers each has a third of the window, which is no whole number of ticks."""
    instance = crowd([1.7e9] * 3, 1.7e9 + 2, bits=4e6 / 3)
    with pytest.raises(meco.SolverError, match="subtract the first arrival"):
        meco.solve(instance)
    assert meco.solve(instance.replace(arrival=0, deadline=2)).energy == approx(0.2)
