"""`certify` on a problem whose parameters have changed: quicker, and never stale."""

import copy
import gc
import pickle
import weakref
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.reductions.chain import Chain
from helpers import field_models, parametrised, random_units
from helpers.comparing import approx
from scipy import sparse

import meco_cvx as meco
from meco_cvx.conic import search
from meco_cvx.conic.as_stated import is_same_program
from meco_cvx.conic.compiling import compilable, compiled
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.template import Template

CYCLES = np.array([2e8, 5e8, 9e8])


class Server:
    """Tasks share a server for the least total delay, which is (Σ √cycles)² / capacity."""

    def __init__(self):
        self.cycles = cp.Parameter(3, nonneg=True, value=CYCLES)
        self.capacity = cp.Parameter(value=1e10)
        self.speed = cp.Variable(3)
        self.limit = cp.sum(self.speed) <= self.capacity
        self.problem = cp.Problem(cp.Minimize(self.cycles @ cp.inv_pos(self.speed)), [self.limit])

    def assert_solved(self, **options):
        answer = meco.certify(self.problem, **options)
        roots = np.sqrt(self.cycles.value)
        capacity = self.capacity.value
        optimum = roots.sum() ** 2 / capacity
        assert answer.status == "optimal"
        assert answer.bound <= optimum * (1 + 1e-15) <= answer.value * (1 + 1e-13)
        assert answer.value == self.problem.value == approx(optimum, rel=answer.tol)
        assert self.speed.value == approx(capacity * roots / roots.sum(), abs=3e-3 * capacity)
        assert self.limit.dual_value == approx(optimum / capacity, rel=3e-3)
        return answer


@pytest.fixture
def work(monkeypatch):
    """Counts CVXPY's compilations, and the solves of the search."""
    counts = SimpleNamespace(compilations=0, solves=0)

    def count(owner, name, counter):
        function = getattr(owner, name)

        def counted(*arguments, **options):
            vars(counts)[counter] += 1
            return function(*arguments, **options)

        monkeypatch.setattr(owner, name, counted)

    count(Chain, "apply", "compilations")
    count(search, "follow_path", "solves")
    return counts


def assert_as_with_constants(problem):
    """The answer is that of a new problem with no parameters."""
    answer = meco.certify(problem)
    reference = meco.certify(parametrised.as_constants(problem))
    assert answer.status == reference.status
    assert answer.value == approx(reference.value, rel=2e-6)
    return answer


def test_a_small_change_takes_no_compilation_and_one_solve(work):
    server = Server()
    server.assert_solved()
    assert (work.compilations, work.solves) == (1, 2)
    server.cycles.value = CYCLES * [1.01, 0.99, 1.01]
    delay = server.assert_solved().value
    server.capacity.value *= 0.99
    assert server.problem.solve(method="meco") == approx(delay / 0.99, rel=2e-6)
    assert (work.compilations, work.solves) == (1, 4)


def test_changes_of_any_size(work):
    server = Server()
    for capacity in 1e10, 1e16, 1e4, 9e4, 1.1e4, 1e10:
        server.capacity.value = capacity
        server.assert_solved()
    assert work.compilations == 1


def test_a_hint_that_fails_leaves_the_answer_of_a_first_call(monkeypatch):
    server = Server()
    first = server.assert_solved()
    follow_path = search.follow_path
    calls = iter([lambda *_: None])
    monkeypatch.setattr(search, "follow_path", lambda *x: next(calls, follow_path)(*x))
    again = server.assert_solved()
    assert next(calls, None) is None
    assert (again.value, again.bound) == (first.value, first.bound)


def test_every_status_in_turn_leaves_nothing_of_the_last():
    x = cp.Variable(2)
    slope = cp.Parameter()
    room = cp.Parameter()
    limit = slope * x[0] + x[1] <= room
    problem = cp.Problem(cp.Maximize(x[0]), [limit, x >= 1])
    for slope.value, room.value, optimum in [
        (1, 3, 2),
        (1, 1.99, -np.inf),
        (1, 2.01, 1.01),
        (0, 3, np.inf),
        (-1, 3, np.inf),
        (1, np.inf, np.inf),
        (1, -np.inf, -np.inf),
        (1, 0, -np.inf),
        (1.01, 3, 2 / 1.01),
    ]:
        answer = meco.certify(problem)
        assert (answer.value, answer.bound) == approx((optimum, optimum), rel=1e-6)
        if np.isfinite(optimum):
            assert (x.value[0], limit.dual_value) == approx((optimum, 1 / slope.value), rel=1e-5)
        else:
            assert x.value is None


def test_no_solve_is_spent_on_a_hint_from_far_off(work):
    server = Server()
    server.assert_solved()
    server.capacity.value *= 11
    server.assert_solved()
    assert work.solves == 4


def test_bad_values_are_refused_at_any_call():
    x = cp.Variable()
    p = cp.Parameter(name="p", nonneg=True)
    problem = cp.Problem(cp.Minimize(x / p), [p * x >= 1])
    for p.value, message in (0, "divides by 0"), (np.inf, "infinite number"), (None, "no value"):
        with pytest.raises(meco.InputError, match=message):
            meco.certify(problem)
        p.value = 2
        assert meco.certify(problem).value == approx(0.25, rel=1e-6)


