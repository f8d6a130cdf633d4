"""A quick route gives exactly the result, the notes and the errors of the careful one."""

import json
import pickle
import random
import subprocess
import sys
from functools import partial

import numpy as np
import pytest
from helpers.sample_table import loaded, saved, text

import meco_cvx as meco
from meco_cvx.files.fields import columns, numbers
from meco_cvx.files.formats import delimited, json_text, scanning, sources
from meco_cvx.files.formats.table import Table
from meco_cvx.problem import ids

ODD_CELLS = [
    *["", " ", "-", "NA", "inf", "-inf", "nan", "NaN", "null", "true", "x", "é", "1é", "∞", "−1"],
    *["1_000", "0x10", "-0", "-0.0", "0", "007", "+5", ".5", "5.", "1e", "1e2", "1E+2", "1d+2"],
    *["1e999", "1e-999", "5e-324", "9007199254740993", "18446744073709551617", "1" + "0" * 400],
    *["1,5", "1,234", "1.234", "1.234.567", "1.234,5", "1 000", " 2", "2 ", "2\t", "1]", "[1]"],
    *['"3"', '"1,5"', '"', "'4", "250 ms", "0:00:01", "2024-01-02", "2024-01-02T03:04:05Z", "3.0"],
    *["# no", "#1", "1", "2", "id", "Total", "local", "\xa0", "\x0c1", "1\x1c"],
]
ODD_VALUES = [
    *["null", "true", '""', '"x"', '"2 ms"', '"a}, {b"', '"a\\":b"', '"\\ud800"', "NaN", "1e999"],
    *["-0", "-0.0", "3", "9007199254740993", "18446744073709551617", "-9223372036854775809"],
    *["[]", "[1, 2]", '{"a": 1}', '{"a": 1, "a": 2}', "[" * 30 + "]" * 30, "[" * 31 + "]" * 31],
    *['1, "bits": 2', '1, "bits" : 2', '1, "other": 2', "1,", "01", "1}", "1}\n{", '"é"', "\xa01"],
]


def random_table(rng):
    """A reader, and headers and rows of clean cells for it."""
    form = rng.choice(["{!r}", "{:.6g}", "{:.3f}", "{:.18e}"]).format
    name = rng.choice(["{}", "{}", "ue{}", "{}.0", "{}b"]).format
    times = rng.choice([["arrival", "deadline"], ["start", "end"]])
    fields = ["bits", "cycles_per_bit", "gain", "vm_cycles"] if "arrival" in times else ["bits"]
    rows = [
        [name(k), form(k + rng.random()), form(k + 2.0), *(form(rng.uniform(1, 9)) for _ in fields)]
        for k in range(rng.randrange(2), rng.randrange(3, 14))
    ]
    read = meco.read_instance if "arrival" in times else meco.read_schedule
    return read, ["id", *times, *fields], rows


def spoil(rng, rows, odd):
    for _ in range(rng.choice([0, 1, 1, 2, 3])):
        j, cell = rng.randrange(len(rows[0])), rng.choice(odd)
        for row in rng.sample(rows, rng.choice([1, 1, 1, 2, len(rows)])):
            row[j] = cell


def random_text(rng):
    read, headers, rows = random_table(rng)
    delimiter = rng.choice([",", ",", ",", ", ", ";", ";", "\t", "|", " "])
    if delimiter == ";" and rng.random() < 0.4:
        rows = [[cell.replace(".", ",") for cell in row] for row in rows]
    spoil(rng, rows, ODD_CELLS)
    headers[0] = rng.choice(["id", "id", "id", "", "user", "note"])
    if rng.random() < 0.3:  # a wide table's text is cut in another way
        headers += [f"extra{j}" for j in range(30)]
        rows = [row + ["7"] * 30 for row in rows]
    step = rng.choice([1, 1, -1])
    lines = [delimiter.join(row[::step]) for row in [headers, *rows]]
    if rng.random() < 0.2:
        odd = ["", "# note", "---", lines[0], lines[1] + delimiter, lines[1] + delimiter + "1"]
        odd += [lines[1].rpartition(delimiter)[0], delimiter * (len(headers) - 1)]
        lines.insert(rng.randrange(1, len(lines) + 1), rng.choice(odd))
    end = rng.choice(["\n", "\n", "\r\n"])
    start = rng.choice(["", "", "\ufeff", "Café run" + end])
    return read, start + end.join(lines) + end * rng.randrange(3)


def random_json(rng):
    read, headers, rows = random_table(rng)
    rows = [[json.dumps(row[0]), *row[1:]] for row in rows]
    spoil(rng, rows, ODD_VALUES)
    pairs = [[f'"{key}": {x}' for key, x in zip(headers, row, strict=True)] for row in rows]
    if rng.random() < 0.2:
        rng.choice(pairs).pop(rng.choice([0, -1]))
    objects = ["{" + ", ".join(row) + "}" for row in pairs]
    listed = "[" + rng.choice([",", ",\n ", ",\n ", ",\xa0"]).join(objects) + "]"
    kind, key = ("instance", "mobiles") if read is meco.read_instance else ("schedule", "slots")
    ours = f'{{"format": "meco-{kind}", "version": 1, "{key}": {listed}'
    columns = [f'"{x}": [{", ".join(row[j] for row in rows)}]' for j, x in enumerate(headers)]
    layouts = [listed, "\n".join(objects), f'{{"tasks": {listed}}}', f"{{{', '.join(columns)}}}"]
    layouts += [ours + "}"] * 3 + [ours + rng.choice(["", "]", ', "version": 1}', "} x", ",}"])]
    return read, rng.choice(layouts)


