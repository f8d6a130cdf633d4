"""What prices of airtime prove under each extension's rules.

Every bound has the base form: each mobile's least bill when it may buy any airtime at the prices,
summed, less the worth of all the airtime. Only what a mobile may do differs.
"""

import numpy as np

from meco_cvx.check.bound import best_bits, cheapest_price, dual_bound, rate_and_bit_cost
from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.channel import Channel, epochs_cut_at, ranges, require_within
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.variants import Binary, CloudTime, Ofdma, Robust, Variant

# The cloud-time bound tabulates every interval against every price.
MAX_INTERVALS = 2000


def variant_bound(variant: Variant, prices: Prices) -> float:
    """No schedule that keeps the variant's rules costs less. OFDMA brings its own prices."""
    instance = variant.instance
    with np.errstate(all="ignore"):
        if isinstance(variant, Ofdma):
            k, n = ranges(instance.epochs.first, instance.epochs.stop)
            _, cost = rate_and_bit_cost(instance.radio, variant.prices.T[n], variant.gains[k])
            worth = (variant.prices @ instance.epochs.lengths).sum()
            return float(_bills(instance, k, cost.min(axis=1)).sum() - worth)
        if variant.channel is not None:
            bills = _fading_bills(instance, variant.channel, prices)
        elif isinstance(variant, Binary):
            bills = _binary_bills(variant, prices)
        elif isinstance(variant, CloudTime):
            bills = _cloud_bills(instance, variant.seconds_per_bit, prices)
        else:
            return dual_bound(variant.worst if isinstance(variant, Robust) else instance, prices)
        return float(bills.sum() - prices.price @ (prices.end - prices.start))


def _least(count: int, mobile: Ints, values: Floats) -> Floats:
    least = np.full(count, np.inf)
    np.minimum.at(least, mobile, values)
    return least


def _bills(instance: Instance, mobile: Ints, offers: Floats) -> Floats:
    """Each mobile takes the least cost of a bit among its offers."""
    cost = _least(len(instance), mobile, offers)
    sent = best_bits(instance, cost)
    local = instance.local_coefficient * (instance.bits - sent) ** 3
    return np.asarray(np.where(sent > 0, cost, 0) * sent + local)


def _fading_bills(instance: Instance, channel: Channel, prices: Prices) -> Floats:
    epochs = epochs_cut_at(instance, np.concatenate([channel.start, prices.start, prices.end]))
    k, n = ranges(epochs.first, epochs.stop)
    gain = channel.gain[channel.step_at(k, epochs.edges[n])]
    return _bills(
        instance, k, rate_and_bit_cost(instance.radio, prices.at(epochs.edges)[n], gain)[1]
    )


def _binary_bills(variant: Binary, prices: Prices) -> Floats:
    instance, bits = variant.instance, variant.instance.bits
    _, cost = rate_and_bit_cost(instance.radio, cheapest_price(instance, prices), instance.gain)
    sending = np.where(variant.can_send, cost * bits, np.inf)
    keeping = np.where(variant.can_keep, instance.local_coefficient * bits**3, np.inf)
    return np.asarray(np.fmin(sending, keeping))


def _cloud_bills(instance: Instance, per_bit: Floats, prices: Prices) -> Floats:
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
    size, beta, first = instance.bits[k], instance.local_coefficient[k], epochs.first[k]

    # Row r, column n: the seconds before edge n at the r lowest prices, and what they cost.
    levels = np.unique(price)
    cheap = np.pad((price <= levels[:, None]) * epochs.lengths, (1, 0))[:, : len(edges)]
    seconds, joules = cheap.cumsum(axis=1), (cheap * np.append(0, price)).cumsum(axis=1)

    def bill_at(own: Floats) -> tuple[Floats, Floats]:
        """The bill, and the demand for airtime beyond the supply, which is its slope."""
        rate, cost = rate_and_bit_cost(instance.radio, own, instance.gain[k])
        row, rebate = np.searchsorted(levels, own), np.maximum(own - price[n], 0)
        sent = np.clip(size - np.sqrt((cost + rebate * sigma) / (3 * beta)), least, most)
        before, last = seconds[row, n] - seconds[row, first], reach - sigma * sent
        back = own * before - (joules[row, n] - joules[row, first]) + rebate * last
        bill = cost * sent + beta * (size - sent) ** 3 - back
        return bill, sent / rate - before - (rebate > 0) * last

    low, high = np.full(len(k), 1e-150), np.full(len(k), 1e150)
    for _ in range(62):
        middle = np.sqrt(low * high)
        short = bill_at(middle)[1] > 0
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return _least(len(instance), k, np.fmax(np.fmax(bill_at(low)[0], bill_at(high)[0]), 0))
