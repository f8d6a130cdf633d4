"""The paper's t_kn as shares of each epoch, and its time-division step (Propositions 2 and 4)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meco_cvx.fast.compiler import kernel, leaf
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import Law, divide_epoch, is_proportional, level_range, speed_of
from meco_cvx.fast.mobiles import offer
from meco_cvx.problem import Floats, Ints

# The most (mobile, epoch) pairs that BCD and the baselines take: about 50 bytes each.
PAIR_LIMIT = 20_000_000

# No share falls below this: zero could never grow again, and subnormals are slow.
FLOOR = 1e-15


class Pairs(NamedTuple):
    """Pair i is (``user[i]``, ``epoch[i]``); epoch n has those from ``offset[n]`` to the next.

    Loops run over all pairs at once, because loops over each short user set cost several times
    as much in mispredicted branches. Unsigned indices spare Numba its test for negative ones.
    """

    offset: Ints
    user: NDArray[np.uint32]
    epoch: NDArray[np.uint32]
    span: Floats  # each epoch's length
    sums: Floats  # working space, one number an epoch


@kernel
def pairs_of(frame: Frame) -> Pairs:
    epochs = len(frame.edges) - 1
    offset, filled = np.empty(epochs + 1, np.int64), np.empty(epochs, np.int64)
    offset[:] = 0
    for k in range(len(frame.first)):
        for n in range(frame.first[k], frame.stop[k]):
            offset[n + 1] += 1
    span = np.empty(epochs)
    for n in range(epochs):
        filled[n], span[n] = offset[n], frame.edges[n + 1] - frame.edges[n]
        offset[n + 1] += offset[n]
    user, epoch = np.empty(offset[epochs], np.uint32), np.empty(offset[epochs], np.uint32)
    for k in range(len(frame.first)):
        for n in range(frame.first[k], frame.stop[k]):
            user[filled[n]], epoch[filled[n]] = k, n
            filled[n] += 1
    return Pairs(offset, user, epoch, span, np.empty(epochs))


@leaf
def fill_epochs(pairs: Pairs, share: Floats, airtime: Floats) -> None:
    """Scale positive weights into shares that sum to 1 in each epoch; total each airtime."""
    _, user, epoch, span, sums = pairs
    sums[:], airtime[:] = 0.0, 0.0
    for i in range(len(share)):
        sums[epoch[i]] += share[i]
    for n in range(len(sums)):
        sums[n] = 1 / sums[n]
    for i in range(len(share)):
        share[i] = part = max(share[i] * sums[epoch[i]], FLOOR)
        airtime[user[i]] += part * span[epoch[i]]


@leaf
def fill_priced_epochs(pairs: Pairs, share: Floats, airtime: Floats, levels: Floats) -> None:
    """`fill_epochs`, but an epoch with no price may stay partly idle."""
    _, user, epoch, span, sums = pairs
    sums[:], airtime[:] = 0.0, 0.0
    for i in range(len(share)):
        sums[epoch[i]] += share[i]
    for i in range(len(share)):
        n = epoch[i]
        share[i] = part = max(share[i] / (sums[n] if levels[n] else max(sums[n], 1.0)), FLOOR)
        airtime[user[i]] += part * span[n]


@leaf
def divide_time(
    law: Law,
    mobiles: Floats,
    pairs: Pairs,
    share: Floats,
    airtime: Floats,
    sent: Floats,
    levels: Floats,
    new: Floats,
    speed: Floats,
) -> None:
    """The time step: the best ``new`` shares for bits spread as ``share`` is, and their prices.

    ``levels`` holds the last step's levels on entry, or zeros. ``speed`` is working space.
    In an epoch where nobody sends, the price is 0 and all shares are at the floor.
    """
    offset, user, epoch, _, sums = pairs
    for k in range(len(speed)):
        speed[k] = speed_of(law, mobiles, k, sent[k] / airtime[k])
    sums[:] = 0.0
    for i in range(len(share)):
        new[i] = share[i] * speed[user[i]]
        sums[epoch[i]] += new[i]
    for n in range(len(sums)):
        if is_proportional(law) or sums[n] == 0:
            levels[n] = sums[n]
        else:
            own = slice(offset[n], offset[n + 1])
            levels[n], sums[n] = divide_epoch(
                law, mobiles, user[own], share[own], speed, levels[n], new[own]
            )
        sums[n] = 1 / sums[n] if sums[n] else 0.0
    for i in range(len(share)):
        new[i] = max(new[i] * sums[epoch[i]], FLOOR)


@leaf
def divide_time_with_circuits(
    law: Law,
    mobiles: Floats,
    pairs: Pairs,
    share: Floats,
    airtime: Floats,
    sent: Floats,
    levels: Floats,
    new: Floats,
) -> None:
    """`divide_time` where airtime has a cost of its own, so that an epoch may have no price.

    Each level is found by Newton's method on log(time) inside a bracket.
    """
    offset, user, (bottom, top) = pairs.offset, pairs.user, level_range(law)
    for n in range(len(levels)):
        below, above, level, total = 0.0, top, max(levels[n], bottom), 0.0
        for _ in range(100):
            total, slope = 0.0, 0.0
            for i in range(offset[n], offset[n + 1]):
                k, new[i] = user[i], 0.0
                if sent[k] > 0:
                    rate, _, rise = offer(law, mobiles, k, level)
                    new[i] = share[i] * (sent[k] / airtime[k]) / rate
                    total, slope = total + new[i], slope + new[i] * rise
            if abs(total - 1) < 1e-10 or (total < 1 and level == bottom):
                break
            below, above = (level, above) if total > 1 else (below, level)
            guess = level * math.exp(min(math.log(total) * total / slope, 700.0)) if total else 0.0
            if not max(below, bottom) < guess < above:
                guess = math.sqrt(below) * math.sqrt(above) if below else bottom
            level = guess
        levels[n] = level if level > bottom else 0.0
        for i in range(offset[n], offset[n + 1]):
            new[i] = max(new[i] / total if levels[n] else new[i], FLOOR)
