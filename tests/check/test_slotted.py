import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import faults, toy

import meco_cvx as meco

PAIR = toy([0, 1], [2, 3], 2)


def test_those_who_send_in_a_slot_share_it_equally():
    report = meco.verify(PAIR, meco.Slotted([[1, 0.5, 0], [0, 0.5, 1]], 1))
    assert report.schedule.ids == list("aabb")
    assert report.schedule.end == approx([1, 1.5, 2, 3])
    assert report.energy == approx(2 * (1.5 + 0.5**3 / 4))
    assert not report.notes


def test_stated_airtimes_are_charged_and_each_overfull_slot_is_named():
    bits = [[1, 0.5, 0], [0, 0.5, 1]]
    fits = meco.verify(PAIR, meco.Slotted(bits, 1, [[0.5, 0.25, 0], [0, 0.5, 1]]))
    assert fits.energy == approx(4 + 2 + 0.5 + 1 + 2 * 0.5**3 / 4)
    over = meco.verify(PAIR, meco.Slotted(bits, 1, [[1, 0.75, 0], [0, 0.5, 1.5]]))
    assert faults(over) == [("overloaded_interval", "ab", 0.25), ("overloaded_interval", "b", 0.5)]
    assert sorted(x.span for x in over.violations) == [(1, 2), (2, 3)]


def test_a_slot_outside_the_window_is_a_violation_despite_the_doubles():
    instance = toy([0.3], [0.6], 3)  # three slots of 0.1 s end a little after 0.3 s
    report = meco.verify(instance, meco.Slotted([[0, 0, 1, 1, 0, 0, 1]], 0.1))
    assert faults(report) == [("after_deadline", "a", 0.1), ("before_arrival", "a", 0.1)]


def test_a_mobile_uses_the_part_of_a_slot_in_its_window_and_the_report_says_so():
    instance = toy([10, 10.5], [11, 11], 1)
    report = meco.verify(instance, meco.Slotted([[1], [1]], 1, origin=10))
    assert report.usage[1] == approx([0.75, 0.25])
    assert "in 1 cell a window covers only a part" in report.notes[0]
    late = meco.verify(instance, meco.Slotted([[0], [1]], 1, [[0], [0.75]], 10))
    assert faults(late) == [("overloaded_interval", "b", 0.25)]


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_cut_into_slots_scores_one(seed, dtype):
    best = meco.solve(meco.random_instance(seed, setting=["paper", "cellular"][seed % 2]))
    slots, edges = best.schedule, np.arange(0, best.instance.deadline.max() + 0.02, 0.01)
    shared = np.diff(np.clip(edges, slots.start[:, None], slots.end[:, None]))
    bits, airtime = np.zeros((2, len(best.instance), len(edges) - 1))
    np.add.at(airtime, slots.mobile, shared)
    np.add.at(bits, slots.mobile, shared * (slots.bits / (slots.end - slots.start))[:, None])
    report = meco.verify(
        best.instance, meco.Slotted(bits.astype(dtype), 0.01, airtime.astype(dtype))
    )
    assert 1 <= report.ratio < 1 + 1e-5
    assert meco.verify(best.instance, report.legal_schedule).feasible


def test_sending_nothing_is_all_local():
    for airtime in None, np.zeros((2, 3)):
        assert meco.verify(PAIR, meco.Slotted(np.zeros((2, 3)), 1, airtime)).energy == 4


@pytest.mark.parametrize(
    ("policy", "words"),
    [
        (meco.Slotted(np.ones((3, 2)), 1), "transpose it"),
        (meco.Slotted(np.ones(2), 1), "one row for each of 2 mobiles"),
        (meco.Slotted(np.ones((2, 3)), 0), "slot_length must be"),
        (meco.Slotted(np.ones((2, 3)), 1, np.ones((2, 2))), "the shape of bits"),
        (meco.Slotted([[1, np.nan], [0, 0]], 1), r"bits\[0, 1\] must be a finite"),
        (meco.Slotted(np.ones((2, 3)), 1e-9, origin=1.7e9), "a double cannot hold"),
        (np.ones((2, 3)), "meco.Slotted"),
    ],
)
def test_a_bad_matrix_is_refused(policy, words):
    with pytest.raises(meco.InputError, match=words):
        meco.verify(PAIR, policy)
