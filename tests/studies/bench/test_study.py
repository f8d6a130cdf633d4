import csv
import json
import math
import sys
from functools import partial

import pytest
from helpers import study_jobs
from helpers.comparing import approx
from helpers.optional import POSIX_ONLY, each_solver, needs
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli import console
from meco_cvx.cli.app import app
from meco_cvx.studies import suite
from meco_cvx.studies.bench import attempt, scores, study, totals
from meco_cvx.studies.bench.entrants import Solver
from meco_cvx.studies.bench.trial import Call, not_tried, proof, trial
from meco_cvx.studies.exchange import model_grading

PROBLEMS = {problem.name: problem for problem in suite.problems(version=3)}
SMALL = PROBLEMS["p1_m3_k10_scaled"]


def bench(out, *more):
    return CliRunner().invoke(app, ["bench", "--out", str(out), "--workers=1", *more])


def test_a_run_tells_true_answers_from_false_claims(tmp_path, monkeypatch):
    names = ["p7_m3_k10_scaled", "p4_m3_k10_scaled", "compact_shannon_k10_si"]
    monkeypatch.setattr(suite, "problems", lambda *_: [PROBLEMS[name] for name in names])
    solvers = ["--solver=clarabel:max_iter=99,tol_feas=1e-8", "--solver=SCS:max_iters=2"]
    result = bench(tmp_path, *solvers, "--time-limit=60", "--json")
    assert result.exit_code == 0, result.output
    clarabel, stopped, *_ = json.loads(result.stdout)["solvers"]
    assert (clarabel["solver"], clarabel["solved_1e-6"]) == (
        "CLARABEL:max_iter=99,tol_feas=1e-8",
        2,
    )
    assert (clarabel["optimal_claims"], clarabel["wrong_claims_1e-3"]) == (3, 1)
    assert (stopped["solver"], stopped["solved_1e-3"]) == ("SCS:max_iters=2", 0)
    with (tmp_path / "rows.csv").open() as file:
        rows = list(csv.DictReader(file))
    # A solver whose options name an accuracy is asked for no other.
    assert [row["asked"] for row in rows] == ["", "defaults", *scores.SWEEP] * 3
    assert {row["iterations"] for row in rows[1:6]} == {"2"}
    for row in rows:
        proof = meco.prove(meco.solve(PROBLEMS[row["problem"]].instance())).proof
        assert (float(row["lower"]), float(row["upper"])) == proof
    report = (tmp_path / "report.md").read_text()
    scaled, si = report.split("## Time against")[0].split("In raw SI units")
    assert "tol_feas=1e-8 | 2 | 2 | 2 |" in scaled
    assert "tol_feas=1e-8 | 1 | 0 | 0 |" in si
    assert "| model | p7 | 1 | 1 / 1 | 0 / 0 |" in report
    assert "| SCS:max_iters=2 | 1e-6 | `eps_abs=1e-06 eps_rel=1e-06 max_iters=2` |" in report
    assert "models are of revision 3. " in report
    assert {path.name for path in tmp_path.glob("*.png")} == {"accuracy.png", "profiles.png"}
    assert "time_limit is 60.0 there" in bench(tmp_path, *solvers, "--time-limit=5").stderr


@each_solver("CLARABEL", "SCS", "ECOS", "QOCO", "MOREAU")
def test_a_solver_is_asked_for_the_accuracy_that_it_is_judged_at(solver):
    problem = PROBLEMS["p1_m3_k10_scaled_soc"]
    entrant = Solver(solver, solver, {})
    (enclosure,) = proof(problem)
    rows = [trial(Call(problem, entrant, asked), 60)[0] | enclosure for asked in ("1e-2", "1e-7")]
    loose, tight = map(model_grading.error_of, rows)
    assert tight < min(1e-4, loose / 100)
    assert len(trial(Call(SMALL, entrant, "1e-3"), 60)) == (solver not in ("ECOS", "QOCO"))


