"""Files that a release wrote open whole. Each is held against its JSON twin, read as plain JSON."""

import json

import pytest
from releases.record import RELEASES, TABLES, WHOLE

import meco_cvx as meco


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
    name = "instance-shannon" if "shannon" in result.name else "instance"
    return meco.read_instance(result.with_name(f"{name}.json"))


def test_the_first_release_is_pinned_in_every_format_and_extension():
    (first,) = (release for release in RELEASES if release.name == "0785eb1")
    for name in "instance", "result", "schedule":
        assert {x.suffix[1:] for x in first.glob(f"{name}.*")} == {*WHOLE, *TABLES}
    methods = {twin(path)["method"] for path in first.glob("result*.json")}
    assert methods >= {"robust", "online", "fading", "cloud-time", "ofdma", "binary"}


@pytest.mark.parametrize("path", stored("instance*", WHOLE + TABLES))
def test_an_instance_keeps_every_value(path):
    assert meco.read_instance(path).to_dict() == twin(path)


@pytest.mark.parametrize("path", stored("schedule*", WHOLE + TABLES) + stored("result*", TABLES))
def test_a_schedule_keeps_every_slot(path):
    assert meco.read_schedule(path).to_rows() == twin(path)["slots"]


@pytest.mark.parametrize("path", stored("result*", WHOLE))
def test_a_result_keeps_every_claim_and_still_verifies(path):
    result, document = meco.read_schedule(path), twin(path)
    assert result.schedule.to_rows() == document["slots"]
    assert result.prices.to_rows() == document["prices"]
    assert (result.energy, result.lower_bound) == (document["energy"], document["lower_bound"])
    assert result.extension == document.get("extension")
    assert result.proof == (tuple(document["proof"].values()) if "proof" in document else None)
    report = meco.verify(instance_of(path), result, slack=0, prove="proof" in document)
    assert report.passed, str(report)
    assert {claim.name for claim in report.claims} >= {"energy", "lower_bound"}
    assert report.energy == pytest.approx(document["energy"], rel=1e-12, abs=0)
