import pytest
from helpers.toy_instances import faults, toy

import meco_cvx as meco

CAPPED = toy([0, 0], [2, 2], [4, 4], max_power_w=[8, None])  # a may send 2 bits a second


@pytest.mark.parametrize(
    "policy",
    [
        [("a", 0, 1, 3), ("b", 1, 2, 3)],
        meco.Totals([3, 3], [1, 1]),
        meco.EpochArrays([[3], [3]], [[1], [1]]),
    ],
)
def test_every_form_is_held_to_the_peak(policy):
    report = meco.verify(CAPPED, policy)
    assert faults(report) == [("power_limit", "a", 19)]
    assert report.violations[0].unit == "W"
    assert "sends at 27 W, 19 W above its limit of 8 W" in report.violations[0].message


def test_each_slot_counts_and_not_the_average():
    report = meco.verify(CAPPED, [("a", 0, 0.1, 0.3), ("a", 0.1, 2, 0.1)])
    assert [x.span for x in report.violations] == [(0, 0.1)]


def test_the_circuit_and_the_cpu_are_outside_the_limit():
    slots = [("a", 0, 1, 2), ("a", 0, 0.5, 2, "local")]
    assert meco.verify(CAPPED.replace(circuit_power_w=50), slots, slack=0).feasible


def test_rounding_is_forgiven_but_specks_do_not_add_up():
    rounded = [("a", 0, 1, 2.00001)]
    assert meco.verify(CAPPED, rounded).forgiven == {"power_limit": 1}
    assert meco.verify(CAPPED, rounded, slack=0).counts == {"power_limit": 1}
    specks = [("a", n / 1000, n / 1000 + 1e-6, 1e-5) for n in range(100)]
    assert meco.verify(CAPPED, specks).counts == {"power_limit": 100}


def test_the_circuit_is_paid_for_an_empty_slot_too():
    assert meco.verify(toy([0], [2], [2], circuit_power_w=3), [("a", 0, 1, 0)]).energy == 3 + 2


def test_a_fixed_cpu_has_one_price_for_a_cycle_and_one_top_speed():
    fixed = toy([0], [2], [4], fixed_cpu_hz=3)
    assert (
        meco.verify(fixed, []).energy
        == meco.verify(fixed, [("a", 0, 1.5, 4, "local")]).energy
        == 36
    )
    assert faults(meco.verify(fixed, [("a", 0, 1, 4, "local")])) == [("cpu_limit", "a", 1)]
    assert faults(meco.verify(fixed.replace(fixed_cpu_hz=1), [])) == [("cpu_limit", "a", 2)]
