import json
import warnings
from dataclasses import replace

import pytest
from helpers.comparing import approx
from helpers.optional import has, installed
from helpers.own_terms import recipe
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.models.model import FORMULATIONS
from meco_cvx.solving.crosscheck import SIZE_LIMITS
from meco_cvx.solving.crosscheck_report import Crosscheck, Run

SOLVERS = installed(*SIZE_LIMITS)
GENERAL = meco.random_instance(3, 6)


def plant(monkeypatch, *names):
    """A slip that a solver cannot see: the model takes each channel's amplitude for its gain."""
    for name in names:

        def wrong(mobiles, scale, right=FORMULATIONS[name]):
            scale.mobiles = mobiles.replace(gain=(mobiles.gain * 1e-3) ** 0.5)
            stated, scale.mobiles = right(scale.mobiles, scale), mobiles
            return stated

        monkeypatch.setitem(FORMULATIONS, name, wrong)


def command(tmp_path, instance, *flags):
    meco.write(instance, tmp_path / "tasks.json")
    return CliRunner().invoke(app, ["crosscheck", str(tmp_path / "tasks.json"), *flags])


@pytest.mark.parametrize(
    ("instance", "fast", "models"),
    [
        (GENERAL.replace(radio=meco.Exponential()), [], ["p4-exp"]),
        (meco.random_instance(0, 4, "identical"), ["ordered"], ["p1", "p4", "p7"]),
        (meco.random_instance(0, 4, "reverse"), ["ordered"], ["p1", "p9"]),
    ],
)
def test_every_route_that_applies_runs(instance, fast, models):
    result = meco.crosscheck(instance)
    general = [f"{m} {solver}" for m in [*models, "compact"] for solver in SOLVERS]
    printed = f"{models[0]} as printed"
    assert [run.name for run in result.runs] == ["exact", "bcd", *fast, *general, printed]
    lacking = ["p4-exp QOCO", "compact QOCO"] if models == ["p4-exp"] and has("QOCO") else []
    assert [run.name for run in result.runs if run.status != "optimal"] == lacking
    assert result.agree
    assert str(result).endswith(": agree")
    assert "compact SCS" in result._repr_html_()


def test_a_planted_wrong_model_is_exposed(monkeypatch):
    plant(monkeypatch, "p1")
    runs = {run.name: run for run in meco.crosscheck(GENERAL).runs}
    wrong = runs["p1 CLARABEL"]
    assert (wrong.solver_status, wrong.status) == ("optimal", "feasible")
    assert wrong.energy > 1.001 * runs["exact"].energy
    assert "though its solver says optimal" in wrong.note
    assert runs["compact CLARABEL"].status == "optimal"


def test_other_threads_keep_their_warnings_during_a_crosscheck(monkeypatch):
    before, during = list(warnings.filters), []

    def watched(mobiles, unit, right=FORMULATIONS["compact"]):
        during.append([x for x in warnings.filters if x[2] is meco.AccuracyWarning])
        return right(mobiles, unit)

    monkeypatch.setitem(FORMULATIONS, "compact", watched)
    meco.crosscheck(GENERAL)
    assert during
    assert all(x == [f for f in before if f[2] is meco.AccuracyWarning] for x in during)


def test_without_a_sound_model_the_verdict_is_disagree(monkeypatch, tmp_path):
    plant(monkeypatch, "p1", "compact")
    result = command(tmp_path, GENERAL)
    assert result.exit_code == 1
    assert "but p1 as printed spends" in result.stdout
    assert result.stdout.endswith(": disagree\n")


def test_intervals_must_meet_up_to_rounding():
    fast = Run("exact", None, None, "optimal", energy=1.0, lower_bound=1.0)
    general = Run("cvxpy", "p1", "SCS", "optimal", energy=1.0001, lower_bound=1 + 1e-12)
    assert Crosscheck((fast, general)).agree
    apart = Crosscheck((fast, replace(general, lower_bound=1 + 1e-7)))
    assert not apart.agree
    assert "p1 SCS proves at least" in apart.reason
    assert not Crosscheck((replace(fast, status="feasible"), general)).agree
    alone = Crosscheck((fast, Run("cvxpy", "p1", "SCS", "failed")))
    assert not alone.agree
    assert "no CVXPY route closed its gap" in alone.reason


def test_a_route_too_large_is_skipped_in_plain_sight(monkeypatch, tmp_path):
    monkeypatch.setitem(SIZE_LIMITS["SCS"], "p1", 3)
    result = command(tmp_path, GENERAL)
    assert result.exit_code == 0
    assert "skipped" in result.stdout
    lines = [line.split() for line in result.stdout.splitlines()]
    assert (lines[1][:3], lines[1][-3:]) == (["route", "status", "claim"], ["gap", "tol", "ms"])
    assert next(x for x in lines if x[:2] == ["compact", "SCS"])[-2] == "1e-03"
    assert "pairs exceed its limit in a cross-check, 3" in result.stdout
    assert result.stdout.endswith(": agree\n")


def test_the_flag_gives_every_solver_the_same_cones(tmp_path):
    runs = json.loads(command(tmp_path, GENERAL, "--json", "--cones", "power").stdout)["runs"]
    assert {x["solver"] for x in runs if x["status"] == "skipped"} == set(installed("ECOS", "QOCO"))
    assert command(tmp_path, GENERAL, "--cones", "round").exit_code == 2


def test_own_terms_need_two_solvers_to_agree():
    own = recipe("budget", GENERAL, 0) | recipe("fairness", GENERAL, 0)
    result = meco.crosscheck(GENERAL, **own)
    assert result.agree
    assert {run.model for run in result.runs} == {"p1", "compact"}
    best = meco.solve(GENERAL, "cvxpy", **own).objective
    assert [run.objective for run in result.runs] == approx([best] * 2 * len(SOLVERS), rel=2e-3)
    alone = Crosscheck(tuple(x for x in result.runs if x.solver == "CLARABEL"), own_terms=True)
    assert "no run of another solver" in alone.reason


def test_json(tmp_path):
    document = json.loads(command(tmp_path, GENERAL, "--json").stdout)
    assert document["agree"] is True
    keys = {"method", "model", "solver", "status", "energy", "lower_bound", "seconds"}
    assert [keys <= run.keys() for run in document["runs"]] == [True] * (3 + 2 * len(SOLVERS))


def test_an_infeasible_instance_is_a_negative_verdict(tmp_path):
    result = command(tmp_path, GENERAL.replace(max_cpu_hz=0, vm_cycles=0))
    assert result.exit_code == 1
    assert "6 mobiles cannot finish" in result.stderr
