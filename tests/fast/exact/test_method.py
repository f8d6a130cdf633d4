import numpy as np
import pytest
from helpers.certificates import certify
from helpers.comparing import approx
from helpers.hard_instances import LOPSIDED, hard_instance, lopsided_instance
from helpers.toy_instances import speed_scaling, toy

import meco_cvx as meco
from meco_cvx.problem.usage import LOCAL_ENERGY


def judged(solution):
    """The judge's verdict on a solution, which must match the route's own certificate."""
    own = certify(solution.instance, solution.schedule, solution.prices, "test", solution.tol)
    assert solution.energy == approx(own.energy, rel=1e-11)
    assert solution.lower_bound == approx(own.lower_bound, rel=0, abs=1e-10 * own.energy)
    np.testing.assert_allclose(solution.usage[:LOCAL_ENERGY], own.usage[:LOCAL_ENERGY], rtol=1e-10)
    return own


@pytest.mark.parametrize("method", ["exact", "bcd"])
@pytest.mark.parametrize(
    ("instance", "energy"),
    [
        (toy([0], [1], [2]), 2),  # 1 bit sent and 1 computed
        (toy([0], [1], [2], max_cpu_hz=0.5), 1.5**3 + 0.5**3),
        (toy([0], [1], [2], vm_cycles=0), 8),
        (toy([0, 0], [2, 2], [3, 3]), 2 * (1 + 2)),  # each: 1 bit in 1 s, 2 bits over 2 s
        (toy([0, 5], [1, 6], [2, 0]), 2),
        (toy([-3], [-1], [0]), 0),
        (toy([0], [1], [3], max_cpu_hz=0).replace(radio=meco.Exponential(1, 1)), 2**3 - 1),
        (speed_scaling(), 1424 / 9),
    ],
)
def test_values_worked_out_on_paper(instance, energy, method):
    solution = meco.solve(instance, method, 1e-10)
    assert solution.energy == approx(energy, rel=1e-10)
    assert judged(solution).status == "optimal"


def test_the_price_is_the_marginal_energy_of_time():
    """Sending 6 bits in t seconds costs 216/t², which falls by 432/t³ = 54 a second at t = 2."""
    assert meco.solve(toy([0], [2], [6], max_cpu_hz=0)).prices.price == approx([54])


@pytest.mark.parametrize(
    ("method", "tol", "count"), [("exact", 1e-9, 2500), ("bcd", 1e-6, 400), ("ordered", 1e-9, 600)]
)
def test_hard_instances_are_certified(method, tol, count):
    special = {"shapes": ("nested", "chained", "staircase")} if method == "ordered" else {}
    instances = [hard_instance(seed, **special) for seed in range(count)]
    for solution in meco.solve_many(instances, method, tol):
        assert judged(solution).gap <= tol
        assert len(solution.schedule) < 2 * len(solution.instance)


@pytest.mark.parametrize("method", ["equal-time", "one-round", "two-round"])
def test_baselines_carry_a_true_certificate(method):
    overflows = []
    for best in meco.solve_many(hard_instance(seed) for seed in range(300)):
        try:
            baseline = meco.solve(best.instance, method)
        except meco.InputError as error:  # a poor share of time can overflow e^rate
            overflows.append((type(best.instance.radio), "overflows" in str(error)))
            continue
        judged(baseline)
        assert baseline.lower_bound <= best.energy * (1 + 1e-10)
        assert baseline.energy >= best.lower_bound * (1 - 1e-10)
    assert set(overflows) <= {(meco.Exponential, True)}
    assert len(overflows) < 15


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("kind", LOPSIDED)
def test_lopsided_splits_do_not_make_the_work_quadratic(kind, mirrored):
    few, many = (meco.solve(lopsided_instance(n, kind, mirrored), tol=1e-9) for n in (2500, 20_000))
    assert judged(many).status == "optimal"
    assert many.details["visits"] < 2 * 8 * few.details["visits"] < 120 * 40_000


LARGE = {
    "one stretch": lambda: meco.random_instance(1, 40_000),
    "no limits": lambda: meco.random_instance(1, 40_000, limits=False),
    "many stretches": lambda: meco.random_instance(1, 40_000, duration=4000, limits=False),
    "lopsided": lambda: lopsided_instance(40_000, "steep"),
    "Shannon": lambda: meco.random_instance(1, 40_000, radio=meco.Exponential(1e9)),
    "circuits": lambda: meco.random_instance(1, 40_000).replace(circuit_power_w=1e-3),
}


@pytest.mark.parametrize("case", LARGE)
def test_a_large_instance_does_not_depend_on_the_threads(case):
    instance = LARGE[case]()
    one, *others = (meco.solve(instance, tol=1e-9, workers=workers) for workers in (1, 2, 5))
    assert judged(one).status == "optimal"
    for other in others:
        assert (one.energy, one.lower_bound) == (other.energy, other.lower_bound)
        np.testing.assert_array_equal(one.schedule.end, other.schedule.end)
        np.testing.assert_array_equal(one.prices.price, other.prices.price)


@pytest.mark.parametrize("method", ["exact", "bcd", "ordered", "two-round"])
def test_a_tiny_forced_task_still_gets_a_slot(method):
    instance = toy([1, 1, 1], [2, 2, 3], [1e-25, 1, 1], max_cpu_hz=0)
    assert judged(meco.solve(instance, method)).airtime[0] > 0


def test_a_sliver_of_airtime_is_kept_where_it_pays():
    """Under its VM limit one mobile wants less than a tick, and saves 3% of its energy with it."""
    assert judged(meco.solve(hard_instance(47204), tol=1e-12)).status == "optimal"


@pytest.mark.parametrize("method", ["exact", "bcd", "two-round"])
def test_an_order_near_1_does_not_underflow(method):
    for seed in range(100):
        instance = hard_instance(seed).replace(radio=meco.Monomial(1e-14, 1.01))
        assert judged(meco.solve(instance, method)).status == "optimal" or method == "two-round"


def test_a_tiny_outer_task_gets_a_slot_in_the_reverse_order():
    instance = toy([0, 1, 1, 1.2], [2, 2, 1.9, 1.5], [1e-3, 1e-25, 1, 1e-3], max_cpu_hz=0)
    assert judged(meco.solve(instance, "ordered", 1e-9)).airtime[1] > 0


def test_a_window_with_too_few_doubles_is_explained():
    instance = toy([1.7e9] * 3, [np.nextafter(1.7e9, np.inf)] * 3, [1, 1, 1], max_cpu_hz=0)
    with pytest.raises(meco.SolverError, match="subtract the first arrival"):
        meco.solve(instance)


@pytest.mark.parametrize("method", ["exact", "bcd", "ordered", "equal-time"])
@pytest.mark.parametrize("bits", [[1, 2000], [600, 700]], ids=["alone", "together"])
def test_an_overflow_names_a_mobile(method, bits):
    instance = toy([0, 0], [1, 1], bits, max_cpu_hz=0).replace(radio=meco.Exponential(1, 1))
    with pytest.raises(meco.InputError, match=r"mobile '[ab]': energy overflows"):
        meco.solve(instance, method)
