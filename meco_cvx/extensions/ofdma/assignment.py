"""The search for an assignment of whole cells: round, search locally, and reassign groups."""

from functools import partial
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.ofdma.local_search import improve
from meco_cvx.extensions.ofdma.regrouping import regroup
from meco_cvx.extensions.ofdma.rounding import Rounding
from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.fast.water_filling.transmitters import Transmitters
from meco_cvx.features.pairs import MANY_PAIRS
from meco_cvx.problem import Floats, Ints, SolverError
from meco_cvx.threads import interruptible

# An assignment within this share of the relaxation is not worth a long search.
_CLOSE_ENOUGH = 0.01


class _Assignment(NamedTuple):
    winner: Ints  # the (mobile, cell) pair that has each cell
    energy: float
    worth: Floats  # of a second, by mobile and subchannel


class AssignmentSearch:
    """Starts from the relaxation, in which each (mobile, cell) pair has ``time`` seconds.

    An assignment is given as the pair that has each cell, or `NONE`.
    """

    def __init__(
        self,
        cells: ChannelGrid,
        radios: Transmitters,
        time: Floats,
        relaxed_energy: float,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._cells = cells
        self._radios = radios
        self._rng = rng
        self._progress = progress
        self._share = time / cells.span[cells.cell]
        self._relaxed_energy = relaxed_energy

    def run(self, rounding: Rounding, roundings: int, tol: float) -> Ints:
        """The best assignment found. Under a peak power it may leave a mobile short."""
        return self._finish(self._best_rounding(rounding, roundings), tol)

    def run_from(self, winner: Ints, tol: float) -> Ints:
        """Improve an assignment that serves every mobile, and keep them all served."""
        self._radios = self._radios._replace(penalty=np.full_like(self._radios.penalty, np.inf))
        return self._finish(self._search_locally(winner), tol)

    def _finish(self, best: _Assignment, tol: float) -> Ints:
        if best.energy > self._relaxed_energy * (1 + tol):
            best = self._regroup(best)
        if not best.energy < np.inf:
            raise SolverError(
                "ofdma found no assignment whose energy a double can hold: some mobile that must "
                "offload gets only a brief epoch; add subchannels, or make close deadlines equal"
            )
        return best.winner

    def _best_rounding(self, rounding: Rounding, roundings: int) -> _Assignment:
        self._progress.at("rounding", 1, roundings)
        best = self._search_locally(rounding.winners(self._share))
        for number in range(2, roundings + 1):
            self._progress.at("rounding", number, roundings, self._gap(best.energy))
            # With exponential divisors, each pair's chance of the largest claim is its share.
            claim = self._share / self._rng.exponential(size=len(self._share))
            found = self._search_locally(rounding.winners(claim))
            if found.energy < best.energy:
                best = found
        return best

    def _regroup(self, start: _Assignment) -> _Assignment:
        winner = start.winner.copy()
        goal = start.energy - self._relaxed_energy * (1 + _CLOSE_ENOUGH)
        savings = regroup(self._cells, self._radios, winner, start.worth, goal, self._rng)
        for number, saved in enumerate(savings, 1):
            self._progress.at("reassigning group", number, gap=self._gap(start.energy - saved))
        if np.array_equal(winner, start.winner):
            return start
        return self._search_locally(winner)

    def _search_locally(self, winner: Ints) -> _Assignment:
        cells = self._cells
        search = partial(improve, cells.links, self._radios, cells.mobile, winner)
        energy, worth = interruptible(search, brief=len(cells.cell) <= MANY_PAIRS)
        return _Assignment(winner, energy, worth)

    def _gap(self, energy: float) -> float | None:
        if not 0 < energy < np.inf:
            return None
        return max(1 - self._relaxed_energy / energy, 0)
