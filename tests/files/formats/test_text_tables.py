"""Ordinary variants of a text table give the clean file's instance; faults name their place."""

import csv

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.sample_table import COLUMNS, HEADERS, IDS, ROWS, SAMPLE, saved, text, with_column

import meco_cvx as meco

CLEAN = text()
COMMAS = [[cell.replace(".", ",") for cell in row] for row in ROWS]
SYMBOLS = ["k", "T_k^{(a)}", "T_k^{(d)}", "L_k", "C_k", "g_k", "F_k", "D_k"]
UNITS = ["", "s", "[s]", "bit", "-", "", "Hz", "cycles"]

VARIANTS = {
    "clean": CLEAN,
    "no final newline": CLEAN.rstrip("\n"),
    "crlf": text(lineterminator="\r\n"),
    "cr": text(lineterminator="\r"),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "cp1252": CLEAN.encode("cp1252"),
    "tabs": text(delimiter="\t"),
    "pipes": text(delimiter="|"),
    "decimal commas": text(COMMAS, delimiter=";"),
    "quoted decimal commas": text(COMMAS),
    "sep line": "sep=;\n" + text(COMMAS, delimiter=";"),
    "all quoted": text(quoting=csv.QUOTE_ALL),
    "padded": CLEAN.replace(",", " , "),
    "spaces": text([[cell or "inf" for cell in row] for row in ROWS], delimiter=" "),
    "aligned": "\n".join(
        "   ".join(f"{cell or '-':>9}" for cell in row).replace("van 2", '"van 2"')
        for row in [[x.replace("_", " ") for x in HEADERS], *ROWS]
    ),
    "upper case": text(headers=[x.upper().replace("_", " ") for x in HEADERS]),
    "camel case": text(headers=[x.title().replace("_", "") for x in HEADERS]),
    "symbols": text(headers=SYMBOLS),
    "lower-case symbols": text(headers=["k", "ta", "td", "l", "c", "g", "f", "d"]),
    "title": "Arrival, deadline and bits of the mobiles\nseed,3\n\n" + CLEAN,
    "comments": "# id, arrival, deadline, bits, gain\n" + CLEAN + "# the end\n",
    "commented row": CLEAN + "# old,0,1,5,5,5,5,5\n",
    "blank rows": CLEAN.replace("\n", "\n\n,,,,,,,\n"),
    "repeated header": text([ROWS[0], HEADERS, *ROWS[1:]]),
    "row of units": text([UNITS, *ROWS]),
    "trailing delimiter": text([[*row, ""] for row in ROWS]),
    "short rows": CLEAN.replace(",\n", "\n"),
    "index column": text([[k, *row] for k, row in enumerate(ROWS)], ["", *HEADERS]),
    "extra column": with_column(None, "cpu_model", ["a,b", 'say "x"', "two\nlines"]),
    "reversed columns": text([row[::-1] for row in ROWS], HEADERS[::-1]),
    "milliseconds": with_column("deadline", "Deadline [ms]", [800, 450, 1925]),
    "unit as suffix": with_column("deadline", "deadline_ms", [800, 450, 1925]),
    "unit in cells": with_column("deadline", "deadline", ["800 ms", "0.45s", "0:00:01.925"]),
    "kilobits": with_column("bits", "bits (kbit)", [58, 21, 39]),
    "bytes": with_column("bits", "size [bytes]", [7250, 2625, 4875]),
    "gigahertz": with_column("max_cpu_hz", "max_cpu [GHz]", [0.4, 0.2, 0.6]),
    "no limit in words": with_column("vm_cycles", "vm_cycles", ["NA", "Inf", "3.5D+07"]),
    "digit groups": with_column("vm_cycles", "vm_cycles", ["", "", "35 000 000"]),
    "proven groups": CLEAN.replace("58000", '"58,000"').replace("35000000", '"35,000,000"'),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_variant_reads_as_the_clean_file(tmp_path, variant):
    assert meco.read_instance(saved(tmp_path, VARIANTS[variant])) == SAMPLE


@pytest.mark.parametrize(
    ("content", "field"),
    [
        (with_column("gain", "gain [dB]", [-30, -40, "−20"]), "gain"),
        (with_column("deadline", "latency (ms)", [800, 350, 625]), "deadline"),
        (with_column(None, "latency", [0.8, 0.35, 0.625]), "deadline"),
    ],
)
def test_derived_values(tmp_path, content, field):
    read = meco.read_instance(saved(tmp_path, content))
    assert getattr(read, field) == approx(COLUMNS[field], rel=1e-15)


@pytest.mark.parametrize(
    ("between", "delimiter"), [(" ", " "), (",", " "), (" ", ","), (", ", "\t")]
)
def test_savetxt(tmp_path, between, delimiter):
    table = np.array([[1, 2, 3], *COLUMNS.values()]).T
    header = "My run\n" + between.join(HEADERS).replace("deadline", "deadline [s]")
    np.savetxt(tmp_path / "a.txt", table, header=header, delimiter=delimiter, footer="done")
    assert meco.read_instance(tmp_path / "a.txt") == SAMPLE.replace(ids=None)


def test_columns_by_position_when_there_is_no_header(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.array(list(COLUMNS.values())).T)
    with pytest.raises(meco.InputError, match=r"no header row.*--column arrival=1"):
        meco.read_instance(tmp_path / "a.txt")
    columns = {name: str(j) for j, name in enumerate(COLUMNS, 1)}
    assert meco.read_instance(tmp_path / "a.txt", columns=columns) == SAMPLE.replace(ids=None)


def test_a_row_that_counts_from_one_is_data(tmp_path):
    columns = {name: str(j) for j, name in enumerate(HEADERS[1:6], 1)}
    read = meco.read_instance(saved(tmp_path, "1,2,3,4,5\n"), columns=columns)
    assert read == meco.Instance(1, 2, 3, 4, 5)


def test_a_foreign_table_is_adapted(tmp_path):
    path = saved(tmp_path, "Trace\nwho;at;budget_ms;payload (KB)\na;1,5;250;2\nb;2;500;3\n")
    read = meco.read_instance(
        path,
        columns={"id": "who", "arrival": "AT", "latency": "budget_ms", "L": "payload:KiB"},
        constants={"cycles_per_bit": 1000, "gain": "-30 dB", "max_cpu": "1GHz"},
    )
    assert read == meco.Instance(
        [1.5, 2], [1.75, 2.5], [16384, 24576], 1000, 1e-3, 1e9, ids=["a", "b"]
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (with_column("gain", "gain", [1, "x", 1]), "row 3, column 'gain'.*'Zoë'.*'x' is not a"),
        ("Title\n\n" + with_column("bits", "L", [1, 1, -5]), "row 6, column 'L'.*0 or more"),
        (with_column("gain", "gain", [1, "nan", 1]), "row 3, column 'gain'.*finite"),
        (with_column("gain", "gain", [1, 1, ""]), "row 4, column 'gain'.*no value"),
        (with_column("gain", "gain", [-30, -30, -30]), r"row 2.*gain \[dB\]"),
        (with_column("vm_cycles", "D", [1, "nan", 1]), "row 3, column 'D'.*leave it empty"),
        (with_column("deadline", "T", [1, 0, 1]), "row 3, column 'T'.*latency must be finite"),
        (with_column("id", "id", ["a", "b", "a"]), "row 4, column 'id'.*repeated"),
        (with_column("id", "id", ["a", "", "b"]), "row 3, column 'id'.*empty"),
        (with_column("bits", "bits [KB]"), "ambiguous.*8,192.*kbit"),
        (with_column("bits", "size_kb"), "ambiguous"),
        (with_column("bits", "bits [ms]"), "unit 'ms' is not known.*kbit"),
        (with_column("bits", "bits [kbit]", [1, "2 Mbit", 3]), "row 3.*has a unit"),
        (with_column("bits", "bits [KB]", [1, "2 KB", 3]), "row 3.*ambiguous"),
        (with_column("bits", "bits", [1, "1,234", 1]), "row 3.*1.234 or 1234.*--decimal"),
        (text(COMMAS, delimiter=";").replace("58000", "58.000"), "row 2.*58 or 58000"),
        (CLEAN.replace("58000", "58,000"), "row 2: 9 cells under 8 headers"),
        (CLEAN.replace("39000", "39,000"), "row 4: 9 cells under 8 headers"),
        (text(delimiter=" ").replace('""', ""), "row 2: 7 cells under 8 headers"),
        (with_column("max_cpu_hz", "max_cup_hz"), "looks like the limit max_cpu_hz.*--column"),
        (with_column("max_cpu_hz", "CPU frequency"), "looks like the limit max_cpu_hz"),
        (with_column("vm_cycles", "vm_cylces"), "looks like the limit vm_cycles"),
        (with_column("vm_cycles", "wm_limit"), "looks like the limit vm_cycles"),
        (with_column("vm_cycles", "d"), "looks like the limit vm_cycles"),
        (with_column("deadline", "dedline"), "no column for deadline.*--column deadline=dedline"),
        (with_column(None, "Bits", [1, 2, 3]), "two columns give bits"),
        (with_column(None, "latency", [0.8, 9, 0.625]), "row 3, column 'latency'"),
        (with_column(None, "lambda", [1, 1, 2]), "row 4, column 'lambda'.*the same for every"),
        (with_column("arrival", "arrival", ["01/02/2024"] * 3), "row 2.*ISO timestamps"),
        (with_column("deadline", "deadline", ["2024-01-02"] * 3), "all times in one way"),
        (CLEAN + "Total,1.4,3.175,118000,3100,0.0111,,\n", "row 5.*sums up the others"),
        (text([HEADERS, *ROWS[1:]], ROWS[0]), "row 1: this looks like data"),
        (CLEAN.replace("Zoë", '"Zoë'), "row 3: a quote is not closed"),
        (CLEAN.encode().replace(b"van", b"v\xe4n"), "row 4.*encoding is mixed"),
        (text([]), "there are no mobiles"),
        ("", "the file is empty"),
        (" \n\n", "the file is empty"),
    ],
)
def test_fault_names_file_place_and_cause(tmp_path, content, message):
    with pytest.raises(meco.InputError, match=rf"table\.csv.*{message}"):
        meco.read_instance(saved(tmp_path, content))


