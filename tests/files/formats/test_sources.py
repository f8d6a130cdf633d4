"""Packed files, data frames, JSON rows in blocks, and where a text table's header is."""

import bz2
import csv
import gzip
import io
import json
import lzma
import sys
import tarfile
import tracemalloc
import zipfile
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from helpers.sample_table import COLUMNS, HEADERS, IDS, ROWS, SAMPLE, loaded, saved, text

import meco_cvx as meco
from meco_cvx.files.formats import json_text, sources
from meco_cvx.files.formats.limits import LIMITS

FULL = [[cell or "NA" for cell in row] for row in ROWS]


def zipped(data, names=("runs/table",)):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, data)
        archive.writestr("runs/", b"")
        archive.writestr("__MACOSX/runs/._table", b"\0")
    return file.getvalue()


PACKERS = [gzip.compress, bz2.compress, lzma.compress, zipped]


@pytest.mark.parametrize("suffix", [".csv", ".json", ".xlsx", ".mat", ".npz"])
def test_any_format_may_be_packed(tmp_path, monkeypatch, suffix):
    meco.write(SAMPLE, path := tmp_path / f"a{suffix}")
    for pack in PACKERS:
        data = pack(path.read_bytes())
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
        assert meco.read_instance(saved(tmp_path, data)) == meco.read_instance("-") == SAMPLE


@pytest.mark.parametrize("pack", PACKERS)
def test_faults_in_packed_files(tmp_path, monkeypatch, pack):
    monkeypatch.setitem(LIMITS, "bytes when unpacked", 20_000)
    with tarfile.open(fileobj=(tar := io.BytesIO()), mode="w") as archive:
        archive.add(saved(tmp_path, text()), "table.csv")
    for data, message in [
        (pack(text().encode())[:-30], "damaged or cut short"),
        (pack(b"\n" * 20_001), "20,000 bytes when unpacked"),
        (pack(b""), "the file is empty"),
        (pack(pack(text().encode())), "packed twice"),
        (pack(tar.getvalue()), "tar archive"),
    ]:
        with pytest.raises(meco.InputError, match=rf"table\.csv: .*{message}"):
            meco.read_instance(saved(tmp_path, data))


def test_a_zip_of_several_files_lists_them(tmp_path):
    with pytest.raises(meco.InputError, match="it holds 'a', 'b'"):
        meco.read_instance(saved(tmp_path, zipped(text(), "ab")))


def test_other_members_of_an_npz_are_named(tmp_path):
    np.savez(tmp_path / "a.npz", **COLUMNS)
    with zipfile.ZipFile(tmp_path / "a.npz", "a") as archive:
        archive.writestr("about.txt", "run 3")
    assert loaded(tmp_path / "a.npz").skipped == {"member 'about.txt'": []}


def test_columns_of_a_type_that_numpy_lacks(caplog):
    wide = [pl.col("bits").cast(pl.Int128), pl.Series("hash", [2**100, 1, 2], pl.Int128)]
    frame = pl.DataFrame(COLUMNS, strict=False).with_columns(wide)
    assert meco.read_instance(frame) == SAMPLE.replace(ids=None)
    assert "not used: 'hash';" in caplog.text
    assert meco.read_instance(frame, columns={"id": "hash"}).ids == (str(2**100), "1", "2")


def test_lazy_frames(tmp_path):
    frame = pl.DataFrame({"id": IDS, **COLUMNS}, strict=False)
    assert meco.read_instance(frame) == meco.read_instance(frame.lazy()) == SAMPLE
    with pytest.raises(meco.InputError, match="the LazyFrame cannot be evaluated"):
        meco.read_instance(frame.lazy().select("nothing"))
    assert "collect" in loaded(pd.DataFrame({"collect": [1]})).headers


@pytest.mark.parametrize(
    ("index", "kept"), [(None, False), ([0, 1, 2], False), ([2, 0, 1], True), (IDS, True)]
)
def test_an_unnamed_index_is_a_column_unless_it_counts_the_rows(index, kept):
    table = loaded(pd.DataFrame(COLUMNS, index))
    assert table.headers == [""] * kept + list(COLUMNS)
    assert not kept or list(table.columns[0]) == index


def as_lines(rows):
    return "\n".join(map(json.dumps, rows))


