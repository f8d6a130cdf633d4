"""Policies in the Gymnasium environment, beside each episode's optimum, and the steps a second.

The learner needs Stable-Baselines3, which the package does not depend on.
"""

import argparse
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version

import gymnasium
import numpy as np
from harness import publish, timed

import meco_cvx as meco
from meco_cvx.display import Table
from meco_cvx.studies.reports import figure

NAME = "meco_cvx.gym:meco/Offloading-v0"
SETTINGS = {
    "The paper's setting": {},
    "The same with no CPU or VM limits": {"limits": False},
    "The cellular setting": {"setting": "cellular"},
}
FIRST_TRAINING_SEED = 1_000_000  # later episodes are drawn from 2^63 seeds


def play(env, act, episodes):
    """The last info of each episode, and the steps that they took in all."""
    endings, steps = [], 0
    for seed in range(episodes):
        observation, over = env.reset(seed=seed)[0], False
        while not over:
            observation, _, over, _, info = env.step(act(observation))
            steps += 1
        endings.append(info)
    return endings, steps


def row(policy, ratios, missed="–"):
    met = np.array([x for x in ratios if x < np.inf])
    spread = map(figure, np.quantile(met, [0.1, 0.5, 0.9])) if len(met) else ["–"] * 3
    return [policy, missed, f"{len(met)} of {len(ratios)}", *spread]


def played(policy, env, act, episodes):
    """A policy's row. Each ratio is held against `verify`."""
    endings = play(env, act, episodes)[0]
    for info in endings:
        report = meco.verify(info["instance"], info["schedule"])
        if report.feasible == bool(info["missed"]) or (
            report.feasible and not np.isclose(report.ratio, info["ratio"], rtol=1e-9, atol=0)
        ):
            raise SystemExit(f"the environment says {info['ratio']}, and verify says:\n{report}")
    missed = np.mean([len(x["missed"]) / len(x["instance"]) for x in endings])
    return row(policy, [x["ratio"] for x in endings], f"{missed:.1%}")


def online_ratio(instance):
    try:
        return meco.extensions.online(instance).details["ratio"]
    except meco.InfeasibleError:
        return np.inf


def learned(options, steps, run, episodes):
    """PPO with the library's defaults, on eight copies whose rewards are normalised."""
    import torch
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    torch.set_num_threads(1)
    copies = VecNormalize(
        DummyVecEnv([lambda: gymnasium.make(NAME, **options)] * 8), norm_obs=False
    )
    model = PPO("MlpPolicy", copies, seed=FIRST_TRAINING_SEED + 8 * run).learn(steps)

    def act(observation):
        return model.predict(observation, deterministic=True)[0]

    return played(f"PPO, run {run + 1}", gymnasium.make(NAME, **options), act, episodes)


def untrained(options, episodes):
    """The rows of the policies that need no training, and the environment's speed."""
    env = gymnasium.make(NAME, **options)
    env.action_space.seed(0)
    low = env.action_space.low
    policies = {
        "all-local": lambda _: low,
        "random actions": lambda _: env.action_space.sample(),
        "the action 0, which is about where PPO starts": lambda _: 0 * low,
    }
    rows = [played(name, env, act, episodes) for name, act in policies.items()]
    seconds, (endings, steps) = timed(lambda: play(env, lambda _: 0 * low, episodes))
    rows.append(row("our online controller", [online_ratio(x["instance"]) for x in endings]))
    return rows, [f"{steps / episodes:.0f}", f"{steps / seconds:,.0f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--steps", type=int, default=500_000, help="of training, in each run")
    parser.add_argument("--learners", type=int, default=2, help="runs of PPO; 0 for none")
    args = parser.parse_args()
    learner = (
        f"PPO is that of Stable-Baselines3 {version('stable-baselines3')} (torch "
        f"{version('torch')}) with its default settings and normalised rewards, untuned. Each run "
        f"trains for {args.steps:,} steps on other episodes, and then acts without noise."
        if args.learners
        else "No learner was run."
    )
    plain = {name: untrained(options, args.episodes) for name, options in SETTINGS.items()}
    headers = ["policy", "tasks missed", "episodes with no miss", "ratio: 10%", "median", "90%"]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        runs = {
            name: [
                pool.submit(learned, options, args.steps, run, args.episodes)
                for run in range(args.learners)
            ]
            for name, options in SETTINGS.items()
        }
        tables = [
            Table(name, headers, [*rows[:-1], *(x.result() for x in runs[name]), rows[-1]])
            for name, (rows, _) in plain.items()
        ]
    speeds = [[name, *speed] for name, (_, speed) in plain.items()]
    publish(
        "learning",
        "Policies in the environment",
        f"By `python benchmarks/learning.py`, with Gymnasium {version('gymnasium')}. Every policy "
        f"plays the episodes of the seeds 0 to {args.episodes - 1}, with 30 mobiles and the "
        "environment's defaults. A ratio is the policy's energy over that episode's optimum, and "
        "is checked against `verify`. Ratios are over the episodes with no missed deadline, so "
        "read them with that count.",
        f"{learner} The online controller is `extensions.online` on the same tasks: it knows no "
        "more of the future, but it knows the energy laws and is not tied to slots. It gives up "
        "an episode at the first task that does not fit, so its missed tasks are not counted.",
        *tables,
        "The speed is that of one environment, alone on the machine, with the action 0. Drawing "
        "each episode and solving for its optimum are included.",
        Table("Speed", ["setting", "steps an episode", "steps a second"], speeds),
    )


if __name__ == "__main__":
    main()
