"""A value that is physically absurd gets a note, and valid data gets none."""

from pathlib import Path

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.sample_table import COLUMNS

import meco_cvx as meco
from meco_cvx.files.fields.instances import read_groups
from meco_cvx.problem.draws import ORDERS, SETTINGS

ROOT = Path(__file__).parents[3]
TASKS = {"arrival": 0, "deadline": [1, 2, 3], "bits": 3e4, "cycles_per_bit": 1000}
VALID = [
    *ROOT.glob("examples/*.csv"),
    *ROOT.glob("tests/releases/*/instance*"),
    *ROOT.glob("tests/files/stored/instance*"),
]


def doubts(caplog):
    return [x for x in caplog.messages if "implausible" in x or "under one cycle" in x]


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("bits", [0.5, 3.2, 1.5], "1.5 bits is implausible; if it is in kbit, Mbit"),
        ("bits", [2e17, 3e17, 4e17], "3e+17 bits is implausible"),
        ("deadline", [2e8, 3e8, 4e8], "from arrival to deadline is implausible; check the unit"),
        ("cycles_per_bit", [2e8, 3e8, 4e8], "whole work"),
        ("cycles_per_bit", [0.2, 0.3, 0.4], "0.3 cycles a bit"),
        ("gain", [95, 110, 120], "path loss"),
        ("gain", [1e-95, 1e-110, 1e-3], "path loss"),
        ("max_cpu_hz", [1.5, np.inf, np.inf], "MHz or GHz"),
        ("fixed_cpu_hz", [800, 1500, 2000], "MHz or GHz"),
        ("vm_cycles", [0, 0, 4], "Gcycles"),
        ("max_power_w", [23, 23, 20], "dBm"),
        ("circuit_power_w", [100, 60, 80], "mW"),
        ("gamma", [0.99] * 3, "1e-28"),
        ("bandwidth", [20] * 3, "MHz"),
    ],
)
def test_a_column_that_lacks_its_unit_is_doubted(header, cells, words, caplog):
    meco.read_instance(COLUMNS | {header: cells}, radio="exponential")
    (note,) = doubts(caplog)
    assert f"column {header!r}" in note
    assert words in note


def test_too_many_cycles_for_the_size_put_the_size_in_doubt(caplog):
    tasks = {"arrival": 0, "deadline": 1, "input size": [250, 800], "cycles": 6e8, "gain": 1e-3}
    meco.read_instance(tasks)
    (note,) = doubts(caplog)
    assert "column 'input size': with the task's cycles, 750,000 cycles a bit" in note
    caplog.clear()
    read = meco.read_instance(tasks, columns={"bits": "input size:KiB"})
    assert list(read.bits) == [250 * 8192, 800 * 8192]
    assert not caplog.text


def test_a_latency_in_nanoseconds_is_doubted(caplog):
    meco.read_instance({"arrival": 0, "latency": [2.5e8], "bits": 3e4, "C": 1000, "gain": 1e-3})
    (note,) = doubts(caplog)
    assert "column 'latency': 2.5e+08 s from arrival to deadline" in note


def test_groups_count_together(caplog):
    table = TASKS | {"episode": [1, 2, 3]}
    read_groups(table | {"gain": [1e-3, 20, 1e-3]}, ["episode"])
    assert not caplog.text
    read_groups(table | {"gain": [70, 80, 90]}, ["episode"])
    assert len(doubts(caplog)) == 1


def test_a_normalised_model_and_a_document_are_not_doubted(caplog):
    jobs = TASKS | {"bits": [4, 6, 4], "cycles_per_bit": 1, "gain": 300}
    meco.read_instance(jobs, coefficient=1)
    meco.read_instance(jobs, radio="exponential", noise=1)
    meco.read_instance(meco.Instance(**jobs).to_dict())
    assert not caplog.text


@pytest.mark.parametrize("path", sorted(VALID), ids=lambda x: f"{x.parent.name}/{x.name}")
def test_examples_and_stored_files_are_not_doubted(path, caplog):
    read_groups(path, ["episode"] if path.stem == "episodes" else [])
    assert not doubts(caplog)


@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("mobiles", [1, 2, 30])
def test_generated_tables_are_not_doubted(setting, order, mobiles, tmp_path, caplog):
    for seed in range(10):
        instance = meco.random_instance(seed, mobiles, order, setting=setting)
        meco.write(instance, tmp_path / "a.csv")
        meco.read_instance(tmp_path / "a.csv")
    assert not doubts(caplog)


@pytest.mark.parametrize("header", ["pathLoss_dB", "PL [dB]", "attenuation (dB)"])
def test_a_loss_in_decibels_is_a_gain_of_either_sign(header, caplog):
    for sign in -1, 1:
        table = TASKS | {header: sign * np.array([50, 80, 0])}
        gain = meco.read_instance(table, columns={"gain": header}).gain
        assert gain == approx([1e-5, 1e-8, 1], rel=1e-14)
        assert ("opposite sign" in caplog.text) == (sign == 1)


def test_a_loss_of_both_signs_is_not_read_in_silence(caplog):
    table = TASKS | {"PL [dB]": [90, -3, -5]}
    gain = meco.read_instance(table, columns={"gain": "PL [dB]"}).gain
    assert gain == approx([1e9, 10**-0.3, 10**-0.5])
    assert "row 3, column 'PL [dB]': this is below 0 dB" in caplog.text


def test_a_loss_with_no_unit_is_refused_unless_it_is_a_gain():
    columns = {"gain": "path_loss"}
    assert meco.read_instance(TASKS | {"path_loss": 1e-7}, columns=columns).gain[0] == 1e-7
    with pytest.raises(meco.InputError, match=r"signs are opposite.*--column gain=path_loss:dB"):
        meco.read_instance(TASKS | {"path_loss": 70}, columns=columns)
