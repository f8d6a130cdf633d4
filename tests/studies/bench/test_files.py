"""The benchmark on a folder of anyone's CBF files."""

import csv
import gzip
import json
from pathlib import Path

import pytest
from helpers.cbf_samples import MATRICES, one_entry_is_free
from helpers.comparing import approx
from typer.testing import CliRunner

from meco_cvx.cli.app import app

EXAMPLES = Path(__file__).parents[3] / "examples"
ROWS = "CON|2 1|L+ 2|OBJACOORD|1|0 1|ACOORD|2|0 0 1|1 0 -1|BCOORD|2|0 -2.5|1 "
FILES = {
    "matrices.cbf": MATRICES,
    "=a*b*;c.cbf": one_entry_is_free("QR", [None, 2, 3, 4], "VAR"),
    "whole.CBF": f"VER|3|OBJSENSE|MIN|VAR|1 1|F 1|INT|1|0|{ROWS}inf",
    "none.cbf": f"VER|3|OBJSENSE|MIN|VAR|1 1|F 1|{ROWS}1",
    "README": "About these files",
}


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "files").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text.replace("|", "\n"))
    (folder / "frame.cbf.gz").write_bytes(gzip.compress((EXAMPLES / "frame.cbf").read_bytes()))
    return folder


def bench(out, *more):
    words = ["bench", "--out", out, "--workers=1", "--json", *more]
    return CliRunner().invoke(app, list(map(str, words)))


def test_each_file_is_run_by_the_solvers_that_take_it(folder, tmp_path):
    out = tmp_path / "out"
    result = bench(out, folder, "--solver=CLARABEL:tol_feas=1e-8", "--solver=SCIPY")
    assert result.exit_code == 0, result.output
    document = json.loads(result.stdout)
    assert "'README'" in document["notes"][0]
    assert document["left_out"] == [
        {"problem": "none", "reason": "it is certified to be infeasible"}
    ]

    rows = {x["problem"]: x for x in csv.DictReader((out / "rows.csv").read_text().splitlines())}
    optima = {"'=a*b*,c": 6.25, "frame": 6.4e-3, "matrices": 7.5, "whole": 3}
    assert {name: float(row["upper"]) for name, row in rows.items()} == approx(optima)
    solved = {name for name, row in rows.items() if float(row["error"] or 1) < 1e-6}
    assert solved == optima.keys() - {"frame"}  # which is in SI units
    assert rows["whole"]["solver"] == "SCIPY"
    assert r"| problem | =a\*b\*;c | 1 | 1 / 1 | – |" in (out / "report.md").read_text()

    assert json.loads(bench(out).stdout)["scores"] == document["scores"]
    journal = out / "rows.jsonl"
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:-1]))
    assert "give their folder again" in bench(out).stderr
    (folder / "whole.CBF").write_text((folder / "none.cbf").read_text())
    assert "other settings (files is" in bench(out, folder).stderr


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("bad.cbf", [], "bad.cbf, line 1: a CBF file begins with VER"),
        ("frame.cbf", [], "holds both frame.cbf and frame.cbf.gz"),
        ("notes.txt", ["--quick"], "choose from our suite"),
    ],
)
def test_a_bad_folder_is_refused_before_anything_is_made(name, flags, message, folder, tmp_path):
    (folder / name).write_text("hello")
    result = bench(tmp_path / "out", folder, *flags)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
    assert not (tmp_path / "out").exists()
