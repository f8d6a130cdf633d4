"""(Mobile, epoch) pairs: their variables and sums, and the slots and prices of a solution."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.models.conic.repair import DUST, Slots
from meco_cvx.models.conic.scale import Scale
from meco_cvx.problem import Floats, Ints


class Pairs:
    """The places where mobiles may send: by default (k, n) for n in A_k, mobile by mobile.

    Attributes:
        mobile, epoch: each pair's k and n.
        by_mobile: the matrix that sums over n in A_k.
        by_epoch, lengths: the matrix that sums over k in B_n, and τ_n, for the epochs in use.
        busy: the numbers of those epochs.
    """

    def __init__(self, scale: Scale, places: tuple[Ints, Ints, Floats] | None = None) -> None:
        k, n, lengths = places or (*scale.mobiles.epochs.pairs(), scale.mobiles.epochs.lengths)
        self._scale, self.mobile, self.epoch = scale, k, n
        self.busy, row = np.unique(n, return_inverse=True)
        self.lengths, each = lengths[self.busy], np.arange(len(k) + 1)
        self.by_mobile, self.by_epoch = (
            sparse.csc_array((np.ones(len(k)), rows, each)) for rows in (k, row)
        )
        self.span = np.minimum(scale.unit.airtime[k], lengths[n])

    def airtime(self, nonneg: bool = False) -> cp.Expression:
        """Seconds for each pair. A radio's cone keeps them from being negative."""
        return self._scale.variable("time", self.span, nonneg)

    def bits(self) -> cp.Expression:
        """Offloaded bits for each pair, 0 or more."""
        rate = self._scale.unit.sent / self._scale.unit.airtime
        return self._scale.variable("sent", rate[self.mobile] * self.span, nonneg=True)


class SharedEpochs(NamedTuple):
    """The timetable of a model with the variables t_kn, under Σ_k t_kn ≤ τ_n."""

    pairs: Pairs
    time: cp.Expression
    sharing: cp.Constraint

    def read(self, scale: Scale) -> tuple[Slots, Floats]:
        """Slots that fill each epoch in the solver's proportions, and the epochs' prices."""
        pairs, edges, time = self.pairs, scale.mobiles.epochs.edges, scale.value(self.time, DUST)
        lacking = (np.bincount(pairs.mobile, time) == 0) & (scale.mobiles.min_offload > 0)
        time = np.where(lacking[pairs.mobile], DUST * pairs.span, time)
        price = self._prices(scale, time)
        used = np.flatnonzero(time)
        used = used[np.argsort(pairs.epoch[used], kind="stable")]
        n, time = pairs.epoch[used], time[used]
        opens, closes = np.diff(n, prepend=-1) > 0, np.diff(n, append=len(edges)) > 0
        done = np.cumsum(time / np.bincount(n, time)[n] - np.roll(closes, 1)) + 1
        end = np.clip(edges[n] + done * (edges[n + 1] - edges[n]), edges[n], edges[n + 1])
        end = np.where(closes, edges[n + 1], end)
        return Slots(pairs.mobile[used], np.where(opens, edges[n], np.roll(end, 1)), end), price

    def _prices(self, scale: Scale, time: Floats) -> Floats:
        """The duals, with those of brief epochs lifted to what their users pay on average.

        A brief epoch's dual is the least accurate, yet the bound takes the lowest in each window.
        """
        k, n, lengths = self.pairs.mobile, self.pairs.epoch, scale.mobiles.epochs.lengths
        price = np.zeros(len(lengths))
        price[self.pairs.busy] = scale.multiplier(self.sharing)
        airtime, paid = np.bincount(k, time)[k], np.bincount(k, time * price[n])[k]
        brief = lengths[n] < 0.1 * airtime
        np.maximum.at(price, n[brief], paid[brief] / airtime[brief])
        return price
