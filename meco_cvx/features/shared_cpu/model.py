"""Shared CPUs in a model: their seconds are divided epoch by epoch, as airtime is.

    u_k = Σ_n u_kn over the epochs n of task k's window, on its own CPU
    Σ_k u_kn ≤ τ_n  for each epoch n of each CPU

The local energy then has u_k in the place of the window T_k.
"""

from dataclasses import replace

import numpy as np

from meco_cvx.modelling.laws import with_cpu_time
from meco_cvx.modelling.part import Part
from meco_cvx.modelling.repair import Held, Slots, capacity_of
from meco_cvx.modelling.scale import Scale
from meco_cvx.modelling.scaling import share_in_proportion
from meco_cvx.modelling.time_sharing import Pairs, SharedEpochs, usable
from meco_cvx.problem import Bools, Epochs, Floats, Instance, Ints, Prices, Schedule
from meco_cvx.problem.links import Links
from meco_cvx.problem.local_rows import least_cpu_time, take_turns, with_local_rows


class SharedCpuPart(Part):
    name = "shared-cpu"
    may_stray = False

    def __init__(self, instance: Instance) -> None:
        super().__init__(instance)
        assert instance.cpus is not None
        self._cpus = instance.cpus

    def may_gain_from(self, *directions: Floats) -> Bools:
        return np.zeros(len(self.instance), bool)

    def needs_variables(self) -> Bools:
        return self._cpus.is_shared[self._cpus.of_task] & (self.instance.bits > 0)

    def guess(self, mobiles: Instance, active: Ints) -> Instance:
        return with_cpu_time(mobiles, self._even_shares(active))

    def prepare(self, scale: Scale, active: Ints) -> None:
        mobiles = scale.mobiles
        at_top_speed = least_cpu_time(mobiles, np.minimum(scale.unit.kept, mobiles.bits))
        size = np.maximum(self._even_shares(active), np.fmin(at_top_speed, mobiles.latency))
        epochs = self._epochs_of(active)
        task, epoch = epochs.pairs()
        pairs = Pairs(scale, Links(epochs, task, epoch, gain=np.empty(0)), size)

        u = scale.variable("cpu_time", size)  # u_k
        share = scale.variable("cpu_share", pairs.span, nonneg=True)  # u_kn ≥ 0
        sharing = pairs.by_epoch @ share <= pairs.lengths  # Σ_k u_kn ≤ τ_n
        scale.rules += [u == pairs.by_mobile @ share, sharing]
        scale.cpu_time = u
        self._timetable = SharedEpochs(pairs, share, sharing)
        self._active = active

    def decide(self, scale: Scale, mobiles: Instance, slots: Slots, held: Held) -> Instance:
        """Lay the solver's seconds out, with enough for the bits that the slots cannot take."""
        instance = self.instance
        active = self._active
        can_send = np.minimum(mobiles.max_offload, capacity_of(mobiles, slots, scale.links))
        can_send[held.bits == 0] = 0
        can_send = np.maximum(can_send, mobiles.min_offload)

        # A task with no variables has a CPU to itself, or no bits.
        must_keep = instance.bits.copy()
        must_keep[active] = mobiles.bits - can_send
        seconds = np.where(instance.bits > 0, instance.latency, 0)
        seconds[active] = self._filling_seconds(scale)
        worth = np.ones(len(instance))  # on one CPU, all value their last second alike
        self._turns = take_turns(instance, seconds, must_keep, worth)
        return with_cpu_time(mobiles, self._turns.seconds(len(instance))[active])

    def complete(self, scale: Scale, schedule: Schedule, prices: Prices) -> tuple[Schedule, Prices]:
        price = self._timetable.prices(scale, scale.value(self._timetable.time))
        priced = replace(prices, cpus=self._cpus.priced(usable(price)))
        return with_local_rows(self.instance, schedule, self._turns), priced

    def _epochs_of(self, tasks: Ints) -> Epochs:
        epochs = self._cpus.epochs
        return Epochs(epochs.edges, epochs.first[tasks], epochs.stop[tasks])

    def _even_shares(self, tasks: Ints) -> Floats:
        return share_in_proportion(self._epochs_of(tasks), claim=np.ones(len(tasks)))

    def _filling_seconds(self, scale: Scale) -> Floats:
        """Each task's, stretched so that an epoch's users fill it. More time never costs more."""
        pairs = self._timetable.pairs
        time = scale.value(self._timetable.time)
        used = pairs.by_epoch @ time
        stretch = np.divide(pairs.lengths, used, out=np.zeros(len(used)), where=used > 0)
        return np.asarray(pairs.by_mobile @ (time * (stretch @ pairs.by_epoch)))
