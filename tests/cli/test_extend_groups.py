"""``meco extend --by``: each group under its own data, with labels that verify."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers.comparing import approx
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx import extensions
from meco_cvx.cli.app import app

RADIO = meco.Monomial(1e-19, 3)
EPISODES = {
    name: meco.random_instance(seed, 3 + seed).replace(radio=RADIO)
    for seed, name in enumerate("ba")
}
GAINS = {"b": [1e-3, 2e-3], "a": [3e-3, 1e-4, 2e-3]}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(columns_of=lambda name: {}):
    parts = [
        pd.DataFrame({"episode": name, "id": x.ids, **x.fields(), **columns_of(name)})
        for name, x in EPISODES.items()
    ]
    table = pd.concat(parts).sort_index(kind="stable").assign(coefficient=RADIO.coefficient)
    table.to_csv("t.csv", index=False)


def run(command):
    return CliRunner().invoke(app, command.split())


def energies(command, by="episode"):
    result = run(f"{command} --by {by} --json")
    assert result.exit_code == 0, result.output
    return [row["energy"] for row in json.loads(result.stdout)["groups"]]


@pytest.mark.parametrize(
    ("name", "flags", "suffix"),
    [
        ("robust", {"gain_error": 0.2, "arrival_error": 0.001}, "csv"),
        ("online", {}, "tsv"),
        ("cloud-time", {"seconds_per_bit": 1e-9}, "json"),
        ("ofdma", {"subchannels": 2}, "csv"),
        ("binary", {}, "npz"),
        *(("fading", {"seed": 3}, x) for x in ("csv", "json", "xlsx")),
    ],
)
def test_each_group_is_solved_alone_and_its_labels_hold_the_rules(name, flags, suffix):
    save()
    solver = getattr(extensions, name.replace("-", "_"))
    expected = approx([solver(x, **flags).energy for x in EPISODES.values()], rel=1e-9)
    words = " ".join(f"--{key.replace('_', '-')} {value}" for key, value in flags.items())
    files = f"--out labels.{suffix} --slots slots.{suffix}"
    assert energies(f"extend {name} t.csv {words} {files}") == expected
    assert energies(f"verify labels.{suffix} slots.{suffix} --extension {name}") == expected


def test_each_group_has_its_own_errors_which_may_tell_the_groups_apart():
    errors = {"b": 0.1, "a": 0.5}
    save(lambda name: {"gain_error": errors[name]})
    robust = [extensions.robust(x, gain_error=errors[name]) for name, x in EPISODES.items()]
    expected = approx([x.energy for x in robust], rel=1e-9)
    for by in ("episode", "gain_error"):
        assert energies("extend robust t.csv --slots s.csv", by) == expected
        assert energies("verify t.csv s.csv --extension robust", by) == expected


def test_each_group_has_its_own_blocks():
    blocks = {name: x.deadline.max() / (len(GAINS[name]) - 0.5) for name, x in EPISODES.items()}

    def columns_of(name):
        gains = {f"block_gain_{n}": gain for n, gain in enumerate(GAINS[name])}
        return gains | {"block_length": blocks[name], "block_origin": 0}

    save(columns_of)
    expected = [
        extensions.fading(x, [GAINS[name]] * len(x), block=blocks[name], origin=0).energy
        for name, x in EPISODES.items()
    ]
    assert energies("extend fading t.csv") == approx(expected, rel=1e-9)


def test_a_mix_has_the_columns_of_all_its_parts():
    save(lambda name: {"gain_error": 0.25})
    mix = "robust+fading+binary"
    solved = energies(f"extend {mix} t.csv --block 2 --out labels.csv --slots s.csv")
    assert {"offloads", "gain_error", "block_gain_0"} <= set(pd.read_csv("labels.csv"))
    assert energies(f"verify labels.csv s.csv --extension {mix}") == approx(solved, rel=1e-9)


def test_binary_labels_say_who_offloads():
    save()
    run("extend binary t.csv --by episode --out labels.csv")
    labels = pd.read_csv("labels.csv")
    assert labels.offloads.dtype == np.int64
    assert set(labels.offloads) == {0, 1}
    assert labels.offloaded_bits.to_numpy() == approx((labels.offloads * labels.bits).to_numpy())


def test_partial_slots_fail_the_binary_rules():
    save()
    run("solve t.csv --by episode --slots s.csv")
    result = run("verify t.csv s.csv --by episode --extension binary")
    assert (result.exit_code, "neither all nor none" in result.stdout) == (1, True)


def test_an_infeasible_group_does_not_lose_the_others():
    save(lambda name: {"arrival_error": 99 if name == "b" else 0})
    result = run("extend robust t.csv --by episode --out labels.csv")
    assert (result.exit_code, "1 infeasible, 1 optimal" in result.stdout) == (1, True)
    assert set(pd.read_csv("labels.csv").episode) == {"a"}


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("extend binary t.csv --by episode --plot a.png", "--plot is for one instance"),
        ("extend binary t.csv --slots a.csv", "--slots for --by"),
        ("extend ofdma t.csv --by episode", "row 2, column 'subchannel_gain_1'"),
        ("verify t.csv s.csv --by episode --extension fading", "the labels that meco extend"),
    ],
)
def test_bad_input_is_refused(command, message):
    save(lambda name: {f"subchannel_gain_{n}": x for n, x in enumerate([1e-3, None, 1e-3])})
    pd.DataFrame({"episode": ["a"], "id": 1, "start": 0, "end": 1, "bits": 0}).to_csv("s.csv")
    result = run(command)
    assert (result.exit_code, message in result.stderr) == (2, True), result.stderr
