"""The lemmas and corollaries on the shape of an optimal policy."""

import json
from itertools import pairwise

import numpy as np
import pytest
from helpers.comparing import approx
from helpers.paper_formulas import a_and_b, phi
from typer.testing import CliRunner

import meco_cvx as meco
from meco_cvx import insights
from meco_cvx.cli.app import app

SEEDS = range(20)


@pytest.mark.parametrize("seed", SEEDS)
def test_lemmas_2_and_3_one_slot_each_in_arrival_order_using_all_time(seed):
    instance = meco.random_instance(seed, 12, "identical")
    solution = meco.solve(instance, "ordered", 1e-12)
    slots = solution.schedule
    assert (np.diff(slots.mobile) > 0).all()
    assert (slots.start[0], slots.end[-1]) == (0, 3)
    assert (slots.start[1:] == slots.end[:-1]).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_lemma_5_and_algorithm_2_go_in_and_out_again(seed):
    instance = meco.random_instance(seed, 12, "reverse")
    solution = meco.solve(instance, "ordered", 1e-12)
    order = solution.schedule.mobile
    peak = order.argmax()
    assert (np.diff(order[: peak + 1]) > 0).all()
    assert (np.diff(order[peak:]) < 0).all()
    # Algorithm 2 goes right of the innermost deadline only once a mobile's own arrival is reached.
    for k in order[peak + 1 :]:
        assert solution.schedule.start[order >= k].min() == instance.arrival[k]


def test_algorithm_2_by_hand():
    """One speed, 1 bit/s: the inner job ends at its deadline and the others wrap round it."""
    jobs = meco.Instance([0, 2, 3], [10, 8, 5], [6, 3, 1], 1, 1, 0, radio=meco.Monomial(1, 3))
    slots = [slot[:3] for slot in meco.solve(jobs, "ordered").schedule]
    assert slots == [("1", 0, 2), ("2", 2, 4), ("3", 4, 5), ("2", 5, 6), ("1", 6, 10)]


def test_definition_4_migration_keeps_the_optimum():
    instance = meco.random_instance(0, 12, "reverse")
    shift = instance.deadline.max() - instance.deadline
    migrated = instance.replace(arrival=instance.arrival + shift, deadline=3.0)
    assert meco.solve(migrated).energy == approx(meco.solve(instance).energy, 1e-12)


def test_ordered_refuses_a_general_order_with_the_reason():
    instance = meco.Instance([0, 3, 4], [5, 7, 6], 1e4, 1000, 1e-3, ids=list("abc"))
    with pytest.raises(meco.InputError, match=r"'c' arrives after 'b' but is due before.*'exact'"):
        meco.solve(instance, "ordered")


@pytest.mark.parametrize("order", [2, 3, 4])
def test_corollary_1_thresholds_say_which_limit_binds(order):
    seen = set()
    for seed, watts in enumerate([1e-10, 1e-8, 1e-6, 1e-4]):
        instance = meco.random_instance(seed, radio=meco.Monomial(watts / 1e5**order, order))
        cycles = instance.cycles_per_bit
        roomy = instance.min_offload + 0.9 * (instance.bits - instance.min_offload)
        instance = instance.replace(vm_cycles=roomy * cycles)
        solution = meco.solve(instance)
        found = insights.limits(solution)
        for k in np.flatnonzero(solution.airtime):
            kept = phi(instance, k, solution.airtime[k])
            free = instance.bits[k] - kept
            assert found.cpu_threshold[k] == approx(cycles[k] * kept / instance.latency[k])
            assert found.vm_threshold[k] == approx(cycles[k] * free)
            sent = {"cpu": instance.min_offload[k], "vm": instance.max_offload[k], "none": free}
            assert solution.offloaded_bits[k] == approx(sent[found.binding[k]])
        seen |= set(found.binding)
    assert seen == {"cpu", "vm", "none"}


@pytest.mark.parametrize("radio", [meco.Monomial(1e-22), meco.Exponential(1e5, 1e-9)])
def test_a_limit_binds_exactly_when_lifting_it_saves_energy(radio):
    instance = meco.Instance(
        0, 1, [3e4, 3e4, 3e4, 3e4, 0], 1000, 1e-3, [1e6, None, None, 1e9, 0], [None, 1e5, 0, 1e9, 0]
    ).replace(radio=radio)
    solution = meco.solve(instance)
    assert insights.limits(solution).binding == ["cpu", "vm", "vm", "none", "none"]
    for k in range(5):
        lifted = {
            name: np.where(np.arange(5) == k, np.inf, getattr(instance, name))
            for name in ("max_cpu_hz", "vm_cycles")
        }
        saving = 1 - meco.solve(instance.replace(**lifted)).energy / solution.energy
        assert (saving > 1e-9) == (k < 3)


def offloaders_power(instance):
    solution = meco.solve(instance, "ordered")
    return insights.effective_computing(solution).power[solution.airtime > 0]


