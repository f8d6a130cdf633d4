"""The models as CVXPY problems, against values on paper and against the exact method."""

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import hard_instance
from helpers.toy_instances import speed_scaling

import meco_cvx as meco
from meco_cvx import models
from meco_cvx.basics.errors import TooLargeError
from meco_cvx.models.coverage import covering

CUBE = {"cycles_per_bit": 1, "gain": 1, "radio": meco.Monomial(1, 3), "gamma": 1}
SHANNON = meco.Exponential()
UNIX = 1.7e9


def covered(name, seed=0, mobiles=8):
    order = {"p4": "identical", "p7": "identical", "p9": "reverse"}.get(name, "general")
    radio = SHANNON if name == "p4-exp" else meco.Monomial()
    return meco.random_instance(seed, mobiles, order, radio=radio)


def assert_every_model_is_optimal(instance, optimum=None):
    optimum = meco.solve(instance).energy if optimum is None else optimum
    for name in covering(instance):
        solution = meco.solve(instance, "cvxpy", model=name)
        assert solution.status == "optimal"
        assert solution.energy == approx(optimum, rel=1e-6)


@pytest.mark.parametrize("name", models.MODELS)
def test_the_objective_itself_is_the_least_energy(name):
    instance = covered(name)
    model = getattr(models, name.replace("-", "_"))(instance)
    assert model.problem.is_dcp()
    cone = cp.ExpCone if name == "p4-exp" else cp.PowCone3D
    assert any(isinstance(constraint, cone) for constraint in model.problem.constraints)
    joules = model.problem.solve(solver="CLARABEL") * model.joules_per_unit
    assert joules == approx(meco.solve(instance).energy, rel=1e-5)
    assert meco.verify(instance, model.answer()[0]).ratio == approx(1, abs=1e-6)


@pytest.mark.parametrize("name", models.MODELS)
def test_the_unscaled_model_is_in_joules(name):
    instance = meco.Instance([0, 0], [1, 1], [3, 2], **CUBE)
    if name == "p4-exp":
        instance = instance.replace(radio=meco.Exponential(1, 1))
    model = models.build(instance, name, scaled=False)
    assert model.joules_per_unit == 1
    assert model.problem.solve(solver="CLARABEL") == approx(meco.solve(instance).energy)


def test_one_mobile_halves_its_task_when_radio_and_cpu_cost_the_same():
    assert_every_model_is_optimal(meco.Instance(5, 7, 8, **CUBE), 2 * 4**3 / 2**2)


def test_two_mobiles_balance_their_effective_power():
    # Each gets half a second, and spends L³ / (1 + t)².
    assert_every_model_is_optimal(meco.Instance([0, 0], 1, 3, **CUBE), 2 * 27 / 1.5**2)


def test_speed_scaling():
    assert_every_model_is_optimal(speed_scaling(), 1424 / 9)


def test_forced_bits_at_the_shannon_rate():
    instance = meco.Instance(0, 2, 6, 1, 1, max_cpu_hz=0, radio=meco.Exponential(1, 1))
    assert_every_model_is_optimal(instance, 2 * (2**3 - 1))


@pytest.mark.parametrize(
    ("changes", "optimum"),
    [
        ({"bits": 0}, 0),
        ({"vm_cycles": 0}, 8 + 27),
        ({"radio": meco.Exponential(1, 1e6)}, 8 + 27),
    ],
)
def test_nobody_offloads(changes, optimum):
    instance = meco.Instance([0, 0], 1, [2, 3], **CUBE).replace(**changes)
    assert_every_model_is_optimal(instance, optimum)
    assert not len(meco.solve(instance, "cvxpy").schedule)


