"""(Mobile, epoch) pairs: their variables and sums, and the slots and prices of a solution."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.modelling.repair import Slots
from meco_cvx.modelling.scale import SOLVER_ZERO, Scale
from meco_cvx.problem import Bools, Floats, Ints
from meco_cvx.problem.links import Links

# An epoch is brief for a mobile if it is shorter than this share of the mobile's airtime.
_BRIEF = 0.1


class Pairs:
    """The places where mobiles may send: (k, n) for n in A_k, mobile by mobile.

    Args:
        links, seconds: for another resource than the channel: its pairs, and each mobile's unit.

    Attributes:
        mobile, epoch, gain: each pair's k, n and g.
        has_own_gains: whether a mobile's gain differs from pair to pair.
        span: the unit of each pair's time, in seconds.
        busy: the numbers of the epochs that are in some pair.
        by_mobile: the matrix that sums over n in A_k.
        by_epoch, lengths: the matrix that sums over k in B_n, and τ_n, for the busy epochs.
    """

    def __init__(
        self, scale: Scale, links: Links | None = None, seconds: Floats | None = None
    ) -> None:
        self.has_own_gains = links is None and scale.links is not None
        links = links or scale.links or Links.of(scale.mobiles)
        if seconds is None:
            seconds = scale.unit.airtime
        lengths = links.epochs.lengths
        self._scale = scale
        self.epochs = links.epochs
        self.mobile = links.mobile
        self.epoch = links.epoch
        self.gain = links.gain
        self.span = np.minimum(seconds[self.mobile], lengths[self.epoch])
        self.busy, row = np.unique(self.epoch, return_inverse=True)
        self.lengths = lengths[self.busy]
        self.by_mobile = _summing_matrix(self.mobile)
        self.by_epoch = _summing_matrix(row)

    def airtime(self, nonneg: bool = False) -> cp.Expression:
        """Seconds for each pair. A radio's cone keeps them from being negative."""
        return self._scale.variable("time", self.span, nonneg)

    def bits(self) -> cp.Expression:
        """Offloaded bits for each pair, 0 or more."""
        unit = self._scale.unit
        rate = unit.sent / unit.airtime
        return self._scale.variable("sent", rate[self.mobile] * self.span, nonneg=True)


def _summing_matrix(row: Ints) -> sparse.csc_array:
    """The matrix that adds entry i of a vector to entry ``row[i]`` of the product."""
    column_starts = np.arange(len(row) + 1)
    return sparse.csc_array((np.ones(len(row)), row, column_starts))


class SharedEpochs(NamedTuple):
    """The timetable of a model with the variables t_kn, under Σ_k t_kn ≤ τ_n."""

    pairs: Pairs
    time: cp.Expression
    sharing: cp.Constraint

    def read(self, scale: Scale) -> tuple[Slots, Floats]:
        """Slots that fill each epoch in the solver's proportions, and the epochs' prices."""
        time = self._seconds(scale)
        slots = _fill_epochs(self.pairs, time, scale.epochs.edges)
        return slots, self.prices(scale, time)

    def unstretched(self, scale: Scale, slots: Slots, wants_no_more: Bools) -> Slots:
        """The slots from `read`, with those of some mobiles cut back to the solver's times.

        Where gains vary it matters in which epochs a mobile has its airtime, and not only how much.
        """
        assert scale.links is not None
        pair = scale.links.pair_at(slots.mobile, slots.start)
        own_end = np.nextafter(slots.start + self._seconds(scale)[pair], np.inf)
        end = np.where(wants_no_more[slots.mobile], np.minimum(own_end, slots.end), slots.end)
        return slots._replace(end=end)

    def _seconds(self, scale: Scale) -> Floats:
        """The solver's time for each pair. A mobile that must send is not left with none."""
        pairs = self.pairs
        time = scale.value(self.time)
        airtime = np.bincount(pairs.mobile, time)
        is_starved = (airtime == 0) & (scale.mobiles.min_offload > 0)
        return np.where(is_starved[pairs.mobile], SOLVER_ZERO * pairs.span, time)

    def prices(self, scale: Scale, time: Floats) -> Floats:
        """The duals, with those of brief epochs lifted to what their users pay on average.

        A brief epoch's dual is the least accurate, yet the bound takes the lowest in each window.
        """
        mobile = self.pairs.mobile
        epoch = self.pairs.epoch
        lengths = self.pairs.epochs.lengths
        price = np.zeros(len(lengths))
        price[self.pairs.busy] = scale.multiplier(self.sharing)
        if self.pairs.has_own_gains:  # a second is then worth another amount in each epoch
            return price

        airtime = np.bincount(mobile, time)[mobile]
        paid = np.bincount(mobile, time * price[epoch])[mobile]
        is_brief = lengths[epoch] < _BRIEF * airtime
        np.maximum.at(price, epoch[is_brief], paid[is_brief] / airtime[is_brief])
        return price


def usable(price: Floats) -> Floats:
    """With 0 in the place of each price that is negative or not finite."""
    return np.where(price < np.inf, price.clip(0), 0)


def _fill_epochs(pairs: Pairs, time: Floats, edges: Floats) -> Slots:
    """One slot for each pair with some time, stretched so that an epoch's slots fill it exactly."""
    used = np.flatnonzero(time)
    used = used[np.argsort(pairs.epoch[used], kind="stable")]
    epoch = pairs.epoch[used]
    opens = edges[epoch]
    closes = edges[epoch + 1]
    is_first = np.diff(epoch, prepend=-1) > 0
    is_last = np.diff(epoch, append=len(edges)) > 0

    # Taking 1 off at each new epoch keeps the running sum of shares small, and so accurate.
    share = time[used] / np.bincount(epoch, time[used])[epoch]
    progress = np.cumsum(share - is_first) + 1
    end = np.clip(opens + progress * (closes - opens), opens, closes)
    end = np.where(is_last, closes, end)
    start = np.where(is_first, opens, np.roll(end, 1))
    return Slots(pairs.mobile[used], start, end)
