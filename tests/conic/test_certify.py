"""`certify` on problems whose optimum is known by other means."""

import json
import warnings

import cvxpy as cp
import numpy as np
import pytest
from helpers import awkward, field_models, random_units
from helpers.comparing import approx
from helpers.optional import each_solver

import meco_cvx as meco
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import Job
from meco_cvx.conic.search import search


def sign_of(problem):
    return -1 if isinstance(problem.objective, cp.Maximize) else 1


def assert_encloses(answer, problem, optimum, room=1e-15):
    """The value may be off by the tolerance, but the bound only by the optimum's own rounding."""
    assert answer.status == "optimal", str(answer)
    assert sign_of(problem) * (answer.bound - optimum) <= room * abs(optimum)
    assert answer.value == approx(optimum, rel=1e-6, abs=0 if optimum else 1e-12)
    assert sign_of(problem) * (answer.value - answer.bound) >= 0
    assert 0 <= answer.gap <= 1e-6


def plainly_solved(problem):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)


@pytest.mark.parametrize("name", awkward.cases())
def test_what_people_really_type(name):
    problem, optimum = awkward.cases()[name]
    answer = meco.certify(problem)
    json.dumps(answer.to_dict(), allow_nan=False)
    if isinstance(optimum, str):
        assert answer.status == problem.status == optimum
        worst = sign_of(problem) * np.inf
        assert answer.value == answer.bound == (worst if optimum == "infeasible" else -worst)
    else:
        assert_encloses(answer, problem, optimum)
    assert problem.value == answer.value


@pytest.mark.parametrize("name", field_models.MODELS)
def test_models_in_si_units_are_certified_at_the_objective_as_written(name):
    problem = field_models.MODELS[name](0)
    answer = meco.certify(problem)
    assert (answer.status, answer.notes) == ("optimal", ())
    assert answer.value == approx(problem.objective.value, rel=1e-12)
    for limit in problem.constraints:
        if isinstance(limit, cp.constraints.Inequality | cp.constraints.Equality):
            size = max(np.abs(side.value).max() for side in limit.args)
            assert np.max(limit.violation()) <= 1e-12 * size


@pytest.mark.parametrize("name", ["shared_frame", "energy_beams", "queues", "timestamped_jobs"])
def test_a_budget_just_below_the_optimum_is_infeasible_and_one_just_above_is_not(name):
    problem = field_models.MODELS[name](0)
    optimum = meco.certify(problem).value
    for share, status in ((1 - 1e-5, "infeasible"), (1 + 1e-5, "optimal"), (1e30, "optimal")):
        budget = problem.objective.expr <= share * optimum
        limited = Compiled(cp.Problem(problem.objective, [*problem.constraints, budget]))
        assert search(limited.program, Job(1e-6)).status == status


@pytest.mark.parametrize("seed", range(5))
def test_equalities_that_repeat_up_to_rounding_over_many_decades(seed):
    rng = np.random.default_rng(seed)
    demand = 10 ** rng.uniform(3, 10, 8)
    routed = cp.Variable((8, 3), bounds=[0, 1e30])
    cost = rng.uniform(1, 2, (8, 3))
    limits = [cp.sum(routed, axis=1) == demand, cp.sum(routed) == demand.sum()]
    problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(cost, routed))), limits)
    assert_encloses(meco.certify(problem), problem, demand @ cost.min(axis=1))


@pytest.mark.parametrize("seed", range(len(random_units.ATOMS)))
def test_random_units_leave_the_optimum_as_it_is(seed):
    plain, plain_unit = random_units.in_units(seed, decades=0)
    problem, unit = random_units.in_units(seed)
    assert_encloses(meco.certify(problem), problem, plainly_solved(plain) / plain_unit * unit, 1e-7)


