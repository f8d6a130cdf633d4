"""What `certify` says: conflicts, printed answers, refusals, progress and the cross-check."""

import json
import signal
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.optional import POSIX_ONLY

import meco_cvx as meco
from meco_cvx.conic import solvers

x = cp.Variable(name="x")


def least(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), constraints)


def crowded(count=20):
    """Among many harmless limits, two needs that one budget cannot meet."""
    power = cp.Variable(count, name="power")
    constraints = [cp.square(power[k]) <= 0.04 for k in range(count)]
    constraints[3] = 1e6 * cp.log1p(1e3 * power[0]) >= 5e6
    constraints[11] = power[1] >= 0.1
    constraints[17] = power[0] + power[1] <= 0.2
    return least(cp.sum(power), *constraints)


def test_an_infeasible_answer_names_only_the_constraints_that_it_needs():
    answer = meco.certify(crowded())
    assert (answer.constraints, answer.notes) == ((3, 11, 17), ())
    assert "constraint 17  power[0] + power[1] <= 0.2" in str(answer)
    assert answer.to_dict()["constraints"] == [3, 11, 17]


def test_a_conflict_that_could_not_be_narrowed_says_so():
    """All links of a chain are needed, and there are too many to try without each."""
    steps = cp.Variable(49)
    chain = [steps[0] >= 1, *(steps[k] <= steps[k + 1] for k in range(48)), steps[-1] <= 0]
    answer = meco.certify(least(0, *chain))
    assert len(answer.constraints) == 50
    assert "and 38 more" in str(answer)
    assert "fewer of these" in answer.notes[0]


def test_domains_and_attributes_are_named_in_a_conflict():
    assert "the domain of  log(x)" in str(
        meco.certify(cp.Problem(cp.Maximize(cp.log(x)), [x <= -1]))
    )
    share = cp.Variable(2, bounds=[np.zeros(2), np.ones(2)], name="share")
    assert "the attributes of 'share'" in str(meco.certify(least(0, cp.sum(share) >= 3)))


def test_the_answer_is_a_few_lines_in_which_a_users_text_stays_text():
    answer = meco.certify(least(x, x >= 2))
    assert [line.split()[0] for line in str(answer).splitlines()] == [
        "optimal:",
        "value",
        "bound",
        "gap",
    ]
    assert repr(answer).startswith("<Answer: optimal; value 2")
    odd = cp.Variable(name="<b>\x1b[31m")
    answer = meco.certify(least(0, odd >= 1, odd <= 0))
    assert "&lt;b&gt;" in answer._repr_html_()
    assert "\x1b" not in str(answer)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (lambda: least(-(x**2)), "the objective does not follow.*wrong curvature .concave"),
        (lambda: least(x, x >= 0, cp.sqrt(x**2 + 1) <= 2), "constraint 1 .*cannot tell the curv"),
        (lambda: least(cp.prod(cp.Variable(2, pos=True))), "geometric program"),
        (lambda: least(cp.quad_form(cp.Variable(2), -1e-20 * np.eye(2))), "DCP"),
        (lambda: least(x * cp.Parameter(name="gain")), "the parameter 'gain' has no value"),
        (lambda: least(x, x <= 1, x >= np.nan), "constraint 1 has NaN"),
        (lambda: least(np.inf * x, x >= 1), "only as the limit.*the objective"),
        (lambda: least(x, x == np.inf), "only as the limit.*constraint 0"),
        (lambda: least(x / 0, x >= 1), "divides by 0, in x / 0"),
        (lambda: least(cp.abs(cp.Variable(complex=True, integer=True))), "complex, and boolean"),
        (lambda: least(cp.sum(cp.Variable(2_000_001))), "2,000,001 variables"),
        (lambda: least(cp.trace(cp.Variable((101, 101), PSD=True))), "order up to 101"),
        (lambda: least(cp.lambda_max(cp.diag(cp.Variable(101)))), "order up to 101"),
        (meco.random_instance, "takes a cvxpy.Problem, not Instance"),
    ],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_problem_that_cannot_be_certified_is_refused(problem, message):
    with pytest.raises(meco.InputError, match=message):
        meco.certify(problem())


@pytest.mark.parametrize(
    "option",
    [{"tol": 0}, {"tol": 1}, {"tol": np.nan}, {"time_limit": -1}, {"solver": "no"}, {"prove": "y"}],
    ids=str,
)
def test_a_bad_option_is_refused(option):
    with pytest.raises(meco.InputError, match=next(iter(option))):
        meco.certify(least(x, x >= 1), **option)


