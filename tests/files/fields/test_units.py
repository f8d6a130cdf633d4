"""A unit in a header always counts, and times that are plainly not seconds are refused."""

import numpy as np
import pandas as pd
import pytest
from helpers.comparing import approx
from helpers.sample_table import COLUMNS, SAMPLE, saved, with_column

import meco_cvx as meco
from meco_cvx.files.writing import SUFFIXES

REST = {"bits": 3e4, "cycles_per_bit": 1000, "gain": 1e-3}
ARRIVAL, DEADLINE = np.array([0, 0.25, 7]), np.array([1, 0.75, 40])
UNIX, SERIAL = 1709542800, 45355.375  # both are 2024-03-04 09:00
FORMS = "（ms） 【ms】 <ms> {ms} ..ms. .ms. _ms_ /ms ,ms :ms Ms ［ｍｓ］ (ms)* _毫秒"


def without(name, **more):
    return {key: x for key, x in COLUMNS.items() if key != name} | more


@pytest.mark.parametrize("form", FORMS.split())
def test_a_unit_counts_in_any_brackets_with_column_or_without(form):
    for header, columns in ("deadline", None), ("deadline", True), ("due", True):
        source = without("deadline", **{header + form: [800, 450, 1925]})
        read = meco.read_instance(source, columns=columns and {"deadline": header + form})
        assert read == SAMPLE.replace(ids=None)


@pytest.mark.parametrize(
    ("field", "header", "size"),
    [
        ("deadline", "ms", 1e-3),
        ("deadline", "due_ms_utc", 1e-3),
        ("deadline", "[ms] due", 1e-3),
        ("deadline", "DEADLINEMS", 1e-3),
        ("deadline", "min_due", 1),
        ("bits", "bytes_sent", 8),
        ("bits", "L_k_bits", 1),
        ("cycles_per_bit", "cycles_per_byte", 1 / 8),
        ("cycles_per_bit", "work..cycles.byte.", 1 / 8),
        ("cycles_per_bit", "cpu_cycles", 1),
        ("cycles_per_bit", "cycles_per_bit [cycles]", 1),
        ("max_cpu_hz", "clock_m_hz", 1e6),
    ],
)
def test_a_unit_counts_anywhere_in_a_foreign_header(field, header, size):
    source = without(field, **{header: np.divide(COLUMNS[field], size)})
    read = meco.read_instance(source, columns={field: header})
    assert getattr(read, field) == approx(COLUMNS[field], rel=1e-14)


@pytest.mark.parametrize(
    ("field", "header", "message"),
    [
        ("bits", "rate_kbps", "'kbps' is not known"),
        ("gain", "rsrp_dBm", "'dBm' is not known"),
        ("deadline", "due..ticks.", "'ticks' is not known"),
        ("deadline", "due_ms [s]", "two units"),
        ("cycles_per_bit", "C [cycles]", "whole work is --column 'cycles=C"),
        ("cycles_per_bit", "work..cycles.", "whole work"),
        ("cycles_per_bit", "work_Mcycles", "whole work"),
    ],
)
def test_a_unit_that_contradicts_the_field_is_refused(field, header, message):
    with pytest.raises(meco.InputError, match=message):
        meco.read_instance(without(field, **{header: COLUMNS[field]}), columns={field: header})


def test_the_users_unit_wins_over_the_headers_with_a_note(caplog):
    source = without("deadline", due_ms=COLUMNS["deadline"])
    assert meco.read_instance(source, columns={"deadline": "due_ms:s"}).deadline[0] == 0.8
    assert "read in s as --column says, not in ms" in caplog.text


@pytest.mark.parametrize(
    ("header", "size"), [("C [cycles]", 1), ("C_k..Mcycles.", 1e6), ("C_cycles", 1)]
)
def test_c_in_cycles_is_the_whole_work(header, size, tmp_path):
    cells = SAMPLE.bits * SAMPLE.cycles_per_bit / size
    read = meco.read_instance(saved(tmp_path, with_column("cycles_per_bit", header, list(cells))))
    assert read.cycles_per_bit == approx(SAMPLE.cycles_per_bit, rel=1e-14)


