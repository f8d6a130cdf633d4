"""Anyone's CBF file is graded, and any CVXPY problem exported."""

import json
import runpy
import sys
from contextlib import suppress
from pathlib import Path
from unittest.mock import patch

import cvxpy as cp
import numpy as np
import pytest
from helpers import random_units
from helpers.cbf_samples import CONES, MATRICES, one_entry_is_free
from helpers.comparing import approx
from helpers.optional import needs
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.conic.grading.optimum import certified_optimum
from meco_cvx.studies.exchange import grading

EXAMPLE = Path(__file__).parents[3] / "examples/outside_solver.py"


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    return CliRunner().invoke(app, line.split())


def graded(text, x, y=None, flags=""):
    Path("a.cbf").write_text(text.replace("|", "\n"))
    np.savetxt("x.txt", x)
    if y is not None:
        np.savetxt("y.txt", y)
        flags += " --dual y.txt"
    result = run(f"grade a.cbf x.txt --json {flags}")
    document = json.loads(result.stdout)
    assert result.exit_code == (not document.get("solved")) + ("solved" not in document)
    return document


def linear(c, rows, constants, head="OBJSENSE|MIN"):
    """Minimise cᵀx with rows·x + constants ≥ 0."""

    def section(keyword, values):
        places = np.argwhere(values)
        lines = [" ".join(map(str, [*at, float(values[tuple(at)])])) for at in places]
        return "|".join([keyword, str(len(lines)), *lines])

    sizes = f"VAR|{len(c)} 1|F {len(c)}|CON|{len(rows)} 1|L+ {len(rows)}"
    parts = zip(("OBJACOORD", "ACOORD", "BCOORD"), map(np.array, (c, rows, constants)), strict=True)
    return "|".join(["VER|3", head, sizes, *(section(*part) for part in parts)])


# Minimise x + 2y with x + y ≥ 1, y ≥ 0, z ≥ x, z ≤ 3 and z ≤ 1e30. Then x = 1 and y = 0.
COSTS = np.array([1.0, 2, 0])
ROWS = np.array([[1.0, 1, 0], [0, 1, 0], [-1, 0, 1], [0, 0, -1], [0, 0, -1]])
CONSTANTS = np.array([-1, 0, 0, 3, 1e30])
MULTIPLIERS = np.array([1.0, 1, 0, 0, 0])
ANSWERS = {
    "exact": ([1, 0, 2], MULTIPLIERS, []),
    "noise around 0": ([1, -1e-9, 2], MULTIPLIERS - [0, 0, 1e-9, 1e-9, 0], []),
    "not optimal": ([1.001, 0, 2], MULTIPLIERS, ["objective"]),
    "a free constraint missed": ([1, 0, 0.999], MULTIPLIERS, ["constraints"]),
    "the right value by a miss": ([1.002, -0.001, 2], MULTIPLIERS, ["constraints", "gain"]),
    "a weak bound": ([1, 0, 2], [0.999, 1.001, 0, 0, 0], ["bound", "dual_constraints"]),
    "a negative multiplier": ([1, 0, 2], [1, 1, 0, 1e-3, -3e-33], ["dual_constraints"]),
}


@pytest.mark.parametrize("answer", ANSWERS)
def test_a_grade_is_the_same_in_any_units(answer):
    x, y, failing = ANSWERS[answer]
    first = graded(linear(COSTS, ROWS, CONSTANTS), x, y)
    assert [name for name in first["failing"] if name != "dual_gain"] == failing

    columns = np.array([1e-9, 1e12, 1e5])
    rows = np.array([1e8, 1e-14, 1e-3, 1e7, 1e2])
    text = linear(1e-20 * COSTS * columns, rows[:, None] * ROWS * columns, rows * CONSTANTS)
    second = graded(text, x / columns, 1e-20 * np.array(y) / rows)
    assert second["failing"] == first["failing"]
    assert second["parts"] == approx(first["parts"], rel=0.2, abs=2e-9)


def test_a_miss_that_a_large_offset_hides_is_found_by_what_it_gains():
    """Minimise y − x + z with x ≥ 1.7e9, y ≥ x + 2 and z ≥ 0."""
    text = linear([-1, 1, 1], [[1, 0, 0], [-1, 1, 0], [0, 0, 1]], [-1.7e9, -2, 0])
    assert graded(text, [1.7e9, 1.7e9 + 2, 0])["solved"]
    assert graded(text, [1.7e9, 1.7e9 + 1, 1])["failing"] == ["gain"]


