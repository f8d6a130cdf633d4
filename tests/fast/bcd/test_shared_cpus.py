"""BCD where tasks share CPUs."""

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.shared_cpus import FAMILIES, in_turn
from helpers.toy_instances import toy
from helpers.written_out import in_plain_cvxpy

import meco_cvx as meco
from meco_cvx.fast.bcd.tiles import CHUNK_PAIRS
from meco_cvx.features.problem import Problem
from meco_cvx.problem.errors import StalledError


def assert_certified(solution):
    """The judge finds the same schedule legal, the same usage, and at least the same bound."""
    instance = solution.instance
    slots = solution.schedule
    problem = Problem(instance)
    judged = problem.certify(slots, problem.bound(solution.prices), "judge", solution.tol)
    assert solution.status == "optimal"
    assert solution.energy == approx(judged.energy, 1e-9)
    assert solution.lower_bound <= judged.lower_bound * (1 + 1e-9)
    np.testing.assert_allclose(
        solution.local_energy * instance.weight,
        judged.local_energy * instance.weight,
        atol=1e-9 * solution.energy,
    )
    in_rows = np.bincount(slots.mobile, slots.bits, len(instance))
    np.testing.assert_allclose(in_rows, instance.bits, rtol=1e-12)
    assert (np.diff(slots.is_local.astype(int)) >= 0).all()


@pytest.mark.parametrize("family", FAMILIES)
def test_the_judge_agrees(family):
    for seed in range(15):
        assert_certified(meco.solve(FAMILIES[family](seed), "bcd"))


def test_a_cpu_whose_time_is_worth_far_more_than_the_energy_stalls():
    """Its seconds cost 1e8 times as much, so the rounding of a top speed outweighs 1e-6."""
    instance = FAMILIES["hard"](19)
    with pytest.raises(StalledError):
        meco.solve(instance, "bcd")
    assert meco.solve(instance, "bcd", 1e-4).status == "optimal"


@pytest.mark.parametrize("family", ["paper", "slow CPUs", "fixed CPUs", "cellular, devices"])
def test_the_optimum_is_that_of_plain_cvxpy(family):
    instance = FAMILIES[family](1).subset(np.arange(12)).replace(cpu_id="one")
    reference = meco.certify(in_plain_cvxpy(instance))
    solution = meco.solve(instance, "bcd")
    assert reference.status == "optimal"
    assert solution.energy == approx(reference.value, 2e-6)
    assert solution.energy > 1.00001 * meco.solve(instance.replace(cpu_id=None)).energy


def test_two_tasks_by_hand():
    """Nothing can be sent, so 1 and 3 bits share 2 s at the speed 2."""
    solution = meco.solve(toy([0, 0], [2, 2], [1, 3], vm_cycles=0, cpu_id="a"), "bcd", 1e-10)
    assert solution.energy == approx(2 * 2**3)
    assert sorted(solution.schedule.end - solution.schedule.start) == approx([0.5, 1.5])
    assert solution.prices.cpus["a"].price == approx([2 * 2**3], 1e-5)


def test_seconds_move_to_the_worse_channel_at_top_speed():
    """The CPU does 1 of the 4 bits. Equal shares are a fixed point of the paper's steps."""
    instance = toy([0, 0], [1, 1], [2, 2], max_cpu_hz=1, cpu_id="a").replace(gain=[1, 1 / 8])
    solution = meco.solve(instance, "bcd", 1e-9)
    assert solution.offloaded_bits == approx([2, 1], 1e-6)
    assert solution.energy == approx((2 + 2 * 1) ** 3 + 1, 1e-8)


def test_a_cpu_that_is_exactly_full_is_solved():
    instance = toy([0, 0, 1], [2, 2, 3], [1, 3, 2], max_cpu_hz=2, cpu_id="a")
    assert_certified(meco.solve(instance.replace(vm_cycles=[0, 0, np.inf]), "bcd"))


def test_a_task_sends_that_would_not_with_a_cpu_to_itself():
    instance = toy([0] * 4, [1] * 4, 1).replace(radio=meco.Exponential(1, 10))
    assert not meco.solve(instance).offloaded_bits.any()
    solution = meco.solve(instance.replace(cpu_id="a"), "bcd")
    assert solution.offloaded_bits.sum() > 0.1
    assert_certified(solution)


