"""Turn a method's schedule and prices into a solution, trusting nothing else that it says."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.check.bound import dual_bound
from meco_cvx.check.energy import usage_of
from meco_cvx.problem import Instance, Prices, Schedule, Solution, SolverError
from meco_cvx.problem.clock import RATE_ROUNDING
from meco_cvx.problem.solution import settled_bound

# Sums of bits may miss a limit by this share of the task. Times have no such allowance.
BITS_ROUNDING = 1e-12


def certify(
    instance: Instance,
    schedule: Schedule,
    prices: Prices,
    method: str,
    tol: float,
    details: Mapping[str, Any] | None = None,
) -> Solution:
    """Check a method's offload slots, and recompute the energy and the bound from the data.

    Raises:
        SolverError: the slots are infeasible or the prices are malformed.
    """
    usage = usage_of(instance, schedule)
    energy = instance.weighted(usage[2:])
    k, start, end = schedule.mobile, schedule.start, schedule.end
    ranked, slack = np.argsort(start), BITS_ROUNDING * instance.bits
    reach = (end - start) * (1 + RATE_ROUNDING)
    rules = {
        "an empty slot or negative bits": (end > start) & (schedule.bits >= 0),
        "overlapping slots": start[ranked[1:]] >= end[ranked[:-1]],
        "a slot outside its window": (start >= instance.arrival[k]) & (end <= instance.deadline[k]),
        "a broken CPU limit": usage[0] >= instance.min_offload - slack,
        "a broken VM or data limit": usage[0] <= instance.max_offload + slack,
        "a broken power limit": schedule.bits / instance.top_rate[k] <= reach,
        "an energy that is not finite": np.isfinite(energy),
        "a negative or infinite price": (prices.price >= 0) & np.isfinite(prices.price),
        "a price interval that ends before it starts": prices.end >= prices.start,
        "overlapping prices": prices.start[1:] >= prices.end[:-1],
    }
    for fault, holds in rules.items():
        if not np.all(holds):
            raise SolverError(f"{method} gave no usable point: its answer has {fault}")
    with np.errstate(all="ignore"):
        bound = dual_bound(instance, prices)
    bound = settled_bound(bound, energy, prices, instance.peaked)
    return Solution(instance, method, energy, bound, tol, schedule, prices, usage, details or {})