@pytest.mark.parametrize("seed", range(0, len(random_units.ATOMS), 6))
@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
def test_random_units_leave_the_status_as_it_is(kind, seed):
    problem, _ = random_units.in_units(seed, kind)
    answer = meco.certify(problem)
    assert answer.status == kind
    assert (len(problem.constraints) - 1 in answer.constraints) == (kind == "infeasible")


@pytest.mark.parametrize("offset", [1e3, 1.7e9, 1.7e12])
def test_a_large_offset_leaves_the_bound_on_its_side(offset):
    rng = np.random.default_rng(0)
    for _ in range(5):
        weight, window = rng.uniform(0.1, 10, 2)
        start, end = cp.Variable(), cp.Variable()
        limits = [start >= offset, end <= start + window]
        problem = cp.Problem(cp.Minimize(weight * start - weight * end), limits)
        assert_encloses(meco.certify(problem), problem, -weight * window)


def test_a_tiny_optimum_beside_large_terms_is_not_taken_for_0():
    start, end = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Maximize(end - start), [start >= 1.7e9, end <= start + 1e-5])
    assert_encloses(meco.certify(problem), problem, 1e-5)


def test_a_gap_around_0_says_what_it_is_measured_against():
    answer = meco.certify(awkward.cases()["an expanded square"][0])
    assert "the optimum is 0 to within rounding" in answer.notes[0]


@pytest.mark.parametrize(
    ("objective", "limit", "status", "advice"),
    [
        (lambda x: -cp.log(x), lambda x: x >= 1, "feasible", "along no straight line"),
        (cp.inv_pos, lambda x: x >= 1, "feasible", "only approached"),
        (lambda x: x, lambda x: cp.inv_pos(x) <= 0, "unknown", "just touch"),
    ],
)
def test_where_no_certificate_exists_none_is_claimed(objective, limit, status, advice):
    x = cp.Variable()
    x.value = 7.0
    problem = cp.Problem(cp.Minimize(objective(x)), [limit(x)])
    answer = meco.certify(problem)
    assert answer.status == status
    assert answer.bound <= 0
    assert advice in answer.notes[0]
    assert (x.value is None) == (problem.value is None) == (status == "unknown")


def test_a_tolerance_is_met_or_missed_openly():
    problem = field_models.shared_frame(0, users=5)
    assert meco.certify(problem, tol=1e-10).gap <= 1e-10
    answer = meco.certify(problem, tol=1e-17)
    assert (answer.status, problem.status) == ("feasible", "optimal_inaccurate")
    assert "would be met" in answer.notes[0]


def test_values_and_multipliers_come_back_in_the_users_units():
    """Two mobiles share 1 ms. Each gets time in proportion to its bits, at one price."""
    bits = np.array([1e4, 3e4])
    airtime = cp.Variable(2)
    sharing = cp.sum(airtime) <= 1e-3
    problem = cp.Problem(cp.Minimize(1e-22 * bits**3 @ cp.power(airtime, -2)), [sharing])
    meco.certify(problem)
    energy = 1e-22 * bits.sum() ** 3 / 1e-3**2
    assert problem.value == approx(energy, rel=1e-6)
    assert airtime.value == approx([0.25e-3, 0.75e-3], rel=1e-3)
    assert sharing.dual_value == approx(2 * energy / 1e-3, rel=1e-3)


