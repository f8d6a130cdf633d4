import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from helpers.comparing import approx
from helpers.playing import CELL, POLICIES, SOURCES, play

import meco_cvx as meco

NAME = "meco_cvx.gym:meco/Offloading-v0"


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("source", SOURCES)
def test_rewards_and_misses_are_what_verify_finds(source, policy):
    _, rewards, info = play(gymnasium.make(NAME, **SOURCES[source]), POLICIES[policy])
    instance = info["instance"]
    unit = info["energy_unit"]
    report = meco.verify(instance, info["schedule"], slack=0, max_listed=100)
    assert set(report.counts) <= {"unaccounted_bits"}
    assert {x.ids[0] for x in report.violations} == set(info["missed"])
    assert info["energy"] == approx(report.energy, rel=1e-9)
    assert info["optimum"] == approx(report.optimum, rel=1e-6)
    assert info["ratio"] == approx(report.ratio or np.inf, rel=1e-6)
    alone = meco.verify(instance, []).usage[3] * instance.weight
    penalty = sum(10 * (1 + alone[instance.ids.index(x)] / unit) for x in info["missed"])
    assert info["penalty"] == approx(penalty)
    assert sum(rewards) == approx(-report.energy / unit - penalty)


def test_the_lowest_action_is_all_local():
    info = play(gymnasium.make(NAME, limits=False), POLICIES["low"], 4)[2]
    assert info["instance"] == meco.random_instance(4, limits=False)
    assert info["ratio"] == approx(meco.verify(info["instance"], []).ratio)


@pytest.mark.parametrize("source", ["paper", "shannon", "devices"])
def test_the_optimum_is_among_the_policies_if_tasks_arrive_between_slots(source):
    drawn = play(gymnasium.make(NAME, **SOURCES[source]), POLICIES["low"])[2]["instance"]
    opens = np.floor(drawn.arrival * 16) / 16
    closes = np.ceil(drawn.deadline * 16) / 16
    instance = drawn.replace(arrival=opens, deadline=closes)
    env = gymnasium.make(NAME, tasks=instance, slot_length=1 / 16)
    best = meco.solve(instance)
    slots = best.schedule
    owed = dict(zip(instance.ids, best.offloaded_bits, strict=True))

    def follow(space):
        tasks = env.unwrapped.waiting
        action = np.zeros((env.unwrapped.seats, 3))
        now = tasks.arrival[0]
        end = tasks.arrival[0] + 1 / 16
        seconds = np.maximum(np.minimum(slots.end, end) - np.maximum(slots.start, now), 0)
        for seat, name in enumerate(tasks.ids):
            own = np.array(slots.ids) == name
            bits = (slots.bits * seconds / (slots.end - slots.start))[own].sum()
            odds = bits / (end - now) * tasks.latency[seat] / max(owed[name], 1e-300)
            share = seconds[own].sum() / (end - now)
            action[seat] = share, owed[name] / tasks.bits[seat], odds / (1 + odds)
            owed[name] -= bits
        return 2 * action - 1

    info = play(env, follow)[2]
    assert info["energy"] == approx(best.energy, rel=1e-6)
    assert meco.verify(instance, info["schedule"]).feasible


def test_nothing_of_the_future_is_seen():
    first = meco.random_instance(1, 20)
    later = first.arrival > 1.5
    other = first.replace(
        arrival=first.arrival + 0.2 * later,
        deadline=first.deadline + later,
        bits=first.bits / (1 + later),
        gain=first.gain * (1 + later),
    )
    envs = [gymnasium.make(NAME, tasks=x, seats=12, energy_unit=1e-6) for x in (first, other)]
    steps = [env.reset(seed=0) for env in envs]
    count = 0
    while steps[0][-1]["time"] <= 1.4:
        assert gymnasium.utils.env_checker.data_equivalence(*steps, exact=True)
        action = np.random.default_rng(count).uniform(-1, 1, 36)
        count += 1
        steps = [env.step(action) for env in envs]
    assert count > 20


def test_a_seed_fixes_the_episode_and_those_after_it():
    runs = []
    for seed in (3, 3, 4):
        env = gymnasium.make(NAME, mobiles=5)
        runs.append([*play(env, POLICIES["random"], seed)[1], *env.reset()[0]])
    assert runs[0] == runs[1] != runs[2]


@pytest.mark.parametrize("source", SOURCES)
def test_it_passes_gymnasiums_checker(source):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make(NAME, **SOURCES[source]).unwrapped)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_a_vector_environment_gives_each_verdict(mode):
    envs = gymnasium.make_vec(NAME, 2, mode, mobiles=4, limits=False)
    envs.reset(seed=5)
    ratios = {}
    while len(ratios) < 2:
        *_, over, _, info = envs.step(envs.action_space.low)
        for i in np.flatnonzero(over):
            report = meco.verify(info["instance"][i], info["schedule"][i])
            ratios.setdefault(i, (info["ratio"][i], report.ratio))
    envs.close()
    for i, found in ratios.items():
        alone = meco.verify(meco.random_instance(5 + i, 4, limits=False), []).ratio
        assert found == approx((alone, alone))


def test_a_table_gives_its_episodes(tmp_path):
    path = tmp_path / "tasks.csv"
    path.write_text("day,arrival,deadline,kbit,gain\nx,0,1,5,1\nx,1,2,6,1\ny,3,4,7,1\n")
    how = {"columns": {"bits": "kbit:kbit"}, "constants": {"cycles_per_bit": 900}}
    env = gymnasium.make(NAME, tasks=path, by="day", **how)
    sizes = [list(play(env, POLICIES["middle"], x)[2]["instance"].bits) for x in range(3)]
    assert (sizes, env.unwrapped.seats) == ([[5000, 6000], [7000], [5000, 6000]], 1)


def test_an_episode_with_nothing_to_do_ends_at_once():
    env = gymnasium.make(NAME, tasks=meco.Instance(0, 1, 0, 1, 1))
    _, rewards, info = play(env, POLICIES["random"])
    assert (rewards, info["ratio"]) == ([0], 1)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(env.action_space.low)


def test_a_task_with_no_seat_is_told(caplog):
    env = gymnasium.make(NAME, tasks=meco.Instance(0, [1, 2, 3], 1e4, 1000, 1e-3), seats=1)
    assert env.reset()[1]["unseated"] == 2
    assert "more than seats=1" in caplog.text


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"slot_length": 0}, meco.InputError, "slot_length must be"),
        ({"slot_length": 1e-9}, meco.InputError, "raise slot_length"),
        ({"setting": "urban"}, meco.InputError, "setting must be"),
        ({"mobils": 3}, TypeError, "mobils"),
        ({"tasks": CELL, "mobiles": 3}, meco.InputError, "mobiles would have no effect"),
        ({"by": "day"}, meco.InputError, "by would have no effect"),
        ({"tasks": "examples/campus.csv", "mobiles": 3}, meco.InputError, "mobiles"),
        ({"tasks": CELL.replace(max_cpu_hz=1, vm_cycles=0)}, meco.InfeasibleError, "episode 0"),
    ],
)
def test_bad_options_are_refused(options, error, message):
    with pytest.raises(error, match=message):
        gymnasium.make(NAME, **options).reset()


@pytest.mark.parametrize(("action", "message"), [([0] * 5, "shape"), ([0, np.nan, 0], "NaN")])
def test_what_is_no_action_is_refused(action, message):
    env = gymnasium.make(NAME, mobiles=1).unwrapped
    env.reset()
    with pytest.raises(meco.InputError, match=message):
        env.step(action)
