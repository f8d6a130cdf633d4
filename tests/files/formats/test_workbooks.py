"""Merged cells, formulas, times, and the parts of a workbook that are not read."""

import re
import zipfile
from datetime import datetime

import openpyxl
import pytest
import xlsxwriter
from helpers.comparing import approx
from helpers.sample_table import HEADERS, ROWS, SAMPLE, loaded

import meco_cvx as meco

CELLS = [[row[0], *(float(x) if x else None for x in row[1:])] for row in ROWS]


def book(folder, edit, top=0, left=0, cells=CELLS):
    """The sample with its header in row ``top``, after ``edit(sheet, workbook)``."""
    with xlsxwriter.Workbook(folder / "a.xlsx") as workbook:
        sheet = workbook.add_worksheet("data")
        for number, row in enumerate([HEADERS, *cells], top):
            sheet.write_row(number, left, row)
        edit(sheet, workbook)
    return folder / "a.xlsx"


def rewritten(path, pattern, replacement):
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w") as new:
        for name, xml in members.items():
            new.writestr(name, re.sub(pattern, replacement, xml))
    return path


@pytest.mark.parametrize(("top", "left"), [(0, 0), (3, 2)])
def test_a_merged_cell_serves_every_row_and_column_it_covers(tmp_path, top, left):
    def edit(sheet, _):
        sheet.merge_range(top + 1, left + 6, top + 2, left + 7, 5e8)

    expected = SAMPLE.replace(max_cpu_hz=[5e8, 5e8, 6e8], vm_cycles=[5e8, 5e8, 35e6])
    assert meco.read_instance(book(tmp_path, edit, top, left)) == expected


def test_merged_titles_headers_and_double_cells(tmp_path):
    def edit(sheet, book):
        blank = book.add_format()  # without one, the covered cells keep their values
        sheet.merge_range("A1:J1", "Gain (dB)")
        sheet.merge_range("I2:I3", "vm_cycles", blank)
        for row in range(2, 6):
            sheet.merge_range(row, 0, row, 1, ["id", *SAMPLE.ids][row - 2], blank)

    assert meco.read_instance(book(tmp_path, edit, 2, 1)) == SAMPLE


def test_the_unit_of_a_group_reaches_its_columns(tmp_path):
    path = book(tmp_path, lambda sheet, _: sheet.merge_range("B1:C1", "times [ms]"), 1)
    assert meco.read_instance(path).deadline == approx(SAMPLE.deadline / 1000)


@pytest.mark.parametrize(
    ("edit", "change"),
    [
        (lambda sheet, _: sheet.write_formula("H3", "=10/2"), None),
        (lambda sheet, _: sheet.write_formula("H3", "=10/2", None, ""), None),
        (lambda sheet, book: (sheet.write("H3", "=5"), book.set_calc_mode("manual")), None),
        (lambda sheet, _: sheet.write("H3", "=5"), (rb"<f>5</f><v>0</v>", b'<f t="shared"/>')),
    ],
    ids=["zero", "empty", "manual", "shared"],
)
def test_a_formula_that_nothing_calculated_is_refused(tmp_path, edit, change):
    path = rewritten(book(tmp_path, edit), *change) if change else book(tmp_path, edit)
    with pytest.raises(meco.InputError, match=r"row 3, column 'vm_cycles'.*formula"):
        meco.read_instance(path)


@pytest.mark.parametrize("merges", [False, True])
def test_an_uncalculated_array_formula_covers_its_range(tmp_path, merges):
    def edit(sheet, _):
        sheet.write_array_formula("G2:H4", "{=D2:E4}")
        if merges:
            sheet.merge_range("J1:K1", "note")

    with pytest.raises(meco.InputError, match=r"row 2, column 'vm_cycles'.*formula"):
        meco.read_instance(book(tmp_path, edit), constants={"max_cpu_hz": 1e9})


def test_a_calculated_zero_is_read(tmp_path):
    path = book(tmp_path, lambda sheet, _: sheet.write("B2", "=1-1"))
    assert meco.read_instance(rewritten(path, b' fullCalcOnLoad="1"', b"")) == SAMPLE

    def with_results(sheet, _):
        sheet.write_formula("B2", "=0/10", None, 0)
        sheet.write_formula("B3", "=1/10", None, 0.1)

    assert meco.read_instance(book(tmp_path, with_results)) == SAMPLE


def test_a_fault_in_a_spare_column_does_no_harm(tmp_path):
    path = book(tmp_path, lambda sheet, _: sheet.write_column("I1", ["check", "=D2*2", "=1/0"]))
    assert meco.read_instance(path) == SAMPLE


@pytest.mark.parametrize("style", ["mm:ss.000", "[h]:mm:ss"])
def test_times_finer_than_a_millisecond(tmp_path, style):
    seconds = [0.00025, 0.5, 86399.9999]

    def edit(sheet, book):
        sheet.write_column(
            "C2", [x / 86400 for x in seconds], book.add_format({"num_format": style})
        )

    assert list(meco.read_instance(book(tmp_path, edit)).deadline) == seconds


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_finer_than_a_millisecond_below_many_plain_rows(tmp_path, from_1904):
    moments = [datetime(2024, 3, 1, 0, 0, 0, 400), datetime(2024, 2, 29, 23, 59, 59, 999_700)]
    moments.append(datetime(2024, 3, 1, 0, 0, 7, 123_000))
    with xlsxwriter.Workbook(path := tmp_path / "a.xlsx", {"date_1904": from_1904}) as workbook:
        sheet, style = workbook.add_worksheet(), workbook.add_format({"num_format": "d mmm hh:mm"})
        sheet.write_row(0, 0, ["arrival", "latency", "bits", "C", "g"])
        for row, moment in zip((2500, 2501, 6500), moments, strict=True):
            sheet.write_datetime(row, 0, moment, style)
            sheet.write_row(row, 1, [1, 1, 1, 1])
    arrival = meco.read_instance(path).arrival
    assert arrival[:2] - 1709251200 == approx([400e-6, -300e-6], abs=1.5e-6)
    assert arrival[2] == 1709251207.123


def test_what_is_not_read_is_named(tmp_path):
    def edit(sheet, book):
        sheet.write_column("A1", ["Campus", "seed"])
        sheet.write("B2", 7)
        sheet.write("K4", "late")
        book.add_worksheet("empty")
        book.add_worksheet("notes").write_row(0, 0, ["x" * 99, *(f"n{k}" for k in range(999))])
        hidden = book.add_worksheet("radio")
        hidden.write_row(0, 0, ["noise", 1e-12, "2.5"])
        hidden.hide()

    table = loaded(book(tmp_path, edit, 2, 1))
    assert table.skipped == {
        "row 2": ["seed"],
        "sheet 'notes'": [f"n{k}" for k in range(200)],
        "sheet 'radio'": ["noise"],
    }
    assert (table.headers, table.columns[-1]) == ([*HEADERS, ""], ["late", "", ""])


def test_additions_to_a_document_are_named(tmp_path):
    meco.write(meco.Schedule(["a"], [0], [1], [1]), path := tmp_path / "a.xlsx")
    assert not loaded(path).skipped
    workbook = openpyxl.load_workbook(path)
    workbook.create_sheet("mine").append(["colour", 3])
    workbook["document"]["C2"] = "remark"
    workbook.save(path)
    assert loaded(path).skipped == {
        "cells in row 2 of sheet 'document'": ["remark"],
        "sheet 'mine'": ["colour"],
    }
    workbook["document"].append(["version", 1])
    workbook.save(path)
    with pytest.raises(meco.InputError, match="row 3: the key 'version' is repeated"):
        loaded(path)
