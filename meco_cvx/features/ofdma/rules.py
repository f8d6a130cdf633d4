"""One mobile on a subchannel in an epoch, and the bound that lets them share it.

Peak and circuit powers are for all of a mobile's subchannels together. So the paper's rules, which
take one slot at a time, get an instance without them, and power.py and bound.py add them.
"""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.check.judge import Judged, Pieces, TimeRules
from meco_cvx.check.lagrangian import least_by_mobile
from meco_cvx.check.laws import least_bills, rate_and_bit_cost
from meco_cvx.check.mending import sent_within_limits
from meco_cvx.check.time_rules import check_overlaps, check_windows
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during
from meco_cvx.features import given
from meco_cvx.features.feature import Feature, Mending
from meco_cvx.features.ofdma.bound import least_payments
from meco_cvx.features.ofdma.power import check_total_power, seconds_on_air, with_top_rates
from meco_cvx.features.pairs import MAX_PAIRS, cut_slots, ranges, require_within
from meco_cvx.problem import Floats, InputError, Instance, Ints, Prices, Schedule, as_floats
from meco_cvx.problem.usage import RADIO_ENERGY


class Ofdma(Feature):
    """``gains[k, j]`` is mobile k's on subchannel j. A result adds ``prices[j, n]`` for epoch n."""

    name = "ofdma"
    needs = ("gains",)
    takes = ("prices",)
    evidence = ("prices",)

    def __init__(self, instance: Instance, gains: Any, prices: Any = None) -> None:
        super().__init__(instance)
        self.has_peak_or_circuit = instance.has_peak_power or "circuit_power_w" in instance.devices
        if self.has_peak_or_circuit:
            self.base = instance.replace(max_power_w=None, circuit_power_w=0)
        self.gains = as_floats("gains", given.gain_rows(instance, gains))
        self.count = self.gains.shape[1]
        require_subchannels_within(instance, self.count)
        owner = np.arange(self.gains.size) // self.count
        given.require_gains(instance, owner, self.gains.ravel())
        self.data["gains"] = given.by_id(instance, self.gains)
        self.prices = np.zeros((self.count, len(instance.epochs)))
        if prices is not None:
            self.prices = self._checked_prices(prices)
            self.data["prices"] = self.prices.tolist()

    def _checked_prices(self, values: Any) -> Floats:
        prices = as_floats("prices", values)
        is_valid = (prices >= 0) & (prices < np.inf)
        if prices.shape != self.prices.shape or not is_valid.all():
            raise InputError(
                f"prices must be finite and 0 or more, one for each of {self.count} subchannels "
                f"and {len(self.instance.epochs):,} epochs; was this result made for another "
                "instance?"
            )
        return prices

    def rules_of_time(self, usual: TimeRules) -> TimeRules:
        return self._check_times

    def _check_times(self, found: Findings, slots: Schedule, charged: Schedule) -> None:
        if slots.subchannel is None and not slots.is_local.all():
            raise InputError("under OFDMA each slot must name its subchannel")
        subchannel = _subchannels(slots, of_local=0)

        def describe(i: int) -> Description:
            name = slots.names[slots.mobile[i]]
            text = f"uses subchannel {subchannel[i]}, but they run from 0 to {self.count - 1}"
            return [name], f"mobile {name!r} {text}", (slots.start[i], slots.end[i])

        exists = subchannel < self.count
        stray_bits = np.where(exists, 0, charged.bits)
        found.check("unknown_subchannel", stray_bits, 0.0, describe, unit="bits")

        has_length = slots.end > slots.start
        on_air = has_length & ~slots.is_local & exists
        computing = slots.select(has_length & slots.is_local)
        check_windows(found, slots.select(charged.end > charged.start))
        check_overlaps(found, "overlap", slots.select(on_air), subchannel[on_air])
        check_overlaps(found, "cpu_overlap", computing, computing.mobile)
        _check_one_user(found, slots.select(on_air & (slots.bits > 0)))

    def with_gains(self, pieces: Pieces) -> Pieces:
        slots = pieces.slots
        subchannel = np.minimum(_subchannels(slots, of_local=0), self.count - 1)
        return Pieces(slots, self.gains[slots.mobile, subchannel])

    def complete(self, found: Findings, judged: Judged) -> Judged:
        """Charge the circuits."""
        instance = self.instance
        if "circuit_power_w" not in instance.devices:
            return judged
        usage = judged.usage.copy()
        usage[RADIO_ENERGY] += instance.circuit_power_w * seconds_on_air(instance, judged.charged)
        return judged._replace(usage=usage)

    def check(self, found: Findings, judged: Judged) -> None:
        if not self.instance.has_peak_power:
            return
        slots = judged.charged
        is_sending = ~slots.is_local & (slots.end > slots.start) & (slots.bits > 0)
        slots, gain = self.with_gains(Pieces(slots.select(is_sending)))
        check_total_power(found, self.instance, slots, np.asarray(gain))

    def narrow(self, mending: Mending, judged: Judged) -> Mending:
        """A mobile leaves the cells that another holds, and shares out its peak."""
        slots = mending.slots
        sent = sent_within_limits(self.instance, slots)
        pieces, _, holder = _holdings(
            self.instance, slots.select(slots.is_local | (slots.bits > 0))
        )
        kept = pieces.select(pieces.is_local | (pieces.mobile == holder))
        limits = mending.limits._replace(sent=sent, by_subchannel=True)
        is_local = kept.is_local
        if not self.instance.has_peak_power or is_local.all():
            return Mending(kept, limits)
        sending, top_rate = with_top_rates(self.instance, kept.select(~is_local), self.gains, sent)
        top_rate = np.append(top_rate, np.full(is_local.sum(), np.inf))
        return Mending(
            sending.followed_by(kept.select(is_local)), limits._replace(top_rate=top_rate)
        )

    def own_bound(self, prices: Prices) -> float:
        """From each subchannel's own prices, in place of those given."""
        return self.bound_at(self.prices)

    @np.errstate(all="ignore")
    def bound_at(self, prices: Floats) -> float:
        """What ``prices[j, n]`` prove, even of schedules that share a subchannel in an epoch."""
        instance = self.instance
        epochs = instance.epochs
        if self.has_peak_or_circuit:
            bills = least_payments(instance, self.gains, prices)
        else:  # a mobile's subchannels do not depend on one another, and it buys the cheapest bits
            k, n = ranges(epochs.first, epochs.stop)
            _, cost = rate_and_bit_cost(instance, prices.T[n], k[:, None], self.gains[k])
            bills = least_bills(instance, least_by_mobile(len(instance), k, cost.min(axis=1)))
        return float(bills.sum() - (prices @ epochs.lengths).sum())