def test_the_solve_method_returns_the_value_and_warns_of_a_miss():
    problem = least(1e-19 * x**3, x >= 2e6)
    assert problem.solve(method="meco", tol=1e-9) == approx(0.8, rel=1e-9)
    assert least(x, x >= 1, x <= 0).solve(method="meco") == np.inf
    with pytest.warns(meco.AccuracyWarning, match="would be met") as caught:
        problem.solve(method="meco", tol=1e-20)
    assert caught[0].filename == __file__
    with pytest.raises(meco.InputError, match="no option 'verbose'"):
        problem.solve(method="meco", verbose=True)


@pytest.mark.parametrize(
    "imports",
    [
        "import cvxpy, meco_cvx",
        "import meco_cvx, sys, importlib.util as u; u.find_spec('cvxpy'); "
        "assert 'cvxpy' not in sys.modules; import cvxpy",
    ],
)
def test_the_solve_method_is_there_in_either_order_of_imports(imports):
    stating = "x = cvxpy.Variable(); problem = cvxpy.Problem(cvxpy.Minimize(x), [x >= 2])"
    program = f"{imports}; {stating}; print(problem.solve(method='meco'))"
    printed = subprocess.check_output([sys.executable, "-c", program])
    assert float(printed) == approx(2, rel=1e-6)


LONG_RUN = """
import logging, sys
from helpers.field_models import shared_frame
import meco_cvx as meco
from meco_cvx.basics import progress
progress.QUIET = progress.INTERVAL = 0.01
logging.basicConfig(stream=sys.stdout)
try:
    meco.certify(shared_frame(0, 3000), tol=1e-15)
except KeyboardInterrupt:
    sys.exit(130)
"""


@POSIX_ONLY
def test_a_long_run_shows_progress_and_ctrl_c_stops_it(request):
    command = [sys.executable, "-u", "-c", LONG_RUN]
    with subprocess.Popen(
        command, cwd=request.config.rootpath / "tests", stdout=subprocess.PIPE
    ) as run:
        assert any(b"solving, iteration" in line for line in run.stdout)
        run.send_signal(signal.SIGINT)
        run.communicate()
    assert run.returncode == 130


@pytest.fixture
def two_solvers_and_a_linear_one(monkeypatch):
    monkeypatch.setattr(solvers, "installed", lambda: ["SCS", "HIGHS", "CLARABEL"])


@pytest.mark.usefixtures("two_solvers_and_a_linear_one")
class TestCrosscheck:
    def test_claims_stand_beside_certificates(self):
        problem = least(cp.square(x), x >= 1e-12)
        started = []
        result = meco.crosscheck(problem, progress=started.append)
        assert started == [run.solver for run in result.runs] == ["CLARABEL", "HIGHS", "SCS"]
        assert [run.status for run in result.runs] == ["optimal", "skipped", "optimal"]
        assert result.agree
        assert problem.value == result.answer.value == approx(1e-24, rel=1e-6)
        assert x.value == approx(1e-12, rel=1e-6)
        clarabel = json.loads(json.dumps(result.to_dict(), allow_nan=False))["runs"][0]
        assert (clarabel["solver_status"], clarabel["judgement"]) == ("optimal", "wrong")
        assert clarabel["solver_value"] == problem.solve("CLARABEL")
        assert "HIGHS: skipped" in str(result)
        assert "wrong" in result._repr_html_()

    def test_a_right_claim_is_called_right(self):
        result = meco.crosscheck(cp.Problem(cp.Maximize(x), [x <= 2]))
        assert [result.judgement(run) for run in result.runs] == ["right"] * 3

    def test_an_infeasible_problem_needs_only_its_proof(self):
        result = meco.crosscheck(least(x, x >= 1e-12, x <= 0))
        assert (result.agree, result.reason) == (True, "the problem is proved infeasible")

    def test_certificates_that_contradict_one_another_disagree(self):
        result = meco.crosscheck(least(x, x >= 2))
        lying = replace(result.runs[1], value=1.9, bound=1.8999)
        assert "HIGHS reaches 1.9" in replace(result, runs=(result.runs[0], lying)).reason
        assert not replace(result, runs=result.runs[:1]).agree

    def test_the_options_of_an_instance_are_refused(self):
        with pytest.raises(meco.InputError, match="for an Instance"):
            meco.crosscheck(least(x), cones="soc")
