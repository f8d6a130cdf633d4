"""Turn a method's schedule and prices into a solution, trusting nothing else that it says."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.check.bound import dual_bound
from meco_cvx.check.energy import usage_of
from meco_cvx.problem import Floats, Instance, Prices, Schedule, Solution, SolverError
from meco_cvx.problem.clock import RATE_ROUNDING
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.solution import settled_bound

# The fewest bits that a mobile can be forced to send are 1e-13 of its task. This share of them is
# a few roundings of the task.
_LEAST_ROUNDING = 0.01


def unsent_rounding(instance: Instance) -> Floats:
    """The bits by which a sum may fall short of R_min. Never all of it, which may be dear."""
    return np.minimum(BITS_ROUNDING * instance.bits, _LEAST_ROUNDING * instance.min_offload)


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
        "a broken CPU limit": usage[0] >= instance.min_offload - unsent_rounding(instance),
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