def test_a_folder_begun_with_version_1_goes_on_with_it(tmp_path, monkeypatch):
    whole = suite.problems
    monkeypatch.setattr(suite, "problems", lambda *how: whole(*how)[:: 22 if how[1] == 1 else 11])
    first = bench(tmp_path, "--quick", "--suite-version=1", "--solver=CLARABEL", "--json")
    journal = tmp_path / "rows.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    again = bench(tmp_path, "--quick", "--json")
    settings = json.loads(again.stdout)["settings"]
    assert settings == json.loads(first.stdout)["settings"]
    assert (settings["suite_version"], settings["problems"]) == (1, 1)
    assert len(journal.read_text().splitlines()) == 6
    assert "other settings" in bench(tmp_path, "--quick", "--suite-version=2").stderr


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--solver=OSQP", "not an installed CVXPY solver with the cones of any"),
        ("--solver=SCS:nonsense=1", "SCS:nonsense=1 does not run"),
        pytest.param("--solver=QOCO:eps=1e-12", "QOCO has no option 'eps'", marks=needs("QOCO")),
        ("--solver=SCS:eps=1e-3,eps=1e-9", "gives eps more than once"),
        ("--solver=SCS:eps", "NAME:OPTION=VALUE"),
        ("--suite-version=4", "the suite has versions 1 to 3"),
        ("--command=a:cubes=solve {problem} {point}", "'cubes' is none of the cones"),
        (f"--command=a:psd='{sys.executable}' {{problem}} {{point}}", "the simplest needs exp"),
        ("no-such-folder", "cannot read the folder"),
        ("--command=solve {problem} {point}", "--command takes 'NAME=PROGRAM"),
        ("--command=a=solve {problem}", "{point} must stand among"),
        ("--command=a=solve {problem} > {point}", "> needs a shell"),
        ("--command=a=solve {problem} {point} {eps}", "{eps} is none of"),
        ("--command=a=solve '{problem} {point}", "no closing quotation"),
        ("--command=a=no-such-solver {problem} {point}", "there is no program 'no-such-solver'"),
        ("--time-limit=nan", "time limit must be a finite number"),
        ("--time-limit=1e300", "time limit must be at most"),
    ],
)
def test_bad_options_are_refused_before_a_folder_is_made(tmp_path, option, message):
    result = bench(tmp_path / "out", option)
    assert result.exit_code == 2
    assert message in result.stderr
    assert not (tmp_path / "out").exists()


@POSIX_ONLY
@pytest.mark.parametrize(
    ("steps", "limit", "status"),
    [(study_jobs.hanging_solver, 0.1, "timeout"), (study_jobs.crashing_solver, 60, "crash")],
)
def test_a_solver_that_hangs_or_crashes_gets_its_row(monkeypatch, steps, limit, status):
    monkeypatch.setattr(attempt, "steps", steps)
    (row,) = trial(Call(SMALL, Solver("SCS", "SCS", {}), None), limit)
    assert (row["status"], row["build_seconds"], row["solve_seconds"]) == (status, 0.5, None)
    assert model_grading.error_of(row) is None


@POSIX_ONLY
def test_a_solver_is_not_blamed_for_a_kill_from_outside(monkeypatch, tmp_path):
    monkeypatch.setattr(attempt, "steps", partial(study_jobs.solver_killed_once, tmp_path))
    assert trial(Call(SMALL, Solver("SCS", "SCS", {}), None), 60)[0]["status"] == "optimal"


def test_a_wrong_point_with_the_right_objective_is_not_solved():
    model = meco.models.p1(SMALL.instance())
    model.problem.solve("CLARABEL")
    optimum = meco.solve(model.instance).energy
    enclosure = {"lower": optimum, "upper": optimum}
    assert model_grading.error_of(model_grading.measure(model) | enclosure) <= 1e-6
    # Repair mends the fault, so that objective and energy alone would let it pass.
    time = model.problem.var_dict["scaled_time"]
    time.value = 1.05 * time.value
    row = model_grading.measure(model) | enclosure
    assert [row["objective"], row["energy"]] == approx([optimum] * 2, rel=1e-6)
    assert model_grading.error_of(row) > 1e-3


@pytest.mark.parametrize(
    ("objective", "energy", "error"),
    [(100, 101, 0.01), (90, 101, 0.11), (120, 101, 0.2), (100, 150, 0.5), (100, None, None)],
)
def test_the_error_holds_for_the_whole_enclosure(objective, energy, error):
    row = {"lower": 100, "upper": 101, "residual": 1e-9, "objective": objective, "energy": energy}
    assert model_grading.error_of(row) == error


