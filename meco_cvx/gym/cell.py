"""A cell that is run slot by slot, within every limit. It knows nothing of Gymnasium."""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import cpu_energy, radio_energy
from meco_cvx.problem import Bools, Floats, InputError, Instance, Ints, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING

_MOST_SLOTS = 1e6
_MOST_WATTS = 1e12  # the peak of a mobile that has none, so that every energy is finite
_SLIVER = 1e-6  # of a slot: an arrival or a deadline this near its end is its end


class _Slots(NamedTuple):
    """Some rows of the episode's schedule, as `Schedule.indexed` takes them."""

    mobile: Ints
    start: Floats
    end: Floats
    bits: Floats
    is_local: Bools

    def where(self, chosen: Bools) -> "_Slots":
        return _Slots._make(column[chosen] for column in self)


class Cell:
    """An instance as time passes. A slot ends early at an arrival or a deadline.

    Attributes:
        now: the start of the next slot.
        waiting: the tasks that have arrived and have bits left, earliest deadline first.
        left, vm_left: each task's bits that are still to be handled, and that its VM would take.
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
        with np.errstate(over="ignore"):
            ceiling = instance.radio.rate(_MOST_WATTS, instance.gain)
        self.top_rate = np.minimum(instance.top_rate, ceiling)
        self.top_pace = instance.top_cpu_hz / instance.cycles_per_bit

        by_arrival = np.argsort(instance.arrival, kind="stable")
        self._queue = by_arrival[instance.bits[by_arrival] > 0]
        self._arrivals = np.append(instance.arrival[self._queue], np.inf)
        self._arrived = 0  # how many of the queue
        nothing = np.empty(0)
        self._slots = [_Slots(np.empty(0, np.int64), nothing, nothing, nothing, np.empty(0, bool))]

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

    def _slot_ends(self, first_deadline: float) -> tuple[float, float]:
        """When the next slot is planned to end, and when it does, since a task may arrive."""

        def cut_at(event: float, end: float) -> float:
            return float(event if event <= end + _SLIVER * self.slot_length else end)

        full_slot = max(self.now + self.slot_length, np.nextafter(self.now, np.inf))
        planned = cut_at(first_deadline, full_slot)
        return planned, min(cut_at(self._next_arrival, planned), first_deadline)

    @np.errstate(divide="ignore")
    def run_slot(self, airtime: Floats, offload: Floats, haste: Floats) -> tuple[float, Ints]:
        """Return the slot's weighted joules, and the tasks that miss their deadline in it.

        Each argument has a value from 0 to 1 for each waiting task. docs/learning.md explains them.
        """
        instance = self.instance
        tasks = self.waiting
        if not len(tasks):
            return 0.0, tasks
        now = self.now
        deadline = instance.deadline[tasks]
        left = self.left[tasks]
        top_pace = self.top_pace[tasks]
        planned_end, end = self._slot_ends(deadline[0])
        length = end - now
        time_left = deadline - now
        is_due = deadline <= end

        # What each task means to send before its deadline, within the limits of its VM and CPU.
        most = np.minimum(left, self.vm_left[tasks])
        least = np.minimum(np.maximum(left - top_pace * time_left, 0), most)
        meant = np.minimum(np.maximum(offload * left, least), most)

        # The part of that which it wants to send in this slot.
        share_per_second = np.minimum(haste / (1 - haste) / time_left, 1 / (planned_end - now))
        share = np.minimum(share_per_second * length, 1)
        wanted = np.maximum(meant * share, np.where(is_due, least, 0))

        # The tasks take their turns on the air, and each sends what its peak power allows.
        edges = _turns(now, end, np.where(wanted > 0, airtime, 0))
        seconds = np.diff(edges)
        sent = np.minimum(wanted, self.top_rate[tasks] * seconds)

        # A CPU works evenly on what is not meant to be sent, and at the last on all that is left.
        computed = np.where(is_due, left - sent, (left - meant) * (length / time_left))
        computed = np.minimum(computed, top_pace * length)

        joules = self._joules(sent, seconds, computed, length)
        self._record(edges, end, sent, computed, is_due)

        self.vm_left[tasks] = np.maximum(self.vm_left[tasks] - sent, 0)
        self.left[tasks] = left - sent - computed
        is_unfinished = self.left[tasks] > BITS_ROUNDING / 2 * instance.bits[tasks]
        self.now = end
        self.waiting = tasks[is_unfinished & ~is_due]
        self._admit_arrivals()
        return joules, tasks[is_unfinished & is_due]

    def _joules(self, sent: Floats, seconds: Floats, computed: Floats, length: float) -> float:
        """The weighted energy of the waiting tasks' radios and CPUs in a slot of this length."""
        instance = self.instance
        sends = sent > 0
        senders = self.waiting[sends]
        radio = radio_energy(instance, sent[sends], seconds[sends], senders)
        local = cpu_energy(instance, computed, np.array(length), self.waiting)
        return float(radio @ instance.weight[senders] + local @ instance.weight[self.waiting])

    def _record(
        self, edges: Floats, end: float, sent: Floats, computed: Floats, is_due: Bools
    ) -> None:
        """Add what the waiting tasks do from now until ``end`` to the schedule."""
        count = len(self.waiting)
        on_air = _Slots(self.waiting, edges[:-1], edges[1:], sent, np.zeros(count, bool))
        starts = np.full(count, self.now)
        ends = np.full(count, end)
        on_cpu = _Slots(self.waiting, starts, ends, computed, np.ones(count, bool))
        self._slots.append(on_air.where(sent > 0))
        # At a deadline even an idle CPU gets a slot, which shows what it left undone.
        self._slots.append(on_cpu.where((computed > 0) | is_due))

    def schedule(self) -> Schedule:
        """What has been sent and computed so far."""
        slots = _Slots._make(np.concatenate(column) for column in zip(*self._slots, strict=True))
        return Schedule.indexed(self.instance.names, *slots)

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


def _turns(start: float, end: float, shares: Floats) -> Floats:
    """The edges of one turn after another, with these shares of a slot or, if need be, less."""
    seconds_per_share = (end - start) / max(shares.sum(), 1)
    edges: Floats = start + seconds_per_share * np.append(0, shares.cumsum())
    return np.minimum(edges, end)
