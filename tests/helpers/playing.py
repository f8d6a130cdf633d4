"""Episodes and policies for any version of the environment."""

import numpy as np

import meco_cvx as meco

CELL = meco.random_instance(2, 12, setting="cellular")
SOURCES = {
    "paper": {},
    "shannon": {"radio": meco.Exponential(), "mobiles": 12},
    "loaded": {"setting": "cellular", "mobiles": 20, "duration": 1},
    "few seats": {"seats": 2, "mobiles": 12, "duration": 1},
    "devices": {
        "tasks": CELL.replace(
            weight=np.arange(1, 13),
            circuit_power_w=0.02,
            gamma=np.linspace(1e-28, 1e-27, 12),
            fixed_cpu_hz=np.where(np.arange(12) % 2, CELL.max_cpu_hz, np.inf),
        )
    },
    "unix clock": {"tasks": CELL.replace(arrival=CELL.arrival + 2e9, deadline=CELL.deadline + 2e9)},
    "ties and extremes": {
        "tasks": meco.Instance(
            [0, 0, 0, 0.1, 9, 9],
            [1e-4, 5, 5, 0.2, 9.3, 9.3],
            [10, 3e5, 0, 1e4, 1e4, 1e4],
            1000,
            1e-3,
            max_cpu_hz=[None, None, None, 0, 1e7 / 0.3, 2e7],
            vm_cycles=[None, 0, None, None, 1, 6e6],
        )
    },
}
POLICIES = {
    "random": lambda space: space.sample(),
    "corners": lambda space: np.sign(space.sample()),
    "low": lambda space: space.low,
    "middle": lambda space: 0 * space.low,
    "beyond": lambda space: np.inf * space.high,
}


def play(env, policy, seed=0):
    """The observations, the rewards and the last info."""
    env.action_space.seed(seed)
    seen = [env.reset(seed=seed)[0]]
    rewards = []
    over = False
    while not over:
        observation, reward, over, cut, info = env.step(policy(env.action_space))
        assert observation in env.observation_space
        assert not cut
        seen.append(observation)
        rewards.append(reward)
    return seen, rewards, info
