"""The CPUs' prices, and the bound that they prove together with the channel's.

A task buys the cheaper of two kinds of bit, so the bound loses in the first order wherever one that
uses both sees two costs. The CPUs' prices are therefore not the time step's. They follow from the
channel's: each task bids the level at which the two costs agree, and an epoch takes the best bid.
"""

import math

import numpy as np

from meco_cvx.fast.bcd.partition import pool_levels
from meco_cvx.fast.bcd.shared_cpus.problem import BEST_BOUND, Shared
from meco_cvx.fast.bcd.shared_cpus.tasks import (
    KEPT,
    LEVEL,
    PER_BIT,
    SIZE,
    TOP_SPEED,
    WINDOW,
    WINDOW_BETA,
    cpu_offer,
    is_fixed,
    level_at_cost,
    must_keep,
)
from meco_cvx.fast.certificate import find_cheapest
from meco_cvx.fast.compiler import leaf, routine
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import CUBIC, MAX_OFFLOAD, MIN_OFFLOAD, price_of
from meco_cvx.fast.mobiles import offer
from meco_cvx.problem import Floats
from meco_cvx.problem.clock import NOISE

# At a top speed the bound gives up this share of what the seconds cost. Where limits just bind,
# their rounding would otherwise let huge prices prove anything.
_SPEED_ROUNDING = NOISE


@routine
def shared_bound(shared: Shared, levels: Floats, blur: float) -> float:
    """G for the channel's levels, once pooled. The problem keeps the CPUs' levels of the best."""
    channel = shared.channel.frame
    cpus = shared.cpus.frame
    count = len(shared.mobile)
    stack, pool_of, by_epoch, cheapest, radio_cost = shared.scratch
    if blur > 0:
        pool_levels(channel.edges, levels, blur, stack, pool_of, by_epoch)
    find_cheapest(channel, levels, stack, cheapest)

    cpu_levels = by_epoch
    cpu_epochs = len(cpus.edges) - 1
    for n in range(cpu_epochs):
        cpu_levels[n] = 0.0
    for i in range(count):
        k = shared.mobile[i]
        _, cost, _ = offer(channel.law, channel.mobiles, k, cheapest[k])
        radio_cost[i] = cost
        bid = _bid(shared.tasks, i, cost)
        for n in range(cpus.first[i], cpus.stop[i]):
            cpu_levels[n] = max(cpu_levels[n], bid)

    find_cheapest(cpus, cpu_levels, stack, cheapest)
    bound = -_worth(channel, levels) - _worth(cpus, cpu_levels)
    for i in range(count):
        bound += _least_bill(shared, i, radio_cost[i], cheapest[i])
    if shared.progress[BEST_BOUND] < bound < np.inf:
        shared.progress[BEST_BOUND] = bound
        for n in range(cpu_epochs):
            shared.best_levels[n] = cpu_levels[n]
    return bound


@leaf
def _worth(frame: Frame, levels: Floats) -> float:
    """The joules for all of a resource's time."""
    worth = 0.0
    for n in range(len(frame.edges) - 1):
        worth += price_of(frame.law, levels[n]) * (frame.edges[n + 1] - frame.edges[n])
    return worth


@leaf
def _bid(tasks: Floats, i: int, radio_cost: float) -> float:
    """The level at which a local bit costs as much as one that is sent.

    A task that sends all that it may, or nothing, cannot trade one for the other. So the nearer
    its bits are to a limit, the nearer its bid is held to its level at the last data step.
    """
    own_level = tasks[i, LEVEL]
    if own_level == 0:
        return 0.0
    level = level_at_cost(tasks, i, radio_cost)
    kept = tasks[i, KEPT]
    if not kept > 0:
        return float(min(level, own_level))
    lowest = own_level * must_keep(tasks, i) / kept
    highest = own_level * tasks[i, SIZE] / kept
    return float(min(max(level, lowest), highest))


@leaf
def _least_bill(shared: Shared, i: int, radio_cost: float, level: float) -> float:
    """A task's term of G: what it spends on both kinds of bit, and on their seconds.

    Local bits have one cost until they fill the window. More of them take a higher speed.
    """
    mobiles = shared.channel.frame.mobiles
    k = shared.mobile[i]
    size = shared.tasks[i, SIZE]
    window = shared.tasks[i, WINDOW]
    beta = shared.tasks[i, WINDOW_BETA]
    speed, local_cost = cpu_offer(shared.tasks, i, level)
    if radio_cost <= local_cost:
        sent = size
    elif is_fixed(shared.tasks, i):
        sent = 0.0
    else:
        sent = size - math.sqrt(radio_cost / (3 * beta))
    sent = min(max(sent, mobiles[k, MIN_OFFLOAD]), mobiles[k, MAX_OFFLOAD])
    kept = size - sent

    bill = radio_cost * sent if sent else 0.0
    if kept > speed * window:
        rent = price_of(CUBIC, level) * window
        bill += kept * (beta * kept * kept + shared.tasks[i, PER_BIT]) + rent
    elif kept:
        bill += local_cost * kept
    if kept and speed > 0 and speed == shared.tasks[i, TOP_SPEED]:
        bill -= _SPEED_ROUNDING * price_of(CUBIC, level) * kept / speed
    return float(bill)
