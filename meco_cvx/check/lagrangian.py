"""The Lagrange dual bound: what any prices prove about the optimum.

Once airtime has prices, the mobiles no longer depend on one another, and the least that each can
pay has a closed form. For the paper's problem ("The certificate" in docs/theory.md) it is

    G(p) = Σ_k [ c_k·ℓ_k + β_k·(L_k − ℓ_k)³ ] − Σ_n p_n·τ_n,

where c_k is the least cost of a bit. Each feature changes one part of it, so that they combine.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from meco_cvx.check.laws import (
    ALL,
    Mobiles,
    local_energy,
    priced_bit_cost,
    priced_local_bill,
    wanted_bits,
)
from meco_cvx.check.prices import cheapest_in_stack, cheapest_price
from meco_cvx.problem import NO_PRICES, Floats, Instance, Ints, Prices
from meco_cvx.problem.solution import BOUND_ROUNDING
from meco_cvx.problem.stack import Stack
from meco_cvx.problem.usage import AIRTIME, ENERGIES, LOCAL_ENERGY, OFFLOADED_BITS, RADIO_ENERGY


class Offers(NamedTuple):
    """Where mobiles can buy airtime: mobile ``mobile[i]`` at ``price[i]``, with ``gain[i]``.

    With `ALL` and no gains, each mobile has one offer, at its own gain.
    """

    mobile: Mobiles
    price: Floats
    gain: Floats | None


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
        cpu_price: if set, what each mobile pays for a second of its CPU.
    """

    instance: Instance
    prices: Prices
    offers: Offers | None = None
    counts_energy: bool = True
    surcharges: Floats | float = 0.0
    constants: tuple[float, ...] = ()
    choices: Floats | None = None
    cpu_price: Floats | None = None

    def minimum(self) -> Minimum:
        bills = self.bills()
        return NO_MINIMUM if bills is None else _net(bills, self.constants, self.prices)

    def bills(self) -> Floats | None:
        """The least that each mobile can pay; ``None`` if spending energy pays one of them."""
        tariff = np.zeros((4, len(self.instance))) + self.surcharges
        if self.counts_energy:
            tariff[ENERGIES] += self.instance.weight
        if (tariff[ENERGIES] < 0).any():
            return None
        with np.errstate(all="ignore"):
            return self._least_bills(tariff)

    def _least_bills(self, tariff: Floats) -> Floats:
        instance = self.instance
        bit_cost, credit = self._bit_cost_and_credit(tariff)
        choices = self.choices
        if choices is None:
            in_local_joules = np.where(bit_cost > 0, bit_cost / tariff[LOCAL_ENERGY], 0)
            wanted = wanted_bits(instance, in_local_joules * instance.weight)
            choices = np.clip(wanted, instance.min_offload, instance.max_offload)[None]
            if self.cpu_price is not None:
                # Until a task fills its window, each local bit costs the same. So it may keep none.
                choices = np.vstack([choices, instance.max_offload])
        sending = np.where(choices > 0, bit_cost, 0) * choices
        if self.cpu_price is None:
            keeping = tariff[LOCAL_ENERGY] * local_energy(instance, choices)
        else:
            keeping = priced_local_bill(instance, choices, tariff[LOCAL_ENERGY], self.cpu_price)
        return np.asarray(np.fmin.reduce(sending + keeping) + credit)

    def _bit_cost_and_credit(self, tariff: Floats) -> tuple[Floats, Floats]:
        """Each mobile's least cost of a bit, and what it earns by holding airtime.

        Where a second on the air pays for itself, a mobile is credited that for its whole window,
        and its airtime then counts as free.
        """
        instance = self.instance
        offers = self.offers or Offers(ALL, cheapest_price(instance, self.prices), None)
        k = offers.mobile

        def least(values: Floats) -> Floats:
            return values if isinstance(k, slice) else least_by_mobile(len(instance), k, values)

        per_joule = tariff[RADIO_ENERGY]
        per_second = offers.price + tariff[AIRTIME][k]
        refund = np.minimum(least(per_second) + per_joule * instance.circuit_power_w, 0)
        cost = priced_bit_cost(instance, per_second - refund[k], per_joule[k], k, offers.gain)
        return tariff[OFFLOADED_BITS] + least(cost), refund * instance.latency


@np.errstate(all="ignore")
def _net(bills: Floats, constants: Sequence[float], prices: Prices) -> Minimum:
    terms = np.concatenate([bills, constants, [-prices.worth]])
    size = float(np.abs(terms).sum())
    return Minimum(float(terms.sum()), BOUND_ROUNDING * size) if size < np.inf else NO_MINIMUM


def minimum_of_each(stack: Stack, prices: Sequence[Prices]) -> list[Minimum]:
    """`Lagrangian.minimum` of the paper's problem, for each member at its own prices."""
    offers = Offers(ALL, cheapest_in_stack(stack, prices), None)
    bills = Lagrangian(stack, NO_PRICES, offers).bills()
    assert bills is not None
    by_member = zip(stack.split_columns(bills), prices, strict=True)
    return [_net(own_bills, (), own_prices) for own_bills, own_prices in by_member]


def least_by_mobile(count: int, mobile: Ints, values: Floats) -> Floats:
    """For each of so many mobiles, the least of the values that belong to it."""
    least = np.full(count, np.inf)
    np.minimum.at(least, mobile, values)
    return least