def well_scaled():
    x, t = cp.Variable(3), cp.Variable()
    z, hermitian = cp.Variable(3, complex=True), cp.Variable((3, 3), hermitian=True)
    matrix = np.random.default_rng(0).normal(size=(3, 3))
    form = (matrix + 1j * matrix.T) @ (matrix + 1j * matrix.T).conj().T
    rate, level = cp.Parameter(3, value=[1, 2, 3]), cp.Parameter(value=0.5)
    least = lambda objective, *limits: cp.Problem(cp.Minimize(objective), limits)  # noqa: E731
    return {
        "second-order": least(t, cp.SOC(t, x - 1), cp.sum(x) == 1),
        "rotated": least(t, cp.SOC(t + 1, cp.hstack([t - 1, 2 * x])), cp.sum(x) >= 1),
        "exponential": least(t - x[0], cp.ExpCone(x[0], x[1], t), x[1:] == 2),
        "power": least(-t, cp.PowCone3D(x[0], x[1], t, 0.3), cp.sum(x) <= 1, x[2] >= 0.1),
        "long power": least(-t, cp.PowConeND(x, t, np.array([0.2, 0.3, 0.5])), cp.sum(x) <= 1),
        "hermitian": least(
            cp.real(cp.trace(form @ hermitian)), hermitian >> 0, cp.trace(hermitian) == 1
        ),
        "complex": least(cp.quad_form(z, form) + cp.norm(z), cp.sum(z) == 1 + 1j),
        "roots": cp.Problem(cp.Maximize(cp.sum(x)), [cp.sqrt(2 - x) >= 1, cp.geo_mean(2 - x) >= 3]),
        "parameters": least(cp.sum_squares(cp.multiply(rate, x) - level * rate[2]), x <= level),
    }


def flat(value):
    return np.concatenate([np.ravel(x) for x in (value if isinstance(value, list) else [value])])


@pytest.mark.parametrize("solver", ["CLARABEL", "SCS"])
@pytest.mark.parametrize("name", well_scaled())
def test_every_cone_gives_what_a_plain_solve_does_where_that_works(name, solver):
    problem = well_scaled()[name]
    optimum = plainly_solved(problem)
    expected = [flat(x.value) for x in problem.variables()]
    expected += [flat(x.dual_value) for x in problem.constraints]
    assert_encloses(meco.certify(problem, solver=solver), problem, optimum, 1e-8)
    found = [flat(x.value) for x in problem.variables()]
    found += [flat(x.dual_value) for x in problem.constraints]
    assert np.abs(np.concatenate(found) - np.concatenate(expected)).max() < 3e-3


@pytest.mark.parametrize(
    "attribute",
    [
        *({x: True} for x in ("nonneg", "nonpos", "symmetric", "PSD", "NSD")),
        {"bounds": [-np.inf, 0.1]},
    ],
    ids=str,
)
def test_a_variables_attributes_hold(attribute):
    target = np.random.default_rng(1).normal(size=(3, 3))
    matrix = cp.Variable((3, 3), **attribute)
    problem = cp.Problem(cp.Minimize(1e-20 * cp.sum_squares(matrix - target)))
    assert_encloses(
        meco.certify(problem), problem, 1e-20 * np.sum((matrix.project(target) - target) ** 2)
    )


def test_numbers_that_cvxpy_would_lose_are_kept():
    x, v = cp.Variable(), cp.Variable(2)
    cases = [
        (cp.Maximize(cp.sqrt(x + 1e-20)), x <= 3e-20, 2e-10),
        (cp.Maximize(cp.sqrt(4e20 - x)), x >= 0, 2e10),
        (cp.Maximize(cp.geo_mean(cp.hstack([1e-20 + x, 1e20]))), x <= 3e-20, 2),
        (cp.Minimize(cp.quad_form(v, np.diag([1e-18, 1]))), v >= [1e9, 1], 2),
        (cp.Maximize(cp.quad_form(v, -np.diag([1e-18, 1]))), v >= [1e9, 1], -2),
    ]
    for objective, limit, optimum in cases:
        problem = cp.Problem(objective, [limit])
        assert_encloses(meco.certify(problem), problem, optimum)


@each_solver("scs", "ECOS", "QOCO", "MOREAU")
def test_other_solvers_are_certified_too(solver):
    problem = field_models.queues(0)
    own = meco.certify(problem)
    answer = meco.certify(problem, solver=solver)
    assert (answer.status, answer.solver) == ("optimal", solver.upper())
    assert answer.value == approx(own.value, rel=2e-6)
    assert answer.bound <= own.value


