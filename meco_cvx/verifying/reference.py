"""The reference of a report: a problem's optimum, or as much as can be known of it."""

from typing import NamedTuple

from meco_cvx.basics.errors import SolverError, TooLargeError
from meco_cvx.features.problem import Bound, Problem
from meco_cvx.problem import Solution
from meco_cvx.solving.solve import solve


class Reference(NamedTuple):
    """What a solver found.

    Attributes:
        solution: ``None`` if it found nothing; ``failure`` then says why.
        is_exact: whether its objective is the optimum, whatever its gap.
        bound: on the conic route, with the multipliers at which a forgiven miss is priced.
    """

    solution: Solution | None
    is_exact: bool = False
    bound: Bound | None = None
    failure: str = ""


def reference_for(problem: Problem) -> Reference:
    """Solve by the exact method, by a lone extension's own solver, or else on the conic route.

    Raises:
        InfeasibleError: no schedule exists.
    """
    if not problem.active:
        return Reference(solve(problem.base, "exact"), is_exact=True)
    if len(problem.active) == 1 and not problem.has_multipliers:
        from meco_cvx.extensions import EXTENSIONS

        (feature,) = problem.active
        extension = EXTENSIONS.get(feature.name)
        if extension and extension.reference:
            return Reference(extension.reference(feature))
    try:
        return _by_model(problem)
    except (SolverError, TooLargeError) as error:
        return Reference(None, failure=str(error))


def _by_model(problem: Problem) -> Reference:
    from meco_cvx.features.catalogue import parts_of
    from meco_cvx.models.coverage import covering
    from meco_cvx.solving.convex import best_of, concluded, route_with

    leanest = covering(problem.base, parts_of(problem))[-1]
    route = route_with(problem.base, model=leanest)
    best = best_of(problem, route)
    return Reference(concluded(best, route), bound=best.bound)
