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
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Ints,
    as_floats,
    log,
    require_positive,
    require_whole,
)
from meco_cvx.solving.solve import solve

Observation = NDArray[np.float32]
Info = dict[str, Any]

_CHOICES = 3  # for each seat: airtime, offload, haste


class Offloading(gymnasium.Env[Observation, ArrayLike]):
    """A base station decides slot by slot, and ends with the certified optimum of that episode.

    Make it with ``gymnasium.make("meco_cvx.gym:meco/Offloading-v0", ...)``. docs/learning.md
    defines the action, the observation, the reward and the keys of ``info``.

    Args:
        tasks: a table as `read_instance` takes it, an instance, or a list of instances. Without
            it, each episode is a `random_instance`.
        by: the table's column, or columns, that tell its episodes apart.
        slot_length: in seconds.
        seats: how many waiting tasks are seen and steered; by default, as many as can wait.
        energy_unit: the joules for which the reward is −1; by default, about a task's.
        miss_penalty: a missed task costs this times one unit plus its all-local energy.
        options: those of `random_instance`, or for a table those of `read_instance`.

    Raises:
        InputError: an option is out of range or would have no effect, the table is bad, or tasks
            share a CPU.
        InfeasibleError: one of your episodes has no feasible schedule.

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
        self.miss_penalty = 0.0
        if miss_penalty != 0:
            self.miss_penalty = require_positive("miss_penalty", miss_penalty)
        self._episodes = Episodes(tasks, by, options)
        if seats is None:
            seats = self._episodes.most_waiting
        self.seats = require_whole("seats", seats, 1)
        if energy_unit is None:
            energy_unit = self._episodes.usual_energy
        self.energy_unit = require_positive("energy_unit", energy_unit)

        self.observation_space = gymnasium.spaces.Box(0, 1, (self.seats * FEATURES,))
        self.action_space = gymnasium.spaces.Box(-1, 1, (self.seats * _CHOICES,))
        self._cell: Cell | None = None  # None between episodes
        self._has_warned_of_seats = False

    @property
    def waiting(self) -> Instance | None:
        """What is left of the waiting tasks, in SI units and in the order of their seats."""
        return self._cell.remaining() if self._cell else None

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Observation, Info]:
        """Begin an episode, and return its first observation and ``info``.

        With a ``seed`` it is ``random_instance(seed)``, or your own episode of that number, modulo
        how many there are. Without, the environment's generator chooses. No ``options`` are taken.
        """
        if options:
            raise InputError(f"reset takes no options, but got {', '.join(map(str, options))}")
        super().reset(seed=seed)
        number = int(self.np_random.integers(2**63)) if seed is None else seed
        cell = Cell(self._episodes.get(number), self.slot_length)
        self._cell = cell
        self._energy = 0.0
        self._penalty = 0.0
        self._missed: list[str] = []
        return observe(cell, self.seats, self.energy_unit), self._info(cell)

    def step(self, action: ArrayLike) -> tuple[Observation, float, bool, bool, Info]:
        """Run one slot.

        Args:
            action: airtime, offload and haste for each seat, each from −1 to 1. Values beyond
                are cut to that range. The array may be flat, or have a row for each seat.

        Returns:
            The observation, the reward, whether the episode is over, False (none is truncated),
            and ``info``. The last ``info`` holds the episode's schedule, energy and optimum.

        Raises:
            InputError: the action has another shape, or holds NaN.
            gymnasium.error.ResetNeeded: no episode is running.
        """
        cell = self._cell
        if cell is None:
            raise gymnasium.error.ResetNeeded("no episode is running; call reset")
        choices = np.zeros((len(cell.waiting), _CHOICES))  # a task with no seat computes locally
        choices[: self.seats] = self._choices_by_seat(action)[: len(choices)]
        airtime, offload, haste = choices.T
        joules, missed = cell.run_slot(airtime, offload, haste)

        penalty = self._penalty_for(cell.instance, missed)
        reward = -joules / self.energy_unit - penalty
        self._energy += joules
        self._penalty += penalty
        self._missed += [cell.instance.names[task] for task in missed]

        info = self._info(cell)
        is_over = not len(cell.waiting)
        if is_over:
            info |= self._verdict(cell)
            self._cell = None
        return observe(cell, self.seats, self.energy_unit), reward, is_over, False, info

    def _choices_by_seat(self, action: ArrayLike) -> Floats:
        """The action, checked, as a row of numbers from 0 to 1 for each seat."""
        values = as_floats("the action", action)
        by_seat = (self.seats, _CHOICES)
        if values.shape not in (self.action_space.shape, by_seat):
            raise InputError(
                f"the action must have the shape {self.action_space.shape} or {by_seat}, "
                f"not {values.shape}"
            )
        if np.isnan(values).any():
            raise InputError(f"the action holds NaN, at index {np.isnan(values).argmax()}")
        return np.asarray((values.reshape(by_seat).clip(-1, 1) + 1) / 2)

    def _penalty_for(self, instance: Instance, missed: Ints) -> float:
        if not len(missed):
            return 0.0
        units = 1 + local_bill(instance, 0.0, missed) / self.energy_unit
        return self.miss_penalty * float(units.sum())

    def _info(self, cell: Cell) -> Info:
        unseated = max(len(cell.waiting) - self.seats, 0)
        if unseated and not self._has_warned_of_seats:
            log.warning(f"more than seats={self.seats} tasks wait; the rest compute locally")
            self._has_warned_of_seats = True
        return {"time": cell.now, "unseated": unseated, "misses": len(self._missed)}

    def _verdict(self, cell: Cell) -> Info:
        """What the last ``info`` of an episode adds."""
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
