import json

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.sample_table import COLUMNS, SAMPLE, saved, text, with_column
from scipy.io import savemat

import meco_cvx as meco

FULL = SAMPLE.replace(
    gamma=[1e-28, 2e-28, 1e-28],
    max_power_w=[None, 0.2, 0.1],
    circuit_power_w=[0, 1e-9, 0],
    weight=[1, 1 / 3, 2],
    fixed_cpu_hz=[None, None, 6e8],
)


def read(folder, content, **options):
    return meco.read_instance(saved(folder, content), **options)


@pytest.mark.parametrize(
    ("header", "cells", "field", "values"),
    [
        *(
            (x, ["0.1", "", "2"], "max_power_w", [0.1, np.inf, 2])
            for x in ("P_max", "p_max", "max power", "Pmax (W)", "max_power_w")
        ),
        *(
            (x, ["100", "inf", "2000"], "max_power_w", [0.1, np.inf, 2])
            for x in ("P_max [mW]", "max_power_mw", "peak power in mW")
        ),
        *(
            (x, ["20", "0", "-10"], "max_power_w", [0.1, 1e-3, 1e-4])
            for x in ("p_max_dBm", "Max Power (dBm)")
        ),
        ("P_max", ["20 dBm", "5mW", "1 W"], "max_power_w", [0.1, 0.005, 1]),
        ("P_c [mW]", ["50", "", "0"], "circuit_power_w", [0.05, 0, 0]),
        ("circuit power [dBm]", ["20", "", "0"], "circuit_power_w", [0.1, 0, 1e-3]),
        *((x, ["2", "", "0.5"], "weight", [2, 1, 0.5]) for x in ("weight", "w_k")),
        *(
            (x, ["1e-27", "", "1e-26"], "gamma", [1e-27, 1e-28, 1e-26])
            for x in ("gamma", "kappa", "κ")
        ),
        ("f_local [GHz]", ["1", "", "0.5"], "fixed_cpu_hz", [1e9, np.inf, 5e8]),
    ],
)
def test_names_and_units(header, cells, field, values, tmp_path):
    instance = read(tmp_path, with_column(None, header, cells))
    assert instance.devices == (field,)
    assert getattr(instance, field) == approx(values, rel=1e-14)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("cycles", ["69600000", "18900000", "39000000"]),
        ("cycles [Mcycles]", ["69.6", "18.9", "39"]),
        ("CPU cycles (Gcycles)", ["0.0696", "0.0189", "0.039"]),
        *((x, None) for x in ("cycles (per bit)", "cycles/bit", "cycles [/bit]")),
    ],
)
def test_the_whole_work_may_replace_cycles_per_bit(header, cells, tmp_path):
    instance = read(tmp_path, with_column("cycles_per_bit", header, cells))
    assert instance.cycles_per_bit == approx(SAMPLE.cycles_per_bit, rel=1e-14)


def test_cycles_beside_cycles_per_bit_must_agree_unless_one_is_chosen(tmp_path):
    assert read(tmp_path, with_column(None, "cycles", ["69600000", "", "39000000"])) == SAMPLE
    both = with_column(None, "cycles", ["58000", "21000", "39000"])
    with pytest.raises(meco.InputError, match=r"row 2, column 'cycles'.*bits × cycles_per_bit"):
        read(tmp_path, both)
    assert read(tmp_path, both, columns={"cycles": "cycles"}) == SAMPLE.replace(cycles_per_bit=1)


