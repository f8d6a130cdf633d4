"""The Lagrange dual bound: what any prices prove about the optimum.

Once airtime has prices, the mobiles no longer depend on one another, and the least that each can
pay has a closed form. For the paper's problem ("The certificate" in docs/theory.md) it is

    G(p) = Σ_k [ c_k·ℓ_k + β_k·(L_k − ℓ_k)³ ] − Σ_n p_n·τ_n,

where c_k is the least cost of a bit. Each feature changes one part of it, so that they combine.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meco_cvx.check.bound import cheapest_price
from meco_cvx.check.laws import local_energy, priced_bit_cost, wanted_bits
from meco_cvx.problem import Floats, Instance, Ints, Prices
from meco_cvx.problem.solution import BOUND_ROUNDING
from meco_cvx.problem.usage import AIRTIME, ENERGIES, LOCAL_ENERGY, OFFLOADED_BITS, RADIO_ENERGY


class Offers(NamedTuple):
    """Where mobiles can buy airtime: mobile ``mobile[i]`` at ``price[i]``, with ``gain[i]``."""

    mobile: Ints
    price: Floats
    gain: Floats


class Minimum(NamedTuple):
    """No schedule that keeps the rules is below ``value``. Rounding may be worth ``noise``."""

    value: float
    noise: float


NO_MINIMUM = Minimum(-np.inf, 0.0)


@dataclass(frozen=True, eq=False)
class Lagrangian:
    """The objective plus each priced constraint, as a function of the usage.

    Attributes:
        prices: of airtime.
        offers: by default, each mobile's own gain at the least price in its window.
        counts_energy: whether the objective is the weighted energy, or all in the surcharges.
        surcharges: in the shape of a usage, what one unit of each entry costs besides.
        constants: terms to add. One of −∞ says that there is no bound.
        choices: if set, rows with the only numbers of bits that a mobile may send, or NaN.
    """

    instance: Instance
    prices: Prices
    offers: Offers | None = None
    counts_energy: bool = True
    surcharges: Floats | float = 0.0
    constants: tuple[float, ...] = ()
    choices: Floats | None = None

    def minimum(self) -> Minimum:
        tariff = np.zeros((4, len(self.instance))) + self.surcharges
        if self.counts_energy:
            tariff[ENERGIES] += self.instance.weight
        if (tariff[ENERGIES] < 0).any():
            return NO_MINIMUM
        with np.errstate(all="ignore"):
            terms = np.r_[self._least_bills(tariff), self.constants, -self.prices.worth]
        if not np.isfinite(terms).all():
            return NO_MINIMUM
        return Minimum(float(terms.sum()), BOUND_ROUNDING * float(np.abs(terms).sum()))

    def _least_bills(self, tariff: Floats) -> Floats:
        instance = self.instance
        bit_cost, credit = self._bit_cost_and_credit(tariff)
        choices = self.choices
        if choices is None:
            in_local_joules = np.where(bit_cost > 0, bit_cost / tariff[LOCAL_ENERGY], 0)
            wanted = wanted_bits(instance, in_local_joules * instance.weight)
            choices = np.clip(wanted, instance.min_offload, instance.max_offload)[None]
        sending = np.where(choices > 0, bit_cost, 0) * choices
        keeping = tariff[LOCAL_ENERGY] * local_energy(instance, choices)
        return np.asarray(np.fmin.reduce(sending + keeping) + credit)

    def _bit_cost_and_credit(self, tariff: Floats) -> tuple[Floats, Floats]:
        """Each mobile's least cost of a bit, and what it earns by holding airtime.

        Where a second on the air pays for itself, a mobile is credited that for its whole window,
        and its airtime then counts as free.
        """
        instance = self.instance
        count = len(instance)
        offers = self.offers
        if offers is None:
            offers = Offers(np.arange(count), cheapest_price(instance, self.prices), instance.gain)
        k = offers.mobile
        per_joule = tariff[RADIO_ENERGY]
        per_second = offers.price + tariff[AIRTIME][k]
        with_circuit = least_by_mobile(count, k, per_second)
        with_circuit += per_joule * instance.circuit_power_w
        refund = np.minimum(with_circuit, 0)
        cost = priced_bit_cost(instance, per_second - refund[k], per_joule[k], k, offers.gain)
        bit_cost = tariff[OFFLOADED_BITS] + least_by_mobile(count, k, cost)
        return bit_cost, refund * instance.latency


def least_by_mobile(count: int, mobile: Ints, values: Floats) -> Floats:
    """For each of so many mobiles, the least of the values that belong to it."""
    least = np.full(count, np.inf)
    np.minimum.at(least, mobile, values)
    return least
