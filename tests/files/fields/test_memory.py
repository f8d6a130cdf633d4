"""A file's cells are freed as soon as it is read, not at the next garbage collection."""

import gc

import pytest

import meco_cvx as meco
from meco_cvx.files.formats.table import Table


def tables_alive():
    return sum(type(thing) is Table for thing in gc.get_objects())


@pytest.mark.parametrize("suffix", [".csv", ".json", ".npz"])
def test_no_table_outlives_its_reading(tmp_path, suffix):
    instance = meco.random_instance(0, 5)
    meco.write(instance, tmp_path / f"instance{suffix}")
    meco.write(meco.solve(instance), tmp_path / f"result{suffix}")
    gc.collect()
    gc.disable()
    try:
        before = tables_alive()
        meco.read_instance(tmp_path / f"instance{suffix}")
        meco.read_schedule(tmp_path / f"result{suffix}")
        assert tables_alive() == before
    finally:
        gc.enable()
