"""The Lagrange dual bound: what any prices of airtime prove about the optimum."""

import numpy as np

from meco_cvx.check.laws import least_bills, rate_and_bit_cost
from meco_cvx.problem import Floats, Instance, Ints, Prices


def dual_bound(instance: Instance, prices: Prices) -> float:
    """G(p): no feasible schedule costs less. The prices must be finite and not negative."""
    bills = least_bills(instance, rate_and_bit_cost(instance, cheapest_price(instance, prices))[1])
    return net_of_airtime(bills, prices)


def net_of_airtime(bills: Floats, prices: Prices) -> float:
    """The form of every bound: each mobile's least bill, summed, less the worth of all airtime."""
    return float(bills.sum() - prices.worth)


def cheapest_price(instance: Instance, prices: Prices) -> Floats:
    """q_k: the least price inside each mobile's window."""
    edges = np.unique(np.concatenate([[-np.inf], prices.start, prices.end]))
    first = np.searchsorted(edges, instance.arrival, side="right") - 1
    return range_minimum(prices.at(edges), first, np.searchsorted(edges, instance.deadline))


def range_minimum(values: Floats, first: Ints, stop: Ints) -> Floats:
    """The least of ``values[first:stop]`` for many non-empty ranges, by doubling a window."""
    level = np.frexp(stop - first)[1] - 1
    least = np.empty(len(first))
    for power in range(level.max(initial=-1) + 1):
        width, asked = 1 << power, np.flatnonzero(level == power)
        least[asked] = np.minimum(values[first[asked]], values[stop[asked] - width])
        values = np.minimum(values[:-width], values[width:])
    return least
