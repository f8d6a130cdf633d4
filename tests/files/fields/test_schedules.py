"""Each form of schedule is told from the others."""

import json

import numpy as np
import pytest
from helpers.sample_table import SAMPLE, saved, text, with_column
from scipy.io import savemat
from scipy.sparse import csc_array

import meco_cvx as meco
from meco_cvx.cli.instance_and_schedule import read_pairs

BITS, AIRTIME = [[1.0, 2.0, 0.0], [0.0, 3.0, 4.0]], [[0.5, 0.25, 0.0], [0.0, 0.75, 1.0]]
RESULT = {"format": "meco-result", "version": 1, "slots": []}


def read_pair(*sources, **options):
    return read_pairs(*sources, **options)[()]


@pytest.mark.parametrize(
    "content",
    [
        "id,start,end,bits\na,0,0.5,2000\n",
        "Plan B\nUser;Start [ms];END (ms);bits [kbit];note\na;0;500;2,0;x\n",
        "id start duration bits\na 0 0.5 2e3\n",
        "id,start,end,bits,kind\na,0,0.5,2000,\n",
        '[{"id": "a", "start": 0, "end": 0.5, "bits": 2000}]',
        '{"slots": [{"id": "a", "start": 0, "end": 0.5, "bits": 2000}]}',
    ],
)
def test_slot_tables(tmp_path, content):
    assert list(meco.read_schedule(saved(tmp_path, content))) == [
        ("a", 0, 0.5, 2000, "offload", None)
    ]


def test_kinds_and_subchannels(tmp_path):
    content = "id,start,end,bits,kind,subchannel\na,0,1,5,Offload,2\na,0,1,6, LOCAL ,\n"
    schedule = meco.read_schedule(saved(tmp_path, content))
    assert (schedule.local.tolist(), schedule.subchannel.tolist()) == ([False, True], [2, 0])


def test_no_slots_is_a_schedule(tmp_path):
    assert len(meco.read_schedule(saved(tmp_path, "id,start,end,bits\n"))) == 0
    assert len(meco.read_schedule(RESULT).schedule) == len(meco.read_schedule([])) == 0


def test_totals(tmp_path):
    totals = meco.read_schedule(saved(tmp_path, "id,offloaded_bits,airtime [ms]\nb,5,250\na,0,0\n"))
    assert isinstance(totals, meco.Totals)
    assert (totals.ids, list(totals.bits), list(totals.airtime)) == (["b", "a"], [5, 0], [0.25, 0])
    assert meco.read_schedule({"l": [5], "t": [1]}).ids is None


def test_epoch_arrays(tmp_path):
    savemat(tmp_path / "a.mat", {"l": BITS, "t": csc_array(AIRTIME), "L": [9, 9], "T": [1, 1]})
    np.savez(tmp_path / "a.npz", bits=BITS, airtime_ms=np.multiply(AIRTIME, 1000))
    saved(tmp_path, json.dumps({"ell": BITS, "t": AIRTIME}), "a.json")
    for name in ("a.mat", "a.npz", "a.json"):
        arrays = meco.read_schedule(tmp_path / name)
        assert isinstance(arrays, meco.EpochArrays)
        assert (arrays.bits.tolist(), arrays.airtime.tolist()) == (BITS, AIRTIME)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("id,start,end,bits\na,0,1,5\nb,1,inf,5\n", "row 3, column 'end'.*finite"),
        ("id,start,end,bits,kind\na,0,1,5,video\n", "row 2, column 'kind'.*offload or local"),
        ("id,start,end,bits,mode\na,0,1,5,local\nb,0,1,5,uav\n", "column 'mode'.*marks local rows"),
        ("id,start,end,bits,subchannel\na,0,1,5,0.5\n", "row 2, column 'subchannel'"),
        ("id,start,bits\na,0,5\n", "no column for end"),
        ("id,start,end,bits\na,2024-03-01T12:00Z,2024-03-01T12:01,5\n", "no time zone"),
        ("id,bits,airtime\na,1,1\na,1,1\n", "row 3, column 'id'.*repeated"),
        (text(), "no column for start, end"),
        (SAMPLE.to_dict(), "the instance comes first"),
        ({"l": BITS, "t": AIRTIME[:1]}, "matrices of one shape"),
        ({"l": BITS, "t": [[0, 0, 0], [0, None, 0]]}, "row 2, column 't', epoch 2"),
        (RESULT | {"version": 4}, "newer"),
        (RESULT | {"enrgy": 1}, "unknown key 'enrgy'"),
        (RESULT | {"energy": "low"}, "energy must be a number"),
        (RESULT | {"proof": {"lower": 1}}, "both lower and upper"),
        (RESULT | {"prices": [{"start": 0, "end": 1, "price": -1}]}, "prices, row 1.*0 or more"),
    ],
)
def test_faulty_schedule(tmp_path, content, message):
    content = content if isinstance(content, str) else json.dumps(content)
    with pytest.raises(meco.InputError, match=rf"table\.csv.*{message}"):
        meco.read_schedule(saved(tmp_path, content))


def test_each_option_goes_to_the_file_that_it_fits(tmp_path):
    paths = [
        saved(tmp_path, with_column("id", "who"), "instance.csv"),
        saved(tmp_path, "who,t0,end,sent\ncam,100,0.5,2\n", "slots.csv"),
    ]
    options = {"constants": {"gain": "1"}, "sheet": None, "decimal": None, "encoding": None}
    columns = {"id": "who", "start": "t0:ms"}
    for bits in ("bits", "schedule.bits"):
        instance, slots = read_pair(*paths, columns=columns | {bits: "sent:kbit"}, **options)
        assert instance == SAMPLE.replace(gain=1)
        assert list(slots) == [("cam", 0.1, 0.5, 2000, "offload", None)]
    paths[1].write_text("id,start,end,bits\n")
    with pytest.raises(meco.InputError, match=r"neither.*has a column 'sent'"):
        read_pair(*paths, columns={"bits": "sent"}, **options)