@pytest.mark.parametrize("seed", SEEDS)
def test_corollary_2_effective_power_is_monotone_or_balanced(seed):
    instance = meco.random_instance(seed, 12, "identical")
    early = instance.deadline - 0.99 * instance.deadline[0]
    falling = offloaders_power(instance.replace(arrival=0, deadline=early))
    assert (falling[1:] <= falling[:-1] * (1 + 1e-9)).all()
    rising = offloaders_power(instance.replace(deadline=instance.deadline[0]))
    assert (rising[1:] >= rising[:-1] * (1 - 1e-9)).all()
    level = offloaders_power(instance.replace(arrival=0, deadline=3))
    np.testing.assert_allclose(level, level[0], rtol=1e-9)


def test_corollary_2_power_steps_only_at_an_active_constraint():
    seen = set()
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        arrival = np.cumsum(rng.uniform(0.1, 0.3, 12))
        instance = meco.Instance(arrival, arrival + 0.5, rng.uniform(1e4, 6e4, 12), 1000, 1e-3)
        solution = meco.solve(instance, "ordered")
        power, slots = insights.effective_computing(solution).power, solution.schedule
        for (k, end), (j, _) in pairwise(zip(slots.mobile, slots.end, strict=True)):
            if j == k + 1:
                side = int(end == instance.deadline[k]) - int(end == instance.arrival[j])
                assert np.sign(np.round(np.log(power[k] / power[j]), 9)) == side
                seen.add(side)
    assert seen == {-1, 0, 1}


def least_power(gain=1e-3, cycles=1000, window=1.0):
    """f(a, b, x) at x = T, read from the first mobile's offloading region."""
    pair = meco.Instance([0, 0.5], [window, 3], 3e4, [cycles, 1000], [gain, 1e-3])
    return insights.two_user(pair).regions[0]


def test_lemma_4_the_reference_function():
    assert least_power()[0] < least_power()[1]  # it falls with x
    assert (least_power(cycles=900) < least_power(cycles=1100)).all()  # it rises with b
    peak = 1e-25 / (4 * 1e-28 * 1000**3)  # the gain at which a = 4·b·x²/T²
    values = [least_power(gain=peak * factor)[0] for factor in (0.1, 0.9, 1, 1.1, 10)]
    assert values[0] < values[1] < values[2] > values[3] > values[4]


@pytest.mark.parametrize("flip", [1, -1])
@pytest.mark.parametrize(("bits", "case"), [(2e3, "earlier"), (3e4, "shared"), (3e5, "later")])
def test_corollary_3_the_two_user_policy_is_optimal(bits, case, flip):
    fields = np.array([[5, 6], [7, 8], [3e4, bits], [1000, 800], [1e-3, 2e-3]])[:, ::flip]
    instance = meco.Instance(*fields)
    policy, solution = insights.two_user(instance), meco.solve(instance)
    assert policy.case == case
    assert policy.energy == approx(solution.energy, 1e-12)
    np.testing.assert_allclose(policy.airtime, solution.airtime, rtol=1e-12)
    np.testing.assert_allclose(policy.offloaded_bits, solution.offloaded_bits, rtol=1e-12)
    a, b = a_and_b(instance)
    duration = np.sqrt(a / b) * instance.latency + policy.airtime
    np.testing.assert_allclose(insights.effective_computing(solution).duration, duration)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"radio": meco.Monomial(order=2)}, "m = 3"),
        ({"max_cpu_hz": [None, 1e3]}, "mobile '2' has one"),
        ({"deadline": [2, 1.5]}, "identical order"),
        ({"arrival": [0, 2]}, "share no time"),
    ],
)
def test_the_two_user_policy_says_what_it_needs(changes, reason):
    with pytest.raises(meco.InputError, match=reason):
        insights.two_user(meco.Instance([0, 1], [2, 3], 3e4, 1000, 1e-3).replace(**changes))


def test_explain_reports_the_corollaries(tmp_path):
    pair = meco.Instance([0, 1], [2, 3], 3e4, 1000, 1e-3, ids=["[red]", "b"])
    meco.write(pair, tmp_path / "pair.json")
    meco.write(pair.replace(vm_cycles=[1e6, None]), tmp_path / "limited.json")
    run = CliRunner().invoke
    document = json.loads(run(app, ["explain", str(tmp_path / "pair.json"), "--json"]).stdout)
    assert document["two_user"]["case"] == "shared"
    assert document["two_user"]["airtime"] == approx([1.5, 1.5])
    powers = [mobile["effective_power"] for mobile in document["mobiles"]]
    assert powers[0] == approx(powers[1], 1e-9)
    shown = run(app, ["explain", str(tmp_path / "limited.json")])
    assert "0 CPU, 1 VM, 1 none" in shown.stdout
    assert "[red]" in shown.stdout
    assert "without capacity limits" in shown.stderr
