import json
import runpy
import shutil
import sys
from pathlib import Path
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.models import Model

EXAMPLE = Path(__file__).parents[3] / "examples/outside_solver.py"


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def solved(folder, instance, *flags):
    """An exported problem, and the point of a program that reads nothing but that file."""
    problem = folder / "a.cbf"
    point = folder / "a.txt"
    meco.write(instance, source := folder / "tasks.json")
    assert run("export", source, "--out", problem, *flags).exit_code == 0
    source.unlink()
    with patch.object(sys, "argv", ["", problem, point]), pytest.raises(SystemExit):
        runpy.run_path(str(EXAMPLE))
    return problem, point


def graded(*arguments):
    result = run("grade", *arguments, "--json")
    document = json.loads(result.stdout)
    assert result.exit_code == (not document["solved"])
    return document


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    return solved(tmp_path_factory.mktemp("pair"), meco.random_instance(3, 6))


@pytest.mark.parametrize(
    ("instance", "flags"),
    [
        (meco.random_instance(3, 6), "--model p1 --cones soc"),
        (meco.random_instance(3, 6, radio=meco.Exponential(noise=1e-7)), ""),
        (meco.random_instance(0, 5, "identical"), "--model p4"),
        (meco.random_instance(0, 5, "identical"), "--model p7"),
        (meco.random_instance(0, 5, "reverse"), "--model p9"),
        (meco.random_instance(1, 6, setting="cellular").replace(weight=3), "--model compact"),
    ],
)
def test_a_true_solution_passes_from_the_two_files_alone(instance, flags, tmp_path):
    document = graded(*solved(tmp_path, instance, *flags.split()))
    assert (document["solved"], document["proven"]) == (True, True)
    assert document["error"] == max(document["parts"].values()) < 1e-6
    assert document["energy"] == approx(meco.solve(instance).energy, rel=1e-6)


def test_an_optimal_status_in_raw_units_is_found_out(tmp_path):
    files = solved(tmp_path, meco.random_instance(0, 5, "identical"), "--model=p7", "--unscaled")
    document = graded(*files)
    assert document["failing"] == ["objective", "energy"]
    assert document["parts"]["energy"] == approx(document["energy"] / document["lower"] - 1)
    assert "Not solved at ε = 1e-06" in run("grade", *files).stdout


def test_the_error_is_the_least_tolerance_that_passes(pair, tmp_path):
    np.savetxt(point := tmp_path / "x.txt", np.loadtxt(pair[1]) * 1.001)
    error = graded(pair[0], point)["error"]
    assert error == approx(1e-3, rel=0.01)  # the objective is linear
    assert graded(pair[0], point, "--tol", error)["solved"]
    assert "objective" in graded(pair[0], point, "--tol", error * 0.99)["failing"]


@pytest.mark.parametrize("scale", [0, -1, 1e-320, 1e-9, 1e9, 1e154, 1e308])
@pytest.mark.parametrize("setting", ["paper", "cellular"])
def test_a_wild_point_fails_without_a_fault(setting, scale, tmp_path):
    problem, point = solved(tmp_path, meco.random_instance(1, 4, setting=setting))
    np.savetxt(point, scale * np.random.default_rng(0).uniform(-0.3, 1, len(np.loadtxt(point))))
    assert "objective" in graded(problem, point)["failing"]
    assert run("grade", problem, point).stderr == ""


