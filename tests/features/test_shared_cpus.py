"""Tasks that share a CPU: the instance, the optimum, and what the judge makes of a schedule."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.mixes import FIELDS, Mix
from helpers.written_out import in_plain_cvxpy

import meco_cvx as meco
from meco_cvx.features.problem import Problem
from meco_cvx.problem import NO_PRICES
from meco_cvx.problem.solution import settled_bound
from meco_cvx.solving.methods import BASELINES

# With nothing sent, x bits in u seconds cost x³/u². Task b's window lies inside a's.
NESTED = meco.Instance(
    [0, 1], [4, 2], [3, 2], 1, 1, radio=meco.Monomial(1, 3), gamma=1, ids=["a", "b"], cpu_id="c"
)
BEST_ROWS = [("a", 0, 1, 1, "local"), ("b", 1, 2, 2, "local"), ("a", 2, 4, 2, "local")]


def drawn(seed, *fields, setting="cellular", mobiles=12):
    return Mix(["cpu_id", *fields], seed, mobiles, setting, duration=1.0).instance


def radio_only(solution):
    return solution.schedule.select(~solution.schedule.is_local)


def test_ids_are_text_and_a_missing_one_is_a_cpu_of_its_own():
    x = meco.Instance(0, 1, 1, 1, 1, cpu_id=[1, 1.0, None, np.nan, "", "1", 2.5])
    assert x.cpu_id == ("1", "1", None, None, None, "1", "2.5")
    assert x.cpus.of_task.tolist() == [0, 0, 1, 2, 3, 0, 4]
    assert pickle.loads(pickle.dumps(x)) == x != x.replace(cpu_id=None)
    assert x.subset([6, 0]).cpu_id == ("2.5", "1")
    assert [y.to_dict()["version"] for y in (x, x.replace(cpu_id=[None] * 7))] == [3, 1]


@pytest.mark.parametrize("bad", [["a"], [["a"], ["b"]], {"a": 1, "b": 1}])
def test_bad_ids_are_refused(bad):
    with pytest.raises(meco.InputError, match="cpu_id"):
        NESTED.replace(cpu_id=bad)


@pytest.mark.parametrize("method", ["exact", "bcd", "cvxpy", "equal-time"])
def test_with_one_task_a_cpu_nothing_changes(method):
    x = meco.random_instance(1, 10)
    before, after = (meco.solve(y, method).to_dict() for y in (x, x.replace(cpu_id=range(10))))
    assert before | {"details": None} == after | {"details": None}


@pytest.mark.parametrize("setting", ["paper", "cellular"])
@pytest.mark.parametrize("fields", [(), ("fixed_cpu_hz",), tuple(FIELDS)], ids=len)
def test_the_optimum_is_that_of_the_model_written_out(fields, setting):
    x = drawn(1, *fields, setting=setting)
    answer = meco.certify(in_plain_cvxpy(x))
    assert answer.value > 1.001 * meco.solve(x.replace(cpu_id=None)).energy or fields
    for solution in meco.solve(x), meco.solve(x, "cvxpy"):
        assert (solution.status, solution.energy) == ("optimal", approx(answer.value, rel=2e-6))
        assert solution.lower_bound <= answer.value
        rows = solution.schedule
        assert np.bincount(rows.mobile, rows.bits) == approx(x.bits, rel=1e-12)
    assert meco.verify(x, solution, slack=0).passed


def test_the_default_says_which_method_it_took_and_why():
    assert meco.solve(drawn(0, setting="paper")).method == "bcd"
    solution = meco.solve(drawn(0))
    assert solution.method == "cvxpy"
    assert "max_power_w" in solution.details["chosen_because"]
    mixed = [drawn(0), drawn(0).replace(cpu_id=None)]
    assert [found.method for found in meco.solve_many(mixed)] == ["cvxpy", "exact"]


@pytest.mark.parametrize("method", ["exact", "ordered", *BASELINES])
def test_a_method_that_is_named_refuses(method):
    with pytest.raises(meco.InputError, match=r"not cover shared CPUs .*'c'.*'bcd' or 'cvxpy'"):
        meco.solve(NESTED, method)


def test_no_row_holds_only_the_rounding_of_a_task():
    x = meco.read_instance(Path(__file__).parents[2] / "examples/phones.csv")
    rows = meco.solve(x).schedule
    assert rows.bits[rows.is_local].min() > 1e-6


def test_every_route_of_the_cross_check_agrees():
    report = meco.crosscheck(drawn(2, setting="paper", mobiles=8))
    assert report.agree
    assert {run.method for run in report.runs if run.energy} == {"bcd", "cvxpy", "certify"}
    assert meco.crosscheck(drawn(2, mobiles=8)).agree  # where no fast method applies


def test_a_long_instance_is_solved_in_pieces():
    one = drawn(3, mobiles=50)
    fields = {name: np.tile(values, 3) for name, values in one.fields().items()}
    for name in "arrival", "deadline":
        fields[name] = fields[name] + np.repeat([0, 8, 16], 50)
    x = one.replace(**fields, cpu_id=[*one.cpu_id, *one.cpu_id, *[None] * 50])
    solution = meco.solve(x)
    apart = 2 * meco.solve(one).energy + meco.solve(one.replace(cpu_id=None)).energy
    assert (solution.status, solution.energy) == ("optimal", approx(apart, rel=2e-6))
    assert {attempt["piece"] for attempt in solution.details["attempts"]} == {0, 1, 2}
    rows = solution.schedule
    assert np.bincount(rows.mobile, rows.bits) == approx(x.bits, rel=1e-12)


@pytest.mark.parametrize("fields", [(), tuple(FIELDS)], ids=len)
def test_no_prices_prove_too_much(fields):
    x = drawn(1, *fields)
    solution = meco.solve(x)
    rng = np.random.default_rng(0)

    def noisy(prices, spread):
        return replace(prices, price=prices.price * np.exp(spread * rng.normal(size=len(prices))))

    for spread in np.repeat([1e-3, 0.1, 2], 10):
        cpus = {name: noisy(own, spread) for name, own in solution.prices.cpus.items()}
        wrong = replace(noisy(solution.prices, spread), cpus=cpus)
        assert Problem(x).bound(wrong).value <= solution.energy


def test_a_gain_from_the_rounding_of_a_top_speed_counts_as_a_gap():
    one_second = np.array([0.0, 1.0])
    prices = replace(NO_PRICES, cpus={"c": meco.Prices.between(one_second, np.array([1e7]))})
    assert settled_bound(1 + 2e-6, 1.0, prices) == approx(1 - 2e-6, rel=1e-12)
    with pytest.raises(meco.SolverError, match="inconsistent certificate"):
        settled_bound(1 + 2e-5, 1.0, prices)


def test_a_bound_that_the_cpus_prices_do_not_back_is_a_false_claim():
    x = drawn(1)
    solution = meco.solve(x)
    negative = {name: replace(own, price=-own.price) for name, own in solution.prices.cpus.items()}
    for cpus in {}, negative:
        forged = replace(solution, prices=replace(solution.prices, cpus=cpus))
        assert not meco.verify(x, forged).passed


# The judge


def test_rows_are_charged_as_written():
    report = meco.verify(NESTED, BEST_ROWS, slack=0)
    assert (report.feasible, report.energy, report.notes) == (True, 11, ())
    hasty = [("a", 0, 1, 3, "local"), ("b", 1, 2, 2, "local")]
    assert meco.verify(NESTED, hasty).energy == 35


def test_two_tasks_cannot_have_one_cpu_at_once():
    rows = [("a", 0, 4, 3, "local"), ("b", 1, 2, 2, "local")]
    (violation,) = meco.verify(NESTED, rows).violations
    assert violation.message.startswith("on CPU 'c', mobiles 'a' and 'b' overlap for 1 s")
    assert meco.verify(NESTED.replace(cpu_id=["c", "d"]), rows).feasible


@pytest.mark.parametrize("schedule", [[], meco.Totals([0, 0], [0, 0]), BEST_ROWS[1:2]], ids=repr)
def test_without_rows_the_best_use_is_assumed_and_said(schedule):
    report = meco.verify(NESTED, schedule)
    assert (report.feasible, report.energy) == (True, approx(11))
    assert "the best use of each CPU is assumed" in report.notes[0]
    assert "best use" in meco.score(lambda _: schedule, [NESTED]).notes[0]


def test_a_task_without_rows_gets_only_what_the_others_leave():
    assert meco.verify(NESTED, [("a", 0, 1.5, 3, "local")]).energy == approx(12 + 32)
    assert meco.verify(NESTED, [("a", 0, 4, 3, "local")]).counts == {"bits_in_no_time": 1}


@pytest.mark.parametrize("seed", range(3))
def test_the_assumed_use_is_the_optimum_for_the_bits_that_are_kept(seed):
    x = drawn(seed, "weight", "gamma", "fixed_cpu_hz", mobiles=16).replace(max_power_w=None)
    solution = meco.solve(x.replace(weight=1, gamma=1e-29), "cvxpy")  # which crowds the CPUs
    kept = np.maximum(x.bits - solution.offloaded_bits, 0) * (1 - 1e-7)
    all_local = x.replace(bits=kept, vm_cycles=0)
    usage = Problem(all_local).usage_of(meco.Schedule([], [], [], []))
    assert x.weight @ usage[3] == approx(meco.solve(all_local, "cvxpy").energy, rel=2e-6)


def test_bits_that_a_cpu_cannot_finish_together_are_a_violation():
    slow = NESTED.replace(bits=[7, 2], max_cpu_hz=2)
    (violation,) = meco.verify(slow, []).violations
    assert (violation.kind, violation.ids, violation.amount) == ("overloaded_cpu", ("a", "b"), 0.5)
    assert "on CPU 'c' the interval from 0 s to 4 s" in violation.message
    assert meco.verify(slow, [("a", 0, 4, 1)], slack=0).feasible


def test_a_slight_overload_is_mended_by_sending_more():
    slow = NESTED.replace(bits=[7, 2], max_cpu_hz=2)
    nearly = [("a", 0, 4, 1 - 1e-6)]
    report = meco.verify(slow, nearly)
    assert (report.feasible, report.forgiven) == (True, {"overloaded_cpu": 1})
    assert meco.verify(slow, report.legal_schedule, slack=0).feasible
    assert not meco.verify(slow, nearly, slack=0).feasible


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("with_rows", [True, False])
def test_an_optimum_at_top_speed_passes_when_rounded(seed, with_rows):
    x = drawn(seed, "fixed_cpu_hz")
    solution = meco.solve(x)
    rows = solution.schedule if with_rows else radio_only(solution)
    rounded = [(s.id, round(s.start, 7), round(s.end, 7), round(s.bits), s.kind) for s in rows]
    report = meco.verify(x, rounded)
    assert report.feasible
    assert 1 <= report.ratio < 1.001


# No schedule


def test_an_overloaded_cpu_is_named_with_a_speed_that_would_do():
    x = NESTED.replace(bits=[7, 2], max_cpu_hz=2, vm_cycles=0)
    with pytest.raises(meco.InfeasibleError, match="CPU 'c' the interval from 0 s to 4 s") as error:
        meco.solve(x)
    (overload,) = error.value.overloads
    assert (overload.cpu_id, overload.max_cpu_hz) == ("c", approx(2.25, rel=1e-5))
    assert meco.solve(x.replace(max_cpu_hz=overload.max_cpu_hz)).status == "optimal"
    assert "infeasible_instance" in meco.verify(x, []).counts


def test_even_a_task_with_no_top_speed_needs_some_time():
    x = NESTED.replace(bits=[8, 2], max_cpu_hz=[2, None], vm_cycles=0)
    with pytest.raises(meco.InfeasibleError, match="too short for 'a', 'b'") as error:
        meco.solve(x)
    faster = x.replace(max_cpu_hz=[error.value.overloads[0].max_cpu_hz, None])
    assert np.isfinite(meco.solve(faster, tol=1.0).energy)


def test_so_is_one_that_peak_powers_cannot_relieve():
    x = NESTED.replace(bits=[7, 2], max_cpu_hz=2, max_power_w=0.1**3)  # 0.4 bits can be sent
    with pytest.raises(meco.InfeasibleError, match="CPU 'c' the interval from 0 s to 4 s") as error:
        meco.solve(x)
    (overload,) = error.value.overloads
    assert overload.max_cpu_hz == approx(2.15, rel=1e-5)
    assert meco.solve(x.replace(max_cpu_hz=overload.max_cpu_hz)).status == "optimal"
    assert meco.score(lambda _: [], [x]).unsolvable.keys() == {0}
