"""Boolean and integer variables: against enumeration and HiGHS, at the limits, and on two cores."""

import json
import sys
from itertools import combinations, count, permutations

import cvxpy as cp
import numpy as np
import pytest
from helpers import choices
from helpers.comparing import approx
from scipy.optimize import Bounds, LinearConstraint, milp

import meco_cvx as meco
from meco_cvx.basics.progress import Progress
from meco_cvx.conic import check
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.branching.workers import Effort
from meco_cvx.conic.certify import concluded
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Precise
from meco_cvx.threads import sandbox


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), constraints)


def most(objective, *constraints):
    return cp.Problem(cp.Maximize(objective), constraints)


def certified_with(effort, problem):
    job = Job(1e-6)
    compiled = Compiled(problem)
    return concluded(problem, compiled, settle(compiled.program, job, effort), job)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", choices.MODELS)
def test_it_agrees_with_enumeration(name, seed):
    problem, optimum = choices.MODELS[name](seed, 4 + seed)
    assert choices.agrees(meco.certify(problem), optimum)


@pytest.mark.parametrize("seed", range(40))
def test_it_agrees_with_highs_on_small_linear_problems(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-4, 5, (4, 5)) * (rng.random((4, 5)) < 0.6)
    limit = rng.integers(-3, 8, 4)
    cost = rng.integers(-3, 4, 5)
    lower = np.r_[rng.integers(-2, 1, 3), 0, -np.inf]
    upper = np.r_[rng.integers(0, 4, 3), np.inf, 3]
    rows = LinearConstraint(matrix, np.r_[limit[0], [-np.inf] * 3], limit)
    rules = {"constraints": rows, "integrality": np.arange(5) < 3, "bounds": Bounds(lower, upper)}
    reference = milp(cost, **rules)

    x = cp.hstack([cp.Variable(3, integer=True), 1e-9 * cp.Variable(2)])
    limits = [matrix @ x <= limit, matrix[0] @ x == limit[0], lower <= x, x <= upper]
    answer = meco.certify(least(cost @ x, *limits))
    if reference.success:
        assert answer.status == "optimal"
        assert abs(answer.value - reference.fun) <= 1e-6 * max(abs(reference.fun), 1)
    else:
        assert answer.status == ("unbounded" if milp(0 * cost, **rules).success else "infeasible")


def small_cases():
    """By name: (problem, optimum or status)."""
    n = cp.Variable(integer=True)
    m = cp.Variable(integer=True)
    y = cp.Variable()
    on = cp.Variable(3, boolean=True)
    switch = cp.Variable(boolean=True)
    many = cp.Variable(30, boolean=True)
    bounded = cp.Variable(2, integer=True, bounds=[-1.5, 4.2])
    partly = cp.Variable(3, boolean=((0, 2),))
    square = cp.Variable((2, 2), integer=True, PSD=True)
    phasor = cp.Variable(complex=True)
    weights = np.linspace(1, 2, 30)
    return {
        "no limits": (least((n - 2.6) ** 2), 0.16),
        "an optimum of 0": (least((n - 3) ** 2 + (y - 0.1 * n) ** 2), 0),
        "no objective": (least(0, n >= 0.2, n <= 1.2), 0),
        "an exponential": (least(cp.exp(n) - 3 * n), np.e - 3),
        "a Unix time": (least(cp.abs(n - 1.7e9 - 0.25)), 0.25),
        "whole hertz": (least(1e-27 * n**3 + 1e9 * cp.inv_pos(n)), 4 / 3**0.75),
        "on the edge of a ball": (most(n + m, cp.norm(cp.hstack([n, m])) <= 5, n >= 3, m >= 4), 7),
        "tenths that add up": (most(on[0] + on[1], 0.1 * on[0] + 0.2 * on[1] <= 0.3), 2),
        "a count": (most(cp.sum(many), weights @ many <= 20), (weights.cumsum() <= 20).sum()),
        "a huge M": (least((1e3 * y - 1) ** 2 + on[0] / 2, cp.abs(y) <= 1e15 * on[0]), 0.5),
        "a perspective": (least(cp.perspective(y**2, switch) + switch - 3 * y), -1.25),
        "a perspective that is off": (least(cp.perspective(y**2, switch) + 3 * switch - y + 1), 1),
        "bounds": (least(bounded[0] - bounded[1]), -5),
        "some entries": (least(cp.sum_squares(partly - 0.6)), 0.32),
        "a matrix": (least(cp.sum_squares(square - np.array([[0.4, 1.6], [1.6, 1.9]]))), 1.09),
        "beside a complex one": (least(cp.abs(phasor - 1.3 - 1j), cp.real(phasor) == n), 0.3),
        "a parameter": (least(cp.abs(n - cp.Parameter(value=2.4))), 0.4),
        "a finite set": (least(1e-28 * y**2, cp.FiniteSet(y, [1e8, 2e9, 7e9]), y >= 2e8), 4e-10),
        "half": (least(n, 2 * n == 1), "infeasible"),
        "even and odd": (least(n, 2 * n - 4 * m == 1), "infeasible"),
        "a common divisor": (least(cp.abs(n), 6 * n - 4 * m == 2), 1),
        "each below the other": (least(n, n <= m - 1, m <= n - 1, n >= 0), "infeasible"),
        "a ray but no point": (least(y, cp.sum_squares(on - 0.5) <= 0.5), "infeasible"),
        "no least": (least(n, 3 * n <= 2 * m, m <= 3.5), "unbounded"),
    }


