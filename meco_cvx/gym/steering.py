"""What an action of version 1 does: it chooses bits, and airtime and CPU time follow them."""

import numpy as np

from meco_cvx.gym.cell import Cell, Slot, Turns
from meco_cvx.gym.market import Market, Plan
from meco_cvx.problem import Floats, Ints

_MIDDLE = 0.5  # the offload that follows the plan
_EVEN = 0.5  # the haste of an even pace

# Each turn gets so many ticks of the clock to spare, so that rounding its ends loses no bits.
_SPARE_TICKS = 2


class Steering:
    """The choices of a cell's waiting tasks, turned into turns. docs/learning.md explains them."""

    def __init__(self, cell: Cell) -> None:
        self.cell = cell
        self._market = Market(cell)
        cpus = cell.instance.cpus
        self._cpu_of = cpus.of_task if cpus else np.arange(len(cell.instance))
        self._is_shared = np.bincount(self._cpu_of)[self._cpu_of] > 1
        self._planned: tuple[float, Plan] | None = None

    @property
    def cpu_shares(self) -> Floats:
        """For each waiting task, 1 over the number that wait for its CPU."""
        if not self.cell.instance.cpus:
            return np.ones(len(self.cell.waiting))
        cpus = self._cpu_of[self.cell.waiting]
        return 1 / np.bincount(cpus)[cpus]

    @property
    def plan(self) -> Plan:
        """What the middle of the action space does."""
        if self._planned is None or self._planned[0] != self.cell.now:
            self._planned = self.cell.now, self._market.even_plan(self.cpu_shares)
        return self._planned[1]

    def turns(self, slot: Slot, offload: Floats, haste: Floats) -> tuple[Turns, Turns]:
        """The turns on the air and on the CPUs, for choices from 0 to 1."""
        cell = self.cell
        left = cell.left[cell.waiting]
        stays_local = (offload == 0) & (haste == 0)
        meant = np.where(stays_local, 0, self._meant(slot, offload))

        # A task that is due has no pace to choose.
        has_time = cell.instance.deadline[cell.waiting] > slot.planned_end
        haste = np.where(has_time, haste, _EVEN)
        on_air = self._on_air(slot, np.where(slot.is_due, meant, meant * slot.share_at(haste)))

        # An even pace is best on a CPU of one's own. On a shared one, haste makes room for others.
        cpu_haste = np.where(self._is_shared[cell.waiting], np.maximum(haste, _EVEN), _EVEN)
        kept_for_now = (left - meant) * slot.share_at(cpu_haste)
        on_cpu = self._on_cpus(slot, np.where(slot.is_due, left - on_air.bits, kept_for_now))
        return on_air, on_cpu

    def _meant(self, slot: Slot, offload: Floats) -> Floats:
        """What each task means to send: from the least, by way of the plan, to the most."""
        least, most = self.cell.sending_limits(self.cpu_shares * slot.time_left)
        planned = self.plan.bits
        extreme = np.where(offload < _MIDDLE, least, most)
        departure = (offload / _MIDDLE - 1) ** 2  # squared, so that a learner's noise costs little
        return np.clip(planned + departure * (extreme - planned), least, most)

    def _on_air(self, slot: Slot, wanted: Floats) -> Turns:
        spare = _spare_seconds(slot, wanted)
        seconds = spare + self._market.airtime(wanted, slot.length - spare.sum())
        edges = slot.edges(seconds)
        capacity = self.cell.top_rate[self.cell.waiting] * np.diff(edges)
        return Turns(edges[:-1], edges[1:], np.minimum(wanted, capacity))

    @np.errstate(all="ignore")
    def _on_cpus(self, slot: Slot, wanted: Floats) -> Turns:
        tasks = self.cell.waiting
        start = np.full(len(tasks), slot.start)
        end = np.full(len(tasks), slot.end)
        if self.cell.instance.cpus:
            cpus = self._cpu_of[tasks]
            for cpu in np.unique(cpus):
                sharing = cpus == cpu
                edges = self._edges_on_one_cpu(slot, tasks[sharing], wanted[sharing])
                start[sharing] = edges[:-1]
                end[sharing] = edges[1:]
        capacity = np.where(end > start, self.cell.top_pace[tasks] * (end - start), 0)
        return Turns(start, end, np.minimum(wanted, capacity))

    def _edges_on_one_cpu(self, slot: Slot, tasks: Ints, wanted: Floats) -> Floats:
        """Each task gets the seconds that it needs at top speed, earliest deadline first.

        The rest is divided by cycles, so that tasks with like CPUs run at one speed.
        """
        cycles = wanted * self.cell.instance.cycles_per_bit[tasks]
        needed = np.where(wanted > 0, wanted / self.cell.top_pace[tasks], 0)
        needed = np.where(needed < np.inf, needed + _spare_seconds(slot, wanted), 0)
        rest = max(slot.length - needed.sum(), 0)
        seconds = needed + rest * (cycles / cycles.sum() if cycles.any() else 0)
        return slot.edges(seconds)


def _spare_seconds(slot: Slot, wanted: Floats) -> Floats:
    tick = np.spacing(max(abs(slot.start), abs(slot.end)))
    return np.where(wanted > 0, min(_SPARE_TICKS * tick, slot.length / (2 * len(wanted))), 0.0)
