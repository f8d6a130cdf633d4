"""A cell that is run slot by slot, within every limit. It knows nothing of Gymnasium."""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import cpu_energy, radio_energy
from meco_cvx.problem import Bools, Floats, InputError, Instance, Ints, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING

_MOST_SLOTS = 1e6
_MOST_WATTS = 1e12  # the peak of a mobile that has none, so that every energy is finite
_SLIVER = 1e-6  # of a slot: an arrival or a deadline this near its end is its end


class Slot(NamedTuple):
    """One step of an episode.

    Attributes:
        planned_end: when it would end if no task arrived.
        time_left: the seconds from its start to each waiting task's deadline.
        is_due: for each waiting task, whether this slot is its last.
    """

    start: float
    end: float
    planned_end: float
    time_left: Floats
    is_due: Bools

    @property
    def length(self) -> float:
        return self.end - self.start

    def edges(self, seconds: Floats) -> Floats:
        """Those of turns of these lengths, one after another, as far as they fit."""
        return np.asarray(np.minimum(self.start + np.append(0, seconds.cumsum()), self.end))

    def share_at(self, haste: Floats) -> Floats:
        """The share of its bits that a task handles here, at h / (1 − h) times the even pace."""
        with np.errstate(divide="ignore"):
            per_second = haste / (1 - haste) / self.time_left
        all_in_this_slot = 1 / (self.planned_end - self.start)
        return np.minimum(np.minimum(per_second, all_in_this_slot) * self.length, 1)


class Turns(NamedTuple):
    """When each waiting task has the air, or its CPU, in one slot; and the bits that it handles."""

    start: Floats
    end: Floats
    bits: Floats

    @property
    def seconds(self) -> Floats:
        return self.end - self.start


class _Rows(NamedTuple):
    """Some rows of the episode's schedule, as `Schedule.indexed` takes them."""

    mobile: Ints
    start: Floats
    end: Floats
    bits: Floats
    is_local: Bools

    def where(self, chosen: Bools) -> "_Rows":
        return _Rows._make(column[chosen] for column in self)


