"""The paper's t_kn, and its time-division step (Propositions 2 and 4)."""

import math
from typing import NamedTuple

import numpy as np

from meco_cvx.fast.compiler import kernel
from meco_cvx.fast.frame import SCALE, Frame
from meco_cvx.fast.laws import Law, level_range, nats_at
from meco_cvx.problem.arrays import Floats, Ints

# The most (mobile, epoch) pairs that BCD and the baselines take: about 50 bytes each.
PAIR_LIMIT = 20_000_000

# No share falls below this part of its epoch: zero could never grow again, and subnormals are slow.
FLOOR = 1e-15


class Pairs(NamedTuple):
    """The user sets: epoch n has the pairs ``offset[n] <= i < offset[n + 1]``, of ``user[i]``."""

    offset: Ints
    user: Ints


@kernel
def pairs_of(frame: Frame) -> Pairs:
    epochs = len(frame.edges) - 1
    offset, filled = np.zeros(epochs + 1, np.int64), np.empty(epochs, np.int64)
    for k in range(len(frame.first)):
        for n in range(frame.first[k], frame.stop[k]):
            offset[n + 1] += 1
    for n in range(epochs):
        filled[n] = offset[n]
        offset[n + 1] += offset[n]
    user = np.empty(offset[epochs], np.int64)
    for k in range(len(frame.first)):
        for n in range(frame.first[k], frame.stop[k]):
            user[filled[n]] = k
            filled[n] += 1
    return Pairs(offset, user)


@kernel
def fill_epochs(frame: Frame, pairs: Pairs, share: Floats, airtime: Floats) -> None:
    """Scale positive weights so that they fill each epoch, and total them for each mobile."""
    edges, (offset, user) = frame.edges, pairs
    for k in range(len(airtime)):
        airtime[k] = 0.0
    for n in range(len(edges) - 1):
        total, span = 0.0, edges[n + 1] - edges[n]
        for i in range(offset[n], offset[n + 1]):
            total += share[i]
        factor = span / total
        for i in range(offset[n], offset[n + 1]):
            share[i] = max(share[i] * factor, FLOOR * span)
            airtime[user[i]] += share[i]


@kernel
def divide_time(
    frame: Frame, pairs: Pairs, share: Floats, rate: Floats, levels: Floats, new: Floats
) -> None:
    """The time step: the best ``new`` shares for the bits ``rate × share``, and their prices.

    ``levels`` holds the last step's levels on entry, or zeros. An epoch in which nobody sends
    keeps its shares, at price 0.
    """
    law, mobiles, edges, (offset, user) = frame.law, frame.mobiles, frame.edges, pairs
    for n in range(len(edges) - 1):
        begin, end, span = offset[n], offset[n + 1], edges[n + 1] - edges[n]
        total = 0.0
        for i in range(begin, end):
            new[i] = share[i] * rate[user[i]] * mobiles[user[i], SCALE]
            total += new[i]
        if total == 0:
            levels[n] = 0.0
            for i in range(begin, end):
                new[i] = share[i]
            continue
        if law[0]:
            levels[n] = total / span
        else:
            levels[n], total = _exponential_division(
                law,
                mobiles,
                user[begin:end],
                share[begin:end],
                rate,
                span,
                levels[n],
                new[begin:end],
            )
        factor = span / total
        for i in range(begin, end):
            new[i] = max(new[i] * factor, FLOOR * span)


@kernel
def _exponential_division(
    law: Law,
    mobiles: Floats,
    user: Ints,
    share: Floats,
    rate: Floats,
    span: float,
    level: float,
    new: Floats,
) -> tuple[float, float]:
    """Proposition 4's price, by Newton's method on log(total time), convex in log(level)."""
    bottom, top = level_range(law)
    level, total = level if level else 1.0, 0.0
    for _ in range(100):
        total, slope = 0.0, 0.0
        for i in range(len(user)):
            new[i] = 0.0
            if rate[user[i]] > 0:
                nats, rise = nats_at(level * level / mobiles[user[i], SCALE])
                new[i] = law[2] * rate[user[i]] * share[i] / nats
                total += new[i]
                slope += new[i] * rise / nats
        step = math.log(total / span) * total / slope
        level, last = min(max(level * math.exp(min(max(step, -50), 50)), bottom), top), level
        if abs(step) < 1e-7 or level == last:
            break
    return level, total