def outcome(read, path, caplog):
    caplog.clear()
    try:
        found = read(path)
    except meco.InputError as error:
        return str(error), caplog.messages
    if isinstance(found, meco.Instance):
        return found.ids, found.table.tobytes(), caplog.messages
    return repr(found.to_columns()), found.precision, caplog.messages


@pytest.mark.parametrize("seed", range(4))
def test_text_tables(tmp_path, monkeypatch, caplog, seed):
    rng = random.Random(seed)
    for _ in range(150):
        read, content = random_text(rng)
        path = saved(tmp_path, content.encode())
        scan = partial(scanning.scan, block_bytes=rng.choice([1, 150, 10_000]))
        monkeypatch.setattr(delimited, "scan", scan)
        with monkeypatch.context() as careful:
            careful.setattr(delimited, "scan", lambda *_: None)
            careful.setattr(columns, "parse_column", numbers.parse_cell_by_cell)
            expected = outcome(read, path, caplog)
        assert outcome(read, path, caplog) == expected, content


@pytest.mark.parametrize("seed", range(4))
def test_json(tmp_path, monkeypatch, caplog, seed):
    rng = random.Random(seed)
    for _ in range(150):
        read, content = random_json(rng)
        path = saved(tmp_path, content.encode())
        expected = outcome(read, path, caplog)  # so short a text is left to Python's parser
        with monkeypatch.context() as quick:
            stride = json_text.Stride(characters=rng.choice([1, 150, 300]))
            quick.setattr(sources, "read_json", partial(json_text.read_json, stride=stride))
            assert outcome(read, path, caplog) == expected, content


LARGE = meco.random_instance(0, 3000).replace(vm_cycles=[None, 1e12] * 1500)


def test_our_own_text_tables_take_the_quick_route(tmp_path):
    meco.write(LARGE, path := tmp_path / "a.csv")
    assert all(isinstance(column, scanning.Scanned) for column in loaded(path).columns)
    assert meco.read_instance(path) == LARGE


def test_our_own_documents_take_the_quick_route(tmp_path):
    meco.write(LARGE, path := tmp_path / "a.json")
    assert isinstance(loaded(path).values["mobiles"], Table)  # and no list of rows
    assert meco.read_instance(path) == LARGE


@pytest.mark.parametrize("form", ["{!r}", "{:.6g}", "{:.25e}"])
def test_doubles_are_correctly_rounded(form):
    doubles = np.random.default_rng(0).integers(0, 0x7FE << 52, 20_000).view(float)
    cells = [*map(form.format, doubles.tolist()), "9007199254740993", "2.4703282292062328e-324"]
    cells += ["9007199254740993.0000000000000001", "18446744073709553665", "-0"]
    table = scanning.scan("\n".join(cells).encode(), 0, ["x"], ",", 1, "a")
    assert table.columns[0].numbers().tobytes() == np.array(list(map(float, cells))).tobytes()


def test_many_columns_that_only_begin_like_numbers():
    row = ",".join(["2024-01-02"] * 20 + ["5"])
    table = scanning.scan(f"{row}\n{row}\n".encode(), 0, ["x"] * 21, ",", 1, "a")
    assert [column.text for column in table.columns] == [f"{x}\0{x}" for x in row.split(",")]


def test_whole_numbers_serve_as_any_ids(tmp_path):
    rows = [[name, 0, 1, 5, 1, 1] for name in (30, 0, 7)]
    read = meco.read_instance(saved(tmp_path, text(rows, ["id", "arrival", "T", "L", "C", "g"])))
    assert read.ids == ("30", "0", "7")
    assert pickle.loads(pickle.dumps(read)) == read.replace(gain=1) == read
    assert read.subset(np.array([2, 0])).ids == ("7", "30")


@pytest.mark.parametrize(("last", "fault"), [("", "is empty"), ("a", "is repeated")])
def test_a_fault_among_many_ids_is_named(last, fault):
    many = ["a", *map(str, range(60_000))]  # so many are compared by their hashes
    ids.require_distinct([*many, "c"], len(many) + 1)
    with pytest.raises(meco.InputError, match=fault):
        ids.require_distinct([*many, last], len(many) + 1)


def test_a_small_table_loads_nothing_heavy(tmp_path):
    heavy = {"pandas", "polars", "pyarrow", "scipy", "numba", "charset_normalizer", "xlsxwriter"}
    code = "import sys, meco_cvx; meco_cvx.read_instance(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, saved(tmp_path, text())]
    assert not heavy & set(subprocess.check_output(command, text=True).split())
