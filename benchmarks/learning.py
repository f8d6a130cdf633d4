"""Policies in the Gymnasium environment, beside each episode's optimum, and the steps a second.

The learner needs Stable-Baselines3, which the package does not depend on.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from itertools import product
from typing import NamedTuple

import gymnasium
import numpy as np
from harness import publish, timed

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.studies.reports import figure

NAME = "meco_cvx.gym:meco/Offloading-v1"
PAPER = "The paper's setting"
CELLULAR = "The cellular setting"
SETTINGS = {PAPER: {}, CELLULAR: {"setting": "cellular"}}
FIRST_TRAINING_SEED = 1_000_000  # later episodes are drawn from 2^63 seeds

CONSTANTS = list(product((-1, -0.7, -0.3, 0, 0.3), (-0.1, 0, 0.1, 0.3, 0.6, 1)))  # offload, haste
SCREENING_SHARE = 0.1  # of the episodes, which every constant plays
FINALISTS = 4  # the constants that play them all

CALMER = {"n_steps": 512, "batch_size": 256, "gamma": 0.95, "policy_kwargs": {"log_std_init": -1}}
POOR_START = -0.6  # of both numbers


class Learner(NamedTuple):
    """A run of PPO. Its first policy has the mean action ``start``."""

    setting: str
    label: str
    options: dict
    steps: int
    start: float = 0.0


LEARNERS = [
    Learner(CELLULAR, "PPO, calmer", CALMER, 800_000),
    Learner(PAPER, "PPO, calmer, from the poor start", CALMER, 1_000_000, POOR_START),
    Learner(CELLULAR, "PPO, defaults", {}, 600_000),
    Learner(PAPER, "PPO, defaults", {}, 300_000),
    Learner(PAPER, "PPO, calmer", CALMER, 300_000),
]


def play(env, act, episodes):
    """The last info of each episode, and the steps that they took in all."""
    endings = []
    steps = 0
    for seed in range(episodes):
        observation, _ = env.reset(seed=seed)
        over = False
        while not over:
            observation, _, over, _, info = env.step(act(observation))
            steps += 1
        endings.append(info)
    return endings, steps


def constant(env, numbers):
    action = np.tile(numbers, env.unwrapped.seats)
    return lambda _: action


def missed_shares(endings):
    return np.array([len(info["missed"]) / len(info["instance"]) for info in endings])


class Played(NamedTuple):
    """A policy's ratio in each episode, and the share of the tasks that it missed, if known."""

    policy: str
    ratios: list
    missed: np.ndarray | None = None
    training: str = "–"

    def row(self, best_constant):
        missed = ["–", "–"]
        if self.missed is not None:
            missed = [with_error(self.missed), with_error(self.missed - best_constant.missed)]
        met = [ratio for ratio in self.ratios if ratio < np.inf]
        spread = map(figure, np.quantile(met, [0.1, 0.5, 0.9])) if met else ["–"] * 3
        return [self.policy, self.training, *missed, f"{len(met)} of {len(self.ratios)}", *spread]


def with_error(shares):
    standard_error = shares.std() / np.sqrt(len(shares))
    return f"{100 * shares.mean():.2f} ± {100 * standard_error:.2f}"


def played(policy, env, act, episodes, training="–"):
    """Each ratio is held against `verify`, which like the environment is to forgive nothing."""
    endings, _ = play(env, act, episodes)
    for info in endings:
        report = meco.verify(info["instance"], info["schedule"], slack=0)
        ratio = report.ratio if report.feasible else np.inf
        if not np.isclose(ratio, info["ratio"], rtol=1e-9, atol=0):
            raise SystemExit(f"the environment says {info['ratio']}, and verify says:\n{report}")
    found = Played(policy, [info["ratio"] for info in endings], missed_shares(endings), training)
    print(*found.row(found), sep=" | ", file=sys.stderr)  # in case a later run fails
    return found


def best_constant(env, episodes):
    """The fewest misses, and then the least median ratio."""

    def rank(numbers, count):
        endings, _ = play(env, constant(env, numbers), count)
        return missed_shares(endings).mean(), np.median([info["ratio"] for info in endings])

    few = max(int(SCREENING_SHARE * episodes), 1)
    finalists = sorted(CONSTANTS, key=lambda numbers: rank(numbers, few))[:FINALISTS]
    return min(finalists, key=lambda numbers: rank(numbers, episodes))


def online_ratio(instance):
    try:
        return meco.extensions.online(instance).details["ratio"]
    except meco.InfeasibleError:
        return np.inf


