"""The Lagrange dual bound: what any prices of airtime prove about the optimum."""

import math

import numpy as np

from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.radio import LN2, Monomial, Radio

# Taylor coefficients of (e^y (y − 1) + 1) / y², highest power first.
_SERIES = [(n - 1) / math.factorial(n) for n in range(14, 1, -1)]


def dual_bound(instance: Instance, prices: Prices) -> float:
    """G(p): no feasible schedule costs less. The prices must be finite and not negative."""
    _, cost = rate_and_bit_cost(instance.radio, cheapest_price(instance, prices), instance.gain)
    sent = best_bits(instance, cost)
    rest = instance.bits - sent
    own = np.where(sent > 0, cost, 0) * sent + instance.local_coefficient * rest * rest * rest
    return float(own.sum() - (prices.price * (prices.end - prices.start)).sum())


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


def rate_and_bit_cost(radio: Radio, price: Floats, gain: Floats) -> tuple[Floats, Floats]:
    """The rate that minimises (power + price) / rate, and that least cost of a bit."""
    if isinstance(radio, Monomial):
        m = radio.order
        root = (radio.coefficient / gain) ** (1 / m)
        level = (price / (m - 1)) ** (1 / m)
        return level / root, m * root * level ** (m - 1)
    nats = _nats_at(price * gain / radio.noise)
    return nats * radio.bandwidth / LN2, radio.noise * LN2 / (gain * radio.bandwidth) * np.exp(nats)


def best_bits(instance: Instance, bit_cost: Floats) -> Floats:
    """The bits that each mobile offloads when a bit costs it ``bit_cost`` joules."""
    kept = np.sqrt(bit_cost / (3 * instance.local_coefficient))
    return np.asarray(np.clip(instance.bits - kept, instance.min_offload, instance.max_offload))


def _nats_at(target: Floats) -> Floats:
    """Solve e^y (y − 1) + 1 = target by Newton's method from above.

    Lambert's W would lose half its digits near y = 0, where low rates lie.
    """
    y = np.minimum(np.sqrt(2 * target), 1 + np.log1p(target))
    for _ in range(16):
        decay = np.exp(-y)  # both sides are divided by e^y, which alone could overflow
        value = np.where(y < 0.25, y * y * np.polyval(_SERIES, y) * decay, y - 1 + decay)
        y = y - (value - target * decay) / np.maximum(y, 1e-300)
    return np.asarray(y)
