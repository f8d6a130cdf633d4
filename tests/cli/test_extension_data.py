"""An extension's data is never drawn, repeated or cut because of its names or its size."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx import extensions
from meco_cvx.cli.app import app

BASE = {"arrival": [0, 0.5], "deadline": [1, 1.5], "bits": [3e4, 5e4], "C": 1000, "gain": 1e-3}
GAINS = np.array([[1e-3, 2e-4, 5e-3], [3e-3, 1e-4, 2e-3]])
FADING = "extend fading a.json --block 0.5"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def numbered(form, gains=GAINS, first=0):
    return {form.format(first + n): column for n, column in enumerate(gains.T)}


def run(line, more):
    with open("a.json", "w") as file:
        json.dump(BASE | more, file, default=np.ndarray.tolist)
    done = CliRunner().invoke(app, [*line.split(), "--json"])
    return done.exit_code, json.loads(done.stdout)


@pytest.mark.parametrize(
    ("more", "flags"),
    [
        ({"block_gain": GAINS}, ""),
        ({"gains": GAINS}, ""),
        ({"block_gains [dB]": 10 * np.log10(GAINS)}, ""),
        ({"H": GAINS}, "--column block_gain=H"),
        (numbered("h{}", first=1), "--column block_gain=h*"),
        (numbered("h{}_dB", 10 * np.log10(GAINS)), "--column block_gain=h*"),
        (numbered("h{}", 10 * np.log10(GAINS)), "--column block_gain=h*:dB"),
        (numbered("block_gain_{}", GAINS[:, :2]) | {"x": GAINS[:, 2]}, "--column block_gain_2=x"),
        (numbered("block_gain_{}", GAINS[:, 1:], 1), "--set block_gain_0=1e-3"),
    ],
)
def test_gains_come_as_a_matrix_or_by_flags_in_extend_and_verify(more, flags):
    status, result = run(f"{FADING} --out r.json {flags}", more)
    expected = extensions.fading(meco.read_instance(BASE), GAINS, block=0.5).energy
    assert (status, result["energy"], result.get("notes")) == (0, approx(expected), None)
    status, report = run(f"verify a.json r.json {flags}", more)
    assert (status, "not used" in str(report["notes"])) == (0, False)


@pytest.mark.parametrize(
    ("line", "more", "message"),
    [
        *(
            (FADING, numbered(x + "{}"), f"--column 'block_gain={x}*'")
            for x in ("gain_block_", "h", "g_", "fading")
        ),
        (FADING, {"H": GAINS}, "--column block_gain=H"),
        (FADING, {"block_gain": GAINS.T}, "a row for each of 2 mobiles, but has 3; transpose it"),
        (FADING, {"block_gain": GAINS[0]}, "each of 2 rows"),
        (FADING, {"block_gain": -GAINS}, "row 1, column 'block_gain'"),
        (FADING, numbered("block_gain_{}", GAINS[:1]), "not a list of 1"),
        (FADING, numbered("block_gain_{}", GAINS[:, :1]), "needs 3 values a mobile"),
        (FADING, numbered("block_gain_{}", np.tile(GAINS, 2)), "needs 3 values a mobile"),
        (FADING, numbered("block_gain_{}") | {"Block Gain 1": 1}, "two columns give block_gain_1"),
        ("extend ofdma a.json", {"subchannel_gain_0": 1, "subchanel_gain_1": 1}, "looks like"),
        ("extend robust a.json", {"gain_error": [0.1, 0.2, 0.3]}, "not a list of 3"),
        ("extend robust a.json", {"arrival_jitter": 0.1}, "--column arrival_error=arrival_jitter"),
        ("extend cloud-time a.json", {"sec_per_bit": 1e-6}, "looks like seconds_per_bit"),
    ],
)
def test_misnamed_or_misshapen_data_is_refused(line, more, message):
    status, error = run(line, more)
    assert status == 2
    assert message in error["message"]


def test_column_and_set_reach_the_errors():
    flags = "--column gain_error=x:% --set deadline_error=50ms"
    result = run(f"extend robust a.json {flags}", {"x": [10, 20]})[1]["extension"]
    assert list(result["gain_error"].values()) == [0.1, 0.2]
    assert list(result["deadline_error"].values()) == [0.05, 0.05]


@pytest.mark.parametrize(
    ("line", "more", "named"),
    [
        ("solve a.json", numbered("block_gain_{}"), "'block_gain_0', 'block_gain_1'"),
        ("solve a.json", {"extension": {"name": "robust", "gain_error": 0.1}}, "'extension'"),
        (
            FADING,
            {"extension": {"name": "robust"}, "antenna_gain": 3},
            "'antenna_gain', 'extension'",
        ),
        ("extend robust a.json --gain-error 0", {"gain_error": 0.1}, "'gain_error' (replaced by"),
        (f"{FADING} --origin 0", {"block_gain": np.tile(GAINS, 2)}, "the last 3 of 6 blocks"),
    ],
)
def test_data_that_a_command_does_not_use_is_named(line, more, named):
    status, result = run(line, more)
    assert status == 0
    assert f"not used: {named}" in result["notes"][0]


def test_columns_that_fit_only_each_window_get_a_note():
    run(FADING, numbered("block_gain_{}", GAINS[:, :2]))
    assert "2 values a mobile for 3 blocks" in CliRunner().invoke(app, FADING.split()).stderr


def test_a_column_for_an_extension_that_is_not_named_is_refused():
    pd.DataFrame({"bits": [0, 0], "airtime": [0, 0]}).to_csv("none.csv", index=False)
    status, error = run("verify a.json none.csv --column gain_error=x", {"x": 0.1})
    assert (status, "--extension" in error["message"]) == (2, True)
