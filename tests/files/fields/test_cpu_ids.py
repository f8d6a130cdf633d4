"""The column cpu_id, the note on columns that could be it, and a result's prices of CPUs."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers.sample_table import COLUMNS, SAMPLE, saved, with_column

import meco_cvx as meco
from meco_cvx.files.fields.instances import read_groups
from meco_cvx.files.writing import SUFFIXES

RESULT_SUFFIXES = [".json", ".xlsx", ".mat", ".npz"]
AWKWARD = ["007", "7", "1.0", "1", "=1+1", "MAR1", " a ", "é;x", '"', "NA", "'NA", "nan ", "-"]
AWKWARD += ["#N/A", "'", "\\N", "[red]x", "<r>x</r>", ',"cpu_id":""', "a\tb"]


def read(folder, content, **options):
    return meco.read_instance(saved(folder, content), **options)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_id_reads_back(suffix, tmp_path, caplog):
    ids = [None, *AWKWARD, *AWKWARD, None]
    path = tmp_path / f"a{suffix}"
    for cpu_id in (ids, ["7"], [None, "1.0", "1.0"]):
        instance = meco.random_instance(0, len(cpu_id)).replace(cpu_id=cpu_id)
        meco.write(instance, path)
        assert meco.read_instance(path) == instance
    assert "not used" not in caplog.text


def test_version_3_is_written_only_for_a_cpu_id(tmp_path):
    path = tmp_path / "a.json"
    for cpu_id, version in (None, 1), (["a", None, "a"], 3):
        instance = SAMPLE.replace(cpu_id=cpu_id)
        meco.write(instance, path)
        document = json.loads(path.read_text())
        assert document == instance.to_dict()
        assert document["version"] == version


def test_a_spreadsheet_runs_no_id(tmp_path):
    meco.write(SAMPLE.replace(cpu_id=["=1+1", "=1+1", None]), tmp_path / "a.csv")
    assert pd.read_csv(tmp_path / "a.csv").cpu_id.tolist()[:2] == ["'=1+1", "'=1+1"]


@pytest.mark.parametrize(
    ("header", "cells", "expected"),
    [
        *((x, ["a", " a ", ""], ("a", "a", None)) for x in ("cpu_id", "CPU ID", "cpuId")),
        ("cpu_id", ["1", "1.0", "1.000000e+00"], ("1", "1", "1")),
        ("cpu_id", ["1.0", "", "2.0"], ("1", None, "2")),
        ("cpu_id", ["007", "7", "0"], ("007", "7", "0")),
        ("cpu_id", ["NA", "NA", "NaN"], None),
    ],
)
def test_cells_of_text(header, cells, expected, tmp_path):
    instance = read(tmp_path, with_column(None, header, cells))
    assert instance.cpu_id == expected
    assert instance.replace(cpu_id=None) == SAMPLE


@pytest.mark.parametrize("cells", [[1, None, 1.0], np.array([1, np.nan, 1]), ["1", "", 1]])
def test_typed_cells(cells):
    assert meco.read_instance(COLUMNS | {"cpu_id": cells}).cpu_id == ("1", None, "1")


def test_one_value_puts_all_on_one_cpu(tmp_path):
    assert meco.read_instance(COLUMNS | {"cpu_id": 4}).cpu_id == ("4",) * 3
    table = with_column(None, "x", ["1", "2", "3"])
    assert read(tmp_path, table, constants={"cpu_id": "phone"}).cpu_id == ("phone",) * 3


@pytest.mark.parametrize(
    ("cells", "note"),
    [
        (["Ann", "ann", "bob"], "'ann' and 'Ann' look alike, but are taken as two CPUs"),
        (["nan", "nan", "bob"], "'nan' is taken as an id, so those tasks share one CPU"),
    ],
)
def test_doubtful_ids_are_pointed_out(cells, note, caplog):
    assert meco.read_instance(COLUMNS | {"cpu_id": cells}).cpu_id == tuple(cells)
    assert note in caplog.text


@pytest.mark.parametrize("header", ["device", "user_id", "UE", "phone", "Client ID", "cpu_index"])
def test_another_header_gets_a_note_and_counts_only_by_its_flag(header, caplog):
    table = COLUMNS | {header: ["a", "a", "b"]}
    assert meco.read_instance(table).cpu_id is None
    assert f"cpu_id={header}" in caplog.text
    assert f"columns={{'cpu_id': {header!r}}}" in caplog.text
    caplog.clear()
    assert meco.read_instance(table, columns={"cpu_id": header}).cpu_id == ("a", "a", "b")
    assert not caplog.text


@pytest.mark.parametrize(
    ("more", "options"),
    [
        ({"device": ["a", "b", "a"]}, {}),
        ({"device": ["a", "a", "b"], "arrival": [0, 0.8, 1], "deadline": [0.8, 1, 2]}, {}),
        ({"device": ["a", "a", "b"], "bits": [0, 1e4, 1e4]}, {}),
        ({"device": ["", "", "b"]}, {}),
        ({"device_type": ["a", "a", "b"]}, {}),
        ({"device": ["a", "a", "b"], "cpu_id": [1, 2, 3]}, {}),
        ({"user": [2, 2, 1]}, {"columns": {"weight": "user"}}),
        ({"device": ["a", "a", "b"]}, {"ignore": "device"}),
        ({"device": ["a", "a", "b"]}, {"ignore": "*"}),
        ({"device": ["a", "a", "b"]}, {"by": ["device"]}),
        ({"device": ["a", "a", "b"], "run": [1, 2, 2]}, {"by": ["run"]}),
    ],
)
def test_no_note_without_an_overlap_or_an_unused_column(more, options, caplog):
    read_groups(COLUMNS | more, **{"by": ()} | options)
    assert "cpu_id" not in caplog.text


def test_the_groups_get_one_note_and_may_be_the_cpus(caplog):
    table = pd.concat([pd.DataFrame(COLUMNS).assign(run=run, ue=1) for run in (1, 2)])
    read_groups(table, ["run"])
    assert caplog.text.count("--column cpu_id=ue") == 1
    groups = read_groups(table.rename(columns={"run": "cpu_id"}), ["cpu_id"])
    assert [x.cpu_id for x in groups.values()] == [("1",) * 3, ("2",) * 3]


def test_repeated_ids_may_be_the_cpus():
    table = COLUMNS | {"id": ["a", "a", "b"]}
    with pytest.raises(meco.InputError, match="--column cpu_id=id"):
        meco.read_instance(table)
    assert meco.read_instance(table, columns={"cpu_id": "id"}).cpu_id == ("a", "a", "b")


def with_cpu_prices(names):
    """Any prices will do for a file."""
    edges = np.array([0, 0.1, 1 / 3, 2])
    cpus = {
        name: meco.Prices.between(edges[k % 3 :], edges[k % 3 + 1 :] / (k + 7))
        for k, name in enumerate(names, 2)
    }
    solution = meco.solve(SAMPLE)
    shared = SAMPLE.replace(cpu_id=["a", "a", None])
    return replace(solution, instance=shared, prices=replace(solution.prices, cpus=cpus))


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_the_prices_of_cpus_read_back(suffix, tmp_path, caplog):
    path = tmp_path / f"a{suffix}"
    for names in (AWKWARD, ["1.0"]):
        solution = with_cpu_prices(names)
        meco.write(solution, path)
        stored = meco.read_schedule(path).prices
        assert stored.cpu_rows() == solution.prices.cpu_rows()
        assert stored.to_rows() == solution.prices.to_rows()
    assert "not used" not in caplog.text
    assert suffix != ".json" or json.loads(path.read_text()) == solution.to_dict()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"start": 0.05}, "row 3, column 'start': start must be outside the other prices'"),
        ({"price": -1}, "price must be 0 or more"),
        ({"cpu_id": None}, "cpu_id is empty"),
    ],
)
def test_bad_prices_of_cpus_are_refused(change, message):
    document = with_cpu_prices("ab").to_dict()
    document["cpu_prices"][2] |= change
    with pytest.raises(meco.InputError, match=message):
        meco.read_schedule(document)


@pytest.mark.parametrize("suffix", RESULT_SUFFIXES)
def test_the_variables_of_terms_pass_through(suffix, tmp_path, monkeypatch):
    variables = {"charging": 1 / 3, "on": [[0.0, 1.0], [1.0, 0.0]], "é": [0.1] * 9000}
    solution = meco.solve(SAMPLE)
    document = solution.to_dict() | {"terms": {"digest": "x", "variables": variables}}
    monkeypatch.setattr(meco.Solution, "to_dict", lambda _: document)
    meco.write(solution, tmp_path / f"a{suffix}")
    assert meco.read_schedule(tmp_path / f"a{suffix}").variables == variables


def test_the_example_has_three_cpus():
    instance = meco.read_instance(Path(__file__).parents[3] / "examples" / "phones.csv")
    assert instance.cpus.names == ("ann", "bob", "cho")
