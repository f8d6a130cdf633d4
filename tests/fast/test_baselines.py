"""The baselines under a peak and a circuit power. With the toy radio, rate r takes r³ watts."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance, equipped_cell

import meco_cvx as meco
from meco_cvx.solving.methods import BASELINES

CUBIC = meco.Monomial(1, 3)


def forced(arrival, deadline, bits, **devices):
    return meco.Instance(arrival, deadline, bits, 1, 1, max_cpu_hz=0, radio=CUBIC, **devices)


def by_epoch(solution, values):
    """The values of the slots, as a matrix of mobiles by epochs."""
    instance = solution.instance
    slots = solution.schedule
    epoch = np.searchsorted(instance.epochs.edges, slots.start, side="right") - 1
    matrix = np.zeros((len(instance), len(instance.epochs)))
    np.add.at(matrix, (slots.mobile, epoch), values)
    return matrix


def seconds_by_epoch(solution):
    return by_epoch(solution, solution.schedule.end - solution.schedule.start)


def assert_legal_and_in_order(instance, rounding=1e-9):
    best = meco.solve(instance, tol=1.0)
    solutions = [meco.solve(instance, method) for method in BASELINES]
    for solution in solutions:
        assert meco.verify(instance, solution, slack=0).passed
        assert solution.lower_bound <= best.energy * (1 + 1e-9)
    energies = [*(solution.energy for solution in solutions), best.lower_bound]
    for earlier, later in pairwise(energies):
        assert later <= earlier * (1 + rounding)


def test_a_short_mobile_gets_just_its_need_and_only_its_neighbours_pay():
    # The first needs 2 s, and equal shares give it 1/2 + 2/3. With the weight w it has
    # w/(w + 1) + 2w/(w + 2), which is 2 at w = 1 + √5.
    instance = forced([0, 0, 1, 3], [3, 3, 4, 4], [4, 1, 1, 1], max_power_w=[8, None, None, None])
    w = 1 + np.sqrt(5)
    expected = [
        [w / (w + 1), 2 * w / (w + 2), 0],
        [1 / (w + 1), 2 / (w + 2), 0],
        [0, 2 / (w + 2), 0.5],
        [0, 0, 0.5],
    ]
    assert seconds_by_epoch(meco.solve(instance, "equal-time")) == approx(np.array(expected))


@pytest.mark.parametrize("seed", [1, 5])
def test_the_first_shares_have_the_greatest_entropy(seed):
    cell = meco.random_instance(seed, setting="cellular")
    least = cell.min_offload / cell.top_rate
    found = meco.solve(cell, "equal-time")
    assert np.isclose(found.airtime, least, rtol=1e-9).sum() > 1

    epochs = cell.epochs
    mobile, epoch = epochs.pairs()
    share = cp.Variable(len(mobile))
    length = epochs.lengths[epoch]
    of_mobile = (mobile == np.arange(len(cell))[:, None]) * length
    of_epoch = (epoch == np.unique(epoch)[:, None]).astype(float)
    rules = [of_epoch @ share == 1, of_mobile @ share >= least]
    cp.Problem(cp.Maximize(length @ cp.entr(share)), rules).solve("CLARABEL")
    sends = found.airtime > 0
    assert found.airtime[sends] == approx((of_mobile @ share.value)[sends], rel=1e-3)


@pytest.mark.parametrize("spare", [0, 1e-9, 1e-4])
def test_time_is_passed_along_a_chain_that_fills_the_channel(spare):
    # Five windows overlap in a row, and need all but `spare` of their 6 s. A sixth spans them all.
    arrival = [0, 1, 2, 3, 4, 0]
    deadline = [2, 3, 4, 5, 6, 7]
    need = np.array([1.9, 1, 1, 1, 1.1]) * (1 - spare)
    instance = forced(arrival, deadline, [*(2 * need), 1], max_power_w=[8] * 5 + [None])
    assert meco.solve(instance, "equal-time").airtime == approx([*need, 1 + 6 * spare], rel=1e-9)
    assert_legal_and_in_order(instance)


def test_a_circuit_leaves_time_unused_and_nobody_else_gets_it():
    # t·((2/t)³ + 16) is least at t = 1, of the first mobile's 3 s.
    instance = forced(0, 6, [2, 3], circuit_power_w=[16, 0])
    equal = meco.solve(instance, "equal-time")
    assert (equal.airtime, equal.energy) == (approx([1, 3]), approx(24 + 3))
    assert meco.solve(instance, "one-round").energy == approx(meco.solve(instance).energy)


def test_a_round_leaves_the_channel_idle_where_no_second_pays():
    instance = forced(0, 6, [2, 3], circuit_power_w=[16, 54])
    for method in BASELINES:
        solution = meco.solve(instance, method)
        assert (solution.status, solution.airtime) == ("optimal", approx([1, 1]))


@pytest.mark.parametrize("radio", [CUBIC, meco.Exponential(1, 1)])
def test_the_time_step_is_the_best_within_the_peaks(radio):
    peak = radio.power(np.array([1.7, 2.3, 9]))
    instance = forced([0, 0, 1], [2, 3, 3], [1.2, 2, 3.4]).replace(
        radio=radio, max_power_w=peak, circuit_power_w=[0, 1, 0.5]
    )
    equal = meco.solve(instance, "equal-time")
    once = meco.solve(instance, "one-round")
    bits = by_epoch(equal, equal.schedule.bits)
    assert by_epoch(once, once.schedule.bits) == approx(bits)

    least = 0.0
    for n, length in enumerate(instance.epochs.lengths):
        users = np.flatnonzero(bits[:, n])
        epoch = instance.subset(users).replace(arrival=0, deadline=length, bits=bits[users, n])
        least += meco.solve(epoch).energy
    assert once.energy == approx(least)
    assert once.energy > 1.001 * meco.solve(instance.replace(max_power_w=None), "one-round").energy


@pytest.mark.parametrize("method", BASELINES)
@pytest.mark.parametrize("setting", ["paper", "cellular"])
def test_a_peak_that_never_binds_changes_nothing(method, setting):
    free = meco.random_instance(0, setting=setting).replace(max_power_w=None)
    without = meco.solve(free, method)
    within = meco.solve(free.replace(max_power_w=1e30), method)
    assert (within.energy, within.lower_bound) == (without.energy, without.lower_bound)
    assert list(within.schedule) == list(without.schedule)


@pytest.mark.filterwarnings("ignore::meco_cvx.AccuracyWarning")  # of the optimum, on this clock
@pytest.mark.parametrize("start", [0, 1.7e9])
def test_cells_get_legal_schedules(start):
    for seed in range(6):
        for cell in meco.random_instance(seed, setting="cellular"), equipped_cell(seed):
            moved = cell.replace(arrival=cell.arrival + start, deadline=cell.deadline + start)
            assert_legal_and_in_order(moved)
            for method in BASELINES:
                on_a_fine_clock = meco.solve(cell, method).energy
                assert meco.solve(moved, method).energy == approx(on_a_fine_clock, rel=2e-3)


@pytest.mark.filterwarnings("ignore::meco_cvx.AccuracyWarning")
@pytest.mark.parametrize(("unix", "rounding"), [(False, 1e-9), (True, 1e-4)])
def test_peaks_that_just_bind_get_legal_schedules(unix, rounding):
    for seed in [*range(3, 19), 106, 179, 215]:  # the last three have slivers of immense worth
        assert_legal_and_in_order(device_instance(seed, unix=unix), rounding)
