import gzip
import json
from pathlib import Path

import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app
from meco_cvx.files.points import read_point

ROOT = Path(__file__).parents[3]
FRAME = ROOT / "examples" / "frame.cbf"


def run(*arguments, **options):
    return CliRunner().invoke(app, list(map(str, arguments)), **options)


@pytest.mark.parametrize("name", ["point.txt", "point.npy", "point.json"])
def test_a_gzipped_file_gives_a_document_and_a_point(name, tmp_path):
    packed = tmp_path / "frame.cbf.gz"
    packed.write_bytes(gzip.compress(FRAME.read_bytes().replace(b"\n", b"\r\n")))
    result = run("certify", packed, "--json", "--out", tmp_path / name)
    answer = json.loads(result.stdout)
    assert (result.exit_code, answer["status"]) == (0, "optimal")
    assert answer["bound"] <= 6.4e-3 <= answer["value"]
    assert answer["gap"] <= 1e-6
    assert read_point(tmp_path / name, 4)[2:] == approx([0.25e-3, 0.75e-3], rel=1e-3)


def test_integers_with_a_proof_and_a_limit():
    disc = "VER|3|OBJSENSE|MAX|VAR|2 1|F 2|INT|2|0|1|CON|3 1|Q 3|OBJACOORD|2|0 1|1 0.75|"
    text = f"{disc}ACOORD|2|1 0 1|2 1 1|BCOORD|1|0 4.4".replace("|", "\n")
    result = run("certify", "-", "--prove", input=text)
    assert result.exit_code == 0
    assert "5.25 ≤ optimum ≤ 5.25" in result.stdout
    result = run("certify", "-", "--node-limit", 1, "--json", input=text)
    assert (result.exit_code, json.loads(result.stdout)["nodes"]) == (1, 1)


def test_an_infeasible_file_exits_1_and_leaves_the_output_alone(tmp_path):
    (tmp_path / "x.txt").write_text("kept")
    text = FRAME.read_text().replace("6 -1e-3", "6 1e-3")
    result = run("certify", "-", "--out", tmp_path / "x.txt", input=text)
    assert result.exit_code == 1
    assert result.stdout.startswith("infeasible")
    assert "was not written" in result.stdout
    assert (tmp_path / "x.txt").read_text() == "kept"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.cbf"], "no such file"),
        ([ROOT / "examples" / "campus.csv"], "line 1: a CBF file begins with VER"),
        ([FRAME, "--tol", "2"], "tol"),
        ([FRAME, "--solver", "HIGHS"], "HIGHS has no power cones"),
        ([FRAME, "--out", "point.png"], "must end in"),
    ],
)
def test_bad_input_exits_2(arguments, message):
    result = run("certify", *arguments)
    assert result.exit_code == 2
    assert message in result.stderr


@pytest.mark.parametrize("flags", [[], ["--unscaled"], ["--unscaled", "--cones", "soc"]])
def test_the_point_for_an_exported_problem_passes_the_grading(flags, tmp_path):
    meco.write(meco.random_instance(0, 8), tmp_path / "a.json")
    run("export", tmp_path / "a.json", "--out", tmp_path / "a.cbf", *flags)
    assert run("certify", tmp_path / "a.cbf", "--out", tmp_path / "a.txt").exit_code == 0
    result = run("grade", tmp_path / "a.cbf", tmp_path / "a.txt")
    assert result.exit_code == 0, result.stdout


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/releases/**/*.cbf*")), ids=lambda x: x.name
)
def test_a_released_file_has_the_optimum_that_it_states(path):
    answer = json.loads(run("certify", path, "--json").stdout)
    stated = next(x for x in path.read_text().splitlines() if x.startswith("# objective: "))
    assert answer["status"] == "optimal"
    assert answer["value"] == approx(float(stated.split()[-1]), rel=2e-6)
