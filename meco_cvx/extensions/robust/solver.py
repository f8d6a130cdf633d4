"""Solve the worst case by the exact method."""

from typing import Any

from meco_cvx.extensions.robust.rules import Robust
from meco_cvx.problem import InfeasibleError, Instance, Solution
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve


def robust(
    instance: Instance,
    *,
    gain_error: Any = 0.0,
    arrival_error: Any = 0.0,
    deadline_error: Any = 0.0,
    tol: float = DEFAULT_TOL,
) -> Solution:
    """The schedule that is feasible in every realisation, at the least worst-case energy.

    The weakest gains, latest arrivals and earliest deadlines are the worst case for every schedule
    at once, so this is the base problem with those. ``energy`` and ``lower_bound`` are for that
    case; ``details["price_of_robustness"]`` is that energy over the optimum without errors.

    Args:
        gain_error: the share by which a gain may be off, below 1. Like the next two it is one
            number, one for each mobile, or a mapping by id.
        arrival_error, deadline_error: seconds.
    """
    variant = Robust(instance, gain_error, arrival_error, deadline_error)
    nominal = solve(instance).energy
    try:
        worst = solve(variant.worst, tol=tol)
    except InfeasibleError as error:
        raise error.within("in the worst case") from None
    price = worst.energy / nominal if nominal else 1.0
    details = {"nominal_energy": nominal, "price_of_robustness": price}
    slots = worst.schedule
    slots.names = instance.names
    return variant.certify(slots, worst.prices, worst.tol, details)
