"""Equal shares, or the nearest in which each mobile can send what it must at its peak.

Mobile k counts as w_k ≥ 1 mobiles in each of its epochs, and so has the airtime

    t_k = Σ_n τ_n · w_k / W_n,     where W_n is the sum of the weights in epoch n.

The weights are the least with which each t_k reaches its mobile's need. One above 1 therefore buys
just that need. Of all shares that meet the needs, these have the greatest entropy.
"""

import math

import numpy as np

from meco_cvx.fast.baselines.shares import scale_by_mobile, tell_senders
from meco_cvx.fast.baselines.transfers import meet_needs
from meco_cvx.fast.bcd.partition import Problem
from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.bcd.time_division import START, time_step
from meco_cvx.fast.compiler import kernel, routine
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.mobiles import least_airtime
from meco_cvx.fast.timetable import EPSILON
from meco_cvx.problem import Floats
from meco_cvx.problem.clock import NOISE, OVERFILL

# Where needs fill an interval, no finite weights meet them. `meet_needs` goes on from these limits.
_MOST_SWEEPS = 1000
_MOST_WEIGHT = 1e9

_NEGLIGIBLE = 1e-7  # as a share of a least airtime

# This share of the least airtimes fits in any feasible instance, and passes for all of them.
_SURE_TO_FIT = 1 - 10 * OVERFILL


@routine
def share_by_weight(iterate: Iterate) -> None:
    """Share each epoch in proportion to ``plain_share``, which at first is 1 for all its users."""
    for chunk in range(len(iterate.chunk_sums)):
        time_step(iterate, START, chunk)


@kernel
def share_for_peaks(problem: Problem, iterate: Iterate) -> Floats:
    """Set the first shares. Returns each mobile's *need*: the seconds that it must keep.

    That is its least airtime, and a margin for the rounding of its slots if all the margins fit.
    """
    frame = problem.frame
    users = _users_by_epoch(frame)
    need = np.zeros(problem.size)
    for k in range(problem.size):
        least = least_airtime(frame.mobiles, k)
        if least > 0:
            need[k] = least + _rounding_margin(frame, users, k)
    scale_by_mobile(iterate.tiles, iterate.plain_share, _least_weights(frame, need, users))

    for part_of_least in (1.0, _SURE_TO_FIT):
        if _share_for_needs(problem, iterate, need):
            return need
        for k in range(problem.size):
            need[k] = part_of_least * least_airtime(frame.mobiles, k)
    _share_for_needs(problem, iterate, need)
    return need


@kernel
def _share_for_needs(problem: Problem, iterate: Iterate, need: Floats) -> bool:
    """Share by the weights, and make up what those leave missing. False if that cannot be."""
    share_by_weight(iterate)
    are_met = meet_needs(problem, iterate.tiles, iterate.share, need)
    tell_senders(iterate)
    return are_met


@kernel
def _users_by_epoch(frame: Frame) -> Floats:
    users = np.zeros(len(frame.edges) - 1)
    for k in range(len(frame.first)):
        for n in range(frame.first[k], frame.stop[k]):
            users[n] += 1
    return users


@routine
def _rounding_margin(frame: Frame, users: Floats, k: int) -> float:
    """The seconds that mobile k may lose, since an epoch's longest slot bears all its roundings.

    That is the worst case where it is negligible, and else what independent roundings add up to.
    """
    worst = 0.0
    likely = 0.0
    for n in range(frame.first[k], frame.stop[k]):
        tick = EPSILON * max(abs(frame.edges[n]), abs(frame.edges[n + 1]))
        worst += tick * users[n]
        likely += tick * math.sqrt(users[n])
    return max(likely, min(worst, _NEGLIGIBLE * least_airtime(frame.mobiles, k)))


@kernel
def _least_weights(frame: Frame, need: Floats, users: Floats) -> Floats:
    """Raise each short mobile's weight in turn, by a step of Newton's method.

    Its airtime is concave in its own weight and falls with the others', so no step goes too far.
    """
    edges = frame.edges
    weight = np.ones(len(need))
    total = users.copy()  # W_n
    for _ in range(_MOST_SWEEPS):
        has_risen = False
        for k in range(len(need)):
            if need[k] == 0 or weight[k] >= _MOST_WEIGHT:
                continue
            airtime = 0.0
            slope = 0.0
            for n in range(frame.first[k], frame.stop[k]):
                seconds_a_weight = (edges[n + 1] - edges[n]) / total[n]
                airtime += seconds_a_weight * weight[k]
                slope += seconds_a_weight * (1 - weight[k] / total[n])
            missing = need[k] - airtime
            if missing > NOISE * need[k] and slope > 0:
                rise = min(missing / slope, weight[k])
                weight[k] += rise
                for n in range(frame.first[k], frame.stop[k]):
                    total[n] += rise
                has_risen = True
        if not has_risen:
            break
    return weight
