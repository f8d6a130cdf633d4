"""What a row is: whose, local or offloaded, and whether it only sums up the others."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers.sample_table import COLUMNS, IDS, SAMPLE, saved, text

import meco_cvx as meco
from meco_cvx.cli.instance_and_schedule import read_pairs
from meco_cvx.files.fields.instances import read_groups

TOTALS = {"bits": [5.0, 7, 2], "airtime": [0.1, 0.2, 0.4]}
SLOTS = {"id": ["a", "b", "c"], "start": [0, 1, 2], "end": [1, 2, 3], "bits": [5, 7, 2]}
NO_OPTIONS = {"columns": {}, "constants": {}, "sheet": None, "decimal": None, "encoding": None}


def read_pair(*sources, **options):
    return read_pairs(*sources, **options)[()]


@pytest.mark.parametrize("header", ["", "Unnamed: 0"])
def test_names_in_an_unnamed_index_are_ids(header, tmp_path, caplog):
    def written(columns, index):
        return saved(tmp_path, pd.DataFrame(columns, index).to_csv(index_label=header))

    assert meco.read_instance(written(COLUMNS, IDS)) == SAMPLE
    assert meco.read_schedule(written(TOTALS, list("cab"))).ids == list("cab")
    slots = {key: x for key, x in SLOTS.items() if key != "id"}
    assert list(meco.read_schedule(written(slots, list("aba"))).ids) == list("aba")
    assert not caplog.text


@pytest.mark.parametrize("index", [[0, 1, 2], [1, 2, 3], [0, 4, 11]])
def test_a_count_of_rows_is_no_ids(index, tmp_path, caplog):
    assert meco.read_schedule(saved(tmp_path, pd.DataFrame(TOTALS, index).to_csv())).ids is None
    assert "not used: the unnamed column 1" in caplog.text
    assert meco.read_instance(pd.DataFrame(COLUMNS, index)).ids == ("1", "2", "3")


def test_shuffled_numbers_are_ids_if_the_instance_has_them_and_else_refused(tmp_path):
    path = saved(tmp_path, pd.DataFrame(TOTALS, [30, 10, 20]).to_csv())
    assert read_pair(COLUMNS | {"id": [10, 20, 30]}, path, **NO_OPTIONS)[1].ids == [
        "30",
        "10",
        "20",
    ]
    with pytest.raises(
        meco.InputError, match=r"may hold the mobiles' ids.*--column id=.*--ignore ''"
    ):
        meco.read_schedule(path)
    assert meco.read_schedule(path, columns={"id": ""}).ids == ["30", "10", "20"]
    assert meco.read_schedule(path, ignore="").ids is None


def test_the_instances_ids_in_another_order_are_not_passed_over():
    instance = SAMPLE.to_dict()
    with pytest.raises(meco.InputError, match=r"column 'job'.*may hold the mobiles' ids"):
        read_pair(instance, TOTALS | {"job": IDS[::-1]}, **NO_OPTIONS)
    arrays = {"id": IDS[::-1], "bits": np.diag([3, 2, 1]), "airtime": np.eye(3)}
    assert list(read_pair(instance, arrays, **NO_OPTIONS)[1].bits.sum(axis=1)) == [1, 2, 3]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("where", ["edge", "Local", "edge"]),
        ("kind", ["MEC", "device", ""]),
        ("target", ["server-1", "UE", "server-2"]),
        ("位置", ["边缘", "本地", "边缘"]),
        ("is_local", [False, True, False]),
        ("offloaded", [1, 0, 1]),
    ],
)
def test_local_rows_are_marked_under_any_header(header, cells, tmp_path, caplog):
    table = pd.DataFrame(SLOTS | {header: cells})
    for source in table, saved(tmp_path, table.to_csv(index=False)):
        assert meco.read_schedule(source).local.tolist() == [False, True, False]
    assert not caplog.text


def test_other_words_do_not_mark_local_rows(caplog):
    more = {"type": ["mobile"] * 3, "done": [1, 0, 1], "app": ["video", "cpu", "game"]}
    assert [slot.kind for slot in meco.read_schedule(SLOTS | more)] == ["offload"] * 3
    assert "not used: 'type', 'done', 'app';" in caplog.text


def test_marks_that_contradict_are_refused():
    marks = {"where": ["edge", "local", "edge"]}
    with pytest.raises(meco.InputError, match=r"mark different rows.*--column kind="):
        meco.read_schedule(SLOTS | marks | {"local": [1, 0, 0]})
    with pytest.raises(meco.InputError, match=r"row 2.*0 in a local row"):
        meco.read_schedule(TOTALS | marks)


@pytest.mark.parametrize("label", ["合计", "Итого", "Summe", "Σ", None])
@pytest.mark.parametrize("how", ["sum", "mean"])
def test_a_summary_row_is_known_by_its_numbers(label, how):
    decibels = {key: COLUMNS[key] for key in list(COLUMNS)[:4]} | {"gain [dB]": [-30, -40, -20]}
    for read, columns in (meco.read_instance, decibels), (meco.read_schedule, TOTALS):
        table = pd.DataFrame(columns, IDS, dtype=float)
        table.loc[label or "x"] = table.agg(how)
        table = table if label else table.reset_index(drop=True)
        for rows, row in (
            (table, 4),
            (table.iloc[::-1].set_axis(table.index[:: -1 if label else 1]), 1),
        ):
            with pytest.raises(meco.InputError, match=f"row {row}: .*{label or ''}.* sums up"):
                read(rows)


def test_a_row_of_sums_and_extremes_above_a_row_of_means(tmp_path):
    rows = "Yhteensä,0,1.925,118000,1033.3,0.0037,,\nKeskiarvo,0.467,1.058,39333,1033,0.0037,,\n"
    with pytest.raises(meco.InputError, match="row 5: the row 'Yhteensä' sums up"):
        meco.read_instance(saved(tmp_path, text() + rows))


@pytest.mark.parametrize("ids", [None, ["a", "b", "c"], [1, 2, 3], ["ann", "bob", "carol"]])
@pytest.mark.parametrize("sizes", [[1, 2, 3], [3, 2, 1], [1, 3, 2], [1, 1, 2], [2, 2, 2]])
def test_honest_rows_that_happen_to_add_up_are_read(ids, sizes):
    named = {"id": ids} if ids else {}
    table = {"arrival": 0, "deadline": sizes, "bits": sizes, "C": 1000, "g": 1e-3}
    assert list(meco.read_instance(named | table).bits) == sizes
    assert list(meco.read_schedule(named | {"bits": sizes, "airtime": sizes}).bits) == sizes


def test_a_row_of_totals_added_to_our_own_workbook_does_not_pass_in_silence(tmp_path, caplog):
    meco.write(meco.read_instance(COLUMNS | {"id": IDS}), path := tmp_path / "own.xlsx")
    book = openpyxl.load_workbook(path)
    sums = [sum(column[1:]) for column in list(book["mobiles"].iter_cols(2, 6, values_only=True))]
    book["mobiles"].append(["Total", *sums])
    book.save(path)
    with pytest.raises(meco.InputError, match="row 5: the row 'Total' sums up"):
        meco.read_instance(path)
    book["mobiles"]["A5"] = "合计"
    book.save(path)
    assert len(meco.read_instance(path)) == 4
    assert "row 5: the row '合计' sums up" in caplog.text


def test_a_row_with_another_radio_is_named():
    with pytest.raises(meco.InputError, match=r"row 3.*same for every mobile, not 'monomial'"):
        meco.read_instance(COLUMNS | {"radio": ["Exponential", "exponential", "monomial"]})


CELLS = """cell,arrival,deadline,bits,cycles_per_bit,gain,radio
north,0,2,11000,600,0.003,exponential
north,1,4,27000,750,0.001,exponential
south,3,5,42000,950,0.002,exponential
"""


@pytest.mark.parametrize("by", [[], ["cell"]])
@pytest.mark.parametrize(
    "row",
    [
        "Total,4,11,80000,2300,0.006,",
        "Summe,4,11,80000,2300,0.006,exponential",
        ",4,11,80000,2300,0.006,",
        "Total,,,80000,,,",
        ",Sum,,80000,,,",
    ],
)
def test_a_summary_row_is_found_before_its_cells_or_its_group_are_checked(row, by, tmp_path):
    with pytest.raises(meco.InputError, match=r"row 5: .* sums up the others"):
        read_groups(saved(tmp_path, CELLS + row), by)


def test_a_summary_of_slots_is_found_before_its_empty_cells(tmp_path):
    slots = pd.DataFrame(SLOTS).to_csv(index=False) + "Total,,,14\n"
    with pytest.raises(meco.InputError, match="row 5: the row 'Total' sums up"):
        meco.read_schedule(saved(tmp_path, slots))


def test_a_group_may_be_called_average():
    table = {"load": ["low", "high", "average"], "arrival": 0, "deadline": [3, 1, 2]}
    table |= {"bits": [3e4] * 3, "C": 1000, "g": 1e-3}
    assert len(read_groups(table, ["load"])) == 3


@pytest.mark.parametrize(
    ("mobiles", "header", "other_flag"),
    [
        ({"jobId": [7, 8, 9], "user": [9, 7, 8]}, "id", "--column instance.id=user"),
        ({"jobId": [7, 8, 9], "id": [9, 7, 8]}, "jobId", "--column instance.id=id"),
        ({"jobId": [7, 8, 9]}, "id", "--ignore jobId"),
    ],
)
def test_two_columns_that_a_schedules_ids_may_refer_to_are_a_question(mobiles, header, other_flag):
    def read(**columns):
        options = NO_OPTIONS | {"columns": {"schedule.id": header} | columns}
        return read_pair(COLUMNS | mobiles, TOTALS | {header: [9, 8, 7]}, **options)

    with pytest.raises(meco.InputError, match=f"--column instance.id=jobId or {other_flag}"):
        read()
    assert read(**{"instance.id": "jobId"})[0].ids == ("7", "8", "9")


@pytest.mark.parametrize(
    ("mobiles", "header"),
    [
        ({"job_id": [7, 8, 9], "user": [9, 7, 8]}, "user"),
        ({"job_id": [7, 8, 9], "id": [9, 7, 8]}, "id"),
        ({"job_id": [9, 7, 8], "user": [9, 7, 8]}, "id"),
        ({"job_id": [1, 2, 3], "user": [9, 7, 8]}, "id"),
        ({"priority": [7, 8, 9], "user": [9, 7, 8]}, "id"),
    ],
)
def test_nothing_is_asked_where_the_ids_can_mean_one_thing(mobiles, header):
    instance, _ = read_pair(COLUMNS | mobiles, TOTALS | {header: [9, 8, 7]}, **NO_OPTIONS)
    assert instance.ids == ("9", "7", "8")
