"""A cell that is run slot by slot, within every limit. It knows nothing of Gymnasium."""

import numpy as np

from meco_cvx.check.laws import cpu_energy, radio_energy
from meco_cvx.problem import Floats, InputError, Instance, Ints, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING

_MOST_SLOTS = 1e6
_MOST_WATTS = 1e12  # the peak of a mobile that has none, so that every energy is finite
_SLIVER = 1e-6  # of a slot: an arrival or a deadline this near its end is its end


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
        self.instance, self.slot_length = instance, slot_length
        self.left, self.vm_left = instance.bits.copy(), instance.max_offload.copy()
        with np.errstate(over="ignore"):
            ceiling = instance.radio.rate(_MOST_WATTS, instance.gain)
        self.top_rate = np.minimum(instance.top_rate, ceiling)
        self.top_pace = instance.top_cpu_hz / instance.cycles_per_bit
        self._order = np.argsort(instance.arrival, kind="stable")
        self._order = self._order[instance.bits[self._order] > 0]
        self._arrivals = np.append(instance.arrival[self._order], np.inf)
        self._arrived, self._rows = 0, [np.empty((5, 0))]
        self.now, self.waiting = float(instance.arrival.min()), np.empty(0, np.int64)
        self._admit()

    def _admit(self) -> None:
        if not len(self.waiting) and self._arrived < len(self._order):  # skip the idle time
            self.now = float(self._arrivals[self._arrived])
        if self._arrivals[self._arrived] <= self.now:
            first = self._arrived
            self._arrived = int(self._arrivals.searchsorted(self.now, "right"))
            tasks = np.append(self.waiting, self._order[first : self._arrived])
            self.waiting = tasks[self.instance.deadline[tasks].argsort(kind="stable")]

    def _until(self, end: float, event: float) -> float:
        return float(event if event <= end + _SLIVER * self.slot_length else end)

    @np.errstate(divide="ignore")
    def run_slot(self, airtime: Floats, offload: Floats, haste: Floats) -> tuple[float, Ints]:
        """Return the slot's weighted joules, and the tasks that miss their deadline in it.

        Each argument has a value from 0 to 1 for each waiting task. docs/learning.md explains them.
        """
        instance, k, now = self.instance, self.waiting, self.now
        if not len(k):
            return 0.0, k
        due, left, top_pace = instance.deadline[k], self.left[k], self.top_pace[k]
        planned = self._until(max(now + self.slot_length, np.nextafter(now, np.inf)), due[0])
        end = min(self._until(planned, self._arrivals[self._arrived]), due[0])
        length, time_left, last = end - now, due - now, due <= end

        most = np.minimum(left, self.vm_left[k])
        least = np.minimum(np.maximum(left - top_pace * time_left, 0), most)
        meant = np.minimum(np.maximum(offload * left, least), most)
        share = np.minimum(haste / (1 - haste) / time_left, 1 / (planned - now)) * length
        wanted = np.maximum(meant * np.minimum(share, 1), least * last)
        airtime = airtime * (wanted > 0)
        edges = now + length / max(airtime.sum(), 1) * np.append(0, airtime.cumsum())
        edges = np.minimum(edges, end)
        seconds = np.diff(edges)
        sent = np.minimum(wanted, self.top_rate[k] * seconds)
        computed = np.where(last, left - sent, (left - meant) * (length / time_left))
        computed = np.minimum(computed, top_pace * length)

        on, busy = sent > 0, (computed > 0) | last  # even an idle CPU shows what it left undone
        radio = radio_energy(instance, sent[on], seconds[on], k[on]) @ instance.weight[k[on]]
        local = cpu_energy(instance, computed, np.array(length), k) @ instance.weight[k]
        rows = np.ones((5, len(k)))
        rows[0], rows[1], rows[2], rows[3] = k, now, end, computed
        self._rows += np.array([k, edges[:-1], edges[1:], sent, 0 * k])[:, on], rows[:, busy]
        self.vm_left[k] = np.maximum(self.vm_left[k] - sent, 0)
        self.left[k] = left = left - sent - computed
        undone = left > BITS_ROUNDING / 2 * instance.bits[k]
        self.now, self.waiting = end, k[undone & ~last]
        self._admit()
        return float(radio + local), k[undone & last]

    def schedule(self) -> Schedule:
        """What has been sent and computed so far."""
        mobile, start, end, bits, local = np.hstack(self._rows)
        names = self.instance.names
        return Schedule.indexed(names, mobile.astype(np.int64), start, end, bits, local > 0)

    def remaining(self) -> Instance | None:
        """What is left of the waiting tasks, as if they all arrived now."""
        if not len(k := self.waiting):
            return None
        tasks = self.instance.subset(k)
        vm = np.where(
            tasks.max_offload < tasks.bits, self.vm_left[k] * tasks.cycles_per_bit, np.inf
        )
        return tasks.replace(arrival=self.now, bits=self.left[k], vm_cycles=vm)
