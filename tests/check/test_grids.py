"""The other side of forgiving: a simulator's round times are no excuse for breaking a rule."""

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.grids import RULES, Grid
from helpers.rounding import advised
from helpers.toy_instances import toy

import meco_cvx as meco

RADIO = meco.Exponential(1e6, 1e-13)
NARROW = meco.Exponential(1e3, 1e-13)
PEAKED = meco.Instance([0], [1], [9.5e6], 100, 5e-10, radio=RADIO, max_power_w=0.2, ids=["a"])
SUBFRAMES = [("a", n / 1000, (n + 1) / 1000, 19000.0) for n in range(0, 1000, 2)]


@pytest.mark.parametrize("rule", RULES)
def test_a_rule_broken_by_a_tenth_never_passes(rule):
    for seed in range(6 if rule.startswith("own") else 16):
        case = getattr(Grid(seed), rule)
        assert case(1).verify().feasible, seed
        for by in 1.1, 500:
            assert not case(by).verify().feasible, (seed, by)


def test_subframes_at_105_watts_fail_and_the_note_names_the_flag():
    report = meco.verify(PEAKED, SUBFRAMES)
    assert report.counts == {"power_limit": 500}
    assert report.ratio is None
    assert advised(report) == {"time_precision": 0.001}


def test_half_a_second_of_subframes_is_not_no_airtime():
    instance = PEAKED.replace(max_power_w=None)
    report = meco.verify(instance, SUBFRAMES, constraints=lambda m: [m.airtime <= 0])
    assert report.counts == {"constraint": 1}


@pytest.mark.parametrize("stated", [{}, {"time_precision": 0}, {"bit_precision": 1e-6}])
@pytest.mark.parametrize(
    "rows",
    [
        [("a", 199, 200, 2000), ("a", 200, 200.001, 40)],  # the late slot spends nearly all
        [("a", 199.951, 200.001, 1000)],  # in time, these bits cost 30% more
    ],
)
def test_the_default_slack_moves_no_energy_far(rows, stated):
    instance = meco.Instance([0], [200], [2040], 1, 5e-10, radio=NARROW, ids=["a"])
    report = meco.verify(instance, rows, **stated)
    assert report.counts == {"after_deadline": 1}
    assert report.slack == 1e-5
    assert "changes a mobile's energy by more than 3%" in report.notes[0]
    assert meco.verify(instance, rows, slack=1e-4, **stated).forgiven == {"after_deadline": 1}


def test_a_solvers_speck_is_forgiven_at_any_rate():
    rows = [("a", 0, 0.5, 2e6), ("a", 0.75, 0.75 + 1e-11, 1e-3)]
    report = meco.verify(PEAKED, rows)
    assert report.forgiven == {"power_limit": 1}
    assert report.energy > 1e6 * report.legal_energy
    assert report.legal_energy == approx(meco.verify(PEAKED, rows[:1]).energy)


def test_a_stated_precision_is_believed_and_the_mended_schedule_is_what_counts():
    report = meco.verify(PEAKED, SUBFRAMES, time_precision=1e-3)
    assert report.forgiven == {"power_limit": 500}
    assert meco.verify(PEAKED, report.legal_schedule, slack=0).feasible


def test_a_precision_of_zero_says_that_the_numbers_are_exact():
    instance = toy([0], [0.1236], 200.6, vm_cycles=100.6)
    late = [("a", 0.001, 0.124, 100)]
    many = [("a", 0.001, 0.123, 101)]
    assert meco.verify(instance, late).feasible
    assert meco.verify(instance, late, time_precision=0).counts == {"after_deadline": 1}
    assert meco.verify(instance, many).feasible
    assert meco.verify(instance, many, bit_precision=0).counts == {"vm_limit": 1}


def test_a_stated_precision_holds_with_no_slack():
    instance = toy([0], [0.96], 2)
    rows = [("a", 0, 1, 1)]
    assert meco.verify(instance, rows, slack=0, time_precision=0.1).feasible
    assert not meco.verify(instance, rows, slack=0, time_precision=0.05).feasible


def test_a_time_precision_with_no_times_is_named_as_unused():
    report = meco.verify(toy([0], [1], 2), meco.Slotted([[1]], 1), time_precision=1e-3)
    assert "time precision is not used" in report.notes[-1]


@pytest.mark.parametrize("bad", [-1, np.nan, np.inf, "1 ms", True])
@pytest.mark.parametrize("name", ["time_precision", "bit_precision"])
def test_a_bad_precision_is_refused(name, bad):
    with pytest.raises(meco.InputError, match=name):
        meco.verify(PEAKED, SUBFRAMES, **{name: bad})
