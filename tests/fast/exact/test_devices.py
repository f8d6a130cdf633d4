import numpy as np
import pytest
from helpers.certificates import certify
from helpers.comparing import approx
from helpers.hard_instances import device_instance
from helpers.toy_instances import toy

import meco_cvx as meco
from meco_cvx.problem.columns import DEVICES


def gap_of(solution):
    """By the judge, which also raises if a slot breaks any rule."""
    assert len(solution.schedule) < 2 * len(solution.instance)
    judged = certify(solution.instance, solution.schedule, solution.prices, "exact", 1)
    assert judged.energy == approx(solution.energy, rel=1e-12)
    return max(judged.gap, solution.gap)


def test_hard_mixes_are_certified():
    # At 5861 a gift of one tick is too little; in the last two, airtime is worth 1e5 energies.
    for seed in [*range(400), 5861, 11787, 17945]:
        assert gap_of(meco.solve(device_instance(seed))) <= 1e-9, seed


def test_on_a_unix_clock_only_the_clock_keeps_the_gap_open():
    for seed in range(200):
        instance = device_instance(seed, unix=True)
        solution = meco.solve(instance, tol=1.0)
        gap_of(solution)
        times = {"arrival": instance.arrival - 1.7e9, "deadline": instance.deadline - 1.7e9}
        exact = meco.solve(instance.replace(**times), tol=1e-9)
        assert solution.lower_bound == approx(exact.energy, rel=1e-9), seed


@pytest.mark.parametrize("seed", [1135, 1923, 4146, 12858, 14625])
def test_a_task_of_a_few_ticks_is_not_the_one_to_give_way(seed):
    assert gap_of(meco.solve(device_instance(seed, unix=True), tol=1.0)) < 3e-3


def test_a_miss_on_a_coarse_clock_says_what_to_do():
    instance = toy([1.7e9] * 2, [1.7e9 + 1] * 2, [1, 9], max_cpu_hz=0, max_power_w=[27, None])
    with pytest.warns(meco.AccuracyWarning, match="subtract the first arrival"):
        solution = meco.solve(instance, tol=1e-9)
    assert solution.airtime[0] == np.ceil(2**22 / 3) / 2**22  # the least that the clock allows


def test_circuit_power_leaves_the_channel_idle():
    """r³ + 2 watts cost least for a bit at r = 1."""
    for method in ("exact", "bcd", "cvxpy", "ordered"):
        solution = meco.solve(toy([0, 0], [9, 9], [1, 2], max_cpu_hz=0, circuit_power_w=2), method)
        assert solution.airtime == approx([1, 2], rel=1e-3)
        assert solution.energy == approx(9)
    assert not meco.solve(solution.instance).prices.price.any()


def test_equal_fixed_cpus_share_the_jump():
    """A local bit costs 12 J, as one more bit does at the rate 2."""
    solution = meco.solve(toy([0] * 3, [1] * 3, [3] * 3, fixed_cpu_hz=12**0.5), tol=1e-12)
    assert solution.offloaded_bits.sum() == approx(2)
    assert solution.energy == approx(8 + 7 * 12)


def test_usage_is_in_own_joules():
    solution = meco.solve(toy([0, 0], [3, 3], [1, 1], max_cpu_hz=0, weight=[8, 1]))
    assert solution.radio_energy == approx([1 / 4, 1])
    assert solution.energy == approx(3)


def test_bcd_on_hard_mixes():
    fields = [x for x in DEVICES if x != "max_power_w"]
    for seed in range(150):
        assert gap_of(meco.solve(device_instance(seed, fields=fields), "bcd")) <= 1e-6


def test_batches_of_mixed_instances_equal_single_solves():
    cells = [meco.random_instance(seed, setting="cellular") for seed in range(6)]
    mixed = [*cells, *(x.replace(max_power_w=None) for x in cells), cells[0].replace(weight=2)]
    single = [meco.solve(x).energy for x in mixed]
    assert [x.energy for x in meco.solve_many(mixed, workers=2)] == single
    fields = {name: [x.fields()[name] for x in cells] for name in cells[0].fields()}
    assert meco.solve_batch(**fields, radio=cells[0].radio).energy.tolist() == single[:6]


def test_a_long_cell_on_two_threads():
    cell = meco.random_instance(0, 10_000, setting="cellular", duration=1000)
    cell = cell.replace(circuit_power_w=0.01, fixed_cpu_hz=cell.max_cpu_hz)
    assert gap_of(meco.solve(cell, workers=2)) <= 1e-9