@pytest.mark.parametrize(
    ("zero", "size", "words", "unit"),
    [
        (UNIX * 1e3, 1e3, "milliseconds", "ms"),
        (UNIX * 1e6, 1e6, "microseconds", "us"),
        (UNIX * 1e9, 1e9, "nanoseconds", "ns"),
        (SERIAL, 1 / 86400, "spreadsheet dates", "excel"),
    ],
)
def test_other_clocks_are_refused_until_their_unit_is_named(zero, size, words, unit):
    first, last = ([float(f"{zero + x * size:.15g}") for x in xs] for xs in (ARRIVAL, DEADLINE))
    source = REST | {"arrival": first, "deadline": last}
    with pytest.raises(meco.InputError, match=f"{words}.*--column deadline=deadline:{unit}"):
        meco.read_instance(source)
    with pytest.raises(meco.InputError, match=f"{words}.*arrival:{unit}.*unit of the latency"):
        meco.read_instance(REST | {"arrival": first, "latency": 1})
    with pytest.raises(meco.InputError, match=f"{words}.*--column end=end:{unit}"):
        meco.read_schedule({"id": list("abc"), "start": first, "end": last, "bits": 1})
    read = meco.read_instance(source, columns={x: f"{x}:{unit}" for x in ("arrival", "deadline")})
    assert read.deadline - UNIX == approx(DEADLINE, abs=1e-6)
    stated = meco.read_instance(REST | {"arrival [s]": first, "deadline": [f"{x} s" for x in last]})
    assert list(stated.arrival) == first


@pytest.mark.parametrize("zero", [0, 45355, 45355.375, 86000, 1e6, UNIX])
@pytest.mark.parametrize("tick", [1, 1e-3, 1 / 30, 1 / 1024, 0.1 * np.pi])
def test_ordinary_clocks_are_seconds(zero, tick):
    arrival = zero + tick * np.arange(5)
    read = meco.read_instance(REST | {"arrival": arrival, "deadline": arrival + tick})
    assert list(read.arrival) == list(arrival)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_we_write_reads_back_on_any_clock(suffix, tmp_path):
    for zero, size in (UNIX * 1e3, 1), (SERIAL, 1 / 86400):
        times = zero + ARRIVAL * size, zero + DEADLINE * size
        meco.write(instance := meco.Instance(*times, **REST), path := tmp_path / f"a{suffix}")
        assert meco.read_instance(path) == instance
    meco.write(meco.Schedule(list("abc"), *times, [1, 1, 1]), path)
    assert list(meco.read_schedule(path).end) == list(times[1])


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        (str(pd.Timedelta("250ms")), 0.25),
        (str(pd.Timedelta("-1s")), -1),
        ("1 day, 0:00:01", 86401),
        (pd.Timedelta("61.5s").isoformat(), 61.5),
        ("2024/3/4 9:00:00.25", UNIX + 0.25),
        ("2024.3.4 9:00", UNIX),
        ("2024-3-4 9:00:00 PM", UNIX + 12 * 3600),
        ("2024/03/04 12:00 am", UNIX - 9 * 3600),
        ("2024年3月4日 9:00:00", UNIX),
        ("2024/3/4 10:00:00+01:00", UNIX),
    ],
)
def test_durations_and_dates_that_begin_with_the_year(cell, seconds):
    assert meco.read_instance(REST | {"arrival": cell, "latency": 1}).arrival[0] == seconds


@pytest.mark.parametrize("cell", ["2024/13/4 9:00", "3/4/2024 9:00", "P", "P1M"])
def test_other_dates_are_refused(cell):
    with pytest.raises(meco.InputError, match="is not a"):
        meco.read_instance(REST | {"arrival": cell, "latency": 1})


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        ("2024.03.04_09.05.07", 307),
        ("2024-03-04_09-05-07.25", 307.25),
        ("2024-03-04T09-05-07", 307),
        ("2024-03-04-09-05-07", 307),
        ("2024_03_04_09_05_07", 307),
        ("20240304_090507", 307),
        ("2024-03-04 9.05", 300),
        ("2024-03-04 09.30", 1800),
        ("2024-03-04_09-05", 300),
        ("2024-03-04T04-05", 0),
        ("2024-03-04 04-05:00", 0),
        ("2024-03-04 10.05.07+01:00", 307),
    ],
)
def test_a_time_of_day_without_colons(cell, seconds):
    assert meco.read_instance(REST | {"arrival": cell, "latency": 1}).arrival[0] == UNIX + seconds


def test_a_short_span_on_a_unix_clock_is_shown():
    instance = meco.Instance(UNIX + ARRIVAL, UNIX + DEADLINE, **REST)
    assert f"40 s from {UNIX} s" in repr(instance)


def test_a_cell_may_repeat_its_columns_unit_but_not_contradict_it():
    source = REST | {"arrival": 0, "deadline [ms]": ["250 ms", "500msec", 750]}
    assert list(meco.read_instance(source).deadline) == [0.25, 0.5, 0.75]
    decibels = without("gain", gain_dB=["-30 dB", "-40 dB", -20])
    assert meco.read_instance(decibels).gain == approx(COLUMNS["gain"], rel=1e-14)
    with pytest.raises(meco.InputError, match=r"row 2.*'1 s' has a unit that is not its column's"):
        meco.read_instance(source | {"deadline [ms]": ["250 ms", "1 s", 750]})
