"""Damaged and oversized files give InputError, and nothing else."""

import bz2
import gzip
import io
import json
import lzma
import os
import random
import tracemalloc
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from helpers.sample_table import COLUMNS, SAMPLE, saved, text
from scipy.io import savemat

import meco_cvx as meco
from meco_cvx.files.formats.limits import LIMITS, LONGEST_LINE
from meco_cvx.files.formats.native import read_confined

STORED = sorted((Path(__file__).parents[1] / "stored").iterdir())
PIECES = [b'"', b",", b";", b"\n", b"\r", b"\0", b"\xff", b"#", b" ", b"-", b"[", b"{", b"e999"]
PIECES += [b"nan", b"null", b"[ms]", b"1,234", b"2024-01-01", b"9" * 30, b"\xff\xff\xff\x7f"]
VALUES = [None, True, "", "x", -1, 1e308, 10**400, float("nan"), [], {}, [[]], [[1], [2, 3]], [{}]]
VALUES += [{"a": 1}, [1, 2], "{", "\ud800", "2024-01-01", [None]]

pytestmark = pytest.mark.filterwarnings("error")


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, piece = rng.randrange(len(data) + 1), rng.choice([*PIECES, rng.randbytes(1), b""])
        data[at : at + rng.choice([len(piece), len(piece), 0, 7])] = piece
    return bytes(data[: rng.randrange(len(data) + 1)] if rng.random() < 0.05 else data)


def mutated_inside(rng, data):
    """Damage one member of an archive, but keep its checksum right."""
    with (
        zipfile.ZipFile(io.BytesIO(data)) as old,
        zipfile.ZipFile(copy := io.BytesIO(), "w") as new,
    ):
        victim = rng.choice([x for x in old.namelist() if "sheet" in x or x.endswith(".npy")])
        for name in old.namelist():
            new.writestr(name, mutated(rng, old.read(name)) if name == victim else old.read(name))
    return copy.getvalue()


def replaced(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.1:
        return rng.choice(VALUES)
    copy = value.copy()
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    copy[key] = replaced(rng, value[key])
    if rng.random() < 0.15:
        del copy[key]
    return copy


def fuzz(folder, sample, seed, rounds):
    """The number of damaged copies that were refused. Any other exception fails the test."""
    rng, data, refused = random.Random(seed), sample.read_bytes(), rounds
    read = meco.read_instance if "instance" in sample.name else meco.read_schedule
    for _ in range(rounds):
        if sample.suffix == ".json" and rng.random() < 0.6:
            damaged = json.dumps(replaced(rng, json.loads(data)))
        elif data.startswith(b"PK") and rng.random() < 0.7:
            damaged = mutated_inside(rng, data)
        else:
            damaged = mutated(rng, data)
        with suppress(meco.InputError):
            read(saved(folder, damaged, "damaged" + sample.suffix))
            refused -= 1
    return refused


@pytest.mark.parametrize("sample", STORED, ids=lambda path: path.name)
def test_fuzz(tmp_path, sample):
    rounds = {".mat": 12, ".xlsx": 20, ".npz": 40}.get(sample.suffix, 100)
    assert fuzz(tmp_path, sample, 0, rounds) > 0


@pytest.mark.parametrize(
    ("read", "fault"),
    [
        (partial(os._exit, 1), "its reader ran out of time or memory, or crashed"),
        (partial(int, "x"), r"it is damaged \(ValueError: invalid literal"),
    ],
)
def test_the_next_file_is_read_after_a_reader_has_failed(read, fault):
    with pytest.raises(meco.InputError, match=rf"a\.mat: cannot be read as that: {fault}"):
        read_confined(read, 0, "a.mat", "that")
    assert len(meco.read_instance(STORED[0].with_name("instance-v1.mat"))) == 2


def test_a_readers_process_is_kept_unless_the_file_was_large():
    children = [read_confined(os.getpid, size, "a", "that") for size in (0, 2**25, 0)]
    assert children[0] == children[1] != children[2]


def test_a_readers_process_imports_only_what_the_format_needs():
    read_confined(os.getpid, 2**25, "a", "that")  # the next process is a new one
    meco.read_instance(STORED[0].with_name("instance-v1.xlsx"))
    modules = read_confined(partial(eval, "list(__import__('sys').modules)"), 0, "a", "that")
    assert "python_calamine" in modules
    assert not {"meco_cvx.files.fields", "scipy", "numba", "cvxpy"} & set(modules)


def test_a_huge_file_is_refused_unread(tmp_path):
    with open(tmp_path / "a.csv", "wb") as file:
        file.truncate(LIMITS["bytes"] + 1)
    with pytest.raises(meco.InputError, match="limit of 1,073,741,824 bytes"):
        meco.read_instance(tmp_path / "a.csv")


def zipped(data):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", data)
    return buffer.getvalue()


def peak_of_refusal(path, message):
    tracemalloc.start()
    try:
        with pytest.raises(meco.InputError, match=message):
            meco.read_instance(path)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("pack", "encoding"),
    [
        (bytes, "utf-8"),
        (gzip.compress, "utf-8"),
        (gzip.compress, "utf-16"),
        (bz2.compress, "utf-8"),
        (lambda data: lzma.compress(data, preset=0), "utf-8"),
        (zipped, "cp1252"),
    ],
)
def test_a_long_row_is_refused_before_it_is_held(tmp_path, pack, encoding):
    size = 2**26
    path = saved(tmp_path, pack((text() + "a" * size).encode(encoding)))
    assert peak_of_refusal(path, "row 5: a row is longer than 1,048,576 characters") < size / 2


def test_a_row_just_over_the_limit_is_named(tmp_path):
    with pytest.raises(meco.InputError, match="row 5: a row is longer"):
        meco.read_instance(saved(tmp_path, text() + "a" * (LONGEST_LINE + 1)))


def test_json_may_be_one_long_line_but_not_one_long_value(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes in one JSON value", 2**22)
    size = 2**26
    blob = json.dumps(COLUMNS | {"blob": "a" * size}).encode()
    assert peak_of_refusal(saved(tmp_path, gzip.compress(blob)), "in one JSON value") < size / 2
    line = json.dumps(COLUMNS | {"notes": ["a" * 1000] * 20_000})
    assert meco.read_instance(saved(tmp_path, line)) == SAMPLE.replace(ids=None)


def test_too_many_rows(tmp_path):
    with pytest.raises(meco.InputError, match="limit of 10,000,000 rows"):
        meco.read_instance(saved(tmp_path, text() + "\n" * LIMITS["rows"]))


@pytest.mark.parametrize("depth", [32, 100_000])
def test_deep_nesting(tmp_path, depth):
    document = json.dumps(SAMPLE.to_dict() | {"extension": {"a": "here"}})
    with pytest.raises(meco.InputError, match="limit of 32 levels"):
        meco.read_instance(saved(tmp_path, document.replace('"here"', "[" * depth + "]" * depth)))


def test_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 100_000)
    values = COLUMNS | {"padding": np.zeros(20_000)}
    np.savez_compressed(tmp_path / "a.npz", **values)
    savemat(tmp_path / "a.mat", values, do_compression=True)
    for name in ("a.npz", "a.mat"):
        with pytest.raises(meco.InputError, match="limit of 100,000 bytes when unpacked"):
            meco.read_instance(tmp_path / name)


def test_a_stray_cell_in_the_far_corner_of_a_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(meco.InputError, match=r"a\.xlsx: cannot be read"):
        meco.read_instance(tmp_path / "a.xlsx")