@pytest.mark.filterwarnings("ignore::FutureWarning")  # CVXPY's own, for FiniteSet
@pytest.mark.parametrize("name", small_cases())
def test_small_cases(name):
    problem, expected = small_cases()[name]
    answer = meco.certify(problem, node_limit=300)
    if isinstance(expected, str):
        assert answer.status == problem.status == expected
    else:
        assert choices.agrees(answer, expected)


@pytest.mark.parametrize("big", [1e3, 1e6])
def test_jobs_that_just_fit_are_not_lost_to_the_rounding_beside_a_big_m(big):
    seconds = np.array([0.11, 0.23, 0.47])
    weights = np.array([1, 5, 2])
    start = cp.Variable(3, nonneg=True)
    limits = [start + seconds <= 0.81]
    for i, j in combinations(range(3), 2):
        before = cp.Variable(boolean=True)
        limits.append(start[i] + seconds[i] <= start[j] + big * (1 - before))
        limits.append(start[j] + seconds[j] <= start[i] + big * before)
    orders = map(list, permutations(range(3)))
    best = min(weights[x] @ (seconds[x].cumsum() - seconds[x]) for x in orders)
    answer = meco.certify(least(weights @ start, *limits))
    assert (answer.status, answer.value) == ("optimal", approx(best, rel=1e-6))


def test_a_leaf_that_resists_does_not_hold_up_the_tree():
    """With no solve to spare, leaves stay open. Only those that matter get a last try."""
    problem, optimum = choices.wireless_power(0, 4, big_m=False)
    assert choices.agrees(certified_with(Effort(solves=1), problem), optimum)


def test_the_values_are_whole_and_there_are_no_multipliers():
    devices = choices.Harvesters(0, 5)
    problem = devices.problem(big_m=True)
    value = problem.solve(method="meco")
    (sends,) = (x.value for x in problem.variables() if x.attributes["boolean"])
    assert set(sends) == {0, 1}
    assert value == approx(devices.most_bits(sends[None])[0], rel=1e-6)
    assert all(constraint.dual_value is None for constraint in problem.constraints)


def test_an_integer_inside_a_perspective_is_refused_with_a_remedy():
    n = cp.Variable(integer=True, name="n")
    share = cp.Variable(nonneg=True)
    with pytest.raises(meco.InputError, match=r"'n' in its function; put a continuous variable"):
        meco.certify(least(cp.perspective(n**2, share) - 2.6 * n, share <= 1))
    y = cp.Variable()
    answer = meco.certify(least(cp.perspective(y**2, share) - 2.6 * n, share <= 1, y == n))
    assert choices.agrees(answer, -1.6)


def test_the_judge_refuses_a_point_that_is_nearly_whole():
    program = Compiled(least(cp.Variable(integer=True))).program
    three = Precise.of(np.array([3.0]))
    assert check.Point(program, three).is_feasible
    for step in (1e-15, 1e-30):
        assert not check.Point(program, three.plus(np.array([step]))).is_feasible


