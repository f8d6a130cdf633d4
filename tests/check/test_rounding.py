"""Both sides of forgiving: a rounded optimum passes, and nothing that passes beats the optimum."""

import cvxpy as cp
import numpy as np
import pytest
from helpers.comparing import approx
from helpers.hard_instances import device_instance, equipped_cell, hard_instance, loaded_cell
from helpers.rounding import rounded, rounded_slots, rounded_totals, verify_as_advised
from helpers.toy_instances import toy

import meco_cvx as meco

STYLES = "%.3f", "%.4f", "%.5g", "%.6g", "float32"


def legal(report, best):
    """The mended schedule needs no slack, costs what the report says, and keeps the bound."""
    assert report.feasible, report.violations[0].message
    again = meco.verify(report.instance, report.legal_schedule, slack=0)
    assert again.feasible
    assert again.energy == approx(report.legal_energy, rel=1e-6)
    assert report.legal_energy >= best.lower_bound * (1 - 1e-8)
    assert report.ratio >= 1
    return report.ratio


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("draw", [meco.random_instance, equipped_cell, loaded_cell])
def test_a_rounded_optimum_passes_or_is_told_what_precision_to_state(draw, style):
    ratios = []
    for best in map(meco.solve, map(draw, range(12))):
        for copy in rounded_slots(best.schedule, style), rounded_totals(best, style):
            ratios.append(legal(verify_as_advised(best.instance, copy), best))
    assert np.median(ratios) < (1.02 if style == "%.3f" else 1.002)


@pytest.mark.parametrize("style", ["%.6g", "float32"])
@pytest.mark.parametrize("draw", [meco.random_instance, equipped_cell, loaded_cell])
def test_six_digits_need_no_statement(draw, style):
    for best in map(meco.solve, map(draw, range(12))):
        legal(meco.verify(best.instance, rounded_slots(best.schedule, style)), best)


@pytest.mark.parametrize("style", ["%.6g", "float32"])
@pytest.mark.parametrize("draw", [hard_instance, device_instance])
def test_also_where_limits_just_bind_and_windows_differ_by_decades(draw, style):
    for best in map(meco.solve, map(draw, range(20))):
        legal(verify_as_advised(best.instance, rounded_slots(best.schedule, style)), best)


@pytest.mark.parametrize("slack", [1e-5, 1e-2])
@pytest.mark.parametrize("draw", [meco.random_instance, equipped_cell, loaded_cell, hard_instance])
def test_no_accepted_schedule_beats_the_optimum(draw, slack):
    gained = 0
    for seed in range(15):
        best, rng = meco.solve(draw(seed)), np.random.default_rng(seed)
        instance, slots = best.instance, best.schedule
        room = slack * rng.choice([0.4, 1.5]) * instance.latency.min()
        start, end = slots.start - room * rng.random(len(slots)), slots.end + room
        bits = slots.bits * (1 + slack * rng.uniform(-0.9, 0.9, len(slots)))
        longer = best.airtime * (1 + slack / 2)
        for cheat in (
            meco.Schedule(slots.ids, start, end, bits),
            meco.Totals(best.offloaded_bits, longer),
        ):
            if (report := meco.verify(instance, cheat, slack=slack)).feasible:
                legal(report, best)
                gained += report.energy < best.lower_bound
    assert gained >= 10


def test_the_last_bit_that_must_be_sent_is_not_free():
    # At peak power for half the window, to send 1e-6 bits.
    instance = toy([0], [1], 1, max_cpu_hz=1 - 1e-6, max_power_w=8e-18, circuit_power_w=10)
    best = meco.solve(instance)
    report = meco.verify(instance, [("a", 0, 0.5, 0)])
    assert report.forgiven == {"cpu_limit": 1}
    assert legal(report, best) == approx(1)


def test_rounded_arrays_pass():
    best = meco.solve(meco.random_instance(3))
    slots, edges = best.schedule, best.instance.epochs.edges
    shared = np.diff(np.clip(edges, slots.start[:, None], slots.end[:, None]))
    bits, airtime = np.zeros((2, len(best.instance), len(edges) - 1))
    np.add.at(airtime, slots.mobile, shared)
    np.add.at(bits, slots.mobile, shared * (slots.bits / (slots.end - slots.start))[:, None])
    for style in "%.4f", "float32":
        arrays = meco.EpochArrays(rounded(bits, style), rounded(airtime, style))
        assert legal(meco.verify(best.instance, arrays), best) < 1.01


