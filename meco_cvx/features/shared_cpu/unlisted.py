"""Tasks that keep bits on a shared CPU, and for which a schedule lists no local rows."""

import numpy as np

from meco_cvx.check.energy import total_by_mobile
from meco_cvx.check.laws import cpu_energy
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during, some_of
from meco_cvx.features.shared_cpu.best_use import FreeTime, best_seconds
from meco_cvx.problem import Floats, Instance, Ints, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.cpus import Cpus, epochs_by_cpu
from meco_cvx.problem.load import members_of
from meco_cvx.problem.local_rows import least_cpu_time


class Unlisted:
    """Such tasks, in the time that the schedule's local rows leave free.

    Attributes:
        tasks: those that have some free time in their windows.
        shut_out: the others.
    """

    def __init__(self, instance: Instance, cpus: Cpus, tasks: Ints, slots: Schedule) -> None:
        rows = slots.select(slots.is_local & (slots.end > slots.start))
        epochs, cpu_of_edge = epochs_by_cpu(
            cpus.of_task[np.append(tasks, rows.mobile)],
            np.append(instance.arrival[tasks], rows.start),
            np.append(instance.deadline[tasks], rows.end),
        )
        is_between_cpus = np.diff(cpu_of_edge) > 0
        lengths = np.where(is_between_cpus, 1.0, epochs.lengths)  # no task can use that second
        everyone = FreeTime(lengths, epochs.first, epochs.stop)
        is_row = np.arange(len(epochs.first)) >= len(tasks)
        is_free = ~everyone.of_tasks(is_row).is_covered
        free = everyone.of_tasks(~is_row).of_epochs(is_free)
        has_time = free.first < free.stop

        self.tasks = tasks[has_time]
        self.shut_out = tasks[~has_time]
        self._instance = instance
        self._cpus = cpus
        self._slots = slots
        self._rows = rows
        self._kept = _kept_bits(instance, slots)
        self._free = free.of_tasks(has_time)
        self._epoch_start = epochs.edges[:-1][is_free]
        self._epoch_end = epochs.edges[1:][is_free]
        # A task that is too much for its CPU even alone breaks another rule.
        least = np.minimum(least_cpu_time(instance, self._kept), instance.latency)
        self._least = least[self.tasks]
        self._overloaded = self._free.overloaded_ranges(self._least)

    @classmethod
    def of(cls, instance: Instance, cpus: Cpus, slots: Schedule) -> "Unlisted | None":
        keeps_bits = _kept_bits(instance, slots) > BITS_ROUNDING * instance.bits
        has_rows = total_by_mobile(instance, slots, slots.is_local) > 0
        tasks = np.flatnonzero(cpus.is_shared[cpus.of_task] & keeps_bits & ~has_rows)
        return cls(instance, cpus, tasks, slots) if len(tasks) else None

    def least_energy(self) -> Floats:
        """The own joules of each of the `tasks`, when their weighted sum is least."""
        instance = self._instance
        tasks = self.tasks
        kept = self._kept[tasks]
        in_a_second = cpu_energy(instance, kept, np.ones(len(tasks)), tasks)
        is_fixed = instance.fixed_cpu_hz[tasks] < np.inf
        appetite = np.where(is_fixed, 0, np.cbrt(instance.weight[tasks] * in_a_second))
        return cpu_energy(instance, kept, best_seconds(self._free, appetite, self._least), tasks)

    def check(self, found: Findings) -> None:
        """Record the tasks that have no time, and the intervals too short even at top speed."""
        bits = self._kept[self.shut_out]

        def describe(i: int) -> Description:
            name = self._instance.names[self.shut_out[i]]
            text = f"keeps {bits[i]:.6g} bits, and the local rows of others fill its window"
            return [name], f"mobile {name!r} {text}", None

        def allowed() -> Floats:
            return found.allowed.bits(self._slots)[self.shut_out]

        found.check("bits_in_no_time", bits, allowed, describe)
        if len(self._overloaded):
            self._check_load(found)

    def claims(self) -> Schedule:
        """A row for each task that the rows of others leave too little time, at their mean speed.

        These overlap the others, so that mending has to make room for them.
        """
        instance = self._instance
        cpu = self._cpus.of_task
        rows = self._rows
        cycles = rows.bits * instance.cycles_per_bit[rows.mobile]
        listed_cycles = np.bincount(cpu[rows.mobile], cycles, len(self._cpus))
        listed_seconds = np.bincount(cpu[rows.mobile], rows.end - rows.start, len(self._cpus))

        tasks = self.shut_out
        if len(self._overloaded):
            members, _ = self._members()
            tasks = np.append(tasks, self.tasks[members])
        tasks = tasks[listed_seconds[cpu[tasks]] > 0]
        mean_hertz = listed_cycles[cpu[tasks]] / listed_seconds[cpu[tasks]]
        hertz = np.minimum(mean_hertz, instance.top_cpu_hz[tasks])
        bits = self._kept[tasks]
        start = instance.arrival[tasks]
        seconds = np.minimum(bits * instance.cycles_per_bit[tasks] / hertz, instance.latency[tasks])
        is_local = np.ones(len(tasks), bool)
        return Schedule.indexed(instance.names, tasks, start, start + seconds, bits, is_local)

    def _members(self) -> tuple[Ints, Ints]:
        """The places among `tasks` of those inside an overloaded range, and in which."""
        left, right = self._overloaded.T
        return members_of(self._free.epochs, left, right, self._least)

    def _check_load(self, found: Findings) -> None:
        least = self._least
        left, right = self._overloaded.T
        members, interval = self._members()
        edges = self._free.epochs.edges
        demand = np.bincount(interval, least[members], len(left))
        overload = demand - (edges[right] - edges[left])

        def allowed() -> Floats:
            """All of an overload that goes if each keeps fewer bits by its slack and rounding."""
            spare = least_cpu_time(self._instance, found.allowed.bits(self._slots))[self.tasks]
            remaining = self._free.overloaded_ranges(np.maximum(least - spare, 0))
            is_cured = np.ones(len(left), bool)
            is_cured[np.searchsorted(right, remaining[:, 1])] = False
            return np.where(is_cured & found.allowed.lenient, np.inf, 0)

        def describe(i: int) -> Description:
            own = self.tasks[members[interval == i]]
            ids = [self._instance.names[k] for k in own[: found.max_listed]]
            cpu = self._cpus.names[self._cpus.of_task[own[0]]]
            span = (self._epoch_start[left[i]], self._epoch_end[right[i] - 1])
            message = (
                f"on CPU {cpu!r} the interval {during(*span)} is {overload[i]:.6g} s too short "
                f"for the {demand[i]:.6g} s needed at top speed by {some_of(ids, len(own))}"
            )
            return ids, message, span

        found.check("overloaded_cpu", overload, allowed, describe, unit="s")


def _kept_bits(instance: Instance, slots: Schedule) -> Floats:
    return instance.bits - total_by_mobile(instance, slots, slots.bits * ~slots.is_local)
