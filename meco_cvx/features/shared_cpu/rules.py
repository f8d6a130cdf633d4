"""What a schedule costs on shared CPUs, and what their prices prove.

The paper's rules of time already hold a CPU to one local row at a time.
"""

from dataclasses import replace

import numpy as np

from meco_cvx.check.judge import Judged
from meco_cvx.check.lagrangian import Lagrangian
from meco_cvx.check.mending import sent_within_limits
from meco_cvx.check.prices import cheapest_between
from meco_cvx.check.violations import Findings
from meco_cvx.display import counted
from meco_cvx.features.feature import Feature, Mending
from meco_cvx.features.shared_cpu.unlisted import Unlisted
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.load import members_of, overloaded_ranges
from meco_cvx.problem.local_rows import LEAST_CPU_TIME, least_cpu_time
from meco_cvx.problem.usage import AIRTIME, LOCAL_ENERGY

ASSUMED = "the best use of each CPU is assumed"

# To relieve a CPU, its tasks send these shares of what more they could, until it is enough.
_RELIEFS = 4.0 ** np.arange(-20, 1)


class SharedCpu(Feature):
    """Each CPU runs one task at a time."""

    name = "shared-cpu"
    combines = True
    needs_slots = False

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert instance.cpus is not None
        self._cpus = instance.cpus

    def as_extension(self) -> None:
        """The instance holds its data."""

    def complete(self, found: Findings, judged: Judged) -> Judged:
        """The tasks that have no local rows share what is left of their CPUs as well as can be."""
        unlisted = Unlisted.of(self.instance, self._cpus, judged.charged)
        if unlisted is None:
            return judged
        unlisted.check(found)
        if not len(unlisted.tasks):
            return judged
        usage = judged.usage.copy()
        usage[LOCAL_ENERGY, unlisted.tasks] = unlisted.least_energy()
        count = counted(len(unlisted.tasks), "task")
        note = f"the schedule has no local rows for {count} on shared CPUs, so {ASSUMED}"
        return judged._replace(usage=usage, notes=(*judged.notes, note))

    def narrow(self, mending: Mending, judged: Judged) -> Mending:
        slots = mending.slots
        unlisted = Unlisted.of(self.instance, self._cpus, slots)
        if unlisted is not None and slots.is_local.any():
            slots = slots.followed_by(unlisted.claims())
        return Mending(slots, mending.limits._replace(sent=self._relieving_bits(judged)))

    def _relieving_bits(self, judged: Judged) -> Floats | None:
        """What each must send so that no CPU is overloaded, if that is more than it does."""
        instance = self.instance
        epochs = self._cpus.epochs
        given = sent_within_limits(instance, judged.charged)
        airtime = judged.usage[AIRTIME]
        capacity = np.where(airtime > 0, instance.top_rate * airtime, 0)
        room = np.maximum(np.minimum(instance.max_offload, capacity) - given, 0)

        sent = given.copy()
        for relief in _RELIEFS:
            least = LEAST_CPU_TIME * least_cpu_time(instance, instance.bits - sent)
            left, right = overloaded_ranges(epochs, instance.latency, least).T
            if not len(left):
                break
            members, _ = members_of(epochs, left, right, least)
            sent[members] = given[members] + relief * room[members]
        return None if np.array_equal(sent, given) else sent

    def reprice(self, lagrangian: Lagrangian, multipliers: Floats | None) -> Lagrangian:
        """A task pays the least price of its CPU in its window. The CPUs' whole worth comes off."""
        instance = self.instance
        by_cpu = np.argsort(self._cpus.of_task, kind="stable")
        tasks_of = np.split(by_cpu, np.cumsum(np.bincount(self._cpus.of_task))[:-1])
        price = np.zeros(len(instance))
        worth = 0.0
        for name, tasks in zip(self._cpus.names, tasks_of, strict=True):
            own = lagrangian.prices.cpus.get(name or "")
            if own is not None:
                price[tasks] = cheapest_between(
                    own, instance.arrival[tasks], instance.deadline[tasks]
                )
                worth += own.worth
        return replace(lagrangian, cpu_price=price, constants=(*lagrangian.constants, -worth))
