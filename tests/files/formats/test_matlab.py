"""MATLAB's objects, -v7.3 and [], with the extra and without it."""

import sys

import numpy as np
import pandas as pd
import pytest
from helpers.comparing import approx
from helpers.optional import needs
from helpers.sample_table import COLUMNS, IDS, SAMPLE, saved
from scipy.io import savemat

import meco_cvx as meco
from meco_cvx.files.formats import matlab, matlab_values
from meco_cvx.files.formats.limits import LIMITS
from meco_cvx.files.formats.table import Unreadable

pytestmark = pytest.mark.filterwarnings("ignore:::matio")

VECTORS = {name: np.array(cells, float) for name, cells in COLUMNS.items()}
STRINGS = np.array(IDS, np.dtypes.StringDType()).reshape(3, 1)
TABLE = pd.DataFrame({"id": IDS, **VECTORS})


def by_mat_io(folder, variables, version="v7"):
    pytest.importorskip("matio").save_to_mat(folder / "a.mat", variables, version=version)
    return folder / "a.mat"


@pytest.mark.parametrize("version", ["v7", "v7.3"])
@pytest.mark.parametrize(
    "variables",
    [
        {"id": STRINGS, **VECTORS},
        {"users": {"id": STRINGS, **VECTORS}},
        {"users": TABLE},
        {"users": TABLE.astype({"id": "category"})},
    ],
    ids=["strings", "struct", "table", "categorical"],
)
def test_objects(tmp_path, variables, version):
    assert meco.read_instance(by_mat_io(tmp_path, variables, version)) == SAMPLE


def test_a_table_keeps_its_times_and_row_names(tmp_path):
    table = pd.DataFrame(
        {
            "arrival": pd.to_datetime(["2024-03-01 12:00:00.25"] * 2),
            "latency": pd.to_timedelta(["500ms", "2s"]),
            "bits": [30.0, 50.0],
        },
        index=["a", "b"],
    )
    path = by_mat_io(tmp_path, {"users": table})
    assert matlab.read_mat(path.read_bytes(), "a.mat")["users"][""] == ["a", "b"]
    read = meco.read_instance(path, constants={"C": 1, "g": 1})
    assert read.deadline - 1709294400 == approx([0.75, 2.25], abs=2e-6)


def test_the_units_of_a_table_join_its_headers():
    """mat-io reads them, and splits a matrix into columns, but writes neither."""
    table = pd.DataFrame(1.0, [0, 1], ["g_1", "g_2", "bits", "T [ms]", "C"])
    table.attrs["VariableUnits"] = ["dB", "kbit", "ms", ""]
    headers = ["g_1 [dB]", "g_2 [dB]", "bits [kbit]", "T [ms]", "C"]
    assert list(matlab_values.as_plain(table)) == headers
    table.attrs["VariableUnits"] = ["dB", "kbit"]
    assert "VariableUnits" in matlab_values.restored(matlab_values.as_plain(table)).reason


def test_without_the_extra_each_object_is_named(tmp_path, monkeypatch, caplog):
    def read_without_the_extra(read, variables, version="v7"):
        path = by_mat_io(tmp_path, variables, version)
        with monkeypatch.context() as without:
            without.setitem(sys.modules, "matio", None)
            return read(path)

    values = read_without_the_extra(
        lambda path: matlab.read_mat(path.read_bytes(), "a.mat"),
        {"id": STRINGS, "log": TABLE, **VECTORS},
    )
    assert [name for name, x in values.items() if isinstance(x, Unreadable)] == ["id", "log"]
    assert "a.mat, id, log: MATLAB's tables" in caplog.text
    for variables in [{"id": STRINGS, **VECTORS}, {"users": TABLE}]:
        with pytest.raises(meco.InputError, match=r"'(id|users)'.*extra 'matlab'"):
            read_without_the_extra(meco.read_instance, variables)
    with pytest.raises(meco.InputError, match=r"extra 'matlab'.*save it with -v7"):
        read_without_the_extra(meco.read_instance, VECTORS, "v7.3")


def test_empty_brackets_mean_not_given(tmp_path):
    empty, unlimited = np.zeros((0, 0)), SAMPLE.replace(vm_cycles=None)
    fields = {"id": np.array(IDS, object), **COLUMNS, "vm_cycles": empty}
    rows = TABLE.astype(object).to_records(index=False)
    rows["vm_cycles"][0] = rows["vm_cycles"][1] = empty
    for variables, expected in [
        (fields, unlimited),
        ({"users": fields}, unlimited),
        ({"users": rows}, SAMPLE),
    ]:
        savemat(tmp_path / "a.mat", variables)
        assert meco.read_instance(tmp_path / "a.mat") == expected


def test_a_damaged_variable_is_named_and_the_others_are_read(tmp_path):
    savemat(tmp_path / "a.mat", {"note": "abcdefgh", "x": 2.0})
    data = (tmp_path / "a.mat").read_bytes().replace(b"\x10\0\0\0\x08", b"\x07\0\0\0\x08")
    values = matlab.read_mat(data, "a.mat")
    assert (type(values["note"]), values["x"]) == (Unreadable, 2)


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_file_that_is_cut_short(tmp_path, version):
    data = by_mat_io(tmp_path, VECTORS, version).read_bytes()
    with pytest.raises(meco.InputError, match="damaged"):
        meco.read_instance(saved(tmp_path, data[:-30], "a.mat"))


@needs("matio")
def test_the_unpacked_size_of_a_7_3_file(tmp_path):
    import h5py

    with h5py.File(path := by_mat_io(tmp_path, VECTORS, "v7.3"), "a") as file:
        file.create_dataset("padding", (LIMITS["bytes when unpacked"] // 4,), float, chunks=True)
    with pytest.raises(meco.InputError, match="bytes when unpacked"):
        meco.read_instance(path)
