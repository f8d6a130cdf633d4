"""The VM's deadline, and a bound that holds for every order of completion."""

from typing import Any

import numpy as np

from meco_cvx.check.allowance import Allowance
from meco_cvx.check.bound import net_of_airtime
from meco_cvx.check.judge import Judged
from meco_cvx.check.laws import local_bill, rate_and_bit_cost, wanted_bits
from meco_cvx.check.mending import Limits, mend, sent_within_limits
from meco_cvx.check.violations import Description, Findings
from meco_cvx.extensions.shared.pairs import epochs_cut_at, least_by_mobile, ranges, require_within
from meco_cvx.extensions.shared.variant import Variant
from meco_cvx.problem import Floats, Instance, Prices, Schedule
from meco_cvx.problem.columns import BITS_ROUNDING

# The bound tabulates every interval against every price.
MAX_INTERVALS = 2000


class CloudTime(Variant):
    """A mobile's VM works for σ seconds an offloaded bit, between its last upload and deadline."""

    name = "cloud-time"
    uncovered = ("max_power_w",)  # with one, even to find a feasible order would be a search

    def __init__(self, instance: Instance, seconds_per_bit: Any = 0.0) -> None:
        super().__init__(instance)
        self.seconds_per_bit = self._amounts("seconds_per_bit", seconds_per_bit)

    def _judge(self, found: Findings, slots: Schedule, charged: Schedule) -> Floats:
        instance, per_bit = self.instance, self.seconds_per_bit
        usage = super()._judge(found, slots, charged)
        uploads = slots.select(~slots.is_local & (charged.bits > 0) & (per_bit[slots.mobile] > 0))
        k, work = uploads.mobile, per_bit * usage[0]
        miss = uploads.end - instance.deadline[k] + work[k]
        late, allowed = np.zeros((2, len(instance)))
        np.maximum.at(late, k, miss)

        def rounding(allowance: Allowance) -> Floats:
            return allowance.end(uploads) + (per_bit * allowance.bit_rounding(slots))[k]

        np.maximum.at(allowed, k, found.allowed.seconds(uploads, miss, rounding))

        def describe(i: int) -> Description:
            name, due = instance.names[i], instance.deadline[i]
            text = (
                f"the VM of mobile {name!r} needs {work[i]:.6g} s after its last upload, and ends "
            )
            span = due - work[i], due - work[i] + late[i]
            return [name], f"{text}{late[i]:.6g} s after its deadline", span

        found.check("cloud_deadline", late, allowed, describe, BITS_ROUNDING * work, "s")
        return usage

    def mend(self, instance: Instance, judged: Judged) -> Schedule:
        work = self.seconds_per_bit * sent_within_limits(instance, judged.charged)
        deadline = instance.deadline - work - instance.tick * (work > 0)
        return mend(instance, judged.charged, True, Limits(deadline=deadline))

    def _bound(self, prices: Prices) -> float:
        return net_of_airtime(_bills(self.instance, self.seconds_per_bit, prices), prices)


def _bills(instance: Instance, per_bit: Floats, prices: Prices) -> Floats:
    """A mobile that sends ℓ bits can buy only the time before d − σℓ, and each second only once.

    For each interval in which d − σℓ may fall that is a convex problem. Its dual has one variable,
    the mobile's own price q: it pays q for its airtime, and gets back q − p for each second within
    reach whose price p is lower. Any q gives a bound, and bisection finds the best.
    """
    epochs = epochs_cut_at(instance, np.concatenate([prices.start, prices.end]))
    require_within(len(epochs), MAX_INTERVALS, "priced intervals", "split the instance in time")
    edges, price = epochs.edges, prices.at(epochs.edges[:-1])
    k, n = ranges(epochs.first, epochs.stop)
    reach, sigma = instance.deadline[k] - edges[n], per_bit[k]
    least = np.fmax((instance.deadline[k] - edges[n + 1]) / sigma, instance.min_offload[k])
    most = np.minimum(reach / sigma, instance.max_offload[k])
    possible = least <= most
    k, n = k[possible], n[possible]
    reach, sigma, least, most = (x[possible] for x in (reach, sigma, least, most))
    first = epochs.first[k]

    # Row r, column n: the seconds before edge n at the r lowest prices, and what they cost.
    levels = np.unique(price)
    cheap = np.pad((price <= levels[:, None]) * epochs.lengths, (1, 0))[:, : len(edges)]
    seconds, joules = cheap.cumsum(axis=1), (cheap * np.append(0, price)).cumsum(axis=1)

    def bill_at(own: Floats) -> tuple[Floats, Floats]:
        """The bill, and the demand for airtime beyond the supply, which is its slope."""
        rate, cost = rate_and_bit_cost(instance, own, k)
        row, rebate = np.searchsorted(levels, own), np.maximum(own - price[n], 0)
        sent = np.clip(wanted_bits(instance, cost + rebate * sigma, k), least, most)
        before, last = seconds[row, n] - seconds[row, first], reach - sigma * sent
        back = own * before - (joules[row, n] - joules[row, first]) + rebate * last
        bill = cost * sent + local_bill(instance, sent, k) - back
        return bill, sent / rate - before - (rebate > 0) * last

    low, high = np.full(len(k), 1e-150), np.full(len(k), 1e150)
    for _ in range(62):
        middle = np.sqrt(low * high)
        short = bill_at(middle)[1] > 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return least_by_mobile(len(instance), k, np.fmax(np.fmax(bill_at(low)[0], bill_at(high)[0]), 0))