def test_other_options_at_each_call():
    server = Server()
    for options in {"tol": 1e-3}, {"tol": 1e-9}, {"solver": "SCS"}, {"time_limit": 60}:
        server.capacity.value *= 1.01
        server.assert_solved(**options)
    assert meco.certify(server.problem, time_limit=1e-9).status == "unknown"
    assert server.speed.value is server.limit.dual_value is None


def test_a_proof_is_for_the_new_values():
    pytest.importorskip("flint")
    server = Server()
    low, _ = server.assert_solved(prove=True).proof
    server.capacity.value *= 1.01
    assert server.assert_solved(prove=True).proof == approx((low / 1.01, low / 1.01), rel=2e-6)


def test_integers_keep_the_compilation(work):
    n = cp.Variable(integer=True)
    aim = cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.abs(n - aim)))
    for aim.value in 2.49, 2.51, -7.2:
        assert meco.certify(problem).status == "optimal"
        assert n.value == round(aim.value)
    assert work.compilations == 1


def uses():
    """Problems in x and a parameter p of 3, with whether one compilation serves all its values."""
    x = cp.Variable(3)
    p = cp.Parameter(3, pos=True, value=[0.3, 0.5, 0.8])
    near = cp.sum_squares(x - 2)
    total = cp.CallbackParam(lambda: p.value.sum())
    wave = cp.Variable(3, complex=True)
    bounded = cp.Variable(3, bounds=[p, None])

    def least(objective, *constraints):
        return cp.Problem(cp.Minimize(objective), list(constraints)), p

    return {
        "divisor": (*least(near, cp.sum(x / p) <= 1), True),
        "function": (*least(near, cp.log1p(p[0]) * p[1] * x <= cp.sqrt(1e-20 * p)), True),
        "elementwise": (*least(cp.sum(cp.rel_entr(x, p) + cp.maximum(x, p))), True),
        "callback": (*least(near, cp.sum(x) <= total), True),
        "complex": (*least(cp.norm(wave), (p + 1j * p[::-1]) @ wave == 1), True),
        "not DPP": (*least(near, p @ (x + p) <= 1), False),
        "weights of dotsort": (*least(near + cp.dotsort(x, p)), False),
        "quadratic form": (*least(near + cp.quad_form(x, cp.psd_wrap(cp.diag(p)))), False),
        "bounds": (*least(cp.sum(bounded) + p[0]), False),
    }


@pytest.mark.parametrize("name", uses())
def test_wherever_a_parameter_stands(name, recwarn):
    problem, p, has_template = uses()[name]
    first = meco.certify(problem).value
    p.value = p.value * [1.02, 1.05, 1.01]
    if name == "bounds":
        assert meco.certify(problem).value == approx(p.value.sum() + p.value[0], rel=1e-6)
    else:
        assert assert_as_with_constants(problem).value != first
    assert (Template(problem).filled_in(problem) is not None) == has_template
    assert not recwarn


@pytest.mark.filterwarnings("ignore:.*Defaulting to the SCIPY backend")
def test_a_template_that_the_quickest_backend_does_not_take():
    x = cp.Variable((2, 2, 2))
    lowest = cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x >= lowest])
    for lowest.value in 1.0, 1.01:
        assert meco.certify(problem).value == approx(8 * lowest.value, rel=1e-6)
    assert Template(problem).filled_in(problem) is not None


def test_parameters_that_are_no_arguments():
    x = cp.Variable(3)
    share = cp.Parameter(pos=True, value=0.5)
    top = cp.Parameter(value=4.0)
    cone = cp.Problem(cp.Maximize(x[2]), [cp.PowCone3D(*x, share), x[0] <= top, x[1] <= 1])
    power = cp.Problem(cp.Maximize(cp.power(x[0], share, approx=False)), [x[0] <= top])
    huber = cp.Problem(cp.Minimize(cp.huber(x[0], share)), [x[0] >= top])
    for share.value in 0.5, 0.25:
        assert meco.certify(cone).value == approx(4**share.value, rel=1e-6)
        assert meco.certify(huber).value == approx(8 * share.value - share.value**2, rel=1e-6)
        assert Template(power).filled_in(power) is None


def test_a_difference_of_unix_times_keeps_its_digits():
    x = cp.Variable()
    now = cp.Parameter(value=1.7e9)
    due = cp.Parameter()
    problem = cp.Problem(cp.Maximize(x), [0.1 * (x + now - due) <= 0])
    for left in 2.0**-10, 2.0**-11:
        due.value = now.value + left
        assert meco.certify(problem).value == approx(left, rel=1e-6)


def test_arrays_that_are_written_to_are_read_again():
    lowest = np.ones(2)
    matrix = sparse.csc_array(np.eye(2))
    x = cp.Variable(2, bounds=[lowest, None])
    problem = cp.Problem(cp.Minimize(cp.Parameter(value=1.0) * cp.sum(matrix @ x)))
    assert meco.certify(problem).value == approx(2, rel=1e-6)
    lowest[0] = 2
    assert meco.certify(problem).value == approx(3, rel=1e-6)
    matrix.data[0] = 2
    assert meco.certify(problem).value == approx(problem.objective.value, rel=1e-6)


