"""``meco/Offloading-v1``: the policy chooses bits, airtime follows them, and no miss pays."""

from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np
from numpy.typing import NDArray

from meco_cvx.gym.cell import Cell, Slot, Turns
from meco_cvx.gym.environment import Environment, Info
from meco_cvx.gym.episodes import Episodes, require_known_options
from meco_cvx.gym.observation import FEATURES, observe, squashed
from meco_cvx.gym.steering import Steering
from meco_cvx.problem import Floats, InputError, Instance, Ints

_LOG_RANGE = 10.0  # a task's cost levels off where the logarithm of its energy passes this
_UNITS_A_LOCAL_TASK = 100  # by default, since offloading often saves about this factor
_PIXELS_AN_INCH = 80


class Offloading(Environment):
    """A base station decides slot by slot, and ends with the certified optimum of that episode.

    Make it with ``gymnasium.make("meco_cvx.gym:meco/Offloading-v1", ...)``. docs/learning.md
    defines the action, the observation, the reward and the keys of ``info``.

    Args:
        tasks: a table as `read_instance` takes it, an instance, or a list of instances. Without
            it, each episode is a `random_instance`.
        by: the table's column, or columns, that tell its episodes apart.
        slot_length: in seconds.
        seats: how many waiting tasks are seen and steered; by default, as many as can wait.
        energy_unit: the joules from which a task's cost grows only as their logarithm; by
            default, about a hundredth of those of computing a task locally.
        miss_penalty: what a missed task costs, beyond the most that an episode's energy can.
        render_mode: "rgb_array", for `render`.
        options: those of `random_instance` and ``cpu_id``, or for a table those of `read_instance`.

    Raises:
        InputError: an option is unknown, out of range or would have no effect, or the table is bad.
        InfeasibleError: one of your episodes has no feasible schedule.

    Example:
        The middle of the action space follows an even plan for the tasks that wait:

        >>> import gymnasium
        >>> env = gymnasium.make("meco_cvx.gym:meco/Offloading-v1", mobiles=5)
        >>> observation, info = env.reset(seed=0)
        >>> over = False
        >>> while not over:
        ...     observation, reward, over, _, info = env.step([0, 0] * env.unwrapped.seats)
        >>> print(f"{info['ratio']:.1f} times the optimum, with {info['misses']} misses")
        1.1 times the optimum, with 0 misses
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 10}  # noqa: RUF012
    choices = 2  # offload and haste
    features = FEATURES + 4

    def __init__(
        self,
        tasks: Any = None,
        *,
        by: str | Sequence[str] | None = None,
        slot_length: float = 0.05,
        seats: int | None = None,
        energy_unit: float | None = None,
        miss_penalty: float = 10.0,
        render_mode: str | None = None,
        **options: Any,
    ) -> None:
        if render_mode not in (None, "rgb_array"):
            raise InputError(f"render_mode must be 'rgb_array' or None, not {render_mode!r:.60}")
        self.render_mode = render_mode
        require_known_options(options, are_drawn=tasks is None)
        episodes = Episodes(tasks, by, options)
        if energy_unit is None:
            energy_unit = episodes.usual_energy / _UNITS_A_LOCAL_TASK
        super().__init__(episodes, slot_length, seats, energy_unit, miss_penalty)

    def render(self) -> NDArray[np.uint8] | None:
        """The episode's timetable so far, beside the optimal one, as rows of RGB pixels.

        Without a ``render_mode`` it warns and returns ``None``, as Gymnasium's environments do.
        """
        if self.render_mode is None:
            gymnasium.logger.warn("render needs gymnasium.make(..., render_mode='rgb_array')")
            return None
        if self._cell is None:
            raise gymnasium.error.ResetNeeded("no episode has begun; call reset")
        from meco_cvx.plots.beside import episode_figure
        from meco_cvx.plots.canvas import pixels

        now = self._cell.now if self._is_running else None
        schedule = self._cell.schedule()
        figure = episode_figure(schedule, self._energy, self._missed, self._optimum(), now)
        return pixels(figure, _PIXELS_AN_INCH)

    def _begin(self, cell: Cell) -> None:
        self._steering = Steering(cell)

    def _observe(self, cell: Cell) -> Floats:
        plan = self._steering.plan
        planned_share = np.clip(plan.bits / cell.left[cell.waiting], 0, 1)
        air_share = np.minimum(plan.air_share, 1)
        spent = squashed(cell.spent[cell.waiting] / self.energy_unit)
        own = planned_share, air_share, self._steering.cpu_shares, spent
        return np.vstack([observe(cell, self.energy_unit), *own])

    def _turns(self, cell: Cell, slot: Slot, choices: Floats) -> tuple[Turns, Turns]:
        offload, haste = choices.T
        return self._steering.turns(slot, offload, haste)

    def _energy_cost(self, joules: float, before: Floats, after: Floats) -> float:
        return float((self._cost_of(after) - self._cost_of(before)).sum())

    def _cost_of(self, spent: Floats) -> Floats:
        """From 0 to 1 for each task. It is of the task's whole energy, so that no burst pays."""
        return np.tanh(np.log1p(spent / self.energy_unit) / _LOG_RANGE)

    def _penalty_for(self, instance: Instance, missed: Ints) -> float:
        most_for_energy = self._episodes.most_tasks
        return (most_for_energy + self.miss_penalty) * len(missed)

    def _info(self, cell: Cell) -> Info:
        return super()._info(cell) | {"energy": self._energy}
