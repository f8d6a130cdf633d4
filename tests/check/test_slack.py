import numpy as np
import pytest
from helpers.toy_instances import faults, findings, toy

import meco_cvx as meco


@pytest.mark.filterwarnings("ignore:the energy is")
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


def test_a_ratio_below_one_is_never_silent():
    with pytest.warns(UserWarning, match="below the optimum"):
        report = meco.verify(toy([0], [1], 2), [("a", 0, 1 + 5e-6, 1)])
    assert report.ratio == pytest.approx(1 - 5e-6, abs=1e-9)
    assert "below the optimum" in report.to_dict()["notes"][0]
    assert "forgave after_deadline (1)" in str(report)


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