@pytest.mark.parametrize("origin", [0, 1.7e9])
@pytest.mark.parametrize("scale", [1e-4, 1, 100])
def test_few_digits_are_meant_as_typed(scale, origin):
    instance = toy([origin], [origin + 0.96 * scale], 2)
    assert meco.verify(instance, [("a", origin, origin + scale, 1)]).counts == {"after_deadline": 1}


def test_rounding_never_explains_a_whole_step():
    instance = toy([0, 0], [1, 3], 2)
    assert meco.verify(instance, [("a", 0.123, 1.001, 1)]).counts == {"after_deadline": 1}
    assert meco.verify(instance, [("a", 0, 0.124, 1), ("b", 0.123, 3, 1)]).counts == {"overlap": 1}


def test_a_slot_that_rounded_to_nothing_gets_time_from_its_neighbour():
    instance = meco.Instance(0, 1.2345, [3e4, 1], 1000, 1e-3, max_cpu_hz=0)
    best = meco.solve(instance)
    copy = rounded_slots(best.schedule, "%.4f")
    assert (copy.end == copy.start).any()
    assert meco.verify(instance, copy).counts == {"bits_in_no_time": 1}  # all of a mobile's bits
    report = meco.verify(instance, copy, time_precision=1e-4)
    assert report.forgiven["bits_in_no_time"] == 1
    assert legal(report, best) < 1.001


def test_a_task_cannot_hide_in_a_slot_of_no_length():
    instance = meco.Instance(0, 1.2345, [3e4, 3e4], 1000, 1e-3)
    rows = [("1", 0, 1.2345, 2e4), ("2", 1.2345, 1.2345, 2e4)]
    assert meco.verify(instance, rows).counts == {"bits_in_no_time": 1}


def test_local_rows_are_mended_at_their_own_speed():
    instance = toy([0, 0], [100, 0.12346], 1, max_cpu_hz=[3, None])
    report = meco.verify(instance, [("a", 0, 0.3333, 1, "local"), ("b", 0, 0.1235, 1, "local")])
    assert report.legal_energy == approx(9 + 0.12346**-2)


def test_a_miss_that_cannot_be_mended_counts():
    instance = toy([0], [1], 2, vm_cycles=2 - 1e-6)
    report = meco.verify(instance, [("a", 0, 1, 2)], extension={"name": "binary"})
    assert report.counts == {"vm_limit": 1}
    assert "no legal schedule could be made" in report.notes[1]


EXTENDED = {
    "fading": lambda x: meco.extensions.fading(x, block=0.1),
    "ofdma": meco.extensions.ofdma,
    "cloud_time": lambda x: meco.extensions.cloud_time(x, 1e-6),
    "online": meco.extensions.online,
    "binary": meco.extensions.binary,
    "robust": lambda x: meco.extensions.robust(x, arrival_error=1e-3),
}


@pytest.mark.parametrize("name", EXTENDED)
def test_an_extension_forgives_rounding_and_gives_nothing_away(name):
    best = EXTENDED[name](meco.random_instance(1, 6, limits=False))
    report = meco.verify(
        best.instance, rounded_slots(best.schedule, "%.4f"), extension=best.extension
    )
    assert report.forgiven
    assert best.lower_bound <= report.legal_energy < 1.01 * best.energy
    strict = meco.verify(best.instance, report.legal_schedule, extension=best.extension, slack=0)
    assert strict.energy == report.legal_energy
    assert strict.feasible


def test_a_forgiven_miss_of_a_users_constraint_is_paid_at_its_multiplier():
    instance, budget = toy([0], [1], 2), lambda m: [cp.sum(m.airtime) <= 0.5]
    best = meco.solve(instance, "cvxpy", constraints=budget)
    rows = [("a", 0, 0.502, best.offloaded_bits[0])]
    report = meco.verify(instance, rows, constraints=budget, slack=0.01)
    assert report.energy < 0.998 * report.optimum
    assert 1 <= report.ratio < 1.0001
    assert "with the misses priced" in str(report)


def test_rounding_is_forgiven_in_a_users_constraint():
    instance, budget = toy([0], [1], 2), lambda m: [cp.sum(m.airtime) <= 0.12346]
    assert meco.verify(instance, [("a", 0, 0.1235, 0.2)], constraints=budget).feasible
    assert not meco.verify(instance, [("a", 0, 0.1237, 0.2)], constraints=budget).feasible