def test_an_optimum_of_zero_is_held_against_the_terms():
    """Minimise t with t ≥ |x − 5e-9|."""
    text = linear([0, 1], [[-1, 1], [1, 1]], [5e-9, -5e-9])
    assert graded(text, [5e-9, 1e-17], [0.5, 0.5])["solved"]
    assert graded(text, [4e-9, 1e-9])["failing"] == ["objective"]


@pytest.mark.parametrize("where", ["VAR", "CON"])
@pytest.mark.parametrize(("cone", "fixed", "sense", "optimum"), [x for x in CONES if x[-1]])
def test_the_multipliers_of_each_cone_are_the_slopes_of_the_optimum(
    cone, fixed, sense, optimum, where
):
    """By the envelope theorem, for the entries that are fixed."""

    def value(entries):
        Path("b.cbf").write_text(one_entry_is_free(cone, entries, "CON", sense).replace("|", "\n"))
        return json.loads(run("certify b.cbf --tol 1e-10 --json").stdout)["value"]

    def slope(k):
        step = 1e-3 * abs(fixed[k])
        ends = [value([*fixed[:k], fixed[k] + way * step, *fixed[k + 1 :]]) for way in (1, -1)]
        return (ends[0] - ends[1]) / (2 * step)

    free = fixed.index(None)
    sign = 1 if sense == "MIN" else -1
    y = [sign if k == free else -sign * slope(k) if x else 0 for k, x in enumerate(fixed)]
    x = [optimum]
    if where == "VAR":
        x = [optimum if entry is None else entry for entry in fixed]
        y = np.delete(y, free)
    text = one_entry_is_free(cone, fixed, where, sense)
    assert graded(text, x, y, "--tol 1e-4")["solved"]
    assert not graded(text, x, 1.01 * np.array(y), "--tol 1e-4")["solved"]


def test_matrices_and_either_sign_when_maximising():
    x = [0.5, 0.5, 0.5, 0.5]
    y = np.array([0, -3, 0.5, 0.5, 0.5])
    for sign in 1, -1:
        document = graded(MATRICES, x, sign * y)
        assert (document["solved"], document["objective"], document["bound"]) == (True, 7.5, 7.5)
    assert "bound" in graded(MATRICES, x, y * [1, 1, 1, -1, 1])["failing"]
    assert graded(MATRICES, [0.6, 0.5, 0.525, 0.5])["failing"] == ["constraints", "gain"]
    assert "1 row" in graded(MATRICES, x, y + np.eye(5)[0])["notes"][0]


def test_integers_must_be_whole_and_have_no_multipliers():
    text = linear([1, 1], [[1, 1], [1, 0], [0, 1]], [-2.5, 0, 0]) + "|INT|2|0|1"
    assert graded(text, [1, 2 + 1e-9])["solved"]
    assert graded(text, [1.5, 1.5])["failing"] == ["integers"]
    assert "no multipliers" in graded(text, [1, 2], [1, 0, 0])["message"]


@pytest.mark.parametrize(("limit", "status"), [([-1], "infeasible"), ([0], "unbounded")])
def test_a_file_with_no_optimum_solves_nothing(limit, status):
    document = graded(linear([-1], [[1], limit], [-2, 1]), [2])
    assert (document["reason"], status in document["message"]) == ("no optimum", True)
    assert "Not graded" in run("grade a.cbf x.txt").stdout


def test_a_coarse_optimum_condemns_no_point_that_it_might_hold(monkeypatch):
    def coarse(*arguments):
        optimum, answer = certified_optimum(*arguments)
        return optimum._replace(lower=0.999), answer

    monkeypatch.setattr(grading, "certified_optimum", coarse)
    text = linear(COSTS, ROWS, CONSTANTS)
    assert graded(text, [1, 0, 2])["reason"] == "undecided"
    assert "Undecided at" in run("grade a.cbf x.txt").stdout
    assert "reason" not in graded(text, [1.01, 0, 2])


