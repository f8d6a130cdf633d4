"""The prices of airtime as each mobile sees them, and what all airtime is worth at them."""

from collections.abc import Sequence

import numpy as np

from meco_cvx.check.time_rules import ranked_by_resource
from meco_cvx.problem import Floats, Instance, Ints, Prices
from meco_cvx.problem.stack import Stack


def net_of_airtime(bills: Floats, prices: Prices) -> float:
    """The form of every bound: each mobile's least bill, summed, less the worth of all airtime."""
    return float(bills.sum() - prices.worth)


def cheapest_price(instance: Instance, prices: Prices) -> Floats:
    """q_k: the least price inside each mobile's window."""
    return cheapest_between(prices, instance.arrival, instance.deadline)


def cheapest_in_stack(stack: Stack, prices: Sequence[Prices]) -> Floats:
    """`cheapest_price` for each member at its own prices, on a clock of the instants' ranks."""
    member = np.repeat(np.arange(len(prices)), [len(own) for own in prices])
    _, start_rank, end_rank = ranked_by_resource(
        np.concatenate([stack.arrival, *(own.start for own in prices)]),
        np.concatenate([stack.deadline, *(own.end for own in prices)]),
        np.append(stack.member, member),
    )
    arrival, start = np.split(start_rank.astype(float), [len(stack)])
    deadline, end = np.split(end_rank.astype(float), [len(stack)])
    price = np.concatenate([own.price for own in prices])
    return cheapest_between(Prices(start, end, price), arrival, deadline)


def cheapest_between(prices: Prices, start: Floats, end: Floats) -> Floats:
    edges = np.unique(np.concatenate([[-np.inf], prices.start, prices.end]))
    first = np.searchsorted(edges, start, side="right") - 1
    stop = np.searchsorted(edges, end)
    return range_minimum(prices.at(edges), first, stop)


def range_minimum(values: Floats, first: Ints, stop: Ints) -> Floats:
    """The least of ``values[first:stop]`` for many non-empty ranges.

    This is a sparse table, built one level at a time. Each range is covered by two blocks whose
    width is a power of 2, one from each of its ends.
    """
    level_of_range = np.frexp(stop - first)[1] - 1  # ⌊log2⌋ of its length
    least = np.empty(len(first))
    block_minimum = values  # of the block of this level's width that starts at each place
    for level in range(level_of_range.max(initial=-1) + 1):
        width = 1 << level
        ranges = np.flatnonzero(level_of_range == level)
        from_left = block_minimum[first[ranges]]
        from_right = block_minimum[stop[ranges] - width]
        least[ranges] = np.minimum(from_left, from_right)
        block_minimum = np.minimum(block_minimum[:-width], block_minimum[width:])
    return least
