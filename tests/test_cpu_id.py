"""The entry points around the methods, against ``cpu_id``: it is honoured, or refused by name.

Two tasks of 3 bits share a window of 1 s and a CPU. They are alike, so each has half of the air and
half of the CPU. Sending ℓ bits then costs 4ℓ³ and computing x bits 16x³, which is least at ℓ = 2:
48 J each. With a CPU each, x bits would cost 4x³, and a task 27 J.
"""

import json
import runpy
import sys
from pathlib import Path
from unittest.mock import patch

import gymnasium
import pandas as pd
import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx import extensions, insights
from meco_cvx.cli.app import app

CPU = "télé phone"
PAIR = meco.Instance(0, 1, [3, 3], 1, 1, radio=meco.Monomial(1, 3), gamma=4, cpu_id=CPU)
OPTIMUM = 96
WITH_A_CPU_EACH = 54
ENVIRONMENT = "meco_cvx.gym:meco/Offloading-v0"
OUTSIDE_SOLVER = Path(__file__).parents[1] / "examples/outside_solver.py"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    """The document that a command prints. Its refusal is raised."""
    result = CliRunner().invoke(app, [*line.split(), "--json"])
    document = json.loads(result.stdout)
    if result.exit_code == 2:
        raise meco.InputError(document["message"])
    assert result.exit_code == 0, result.output
    return document


def command(line):
    def energy(x):
        meco.write(x, "x.csv")
        return run(line)["energy"]

    return energy


def by_groups(words):
    def energy(x):
        meco.write(x, "x.csv")
        pd.read_csv("x.csv").assign(cell=1).to_csv("cells.csv", index=False)
        run(f"{words} cells.csv --by cell --tol 1e-8 --out labels.csv --slots slots.csv")
        labels = pd.read_csv("labels.csv")
        assert labels.cpu_id.tolist() == list(x.cpu_id)
        assert labels.airtime.tolist() == approx([0.5, 0.5], rel=1e-3)
        judged = run("verify labels.csv slots.csv --by cell")["groups"][0]
        return judged["energy"]

    return energy


def stored(flags):
    def energy(x):
        meco.write(x, "x.csv")
        run("solve x.csv --out result.xlsx")
        return run(f"verify x.csv result.xlsx {flags}")["optimum"]

    return energy


def export_and_grade(x):
    meco.write(x, "x.csv")
    run("export x.csv --out x.cbf")
    with patch.object(sys, "argv", ["", "x.cbf", "x.txt"]), pytest.raises(SystemExit):
        runpy.run_path(str(OUTSIDE_SOLVER))
    return run("grade x.cbf x.txt")["objective"]


def batch(x):
    return meco.solve_batch(**x.fields(), radio=x.radio, gamma=x.gamma, cpu_id=x.cpu_id).energy[0]


def controller(x):
    station = extensions.Controller(x.radio, x.gamma)
    for mobile in x.to_dict()["mobiles"]:
        del mobile["arrival"]
        station.arrive(**mobile)
    solution = station.finish()
    assert solution.instance == x
    return solution.energy


def environment(tasks):
    env = gymnasium.make(ENVIRONMENT, tasks=tasks, slot_length=1)
    env.reset(seed=0)
    return env.step([-1] * 6)[-1]["optimum"]


def environment_from_a_table(x):
    meco.write(x, "x.csv")
    return environment("x.csv")


def limits(x):
    """The threshold is the speed f, at which the kept bits cost γf² each, and the rest 4ℓ³."""
    solution = meco.solve(x, tol=1e-9)
    hertz = insights.limits(solution).cpu_threshold
    sent = solution.offloaded_bits
    return (4 * sent**3 + 4 * hertz**2 * (3 - sent)).sum()


def sensitivity(x):
    """The energy is cubic in the bits."""
    return insights.sensitivity(meco.solve(x, tol=1e-9)).bits @ x.bits / 3


def effective_computing(x):
    found = insights.effective_computing(meco.solve(x))
    return found.power @ found.duration