@pytest.mark.parametrize("dump", [as_lines, json.dumps])
def test_json_rows_across_blocks(tmp_path, monkeypatch, dump):
    stride = json_text.Stride(rows=2, characters=10)
    monkeypatch.setattr(sources, "read_json", partial(json_text.read_json, stride=stride))
    rows = [{"id": k, "arrival": k, "latency": 1.5, "bits": 1, "C": 1, "g": 1} for k in range(7)]
    rows[3] |= {"vm_cycles": 5, "arrival": "3000 ms"}
    rows[4]["id"] = "a}, {b"
    rows[6]["id"] = 2**53 + 1
    read = meco.read_instance(saved(tmp_path, dump(rows)))
    assert read.ids == tuple(str(row["id"]) for row in rows)
    assert list(read.arrival) == list(range(7))
    assert list(read.vm_cycles) == [np.inf] * 3 + [5] + [np.inf] * 3
    for old, new, message in [
        ('"id": 5,', '"id": 5, "g": 2,', "the key 'g' is repeated in the object with id 5"),
        ('"arrival": 5', '"arrival": true', "row 6, column 'arrival'"),
        ('"arrival": 5', '"arrival": ' + "[" * 40 + "]" * 40, "32 levels"),
        ('{"id": 5', 'x {"id": 5', r"line \d, column \d+: not valid JSON"),
    ]:
        with pytest.raises(meco.InputError, match=message):
            meco.read_instance(saved(tmp_path, dump(rows).replace(old, new)))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"a": 1}', "ends too soon"),
        ('[{"a": 1},]', "trailing commas"),
        ('[{"a": 1}] {}', "column 12.*Extra data"),
        ('[{"a": 1}, 2]', "row 2: expected an object"),
    ],
)
def test_faults_in_a_json_list(tmp_path, content, message):
    with pytest.raises(meco.InputError, match=message):
        meco.read_instance(saved(tmp_path, content))


def test_json_rows_take_less_memory_than_their_text():
    stride = json_text.Stride(rows=50, characters=3000)  # as many rows
    lines = as_lines({"arrival": k / 3, "deadline": k / 7} for k in range(5000))
    tracemalloc.start()
    try:
        json_text.read_json(lines, "rows", stride)
        assert tracemalloc.get_traced_memory()[1] < len(lines)
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("speed", ["3", "-"])
def test_letters_in_a_row_of_data_are_no_header(tmp_path, delimiter, speed):
    headers = ["place", "signal", "speed", "cell", "state", "grade"]
    rows = [["x", "1", "2", "a", "b", "c"], ["user", "-", speed, "C", "D", "F"]]
    assert loaded(saved(tmp_path, text(rows, headers, delimiter))).headers == headers


@pytest.mark.parametrize(
    ("above", "labels"),
    [
        ("Campus, second run of 2024", None),
        ("gamma = 1e-27", ["gamma"]),
        ("noise,-90 dBm", ["noise", "-90 dBm"]),
        ("radio,exponential", ["radio", "exponential"]),
    ],
)
def test_a_setting_above_the_header_is_named_and_a_title_is_not(tmp_path, above, labels):
    assert loaded(saved(tmp_path, f"{above}\n{text()}")).skipped.get("row 1") == labels


def test_symbols_below_a_title_may_have_a_number_among_them(tmp_path):
    table = loaded(saved(tmp_path, "Run\nseed,3\n# m,4\nT,L,C,g,2020\n1,2,3,4,5\n"))
    assert (table.headers, table.skipped) == (["T", "L", "C", "g", "2020"], {"row 2": ["seed"]})


@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
@pytest.mark.parametrize("quoting", [csv.QUOTE_NONNUMERIC, csv.QUOTE_MINIMAL])
def test_row_names_have_no_header(tmp_path, delimiter, quoting):
    numbers = [list(row) for row in zip(*COLUMNS.values(), strict=True)]
    for names, headers, rows in [
        (IDS, HEADERS[1:], numbers),
        (["1", "2", "3"], HEADERS, [[x, *row] for x, row in zip(IDS, numbers, strict=True)]),
    ]:
        rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
        path = saved(tmp_path, text(rows, headers, delimiter, quoting=quoting))
        table = loaded(path)
        assert (table.headers, table.columns[0].text.split("\0")) == (["", *headers], names)
        assert meco.read_instance(path).replace(ids=IDS) == SAMPLE


@pytest.mark.parametrize(
    "content",
    [
        text([[*row, "5"] for row in FULL]),
        text([[k + 1, *row[1:], "5"] for k, row in enumerate(FULL)]),
        text([[*row[1:], "5"] for row in FULL], HEADERS[1:]),
        text(FULL).replace("58000", "58,000"),
    ],
    ids=["ids", "numbered", "no ids", "one row"],
)
def test_other_rows_that_are_one_cell_too_long_are_refused(tmp_path, content):
    with pytest.raises(meco.InputError, match=r"row 2: \d cells under \d headers"):
        meco.read_instance(saved(tmp_path, content))
