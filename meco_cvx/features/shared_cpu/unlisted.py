"""Tasks that keep bits on a shared CPU, and for which a schedule lists no local rows."""

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED
from meco_cvx.check.laws import cpu_energy
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during, some_of
from meco_cvx.features.shared_cpu.best_use import FreeTime, best_seconds
from meco_cvx.problem import Floats, Instance, Ints, Schedule
from meco_cvx.problem.cpus import Cpus, epochs_by_cpu
from meco_cvx.problem.load import members_of
from meco_cvx.problem.local_rows import least_cpu_time


class Unlisted:
    """Such ``tasks`` with their ``kept`` bits, in the time that the schedule's rows leave free."""

    def __init__(
        self, instance: Instance, cpus: Cpus, tasks: Ints, kept: Floats, slots: Schedule
    ) -> None:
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

        self._instance = instance
        self._cpus = cpus
        self._slots = slots
        self._tasks = tasks
        self._kept = kept[tasks]
        self._free = everyone.of_tasks(~is_row).of_epochs(is_free)
        self._has_time = self._free.first < self._free.stop
        self._epoch_start = epochs.edges[:-1][is_free]
        self._epoch_end = epochs.edges[1:][is_free]
        # A task that is too much for its CPU even alone breaks another rule.
        self._least = np.minimum(least_cpu_time(instance, kept), instance.latency)[tasks]

    def least_energy(self) -> Floats:
        """Each one's own joules, when the weighted sum is least."""
        instance = self._instance
        tasks = self._tasks
        in_a_second = cpu_energy(instance, self._kept, np.ones(len(tasks)), tasks)
        is_fixed = instance.fixed_cpu_hz[tasks] < np.inf
        appetite = np.where(is_fixed, 0, np.cbrt(instance.weight[tasks] * in_a_second))
        seconds = best_seconds(self._free, appetite, self._least)
        return cpu_energy(instance, self._kept, seconds, tasks)

    def check(self, found: Findings) -> None:
        """Record the tasks that have no time, and the intervals too short even at top speed."""
        names = self._instance.names

        def describe(i: int) -> Description:
            name = names[self._tasks[i]]
            text = f"keeps {self._kept[i]:.6g} bits, and the local rows of others fill its window"
            return [name], f"mobile {name!r} {text}", None

        found.check("bits_in_no_time", np.where(self._has_time, 0, self._kept), 0.0, describe)
        self._check_load(found)

    def _check_load(self, found: Findings) -> None:
        free = self._free.of_tasks(self._has_time)
        tasks = self._tasks[self._has_time]
        least = self._least[self._has_time]
        ranges = free.overloaded_ranges(least)
        if not len(ranges):
            return
        left, right = ranges.T
        members, interval = members_of(free.epochs, left, right, least)
        edges = free.epochs.edges
        demand = np.bincount(interval, least[members], len(ranges))
        overload = demand - (edges[right] - edges[left])

        def allowed() -> Floats:
            """As much as would go if each kept fewer bits by its slack and its rounding."""
            spare = least_cpu_time(self._instance, found.allowed.bits(self._slots))[tasks]
            if not found.allowed.stated.lenient:
                spare = np.minimum(spare, MOST_ASSUMED * least)
            remaining = free.overloaded_ranges(np.maximum(least - spare, 0))
            is_cured = np.ones(len(ranges), bool)
            is_cured[np.searchsorted(right, remaining[:, 1])] = False
            return np.where(is_cured & found.allowed.lenient, np.inf, 0)

        def describe(i: int) -> Description:
            own = tasks[members[interval == i]]
            ids = [self._instance.names[k] for k in own[: found.max_listed]]
            cpu = self._cpus.names[self._cpus.of_task[own[0]]]
            span = (self._epoch_start[left[i]], self._epoch_end[right[i] - 1])
            message = (
                f"on CPU {cpu!r} the interval {during(*span)} is {overload[i]:.6g} s too short "
                f"for the {demand[i]:.6g} s that {some_of(ids, len(own))} need at top speed"
            )
            return ids, message, span

        found.check("overloaded_cpu", overload, allowed, describe, unit="s")