HONOURED = {
    "limits": limits,
    "sensitivity": sensitivity,
    "meco solve": command("solve x.csv"),
    "meco solve --by": by_groups("solve"),
    "meco extend --by": by_groups("extend robust"),
    "meco verify": stored(""),
    "meco explain": command("explain x.csv"),
    "meco export": command("export x.csv --out x.cbf"),
    "meco grade": export_and_grade,
}
REFUSED = {
    "effective_computing": effective_computing,
    "two_user": lambda x: insights.two_user(x).energy,
    "solve_batch": batch,
    "prove": lambda x: meco.prove(meco.solve(x)).proof[1],
    "meco solve --prove": command("solve x.csv --prove"),
    "meco verify --prove": stored("--prove"),
    "meco export --prove": command("export x.csv --out x.cbf --prove"),
    "online": lambda x: extensions.online(x).energy,
    "meco extend online": command("extend online x.csv"),
    "Controller": controller,
    "environment": environment,
    "environment from a table": environment_from_a_table,
}
ENTRIES = HONOURED | REFUSED
REFUSAL = r"does not cover shared CPUs \(.*cpu_id.*\); \w+"


def test_the_walk_leaves_no_insight_out():
    assert set(insights.__all__) <= ENTRIES.keys()


@pytest.mark.parametrize("entry", HONOURED)
def test_a_shared_cpu_is_honoured(entry):
    assert HONOURED[entry](PAIR) == approx(OPTIMUM, rel=1e-4)


@pytest.mark.parametrize("entry", REFUSED)
def test_a_shared_cpu_is_refused_by_name(entry):
    with pytest.raises(meco.InputError, match=REFUSAL):
        REFUSED[entry](PAIR)


@pytest.mark.parametrize("entry", REFUSED)
def test_ids_that_share_nothing_are_taken(entry):
    assert REFUSED[entry](PAIR.replace(cpu_id=[CPU, "other"])) == approx(WITH_A_CPU_EACH)


def test_drawn_episodes_refuse_a_cpu_id():
    with pytest.raises(meco.InputError, match=REFUSAL):
        gymnasium.make(ENVIRONMENT, cpu_id="a")


def test_a_batch_shares_a_cpu_only_within_an_instance():
    fields = {"arrival": 0, "deadline": 1, "bits": [[3, 3]] * 2, "cycles_per_bit": 1, "gain": 1}
    assert meco.solve_batch(**fields, cpu_id=[[1, 2], [None, None]]).optimal.all()
    for cpu_id, message in [
        ([[1, 2], [1, 1.0]], "of instance 1"),
        ([["a"], ["b"]], "of instance 0"),
        ([1, 2, 3], "cpu_id has the shape"),
    ]:
        with pytest.raises(meco.InputError, match=message):
            meco.solve_batch(**fields, cpu_id=cpu_id)


def test_the_report_keeps_local_rows_apart_from_airtime():
    meco.write(PAIR.replace(cpu_id="[red]a\x1b"), "x.json")
    shown = CliRunner().invoke(app, ["solve", "x.json", "--tol", "1e-8"]).stdout
    channel, cpus = shown.partition("The channel's timetable")[2].split("The CPUs' timetables")
    sent = [float(line.split()[-1]) for line in channel.strip().splitlines()[2:]]
    computed = [line.split() for line in cpus.strip().splitlines()[2:]]
    assert sent == approx([2, 2], rel=1e-3)
    assert [(row[0], float(row[-1])) for row in computed] == [
        (r"[red]a\x1b", approx(1, rel=1e-3))
    ] * 2


def test_groups_with_and_without_shared_cpus_stand_in_one_table():
    meco.write(PAIR, "x.csv")
    table = pd.read_csv("x.csv")
    pd.concat([table.assign(cell=1, cpu_id=None), table.assign(cell=2)]).to_csv(
        "t.csv", index=False
    )
    for suffix in ("csv", "json", "mat"):
        run(f"solve t.csv --by cell --out labels.{suffix} --slots slots.{suffix}")
        for schedule in ("slots", "labels"):
            groups = run(f"verify labels.{suffix} {schedule}.{suffix} --by cell")["groups"]
            assert [row["energy"] for row in groups] == approx([WITH_A_CPU_EACH, OPTIMUM], rel=1e-5)
