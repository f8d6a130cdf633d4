"""Cloud time for a fixed order of completion, as a CVXPY model.

The problem is not convex without one, so this is a model of its own and no part of P1. Write i ≼ k
when mobile i ends its uploads no later than k. Serving mobiles in that priority, all meet their
deadlines exactly when no run of work that ends with k is too long:

    minimise    Σ_k [ t_k·power_k(ℓ_k / t_k) + γC_k³(L_k − ℓ_k)³ / T_k² ]
    subject to  R_min,k ≤ ℓ_k ≤ R_max,k  and  ℓ_k ≤ r_max,k·t_k        for each mobile k
                a_j + Σ_{i ≼ k, a_i ≥ a_j} t_i + σ_k·ℓ_k ≤ d_k          for each j ≼ k

In a matrix of runs, entry [k, j] is of the run that opens when j arrives and ends with k.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.conic.driver import drive
from meco_cvx.conic.job import Job
from meco_cvx.modelling.cones import has_short_tower
from meco_cvx.modelling.laws import (
    capacity_limits,
    law_of,
    least_airtime,
    local_energy,
    radio_energy,
)
from meco_cvx.modelling.scale import Scale, Units
from meco_cvx.modelling.scaling import guess_airtime, units_around
from meco_cvx.problem import Bools, Floats, Instance, Prices
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.threads import CVXPY_LOCK

# Up to this many mobiles every run is a constraint. Beyond, runs are added as they prove too long.
FEW = 40

_LEAST_OF_GUESS = 0.03  # the least unit of a mobile's airtime, as a share of the usual guess


class Plan(NamedTuple):
    """Each mobile's seconds and bits, and the prices of airtime that the runs' multipliers make."""

    airtime: Floats
    sent: Floats
    prices: Prices


def best_plan(
    mobiles: Instance, per_bit: Floats, airtime: Floats, tol: float, needed: Bools
) -> Plan | None:
    """What is best if they finish in the order given; ``None`` if they cannot.

    Args:
        per_bit: σ, in seconds.
        airtime: seconds, near which the model's units lie.
        needed: the runs that have proved too long in other orders, and so are constrained from the
            start. It gains those that do so here.
    """
    count = len(mobiles)
    is_run = np.tri(count, dtype=bool)
    room = np.where(is_run, mobiles.deadline[:, None] - mobiles.arrival, np.inf)
    if (room <= (per_bit * mobiles.min_offload)[:, None]).any():
        return None
    unit = units_around(mobiles, np.maximum(airtime, _LEAST_OF_GUESS * guess_airtime(mobiles)))
    arrives_later = mobiles.arrival[:, None] >= mobiles.arrival

    def overrun(time: Floats, sent: Floats) -> Floats:
        """By which share of its room each run is too long."""
        uploads = np.cumsum(arrives_later * time[:, None], axis=0)
        work = uploads + (per_bit * sent)[:, None]
        return np.where(is_run, work / room - 1, -np.inf)

    if overrun(least_airtime(mobiles), mobiles.min_offload).max() > OVERFILL:
        return None  # even at peak power

    first = is_run if count <= FEW else _longest(overrun(unit.airtime, unit.sent))
    chosen = (first | needed | np.eye(count, dtype=bool)) & is_run
    while plan := _solve(mobiles, per_bit, unit, chosen, tol):
        excess = np.where(chosen, -np.inf, overrun(plan.airtime, plan.sent))
        if not excess.max() > tol / 10:
            return plan
        needed |= _longest(excess) & (excess > 0)
        chosen |= needed & is_run
    return None


def _longest(excess: Floats) -> Bools:
    """The longest run that ends with each mobile, and the longest that opens with each."""
    each = np.arange(len(excess))
    is_longest = np.zeros(excess.shape, bool)
    is_longest[each, excess.argmax(axis=1)] = True
    is_longest[excess.argmax(axis=0), each] = True
    return is_longest


def _solve(
    mobiles: Instance, per_bit: Floats, unit: Units, chosen: Bools, tol: float
) -> Plan | None:
    """What is best when only these runs are constrained."""
    count = len(mobiles)
    arrival = mobiles.arrival
    last, opener = np.nonzero(chosen)
    opens = np.searchsorted(np.sort(arrival), arrival)  # equal for mobiles that arrive together
    _, distinct = np.unique(last * count + opens[opener], return_index=True)
    last = last[np.sort(distinct)]
    opener = opener[np.sort(distinct)]
    room = mobiles.deadline[last] - arrival[opener]
    is_in_run = (np.arange(count) <= last[:, None]) & (arrival >= arrival[opener, None])
    uploads = sparse.csr_array(is_in_run.astype(float))
    cloud = sparse.csr_array((per_bit[last], (np.arange(len(last)), last)), is_in_run.shape)

    # Where many runs are tight, Clarabel takes several times as many steps on power cones.
    cones = "soc" if count > FEW and has_short_tower(law_of(mobiles).order) else "power"

    with CVXPY_LOCK:
        scale = Scale(mobiles, unit, cones)
        sent = scale.bits()  # ℓ_k
        time = scale.airtime()  # t_k
        energy = mobiles.weight @ (radio_energy(scale, sent, time) + local_energy(scale, sent))
        runs = uploads @ time + cloud @ sent <= room
        problem = scale.problem(energy, [*capacity_limits(scale, sent), runs])

    plans = []

    def judge(claim: str | None) -> bool:
        """The plan is only a proposal, from which the exact method makes a certified schedule."""
        if sent.value is None or not np.isfinite([time.value, sent.value]).all():
            return False
        due = mobiles.deadline - per_bit * sent.value
        prices = _prices_of(arrival[opener], due[last], scale.multiplier(runs))
        plans.append(Plan(time.value, sent.value, prices))
        return bool(claim == cp.OPTIMAL)

    drive(problem, Job(tol), judge)
    return plans[-1] if plans else None


def _prices_of(start: Floats, end: Floats, multiplier: Floats) -> Prices:
    """A second costs the multipliers of all the runs whose uploads may use it."""
    edges = np.union1d(start, end)
    is_covered = (start <= edges[:-1, None]) & (edges[1:, None] <= end)
    return Prices.between(edges, is_covered.astype(float) @ np.maximum(multiplier, 0))
