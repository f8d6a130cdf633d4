"""The controller: it takes news, and plans again."""

from contextlib import suppress
from typing import Any

import numpy as np

from meco_cvx.display import instant
from meco_cvx.extensions.online.plans import (
    LOCAL,
    MOBILE,
    START,
    as_schedule,
    between,
    joules_of,
    left_at,
    rows_of,
    table_of,
)
from meco_cvx.extensions.online.rules import Online
from meco_cvx.extensions.shared.known_gains import optimum
from meco_cvx.problem import (
    Floats,
    Instance,
    Ints,
    Radio,
    Schedule,
    Solution,
    above,
    columns,
    whole,
)
from meco_cvx.problem.columns import DEFAULT_GAMMA
from meco_cvx.problem.errors import InfeasibleError, InputError
from meco_cvx.problem.radio import DEFAULT_RADIO
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve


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
        self.now, self.plans = above("now", now, -np.inf), 0
        self._chance = _probability(update_probability)
        self._rng = np.random.default_rng(whole("seed", seed, 0))
        self._blank = Instance(0, 1, 1, 1, 1, radio=radio, gamma=above("gamma", gamma))
        self._plain = True  # so far every mobile is one of the paper's
        self._number: dict[str, int] = {}
        self._names: list[str] = []
        self._tasks: list[Floats] = []
        self._changes: list[dict[str, Any]] = []
        self._done: list[Floats] = []
        self._plan = np.empty((5, 0))
        # The mobiles in the plan: their numbers, their fields as they now stand, and who has news.
        self._live, self._fields = np.empty(0), np.empty((columns.TOP_RATE, 0))
        self._news, self._undecided, self._forced = np.empty(0, bool), False, False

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
        table = table_of(task)
        if task.min_offload[0] > 0 and task.top_rate[0] < np.inf:
            alive, _, known = self._left(between(self._plan, -np.inf, self.now))
            names = [*(self._names[int(k)] for k in self._live[alive]), str(id)]
            self._require_room(self._instance(np.hstack([known, table]), names, plain=False))
        self._plain &= not task.devices and task.gamma == self._blank.gamma
        self._admit(list(task.names), table)

    def set_gain(self, id: Any, gain: float) -> None:
        """From now on this mobile has this gain. After its deadline that changes nothing."""
        if str(id) not in self._number:
            raise InputError(f"no mobile {str(id)!r} has arrived")
        gain, due = above("gain", gain), self._fields[columns.DEADLINE]
        for place in np.flatnonzero((self._live == self._number[str(id)]) & (due > self.now)):
            self._fields[columns.GAIN, place], self._news[place] = gain, True
            self._changes.append({"id": str(id), "time": self.now, "gain": gain})
            self._undecided = True
            # On a weaker channel the old plan's rate could pass the peak.
            self._forced |= bool(self._fields[columns.MAX_POWER, place] < np.inf)

    @property
    def plan(self) -> Schedule:
        """What is to be sent and computed from now on, if no more news comes."""
        self._decide()
        return as_schedule(self._names, between(self._plan, self.now, np.inf))

    def advance(self, until: float) -> Schedule:
        """Follow the plan up to this instant. Returns what was sent and computed on the way."""
        since, until = self.now, above("until", until, -np.inf)
        if until < since:
            raise InputError(f"time cannot go back from {since!r} s to {until!r} s")
        self._run_until(until)
        return as_schedule(self._names, between(self._plan, since, until))

    def finish(self, tol: float = DEFAULT_TOL) -> Solution:
        """Advance to the last deadline, and certify the whole run against the offline optimum."""
        if not self._tasks:
            raise InputError("no task has arrived")
        instance = self._instance(np.hstack(self._tasks), self._names, plain=False)
        tol = above("tol", tol)
        return self._solution(instance, self._complete(), tol)

    def _admit(self, names: list[str], table: Floats) -> None:
        """Take in checked tasks, with a stand-by plan that offloads only what it must."""
        numbers = np.arange(len(names)) + len(self._names)
        self._number.update(zip(names, numbers.tolist(), strict=True))
        self._names += names
        self._tasks.append(table)
        self._live = np.append(self._live, numbers)
        self._fields = np.hstack([self._fields, table])
        self._news = np.append(self._news, np.ones(len(names), bool))
        least, due = table[columns.LEAST], table[columns.DEADLINE]
        sending = rows_of(numbers, self.now, due, least, 0)
        computing = rows_of(numbers, self.now, due, table[columns.BITS] - least, 1)
        self._plan = np.hstack([self._plan, sending, computing])
        self._undecided, self._forced = True, self._forced or bool(least.any())

    def _run_until(self, until: float) -> None:
        if until > self.now:
            self._decide()
            self.now = until

    def _decide(self) -> None:
        if self._undecided:
            chance = self._share_with_news() if self._chance is None else self._chance
            if self._rng.random() < chance or self._forced:
                self._replan()
            self._undecided = self._forced = False

    def _share_with_news(self) -> float:
        rest = between(self._plan, self.now, np.inf)
        k = np.searchsorted(self._live, rest[MOBILE])
        with np.errstate(over="ignore", invalid="ignore"):
            joules = joules_of(rest, self._fields[:, k], self._blank.radio)
            return float(np.fmin(joules[self._news[k]].sum() / joules.sum(), 1))

    def _instance(self, table: Floats, names: list[str], plain: bool) -> Instance:
        devices = [self._blank.gamma] if plain else table[columns.GAMMA :]
        arguments: list[Any] = [*table[: columns.BETA], names, self._blank.radio, *devices]
        return Instance(*arguments)

    def _require_room(self, known: Instance) -> None:
        try:
            known.require_solvable()
        except InfeasibleError as error:
            raise error.within(f"for the online plan at {instant(self.now)} s") from None

    def _left(self, done: Floats) -> tuple[Ints, Floats, Floats]:
        rest = between(self._plan, self.now, np.inf)
        return left_at(self.now, done, rest, self._live, self._fields, self._blank.radio)

    def _replan(self) -> None:
        alive, fields, known = self._left(done := between(self._plan, -np.inf, self.now))
        live = self._live[alive]
        instance = self._instance(known, [self._names[int(k)] for k in live], self._plain)
        self._require_room(instance)
        best, deadline = solve(instance, tol=1.0), instance.deadline
        slots, kept = best.schedule, instance.bits - best.offloaded_bits
        sending = rows_of(live[slots.mobile], slots.start, slots.end, slots.bits, 0)
        cpu = np.minimum(fields[columns.MAX_CPU], fields[columns.FIXED_CPU])
        kept = np.minimum(kept, cpu * (deadline - self.now) / instance.cycles_per_bit)
        self._done.append(done)
        self._plan = np.hstack([sending, rows_of(live, self.now, deadline, kept, 1)])
        self._live, self._fields, self._news = live, fields, np.zeros(len(live), bool)
        self.plans += 1

    def _complete(self) -> Floats:
        self._run_until(float(self._fields[columns.DEADLINE].max()))
        plan = np.hstack([*self._done, self._plan])
        return plan[:, np.lexsort((plan[LOCAL], plan[START]))]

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
