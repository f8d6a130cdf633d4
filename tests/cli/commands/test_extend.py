import json
import re
from itertools import count
from pathlib import Path

import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx import extensions
from meco_cvx.basics import progress
from meco_cvx.cli.app import app

INSTANCE = meco.Instance([0, 0.5], [1, 2], [3e4, 5e4], 1000, [1e-3, 2e-4], ids=["[red]", "=b"])
HEADER = "id,arrival,deadline,bits,cycles_per_bit,gain"
ROWS = ("a,0,1,3e4,1e3,1e-3", "b,.5,2,5e4,1e3,2e-4")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    meco.write(INSTANCE, "plain.json")


def run(line):
    return CliRunner().invoke(app, line.split())


def table(headers, *cells):
    lines = zip((HEADER, *ROWS), (headers, *cells), strict=True)
    Path("table.csv").write_text("".join(f"{left},{right}\n" for left, right in lines))


@pytest.mark.parametrize(
    ("words", "suffix"),
    [
        ("robust --gain-error 0.1 --deadline-error 0.1", "mat"),
        ("online --update-probability 0.9", "npz"),
        ("fading --block 0.25 --method both", "xlsx"),
        ("cloud-time --seconds-per-bit 1e-6", "json"),
        ("ofdma --subchannels 3 --plot picture.png", "xlsx"),
        ("binary --seed 1", "json"),
    ],
)
def test_each_runs_on_a_plain_instance_is_stored_and_verifies(words, suffix):
    result = run(f"extend {words} plain.json --out result.{suffix}")
    assert result.exit_code == 0
    assert "bound on" in result.stdout
    assert "[red]" in result.stdout
    report = json.loads(run(f"verify plain.json result.{suffix} --json").stdout)
    assert report["passed"]
    assert words.split()[0] in report["notes"][0]


@pytest.mark.parametrize(
    ("words", "columns", "data"),
    [
        (
            "robust",
            ("Gain Error,arrival_error [ms]", "0.1,", "0.2,50"),
            {"gain_error": [0.1, 0.2], "arrival_error": [0, 0.05]},
        ),
        ("cloud-time", ("seconds_per_bit [us]", "1", "2"), {"seconds_per_bit": [1e-6, 2e-6]}),
        (
            "fading --block 1",
            ("block_gain_0,block_gain_1 [dB]", "1e-3,-20", "1e-4,-30"),
            {"gains": [[1e-3, 1e-2], [1e-4, 1e-3]], "block": 1},
        ),
        (
            "ofdma",
            ("subchannel_gain_2,subchannel_gain_1", "1e-3,2e-3", "3e-3,4e-3"),
            {"gains": [[2e-3, 1e-3], [4e-3, 3e-3]]},
        ),
    ],
)
def test_data_comes_from_columns_or_a_document_and_base_commands_ignore_it(words, columns, data):
    name = words.split()[0]
    expected = getattr(extensions, name.replace("-", "_"))(INSTANCE, **data).energy
    table(*columns)
    Path("rich.json").write_text(
        json.dumps(INSTANCE.to_dict() | {"extension": {"name": name, **data}})
    )
    for line in (f"{words} table.csv", f"{name} rich.json"):
        path = line.split()[-1]
        result = run(f"extend {line} --json --out result.json")
        assert json.loads(result.stdout)["energy"] == approx(expected, rel=1e-9)
        assert run(f"verify {path} result.json").exit_code == 0
        base = json.loads(run(f"solve {path} --json").stdout)
        assert base["energy"] == approx(meco.solve(INSTANCE).energy)


def test_the_instance_file_outranks_the_rules_in_a_result():
    table("arrival_error", "0.2", "0.2")
    assert run("extend robust table.csv --arrival-error 0 --out result.json").exit_code == 0
    result = run("verify table.csv result.json --json")
    assert (result.exit_code, json.loads(result.stdout)["counts"]) == (1, {"before_arrival": 2})


def test_slots_alone_are_judged_by_the_rules_that_are_named():
    run("extend ofdma plain.json --out result.json")
    assert "--extension" in run("extend ofdma plain.json --out slots.csv").stderr
    assert run("verify plain.json slots.csv").exit_code == 1
    assert run("verify plain.json slots.csv --extension result.json").exit_code == 0
    run("solve plain.json --out base.json")
    assert "partial_offload" in run("verify plain.json base.json --extension binary").stdout


@pytest.mark.parametrize(
    ("line", "columns", "status", "message"),
    [
        ("extend robust table.csv", ("gain_error", "0.1", "20"), 2, "row 3, column 'gain_error'"),
        ("extend robust table.csv", ("arrival_error", "1", "0"), 1, "mobile 'a'"),
        ("extend ofdma table.csv", ("subchannel_gain_2", "1", "1"), 2, "lack a column"),
        ("extend fading table.csv", ("block_gain_0", "1", "1"), 2, "need block"),
        ("extend online table.csv --update-probability often", ("x", "", ""), 2, "from 0 to 1"),
        ("verify plain.json table.csv --extension noma", ("start,end", "0,1", "1,2"), 2, "neither"),
    ],
)
def test_bad_input_gets_one_message(line, columns, status, message):
    table(*columns)
    result = run(line)
    assert (result.exit_code, result.stdout) == (status, "")
    assert message in result.stderr


@pytest.mark.parametrize("name", ["robust", "online", "fading", "cloud-time", "ofdma", "binary"])
def test_stored_version_1_results_still_verify(name):
    stored = meco.read_schedule(Path(__file__).parent / "stored-v1" / f"{name}.json")
    report = meco.verify(INSTANCE, stored)
    assert stored.extension["name"] == name
    assert report.passed
    assert report.energy == approx(stored.energy, rel=1e-12)


@pytest.mark.parametrize(
    ("words", "line"),
    [
        ("online", "online, after .* s: arrival 2 of 8$"),
        ("fading", r"fading, after .* s: dividing the time among \d+ "),
        ("fading --method cvxpy", "fading, after .* s: CLARABEL is solving$"),
        ("cloud-time --seconds-per-bit 1e-6", r"cloud time, after .* s: order 1 of 20, gap \d"),
        ("ofdma", r"ofdma, after .* s: rounding 2 of 8, gap \d"),
        ("binary", "binary, after .* s: sampling round 8 of 8$"),
    ],
)
def test_long_work_shows_progress_on_stderr_alone(monkeypatch, words, line):
    meco.write(meco.random_instance(0, 8, duration=0.5, limits=False), "eight.json")
    monkeypatch.setattr(progress, "monotonic", lambda: 0.0)
    quick = run(f"extend {words} eight.json --json")
    monkeypatch.setattr(progress, "monotonic", (2.0**x for x in count(3)).__next__)
    slow = run(f"extend {words} eight.json --json")
    assert re.search(f"(?m)^note: {line}", slow.stderr)
    assert "after" not in quick.stderr
    assert json.loads(slow.stdout) == json.loads(quick.stdout)
