"""Relax to time sharing, round, and improve."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.ofdma.rules import Ofdma, require_subchannels_within
from meco_cvx.extensions.shared.pairs import MANY_PAIRS, ranges
from meco_cvx.extensions.shared.variant import require_instance
from meco_cvx.problem import (
    Floats,
    InputError,
    Instance,
    Ints,
    Prices,
    Solution,
    SolverError,
    require_positive,
    require_whole,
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
    tol, roundings = require_positive("tol", tol), require_whole("roundings", roundings, 1)
    if gains is None:
        count = SUBCHANNELS if subchannels is None else require_whole("subchannels", subchannels, 1)
        require_subchannels_within(instance, count)
        gains = rayleigh(np.repeat(instance.gain[:, None], count, axis=1), seed)
    variant, rng = (
        Ofdma(instance, gains),
        np.random.default_rng([require_whole("seed", seed, 0), 1]),
    )
    if subchannels not in (None, count := variant.gains.shape[1]):
        raise InputError(f"subchannels is {subchannels!r}, but gains has {count} for each mobile")

    from meco_cvx.fast.water_filling.cells import Cells

    k, n = ranges(instance.epochs.first, instance.epochs.stop)
    with Progress("ofdma", long_steps=len(k) * count > MANY_PAIRS) as progress:
        cells = Cells(instance, instance.epochs, k, n, variant.gains[k])
        _require_a_cell_each(variant, cells)
        progress.at("solving the relaxation")
        (time, prices), rounds = cells.descend(tol / 2)
        winner = _assignment(cells, time, roundings, tol, rng, progress)
        progress.at("certifying")
        whole_cells = np.where(
            winner[cells.cell] == np.arange(len(time)), cells.span[cells.cell], 0.0
        )
        details = {"subchannels": count, "rounds": rounds}
        band = Prices.between(cells.edges, prices.sum(axis=0))
        priced = Ofdma(instance, variant.gains, prices)
        return priced.certify(cells.timetable(whole_cells), band, tol, details)


def _assignment(
    cells: "Cells",
    time: Floats,
    roundings: int,
    tol: float,
    rng: np.random.Generator,
    progress: Progress,
) -> Ints:
    """Each cell's pair, from the relaxation's ``time``."""
    from meco_cvx.extensions.ofdma.local_search import improve
    from meco_cvx.extensions.ofdma.regrouping import regroup

    share, relaxed = time / cells.span[cells.cell], cells.partition(time)[1]
    forced = _forced_pairs(cells)

    def improved(winner: Ints) -> tuple[float, Floats, Ints]:
        search = partial(improve, cells.links, cells.mobile, cells.lanes, winner)
        return *interruptible(search, brief=len(time) <= MANY_PAIRS), winner

    def gap(energy: float) -> float | None:
        return max(1 - relaxed / energy, 0) if 0 < energy < np.inf else None

    progress.at("rounding", 1, roundings)
    best = improved(_rounded(cells, share, forced))
    for done in range(1, roundings):
        progress.at("rounding", done + 1, roundings, gap(best[0]))
        found = improved(_rounded(cells, share / rng.exponential(size=len(share)), forced))
        best = found if found[0] < best[0] else best
    energy, worth, winner = best
    if energy > relaxed * (1 + tol):
        start = winner.copy()
        for group, saved in enumerate(
            regroup(cells, winner, worth, energy - relaxed * (1 + CLOSE), rng), 1
        ):
            progress.at("reassigning group", group, gap=gap(energy - saved))
        if (winner != start).any():
            energy = improved(winner)[0]
    if not energy < np.inf:
        raise SolverError(
            "ofdma found no assignment whose energy a double can hold: some mobile that must "
            "offload gets only a brief epoch; add subchannels, or make close deadlines equal"
        )
    return winner


def _forced_pairs(cells: "Cells") -> Ints:
    """The pairs that can serve a mobile that must offload.

    An epoch between 0.3 and 0.1 + 0.2 is only rounding, and cannot.
    """
    instance, k = cells.instance, cells.mobile
    sliver = np.clip(4 * instance.tick, 1e-12 * instance.latency, 1e-3 * instance.latency)
    return np.flatnonzero((cells.span[cells.cell] > sliver[k]) & (instance.min_offload > 0)[k])


def _graph(cells: "Cells", pairs: Ints, values: Floats) -> tuple[Ints, Any]:
    """The mobiles that must offload, and the values of their pairs as a sparse matrix by cell."""
    from scipy import sparse

    forced = np.flatnonzero(cells.instance.min_offload > 0)
    places = np.searchsorted(forced, cells.mobile[pairs]), cells.cell[pairs]
    return forced, sparse.csr_array((values, places), (len(forced), len(cells.span)))


def _require_a_cell_each(variant: Ofdma, cells: "Cells") -> None:
    from scipy.sparse.csgraph import maximum_bipartite_matching

    instance, stuck = cells.instance, np.zeros(len(cells.instance), bool)
    forced, graph = _graph(cells, pairs := _forced_pairs(cells), np.ones(len(pairs)))
    stuck[forced] = maximum_bipartite_matching(graph, "column") < 0
    why = "must offload, but others that must take every subchannel in the window; add subchannels"
    cpu = instance.bits * instance.cycles_per_bit / instance.latency
    variant.refuse(stuck, why, instance.min_offload, cpu, np.full(len(instance), np.inf))


def _rounded(cells: "Cells", claim: Floats, pairs: Ints) -> Ints:
    """Each cell's pair: the largest claim, once each mobile in the forced ``pairs`` has a cell."""
    from scipy.sparse.csgraph import min_weight_full_bipartite_matching

    winner, largest = np.full(len(cells.span), -1), np.zeros(len(cells.span))
    busy = np.flatnonzero(np.diff(cells.pairs.offset))
    largest[busy] = np.fmax.reduceat(claim, cells.pairs.offset[busy])
    leading = np.flatnonzero(~(claim < largest[cells.cell]))
    winner[busy] = leading[np.searchsorted(leading, cells.pairs.offset[busy])]
    if len(pairs):
        regret = 1 - claim[pairs] / largest[cells.cell[pairs]]
        forced, graph = _graph(cells, pairs, np.round(1 + 1000 * regret))
        rows, taken = min_weight_full_bipartite_matching(graph)
        own, first = cells.links.own, cells.links.offset[forced[rows]]
        winner[taken] = own[first + taken - cells.cell[own[first]]]
    return winner
