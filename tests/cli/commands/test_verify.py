import json
import subprocess
import sys

import pytest
from helpers.toy_instances import SPEED_SCALING_SLOTS, speed_scaling, toy
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meco.write(speed_scaling(), "jobs.json")
    meco.write(meco.Schedule(*zip(*SPEED_SCALING_SLOTS, strict=True)), "slots.csv")
    meco.write(meco.prove(meco.solve(speed_scaling())), "result.json")
    return tmp_path


def run(*words):
    return CliRunner().invoke(app, ["verify", *words])


def test_an_illegal_schedule_exits_1_with_its_violations_and_a_picture(folder):
    result = run("jobs.json", "slots.csv", "--json", "--plot", "p.svg")
    report = json.loads(result.stdout)
    assert (result.exit_code, report["feasible"], report["ratio"]) == (1, False, None)
    assert [(x["ids"], x["amount"]) for x in report["violations"]] == [(["m4"], 3.25), (["m8"], 1)]
    assert (folder / "p.svg").stat().st_size
    text = run("jobs.json", "slots.csv", "--max-listed", "1").stdout
    assert "'m4' starts 3.25 s before its arrival" in text
    assert "and 1 more" in text


@pytest.mark.parametrize(("claim", "status"), [("158.22", 0), ("150", 1), ("nan", 2)])
def test_a_claimed_energy_decides_the_status(claim, status):
    assert run("jobs.json", "result.json", "--claimed-energy", claim).exit_code == status


def test_a_stored_proof_is_checked_without_importing_a_solver():
    words = ["-X", "importtime", "-m", "meco_cvx", "verify", "jobs.json", "result.json", "--prove"]
    done = subprocess.run([sys.executable, *words], capture_output=True, text=True, check=True)
    assert "is confirmed" in done.stdout
    assert "flint" in done.stderr
    for name in "numba", "cvxpy", "clarabel", "meco_cvx.fast", "meco_cvx.models":
        assert f" {name}" not in done.stderr


def test_a_tampered_proof_exits_1(folder):
    document = json.loads((folder / "result.json").read_text())
    document["proof"]["upper"] = document["proof"]["lower"]
    (folder / "result.json").write_text(json.dumps(document))
    result = run("jobs.json", "result.json", "--prove")
    assert result.exit_code == 1
    assert "FALSE CLAIM" in result.stdout


def test_a_foreign_table_is_adapted_and_its_ids_stay_text(folder):
    meco.write(toy([0], [1], 2).replace(ids=["[red]"]), "one.json")
    (folder / "mine.csv").write_text("who,on,off,load\n[red],0,1000.5,1.5\n")
    words = ["one.json", "mine.csv"]
    for column in "id=who", "start=on:ms", "end=off:ms", "bits=load":
        words += ["--column", column]
    assert "mobile '[red]' ends 0.0005 s after" in run(*words).stdout
    result = run(*words, "--slack", "1e-3")
    assert result.exit_code == 0
    assert "\n[red] " in result.stdout


@pytest.mark.parametrize(
    "words", [["missing.csv"], ["slots.csv", "--plot", "p.bmp"], ["slots.csv", "--slack", "-1"]]
)
def test_bad_input_exits_2(words):
    result = run("jobs.json", *words)
    assert result.exit_code == 2
    assert result.stderr.startswith("error: ")


@pytest.mark.parametrize("flags", [[], ["--prove"]])
@pytest.mark.parametrize(
    ("change", "false"),
    [
        ({}, []),
        ({"status": "optimal"}, ["status"]),
        ({"status": "optimal", "tol": None}, ["status"]),
        ({"status": "optimal", "tol": 1}, []),
        ({"gap": 0}, ["gap"]),
        ({"status": "optimal", "gap": 1e-7}, ["gap", "status"]),
    ],
)
def test_a_baseline_cannot_call_itself_optimal(folder, flags, change, false):
    result = meco.solve(speed_scaling(), "equal-time").to_dict() | change
    (folder / "mine.json").write_text(json.dumps(result))
    ran = run("jobs.json", "mine.json", "--json", *flags)
    assert [x["name"] for x in json.loads(ran.stdout)["claims"] if not x["holds"]] == false
    assert ran.exit_code == bool(false)
