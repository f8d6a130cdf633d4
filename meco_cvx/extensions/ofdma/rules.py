"""One mobile on a subchannel in an epoch, and the bound that lets them share it."""

from typing import Any

import numpy as np

from meco_cvx.check.energy import usage_of
from meco_cvx.check.judge import Judged
from meco_cvx.check.laws import least_bills, rate_and_bit_cost
from meco_cvx.check.mending import Limits, mend, sent_within_limits
from meco_cvx.check.time_rules import check_overlaps, check_windows
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during
from meco_cvx.extensions.shared.channel import UNFILLED, cut_slots
from meco_cvx.extensions.shared.pairs import MAX_PAIRS, least_by_mobile, ranges, require_within
from meco_cvx.extensions.shared.variant import Variant
from meco_cvx.problem import Floats, InputError, Instance, Ints, Prices, Schedule, as_floats


class Ofdma(Variant):
    """``gains[k, j]`` is mobile k's on subchannel j. A result adds ``prices[j, n]`` for epoch n."""

    name = "ofdma"
    uncovered = UNFILLED
    evidence = ("prices",)

    def __init__(self, instance: Instance, gains: Any, prices: Any = None) -> None:
        super().__init__(instance)
        self.gains = as_floats("gains", self._gain_rows(gains))
        count = self.gains.shape[1]
        require_subchannels_within(instance, count)
        self._require_gains(np.arange(self.gains.size) // count, self.gains.ravel())
        self.data["gains"] = self._by_id(self.gains)
        self.prices = np.zeros((count, len(instance.epochs)))
        if prices is not None:
            given = as_floats("prices", prices)
            if given.shape != self.prices.shape or not ((given >= 0) & (given < np.inf)).all():
                raise InputError(
                    f"prices must be finite and 0 or more, one for each of {count} subchannels and "
                    f"{len(instance.epochs):,} epochs; was this result made for another instance?"
                )
            self.prices, self.data["prices"] = given, given.tolist()

    def _judge(self, found: Findings, slots: Schedule, charged: Schedule) -> Floats:
        local, count = slots.is_local, self.gains.shape[1]
        if slots.subchannel is None and not local.all():
            raise InputError("under OFDMA each slot must name its subchannel")
        lane = np.where(local, 0, 0 if slots.subchannel is None else slots.subchannel)

        def describe(i: int) -> Description:
            name = slots.names[slots.mobile[i]]
            text = f"mobile {name!r} uses subchannel {lane[i]}, but they run from 0 to {count - 1}"
            return [name], text, (slots.start[i], slots.end[i])

        stray = np.where(lane >= count, charged.bits, 0)
        found.check("unknown_subchannel", stray, 0.0, describe, unit="bits")
        timed = slots.end > slots.start
        radio, cpu = timed & ~local & (lane < count), slots.select(timed & local)
        check_windows(found, slots.select(charged.end > charged.start))
        check_overlaps(found, "overlap", slots.select(radio), lane[radio])
        check_overlaps(found, "cpu_overlap", cpu, cpu.mobile)
        _check_one_user(found, slots.select(radio & (slots.bits > 0)))
        gain = self.gains[slots.mobile, np.minimum(lane, count - 1)]
        return usage_of(self.instance, charged, gain)

    def mend(self, instance: Instance, judged: Judged) -> Schedule:
        """A mobile leaves the epochs of a subchannel that another holds."""
        sent, slots = sent_within_limits(instance, judged.charged), judged.charged
        pieces, _, holder = _holders(instance, slots.select(slots.is_local | (slots.bits > 0)))
        kept = pieces.select(pieces.is_local | (pieces.mobile == holder))
        return mend(instance, kept, True, Limits(sent, by_subchannel=True))

    def _bound(self, prices: Prices) -> float:
        """From each subchannel's own prices, in place of those given."""
        instance, epochs = self.instance, self.instance.epochs
        k, n = ranges(epochs.first, epochs.stop)
        cost = rate_and_bit_cost(instance, self.prices.T[n], k[:, None], self.gains[k])[1]
        bills = least_bills(instance, least_by_mobile(len(instance), k, cost.min(axis=1)))
        return float(bills.sum() - (self.prices @ epochs.lengths).sum())


def require_subchannels_within(instance: Instance, count: int) -> None:
    what, fix = "(mobile, epoch, subchannel) triples", "split the instance in time"
    require_within(count * instance.epochs.pair_count, MAX_PAIRS, what, fix)


def _holders(instance: Instance, slots: Schedule) -> tuple[Schedule, Ints, Ints]:
    """The slots cut at the epochs; each piece's epoch; and who holds its subchannel there.

    That is the mobile with the longest piece of it.
    """
    edges = instance.epochs.edges
    first = np.searchsorted(edges[1:-1], slots.start, side="right")
    pieces, n = cut_slots(slots, edges, first, np.searchsorted(edges[1:-1], slots.end))
    lane = np.where(pieces.is_local, -1, 0 if pieces.subchannel is None else pieces.subchannel)
    cell = lane * len(edges) + n
    order = np.lexsort((pieces.start - pieces.end, cell))
    return pieces, n, pieces.mobile[order[np.searchsorted(cell[order], cell)]]


def _check_one_user(found: Findings, slots: Schedule) -> None:
    (pieces, n, holder), edges = _holders(found.instance, slots), found.instance.epochs.edges
    intrusion = np.where(pieces.mobile != holder, pieces.end - pieces.start, 0)

    def describe(i: int) -> Description:
        ids, lane = [slots.names[holder[i]], slots.names[pieces.mobile[i]]], pieces.subchannel
        text = f"mobiles {ids[0]!r} and {ids[1]!r} share subchannel {np.asarray(lane)[i]}"
        epoch = during(edges[n[i]], edges[n[i] + 1])
        return ids, f"{text} in the epoch {epoch}", (pieces.start[i], pieces.end[i])

    slack = found.allowed.time_slack
    slack = np.minimum(slack[holder], slack[pieces.mobile])
    allowed = found.allowed.seconds(pieces, intrusion, lambda x: x.end(pieces), slack)
    found.check("shared_subchannel", intrusion, allowed, describe, unit="s")
