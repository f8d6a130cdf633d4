import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import faults, findings, toy

import meco_cvx as meco


@pytest.mark.parametrize("origin", [0, 1.7e9])
@pytest.mark.parametrize("seed", range(10))
def test_six_decimals_pass_by_default_on_any_clock(seed, origin):
    instance = meco.random_instance(seed)
    instance = instance.replace(
        arrival=instance.arrival + origin, deadline=instance.deadline + origin
    )
    slots = meco.solve(instance).schedule
    typed = [(x.id, round(x.start, 6), round(x.end, 6), float(f"{x.bits:.6g}")) for x in slots]
    report = meco.verify(instance, typed)
    assert report.feasible
    assert report.forgiven
    assert report.time_slack < 1e-5
    assert meco.verify(instance, typed, slack=0).counts


@pytest.mark.parametrize("origin", [0, -50, 1.7e9])
def test_the_slack_is_adjustable_and_ignores_the_origin(origin):
    instance, rows = toy([origin], [origin + 1], 2), [("a", origin - 2**-10, origin + 0.5, 1)]
    assert meco.verify(instance, rows).counts == {"before_arrival": 1}
    assert meco.verify(instance, rows, slack=1e-3).forgiven == {"before_arrival": 1}


def test_a_forgiven_miss_gains_nothing_and_both_energies_are_reported():
    report = meco.verify(toy([0], [1], 2), [("a", 0, 1 + 5e-6, 1)])
    assert report.energy == approx(2 - 1e-5, abs=1e-9)
    assert (report.legal_energy, report.ratio) == (2, 1)
    assert [x[:4] for x in report.legal_schedule] == [("a", 0, 1, 1)]
    assert report.to_dict()["legal_energy"] == 2
    assert "forgave after_deadline (1)" in str(report)
    assert "legal energy" in str(report)


def test_other_mobiles_long_windows_buy_nothing():
    radio = meco.Exponential(2e6, 1e-13)
    deadline = [0.01, 0.01, 300, 300, 300]
    instance = meco.Instance(0, deadline, 1e5, 1000, 1e-11, max_cpu_hz=1e9, radio=radio)
    report = meco.verify(instance, [("1", -0.0005, 0.00525, 9e4), ("2", 0.00475, 0.0105, 9e4)])
    assert report.counts == {"before_arrival": 1, "after_deadline": 1, "overlap": 1}
    assert report.legal_energy is None
    assert not report.notes


@pytest.mark.parametrize(
    "rows", [[("a", 0, 0.5, 1), ("b", 0.499, 1, 1)], [("b", 0, 0.5, 1), ("a", 0.499, 1, 1)]]
)
def test_in_an_overlap_the_shorter_window_decides(rows):
    assert meco.verify(toy([0, 0], [1, 1000], 2), rows).counts == {"overlap": 1}


def test_many_small_misses_do_not_add_up_to_a_gain():
    instance = meco.Instance(0, np.ones(200), 1e3, 1000, 1e-3, max_cpu_hz=0)
    start = np.arange(200) / 200
    report = meco.verify(
        instance, meco.Schedule(instance.ids, start, start + 0.005 + 9.9e-6, instance.bits)
    )
    assert report.energy < 0.997 * report.optimum
    assert 1 <= report.ratio < 1 + 1e-6


def test_a_verdict_that_fails_on_tiny_misses_names_a_slack_that_passes():
    instance, rows = toy([0], [1], 2), [("a", 0, 1.0003, 1)]
    assert "--slack 0.001 " in meco.verify(instance, rows).notes[0]
    assert meco.verify(instance, rows, slack=0.001).feasible


def test_slots_shorter_than_the_slack_may_not_pile_up():
    rows = [("a", 0, 1e-6, 1), ("b", 0, 1e-6, 1)]
    assert faults(meco.verify(toy([0, 0], [1, 1], 2), rows)) == [("overlap", "ab", 1e-6)]


def test_a_rounded_overlap_is_forgiven_but_hides_no_other():
    rows = [("a", 0, 1 + 1e-7, 1), ("b", 1, 2, 1), ("c", 1.5, 3, 1)]
    report = meco.verify(toy([0] * 3, [3] * 3, 2), rows)
    assert (faults(report), report.forgiven) == ([("overlap", "bc", 0.5)], {"overlap": 1})


def test_specks_are_forgiven_but_cannot_add_up_to_a_task():
    instance = toy([0], [1], 1)
    report = meco.verify(instance, [("a", 0, 0, 1e-6), ("a", 0, 1, -1e-9)])
    assert (report.feasible, report.energy) == (True, 1)
    many = meco.Schedule(["a"] * 100, *np.zeros((2, 100)), np.full(100, 1e-6))
    assert findings(instance, many).counts == {"bits_in_no_time": 100}


def test_a_cpu_at_its_limit_survives_rounded_times():
    instance = toy([0], [100], 1, max_cpu_hz=3)
    rows = [("a", 0, 0.3333, 1, "local")]
    assert meco.verify(instance, rows).forgiven == {"cpu_limit": 1}
    assert meco.verify(instance, rows, slack=0).counts == {"cpu_limit": 1}


@pytest.mark.parametrize(
    ("claim", "holds"), [(8 / 9, True), (0.889, True), (0.9, False), (0.8891, False), (0, False)]
)
def test_a_claimed_energy_is_held_to_the_digits_it_has(claim, holds):
    report = meco.verify(toy([0], [3], 2), [], claimed_energy=claim)
    assert (report.feasible, report.passed) == (True, holds)
