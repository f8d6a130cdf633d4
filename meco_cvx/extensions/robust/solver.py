"""Solve the worst case as the base problem that it is."""

from dataclasses import replace
from math import inf
from typing import TYPE_CHECKING, Any

from meco_cvx.extensions.shared.answer import certified
from meco_cvx.extensions.shared.keywords import refuses_other_features
from meco_cvx.extensions.shared.on_the_conic_route import by_model, warn_if_open
from meco_cvx.features.catalogue import problem_with, terms_of
from meco_cvx.features.robust.rules import Robust
from meco_cvx.problem import InfeasibleError, Instance, Solution
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.solve import solve

if TYPE_CHECKING:
    from meco_cvx.features.terms.reading import Given


@refuses_other_features
def robust(
    instance: Instance,
    *,
    gain_error: Any = 0.0,
    arrival_error: Any = 0.0,
    deadline_error: Any = 0.0,
    tol: float = DEFAULT_TOL,
    constraints: "Given" = None,
    objective: "Given" = None,
) -> Solution:
    """The schedule that is feasible in every realisation, at the least worst-case energy.

    The weakest gains, latest arrivals and earliest deadlines are the worst case for every schedule
    at once, so this is the base problem with those. Each error is one number, one for each mobile,
    or a mapping by id.

    Args:
        instance: the mobiles as they are expected to be.
        gain_error: the share by which a gain may be off, below 1.
        arrival_error: the seconds by which a task may arrive late.
        deadline_error: the seconds by which it may be due early.
        tol: the relative gap within which the status is "optimal".
        constraints, objective: your own, as `solve` takes them. They hold in the worst case.

    Returns:
        A solution whose ``energy`` and ``lower_bound`` are for the worst case. ``details`` has the
        ``nominal_energy``, which is the optimum without errors, in joules; and the
        ``price_of_robustness``, which is the ratio of the two, or of your objective's values.

    Raises:
        InputError: an error is out of range, or is not given for each mobile.
        InfeasibleError: a mobile cannot finish in the worst case.

    Example:
        This mobile's CPU is off, so a gain 20% lower takes 1 / 0.8 times the energy.

        >>> import meco_cvx as meco
        >>> from meco_cvx.extensions import robust
        >>> mobile = meco.Instance(arrival=0, deadline=0.1, bits=2e4, cycles_per_bit=1e3,
        ...                        gain=1e-3, max_cpu_hz=0)
        >>> solution = robust(mobile, gain_error=0.2)
        >>> solution.status, round(solution.details["price_of_robustness"], 6)
        ('optimal', 1.25)
    """
    feature = Robust(instance, gain_error, arrival_error, deadline_error)
    terms = terms_of(instance, constraints, objective)
    if terms is None:
        nominal = solve(instance)
        worst = _worst_case(feature, tol)
    else:
        nominal = by_model(problem_with(instance, [], terms), DEFAULT_TOL)
        worst = by_model(problem_with(instance, [feature], terms), tol, terms)
        warn_if_open(worst)
    if nominal.objective > 0:
        price = worst.objective / nominal.objective
    else:  # as a report's ratio, it still grows with the loss
        price = 1 + (worst.objective - nominal.objective) / (-nominal.objective or inf)
    details = {"nominal_energy": nominal.energy, "price_of_robustness": price}
    return replace(worst, details=details | dict(worst.details))


def _worst_case(feature: Robust, tol: float) -> Solution:
    try:
        worst = solve(feature.base, tol=tol)
    except InfeasibleError as error:
        raise error.within(feature.circumstance) from None
    slots = worst.schedule
    slots.names = feature.instance.names
    route = {key: worst.details[key] for key in ("model", "solver") if key in worst.details}
    return certified(feature, slots, worst.prices, worst.tol, route)