def test_cycles_with_no_unit_that_are_far_too_few_get_a_note(tmp_path, caplog):
    read(tmp_path, with_column("cycles_per_bit", "cycles"))
    assert "under one cycle a bit" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_column(None, "P_max", ["1", "-3", "1"]), r"row 3, column 'P_max'.*max_power \[dBm\]"),
        (with_column(None, "P_max [hp]", ["1"] * 3), "unit 'hp' is not known.*W, mW, uW, dBm"),
        (with_column(None, "weight", ["1", "1", "0"]), "row 4, column 'weight'.*above 0"),
        (with_column(None, "kappa", ["1", "0", "1"]), "row 3, column 'kappa'.*above 0"),
        (with_column(None, "f_local", ["1", "fast", "1"]), "row 3, column 'f_local'.*not a number"),
        (with_column("cycles_per_bit", "cycles", ["1", "0", "1"]), "row 3, column 'cycles'"),
        (with_column(None, "tx power", ["1"] * 3), "looks like the limit max_power_w"),
        (with_column(None, "max_pwoer", ["1"] * 3), "--column max_power_w=max_pwoer"),
        (with_column(None, "wieght", ["1"] * 3), "looks like weight.*--ignore wieght"),
        (with_column(None, "circuit loss", ["1"] * 3), "looks like circuit_power_w"),
    ],
)
def test_faults_name_their_place(content, message, tmp_path):
    with pytest.raises(meco.InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize("header", ["height", "width", "local", "power"])
def test_other_columns_are_not_taken_for_a_device(header, tmp_path):
    assert read(tmp_path, with_column(None, header, ["1"] * 3)) == SAMPLE


def test_options_and_constants(tmp_path, caplog):
    assert read(tmp_path, text(), constants={"P_max": "20 dBm"}) == SAMPLE.replace(max_power_w=0.1)
    assert meco.read_instance(FULL.to_dict(), gamma=3e-28) == FULL.replace(gamma=3e-28)
    assert "not used: 'gamma' (replaced by its option)" in caplog.text
    given = COLUMNS | {"P_max": 0.1, "radio": "exponential", "noise [dBm]": -100}
    assert meco.read_instance(given).radio == meco.Exponential(noise=1e-13)


def test_single_values_beside_a_struct_of_mobiles(tmp_path):
    beside = {"P_max": 0.1, "kappa": 1e-27, "f_local": 1e9, "P_c": 0.01, "weight": 2}
    savemat(tmp_path / "cell.mat", {"users": {x: COLUMNS[x] for x in list(COLUMNS)[:5]}, **beside})
    instance = meco.read_instance(tmp_path / "cell.mat")
    assert (len(instance), instance.gamma, len(instance.devices)) == (3, 1e-27, 4)


@pytest.mark.parametrize("suffix", ["json", "csv", "tsv", "xlsx", "mat", "npz"])
def test_every_format_keeps_the_fields_and_a_result_verifies(suffix, tmp_path):
    for instance in FULL, FULL.replace(gamma=3e-28), SAMPLE.replace(weight=[1, 1, 2]):
        meco.write(instance, path := tmp_path / f"instance.{suffix}")
        meco.write(meco.solve(instance), result := tmp_path / f"result.{suffix}")
        assert meco.read_instance(path) == instance
        report = meco.verify(meco.read_instance(path), result, slack=0)
        assert (report.passed, report.ratio) == (True, approx(1))


def test_version_2_is_written_only_for_a_device(tmp_path):
    for instance, version in (SAMPLE.replace(weight=[1] * 3, gamma=1e-27), 1), (FULL, 2):
        meco.write(instance, tmp_path / "instance.json")
        document = json.loads((tmp_path / "instance.json").read_text("utf-8"))
        assert document == instance.to_dict()
        assert (document["version"], "weight" in document["mobiles"][0]) == (version, version == 2)


def test_null_or_absent_is_the_default_and_a_documents_gamma_serves_the_rest():
    document = SAMPLE.to_dict() | {"version": 2, "gamma": 5e-28}
    document["mobiles"][0] |= {"gamma": 1e-27, "weight": None, "max_power_w": 1}
    expected = SAMPLE.replace(gamma=[1e-27, 5e-28, 5e-28], max_power_w=[1, None, None])
    assert meco.read_instance(document) == expected
