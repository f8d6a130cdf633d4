"""The controller: it takes news, and plans again."""

from contextlib import suppress
from typing import Any

import numpy as np

from meco_cvx.basics.errors import InputError
from meco_cvx.display import instant
from meco_cvx.extensions.online.plans import LOCAL, NEWS, NUMBER, START, as_schedule, tasks_of
from meco_cvx.extensions.online.rules import Online
from meco_cvx.extensions.shared.known_gains import optimum
from meco_cvx.problem import (
    Floats,
    Instance,
    Radio,
    Schedule,
    Solution,
    columns,
    require_above,
    require_positive,
    require_whole,
)
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.errors import InfeasibleError
from meco_cvx.problem.radio import DEFAULT_RADIO
from meco_cvx.problem.solution import DEFAULT_TOL


class Controller:
    """A base station that a simulator steps: a task arrives, a gain changes, time advances.

    After news it solves the base problem for what is left of the known tasks and of their limits,
    and follows that plan, earliest deadline first, until the next. News at one instant is taken
    together.

    Under peak powers a plan may leave too little room for what comes next. The step that needs the
    new plan then raises `InfeasibleError`, and the clock and the old plan stay as they were.

    Args:
        gamma: for the mobiles that bring none of their own.
        now: the clock's start.
        update_probability: the chance that news leads to a new plan, or "adaptive" for the share
            of the energy still to be spent that belongs to mobiles with news. Until one is made the
            old plan goes on and a newcomer computes locally. One that cannot forces a plan.
        seed: for those draws.

    Attributes:
        now: the present instant.
        plans: how many have been made.
    """

    def __init__(
        self,
        radio: Radio = DEFAULT_RADIO,
        gamma: float = DEFAULT_GAMMA,
        *,
        now: float = 0.0,
        update_probability: float | str = 1.0,
        seed: int = 0,
    ) -> None:
        self.now, self.plans = require_above("now", now, -np.inf), 0
        self._chance = _probability(update_probability)
        self._rng = np.random.default_rng(require_whole("seed", seed, 0))
        self._blank = Instance(0, 1, 1, 1, 1, radio=radio, gamma=require_positive("gamma", gamma))
        self._number: dict[str, int] = {}
        self._names: list[str] = []
        self._arrived: list[Floats] = []
        self._changes: list[dict[str, Any]] = []
        self._done: list[Floats] = []
        self._tasks, self._plan = np.empty((NEWS + 1, 0)), np.empty((5, 0))
        self._undecided = self._forced = False

    def arrive(
        self,
        id: Any,
        deadline: float,
        bits: float,
        cycles_per_bit: float,
        gain: float,
        max_cpu_hz: float | None = None,
        vm_cycles: float | None = None,
        *,
        gamma: float | None = None,
        max_power_w: float | None = None,
        circuit_power_w: float = 0,
        weight: float = 1,
        fixed_cpu_hz: float | None = None,
    ) -> None:
        """A task arrives now. The fields are those of `Instance`.

        If it cannot finish, alone or beside the others, it is refused with `InfeasibleError`.
        """
        if str(id) in self._number:
            raise InputError(f"mobile {str(id)!r} has arrived before; each task needs its own id")
        fields = self.now, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles
        devices = max_power_w, circuit_power_w, weight, fixed_cpu_hz
        own = self._blank.gamma if gamma is None else gamma
        task = Instance(*fields, [id], self._blank.radio, own, *devices)
        task.require_solvable()
        new = tasks_of(task, len(self._names))
        self._names.append(str(id))
        try:
            if task.min_offload[0] > 0 and task.top_rate[0] < np.inf:
                self._remaining(*self._joined(new))
        except BaseException:
            self._names.pop()
            raise
        self._number[str(id)] = len(self._arrived)
        self._arrived.append(new)
        self._admit(new)

    def set_gain(self, id: Any, gain: float) -> None:
        """From now on this mobile has this gain. After its deadline that changes nothing."""
        if str(id) not in self._number:
            raise InputError(f"no mobile {str(id)!r} has arrived")
        gain, tasks = require_positive("gain", gain), self._tasks
        due = tasks[columns.DEADLINE]
        for k in np.flatnonzero((tasks[NUMBER] == self._number[str(id)]) & (due > self.now)):
            tasks[columns.GAIN, k], tasks[NEWS, k] = gain, 1
            self._changes.append({"id": str(id), "time": self.now, "gain": gain})
            self._undecided = True
            if (peak := tasks[columns.MAX_POWER, k]) < np.inf:
                with np.errstate(all="ignore"):
                    tasks[columns.TOP_RATE, k] = self._blank.radio.rate(peak, gain)
                self._forced = True  # on a weaker channel the old plan's rate could pass the peak

    @property
    def plan(self) -> Schedule:
        """What is to be sent and computed from now on, if no more news comes."""
        self._decide()
        return as_schedule(self._names, self._between(self.now, np.inf))

    def advance(self, until: float) -> Schedule:
        """Follow the plan up to this instant. Returns what was sent and computed on the way."""
        since, until = self.now, require_above("until", until, -np.inf)
        if until < since:
            raise InputError(f"time cannot go back from {since!r} s to {until!r} s")
        self._run_until(until)
        return as_schedule(self._names, self._between(since, until))

    def finish(self, tol: float = DEFAULT_TOL) -> Solution:
        """Advance to the last deadline, and certify the whole run against the offline optimum."""
        if not self._arrived:
            raise InputError("no task has arrived")
        table = np.hstack(self._arrived)
        fields = {name: table[row] for name, row in columns.ROW.items()}
        instance = self._blank.replace(ids=self._names, **fields)
        tol = require_positive("tol", tol)
        return self._solution(instance, self._complete(), tol)

    def _admit(self, new: Floats) -> None:
        """Take in checked tasks."""
        self._plan, self._tasks = self._joined(new)
        self._undecided, self._forced = True, self._forced or any(new[columns.LEAST].tolist())

    def _joined(self, new: Floats) -> tuple[Floats, Floats]:
        """The plan and the tasks with these too, which offload only what they must."""
        from meco_cvx.extensions.online.replanning import stand_by

        tasks = np.concatenate([self._tasks, new], axis=1)
        added = stand_by(tasks, self._tasks.shape[1])
        return np.concatenate([self._plan, added], axis=1), tasks

    def _run_until(self, until: float) -> None:
        if until > self.now:
            self._decide()
            self.now = until

    def _decide(self) -> None:
        if self._undecided:
            if (chance := self._chance) is None:
                from meco_cvx.extensions.online.replanning import share_with_news

                chance = share_with_news(self.now, self._plan, self._tasks, self._blank.radio)
            if self._rng.random() < chance or self._forced:
                self._replan()
            self._undecided = self._forced = False

    def _between(self, since: float, until: float) -> Floats:
        from meco_cvx.extensions.online.replanning import between

        return between(self._plan, self._tasks, since, until)

    def _remaining(self, plan: Floats, tasks: Floats) -> tuple[Floats, Floats]:
        from meco_cvx.extensions.online.replanning import remaining

        try:
            return remaining(self.now, plan, tasks, self._blank.radio, self._names)
        except InfeasibleError as error:
            raise error.within(f"for the online plan at {instant(self.now)} s") from None

    def _replan(self) -> None:
        from meco_cvx.extensions.online.replanning import best_plan

        tasks, table = self._remaining(self._plan, self._tasks)
        plan = best_plan(tasks, table, self._blank.radio, self._names)
        self._done.append(self._between(-np.inf, self.now))
        self._plan, self._tasks = plan, tasks
        self.plans += 1

    def _complete(self) -> Floats:
        self._run_until(float(self._tasks[columns.DEADLINE].max()))
        slots = np.hstack([*self._done, self._between(-np.inf, np.inf)])
        return slots[:, np.lexsort((slots[LOCAL], slots[START]))]

    def _solution(self, instance: Instance, plan: Floats, tol: float) -> Solution:
        variant = Online(instance, self._changes)
        offline = optimum(variant, min(tol, DEFAULT_TOL))
        known = offline.energy < np.inf
        least = offline.energy if known else offline.lower_bound
        details: dict[str, Any] = {"plans": self.plans, "offline_energy": least}
        details |= {} if known else {"offline_is_a_bound": True}
        solution = variant.certify(as_schedule(instance.names, plan), offline.prices, tol, details)
        details["ratio"] = solution.energy / least if least else 1.0
        return solution


def _probability(given: Any) -> float | None:
    """A number from 0 to 1, or ``None`` for the adaptive rule."""
    with suppress(TypeError, ValueError):
        if given == "adaptive":
            return None
        if 0 <= float(given) <= 1:
            return float(given)
    raise InputError(f"update_probability is from 0 to 1, or 'adaptive', not {given!r:.60}")
