import pytest
from helpers.hard_instances import hard_instance
from helpers.rounding import saved_slots, verify_as_advised
from helpers.toy_instances import toy

import meco_cvx as meco


def verdict(tmp_path, instance, text):
    (tmp_path / "slots.csv").write_text(text)
    return meco.verify(instance, tmp_path / "slots.csv")


@pytest.mark.parametrize("durations", [False, True])
@pytest.mark.parametrize("style", ["%.3f", "%.4f", "%.6g", "float32"])
@pytest.mark.parametrize("setting", ["paper", "cellular"])
def test_a_saved_optimum_passes_and_does_not_beat_itself(setting, style, durations, tmp_path):
    for seed in range(8):
        best = meco.solve(meco.random_instance(seed, setting=setting))
        path = saved_slots(best.schedule, style, tmp_path / "slots.csv", durations)
        report = verify_as_advised(best.instance, path)
        assert report.feasible
        assert report.ratio >= 1
        assert meco.verify(best.instance, report.legal_schedule, slack=0).feasible


@pytest.mark.parametrize(("seed", "style"), [(5, "%.6g"), (171, "%.6g"), (140, "float32")])
def test_many_short_slots_may_be_rounded_to_one_start(seed, style, tmp_path):
    best = meco.solve(hard_instance(seed))
    path = saved_slots(best.schedule, style, tmp_path / "slots.csv", durations=True)
    report = verify_as_advised(best.instance, path)
    assert report.feasible
    assert report.ratio >= 1


def test_trailing_zeros_say_how_exact_a_number_is(tmp_path):
    instance = toy([0], [0.9996], 1)
    for end, passes in ("1.000", True), ("1.0000", False), ("1", False):
        start = end.replace("1", "0")
        text = f"id,start,end,bits\na,{start},{end},1"
        assert verdict(tmp_path, instance, text).feasible == passes


def test_digits_count_in_the_unit_of_their_column(tmp_path):
    text = "id,start [ms],end [ms],bits\na,0.000,10.000,1"
    assert verdict(tmp_path, toy([0], [0.0099996], 1), text).feasible
    assert not verdict(tmp_path, toy([0], [0.009999], 1), text).feasible
    totals = "bits [kbit],airtime\n1.001,1"
    assert verdict(tmp_path, toy([0], [1], 1000.6), totals).feasible
    assert not verdict(tmp_path, toy([0], [1], 1000.4), totals).feasible


def test_rounded_durations_excuse_one_step_of_overlap_and_no_pile(tmp_path):
    trio = toy([0, 0, 0], [1, 1, 1], 1e-3)
    rows = "id,start,duration,bits\na,0.000,0.334,0.001\nb,0.333,0.333,0.001\nc,0.667,0.333,0.001"
    assert verdict(tmp_path, trio, rows).feasible
    assert "overlap" in verdict(tmp_path, trio, rows.replace("0.334", "0.336")).counts
    pile = "id,start,duration,bits\n" + "".join(f"{x},0.000,0.001,0.001\n" for x in "abc")
    assert not verdict(tmp_path, toy([0] * 3, [1e-3] * 3, 1e-3), pile).feasible


def test_rows_with_further_keys_go_through_the_reader(caplog):
    rows = [{"id": "a", "start": 0, "end": 1, "bits": 1, "where": "local", "reward": 3}]
    assert meco.verify(toy([0], [1], 1), rows).usage[0].tolist() == [0]
    assert "not used: 'reward'" in caplog.text
