"""The online controller as a simulator sees it. It checks the news, and passes it to a planner."""

from typing import Any

import numpy as np

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.extensions.online.plans import WITHOUT_SHARED_CPUS, tasks_of
from meco_cvx.features.gains.online import Online
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Radio,
    Schedule,
    Solution,
    columns,
    require_above,
    require_positive,
)
from meco_cvx.problem.columns import DEFAULT_GAMMA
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
        radio: the law of transmit power, for all mobiles.
        gamma: the CPU's constant γ, in joules a cycle at 1 Hz, for the mobiles that bring none.
        now: the clock's start, in seconds.
        update_probability: the chance that news leads to a new plan, or "adaptive" for the share
            of the energy still to be spent that belongs to mobiles with news. Until one is made the
            old plan goes on and a newcomer computes locally. One that cannot forces a plan.
        seed: for those draws.

    Raises:
        InputError: an argument is out of range.

    Example:
        >>> from meco_cvx.extensions import Controller
        >>> controller = Controller()
        >>> controller.arrive("camera", deadline=0.8, bits=58e3, cycles_per_bit=1200, gain=1e-3)
        >>> done = controller.advance(0.3)
        >>> sorted((slot.kind, slot.end) for slot in done)
        [('local', 0.3), ('offload', 0.3)]
        >>> controller.arrive("phone", deadline=0.6, bits=27e3, cycles_per_bit=700, gain=9e-4)
        >>> solution = controller.finish()
        >>> controller.now, controller.plans
        (0.8, 2)
        >>> round(solution.details["ratio"], 2)  # over the optimum with foresight
        1.16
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
        from meco_cvx.extensions.online.planner import Planner, UpdateRule

        now = require_above("now", now, -np.inf)
        rule = UpdateRule(update_probability, seed)
        gamma = require_positive("gamma", gamma)
        # It checks the radio now, and is the pattern for the instance of the whole run.
        self._template = Instance(0, 1, 1, 1, 1, radio=radio, gamma=gamma)
        self._planner = Planner(self._template.radio, now, rule, names=[])
        self._number_of: dict[str, int] = {}
        self._arrivals: list[Floats] = []  # each task as it came
        self._task_on_cpu: dict[str, str] = {}  # by cpu_id
        self._gain_changes: list[dict[str, Any]] = []

    @property
    def now(self) -> float:
        """The present instant, in seconds."""
        return self._planner.now

    @property
    def plans(self) -> int:
        """How many plans have been made."""
        return self._planner.plans_made

    @property
    def plan(self) -> Schedule:
        """What is to be sent and computed from now on, if no more news comes."""
        self._planner.act_on_news()
        return self._planner.schedule_between(self.now, np.inf)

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
        cpu_id: str | float | None = None,
    ) -> None:
        """A task arrives now. If it is refused, the controller stays as it was.

        Args:
            id: its name, which no earlier task may have had.
            deadline: an instant on the controller's clock, in seconds.
            bits: the task's size. This and the other fields are those of `Instance`, in SI units.
            cpu_id: no earlier task may have had this either, since a plan cannot share a CPU.

        Raises:
            InputError: the id or the CPU is taken, or a field is out of range.
            InfeasibleError: the task cannot finish, alone or beside the others.
        """
        name = str(id)
        if name in self._number_of:
            raise InputError(f"mobile {name!r} has arrived before; each task needs its own id")
        mobile = Instance(
            arrival=self.now,
            deadline=deadline,
            bits=bits,
            cycles_per_bit=cycles_per_bit,
            gain=gain,
            max_cpu_hz=max_cpu_hz,
            vm_cycles=vm_cycles,
            ids=[id],
            radio=self._template.radio,
            gamma=self._template.gamma if gamma is None else gamma,
            max_power_w=max_power_w,
            circuit_power_w=circuit_power_w,
            weight=weight,
            fixed_cpu_hz=fixed_cpu_hz,
            cpu_id=cpu_id,
        )
        (cpu,) = mobile.cpu_id or (None,)
        if cpu in self._task_on_cpu:
            raise NotCoveredError(
                f"online control does not cover shared CPUs (several tasks have the cpu_id "
                f"{cpu!r}); {WITHOUT_SHARED_CPUS}"
            )
        mobile.require_solvable()
        number = len(self._arrivals)
        task = tasks_of(mobile, number)

        planner = self._planner
        needs_airtime = mobile.min_offload[0] > 0 and mobile.top_rate[0] < np.inf
        planner.names.append(name)  # first, so that a refusal can name it
        try:
            if needs_airtime:
                planner.require_room_for(task)
        except BaseException:
            planner.names.pop()
            raise
        self._number_of[name] = number
        if cpu is not None:
            self._task_on_cpu[cpu] = name
        self._arrivals.append(task)
        planner.admit(task)

    def set_gain(self, id: Any, gain: float) -> None:
        """From now on this mobile has this linear power gain. After its deadline it is ignored.

        Raises:
            InputError: no such mobile has arrived, or the gain is not positive.
        """
        name = str(id)
        if name not in self._number_of:
            raise InputError(f"no mobile {name!r} has arrived")
        gain = require_positive("gain", gain)
        took_effect = self._planner.set_gain(self._number_of[name], gain)
        if took_effect:
            self._gain_changes.append({"id": name, "time": self.now, "gain": gain})

    def advance(self, until: float) -> Schedule:
        """Follow the plan up to the instant ``until``, in seconds.

        Returns:
            What was sent and computed on the way.

        Raises:
            InputError: that instant has passed.
            InfeasibleError: a new plan is needed, and none keeps the peak powers.
        """
        since = self.now
        until = require_above("until", until, -np.inf)
        if until < since:
            raise InputError(f"time cannot go back from {since!r} s to {until!r} s")
        self._planner.run_until(until)
        return self._planner.schedule_between(since, until)

    def finish(self, tol: float = DEFAULT_TOL) -> Solution:
        """Advance to the last deadline, and certify the whole run against the offline optimum.

        Args:
            tol: the relative gap within which the status is "optimal".

        Returns:
            A solution like that of `online`, for an instance of all the tasks that have arrived.

        Raises:
            InputError: no task has arrived.
            InfeasibleError: as for `advance`.
        """
        from meco_cvx.extensions.online.planner import certify_run

        if not self._arrivals:
            raise InputError("no task has arrived")
        table = np.hstack(self._arrivals)
        fields = {name: table[row] for name, row in columns.ROW.items()}
        names = self._planner.names
        cpu_of = {name: cpu for cpu, name in self._task_on_cpu.items()}
        instance = self._template.replace(ids=names, cpu_id=map(cpu_of.get, names), **fields)
        tol = require_positive("tol", tol)
        schedule = self._planner.run_to_end()
        return certify_run(Online(instance, self._gain_changes), schedule, self.plans, tol)
