"""The environment: spaces, rewards, and the verdict at the end of an episode."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import ArrayLike, NDArray

from meco_cvx.check.laws import local_bill
from meco_cvx.gym.cell import Cell
from meco_cvx.gym.episodes import Episodes
from meco_cvx.gym.observation import FEATURES, observe
from meco_cvx.problem import InputError, Instance, as_floats, log, require_positive, require_whole
from meco_cvx.solving.solve import solve

Observation = NDArray[np.float32]
Info = dict[str, Any]

_CHOICES = 3  # for each seat: airtime, offload, haste


class Offloading(gymnasium.Env[Observation, ArrayLike]):
    """A base station decides slot by slot, and ends with the certified optimum of that episode.

    Args:
        tasks: a table as `read_instance` takes it, an instance, or a list of instances. Without
            it, each episode is a `random_instance`.
        by: the table's column, or columns, that tell its episodes apart.
        slot_length: in seconds.
        seats: how many waiting tasks are seen and steered; by default, as many as can wait.
        energy_unit: the joules for which the reward is −1; by default, about a task's.
        miss_penalty: a missed task costs this times one unit plus its all-local energy.
        options: those of `random_instance`, or for a table those of `read_instance`.
    """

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
            raise TypeError("there is no render_mode; meco.plots draws an episode's schedule")
        self.slot_length = require_positive("slot_length", slot_length)
        self.miss_penalty = (
            0.0 if miss_penalty == 0 else require_positive("miss_penalty", miss_penalty)
        )
        self._episodes = episodes = Episodes(tasks, by, options)
        self.seats = episodes.most_waiting if seats is None else require_whole("seats", seats, 1)
        unit = episodes.usual_energy if energy_unit is None else energy_unit
        self.energy_unit = require_positive("energy_unit", unit)
        self.observation_space = gymnasium.spaces.Box(0, 1, (self.seats * FEATURES,))
        self.action_space = gymnasium.spaces.Box(-1, 1, (self.seats * _CHOICES,))
        self._cell: Cell | None = None
        self._warned = False

    @property
    def waiting(self) -> Instance | None:
        """What is left of the waiting tasks, in SI units and in the order of their seats."""
        return self._cell.remaining() if self._cell else None

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        if options:
            raise InputError(f"reset takes no options, but got {', '.join(map(str, options))}")
        super().reset(seed=seed)
        number = int(self.np_random.integers(2**63)) if seed is None else seed
        self._cell = cell = Cell(self._episodes.get(number), self.slot_length)
        self._energy = self._penalty = 0.0
        self._missed: list[str] = []
        return observe(cell, self.seats, self.energy_unit), self._info(cell)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        if (cell := self._cell) is None:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset")
        choices = np.zeros((len(cell.waiting), _CHOICES))  # a task with no seat computes locally
        choices[: self.seats] = self._checked(action)[: len(choices)]
        joules, missed = cell.run_slot(*choices.T)
        penalty = 0.0
        if len(missed):
            sizes = 1 + local_bill(cell.instance, 0.0, missed) / self.energy_unit
            penalty = self.miss_penalty * float(sizes.sum())
            self._missed += [cell.instance.names[k] for k in missed]
        self._energy, self._penalty = self._energy + joules, self._penalty + penalty
        info, over = self._info(cell), not len(cell.waiting)
        if over:
            info, self._cell = info | self._verdict(cell), None
        reward = -joules / self.energy_unit - penalty
        return observe(cell, self.seats, self.energy_unit), reward, over, False, info

    def _checked(self, action: ArrayLike) -> NDArray[np.float64]:
        """A row of numbers from 0 to 1 for each seat."""
        values, rows = as_floats("the action", action), (self.seats, _CHOICES)
        if values.shape not in (self.action_space.shape, rows):
            raise InputError(
                f"the action must have the shape {self.action_space.shape} or {rows}, "
                f"not {values.shape}"
            )
        if np.isnan(values).any():
            raise InputError(f"the action holds NaN, at index {np.isnan(values).argmax()}")
        return np.asarray((values.reshape(rows).clip(-1, 1) + 1) / 2)

    def _info(self, cell: Cell) -> Info:
        unseated = max(len(cell.waiting) - self.seats, 0)
        if unseated and not self._warned:
            log.warning(f"more than seats={self.seats} tasks wait; the rest compute locally")
            self._warned = True
        return {"time": cell.now, "unseated": unseated, "misses": len(self._missed)}

    def _verdict(self, cell: Cell) -> Info:
        best = solve(cell.instance, "exact")
        ratio = self._energy / best.energy if best.energy else 1.0
        return {
            "instance": cell.instance,
            "schedule": cell.schedule(),
            "energy": self._energy,
            "optimum": best.energy,
            "lower_bound": best.lower_bound,
            "ratio": np.inf if self._missed else ratio,
            "missed": tuple(self._missed),
            "penalty": self._penalty,
            "energy_unit": self.energy_unit,
        }
