"""From an extension's slots and prices to its solution."""

from collections.abc import Mapping
from math import inf
from typing import Any

from meco_cvx.features.feature import Feature
from meco_cvx.features.problem import Problem
from meco_cvx.problem import Prices, Schedule, Solution


def certified(
    feature: Feature,
    slots: Schedule,
    prices: Prices,
    tol: float,
    details: Mapping[str, Any],
    searched: float = 0.0,
) -> Solution:
    """The solution of the problem with this one feature. ``searched`` is a bound from a tree.

    Raises:
        SolverError: the slots break one of its rules.
    """
    problem = Problem(feature.instance, [feature])
    bound = problem.bound(prices)
    if not searched <= bound.value < inf:
        bound = bound._replace(value=searched)
    return problem.certify(slots, bound, feature.name, tol, details)
