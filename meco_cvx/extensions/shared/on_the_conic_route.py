"""What no extension's own solver covers, a model with the features' parts does."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from meco_cvx.basics.progress import Progress
from meco_cvx.features.catalogue import set_variables
from meco_cvx.features.pairs import MANY_PAIRS, require_within
from meco_cvx.features.problem import Problem
from meco_cvx.problem import AccuracyWarning, Solution

if TYPE_CHECKING:
    from meco_cvx.features.terms.expressions import Terms

MAX_CVXPY_PAIRS = 50_000  # where each has a cone


def by_model(problem: Problem, tol: float, terms: "Terms | None" = None) -> Solution:
    """Solve by the leanest model that covers it. ``terms`` are those in the problem."""
    from meco_cvx.solving.convex import best_of, concluded, leanest_route

    links = problem.links
    count = len(links.mobile) if links else problem.base.epochs.pair_count
    if links:
        remedy = "use longer blocks, or method 'bcd' where it covers the instance"
        require_within(count, MAX_CVXPY_PAIRS, "pairs for CVXPY", remedy)
    has_node_limit = any(feature.max_nodes is not None for feature in problem.active)

    route = leanest_route(problem, tol)
    route.method = problem.name
    route.remedy = "try a larger max_nodes" if has_node_limit else "try a larger tol"
    route.job.progress = Progress(problem.name, long_steps=count > MANY_PAIRS)
    with route.job.progress:
        found = concluded(best_of(problem, route), route)
    set_variables(terms, found)

    # With no times among its details, an extension's result is the same on every run.
    shown = ("model", "solver", "solver_status", "nodes", "note")
    details: dict[str, Any] = {key: found.details[key] for key in shown if key in found.details}
    return replace(found, details=details)


def warn_if_open(solution: Solution, stacklevel: int = 4) -> None:
    """By default, for the caller of a function under `refuses_other_features`."""
    if solution.status == "optimal":
        return
    message = (
        f"{solution.method} missed the tolerance {solution.tol:g}: its certified gap is "
        f"{solution.gap:.2g}"
    )
    warnings.warn(message, AccuracyWarning, stacklevel=stacklevel)
