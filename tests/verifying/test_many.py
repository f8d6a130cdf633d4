"""Schedules that are judged together get what each gets alone, to the last bit."""

import itertools
import warnings

import numpy as np
import pytest
from helpers.episodes import ANSWERS, episodes, everything_in, optimum_of

import meco_cvx as meco
from meco_cvx.check import cases
from meco_cvx.check.strictness import Strictness
from meco_cvx.problem import stack
from meco_cvx.verifying.many import reports_on
from meco_cvx.verifying.policy import as_policy

pytestmark = pytest.mark.filterwarnings("ignore:the policy failed", "ignore:the energy is")

EPISODES = episodes(60)
OPTIMA = [optimum_of(instance) for instance in EPISODES]
PLAIN = [meco.random_instance(seed, 5) for seed in range(12)]


def alone(instance, answer, **settings):
    try:
        return everything_in(meco.verify(instance.replace(), answer, **settings))
    except meco.MecoError as error:
        return repr(error)


def assert_same_as_alone(instances, answers, **settings):
    """Returns the reports."""
    strictness = {"slack": 1e-5, "max_listed": 100, "time_precision": None, "bit_precision": None}
    fresh = [instance.replace() for instance in instances]
    pairs = [(x, as_policy(answer, x)) for x, answer in zip(fresh, answers, strict=True)]
    outcomes = list(reports_on(pairs, Strictness.of(**strictness | settings)))
    for instance, answer, outcome in zip(instances, answers, outcomes, strict=True):
        together = repr(outcome) if isinstance(outcome, Exception) else everything_in(outcome)
        assert together == alone(instance, answer, **settings)
    return [outcome for outcome in outcomes if not isinstance(outcome, Exception)]


@pytest.fixture
def stacks(monkeypatch):
    """The size of each stack that is judged."""
    sizes = []
    judge = cases._judge_together

    def counting(findings, forms):
        sizes.append(len(findings))
        return judge(findings, forms)

    monkeypatch.setattr(cases, "_judge_together", counting)
    return sizes


@pytest.mark.parametrize(("place", "name"), list(enumerate(ANSWERS)))
def test_each_form_of_answer_gets_the_report_that_it_gets_alone(place, name, stacks):
    optima = OPTIMA[place % 3 :: 3]
    assert_same_as_alone(EPISODES[place % 3 :: 3], [ANSWERS[name](best) for best in optima])
    assert stacks or name in ("unknown id", "malformed totals")


@pytest.mark.parametrize(
    "settings",
    [{"slack": 0}, {"slack": 1e-3, "bit_precision": 1}, {"time_precision": 1e-3, "max_listed": 1}],
)
def test_so_it_is_under_other_settings_with_the_forms_mixed(settings):
    names = itertools.cycle(["3 decimals", "overlapping", "rounded totals", "result", "float32"])
    answers = [ANSWERS[name](best) for name, best in zip(names, OPTIMA, strict=False)]
    reports = assert_same_as_alone(EPISODES, answers, **settings)
    assert {report.feasible for report in reports} == {True, False}


def test_each_gets_its_own_advice_and_its_own_step_of_forgiveness():
    brief = meco.Instance([0.0004], [1], [3e4], 1000, 1e-3, ids=["a"])
    answers = [
        [("a", 0.0, 0.005, 2e4), ("a", 0.501, 0.502, 4e3)],
        [("a", 0.5, 1.00005, 2e4)],
        [("a", 0.5, 1.0 + 1 / 300, 2e4)],
        [("a", 0.5, 1.000005, 2e4)],
        [("a", 0.5, 1.5, 2e4)],
    ]
    reports = assert_same_as_alone([brief] * 10, 2 * answers)
    said = [" ".join(report.notes) for report in reports[:5]]
    assert "--time-precision 0.001" in said[0]
    assert "--slack 0.0001" in said[1]
    assert "--slack 0.01" in said[2]
    assert [(x.feasible, x.notes) for x in reports[3:5]] == [(True, ()), (False, ())]


def test_an_extension_and_a_grid_that_no_double_holds_stand_among_the_others():
    robust = [meco.extensions.robust(x, gain_error=0.1) for x in PLAIN[:4]]
    binary = [meco.extensions.binary(x) for x in PLAIN[4:6]]
    absurd = [meco.Slotted(np.ones((5, 2)), 1e-30, origin=1.0)] * 2
    answers = [*robust, *binary, *absurd, *meco.solve_many(PLAIN[8:])]
    assert len(assert_same_as_alone(PLAIN, answers)) == 10


def test_a_policy_may_raise_and_may_use_its_arrays_again(monkeypatch):
    monkeypatch.setattr(stack, "MOBILES_AT_ONCE", 20)
    bits, airtime = np.zeros((2, 5))
    slots = meco.Schedule(PLAIN[0].ids, airtime, airtime, bits)
    slots.names = PLAIN[0].names

    def policy(instance):
        number = PLAIN.index(instance)
        if number == 5:
            raise ZeroDivisionError
        if number == 7:
            return meco.Totals(bits, airtime, ids=1.5)
        best = meco.solve(instance)
        bits[:] = best.offloaded_bits
        airtime[:] = best.airtime
        slots.end[:] = number
        return meco.Totals(bits, airtime) if number % 3 else slots

    score = meco.score(policy, iter(PLAIN))
    assert list(map(type, score.errors.values())) == [ZeroDivisionError, TypeError]
    together = [report and everything_in(report) for report in score.reports]
    assert together == [None if n in (5, 7) else alone(x, policy(x)) for n, x in enumerate(PLAIN)]


def test_only_one_batch_is_drawn_ahead_and_ctrl_c_ends_a_score(monkeypatch):
    monkeypatch.setattr(stack, "MOBILES_AT_ONCE", 20)
    drawn = itertools.count(1)
    endless = ((PLAIN[0], as_policy([], PLAIN[0])) for _ in drawn)
    next(reports_on(endless, Strictness.of(0, 1, None, None)))
    assert next(drawn) == 5

    def interrupted(instance):
        if instance is PLAIN[7]:
            raise KeyboardInterrupt
        return []

    with pytest.raises(KeyboardInterrupt):
        meco.score(interrupted, itertools.cycle(PLAIN))


def test_an_optimum_that_misses_its_tolerance_is_warned_of_as_it_is_alone():
    coarse = meco.Instance([1.7e9] * 3, 1.7e9 + 2e-6, [3, 2, 5], 1000, 1e-3)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        meco.verify(coarse, [])
        meco.score(lambda _: [], [coarse, coarse.replace(), coarse.replace(deadline=2e9)])
    assert [str(warning.message) for warning in caught] == [str(caught[0].message)] * 3