@pytest.mark.parametrize(("decimal", "bits"), [(".", 1234), (",", 1.234)])
def test_the_decimal_mark_can_be_named(tmp_path, decimal, bits):
    path = saved(tmp_path, "arrival;deadline;bits;C;g\n0;1;1,234;1000;1e-3\n")
    assert meco.read_instance(path, decimal=decimal).bits[0] == bits


def test_a_column_that_is_no_limit_can_be_waved_through(tmp_path):
    path = saved(tmp_path, with_column("vm_cycles", "d"))
    read = meco.read_instance(path, constants={"vm_cycles": "inf"})
    assert read == SAMPLE.replace(vm_cycles=None)


def test_a_guessed_code_page_is_announced_and_can_be_named(tmp_path, caplog):
    names = ["камера наблюдения", "телефон", "датчик температуры"]
    path = saved(tmp_path, with_column("id", "id", names).encode("cp1251"))
    assert meco.read_instance(path, encoding="cp1251").ids == tuple(names)
    assert not caplog.text
    assert meco.read_instance(path).ids == tuple(names)
    assert "read as cp1251" in caplog.text


def test_timestamps_of_instance_and_schedule_share_a_clock(tmp_path):
    table = "id,arrival,latency [ms],bits,C,g\na,2024-03-01T13:00:00.1+01:00,300,1,1,1\n"
    slots = "id,start,end,bits\na,2024-03-01 12:00:00.100,2024-03-01 12:00:00.400,1\n"
    instance = meco.read_instance(saved(tmp_path, table))
    schedule = meco.read_schedule(saved(tmp_path, slots))
    assert instance.arrival[0] == schedule.start[0] == 1709294400.1
    assert instance.deadline[0] == schedule.end[0] == 1709294400.4


def test_regular_and_irregular_files_agree_across_blocks(tmp_path):
    instance = meco.random_instance(1, 9000)
    meco.write(instance, path := tmp_path / "a.csv")
    lines = path.read_text().splitlines()
    assert meco.read_instance(path) == instance
    assert meco.read_instance(saved(tmp_path, "\r\n\r\n".join(lines))) == instance
    lines[8000] = "x,0,1,1,1,-1,,"
    for gap, row in (("\n", 8001), ("\n\n", 16001)):
        with pytest.raises(meco.InputError, match=f"row {row}, column 'gain'"):
            meco.read_instance(saved(tmp_path, gap.join(lines)))


def test_ids_saved_as_floats_are_whole_numbers(tmp_path):
    path = saved(tmp_path, with_column("id", "id", [1.0, 2.0, 3.0]))
    assert meco.read_instance(path).ids == ("1", "2", "3")


def test_a_column_of_devices_gives_ids_only_if_distinct(tmp_path):
    assert meco.read_instance(saved(tmp_path, with_column("id", "Device"))).ids == tuple(IDS)
    path = saved(tmp_path, with_column("id", "Device", ["phone", "phone", "watch"]))
    assert meco.read_instance(path).ids == ("1", "2", "3")