class Cell:
    """An instance as time passes. A slot ends early at an arrival or a deadline.

    Attributes:
        now: the start of the next slot.
        waiting: the tasks that have arrived and have bits left, earliest deadline first.
        left, vm_left: each task's bits that are still to be handled, and that its VM would take.
        spent: each task's weighted joules so far.
        top_rate, top_pace: the most bits a second that its radio sends, and its CPU computes.
    """

    def __init__(self, instance: Instance, slot_length: float) -> None:
        instance.require_solvable()
        busy = min(instance.latency.sum(), instance.deadline.max() - instance.arrival.min())
        if busy / slot_length > _MOST_SLOTS:
            raise InputError(
                f"an episode would have about {busy / slot_length:.1e} slots of {slot_length:g} s; "
                "raise slot_length, or check that the times are in seconds"
            )
        self.instance = instance
        self.slot_length = slot_length
        self.left = instance.bits.copy()
        self.vm_left = instance.max_offload.copy()
        self.spent = np.zeros(len(instance))
        with np.errstate(over="ignore"):
            ceiling = instance.radio.rate(_MOST_WATTS, instance.gain)
        self.top_rate = np.minimum(instance.top_rate, ceiling)
        self.top_pace = instance.top_cpu_hz / instance.cycles_per_bit

        by_arrival = np.argsort(instance.arrival, kind="stable")
        self._queue = by_arrival[instance.bits[by_arrival] > 0]
        self._arrivals = np.append(instance.arrival[self._queue], np.inf)
        self._arrived = 0  # how many of the queue
        nothing = np.empty(0)
        self._rows = [_Rows(np.empty(0, np.int64), nothing, nothing, nothing, np.empty(0, bool))]

        self.now = float(instance.arrival.min())
        self.waiting = np.empty(0, np.int64)
        self._admit_arrivals()

    @property
    def _next_arrival(self) -> float:
        """Infinite once all tasks have arrived."""
        return float(self._arrivals[self._arrived])

    def _admit_arrivals(self) -> None:
        """Add the tasks that have arrived to those that wait. If none waits, skip the idle time."""
        if not len(self.waiting) and self._next_arrival < np.inf:
            self.now = self._next_arrival
        if self._next_arrival <= self.now:
            first = self._arrived
            self._arrived = int(self._arrivals.searchsorted(self.now, "right"))
            tasks = np.append(self.waiting, self._queue[first : self._arrived])
            self.waiting = tasks[self.instance.deadline[tasks].argsort(kind="stable")]

    def next_slot(self) -> Slot:
        """The slot that begins now. Some task must be waiting."""

        def cut_at(event: float, end: float) -> float:
            return float(event if event <= end + _SLIVER * self.slot_length else end)

        deadline = self.instance.deadline[self.waiting]
        full_slot = max(self.now + self.slot_length, np.nextafter(self.now, np.inf))
        planned_end = cut_at(deadline[0], full_slot)
        end = min(cut_at(self._next_arrival, planned_end), deadline[0])
        return Slot(self.now, end, planned_end, deadline - self.now, deadline <= end)

    def sending_limits(self, cpu_seconds: Floats) -> tuple[Floats, Floats]:
        """The least and the most bits that each waiting task may yet send, given so much CPU."""
        left = self.left[self.waiting]
        most = np.minimum(left, self.vm_left[self.waiting])
        beyond_cpu = np.maximum(left - self.top_pace[self.waiting] * cpu_seconds, 0)
        return np.minimum(beyond_cpu, most), most

    def run(self, slot: Slot, on_air: Turns, on_cpu: Turns) -> tuple[float, Ints]:
        """Return the slot's weighted joules, and the tasks that miss their deadline in it."""
        tasks = self.waiting
        joules = self._charge(on_air, on_cpu)
        self._record(on_air, on_air.bits > 0, is_local=False)
        # At a deadline even an idle CPU gets a row, which shows what it left undone.
        self._record(on_cpu, (on_cpu.bits > 0) | slot.is_due, is_local=True)

        self.vm_left[tasks] = np.maximum(self.vm_left[tasks] - on_air.bits, 0)
        self.left[tasks] = self.left[tasks] - on_air.bits - on_cpu.bits
        is_unfinished = self.left[tasks] > BITS_ROUNDING / 2 * self.instance.bits[tasks]
        self.now = slot.end
        self.waiting = tasks[is_unfinished & ~slot.is_due]
        self._admit_arrivals()
        return joules, tasks[is_unfinished & slot.is_due]

    def _charge(self, on_air: Turns, on_cpu: Turns) -> float:
        """Add the energy of these turns to what each task has spent, and return its sum."""
        instance = self.instance
        sends = on_air.bits > 0
        senders = self.waiting[sends]
        radio = radio_energy(instance, on_air.bits[sends], on_air.seconds[sends], senders)
        cpu_seconds = np.where(on_cpu.bits > 0, on_cpu.seconds, 1)
        local = cpu_energy(instance, on_cpu.bits, cpu_seconds, self.waiting)
        self.spent[senders] += radio * instance.weight[senders]
        self.spent[self.waiting] += local * instance.weight[self.waiting]
        return float(radio @ instance.weight[senders] + local @ instance.weight[self.waiting])

    def _record(self, turns: Turns, chosen: Bools, is_local: bool) -> None:
        """Add the chosen tasks' turns to the schedule."""
        rows = _Rows(self.waiting, *turns, np.full(len(chosen), is_local))
        self._rows.append(rows.where(chosen))

    def schedule(self) -> Schedule:
        """What has been sent and computed so far."""
        rows = _Rows._make(np.concatenate(column) for column in zip(*self._rows, strict=True))
        return Schedule.indexed(self.instance.names, *rows)

    def remaining(self) -> Instance | None:
        """What is left of the waiting tasks, as if they all arrived now."""
        if not len(self.waiting):
            return None
        tasks = self.instance.subset(self.waiting)
        has_vm_limit = tasks.max_offload < tasks.bits
        vm_cycles = np.where(
            has_vm_limit, self.vm_left[self.waiting] * tasks.cycles_per_bit, np.inf
        )
        return tasks.replace(arrival=self.now, bits=self.left[self.waiting], vm_cycles=vm_cycles)
