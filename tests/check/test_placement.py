import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import faults, findings, toy

import meco_cvx as meco

NESTED = toy([0, 1, 1, 6], [5, 3, 2, 7], 2)


@pytest.mark.parametrize("seed", range(10))
def test_optimal_totals_get_a_legal_timetable(seed):
    instance = meco.random_instance(seed)
    best = meco.solve(instance)
    report = meco.verify(instance, meco.Totals(best.offloaded_bits, best.airtime), slack=0)
    assert report.ratio == approx(1, abs=1e-12)
    assert meco.verify(instance, report.schedule, slack=0).ratio == approx(1, abs=1e-9)


def test_each_overloaded_interval_is_named_with_its_mobiles():
    report = meco.verify(NESTED, meco.Totals([1] * 4, [1, 1.75, 0.75, 1.25]))
    assert faults(report) == [
        ("overloaded_interval", "bc", 0.5),
        ("overloaded_interval", "d", 0.25),
    ]
    assert [x.span for x in report.violations] == [(1, 3), (6, 7)]


def test_totals_fit_exactly_when_no_interval_is_overloaded():
    rng, verdicts = np.random.default_rng(0), set()
    for _ in range(300):
        arrival = rng.integers(0, 8, 5)
        deadline, airtime = arrival + rng.integers(1, 6, 5), rng.integers(0, 5, 5) / 2

        def over(start, end, arrival=arrival, deadline=deadline, airtime=airtime):
            return airtime[(arrival >= start) & (deadline <= end)].sum() - (end - start)

        found = findings(toy(arrival, deadline, 2), meco.Totals(airtime / 2, airtime), slack=0)
        fits = all(over(a, d) <= 0 for a in arrival for d in deadline if a < d)
        assert fits == (not found.counts)
        assert all(x.amount == over(*x.span) > 0 for x in found.violations)
        verdicts.add(fits)
    assert verdicts == {True, False}


def test_rounded_totals_are_forgiven():
    totals = meco.Totals([1] * 3, [0.666667] * 3)
    instance = toy([0] * 3, [2] * 3, 2)
    assert meco.verify(instance, totals).forgiven == {"overloaded_interval": 1}
    assert faults(meco.verify(instance, totals, slack=0)) == [("overloaded_interval", "abc", 1e-6)]


def test_totals_go_by_id_and_obey_the_rules_on_bits():
    report = meco.verify(NESTED, meco.Totals([1, 3, 1, 0], [0, 1, 1, -1], ["d", "a", "z", "b"]))
    assert faults(report) == [
        ("backwards_slot", "b", 1),
        ("bits_in_no_time", "d", 1),
        ("too_many_bits", "a", 1),
        ("unknown_id", "z", 1),
    ]


def test_nobody_need_offload():
    for policy in meco.Totals([0] * 4, [0] * 4), meco.EpochArrays(*np.zeros((2, 4, 7))):
        assert meco.verify(NESTED, policy).energy == approx(8 / 25 + 2 + 8 + 8)


@pytest.mark.parametrize("seed", range(5))
def test_per_epoch_arrays_of_the_optimum_score_one(seed):
    instance = meco.random_instance(seed)
    slots, edges = meco.solve(instance).schedule, instance.epochs.edges
    shared = np.diff(np.clip(edges, slots.start[:, None], slots.end[:, None]))
    bits, airtime = np.zeros((2, len(instance), len(edges) - 1))
    np.add.at(airtime, slots.mobile, shared)
    np.add.at(bits, slots.mobile, shared * (slots.bits / (slots.end - slots.start))[:, None])
    report = meco.verify(instance, meco.EpochArrays(bits, airtime), slack=0)
    assert report.ratio == approx(1, abs=1e-12)
    assert meco.verify(instance, report.schedule, slack=0).ratio == approx(1, abs=1e-9)


@pytest.mark.parametrize("empty", [False, True])
def test_faults_in_per_epoch_arrays_with_or_without_the_empty_epoch(empty):
    airtime = np.array([[0.75, 0.5, 0], [0.5, 0.25, 0], [0.125, 0, 1]])  # epochs 0-1, 1-2 and 2-3
    if empty:
        airtime = np.insert(airtime, [0, 2], 0, axis=1)
    report = meco.verify(toy([0, 0, 2], [1, 2, 3], 2), meco.EpochArrays(airtime, airtime))
    assert faults(report) == [
        ("after_deadline", "a", 0.5),
        ("before_arrival", "c", 0.125),
        ("overloaded_interval", "abc", 0.375),
    ]