def test_a_conflict_names_the_constraints_and_the_integers():
    n = cp.Variable(2, integer=True, name="n")
    answer = meco.certify(least(n[0], n >= 0, n[0] <= 0.8, n[1] <= 7, n[0] >= 0.2))
    assert answer.constraints == (1, 3)
    assert "no choice of the integers" in str(answer)
    assert "the attributes of 'n'" in str(answer)


@pytest.mark.parametrize("limit", [1, 2, 3, 8, 19])
def test_a_node_limit_leaves_a_sound_interval(limit):
    problem, optimum = choices.wireless_power(1, 8, big_m=True)
    answer = meco.certify(problem, node_limit=limit)
    assert answer.status == ("feasible" if limit > 1 else "unknown")
    assert answer.value <= optimum * (1 + 1e-12) <= answer.bound < np.inf
    assert json.loads(json.dumps(answer.to_dict()))["nodes"] == limit
    assert answer.notes == (f"the node limit of {limit} ended the search; allow more",)


@pytest.mark.parametrize("readings", [300, 500, 700])
def test_a_time_limit_leaves_a_sound_interval(monkeypatch, readings):
    """The clock stands still for some readings, and so stops a node halfway."""
    problem, optimum = choices.admission(0, 7, big_m=True)
    clock = count()
    monkeypatch.setattr(Job, "seconds", property(lambda _: 9.0 * (next(clock) > readings)))
    answer = meco.certify(problem, time_limit=10)
    assert answer.status == "feasible"
    assert 0 < answer.bound < optimum <= answer.value
    assert "the time limit of 10 s" in answer.notes[0]


def test_an_endless_tree_ends_as_unknown():
    n = cp.Variable(2, integer=True)
    strip = least(0, n[0] - n[1] >= 0.2, n[0] - n[1] <= 0.8)
    assert meco.certify(strip, node_limit=20).status == "unknown"


def test_a_ray_with_no_node_left_for_a_point_is_unknown():
    assert meco.certify(least(cp.Variable(integer=True)), node_limit=1).status == "unknown"


@pytest.mark.parametrize("limit", [0, 2.5, True, "9"])
def test_a_bad_node_limit_is_refused(limit):
    with pytest.raises(meco.InputError, match="node_limit must be a whole number"):
        meco.certify(least(cp.Variable(boolean=True)), node_limit=limit)


def test_progress_counts_nodes_and_shows_the_gap(monkeypatch):
    said = []
    monkeypatch.setattr(Progress, "at", lambda _, stage, *at, gap=None: said.append((stage, gap)))
    meco.certify(choices.Harvesters(1, 6).problem(big_m=True))
    gaps = [gap for stage, gap in said if stage == "solving, node" and gap is not None]
    assert gaps[0] > 1e-3 > 1e-6 > gaps[-1]


def outcome_with(cores):
    problem, optimum = choices.admission(0, 6, big_m=True)
    answer = certified_with(Effort(work_before_sharing=5000, cores=cores), problem)
    assert choices.agrees(answer, optimum)
    return answer.value, answer.bound, answer.nodes, [x.value.tolist() for x in problem.variables()]


def test_two_cores_give_the_answer_of_one(monkeypatch):
    sent_out = []
    isolated = sandbox.isolated
    monkeypatch.setattr(sandbox, "isolated", lambda *job: sent_out.append(1) or isolated(*job))
    alone = outcome_with(1)
    assert not sent_out
    assert outcome_with(2) == alone
    assert sent_out


def test_it_goes_on_where_no_child_process_starts(monkeypatch, tmp_path, caplog):
    sandbox.kill_all()
    monkeypatch.setattr(sys, "executable", str(tmp_path / "no-python"))
    outcome_with(2)
    assert caplog.text.count("goes on with one core") == 1


def test_another_solver_solves_the_nodes():
    problem, optimum = choices.wireless_power(0, 3, big_m=False)
    assert choices.agrees(meco.certify(problem, solver="SCS"), optimum)
    with pytest.raises(meco.InputError, match="HIGHS has no"):
        meco.certify(problem, solver="HIGHS")


def test_a_crosscheck_judges_a_solver_that_takes_integers():
    n = cp.Variable(3, integer=True)
    result = meco.crosscheck(most(n @ [1, 2.5, 3], n >= 0, n @ [2, 3, 4] <= 11))
    (highs,) = (run for run in result.runs if run.solver == "HIGHS")
    assert result.agree
    assert (result.answer.value, result.judgement(highs)) == (8.5, "right")