def test_a_solver_that_lacks_the_cones_is_refused_by_name():
    with pytest.raises(meco.InputError, match="HIGHS has no second-order cones"):
        meco.certify(field_models.queues(0), solver="HIGHS")


def with_tiny_entries():
    x, k = cp.Variable(30), np.arange(30.0)
    kernel = np.exp(-((k[:, None] - k) ** 2))
    return {
        "a kernel's tails": cp.Problem(cp.Minimize(cp.sum(x)), [kernel @ x >= 1, x >= 0]),
        "fading costs": cp.Problem(cp.Minimize(0.01**k @ cp.square(x - 1)), [cp.abs(x) <= 0.5]),
        "fading limits": cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [x <= np.exp(-k * k / 2)]),
    }


@pytest.mark.parametrize("name", with_tiny_entries())
def test_tiny_entries_do_not_spoil_a_problem_that_is_well_scaled(name):
    problem = with_tiny_entries()[name]
    optimum = plainly_solved(problem)
    assert_encloses(meco.certify(problem), problem, optimum, 1e-8)


def test_a_dense_row_of_many_users():
    assert meco.certify(field_models.shared_frame(0, users=1500)).status == "optimal"


def test_a_large_matrix():
    weights = np.random.default_rng(0).normal(size=(24, 24))
    weights += weights.T
    matrix = cp.Variable((24, 24), PSD=True)
    problem = cp.Problem(cp.Maximize(1e-9 * cp.trace(weights @ matrix)), [cp.trace(matrix) == 1e4])
    assert_encloses(meco.certify(problem), problem, 1e-5 * np.linalg.eigvalsh(weights)[-1], 1e-13)


def test_the_problem_is_unchanged_but_for_its_values():
    x, floor = cp.Variable(), cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Maximize(cp.sqrt(5 - x)), [x >= floor])
    problem.solve("SCS")
    before = str(problem), problem.constraints, problem._cache.key, problem._cache.param_prog
    assert meco.certify(problem).value == approx(2, rel=1e-6)
    floor.value = -4.0
    assert meco.certify(problem).value == approx(3, rel=1e-6)
    assert before == (
        str(problem),
        problem.constraints,
        problem._cache.key,
        problem._cache.param_prog,
    )
    assert problem.solver_stats.solver_name == "CLARABEL"


def test_a_problem_that_has_values_can_be_certified_again():
    losses = cp.Variable(4)
    problem = cp.Problem(cp.Minimize(cp.cvar(losses, 0.4)), [losses >= 1])
    assert meco.certify(problem).value == meco.certify(problem).value == approx(1)


def test_a_power_of_zero_is_a_one_for_each_entry():
    x = cp.Variable(3)
    assert meco.certify(cp.Problem(cp.Minimize(cp.sum(x**0 + x)), [x >= 1])).bound == approx(6)
    assert meco.certify(cp.Problem(cp.Minimize(0), [cp.sum(x**0) <= 2])).status == "infeasible"


def test_the_same_problem_gives_the_same_answer():
    first, second = (meco.certify(field_models.slotted_devices(1)) for _ in range(2))
    assert (first.value, first.bound) == (second.value, second.bound)


@pytest.mark.parametrize(("readings", "status"), [(1, "unknown"), (20, "feasible")])
def test_a_time_limit_leaves_the_best_that_is_known(monkeypatch, readings, status):
    """The clock stands still for some readings, and then shows that the solver must stop."""
    problem = field_models.shared_frame(0)
    optimum = meco.certify(problem).value
    clock = iter([0.0] * readings)
    monkeypatch.setattr(Job, "seconds", property(lambda _: next(clock, 9.0)))
    answer = meco.certify(problem, time_limit=10)
    assert answer.status == status
    assert answer.bound < optimum < answer.value
    assert "the time limit of 10 s" in answer.notes[0]
