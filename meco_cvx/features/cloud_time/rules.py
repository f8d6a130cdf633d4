"""The VM's deadline, and a bound that holds for every order of completion."""

from typing import Any, NamedTuple

import numpy as np

from meco_cvx.check.allowance import Allowance
from meco_cvx.check.judge import Judged
from meco_cvx.check.lagrangian import least_by_mobile
from meco_cvx.check.laws import local_bill, rate_and_bit_cost, wanted_bits
from meco_cvx.check.mending import sent_within_limits
from meco_cvx.check.prices import net_of_airtime
from meco_cvx.check.violations import Description, Findings
from meco_cvx.features import given
from meco_cvx.features.feature import Feature, Mending
from meco_cvx.features.pairs import epochs_cut_at, ranges, require_within
from meco_cvx.problem import Floats, Instance, Prices
from meco_cvx.problem.clock import LEAST_AIRTIME
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.usage import OFFLOADED_BITS

# The bound tabulates every interval against every price.
MAX_INTERVALS = 2000

# Bisection in logarithms narrows this range of prices to the last digit in so many steps.
_PRICE_RANGE = 1e150
_BISECTIONS = 62

# The seconds within a case's reach are rounded once for each interval, and so many times besides.
_ROUNDINGS = 4


class CloudTime(Feature):
    """A mobile's VM works for σ seconds an offloaded bit, between its last upload and deadline."""

    name = "cloud-time"
    takes = ("seconds_per_bit",)

    def __init__(self, instance: Instance, seconds_per_bit: Any = 0.0) -> None:
        super().__init__(instance)
        per_bit = given.amounts(instance, "seconds_per_bit", seconds_per_bit)
        self.seconds_per_bit = per_bit.values
        self.data["seconds_per_bit"] = per_bit.stored

    def check(self, found: Findings, judged: Judged) -> None:
        instance = self.instance
        per_bit = self.seconds_per_bit
        slots = judged.slots
        work = per_bit * judged.usage[OFFLOADED_BITS]
        uploads = slots.select(
            ~slots.is_local & (judged.charged.bits > 0) & (per_bit[slots.mobile] > 0)
        )
        k = uploads.mobile
        overrun = uploads.end - instance.deadline[k] + work[k]

        def rounding(allowance: Allowance) -> Floats:
            return allowance.end(uploads) + (per_bit * allowance.bit_rounding(slots))[k]

        late = np.zeros(len(instance))
        np.maximum.at(late, k, overrun)
        allowed = np.zeros(len(instance))
        np.maximum.at(allowed, k, found.allowed.seconds(uploads, overrun, rounding))

        def describe(i: int) -> Description:
            name = instance.names[i]
            due = instance.deadline[i] - work[i]
            text = (
                f"the VM of mobile {name!r} needs {work[i]:.6g} s after its last upload, and ends "
                f"{late[i]:.6g} s after its deadline"
            )
            return [name], text, (due, due + late[i])

        found.check("cloud_deadline", late, allowed, describe, BITS_ROUNDING * work, "s")

    def narrow(self, mending: Mending, judged: Judged) -> Mending:
        instance = self.instance
        work = self.seconds_per_bit * sent_within_limits(instance, mending.slots)
        deadline = instance.deadline - work - np.where(work > 0, instance.tick, 0)
        return mending._replace(limits=mending.limits._replace(deadline=deadline))

    def own_bound(self, prices: Prices) -> float:
        bills = _Cases(self.instance, self.seconds_per_bit, prices).least_bills()
        return net_of_airtime(bills, prices)


class _Dual(NamedTuple):
    """A bound on a bill, and its slope in the own price: the airtime wanted beyond the supply."""

    bill: Floats
    slope: Floats


class _Cases:
    """A mobile that sends ℓ bits can buy only the time before d − σℓ, and each second only once.

    A case is a mobile and an interval in which d − σℓ may fall, and is a convex problem. Its dual
    has one variable, the mobile's own price q: it pays q for its airtime, and gets back q − p for
    each second within reach whose price p is lower. Any q gives a bound.
    """

    def __init__(self, instance: Instance, per_bit: Floats, prices: Prices) -> None:
        epochs = epochs_cut_at(instance, np.concatenate([prices.start, prices.end]))
        require_within(len(epochs), MAX_INTERVALS, "priced intervals", "split the instance in time")
        edges = epochs.edges
        k, n = ranges(epochs.first, epochs.stop)
        reach = instance.deadline[k] - edges[n]
        after = instance.deadline[k] - edges[n + 1]
        least = np.fmax(after / per_bit[k], instance.min_offload[k])
        most = np.minimum(reach / per_bit[k], instance.max_offload[k])
        is_possible = least <= most

        self._instance = instance
        self._mobile = k[is_possible]
        self._interval = n[is_possible]
        self._first_interval = epochs.first[self._mobile]
        self._per_bit = per_bit[self._mobile]
        self._reach = reach[is_possible]  # from the interval's start to the deadline
        self._least = least[is_possible]
        self._most = most[is_possible]

        # Row r, column n: the seconds before edge n at the r lowest prices, and what they cost.
        self._price = prices.at(edges[:-1])
        self._levels = np.unique(self._price)
        is_cheap = self._price <= self._levels[:, None]
        cheap = np.pad(is_cheap * epochs.lengths, (1, 0))[:, : len(edges)]
        self._seconds = cheap.cumsum(axis=1)
        self._joules = (cheap * np.append(0, self._price)).cumsum(axis=1)

    def least_bills(self) -> Floats:
        """Each mobile's least bill in any of its cases. Bisection finds each case's best q."""
        low = np.full(len(self._mobile), 1 / _PRICE_RANGE)
        high = np.full(len(self._mobile), _PRICE_RANGE)
        for _ in range(_BISECTIONS):
            middle = np.sqrt(low * high)
            is_too_low = self._dual(middle).slope > 0
            low = np.where(is_too_low, middle, low)
            high = np.where(is_too_low, high, middle)
        bills = np.fmax(self._dual(low).bill, self._dual(high).bill)
        return least_by_mobile(len(self._instance), self._mobile, np.fmax(bills, 0))

    def _dual(self, own_price: Floats) -> _Dual:
        instance = self._instance
        k = self._mobile
        n = self._interval
        first = self._first_interval
        rate, bit_cost = rate_and_bit_cost(instance, own_price, k)
        rebate = np.maximum(own_price - self._price[n], 0)  # for a second of the last interval
        wanted = wanted_bits(instance, bit_cost + rebate * self._per_bit, k)
        sent = np.clip(wanted, self._least, self._most)

        level = np.searchsorted(self._levels, own_price)
        cheap_seconds = self._seconds[level, n] - self._seconds[level, first]
        their_cost = self._joules[level, n] - self._joules[level, first]
        last_seconds = self._reach - self._per_bit * sent
        refund = own_price * cheap_seconds - their_cost + rebate * last_seconds
        bill = bit_cost * sent + local_bill(instance, sent, k) - refund
        airtime = sent / rate
        slope = airtime - cheap_seconds - np.where(rebate > 0, last_seconds, 0)
        if not instance.has_peak_power:
            return _Dual(bill, slope)

        # At its peak a mobile may need just the time that there is. If a rounding left it short,
        # q would grow without end, and so would the bill. So it gets that rounding for nothing.
        in_sums = (n - first + _ROUNDINGS) * np.spacing(self._seconds[-1, n] + self._reach)
        rounding = (1 - LEAST_AIRTIME) * airtime + in_sums
        granted = np.where(instance.top_rate[k] < np.inf, rounding, 0)
        return _Dual(bill - own_price * granted, slope - granted)
