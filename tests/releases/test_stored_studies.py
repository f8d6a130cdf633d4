"""A finished study gives its report again under any versions. Only adding rows is refused."""

import csv
import json
import shutil

import pytest
from helpers.comparing import approx
from releases.record import RELEASES, STUDIES
from typer.testing import CliRunner

from meco_cvx.cli.app import app
from meco_cvx.studies import machine, suite
from meco_cvx.studies.bench import attempt

STORED = [release / name for release in RELEASES for name in STUDIES]
BENCHES = [path for path in STORED if path.name == "bench"]


def label(path):
    return f"{path.parent.name}-{path.name}"


@pytest.fixture(autouse=True)
def a_later_release(monkeypatch):
    """Every version differs, no solver is installed, and the suite's seeds give other draws."""
    monkeypatch.setattr(machine, "versions", lambda *_: {"meco-cvx": "99.0", "numpy": "99.1"})
    monkeypatch.setattr(attempt, "candidates", lambda _: [])
    monkeypatch.setattr(suite, "fingerprint", lambda _: "other")


def copy(stored, out, keep=lambda line: True):
    shutil.copy(stored / "study.json", out)
    lines = (stored / "rows.jsonl").read_bytes().splitlines(keepends=True)
    (out / "rows.jsonl").write_bytes(b"".join(filter(keep, lines)))
    return json.loads((stored / "command.json").read_text())


def run(words, out):
    return CliRunner().invoke(app, [*words, "--out", str(out)])


def contents(folder):
    return [(folder / name).read_bytes() for name in ("study.json", "rows.jsonl")]


def rows(path):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    with path.open(encoding="utf-8") as file:
        return [{key: value(x) for key, x in row.items()} for row in csv.DictReader(file)]


@pytest.mark.parametrize("stored", STORED, ids=label)
def test_a_finished_study_reports_again_with_its_own_versions(stored, tmp_path):
    result = run(copy(stored, tmp_path), tmp_path)
    assert result.exit_code == 0, result.output
    assert "measured with other versions" in result.stderr
    assert contents(tmp_path) == contents(stored)
    report = (tmp_path / "report.md").read_text("utf-8")
    for name, version in json.loads((stored / "study.json").read_text())["versions"].items():
        assert f"{name} {version}" in report
    assert "meco-cvx 99.0" not in report
    assert list(tmp_path.glob("*.png"))
    summaries = list(stored.glob("*summary.csv"))
    assert summaries
    for path in summaries:
        for old, new in zip(rows(path), rows(tmp_path / path.name), strict=True):
            for key, x in old.items():
                assert new[key] == (x if isinstance(x, str) else approx(x, rel=1e-12))


@pytest.mark.parametrize("stored", STORED, ids=label)
def test_an_unfinished_study_is_refused_and_left_alone(stored, tmp_path):
    words = copy(stored, tmp_path)
    journal = tmp_path / "rows.jsonl"
    journal.write_bytes(journal.read_bytes()[:-9])
    before = contents(tmp_path)
    result = run(words, tmp_path)
    assert result.exit_code == 2
    assert "there and '99.0' here" in result.stderr
    assert "would add rows" in result.stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("stored", [path for path in STORED if path not in BENCHES], ids=label)
def test_a_finished_part_reports_but_the_other_cannot_be_added(stored, tmp_path):
    words = copy(stored, tmp_path, keep=lambda line: b'"table/' in line)
    assert run(words, tmp_path).exit_code == 2
    assert run([*words, "--only=table"], tmp_path).exit_code == 0
    assert "Running time" in (tmp_path / "report.md").read_text("utf-8")


@pytest.mark.parametrize("stored", BENCHES, ids=label)
def test_a_benchmark_keeps_its_solvers_unless_others_are_named(stored, tmp_path):
    words = [word for word in copy(stored, tmp_path) if not word.startswith("--solver")]
    assert "SCS:max_iters=50" in run(words, tmp_path).stdout
    assert "other settings (solvers is" in run([*words, "--solver=SCS"], tmp_path).stderr


@pytest.mark.parametrize("stored", BENCHES, ids=label)
def test_rows_are_not_added_to_a_benchmark_of_other_instances(stored, tmp_path, monkeypatch):
    versions = json.loads((stored / "study.json").read_text())["versions"]
    monkeypatch.setattr(machine, "versions", lambda *_: versions)
    result = run(copy(stored, tmp_path, keep=lambda line: b'"proof/' in line), tmp_path)
    assert result.exit_code == 2
    assert "begun on other instances" in result.stderr
