import json
from itertools import combinations

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.toy_instances import SPEED_SCALING_SLOTS, faults, findings, speed_scaling, toy

import meco_cvx as meco

# a must offload at least 2 of its 6 bits, and b at most 3 of its 4.
PAIR = toy([0, 1], [4, 5], [6, 4], max_cpu_hz=[1, None], vm_cycles=[None, 3])
A, B = ("a", 0, 2, 3), ("b", 2, 4, 2)


def test_a_legal_schedule_costs_what_it_does_on_paper():
    report = meco.verify(PAIR, [A, B])
    assert report.feasible
    assert report.energy == approx(27 / 4 + 27 / 16 + 8 / 4 + 8 / 16)
    assert report.ratio == report.energy / report.optimum > 1


def test_local_rows_cost_what_they_do_on_paper():
    rows = [A, B, ("b", 1, 2, 1.5, "local"), ("b", 3, 5, 0.5, "local")]
    report = meco.verify(PAIR, rows)
    assert report.feasible
    assert report.usage[3] == approx([27 / 16, 1.5**3 + 0.5**3 / 4])


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([("a", -0.5, 2, 3), B], ("before_arrival", "a", 0.5)),
        ([A, ("b", 2, 5.25, 2)], ("after_deadline", "b", 0.25)),
        ([A, ("b", 1.5, 4, 2)], ("overlap", "ab", 0.5)),
        ([A, ("a", 1, 1.25, 1)], ("overlap", "a", 0.25)),
        ([("a", 0, 2, 1.5), B], ("cpu_limit", "a", 0.5)),
        ([B], ("cpu_limit", "a", 2)),
        ([A, ("b", 2, 4, 3.5)], ("vm_limit", "b", 0.5)),
        ([("a", 0, 2, 7), B], ("too_many_bits", "a", 1)),
        ([A, ("b", 3, 3, 2)], ("bits_in_no_time", "b", 2)),
        ([A, ("b", 4, 2, 2)], ("backwards_slot", "b", 2)),
        ([A, ("b", 2, 4, -1)], ("negative_bits", "b", 1)),
        ([A, ("z", 2, 3, 2), ("z", 3, 4, 1)], ("unknown_id", "z", 3)),
        ([A, B, ("b", 1, 5, 1.5, "local")], ("unaccounted_bits", "b", 0.5)),
        ([A, B, ("b", 1, 5, 2.5, "local")], ("too_many_bits", "b", 0.5)),
        ([A, B, ("b", 0, 5, 2, "local")], ("before_arrival", "b", 1)),
        ([A, B, ("b", 1, 7, 2, "local")], ("after_deadline", "b", 2)),
        ([A, B, ("b", 2, 2, 2, "local")], ("bits_in_no_time", "b", 2)),
        ([A, B, ("b", 1, 3, 1, "local"), ("b", 2, 5, 1, "local")], ("cpu_overlap", "b", 1)),
        ([A, B, ("a", 0, 2, 3, "local")], ("cpu_limit", "a", 1)),
    ],
)
def test_each_fault_is_reported_alone_with_its_amount(rows, expected):
    report = meco.verify(PAIR, rows)
    assert faults(report) == [expected]
    assert (report.feasible, report.ratio, report.excess) == (False, None, None)
    assert repr(expected[1][0]) in report.violations[0].message
    document = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert document["counts"] == {expected[0]: 1}


def test_two_cpus_may_run_at_once_and_an_empty_row_means_nothing():
    rows = [A, B, ("a", 0, 4, 3, "local"), ("b", 1, 5, 2, "local"), ("b", 0, 0, 0)]
    assert meco.verify(PAIR, rows).energy == approx(meco.verify(PAIR, [A, B]).energy)
    assert meco.verify(PAIR, rows, slack=0).feasible


def test_the_published_speed_scaling_timetable_has_two_early_starts():
    report = meco.verify(speed_scaling(), SPEED_SCALING_SLOTS)
    assert faults(report) == [("before_arrival", "m4", 3.25), ("before_arrival", "m8", 1)]
    assert (report.energy, report.optimum) == approx((1424 / 9, 1424 / 9))


