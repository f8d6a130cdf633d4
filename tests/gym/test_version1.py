import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence
from helpers.comparing import approx
from helpers.playing import CELL, POLICIES, SOURCES, play

import meco_cvx as meco

NAME = "meco_cvx.gym:meco/Offloading-v1"
PHONES = ["ann", "bob", "ann", None] * 3
SMALL_CELL = CELL.replace(bits=CELL.bits / 3)
SHARED = {
    "shared CPUs": {"mobiles": 12, "duration": 1, "limits": False, "cpu_id": PHONES},
    "busy shared CPUs": {
        "tasks": SMALL_CELL.replace(
            cpu_id=PHONES,
            vm_cycles=SMALL_CELL.bits * CELL.cycles_per_bit / 2,
            fixed_cpu_hz=np.where(np.arange(12) % 3, np.inf, CELL.max_cpu_hz),
            weight=np.arange(1, 13),
        )
    },
    "shared CPUs on a Unix clock": {
        "tasks": SMALL_CELL.replace(
            cpu_id=PHONES, arrival=CELL.arrival + 2e9, deadline=CELL.deadline + 2e9
        )
    },
}
ALL_SOURCES = SOURCES | SHARED


def constant(offload, haste):
    return lambda space: np.tile([offload, haste], space.shape[0] // 2)


def outcome(policy, seed=0, **options):
    """The return, and the last info."""
    _, rewards, info = play(gymnasium.make(NAME, **options), policy, seed)
    return sum(rewards), info


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("source", ALL_SOURCES)
def test_rewards_and_misses_are_what_verify_finds(source, policy):
    earned, info = outcome(POLICIES[policy], **ALL_SOURCES[source])
    report = meco.verify(info["instance"], info["schedule"], slack=0, max_listed=100)
    assert set(report.counts) <= {"unaccounted_bits"}
    assert {x.ids[0] for x in report.violations} == set(info["missed"])
    assert info["ratio"] == approx(report.ratio or np.inf, rel=3e-6)
    count = len(info["instance"])
    assert info["penalty"] == (count + 10) * len(info["missed"])
    assert -count < earned + info["penalty"] < 0
    if not info["missed"]:
        joules = report.usage[2:].sum(axis=0) * info["instance"].weight
        assert info["energy"] == approx(joules.sum(), rel=1e-9)
        assert -earned == approx(np.tanh(np.log1p(joules / info["energy_unit"]) / 10).sum())


def test_no_step_costs_a_thousand_times_the_median():
    env = gymnasium.make(NAME)
    costs = -np.concatenate([play(env, POLICIES["random"], seed)[1] for seed in range(4)])
    assert costs.max() < 1000 * np.median(costs)


@pytest.mark.parametrize("options", [{}, {"miss_penalty": 0}, {"energy_unit": 1e-15}])
@pytest.mark.parametrize("bandwidth", [1e4, 1e3])
def test_a_miss_never_pays(bandwidth, options):
    radio = meco.Exponential(bandwidth, 1e-7)
    task = meco.Instance([0], [1], [3e4], 1000, 1e-3, max_cpu_hz=1e7, radio=radio)
    idle, missing = outcome(POLICIES["low"], tasks=task, **options)
    assert missing["misses"] == 1
    for policy in constant(0, 0), constant(1, 0), constant(-1, 0.1):
        earned, info = outcome(policy, tasks=task, **options)
        assert info["misses"] == 0
        assert info["energy"] > missing["energy"]
        assert earned >= -1 > idle


@pytest.mark.parametrize(
    ("options", "most"), [({}, 2), ({"setting": "cellular"}, 2), (SHARED["shared CPUs"], 3)]
)
def test_the_middle_is_a_sensible_policy(options, most):
    endings = [outcome(POLICIES["middle"], seed, **options)[1] for seed in range(5)]
    assert np.mean([x["misses"] / len(x["instance"]) for x in endings]) < 0.1
    assert np.median([x["energy"] / x["optimum"] for x in endings]) < most


@pytest.mark.parametrize("radio", [meco.Monomial(1e-22), meco.Exponential(1e5, 1e-12)])
@pytest.mark.parametrize("devices", [{}, {"weight": [1, 5, 2], "circuit_power_w": 1e-6}])
def test_the_middle_is_optimal_for_tasks_with_one_window(radio, devices):
    tasks = meco.Instance(0, 1, [2e4, 5e4, 3e4], 1000, [1e-3, 1e-4, 1e-2], radio=radio, **devices)
    assert outcome(POLICIES["middle"], tasks=tasks)[1]["ratio"] == approx(1, rel=0.01)


def test_the_middle_shares_a_cpu_as_the_optimum_does():
    pair = meco.Instance(0, 1, [3, 3], 1, 1, radio=meco.Monomial(1, 3), gamma=4, cpu_id="phone")
    _, info = outcome(POLICIES["middle"], tasks=pair)
    assert (info["energy"], info["optimum"]) == approx((96, 96), rel=0.01)


def test_airtime_follows_the_bits():
    """For m = 3 it is best in proportion to bits × gain^(−1/3)."""
    tasks = meco.Instance(0, 0.05, [1e4, 3e4], 1000, [8e-3, 1e-3])
    slots = outcome(constant(1, 0), tasks=tasks)[1]["schedule"]
    sends = [slot.end - slot.start for slot in slots if slot.kind != "local"]
    assert sends == approx([0.05 / 7, 0.3 / 7])


@pytest.mark.parametrize("options", [{"limits": False}, {}, SHARED["shared CPUs"]])
def test_the_low_corner_sends_nothing(options):
    _, info = outcome(POLICIES["low"], 4, **options)
    assert {slot.kind for slot in info["schedule"]} == {"local"}
    if options == {"limits": False}:
        assert info["ratio"] == approx(meco.verify(info["instance"], []).ratio)


def test_haste_makes_room_on_a_shared_cpu():
    tasks = meco.Instance([0, 0.5], 1, 5e4, 1000, 1e-3, max_cpu_hz=1e8, vm_cycles=0, cpu_id="a")
    assert outcome(constant(0, 0), tasks=tasks)[1]["misses"] == 1
    assert outcome(constant(0, 1), tasks=tasks)[1]["misses"] == 0


def test_nothing_of_the_future_is_seen():
    first = meco.random_instance(1, 12, limits=False).replace(cpu_id=PHONES)
    later = first.arrival > 1.5
    other = first.replace(arrival=first.arrival + later, deadline=first.deadline + 2 * later)
    envs = [gymnasium.make(NAME, tasks=x, seats=12, energy_unit=1e-6) for x in (first, other)]
    steps = [env.reset(seed=0) for env in envs]
    count = 0
    while steps[0][-1]["time"] <= 1.4:
        assert data_equivalence(*steps, exact=True)
        action = np.random.default_rng(count).uniform(-1, 1, 24)
        count += 1
        steps = [env.step(action) for env in envs]
    assert count > 5


@pytest.mark.parametrize("source", ["paper", "busy shared CPUs"])
def test_it_passes_gymnasiums_checker(source):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(NAME, **ALL_SOURCES[source]).unwrapped, skip_render_check=True)


