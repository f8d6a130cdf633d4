"""What a price p_jn for each subchannel j and epoch n proves under peak and circuit powers.

Give a mobile's bits a value c, and its watts a surcharge μ ≥ 0 for the peak. In its own joules, one
second on the air in epoch n then earns it at most

    s_n(c) = min over μ of [ μ·Pmax + Σ_j max(0, e_j − p_jn) ] − Pc,
    e_j    = max over r ≤ r_max of [ c·r − (1 + μ)·P_j(r) ],

and it is on the air for at most τ_n. So it pays at least

    min over ℓ of [ c·ℓ + local(L − ℓ) ] − Σ_n τ_n·max(0, s_n(c)).

That holds for any c and μ, so the bisections that choose them affect only how tight it is.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import law_of, least_bills, local_bill, top_rate, wanted_bits
from meco_cvx.features.pairs import ranges
from meco_cvx.problem import Bools, Floats, Instance, Ints
from meco_cvx.problem.clock import RATE_ROUNDING

# Bisections in logarithms: of c, within this factor of 1 J a bit, and of 1 + μ.
_VALUE_RANGE = 1e280
_VALUE_STEPS = 44
_SURCHARGE_STEPS = 36


class _Second(NamedTuple):
    """A second on the air in each (mobile, epoch) pair, on the subchannels that pay."""

    earnings: Floats
    rate: Floats
    power: Floats


class _Market(NamedTuple):
    """A row for each (mobile, epoch) pair, and a column for each subchannel."""

    instance: Instance
    mobile: Ints
    price: Floats  # in the mobile's own joules
    gain: Floats
    top_rate: Floats

    def select(self, rows: Bools) -> "_Market":
        return _Market(
            self.instance, self.mobile[rows], self.price[rows], self.gain[rows], self.top_rate[rows]
        )

    @property
    def peak(self) -> Floats:
        return self.instance.max_power_w[self.mobile]

    def best_second(self, value: Floats, per_joule: Floats) -> _Second:
        """With a bit worth ``value`` and a joule costing 1 + μ = ``per_joule``; before μ·Pmax."""
        rate = law_of(self.instance).rate_at_slope((value / per_joule)[:, None], self.gain)
        rate = np.minimum(rate, self.top_rate)
        power = np.minimum(self.instance.radio.power(rate, self.gain), self.peak[:, None])
        earnings = value[:, None] * rate - per_joule[:, None] * power - self.price
        earnings[np.isnan(earnings)] = np.inf  # both sides overflowed
        pays = earnings > 0
        each = np.ones(pays.shape[1])
        return _Second(*(np.where(pays, values, 0) @ each for values in (earnings, rate, power)))


@np.errstate(all="ignore")
def least_payments(instance: Instance, gains: Floats, prices: Floats) -> Floats:
    """The least that each mobile spends on radio, CPU and subchannels at these ``prices[j, n]``."""
    count = len(instance)
    k, n = ranges(instance.epochs.first, instance.epochs.stop)
    own_prices = prices.T[n] / instance.weight[k, None]
    market = _Market(instance, k, own_prices, gains[k], top_rate(instance, k[:, None], gains[k]))
    seconds = instance.epochs.lengths[n]

    payments = np.zeros(count)
    low = np.full(count, 1 / _VALUE_RANGE)
    high = np.full(count, _VALUE_RANGE)
    for _ in range(_VALUE_STEPS):
        value = np.sqrt(low) * np.sqrt(high)
        # The judge lets rates pass the peak by a rounding, which also covers that of these sums.
        surplus, rate = _surplus(market, (value / instance.weight)[k] * (1 + RATE_ROUNDING))
        earned = instance.weight * np.bincount(k, seconds * surplus, count)
        payments = np.fmax(payments, least_bills(instance, value) - earned)

        wanted = np.clip(wanted_bits(instance, value), instance.min_offload, instance.max_offload)
        is_too_low = np.bincount(k, seconds * rate, count) < wanted
        low = np.where(is_too_low, value, low)
        high = np.where(is_too_low, high, value)
    return payments


def _surplus(market: _Market, value: Floats) -> tuple[Floats, Floats]:
    """max(0, s_n(c)) for each pair, and its slope in c, which is the rate."""
    circuit = market.instance.circuit_power_w[market.mobile]
    earnings, rate, power = market.best_second(value, np.ones(len(value)))
    binds = (power > market.peak) & (earnings > circuit)
    if binds.any():
        earnings[binds], rate[binds] = _at_peak(market.select(binds), value[binds], earnings[binds])
    is_on_air = ~(earnings <= circuit)
    return np.where(is_on_air, earnings - circuit, 0), np.where(is_on_air, rate, 0)


def _at_peak(market: _Market, value: Floats, free_earnings: Floats) -> tuple[Floats, Floats]:
    """The earnings and the rate at the μ that brings the power down to the peak.

    The power jumps where a subchannel stops paying, so the rate is blended from both sides.
    """
    peak = market.peak
    low = np.ones(len(value))
    high = 1 + free_earnings / peak  # beyond it, μ·Pmax alone is more than the earnings at μ = 0
    for _ in range(_SURCHARGE_STEPS):
        middle = np.sqrt(low) * np.sqrt(high)
        is_too_low = market.best_second(value, middle).power > peak
        low = np.where(is_too_low, middle, low)
        high = np.where(is_too_low, high, middle)
    above = market.best_second(value, low)
    below = market.best_second(value, high)
    share = (peak - below.power) / (above.power - below.power)
    return (high - 1) * peak + below.earnings, below.rate + share * (above.rate - below.rate)


def most_energy(instance: Instance) -> Floats:
    """What no legal schedule makes a mobile exceed, if it computes at one speed. It may be ∞."""
    watts = instance.max_power_w + instance.circuit_power_w
    return np.asarray(instance.weight * watts * instance.latency + local_bill(instance, 0.0))


def overloaded(instance: Instance, gains: Floats, prices: Floats) -> Bools:
    """Mobiles of which these prices prove that they cannot all finish; or none.

    Together they would have to pay more than all the energy that they can spend, and the price of
    the whole band besides.
    """
    with np.errstate(all="ignore"):
        beyond_energy = least_payments(instance, gains, prices) - most_energy(instance)
    is_involved = beyond_energy > 0
    is_proven = beyond_energy[is_involved].sum() > (prices @ instance.epochs.lengths).sum()
    return np.asarray(is_involved & is_proven)
