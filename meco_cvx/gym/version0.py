"""``meco/Offloading-v0``: the policy shares out the airtime itself, and pays its joules."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.check.laws import local_bill
from meco_cvx.gym.cell import Cell, Slot, Turns
from meco_cvx.gym.environment import Environment
from meco_cvx.gym.episodes import Episodes
from meco_cvx.gym.observation import FEATURES, observe
from meco_cvx.problem import Floats, Instance, Ints


class Offloading(Environment):
    """The first version, which learners find hard. docs/learning.md says how it differs.

    It takes the arguments of `version1.Offloading`, but no shared CPUs and no ``render_mode``.

    Example:
        A policy that shares the air equally, and sends 90% of each task at an even pace:

        >>> import gymnasium
        >>> env = gymnasium.make("meco_cvx.gym:meco/Offloading-v0", mobiles=5)
        >>> observation, info = env.reset(seed=0)
        >>> action = [1, 0.8, 0] * env.unwrapped.seats
        >>> over = False
        >>> while not over:
        ...     observation, reward, over, _, info = env.step(action)
        >>> print(f"{info['ratio']:.1f} times the optimum, with {info['misses']} misses")
        3.3 times the optimum, with 0 misses
    """

    choices = 3  # airtime, offload and haste
    features = FEATURES

    def __init__(
        self,
        tasks: Any = None,
        *,
        by: str | Sequence[str] | None = None,
        slot_length: float = 0.05,
        seats: int | None = None,
        energy_unit: float | None = None,
        miss_penalty: float = 10.0,
        render_mode: None = None,
        **options: Any,
    ) -> None:
        if render_mode is not None:  # trainers take a TypeError to mean that, and go on without
            raise TypeError("there is no render_mode; meco/Offloading-v1 has one")
        if "cpu_id" in options:
            raise NotCoveredError(
                "this environment does not cover shared CPUs (it was given a cpu_id); "
                "meco/Offloading-v1 takes them"
            )
        episodes = Episodes(tasks, by, options, uncovered=["cpu_id"])
        super().__init__(episodes, slot_length, seats, energy_unit, miss_penalty)

    def _observe(self, cell: Cell) -> Floats:
        return observe(cell, self.energy_unit)

    def _turns(self, cell: Cell, slot: Slot, choices: Floats) -> tuple[Turns, Turns]:
        airtime, offload, haste = choices.T
        tasks = cell.waiting
        left = cell.left[tasks]

        # What each task means to send before its deadline, and the part of it for this slot.
        least, most = cell.sending_limits(slot.time_left)
        meant = np.clip(offload * left, least, most)
        wanted = np.maximum(meant * slot.share_at(haste), np.where(slot.is_due, least, 0))

        # The tasks take their turns on the air, and each sends what its peak power allows.
        shares = np.where(wanted > 0, airtime, 0)
        seconds_per_share = slot.length / max(shares.sum(), 1)
        edges = np.minimum(slot.start + seconds_per_share * np.append(0, shares.cumsum()), slot.end)
        sent = np.minimum(wanted, cell.top_rate[tasks] * np.diff(edges))

        # A CPU works evenly on what is not meant to be sent, and at the last on all that is left.
        evenly = (left - meant) * (slot.length / slot.time_left)
        computed = np.where(slot.is_due, left - sent, evenly)
        computed = np.minimum(computed, cell.top_pace[tasks] * slot.length)

        on_air = Turns(edges[:-1], edges[1:], sent)
        on_cpu = Turns(np.full(len(tasks), slot.start), np.full(len(tasks), slot.end), computed)
        return on_air, on_cpu

    def _energy_cost(self, joules: float, before: Floats, after: Floats) -> float:
        return joules / self.energy_unit

    def _penalty_for(self, instance: Instance, missed: Ints) -> float:
        units = 1 + local_bill(instance, 0.0, missed) / self.energy_unit
        return self.miss_penalty * float(units.sum())
