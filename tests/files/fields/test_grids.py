import json

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers.comparing import approx
from helpers.toy_instances import toy

import meco_cvx as meco

PAIR = toy([0, 1], [2, 3], 2)
BITS = np.array([[1, 0.5, 0], [0, 0.25, 1]])
ENERGY = meco.verify(PAIR, meco.Slotted(BITS, 1)).energy
FRAME = pd.DataFrame(BITS, index=["a", "b"])

NAMED = {
    "json": lambda path, values: path.write_text(json.dumps(values, default=np.ndarray.tolist)),
    "npz": lambda path, values: np.savez(path, **values),
    "mat": scipy.io.savemat,
}
BARE = {
    "bare.npy": lambda path: np.save(path, BITS),
    "savetxt.txt": lambda path: np.savetxt(path, BITS),
    "commas.csv": lambda path: np.savetxt(path, BITS, "%g", ","),
    "trailing.csv": lambda path: np.savetxt(path, BITS, "%g", ",", ",\n"),
    "counted.csv": lambda path: FRAME.to_csv(path, index=False),
    "index.csv": lambda path: FRAME[::-1].to_csv(path),
    "ids.csv": lambda path: FRAME[::-1].add_prefix("slot_").to_csv(path, index_label="user"),
    "shuffled.csv": lambda path: FRAME[[2, 0, 1]].add_prefix("bits_").to_csv(path),
    "kbit.csv": lambda path: (FRAME / 1e3).add_prefix("slot ").add_suffix(" [kbit]").to_csv(path),
    "ids.xlsx": lambda path: FRAME[::-1].to_excel(path, index_label="id"),
}


@pytest.mark.parametrize("suffix", NAMED)
def test_a_matrix_with_a_slot_length_is_a_slotted_policy(suffix, tmp_path, caplog):
    path = tmp_path / f"policy.{suffix}"
    NAMED[suffix](path, {"bits": BITS, "slot_length_ms": 1000})
    assert meco.verify(PAIR, path).energy == ENERGY
    airtime = np.array([[0.5, 0.25, 0], [0, 0.5, 1]])
    values = {"bits": BITS[::-1], "airtime": airtime[::-1], "ids": np.array(["b", "a"])}
    NAMED[suffix](path, values | {"slot_length": 1, "origin": 10})
    later = toy([10, 11], [12, 13], 2)
    assert (
        meco.verify(later, path).energy == meco.verify(PAIR, meco.Slotted(BITS, 1, airtime)).energy
    )
    assert not caplog.messages


@pytest.mark.parametrize("name", BARE)
def test_a_table_of_slots_needs_only_their_length(name, tmp_path, caplog):
    BARE[name](tmp_path / name)
    policy = meco.read_schedule(tmp_path / name, constants={"slot_length": "1000 ms"})
    assert meco.verify(PAIR, policy).energy == approx(ENERGY, rel=1e-14)
    assert not caplog.messages


def test_one_mobile_and_one_slot_keep_their_shapes(tmp_path):
    np.savez(tmp_path / "one.npz", bits=[[1, 1]], slot_length=1)
    assert meco.verify(toy([0], [2], 2), tmp_path / "one.npz").energy == approx(2)
    np.savez(tmp_path / "one.npz", bits=[[1], [1]], slot_length=2)
    assert meco.verify(toy([0, 0], [2, 2], 1), tmp_path / "one.npz").energy == approx(2)


def test_rows_of_unknown_mobiles_are_violations_and_absent_ones_are_local():
    report = meco.verify(PAIR, meco.Slotted(BITS, 1, ids=["z", "b"]))
    assert [(x.kind, x.amount) for x in report.violations] == [("unknown_id", 1.5)]
    alone = meco.verify(PAIR, meco.Slotted(BITS[1:], 1, ids=["b"]))
    assert alone.energy == meco.verify(PAIR, meco.Slotted(BITS * [[0], [1]], 1)).energy


def test_a_slot_length_beside_slots_or_totals_is_named_as_unused(caplog):
    totals = {"bits": [1, 1], "airtime": [1, 1], "slot_length": 0.1}
    assert isinstance(meco.read_schedule(totals), meco.Totals)
    assert "not used: 'slot_length'" in caplog.text


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"bits": BITS}, "needs slot_length"),
        ({"bits": BITS, "slot_length": 0}, "above 0"),
        ({"bits": BITS, "slot_length": [1, 2]}, "the same for every mobile"),
        ({"bits": BITS * [1, np.nan, 1], "slot_length": 1}, "row 1, column 'bits', slot 2"),
        ({"bits": BITS, "airtime": BITS.T, "slot_length": 1}, "differ in length|one shape"),
        ({"bits": BITS, "id": ["a", "a"], "slot_length": 1}, "row 2"),
        ({"slot_0": [1, 1], "slot_2": [1, 1], "slot_length": 1}, "without a gap"),
        ({"0": [1, 1], "1": [1, 1], "airtime": [1, 1], "slot_length": 1}, "as a matrix"),
        ([{"id": "a", "slot": 0, "bits": 1, "slot_length": 1}], "a row a mobile"),
        ({"id": ["a", "b"], "slot": [0, 1], "bits": [1, 1], "slot_length": 1}, "a row a mobile"),
    ],
)
def test_what_is_no_slotted_policy_is_refused(values, words):
    with pytest.raises(meco.InputError, match=words):
        meco.read_schedule(values)