def test_a_stall_names_the_cpu_and_the_conic_route_takes_over():
    """This CPU has a millionth of its time to spare."""
    instance = FAMILIES["hard, devices"](19)
    with pytest.raises(StalledError, match=r"CPU '0'.*leave the method out.*'cvxpy'"):
        meco.solve(instance, "bcd")
    taken_over = meco.solve(instance)
    assert (taken_over.method, taken_over.status) == ("cvxpy", "optimal")
    assert "stalled at the top speed of CPU '0'" in taken_over.details["chosen_because"]
    with pytest.warns(meco.AccuracyWarning):
        assert meco.solve(instance, "bcd", max_rounds=10).details["rounds"] == 10


@pytest.mark.parametrize("accelerate", [False, True])
@pytest.mark.parametrize("family", ["paper", "slow CPUs", "cellular, devices"])
def test_energy_never_rises_and_the_bound_never_falls(family, accelerate):
    solution = meco.solve(FAMILIES[family](3), "bcd", history=True, accelerate=accelerate)
    history = solution.details["history"]
    energy = np.array(history["energy"])
    assert (energy[1:] <= energy[:-1] * (1 + 1e-12)).all()
    assert (np.diff(history["lower_bound"]) >= 0).all()
    assert energy[-1] == approx(solution.energy, 1e-9)
    assert history["lower_bound"][-1] == approx(solution.lower_bound)


@pytest.mark.parametrize("options", [{"max_rounds": 0}, {"stop": "decrease", "epsilon": 0.01}])
def test_a_run_that_the_user_ends_is_feasible(options):
    instance = FAMILIES["slow CPUs"](0)
    with pytest.warns(meco.AccuracyWarning):
        solution = meco.solve(instance, "bcd", **options)
    report = meco.verify(instance, solution)
    assert report.feasible
    assert report.energy == approx(solution.energy, 1e-9)


def test_a_warm_start_takes_the_local_rows_and_a_wrong_one_does_no_harm():
    instance = in_turn(meco.random_instance(2, limits=False), 5)
    best = meco.solve(instance, "bcd", 1e-9)
    helped = meco.solve(instance, "bcd", warm_start=best, history=True)
    assert helped.details["history"]["energy"][0] == approx(best.energy, 1e-7)
    for other in instance.replace(cpu_id=None), in_turn(meco.random_instance(9, 40), 3):
        warm = meco.solve(instance, "bcd", warm_start=meco.solve(other))
        assert warm.energy == approx(best.energy, 1e-6)


def test_a_batch_may_mix_shared_cpus_with_others():
    instances = [meco.random_instance(0), FAMILIES["paper"](0), meco.random_instance(1)]
    together = meco.solve_many(instances, "bcd", workers=1)
    assert [x.energy for x in together] == [meco.solve(x, "bcd").energy for x in instances]


def test_a_large_instance_does_not_depend_on_the_threads():
    instance = in_turn(meco.random_instance(0, 600, duration=4), 2)
    assert instance.cpus.epochs.pair_count > 2 * CHUNK_PAIRS
    one, other = (meco.solve(instance, "bcd", workers=workers) for workers in (1, 3))
    assert_certified(one)
    assert (one.energy, one.lower_bound) == (other.energy, other.lower_bound)
    np.testing.assert_array_equal(one.schedule.end, other.schedule.end)


def test_ten_thousand_tasks_on_five_hundred_cpus():
    assert_certified(meco.solve(in_turn(meco.random_instance(0, 10_000, duration=300), 500), "bcd"))


def test_the_quick_test_of_room_passes_no_overload():
    fits = toy([0, 0], [2, 2], [1, 2], vm_cycles=0, max_cpu_hz=2, cpu_id="a")
    overloaded = fits.replace(max_cpu_hz=1.4)
    assert fits.cpus.plainly_fit(fits.table)
    assert not overloaded.cpus.plainly_fit(overloaded.table)
