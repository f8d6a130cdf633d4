"""The core of online control: it follows a plan, and makes a new one after news.

It takes tasks that are already checked. `Controller` puts a user's interface around it, and
`online` runs it over an instance. Both import it late, so that importing them loads no kernel.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.display import instant
from meco_cvx.extensions.online import replanning
from meco_cvx.extensions.online.plans import (
    LOCAL,
    NEWS,
    NUMBER,
    PLAN_ROWS,
    START,
    TASK_ROWS,
    as_schedule,
)
from meco_cvx.extensions.shared.answer import certified
from meco_cvx.extensions.shared.known_gains import needs_a_model, optimum
from meco_cvx.features.gains.online import Online
from meco_cvx.problem import (
    Floats,
    InfeasibleError,
    InputError,
    Radio,
    Schedule,
    Solution,
    columns,
    require_whole,
)
from meco_cvx.problem.solution import DEFAULT_TOL


class UpdateRule:
    """Draws whether news leads to a new plan. The arguments are those of `Controller`."""

    def __init__(self, update_probability: Any, seed: int) -> None:
        self._probability = _read_probability(update_probability)
        self._rng = np.random.default_rng(require_whole("seed", seed, 0))

    def draw(self, now: float, plan: Floats, tasks: Floats, radio: Radio) -> bool:
        probability = self._probability
        if probability is None:
            probability = replanning.share_with_news(now, plan, tasks, radio)
        return self._rng.random() < probability


def _read_probability(given: Any) -> float | None:
    """A number from 0 to 1, or ``None`` for the adaptive rule."""
    with suppress(TypeError, ValueError):
        if given == "adaptive":
            return None
        if 0 <= float(given) <= 1:
            return float(given)
    raise InputError(f"update_probability is from 0 to 1, or 'adaptive', not {given!r:.60}")


class Planner:
    """The tasks that are known, the plan for them, and what earlier plans have done.

    News is only noted when it comes. It is acted on when time passes or the plan is asked for, so
    that all the news of one instant is taken together.

    Attributes:
        now: the present instant, in seconds.
        names: the mobiles' ids, by their `NUMBER`. The caller adds to it before it admits a task.
        plans_made: how many there have been.
    """

    def __init__(self, radio: Radio, now: float, rule: UpdateRule, names: list[str]) -> None:
        self.now = now
        self.names = names
        self.plans_made = 0
        self._radio = radio
        self._rule = rule
        self._tasks = np.empty((TASK_ROWS, 0))
        self._plan = np.empty((PLAN_ROWS, 0))
        self._past_slots: list[Floats] = []  # of each earlier plan, as far as it was followed
        self._has_news = False
        self._must_replan = False

    def require_room_for(self, new_tasks: Floats) -> None:
        """Raise `InfeasibleError` if these do not fit beside the others. Nothing is changed."""
        self._remainder(*self._joined_by(new_tasks))

    def admit(self, new_tasks: Floats) -> None:
        """Take in tasks that arrive now."""
        self._plan, self._tasks = self._joined_by(new_tasks)
        self._has_news = True
        must_offload = any(new_tasks[columns.MIN_OFFLOAD].tolist())
        if must_offload:
            self._must_replan = True

    def set_gain(self, number: int, gain: float) -> bool:
        """Change a mobile's gain from now on. Returns False if its deadline has passed."""
        tasks = self._tasks
        is_live = (tasks[NUMBER] == number) & (tasks[columns.DEADLINE] > self.now)
        if not is_live.any():
            return False
        task = tasks[:, is_live.argmax()]
        task[columns.GAIN] = gain
        task[NEWS] = 1
        self._has_news = True
        peak_power = task[columns.MAX_POWER]
        if peak_power < np.inf:
            with np.errstate(all="ignore"):
                task[columns.TOP_RATE] = self._radio.rate(peak_power, gain)
            self._must_replan = True  # on a weaker channel the old plan's rate could pass the peak
        return True

    def act_on_news(self) -> None:
        """Make a new plan if there is news, and either the rule draws one or it is needed."""
        if not self._has_news:
            return
        is_drawn = self._rule.draw(self.now, self._plan, self._tasks, self._radio)
        if is_drawn or self._must_replan:
            self._replan()
        self._has_news = False
        self._must_replan = False

    def run_until(self, until: float) -> None:
        if until > self.now:
            self.act_on_news()
            self.now = until

    def run_to_end(self) -> Schedule:
        """Advance to the last deadline. Returns all the slots of the run, in order of time."""
        self.run_until(float(self._tasks[columns.DEADLINE].max()))
        slots = np.hstack([*self._past_slots, self._slots_between(-np.inf, np.inf)])
        order = np.lexsort((slots[LOCAL], slots[START]))
        return as_schedule(self.names, slots[:, order])

    def schedule_between(self, since: float, until: float) -> Schedule:
        """A part of the current plan."""
        return as_schedule(self.names, self._slots_between(since, until))

    def _slots_between(self, since: float, until: float) -> Floats:
        return replanning.slots_between(self._plan, self._tasks, since, until)

    def _joined_by(self, new_tasks: Floats) -> tuple[Floats, Floats]:
        """The plan and the tasks with these too, which offload only what they must."""
        tasks = np.concatenate([self._tasks, new_tasks], axis=1)
        new_slots = replanning.default_plan(tasks, self._tasks.shape[1])
        plan = np.concatenate([self._plan, new_slots], axis=1)
        return plan, tasks

    def _remainder(self, plan: Floats, tasks: Floats) -> replanning.Remainder:
        try:
            return replanning.remainder_at(self.now, plan, tasks, self._radio, self.names)
        except InfeasibleError as error:
            raise error.within(f"for the online plan at {instant(self.now)} s") from None

    def _replan(self) -> None:
        remainder = self._remainder(self._plan, self._tasks)
        plan = replanning.best_plan(remainder, self._radio, self.names)
        # Nothing is changed before this point, so an error leaves the old plan in force.
        self._past_slots.append(self._slots_between(-np.inf, self.now))
        self._plan = plan
        self._tasks = remainder.tasks
        self.plans_made += 1


def certify_run(feature: Online, schedule: Schedule, plans_made: int, tol: float) -> Solution:
    """A run's schedule as a solution, with the bound and the energy of the offline optimum."""
    offline = optimum(feature, min(tol, DEFAULT_TOL))
    is_known = offline.energy < np.inf
    least = offline.energy if is_known else offline.lower_bound
    details: dict[str, Any] = {"plans": plans_made, "offline_energy": least}
    if needs_a_model(feature):
        details["offline_is_a_bound"] = not is_known
    schedule.names = feature.instance.names
    solution = certified(feature, schedule, offline.prices, tol, details)
    ratio = solution.energy / least if least else 1.0
    return replace(solution, details=details | {"ratio": ratio})
