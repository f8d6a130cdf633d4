"""The solver's steps in order: refuse, relax, search for an assignment, and certify."""

from typing import Any, NoReturn

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.display import some_of
from meco_cvx.extensions.ofdma.assignment import AssignmentSearch
from meco_cvx.extensions.ofdma.feasibility import Covering, top_rate
from meco_cvx.extensions.ofdma.rounding import Rounding
from meco_cvx.extensions.shared.answer import certified
from meco_cvx.fast.water_filling.grid import ChannelGrid, Division
from meco_cvx.fast.water_filling.transmitters import NONE, timetable, transmitters_of
from meco_cvx.features.given import refuse_stuck
from meco_cvx.features.ofdma.bound import most_energy
from meco_cvx.features.ofdma.rules import Ofdma
from meco_cvx.features.pairs import MANY_PAIRS, ranges
from meco_cvx.problem import Bools, Floats, Instance, Prices, Schedule, Solution, SolverError
from meco_cvx.problem.clock import LEAST_AIRTIME, NOISE

# To the search, sending none of its R_min costs a mobile with a peak this many times the most that
# all such mobiles can spend. A mobile that is short can then be served step by step.
_PENALTY = 1e4

_NO_ASSIGNMENT = (
    "cannot send enough at peak power in the best assignment found, and a full search shows that "
    "every assignment leaves some mobile short; add subchannels"
)
_LOOSE = (
    "the prices are those of the problem without peak and circuit powers, so the bound may be loose"
)


def solve(feature: Ofdma, roundings: int, tol: float, rng: np.random.Generator) -> Solution:
    triples = feature.instance.epochs.pair_count * feature.count
    with Progress("ofdma", long_steps=triples > MANY_PAIRS) as progress:
        steps = _Steps(feature, tol, rng, progress)
        if feature.has_peak_or_circuit:
            relaxed, slots = steps.with_transmitters(roundings)
        else:
            relaxed, slots = steps.by_water_filling(roundings)
        progress.at("certifying")
        whole_band = Prices.between(feature.instance.epochs.edges, relaxed.prices.sum(axis=0))
        priced = Ofdma(feature.instance, feature.gains, relaxed.prices)
        return certified(priced, slots, whole_band, tol, steps.details)


class _Steps:
    """One run. It begins by refusing an instance in which some mobile can get no cell at all."""

    def __init__(
        self, feature: Ofdma, tol: float, rng: np.random.Generator, progress: Progress
    ) -> None:
        instance = feature.instance
        mobile, epoch = ranges(instance.epochs.first, instance.epochs.stop)
        self.details: dict[str, Any] = {"subchannels": feature.count}
        self._feature = feature
        self._instance = instance
        self._tol = tol
        self._rng = rng
        self._progress = progress
        self._cells = ChannelGrid(instance, instance.epochs, mobile, epoch, feature.gains[mobile])
        self._radios = transmitters_of(self._cells, _penalty(instance))
        self._rounding = Rounding(self._cells)
        self._refuse(
            self._rounding.unserved(),
            "must offload, but others that must take every subchannel in the window; add "
            "subchannels",
            can_send=np.zeros(len(instance)),
        )

    def by_water_filling(self, roundings: int) -> tuple[Division, Schedule]:
        """The relaxation and the slots, where no mobile has a peak or a circuit power."""
        cells = self._cells
        relaxed = self._descend()
        _, relaxed_energy = cells.partition(relaxed.time)
        winner = self._search(relaxed, relaxed_energy).run(self._rounding, roundings, self._tol)
        has_its_cell = winner[cells.cell] == np.arange(len(cells.cell))
        return relaxed, cells.timetable(np.where(has_its_cell, cells.span[cells.cell], 0.0))

    def with_transmitters(self, roundings: int) -> tuple[Division, Schedule]:
        """The same where some mobile has one."""
        cells = self._cells
        self._refuse_weak()
        relaxed, bound = self._relax()
        search = self._search(relaxed, bound)
        winner = search.run(self._rounding, roundings, self._tol)
        slots = timetable(cells, self._radios, winner[winner != NONE])
        sent = np.bincount(slots.mobile, slots.bits, len(self._instance)).astype(float)
        is_short = sent < self._instance.min_offload * (1 - NOISE)
        if not is_short.any():
            return relaxed, slots

        outcome = Covering(cells, self._radios, self._rounding.edges).run(self._progress)
        if outcome.pairs is None:
            if outcome.is_proven:
                self._refuse(is_short, _NO_ASSIGNMENT, can_send=sent)
            self._give_up(is_short)
        winner[cells.cell[outcome.pairs]] = outcome.pairs
        winner = search.run_from(winner, self._tol)
        return relaxed, timetable(cells, self._radios, winner[winner != NONE])

    def _relax(self) -> tuple[Division, float]:
        """By the cone program if possible. Any prices prove something, so else by water-filling."""
        from meco_cvx.extensions.ofdma.time_sharing import relax

        if relaxed := relax(self._feature, self._cells, self._tol / 2, self._progress):
            return relaxed
        self.details["note"] = _LOOSE
        division = self._descend()
        return division, self._feature.bound_at(division.prices)

    def _descend(self) -> Division:
        self._progress.at("solving the relaxation")
        relaxed, self.details["rounds"] = self._cells.descend(self._tol / 2)
        return relaxed

    def _search(self, relaxed: Division, energy: float) -> AssignmentSearch:
        return AssignmentSearch(
            self._cells, self._radios, relaxed.time, energy, self._rng, self._progress
        )

    def _refuse_weak(self) -> None:
        """Refuse the mobiles that could not finish even alone."""
        instance = self._instance
        whole_band = range(self._feature.count)
        rates = [top_rate(self._radios, k, whole_band) for k in range(len(instance))]
        capacity = instance.latency * rates
        is_weak = capacity < LEAST_AIRTIME * instance.min_offload
        why = "cannot send enough at peak power, even with every subchannel for the whole window"
        self._refuse(is_weak, why, can_send=capacity)

    def _refuse(self, is_stuck: Bools, why: str, can_send: Floats) -> None:
        """Raise `InfeasibleError` if there are such mobiles, with the CPU that would do instead."""
        instance = self._instance
        cpu_hz = (instance.bits - can_send) * instance.cycles_per_bit / instance.latency
        no_vm_helps = np.full(len(instance), np.inf)
        refuse_stuck(instance, is_stuck, why, instance.min_offload - can_send, cpu_hz, no_vm_helps)

    def _give_up(self, is_short: Bools) -> NoReturn:
        names = [self._instance.names[k] for k in np.flatnonzero(is_short).tolist()]
        raise SolverError(
            "ofdma found no assignment in which every mobile can send enough at peak power, and no "
            f"proof that there is none: the best leaves {some_of(names, len(names))} short; try "
            "more roundings or another seed, add subchannels, or raise max_power_w"
        )


def _penalty(instance: Instance) -> Floats:
    """`Transmitters.penalty`. A mobile with no peak is short only if it has no cell at all."""
    has_peak = instance.max_power_w < np.inf
    with np.errstate(all="ignore"):
        joules = _PENALTY * most_energy(instance)[has_peak].sum()
        return np.where(has_peak, joules / instance.min_offload, np.inf)
