"""Rows that hold objects, or lists of further rows."""

import json

import pandas as pd
import polars as pl
import pytest
from helpers.sample_table import saved

import meco_cvx as meco
from meco_cvx.cli.instance_and_schedule import read_pairs
from meco_cvx.files.fields.instances import read_groups

TASKS = [
    {"arrival": 0, "deadline": 1, "bits": 4e4, "cycles_per_bit": 700, "gain": 1e-3},
    {"arrival": 1, "deadline": 3, "bits": 1e4, "cycles_per_bit": 900, "gain": 2e-3},
    {"arrival": 0, "deadline": 2, "bits": 6e4, "cycles_per_bit": 800, "gain": 4e-3},
]
EPISODES = [{"run": "a", "jobs": TASKS[:2]}, {"run": "b", "jobs": TASKS[2:]}]
FIRST = meco.read_instance(TASKS[:2])
SECOND = meco.read_instance(TASKS[2:])
WITH_MEMBERS = [
    {"arrival": 0, "deadline": 1, "gain": 1e-3, "job": {"kb": 40, "cpu": {"load": 700}}},
    {"arrival": 1, "deadline": 3, "gain": 2e-3, "job": {"kb": 10, "cpu": {"load": 900}}},
]
MEMBERS = {"bits": "job.kb:kbit", "cycles_per_bit": "job.cpu.load"}


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(EPISODES),
        json.dumps({"runs": EPISODES}),
        "\n".join(map(json.dumps, EPISODES)),
        json.dumps({"run": ["a", "b"], "jobs": [TASKS[:2], TASKS[2:]]}),
        json.dumps({"days": [{"runs": EPISODES[:1]}, {"runs": EPISODES[1:]}]}),
    ],
)
def test_lists_of_tasks_are_grouped_by_what_stands_around_them(content, tmp_path, caplog):
    groups = read_groups(saved(tmp_path, content, "a.json"), ["run"])
    assert groups == {("a",): FIRST, ("b",): SECOND}
    assert not caplog.text


def test_lists_are_not_merged_in_silence_and_can_be_grouped_by_their_place(caplog):
    unnamed = [{"jobs": x["jobs"]} for x in EPISODES]
    assert meco.read_instance(unnamed) == meco.read_instance(TASKS)
    assert "2 lists are read as one table; if each is an instance, pass --by jobs" in caplog.text
    assert read_groups(unnamed, ["jobs"]) == {("1",): FIRST, ("2",): SECOND}


def test_what_stands_around_a_list_is_read_or_named(caplog):
    runs = [x | {"weight": k + 2, "gain": 5, "seed": 1} for k, x in enumerate(EPISODES)]
    groups = read_groups([*runs, {"run": "c", "jobs": []}], ["run"])
    assert list(groups.values()) == [FIRST.replace(weight=2), SECOND.replace(weight=3)]
    assert "row 3, column 'jobs': it is empty and so left out" in caplog.text
    assert "not used: 'outer.gain', 'seed';" in caplog.text


@pytest.mark.parametrize(
    ("runs", "message"),
    [
        ([EPISODES[0], {"run": "b", "jobs": [TASKS[2] | {"bits": -1}]}], "row 2, jobs row 1, col"),
        ([EPISODES[0], {"run": "b", "jobs": 7}], "row 2, column 'jobs': expected a list"),
        ([EPISODES[0] | {"dropped": TASKS}], "'jobs', 'dropped' each hold a table; --ignore"),
    ],
)
def test_faults_are_placed(runs, message):
    with pytest.raises(meco.InputError, match=message):
        read_groups(runs, ["run"])


def test_one_file_holds_each_episodes_tasks_and_slots(tmp_path, caplog):
    slots = [{"id": 1, "start": 0, "end": 1, "bits": 5e3}]
    path = saved(tmp_path, json.dumps([x | {"plan": slots} for x in EPISODES]), "a.json")
    unset = dict.fromkeys(("sheet", "decimal", "encoding"))
    pairs = read_pairs(path, path, ["run"], columns={}, constants={}, **unset)
    assert [instance for instance, _ in pairs.values()] == [FIRST, SECOND]
    assert [list(schedule.bits) for _, schedule in pairs.values()] == [[5e3], [5e3]]
    assert not caplog.text


@pytest.mark.parametrize("form", [list, pd.DataFrame, pl.DataFrame])
def test_a_member_goes_by_its_full_name(form, caplog):
    assert meco.read_instance(form(WITH_MEMBERS), columns=MEMBERS) == FIRST
    assert not caplog.text


def test_the_other_members_are_named_or_refused(caplog):
    def with_member(**more):
        return [row | {"job": row["job"] | more} for row in WITH_MEMBERS]

    meco.read_instance(with_member(app="video"), columns=MEMBERS)
    assert "not used: 'job.app';" in caplog.text
    with pytest.raises(meco.InputError, match=r"--column max_cpu_hz=job\.max_cpu"):
        meco.read_instance(with_member(max_cpu=1e9), columns=MEMBERS)
    with pytest.raises(meco.InputError, match=r"no column for bits.*--column bits=job\.bits"):
        meco.read_instance(with_member(bits=1e4))
