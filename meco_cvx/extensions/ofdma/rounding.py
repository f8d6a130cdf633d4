"""From shares of cells to whole cells, such that each mobile that must offload gets one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching, min_weight_full_bipartite_matching

from meco_cvx.fast.water_filling.grid import ChannelGrid
from meco_cvx.fast.water_filling.transmitters import NONE
from meco_cvx.problem import Bools, Floats, Ints

# An epoch of a few steps of the clock, such as from 0.3 to 0.1 + 0.2, is only rounding. What counts
# as that is kept between these shares of the mobile's window.
_ROUNDING_TICKS = 4
_ROUNDING_SHARES = (1e-12, 1e-3)

# The matching's costs are whole numbers from 1, since an entry of 0 would be no edge.
_COST_LEVELS = 1000


class Rounding:
    """Rounds claims on cells. A bipartite matching serves the mobiles that must offload first.

    Attributes:
        edges: the pairs that can serve such a mobile.
    """

    def __init__(self, cells: ChannelGrid) -> None:
        instance = cells.instance
        must_offload = instance.min_offload > 0
        shortest, longest = (share * instance.latency for share in _ROUNDING_SHARES)
        rounding = np.clip(_ROUNDING_TICKS * instance.tick, shortest, longest)
        is_usable = cells.span[cells.cell] > rounding[cells.mobile]

        self._cells = cells
        self._forced = np.flatnonzero(must_offload)  # the graph's rows; its columns are the cells
        self.edges = np.flatnonzero(is_usable & must_offload[cells.mobile])

    def unserved(self) -> Bools:
        """The mobiles that must offload, but have no cell in a largest matching."""
        graph = self._graph(np.ones(len(self.edges)))
        is_unserved = np.zeros(len(self._cells.instance), bool)
        is_unserved[self._forced] = maximum_bipartite_matching(graph, "column") < 0
        return is_unserved

    def winners(self, claim: Floats) -> Ints:
        """Each cell's pair: that with the largest ``claim``, once the forced mobiles are served."""
        cells = self._cells
        offset = cells.pairs.offset
        busy = np.flatnonzero(np.diff(offset))
        largest = np.zeros(len(cells.span))
        largest[busy] = np.fmax.reduceat(claim, offset[busy])
        leading = np.flatnonzero(~(claim < largest[cells.cell]))
        winner = np.full(len(cells.span), NONE)
        winner[busy] = leading[np.searchsorted(leading, offset[busy])]  # the first, in a tie

        edges = self.edges
        if len(edges):
            regret = 1 - claim[edges] / largest[cells.cell[edges]]
            graph = self._graph(np.round(1 + _COST_LEVELS * regret))
            rows, matched = min_weight_full_bipartite_matching(graph)
            winner[matched] = self._pair_of(self._forced[rows], matched.astype(np.int64))
        return winner

    def _graph(self, costs: Floats) -> sparse.csr_array:
        cells = self._cells
        rows = np.searchsorted(self._forced, cells.mobile[self.edges])
        columns = cells.cell[self.edges]
        return sparse.csr_array((costs, (rows, columns)), (len(self._forced), len(cells.span)))

    def _pair_of(self, mobile: Ints, cell: Ints) -> Ints:
        """A mobile's pairs are listed for cells in a row, from the first of its window."""
        links = self._cells.links
        first = links.offset[mobile]
        first_cell = self._cells.cell[links.own[first]]
        return np.asarray(links.own[first + cell - first_cell])