@pytest.mark.parametrize("shift", [-4.5, UNIX])
@pytest.mark.parametrize(
    ("arrival", "deadline"),
    [
        ([6, 0, 0, 1, 3, 6], [7, 2, 1, 2, 6, 7]),  # identical: ties, a gap, windows that touch
        ([1, 0, 0, 2, 1, 2], [5, 6, 7, 3, 5, 4]),  # reverse, with ties
    ],
)
def test_ordered_models_take_ties_gaps_zero_bits_and_any_clock(arrival, deadline, shift):
    times = np.array([arrival, deadline]) + shift
    instance = meco.Instance(*times, [3e4, 5e4, 1e4, 0, 2e4, 9e3], 1000, np.arange(1, 7) * 1e-4)
    assert {"p4", "p9"} & set(covering(instance))
    assert_every_model_is_optimal(instance)


# Seeds 21, 50 and 90 force Shannon rates of tens of nats.
@pytest.mark.parametrize("seed", [*range(12), 21, 50, 90])
def test_hard_instances(seed):
    assert_every_model_is_optimal(hard_instance(seed, most=20))


def test_a_microsecond_epoch_does_not_spoil_the_bound():
    instance = meco.random_instance(26, radio=meco.Monomial(order=1.5))
    assert instance.epochs.lengths.min() < 2e-6
    assert meco.solve(instance, "cvxpy").details["attempts"][0]["gap"] < 1e-7


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
def test_a_forced_mobile_gets_airtime_though_it_deserves_less_than_a_tick(solver):
    instance = meco.Instance(UNIX, UNIX + 1, [3e4, 1e-6, 1e-6], 1000, 1e-3, max_cpu_hz=0)
    solution = meco.solve(instance, "cvxpy", 1e-3, solver=solver)
    assert solution.offloaded_bits == approx(instance.bits)
    assert (solution.airtime[1:] >= np.spacing(UNIX)).all()


def test_a_clock_too_coarse_for_two_forced_mobiles_is_named():
    instance = meco.Instance(UNIX, np.nextafter(UNIX, np.inf), [1, 1], 1, 1, max_cpu_hz=0)
    with pytest.raises(meco.SolverError, match="clock is too coarse"):
        meco.solve(instance, "cvxpy")


def test_p4_sends_in_arrival_order_and_p9_nests():
    for name, first, second in (("p4", [0, 1, 2], []), ("p9", [0, 1, 2], [1, 0])):
        deadline = [3, 4, 5] if name == "p4" else [9, 6, 3]
        instance = meco.Instance([0, 1, 2], deadline, [1, 2, 4], **CUBE)
        schedule = meco.solve(instance, "cvxpy", model=name).schedule
        assert schedule.mobile[schedule.end - schedule.start > 1e-9].tolist() == first + second


@pytest.mark.parametrize(
    ("name", "instance", "message"),
    [
        ("p1", covered("p4-exp"), "needs the monomial radio.*use model p4-exp or compact"),
        ("p4-exp", covered("p1"), "needs the exponential radio.*use model p1 or compact"),
        ("p7", covered("p9"), "identical.*arrives after.*use model p1 or p9 or compact"),
        ("p9", covered("p4"), "reverse.*arrives after.*use model p1 or p4 or p7 or compact"),
        ("p4", covered("p4").replace(radio=meco.Monomial(order=2)), "m = 3 only, not m = 2"),
        ("p4", covered("p4").replace(max_cpu_hz=0), "mobile '1' has a CPU limit"),
        ("p9", covered("p9").replace(vm_cycles=0), "mobile '1' has a VM limit"),
        ("p5", covered("p1"), "model must be one of p1, p4-exp"),
        ("p1", "tasks.csv", "needs an Instance"),
    ],
)
def test_a_refusal_says_why_and_what_to_use(name, instance, message):
    with pytest.raises(meco.InputError, match=message):
        models.build(instance, name)


@pytest.mark.parametrize("name", ["p1", "compact", "p9"])
def test_size_limits_come_before_allocation(name):
    instance = covered("p9", mobiles=100_001)  # ten billion pairs
    with pytest.raises(TooLargeError, match=f"model {name} is limited to"):
        models.build(instance, name)


def test_an_unsolved_model_has_no_answer():
    with pytest.raises(meco.SolverError, match="no usable point"):
        models.p1(covered("p1")).answer()
