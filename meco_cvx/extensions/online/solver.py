"""The controller, and a run of it over a whole instance."""

from contextlib import suppress
from typing import Any

import numpy as np

from meco_cvx.extensions.online.rules import Online
from meco_cvx.extensions.shared.known_gains import optimum
from meco_cvx.extensions.shared.pairs import MAX_PAIRS, require_within
from meco_cvx.extensions.shared.variant import require_instance
from meco_cvx.problem import Floats, Instance, Radio, Schedule, Solution, above, columns, whole
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.instance import DEFAULT_GAMMA
from meco_cvx.problem.radio import DEFAULT_RADIO
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

# Rows of a plan, which has one column a slot. A mobile is its number in order of arrival.
MOBILE, START, END, BITS, LOCAL = range(5)


def online(
    instance: Instance,
    *,
    update_probability: float | str = 1.0,
    seed: int = 0,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Run a `Controller` over an instance. ``lower_bound`` is that of the offline optimum.

    ``details["ratio"]`` is the energy over that optimum. The options are the controller's.
    """
    require_instance(instance).require_solvable()
    instants, first = np.unique(np.sort(instance.arrival), return_index=True)
    plans = np.diff(np.searchsorted(instants, [instance.arrival, instance.deadline]), axis=0)
    require_within(int(plans.sum()), MAX_PAIRS // 2, "(mobile, plan) pairs", "split it in time")
    options: dict[str, Any] = {"update_probability": update_probability, "seed": seed}
    controller = Controller(instance.radio, instance.gamma, now=instants[0], **options)
    order, tol = np.argsort(instance.arrival, kind="stable"), above("tol", tol)
    for instant, group in zip(instants.tolist(), np.split(order, first[1:]), strict=True):
        controller._run_until(instant)
        controller._admit([instance.names[k] for k in group], instance.table[:, group])
    plan = controller._complete()
    plan[MOBILE] = order[plan[MOBILE].astype(np.int64)]
    return controller._solution(instance, plan, tol)


class Controller:
    """A base station that a simulator steps: a task arrives, a gain changes, time advances.

    After news it solves the base problem for what is left of the known tasks and of their limits,
    and follows that plan, earliest deadline first, until the next. News at one instant is taken
    together.

    Args:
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
        self._blank = Instance(0, 1, 1, 1, 1, radio=radio, gamma=gamma)
        self._number: dict[str, int] = {}
        self._names: list[str] = []
        self._tasks: list[Floats] = []
        self._changes: list[dict[str, Any]] = []
        self._done: list[Floats] = []
        self._plan = np.empty((5, 0))
        # The mobiles in the plan: their numbers, their fields as they now stand, and who has news.
        self._live, self._fields = np.empty(0), np.empty((columns.BETA, 0))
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
    ) -> None:
        """A task arrives now. One that cannot finish raises `InfeasibleError`, and is not taken."""
        if str(id) in self._number:
            raise InputError(f"mobile {str(id)!r} has arrived before; each task needs its own id")
        fields = self.now, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles
        task = Instance(*fields, [id], self._blank.radio, self._blank.gamma)
        task.require_solvable()
        self._admit(list(task.names), task.table)

    def set_gain(self, id: Any, gain: float) -> None:
        """From now on this mobile has this gain. After its deadline that changes nothing."""
        if str(id) not in self._number:
            raise InputError(f"no mobile {str(id)!r} has arrived")
        gain, due = above("gain", gain), self._fields[columns.DEADLINE]
        for place in np.flatnonzero((self._live == self._number[str(id)]) & (due > self.now)):
            self._fields[columns.GAIN, place], self._news[place] = gain, True
            self._changes.append({"id": str(id), "time": self.now, "gain": gain})
            self._undecided = True

    @property
    def plan(self) -> Schedule:
        """What is to be sent and computed from now on, if no more news comes."""
        self._decide()
        return _schedule(self._names, _between(self._plan, self.now, np.inf))

    def advance(self, until: float) -> Schedule:
        """Follow the plan up to this instant. Returns what was sent and computed on the way."""
        since, until = self.now, above("until", until, -np.inf)
        if until < since:
            raise InputError(f"time cannot go back from {since!r} s to {until!r} s")
        self._run_until(until)
        return _schedule(self._names, _between(self._plan, since, until))

    def finish(self, tol: float = DEFAULT_TOL) -> Solution:
        """Advance to the last deadline, and certify the whole run against the offline optimum."""
        if not self._tasks:
            raise InputError("no task has arrived")
        fields = dict(zip(columns.FIELDS, np.hstack(self._tasks), strict=True))
        instance, tol = self._blank.replace(ids=self._names, **fields), above("tol", tol)
        return self._solution(instance, self._complete(), tol)

    def _admit(self, names: list[str], table: Floats) -> None:
        """Take in checked tasks, with a stand-by plan that offloads only what it must."""
        numbers = np.arange(len(names)) + len(self._names)
        self._number.update(zip(names, numbers.tolist(), strict=True))
        self._names += names
        self._tasks.append(table[: columns.BETA])
        self._live = np.append(self._live, numbers)
        self._fields = np.hstack([self._fields, table[: columns.BETA]])
        self._news = np.append(self._news, np.ones(len(names), bool))
        least, due = table[columns.LEAST], table[columns.DEADLINE]
        sending = _rows(numbers, self.now, due, least, 0)
        computing = _rows(numbers, self.now, due, table[columns.BITS] - least, 1)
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
        mobile, start, end, bits, local = _between(self._plan, self.now, np.inf)
        k, rate = np.searchsorted(self._live, mobile), bits / (end - start)
        computing = self._blank.gamma * (rate * self._fields[columns.CYCLES, k]) ** 3
        with np.errstate(over="ignore", invalid="ignore"):
            sending = self._blank.radio.power(rate, self._fields[columns.GAIN, k])
            joules = (end - start) * np.where(local, computing, sending)
            return float(np.fmin(joules[self._news[k]].sum() / joules.sum(), 1))

    def _replan(self) -> None:
        done, rest = _between(self._plan, -np.inf, self.now), _between(self._plan, self.now, np.inf)

        def totals(plan: Floats, local: int) -> Floats:
            k = np.searchsorted(self._live, plan[MOBILE])
            bits = plan[BITS] * (plan[LOCAL] == local)
            return np.bincount(k, bits, len(self._live)).astype(float)

        fields, to_send, to_compute = self._fields.copy(), totals(rest, 0), totals(rest, 1)
        fields[columns.ARRIVAL], fields[columns.BITS] = self.now, to_send + to_compute
        # Rounding must not make the old plan break the limits that are left.
        cycles = fields[columns.CYCLES]
        vm = fields[columns.VM_CYCLES] - totals(done, 0) * cycles
        fields[columns.VM_CYCLES] = np.maximum(vm, to_send * cycles)
        alive = fields[columns.DEADLINE] > self.now
        live, fields = self._live[alive], fields[:, alive]
        _, deadline, bits, cycles, gain, cpu, vm = fields
        speed = (to_compute * np.where(to_send > 0, 1, 1 + 1e-15))[alive] / (deadline - self.now)
        known = self.now, deadline, bits, cycles, gain, np.maximum(cpu, speed * cycles), vm
        names = [self._names[int(k)] for k in live]
        best = solve(Instance(*known, names, self._blank.radio, self._blank.gamma), tol=1.0)
        slots, kept = best.schedule, bits - best.offloaded_bits
        sending = _rows(live[slots.mobile], slots.start, slots.end, slots.bits, 0)
        kept = np.minimum(kept, cpu * (deadline - self.now) / cycles)
        self._plan = np.hstack([sending, _rows(live, self.now, deadline, kept, 1)])
        self._live, self._fields, self._news = live, fields, np.zeros(len(live), bool)
        self._done.append(done)
        self.plans += 1

    def _complete(self) -> Floats:
        self._run_until(float(self._fields[columns.DEADLINE].max()))
        plan = np.hstack([*self._done, self._plan])
        return plan[:, np.lexsort((plan[LOCAL], plan[START]))]

    def _solution(self, instance: Instance, plan: Floats, tol: float) -> Solution:
        variant = Online(instance, self._changes)
        offline = optimum(variant, min(tol, DEFAULT_TOL))
        details: dict[str, Any] = {"plans": self.plans, "offline_energy": offline.energy}
        solution = variant.certify(_schedule(instance.names, plan), offline.prices, tol, details)
        details["ratio"] = solution.energy / offline.energy if offline.energy else 1.0
        return solution


def _probability(given: Any) -> float | None:
    """A number from 0 to 1, or ``None`` for the adaptive rule."""
    with suppress(TypeError, ValueError):
        if given == "adaptive":
            return None
        if 0 <= float(given) <= 1:
            return float(given)
    raise InputError(f"update_probability is from 0 to 1, or 'adaptive', not {given!r:.60}")


def _rows(mobile: Any, start: Any, end: Any, bits: Floats, local: int) -> Floats:
    plan = np.empty((5, len(bits)))
    plan[MOBILE], plan[START], plan[END], plan[BITS], plan[LOCAL] = mobile, start, end, bits, local
    return plan[:, bits > 0]


def _between(plan: Floats, since: float, until: float) -> Floats:
    """The part of a plan that lies between two instants."""
    start, end = np.maximum(plan[START], since), np.minimum(plan[END], until)
    bits = plan[BITS] * ((end - start) / (plan[END] - plan[START]))
    return np.array([plan[MOBILE], start, end, bits, plan[LOCAL]])[:, end > start]


def _schedule(names: Any, plan: Floats) -> Schedule:
    mobile, start, end, bits, local = plan
    return Schedule.indexed(names, mobile.astype(np.int64), start, end, bits, local > 0)