@pytest.mark.parametrize(
    "write",
    [
        lambda file, x: np.save(file, x),
        lambda file, x: np.save(file, x[:, None].astype(">f8")),
        lambda file, x: file.write(json.dumps(x.tolist(), indent=1).encode()),
        lambda file, x: file.write("\r\n".join(map(repr, x.tolist())).encode("utf-16")),
        lambda file, x: file.write("".join(f" {v:.17E}\n" for v in x).replace("E", "D").encode()),
        lambda file, x: np.savetxt(file, x, header="by my solver"),
    ],
)
def test_every_form_of_a_point_gets_one_grade(write, pair, tmp_path):
    with (point := tmp_path / "x").open("wb") as file:
        write(file, np.loadtxt(pair[1]))
    assert graded(pair[0], point) == graded(*pair)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x[:-1], "values, and the problem has"),
        (lambda x: [], "the file is empty"),
        (lambda x: [x[0], "nan", *x[2:]], "value 2 is NaN"),
        (lambda x: [x[0], "1e999", *x[2:]], "value 2 is infinite"),
        (lambda x: [x[0], "1,5", *x[2:]], "line 2: '1,5' is not one number"),
        (lambda x: ["[", ",".join([*x[1:], "null"]), "]"], "'null' is not one number"),
        (lambda x: ["[", ",".join(x)], "is the file cut short?"),
    ],
)
def test_a_bad_point_is_refused(change, message, pair, tmp_path):
    (point := tmp_path / "x.txt").write_text("\n".join(change(pair[1].read_text().split())))
    result = run("grade", pair[0], point)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.replace("MIN", "MAX"), "was edited"),
        (lambda x: x.replace("# energy: ", "# energy: 1"), "was edited"),
        (lambda x: x[:-40], "was edited or cut short"),
    ],
)
def test_a_problem_that_is_edited_is_refused(change, message, pair, tmp_path):
    (problem := tmp_path / "a.cbf").write_text(change(pair[0].read_text()))
    result = run("grade", problem, pair[1])
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr


@pytest.mark.parametrize(
    ("change", "notes"),
    [(lambda x: x.replace("# sha256", "# sum"), 1), (lambda x: x[x.index("VER") :], 0)],
)
def test_without_its_checksum_a_file_of_ours_is_anyones(change, notes, pair, tmp_path):
    (problem := tmp_path / "a.cbf").write_text(change(pair[0].read_text()))
    document = graded(problem, pair[1])
    assert (document["solved"], document["proven"]) == (True, False)
    assert document["parts"]["objective"] == approx(graded(*pair)["parts"]["objective"], abs=1e-9)
    assert len(document.get("notes", ())) == notes


def test_the_multipliers_of_a_model_are_graded_too(pair, tmp_path):
    dual = tmp_path / "y.txt"
    with patch.object(sys, "argv", ["", *pair, "1e-11", dual]), pytest.raises(SystemExit):
        runpy.run_path(str(EXAMPLE))
    document = graded(*pair, "--dual", dual)
    assert document["solved"]
    assert {"energy", "bound", "dual_constraints"} <= document["parts"].keys()
    np.savetxt(dual, 1.01 * np.loadtxt(dual))
    assert "dual_constraints" in graded(*pair, "--dual", dual)["failing"]


def test_windows_line_ends_are_no_edit(pair, tmp_path):
    (problem := tmp_path / "a.cbf").write_bytes(pair[0].read_bytes().replace(b"\n", b"\r\n"))
    assert graded(problem, pair[1]) == graded(*pair)


def test_a_point_is_not_put_into_another_cone_problem(pair, monkeypatch):
    make = Model.__init__

    def with_constraints_reversed(model, *arguments, **options):
        make(model, *arguments, **options)
        model.problem = cp.Problem(model.problem.objective, model.problem.constraints[::-1])

    monkeypatch.setattr(Model, "__init__", with_constraints_reversed)
    assert "makes another cone problem" in run("grade", *pair).stderr


def test_a_folder_gets_a_row_for_each_problem(pair, tmp_path):
    for name in ("good", "good.2", "bad", "missing", "twice"):
        shutil.copy(pair[0], tmp_path / f"{name}.cbf")
    for name in ("good.txt", "good.2.cbf.sol", "twice", "twice.txt", "stray.txt"):
        shutil.copy(pair[1], tmp_path / name)
    (tmp_path / "bad.json").write_text("[1]")
    document = graded(tmp_path, tmp_path)
    rows = {row["problem"]: row for row in document["problems"]}
    assert {name for name, row in rows.items() if row["solved"]} == {"good", "good.2"}
    assert rows["good"]["error"] == graded(*pair)["error"]
    assert "the point has 1 value" in rows["bad"]["message"]
    assert "several points" in rows["twice"]["message"]
    assert (rows["missing"]["reason"], document["error"]) == ("no point", None)
    assert "'stray.txt'" in document["notes"][0]
    assert "2 of 5 problems" in run("grade", tmp_path, tmp_path).stdout
    assert "must be a folder of points" in run("grade", tmp_path, pair[1]).stderr
