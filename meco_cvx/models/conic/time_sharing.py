"""Airtime for each (mobile, epoch) pair: its variable, its constraint, and its slots and prices."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.models.conic.repair import DUST, Slots, without_dust
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import Floats, Instance


class TimeSharing:
    """The variables t_kn, listed mobile by mobile, under Σ_k t_kn ≤ τ_n.

    Attributes:
        mobile: each pair's k.
        span: the seconds in one unit of each t_kn.
        per_mobile: sums over a mobile's epochs, from the pairs' units into the mobile's.
    """

    def __init__(self, mobiles: Instance, unit: Units, nonneg: bool = False) -> None:
        self._mobiles, lengths = mobiles, mobiles.epochs.lengths
        self.mobile, self._epoch = k, n = mobiles.epochs.pairs()
        pair = np.arange(len(k))
        self.span = unit.of(np.minimum(unit.airtime[k], lengths[n]))
        self.time = cp.Variable(len(k), name="time", nonneg=nonneg)
        self.per_mobile = sparse.csr_array((self.span / unit.airtime[k], (k, pair)))
        self._busy, row = np.unique(n, return_inverse=True)
        self._size = unit.of(lengths[self._busy])
        per_epoch = sparse.csr_array((self.span / self._size[row], (row, pair)))
        self.constraint = per_epoch @ self.time <= lengths[self._busy] / self._size

    def read(self) -> tuple[Slots, Floats]:
        """Slots in the solver's proportions, and the constraint's duals.

        They fill each epoch, unless a circuit would pay for that.
        """
        edges = self._mobiles.epochs.edges
        time = without_dust(self.time.value)
        lacking = (np.bincount(self.mobile, time) == 0) & (self._mobiles.min_offload > 0)
        time = self.span * np.where(lacking[self.mobile], DUST, time)
        price = self._prices(time)
        used = np.flatnonzero(time)
        used = used[np.argsort(self._epoch[used], kind="stable")]
        n, time = self._epoch[used], time[used]
        opens, closes = np.diff(n, prepend=-1) > 0, np.diff(n, append=len(edges)) > 0
        done = np.cumsum(time / np.bincount(n, time)[n] - np.roll(closes, 1)) + 1
        if "circuit_power_w" in self._mobiles.devices:
            filled = np.minimum(np.bincount(n, time)[n] / (edges[n + 1] - edges[n]), 1)
            done, closes = done * filled, closes & (filled == 1)
        end = np.clip(edges[n] + done * (edges[n + 1] - edges[n]), edges[n], edges[n + 1])
        end = np.where(closes, edges[n + 1], end)
        return Slots(self.mobile[used], np.where(opens, edges[n], np.roll(end, 1)), end), price

    def _prices(self, time: Floats) -> Floats:
        """The duals, with those of brief epochs lifted to what their users pay on average.

        A brief epoch's dual is the least accurate, yet the bound takes the lowest in each window.
        """
        k, n, lengths = self.mobile, self._epoch, self._mobiles.epochs.lengths
        price = np.zeros(len(lengths))
        price[self._busy] = self.constraint.dual_value / self._size
        airtime, paid = np.bincount(k, time)[k], np.bincount(k, time * price[n])[k]
        brief = lengths[n] < 0.1 * airtime
        np.maximum.at(price, n[brief], paid[brief] / airtime[brief])
        return price
