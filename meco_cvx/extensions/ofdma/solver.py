"""Relax to time sharing, round, and improve."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.extensions.ofdma.rules import Ofdma, require_subchannels_within
from meco_cvx.extensions.shared.pairs import ranges
from meco_cvx.extensions.shared.variant import require_instance
from meco_cvx.problem import (
    Bools,
    Floats,
    InputError,
    Instance,
    Ints,
    Prices,
    Solution,
    SolverError,
    above,
    whole,
)
from meco_cvx.problem.draws import rayleigh
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.threads import interruptible

if TYPE_CHECKING:
    from meco_cvx.fast.water_filling.cells import Cells

SUBCHANNELS = 4

# An assignment within this share of the relaxation is not worth a long search.
CLOSE = 0.01


def ofdma(
    instance: Instance,
    gains: Any = None,
    *,
    subchannels: int | None = None,
    seed: int = 0,
    roundings: int = 8,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """Relax to time sharing, round, improve by local search, and partition the data again.

    With few subchannels and epochs, about 14 (subchannel, epoch) cells, the search is exhaustive.

    The instance's radio describes one subchannel, and a mobile may use several at once.
    ``lower_bound`` is the relaxation's, so a gap may remain even when the assignment is the best.
    ``prices`` are for all subchannels together; ``extension["prices"]`` has each one's.

    Args:
        gains: a row for each mobile, or a mapping of rows by id, with a gain for each subchannel.
            By default they are Rayleigh fading about each mobile's own gain.
        subchannels: how many gains to draw for each mobile; 4 by default.
        seed: for those gains, and for the random roundings.
        roundings: the first gives each cell to its largest share, and the rest draw by the shares.

    Raises:
        InfeasibleError: the mobiles that must offload cannot each have a subchannel in some epoch.
    """
    require_instance(instance).require_solvable()
    tol, roundings = above("tol", tol), whole("roundings", roundings, 1)
    if gains is None:
        count = SUBCHANNELS if subchannels is None else whole("subchannels", subchannels, 1)
        require_subchannels_within(instance, count)
        gains = rayleigh(np.repeat(instance.gain[:, None], count, axis=1), seed)
    variant, rng = Ofdma(instance, gains), np.random.default_rng([whole("seed", seed, 0), 1])
    if subchannels not in (None, count := variant.gains.shape[1]):
        raise InputError(f"subchannels is {subchannels!r}, but gains has {count} for each mobile")

    from meco_cvx.extensions.ofdma.local_search import improve
    from meco_cvx.extensions.ofdma.regrouping import regroup
    from meco_cvx.fast.water_filling.cells import Cells

    k, n = ranges(instance.epochs.first, instance.epochs.stop)
    cells = Cells(instance, instance.epochs, k, n, variant.gains[k])
    usable = _usable(cells)
    _require_a_cell_each(variant, cells, usable)
    (time, prices), rounds = cells.descend(tol / 2)
    work = np.tile(cells.span[cells.cell], (3, 1))
    share = time / work[0]

    def improved(winner: Ints) -> tuple[float, Ints]:
        return interruptible(partial(improve, cells.links, cells.mobile, winner, work)), winner

    draws = (rng.exponential(size=len(share)) if x else 1 for x in range(roundings))
    found = (improved(_rounded(cells, share / draw, usable)) for draw in draws)
    energy, winner = min(found, key=lambda x: x[0])
    relaxed = cells.partition(time)[1]
    if energy > relaxed * (1 + tol):
        spare = energy - relaxed * (1 + CLOSE)
        if spare > 0:
            improved(winner)  # for what each cell is worth under this assignment
        if regroup(cells, winner, work, spare, rng):
            energy = improved(winner)[0]
    if not energy < np.inf:
        raise SolverError(
            "ofdma found no assignment whose energy a double can hold: some mobile that must "
            "offload gets only a brief epoch; add subchannels, or make close deadlines equal"
        )
    whole_cells = np.where(np.isin(np.arange(len(share)), winner), work[0], 0.0)
    details = {"subchannels": count, "rounds": rounds}
    band = Prices.between(cells.edges, prices.sum(axis=0))
    priced = Ofdma(instance, variant.gains, prices)
    return priced.certify(cells.timetable(whole_cells), band, tol, details)


def _usable(cells: "Cells") -> Bools:
    """The pairs that can serve a mobile. An epoch between 0.3 and 0.1 + 0.2 is only rounding."""
    instance, k = cells.instance, cells.mobile
    sliver = np.clip(4 * instance.tick, 1e-12 * instance.latency, 1e-3 * instance.latency)
    return np.asarray(cells.span[cells.cell] > sliver[k])


def _forced(cells: "Cells", values: Floats, usable: Bools) -> tuple[Ints, Any]:
    """The mobiles that must offload, and their usable pairs' values as a sparse matrix by cell."""
    from scipy import sparse

    forced = np.flatnonzero(cells.instance.min_offload > 0)
    shape = len(cells.instance), len(cells.span)
    places = cells.mobile[usable], cells.cell[usable]
    return forced, sparse.csr_array((values[usable], places), shape)[forced]


def _require_a_cell_each(variant: Ofdma, cells: "Cells", usable: Bools) -> None:
    from scipy.sparse.csgraph import maximum_bipartite_matching

    instance, stuck = cells.instance, np.zeros(len(cells.instance), bool)
    forced, graph = _forced(cells, np.ones(len(cells.cell)), usable)
    stuck[forced] = maximum_bipartite_matching(graph, "column") < 0
    why = "must offload, but others that must take every subchannel in the window; add subchannels"
    cpu = instance.bits * instance.cycles_per_bit / instance.latency
    variant.refuse(stuck, why, instance.min_offload, cpu, np.full(len(instance), np.inf))


def _rounded(cells: "Cells", claim: Floats, usable: Bools) -> Ints:
    """Each cell's pair: the largest claim, once every mobile that must offload has one cell."""
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    winner, order = np.full(len(cells.span), -1), np.lexsort((-claim, cells.cell))
    busy = np.flatnonzero(np.diff(cells.pairs.offset))
    winner[busy] = order[cells.pairs.offset[busy]]
    regret = 1 - claim / claim[winner[cells.cell]]
    forced, graph = _forced(cells, np.round(1 + 1000 * regret), usable)
    if len(forced):
        rows, taken = min_weight_full_bipartite_matching(graph)
        keys, count = cells.cell * len(cells.instance) + cells.mobile, len(cells.instance)
        winner[taken] = np.searchsorted(keys, taken.astype(np.int64) * count + forced[rows])
    return winner
