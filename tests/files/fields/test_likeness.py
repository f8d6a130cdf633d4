"""Groups that are read together give what each gives alone: values, notes and errors."""

import logging

import numpy as np
import pytest
from helpers import episode_tables as tables

import meco_cvx as meco
from meco_cvx.cli.instance_and_schedule import read_pairs
from meco_cvx.files.fields import likeness
from meco_cvx.files.fields.groups import Groups

TASKS = tables.tasks()
SLOTS = tables.slots()
TOTALS = tables.totals()
CASES = {
    **{f"tasks, {name}": (f(TASKS), SLOTS) for name, f in tables.TASKS.items()},
    **{f"slots, {name}": (TASKS, f(SLOTS)) for name, f in tables.SLOTS.items()},
    **{f"totals, {name}": (TASKS, f(TOTALS)) for name, f in tables.SCHEDULES.items()},
}


def contents(instance, policy):
    if isinstance(policy, meco.Totals):
        rows = policy.bits.tolist(), policy.airtime.tolist(), policy.ids
    else:
        rows = policy.to_columns(), policy.names
    layout = instance.table.flags.c_contiguous, instance.table.flags.writeable
    return instance, np.shape(instance.gamma), bool(instance.cpus), layout, rows, policy.precision


def read(sources, caplog, columns):
    caplog.clear()
    unset = dict.fromkeys(("sheet", "decimal", "encoding"))
    try:
        with caplog.at_level(logging.WARNING):
            pairs = read_pairs(*sources, ["episode"], columns=columns, constants={}, **unset)
    except meco.InputError as error:
        return str(error), caplog.messages
    return [(key, contents(*pair)) for key, pair in pairs.items()], caplog.messages


def saved(folder, case):
    paths = [folder / "tasks.csv", folder / "schedule.csv"]
    for table, path in zip(CASES[case], paths, strict=True):
        table.to_csv(path, index=False)
    return paths


@pytest.mark.parametrize("case", CASES)
def test_a_group_is_read_as_it_is_alone(case, tmp_path, caplog, monkeypatch):
    sources = saved(tmp_path, case)
    columns = {"gain": "loss:dB"} if "loss" in case else {}
    together = read(sources, caplog, columns)
    monkeypatch.setattr(likeness.Classes, "followers", lambda _: {})
    assert together == read(sources, caplog, columns)


@pytest.mark.parametrize(
    ("case", "count"),
    [
        ("tasks, mixed rows", 2),
        ("tasks, unused", 2),
        ("tasks, index", 2),
        ("tasks, equal sizes", 2),
        ("tasks, some devices", 2),
        ("tasks, shared CPUs", 2),
        ("tasks, two bands", 3),
        ("tasks, users", 3),
        ("slots, durations", 2),
        ("slots, kinds", 2),
        ("totals, no ids", 2),
    ],
)
def test_only_the_first_of_each_class_is_read_alone(case, count, tmp_path, caplog, monkeypatch):
    alone = []
    columns_of = Groups.columns_of
    monkeypatch.setattr(Groups, "columns_of", lambda *args: alone.append(1) or columns_of(*args))
    read(saved(tmp_path, case), caplog, {})
    assert len(alone) == count


def test_a_row_keeps_its_place_in_a_file_of_many_blocks(tmp_path, caplog):
    rows = [f"{k // 100},{k % 100},0,1,{1000 + k % 7 * 13},1000,{1 / 3e3!r}" for k in range(15_000)]
    rows[14_321] = rows[14_321].replace(",0,1,", ",2,1,")
    path = tmp_path / "tasks.csv"
    path.write_text("\r\n".join(["episode,id,arrival,deadline,bits,cycles_per_bit,gain", *rows]))
    error, _ = read([path, path], caplog, {})
    assert "row 14323, column 'deadline': mobile '21'" in error