def require_subchannels_within(instance: Instance, count: int) -> None:
    triples = count * instance.epochs.pair_count
    what = "(mobile, epoch, subchannel) triples"
    require_within(triples, MAX_PAIRS, what, "split the instance in time")


def _subchannels(slots: Schedule, of_local: int) -> Ints:
    named = 0 if slots.subchannel is None else slots.subchannel
    return np.where(slots.is_local, of_local, named)


class _Holdings(NamedTuple):
    """Slots cut at the epochs. A subchannel's holder in an epoch has the longest piece of it."""

    pieces: Schedule
    epoch: Ints
    holder: Ints


def _holdings(instance: Instance, slots: Schedule) -> _Holdings:
    edges = instance.epochs.edges
    first = np.searchsorted(edges[1:-1], slots.start, side="right")
    last = np.searchsorted(edges[1:-1], slots.end)
    pieces, epoch = cut_slots(slots, edges, first, last)
    resource = _subchannels(pieces, of_local=-1) * len(edges) + epoch
    longest_first = np.lexsort((pieces.start - pieces.end, resource))
    longest = longest_first[np.searchsorted(resource[longest_first], resource)]
    return _Holdings(pieces, epoch, pieces.mobile[longest])


def _check_one_user(found: Findings, slots: Schedule) -> None:
    pieces, epoch, holder = _holdings(found.instance, slots)
    edges = found.instance.epochs.edges
    intrusion = np.where(pieces.mobile != holder, pieces.end - pieces.start, 0)

    def describe(i: int) -> Description:
        owner = slots.names[holder[i]]
        intruder = slots.names[pieces.mobile[i]]
        subchannel = np.asarray(pieces.subchannel)[i]
        when = during(edges[epoch[i]], edges[epoch[i] + 1])
        text = f"mobiles {owner!r} and {intruder!r} share subchannel {subchannel} in the epoch"
        return [owner, intruder], f"{text} {when}", (pieces.start[i], pieces.end[i])

    time_slack = found.allowed.time_slack
    slack = np.minimum(time_slack[holder], time_slack[pieces.mobile])
    allowed = found.allowed.seconds(pieces, intrusion, lambda x: x.end(pieces), slack)
    found.check("shared_subchannel", intrusion, allowed, describe, unit="s")