def test_a_template_that_would_be_far_larger_than_the_problem_is_not_made():
    x = cp.Variable(50)
    inner = cp.Parameter((50, 50), value=np.eye(50)) @ x
    for expression, is_made in (inner, True), (np.ones((50, 50)) @ inner, False):
        problem = cp.Problem(cp.Minimize(0), [expression == 1])
        assert (Template(problem).filled_in(problem) is not None) == is_made


@pytest.mark.parametrize("name", field_models.MODELS)
def test_a_template_gives_the_program_that_constants_would(name):
    problem = field_models.MODELS[name](0)
    problem, (parameter,) = parametrised.with_parameters(problem, parametrised.data_of(problem)[:1])
    template = Template(problem)
    template.filled_in(problem)
    parametrised.nudge(parameter, np.random.default_rng(0), share=0.3)
    ready = template.filled_in(problem)
    assert ready is not None
    assert is_same_program(Compiled(problem, ready=ready).program, Compiled(problem).program, 1e-13)


@pytest.mark.parametrize("name", field_models.MODELS)
def test_cvxpys_own_choice_of_backend_gives_the_program_that_another_does(name):
    problem = field_models.MODELS[name](0)
    by_scipy = compiled(compilable(problem.objective, problem.constraints), backend="SCIPY")
    other = Compiled(problem, ready=by_scipy)
    assert is_same_program(Compiled(problem).program, other.program, 1e-13)


def test_rows_come_in_the_order_that_cvxpy_gives_them():
    x = cp.Variable((3, 4))
    t = cp.Variable(4)
    atoms = [random_units.ATOMS[name](t) for name in ("log_det", "power")]
    cones = [
        cp.SOC(t, x),
        cp.SOC(t[:3], x, axis=1),
        cp.ExpCone(x, x + 1, 2 * x),
        cp.PowCone3D(*x, 0.3),
        cp.PowConeND(x, t, np.tile([[0.2], [0.3], [0.5]], 4)),
        x[0] == t + 2,
    ]
    problem = compilable(cp.Minimize(sum(atoms)), cones)
    ours = compiled(problem).data
    theirs, _, _ = problem.get_problem_data("CLARABEL", solver_opts={"use_quad_obj": False})
    np.testing.assert_array_equal(ours["A"].toarray(), theirs["A"].toarray())
    np.testing.assert_array_equal(ours["b"], theirs["b"])


def test_cvxpys_own_cache_goes_on_beside_ours(work):
    x = cp.Variable()
    floor = cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.exp(x)), [x >= floor])
    for floor.value in 1.0, 1.01, 1.02:
        assert problem.solve("CLARABEL") == approx(np.exp(floor.value), rel=1e-6)
        assert meco.certify(problem).value == approx(np.exp(floor.value), rel=1e-6)
    assert work.compilations == 2


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
def test_a_copy_has_parameters_of_its_own(duplicate):
    server = Server()
    server.assert_solved()
    other = duplicate(server)
    other.capacity.value = 1.01e10
    other.assert_solved()
    server.assert_solved()
    assert b"meco_cvx" not in pickle.dumps(server.problem)


def test_what_is_kept_goes_with_the_problem():
    server = Server()
    server.capacity.owner = server  # so that its parameters lead back to the problem
    server.assert_solved()
    memory = server.problem._meco_memory
    alive = [weakref.ref(x) for x in (server.problem, memory.template, memory.hint.scaling)]
    del server, memory
    gc.collect()
    assert [x() for x in alive] == [None] * 3


def test_threads_with_a_problem_each_and_with_one_for_all():
    def sweep(step):
        server = Server()
        for _ in range(3):
            server.capacity.value *= 1 + step / 100
            server.assert_solved()

    shared = Server()
    optimum = shared.assert_solved().value / 1.01
    shared.capacity.value *= 1.01
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(sweep, range(4)))
        answers = list(pool.map(meco.certify, [shared.problem] * 4))
    assert [x.bound for x in answers] == approx([optimum] * 4, rel=2e-6)


def test_a_matrix_need_be_symmetric_only_to_rounding():
    x = cp.Variable((2, 2), symmetric=True)
    given = cp.Parameter((2, 2), value=[[2, 1e-17], [0, 2]])
    problem = cp.Problem(cp.Minimize(cp.lambda_max(x + given)), [cp.trace(x) == 0])
    assert meco.certify(problem).value == approx(2, rel=1e-6)


def test_a_parameter_inside_an_indicator():
    x = cp.Variable(3)
    share = cp.Parameter(pos=True, value=0.5)
    inside = cp.transforms.indicator([cp.PowCone3D(*x, share)])
    problem = cp.Problem(cp.Minimize(inside - x[2]), [x[:2] <= cp.Parameter(2, value=[4, 1])])
    for share.value in 0.5, 0.25:
        assert meco.certify(problem).bound == approx(-(4**share.value), rel=1e-6)
