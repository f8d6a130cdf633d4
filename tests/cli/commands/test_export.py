"""CBF files, read back by MOSEK's reader (which needs no licence) and solved."""

import csv
import json

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.conic.cbf.problem import CbfProblem
from meco_cvx.studies.suite import problems


def export(*arguments):
    return CliRunner().invoke(app, ["export", *map(str, arguments)])


def minimum(cost, constant, matrix, shift, cones):
    """Solve a CBF problem. Each of ``cones`` is a kind, its rows of Ax + b, and its weights."""
    x = cp.Variable(len(cost))
    constraints = []
    for kind in {kind for kind, _, _ in cones}:
        rows, weights = zip(*[(r, w) for k, r, w in cones if k == kind], strict=True)
        if kind in ("L=", "L+"):
            value = matrix[np.concatenate(rows)] @ x + shift[np.concatenate(rows)]
            constraints.append(value == 0 if kind == "L=" else value >= 0)
            continue
        if kind == "Q":
            constraints += [cp.SOC(y[0], y[1:]) for y in (matrix[i] @ x + shift[i] for i in rows)]
            continue
        u, v, w = (matrix[i] @ x + shift[i] for i in np.transpose(rows))
        if kind == "EXP":  # u ≥ v·exp(w / v)
            constraints.append(cp.ExpCone(w, v, u))
        else:
            constraints.append(cp.PowCone3D(u, v, w, np.array([a / (a + b) for a, b in weights])))
    return cp.Problem(cp.Minimize(cost @ x + constant), constraints).solve(solver="CLARABEL")


def by_our_reader(path):
    blocks = [block.splitlines() for block in path.read_text().split("\n\n")[1:]]
    part = {block[0]: [line.split() for line in block[1:]] for block in blocks}
    assert (part["VER"], part["OBJSENSE"]) == ([["3"]], [["MIN"]])
    rows = int(part["CON"][0][0])
    columns = int(part["VAR"][0][0])

    def filled(keyword, *shape):
        array = np.zeros(shape)
        count, *entries = part.get(keyword, [["0"]])
        assert int(count[0]) == len(entries)
        for *index, value in entries:
            array[tuple(map(int, index))] = float(value)
        return array

    weights = np.array(part.get("POWCONES", [])[1:], float).reshape(-1, 3)[:, 1:]
    cones = []
    at = 0
    for name, size in part["CON"][1:]:
        number, _, kind = name.rpartition(":")
        own = weights[int(number[1:])] if number else None
        cones.append((kind, np.arange(at, at := at + int(size)), own))
    constant = float(part.get("OBJBCOORD", [[0]])[0][0])
    matrix = filled("ACOORD", rows, columns)
    shift = filled("BCOORD", rows)
    return minimum(filled("OBJACOORD", columns), constant, matrix, shift, cones)


def by_mosek_reader(path):
    mosek = pytest.importorskip("mosek")
    with mosek.Task() as task:
        task.readdata(str(path))
        kinds = {
            mosek.domaintype.rzero: "L=",
            mosek.domaintype.rplus: "L+",
            mosek.domaintype.quadratic_cone: "Q",
            mosek.domaintype.primal_exp_cone: "EXP",
            mosek.domaintype.primal_power_cone: "POW",
        }
        affine = task.getnumafe()
        linear = task.getnumcon()
        columns = task.getnumvar()
        matrix = np.zeros((affine + linear, columns))
        shift = np.zeros(affine + linear)
        cones = []
        for i in range(affine):
            _, where, values = task.getafefrow(i)
            matrix[i, where] = values
            shift[i] = task.getafeg(i)
        for i in range(task.getnumacc()):
            domain = task.getaccdomain(i)
            kind = kinds[task.getdomaintype(domain)]
            weights = task.getpowerdomainalpha(domain) if kind == "POW" else None
            cones.append((kind, np.array(task.getaccafeidxlist(i)), weights))
        for i in range(linear):
            _, where, values = task.getarow(i)
            key, lower, _ = task.getconbound(i)
            matrix[affine + i, where] = values
            shift[affine + i] = -lower
            kind = {mosek.boundkey.fx: "L=", mosek.boundkey.lo: "L+"}[key]
            cones.append((kind, [affine + i], None))
        return minimum(np.array(task.getc()), task.getcfix(), matrix, shift, cones)


@pytest.mark.parametrize("cones", ["power", "soc"])
@pytest.mark.parametrize("reader", [by_our_reader, by_mosek_reader])
@pytest.mark.parametrize(
    ("model", "instance"),
    [
        ("p1", meco.random_instance(3, 6, radio=meco.Monomial(1e-22, 2.5))),
        ("p4-exp", meco.random_instance(3, 6, radio=meco.Exponential(noise=1e-7))),
        ("p4", meco.random_instance(0, 5, "identical")),
        ("p7", meco.random_instance(0, 5, "identical")),
        ("p9", meco.random_instance(0, 5, "reverse")),
        ("compact", meco.Instance([0, 1], [2, 3], 3e4, 1000, 1e-3, vm_cycles=[0, None])),
        ("compact", meco.Instance(0, 2, 3e4, 1000, 1e-3, vm_cycles=0)),
    ],
)
def test_the_file_solves_to_its_stated_optimum(reader, cones, model, instance, tmp_path):
    source = tmp_path / "tasks.json"
    out = tmp_path / "model.cbf"
    meco.write(instance, source)
    flags = "--model", model, "--cones", cones, "--out", out, "--json"
    facts = json.loads(export(source, *flags).stdout)
    assert facts["cones"] == cones
    assert cones == "power" or "POW" not in out.read_text()
    objective = reader(out)
    assert objective == approx(facts["objective"], rel=1e-5)
    joules = objective * facts["joules_per_unit"]
    assert joules == approx(meco.solve(instance).energy, rel=1e-5)
    assert f"# joules_per_unit: {facts['joules_per_unit']!r}\n" in out.read_text()


def test_the_suite_gets_a_file_each_and_an_index(tmp_path):
    assert export("--suite", "--quick", "--prove", "--out", tmp_path / "suite").exit_code == 0
    rows = list(csv.DictReader((tmp_path / "suite/index.csv").read_text().splitlines()))
    assert [row["file"] for row in rows] == [f"{x.name}.cbf" for x in problems(True, version=3)]
    for row, problem in zip(rows, problems(True, version=3), strict=True):
        width = (float(row["energy"]) - float(row["lower_bound"])) / abs(float(row["energy"]))
        assert 0 < width < (1e-8 if row["cones"] == "mixed" else 1e-9)
        in_the_file = CbfProblem((tmp_path / "suite" / row["file"]).read_text(), row["file"])
        assert (row["proven"], set(row["needs"].split())) == ("True", in_the_file.needs)
        assert in_the_file.needs == problem.needs
    for row in rows[0], rows[-1]:
        objective = by_our_reader(tmp_path / "suite" / row["file"])
        assert objective == approx(float(row["objective"]), rel=1e-5)
        assert objective * float(row["joules_per_unit"]) == approx(float(row["energy"]), rel=1e-5)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--out a.cbf", "give an instance file, or --suite"),
        ("tasks.json --suite --out folder", "give no others"),
        ("tasks.json --out a.txt", "must end in one of .cbf"),
        ("tasks.json --model p9 --out a.cbf", "use model p1 or compact"),
        ("--suite --out tasks.json", "cannot make the folder"),
    ],
)
def test_bad_usage_writes_nothing(arguments, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meco.write(meco.random_instance(), "tasks.json")
    result = export(*arguments.split())
    assert (result.exit_code, message in result.stderr) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["tasks.json"]