def test_scores_of_known_rows():
    runs = [
        ("A", "optimal", 0.3, 1e-7),
        ("B", "optimal_inaccurate", 0.15, 1e-4),
        ("A", "optimal", 0.1, 0.5),
        ("B", "timeout", None, None),
        ("A", "infeasible_inaccurate", 0.2, None),
        ("B", "optimal", 0.9, 1e-9),
    ]
    keys = ("solver", "status", "solve_seconds", "error")
    rows = [dict(zip(keys, run, strict=True), units="si", build_seconds=1) for run in runs]
    a, b, *_ = totals.summarise(rows, limit=9.9)
    assert (a["solved_1e-6"], a["optimal_claims"], a["wrong_claims_1e-3"]) == (1, 2, 1)
    assert (b["solved_1e-3"], b["solved_1e-6"], b["wrong_claims_1e-6"]) == (2, 1, 0)
    assert (a["false_infeasible"], b["false_infeasible"], b["timeouts"]) == (1, 0, 1)
    assert a["mean_seconds_1e-3"] == approx((0.4 * 10 * 10) ** (1 / 3) - 0.1)
    assert (b["total_build_seconds"], b["total_solve_seconds"]) == (2, 1.05)
    rows = [row | {"problem": place // 2} for place, row in enumerate(rows)]
    ratios = {name: own.tolist() for name, own in scores.profiles(rows, "1e-3").items()}
    assert ratios == {"A": [2, math.inf, math.inf], "B": [1, math.inf, 1]}


def test_a_near_miss_or_a_failure_adds_nothing_to_a_time():
    runs = [
        (1, "1e-3", "optimal", 0.1, 2e-3),
        (2, "1e-3", "optimal", 0.1, 0.5),
        (3, "1e-3", "timeout", None, None),
        (4, "1e-3", "infeasible", 9.0, None),
        (5, "1e-3", "optimal_inaccurate", 0.1, 1e-4),
        (1, "1e-6", "optimal", 0.3, 2e-6),
        (1, "1e-9", "optimal", 0.7, 2e-9),
    ]
    keys = ("problem", "asked", "status", "solve_seconds", "error")
    common = {"solver": "A", "units": "si", "cones": "power"}
    rows = [dict(zip(keys, run, strict=True), **common) for run in runs]
    loose = scores.setting_scores(rows)[0]
    assert (loose["seconds"], loose["median_error"]) == approx((0.1, 2e-3))
    failures = "wrong_claims", "false_statuses", "stopped_short", "timeouts"
    assert [loose[name] for name in ("within_1e-3", *failures)] == [1] * 5

    def reached(chosen):
        found = scores.reach_scores([row for row in rows if row["problem"] in chosen])
        return [(x["reached"], x["median_seconds"]) for x in found]

    assert reached([1]) == [(1, 0.1), (1, 0.3), (1, 0.3), (1, 0.3), (1, 0.7), (1, 0.7)]
    assert reached([1, 3, 5])[:4] == [(2, 0.1), (2, 0.3), (2, 0.3), (1, None)]


def test_the_gallery_shows_what_scaling_does(tmp_path, monkeypatch):
    names = ["tdma_k4_si", "tdma_k4_scaled"]
    monkeypatch.setattr(suite, "problems", lambda *_: [PROBLEMS[name] for name in names])
    assert bench(tmp_path, "--solver=CLARABEL:tol_feas=1e-8").exit_code == 0
    monkeypatch.setattr(console, "_WIDTH_IN_A_PIPE", 60)
    lines = bench(tmp_path).stdout.split("report:")[0].splitlines()
    assert max(map(len, lines)) <= 60
    assert sum(line.startswith("CLARABEL:tol_feas=1e-8 ") for line in lines) > 3  # in parts
    report = (tmp_path / "report.md").read_text()
    assert "tol_feas=1e-8 | 1 | 0 → 1 | 0 → 1 |" in report
    assert "Each optimum has a proven enclosure" in report

    journal = tmp_path / "rows.jsonl"
    typed, scaled, *_ = map(json.loads, journal.read_text().splitlines())
    typed["rows"], scaled["rows"] = scaled["rows"], typed["rows"]
    journal.write_text(f"{json.dumps(typed)}\n{json.dumps(scaled)}\n")
    assert "not the cone program that this study was begun on" in bench(tmp_path).stderr


def test_a_solver_that_is_out_of_time_is_asked_for_no_more(tmp_path, monkeypatch):
    monkeypatch.setattr(suite, "problems", lambda *_: [SMALL])
    tried = []

    def out_of_time_from_the_second(call, *_):
        tried.append(call.asked)
        status = "timeout" if call.asked == scores.SWEEP[1] else "optimal"
        return [not_tried(call, "")[0] | {"status": status, "note": None}]

    monkeypatch.setattr(study, "trial", out_of_time_from_the_second)
    document = json.loads(bench(tmp_path, "--solver=CLARABEL", "--json").stdout)
    assert tried == ["defaults", *scores.SWEEP[:2]]
    assert [score["timeouts"] for score in document["scores"]] == [0, 0, 1, 1, 1]


def test_each_call_is_scored_at_the_accuracy_that_it_was_asked_for():
    runs = [("1e-3", "optimal", 4e-3), ("1e-3", "optimal", 5e-2), ("1e-6", "optimal", None)]
    keys = ("asked", "status", "error")
    common = {"solver": "A", "units": "si", "cones": "power"}
    rows = [dict(zip(keys, run, strict=True), solve_seconds=1, **common) for run in runs]
    names = "problems", "solved", "nearly_solved", "wrong_claims", "worst_claim"
    found = [[x[name] for name in names] for x in totals.group_scores(rows, 30)]
    assert found == [[2, 0, 1, 2, 50], [1, 0, 0, 1, math.inf]]
