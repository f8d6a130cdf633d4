"""Files that a release wrote open whole. Each is held against its JSON twin, read as plain JSON."""

import json

import pytest
from helpers.comparing import approx
from releases.record import EXPORTS, HERE, RELEASES, TABLES, TERMS, WHOLE
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx.cli.app import app


def stored(pattern, suffixes):
    return [
        pytest.param(path, id=f"{release.name}-{path.name}")
        for release in RELEASES
        for suffix in suffixes
        for path in sorted(release.glob(f"{pattern}.{suffix}"))
    ]


def twin(path):
    return json.loads(path.with_suffix(".json").read_text("utf-8"))


def instance_of(result):
    own = result.with_name(result.stem.replace("result", "instance") + ".json")
    return meco.read_instance(own if own.exists() else result.with_name("instance.json"))


@pytest.mark.parametrize("commit", ["0785eb1", "1fb9353"])
def test_each_release_is_pinned_in_every_format_and_extension(commit):
    release = HERE / commit
    for name in "instance", "result", "schedule":
        assert {x.suffix[1:] for x in release.glob(f"{name}.*")} == {*WHOLE, *TABLES}
    methods = {twin(path)["method"] for path in release.glob("result*.json")}
    assert methods >= {"robust", "online", "fading", "cloud-time", "ofdma", "binary"}


def test_the_second_release_is_pinned_in_its_new_versions():
    release = HERE / "1fb9353"
    assert twin(release / "instance-devices")["version"] == 2
    assert twin(release / "result-terms")["version"] == 2
    for name in EXPORTS:
        assert "# model_revision: 2\n" in (release / f"{name}.cbf").read_text()


@pytest.mark.parametrize("path", stored("instance*", WHOLE + TABLES))
def test_an_instance_keeps_every_value(path):
    assert meco.read_instance(path).to_dict() == twin(path)


@pytest.mark.parametrize("path", stored("schedule*", WHOLE + TABLES) + stored("result*", TABLES))
def test_a_schedule_keeps_every_slot(path):
    assert meco.read_schedule(path).to_rows() == twin(path)["slots"]


@pytest.mark.parametrize("path", stored("result*", WHOLE))
def test_a_result_keeps_every_claim_and_still_verifies(path):
    result = meco.read_schedule(path)
    document = twin(path)
    assert result.schedule.to_rows() == document["slots"]
    assert result.prices.to_rows() == document["prices"]
    assert (result.energy, result.lower_bound) == (document["energy"], document["lower_bound"])
    assert result.extension == document.get("extension")
    assert result.proof == (tuple(document["proof"].values()) if "proof" in document else None)
    how = TERMS if "terms" in document else {"slack": 0, "prove": "proof" in document}
    report = meco.verify(instance_of(path), result, **how)
    assert report.passed, str(report)
    assert {claim.name for claim in report.claims} >= {"energy", "lower_bound"}
    assert report.energy == approx(document["energy"], rel=1e-12)


@pytest.mark.parametrize("path", stored("*", ["cbf"]))
def test_an_exported_problem_gives_its_point_the_grade_that_it_gave(path):
    then = json.loads(path.with_suffix(".grade.json").read_text())
    words = ["grade", str(path), str(path.with_suffix(".point.txt")), "--json"]
    now = json.loads(CliRunner().invoke(app, words).stdout)
    for key in "solved", "failing", "lower", "upper", "proven":
        assert now[key] == then[key]
    for key in "objective", "energy":
        assert now[key] == approx(then[key], rel=1e-9)
    assert now["residual"] == approx(then["residual"], rel=2e-3)  # it is found to three digits