@pytest.mark.parametrize("seed", range(25))
def test_faults_planted_in_an_optimal_schedule_are_caught(seed):
    instance = meco.random_instance(seed, 12)
    instance = instance.replace(
        arrival=instance.arrival + 1.7e9 * (seed % 2),
        deadline=instance.deadline + 1.7e9 * (seed % 2),
    )
    rows = list(meco.solve(instance).schedule)
    i = int(np.random.default_rng(seed).choice([i for i, x in enumerate(rows) if x.bits > 100]))
    slot, k = rows[i], instance.ids.index(rows[i].id)
    other = max((x for x in rows if x.id != slot.id), key=lambda x: x.end - x.start)
    plants = {
        "before_arrival": slot._replace(start=instance.arrival[k] - 1e-4),
        "after_deadline": slot._replace(end=instance.deadline[k] + 1e-4),
        "overlap": slot._replace(start=other.start, end=other.end),
        "too_many_bits": slot._replace(bits=instance.bits[k] * 1.001),
        "bits_in_no_time": slot._replace(end=slot.start),
        "backwards_slot": slot._replace(end=slot.start - 1e-3),
        "negative_bits": slot._replace(bits=-slot.bits),
        "unaccounted_bits": slot._replace(kind="local", bits=slot.bits / 2),
    }
    assert meco.verify(instance, rows, slack=0).feasible
    for kind, planted in plants.items():
        report = meco.verify(instance, [*rows[:i], planted, *rows[i + 1 :]])
        assert any(x.kind == kind and slot.id in x.ids for x in report.violations), kind


@pytest.mark.parametrize("seed", range(20))
def test_overlaps_are_the_pairs_that_brute_force_finds(seed):
    rng = np.random.default_rng(seed)
    start = rng.integers(0, 30, 25)
    ids, kinds = rng.choice(list("abc"), 25), rng.choice(["offload", "local"], 25)
    slots = meco.Schedule(ids, start, start + rng.integers(1, 8, 25), np.ones(25), kinds)
    expected = sorted(
        ("overlap" if x.kind == "offload" else "cpu_overlap", sorted({x.id, y.id}), shared)
        for x, y in combinations(slots, 2)
        if (shared := min(x.end, y.end) - max(x.start, y.start)) > 0
        and x.kind == y.kind
        and (x.kind == "offload" or x.id == y.id)
    )
    found = findings(toy([0] * 3, [40] * 3, 50), slots).violations
    assert (
        sorted((x.kind, sorted(x.ids), x.amount) for x in found if "overlap" in x.kind) == expected
    )


def test_the_report_is_bounded_when_everything_overlaps():
    count = 50_000
    slots = meco.Schedule(["a", "b"] * (count // 2), [-1] * count, [9] * count, [0] * count)
    report = meco.verify(toy([0, 0], [4, 4], 1), slots, max_listed=7)
    pairs = count * (count - 1) // 2
    assert report.counts == {"before_arrival": count, "after_deadline": count, "overlap": pairs}
    assert len(report.violations) == 21
    assert max(map(len, [str(report), report._repr_html_(), json.dumps(report.to_dict())])) < 9000


def test_an_infeasible_instance_has_no_optimum():
    report = meco.verify(toy([0], [1], 5, max_cpu_hz=1, vm_cycles=1), [("a", 0, 1, 1)], prove=True)
    assert faults(report) == [("cpu_limit", "a", 3), ("infeasible_instance", "a", 3)]
    assert (report.optimum, report.ratio, report.proof) == (None, None, None)


def test_a_zero_optimum_has_ratio_one():
    report = meco.verify(toy([0, 1], [2, 3], 0), [], prove=True)
    assert (report.energy, report.optimum, report.ratio, report.proof) == (0, 0, 1, (0, 0))


def test_an_energy_beyond_a_double_is_null_in_json():
    instance = meco.Instance(0, 1, 1e5, 1000, 1e-3, radio=meco.Exponential())
    report = meco.verify(instance, [("1", 0, 1e-9, 1e5)], claimed_energy=1)
    assert (report.feasible, report.passed, report.ratio) == (True, False, np.inf)
    assert json.loads(json.dumps(report.to_dict(), allow_nan=False))["energy"] is None
    assert "inf" in str(report)


@pytest.mark.parametrize(
    ("schedule", "options", "words"),
    [
        (None, {}, "all-local"),
        ([("a", 0, 1)], {}, "slot 1 must hold"),
        ([A, "abcd"], {}, "slot 2 must hold"),
        ([{"id": "a", "start": 0}], {}, "slot 1 must hold"),
        ([("a", 0, np.nan, 1)], {}, "end must be a finite number"),
        ([A], {"slack": -1}, "slack must be"),
        ([A], {"slack": 2}, "at most 0.1"),
        ([A], {"claimed_energy": np.nan}, "claimed_energy must be"),
        ([A], {"max_listed": 0}, "max_listed must be"),
        (meco.Totals([1], [1]), {}, "each of 2 mobiles"),
        (meco.Totals([1, np.inf], [1, 1]), {}, r"bits\[1\] must be a finite"),
        (meco.Totals([1, 1], [1, 1], ["a", "a"]), {}, "repeated"),
        (meco.EpochArrays(np.ones((3, 2)), np.ones((3, 2))), {}, "transpose it"),
    ],
)
def test_bad_input_is_named(schedule, options, words):
    with pytest.raises(meco.InputError, match=words):
        meco.verify(PAIR, schedule, **options)