def test_folders_of_points_and_multipliers():
    for folder in "problems", "points", "duals":
        Path(folder).mkdir()
    for name in "both", "one":
        Path(f"problems/{name}.cbf").write_text(linear(COSTS, ROWS, CONSTANTS).replace("|", "\n"))
        np.savetxt(f"points/{name}.txt", [1, 0, 2])
    np.savetxt("duals/both.txt", MULTIPLIERS)
    rows = json.loads(run("grade problems points --dual duals --json").stdout)["problems"]
    assert (rows[0]["solved"], rows[1]["reason"]) == (True, "no dual point")
    assert "two files or two folders" in run("grade problems points --dual duals/both.txt").stderr
    result = run("grade problems/one.cbf points/one.txt --dual points/one.txt")
    assert "has 3 values, and the problem has 5 rows" in result.stderr


@pytest.mark.parametrize("seed", [0, 9, 13, 18, 29, 36])
def test_a_solver_that_reads_only_the_scaled_file_solves_it(seed):
    problem, _ = random_units.in_units(seed)
    optimum = meco.certify(problem, tol=1e-8).value
    facts = meco.export(problem, "a.cbf", scaled=True)
    assert [facts["lower_bound"], facts["upper_bound"]] == approx([optimum] * 2, rel=1e-7)
    words = ["", "a.cbf", "x.txt", "1e-9", "y.txt"]
    with patch.object(sys, "argv", words), suppress(SystemExit):
        runpy.run_path(str(EXAMPLE))
    document = json.loads(run("grade a.cbf x.txt --dual y.txt --tol 1e-5 --json").stdout)
    assert document["solved"]
    assert document["objective"] * facts["unit"] == approx(optimum, rel=1e-5)


@pytest.mark.parametrize("scaled", [False, True])
def test_an_export_keeps_sense_constant_integers_and_limits(scaled):
    count = cp.Variable(integer=True)
    rate = cp.Variable(bounds=[0, np.inf])
    constraints = [1e3 * count + 1e-6 * rate <= 4500, count <= 3.7, rate <= np.inf]
    problem = cp.Problem(cp.Maximize(5 + 2e3 * count + 1e-6 * rate), constraints)
    facts = meco.export(problem, "a.cbf", scaled=scaled)
    assert count.value is None
    assert facts["lower_bound"] <= 7505 <= facts["upper_bound"]
    assert (facts["needs"], facts["unit"] == 1) == ("integer", not scaled)
    assert f"# upper_bound: {facts['upper_bound']}\n" in Path("a.cbf").read_text()
    answer = json.loads(run("certify a.cbf --json --out x.txt").stdout)
    assert answer["value"] == approx(facts["objective"]) == approx(7505 / facts["unit"])
    assert run("grade a.cbf x.txt").exit_code == 0


@needs("mosek")
def test_another_reader_takes_integers_and_matrices():
    import mosek

    x = cp.Variable(2, integer=True)
    problem = cp.Problem(cp.Maximize(x[0] + x[1]), [cp.bmat([[4, x[0]], [x[0], 3 - x[1]]]) >> 0])
    assert meco.export(problem, "a.cbf")["objective"] == approx(4)
    with mosek.Task() as task:
        task.readdata("a.cbf")
        task.writedata("b.cbf")
    assert json.loads(run("certify b.cbf --json").stdout)["value"] == approx(4)


X = cp.Variable()


@pytest.mark.parametrize(
    ("problem", "path", "options", "message"),
    [
        (meco.random_instance(), "a.cbf", {}, "export takes a cvxpy.Problem"),
        (cp.Problem(cp.Minimize(X), [X >= 1]), "a.txt", {}, "must end in one of .cbf"),
        (cp.Problem(cp.Minimize(X), [X >= 1]), "a.cbf", {"scaled": "no"}, "scaled must be"),
        (cp.Problem(cp.Minimize(X), [X >= 1, X <= 0]), "a.cbf", {}, "is infeasible"),
        (cp.Problem(cp.Minimize(X)), "a.cbf", {}, "is unbounded"),
        (cp.Problem(cp.Maximize(X**2)), "a.cbf", {}, "DCP"),
    ],
)
def test_what_cannot_be_exported_leaves_no_file(problem, path, options, message):
    with pytest.raises(meco.InputError, match=message):
        meco.export(problem, path, **options)
    assert not list(Path().iterdir())