def learned(learner, share, episodes):
    """PPO on eight copies of the environment, whose rewards are normalised."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    torch.set_num_threads(1)
    options = SETTINGS[learner.setting]
    copies = DummyVecEnv([lambda: gymnasium.make(NAME, **options)] * 8)
    copies = VecNormalize(copies, norm_obs=False, gamma=learner.options.get("gamma", 0.99))
    model = PPO("MlpPolicy", copies, seed=FIRST_TRAINING_SEED, **learner.options)
    torch.nn.init.constant_(model.policy.action_net.bias, learner.start)
    began = time.process_time()
    model.learn(int(share * learner.steps))
    minutes = (time.process_time() - began) / 60

    def act(observation):
        return model.predict(observation, deterministic=True)[0]

    training = f"{model.num_timesteps:,} steps, {minutes:.0f} min"
    return played(learner.label, gymnasium.make(NAME, **options), act, episodes, training)


def untrained(setting, episodes):
    """The policies that need no training. The last two are the best constant and the controller."""
    env = gymnasium.make(NAME, **SETTINGS[setting])
    env.action_space.seed(0)
    best = best_constant(env, episodes)
    policies = {"random actions": lambda _: env.action_space.sample()}
    if setting == PAPER:
        policies[f"the poor start, {(POOR_START,) * 2}"] = constant(env, [POOR_START] * 2)
    policies["the middle, (0, 0)"] = constant(env, [0, 0])
    policies[f"the best constant, {best}"] = constant(env, best)
    rows = [played(name, env, act, episodes) for name, act in policies.items()]
    instances = [meco.random_instance(seed, **SETTINGS[setting]) for seed in range(episodes)]
    return [*rows, Played("our online controller", list(map(online_ratio, instances)))]


def speeds(episodes):
    rows = []
    for (setting, options), name in product(SETTINGS.items(), (NAME, NAME.replace("v1", "v0"))):
        env = gymnasium.make(name, **options)
        middle = constant(env, [0] * env.unwrapped.choices)
        play(env, middle, 1)
        seconds, (_, steps) = timed(lambda env=env, act=middle: play(env, act, episodes))
        rows.append([setting, name[-2:], f"{steps / episodes:.0f}", f"{steps / seconds:,.0f}"])
    return Table("Speed", ["setting", "version", "steps an episode", "steps a second"], rows, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=400)
    parser.add_argument("--training", type=float, default=1.0, help="its share; 0 for no learner")
    args = parser.parse_args()
    command = " ".join(["python benchmarks/learning.py", *sys.argv[1:]])
    learners = LEARNERS if args.training else []
    about_learners = "No learner was run."
    if learners:
        about_learners = (
            f"PPO is that of Stable-Baselines3 {version('stable-baselines3')} (torch "
            f"{version('torch')}), with its `MlpPolicy` and normalised rewards. It has the "
            f"library's defaults, or is *calmer*: `{CALMER}`. Each line is one run, on one core "
            "and on other episodes, and then acts without noise. A run begins at the middle, but "
            "for the one from the poor start."
        )

    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        runs = [pool.submit(learned, x, args.training, args.episodes) for x in learners]
        plain = {setting: pool.submit(untrained, setting, args.episodes) for setting in SETTINGS}
    headers = ["policy", "training", "tasks missed [%]", "less the best constant's"]
    headers += ["episodes with no miss", "ratio: 10%", "median", "90%"]
    tables = []
    for setting, result in plain.items():
        *rows, online = result.result()
        best = rows[-1]
        rows += [
            run.result() for x, run in zip(learners, runs, strict=True) if x.setting == setting
        ]
        tables.append(Table(setting, headers, [x.row(best) for x in (*rows, online)], left=2))

    publish(
        "learning",
        "Policies in the environment",
        f"By `{command}`, with Gymnasium {version('gymnasium')} and "
        f"`meco/Offloading-v1`. Every policy plays the episodes of the seeds 0 to "
        f"{args.episodes - 1}, with 30 mobiles and the environment's defaults. A ratio is the "
        "policy's energy over that episode's optimum, and is checked against `verify`. Ratios are "
        "over the episodes with no missed deadline, so read them with that count. The share of "
        "tasks missed has its standard error, and so has its difference from the best constant's, "
        "which is taken episode by episode.",
        about_learners,
        f"A constant gives every seat the same offload and haste. The best of {len(CONSTANTS)} is "
        "the one with the fewest misses, and then the least median ratio, on these very episodes. "
        "The online controller is `extensions.online` on the same tasks: it knows no more of the "
        "future, but it plans each arrival optimally and is not tied to slots. It gives up an "
        "episode at the first task that does not fit, so its missed tasks are not counted.",
        *tables,
        "The speed is that of one environment with the middle action. Drawing each episode and "
        "solving for its optimum are included.",
        speeds(max(args.episodes // 4, 1)),
    )


if __name__ == "__main__":
    main()