def test_a_frame_shows_the_episode_so_far_beside_the_optimum():
    env = gymnasium.make(NAME, render_mode="rgb_array", **SHARED["busy shared CPUs"])
    env.reset(seed=0)
    first = env.render()
    play(env, POLICIES["low"])
    last = env.render()
    assert (first.shape, first.dtype) == (last.shape, np.uint8)

    def counts(frame, colour):
        halves = np.split(frame[: -frame.shape[0] // 10], 2, axis=1)  # without the legend
        return [int((half == colour).all(axis=2).sum() > 0) for half in halves]

    sends = (0x00, 0x72, 0xB2)
    missed = (0xD5, 0x5E, 0x00)
    assert (counts(first, sends), counts(first, missed)) == ([0, 1], [0, 0])
    assert (counts(last, sends), counts(last, missed)) == ([0, 1], [1, 0])


def test_a_table_may_share_cpus():
    _, info = outcome(POLICIES["middle"], tasks="examples/phones.csv")
    assert info["optimum"] == approx(meco.solve(meco.read_instance("examples/phones.csv")).energy)


def test_an_episode_with_nothing_to_do_ends_at_once():
    earned, info = outcome(POLICIES["random"], tasks=meco.Instance(0, 1, 0, 1, 1))
    assert (earned, info["ratio"]) == (0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"constraints": []}, "takes no option 'constraints'; meco.score judges"),
        ({"tasks": CELL, "objective": sum}, "takes no option 'objective'; meco.score judges"),
        ({"mobils": 3}, "did you mean 'mobiles'"),
        ({"seed": 3}, "pass it to reset"),
        ({"weight": 2}, "give it to an Instance"),
        ({"sheet": "tasks"}, "with drawn episodes, the environment takes no option 'sheet'"),
        ({"tasks": "examples/campus.csv", "mobiles": 3}, "your own tasks, the environment takes"),
        ({"tasks": CELL, "gamma": 1e-27}, "gamma would have no effect"),
        ({"cpu_id": ["a", "b"]}, "2 values of cpu_id for 30"),
        ({"render_mode": "ansi"}, "render_mode must be 'rgb_array'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*render_mode")
def test_an_option_that_it_does_not_take_is_refused(options, message):
    with pytest.raises(meco.InputError, match=message):
        gymnasium.make(NAME, **options)
