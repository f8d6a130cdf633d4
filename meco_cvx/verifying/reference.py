"""The reference of a report: a problem's optimum, or as much as can be known of it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from meco_cvx.basics.errors import MecoError, SolverError, TooLargeError
from meco_cvx.features.problem import Bound, Problem
from meco_cvx.problem import Instance, Solution
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.problem.stack import alike, mark_solvable
from meco_cvx.solving.methods import UNNAMED, form_of, method_named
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
    """Solve by the default method, by a lone extension's own solver, or else on the conic route.

    Raises:
        InfeasibleError: no schedule exists.
    """
    if not problem.active:
        return Reference(solve(problem.base, "exact"), is_exact=True)
    try:
        return _by_own_solver(problem) or _by_model(problem)
    except (SolverError, TooLargeError) as error:
        return Reference(None, failure=str(error))


def exact_references(instances: Sequence[Instance]) -> dict[int, Reference]:
    """By their places, the references of many instances of the paper's problem.

    It leaves out those for which `reference_for` has something to raise or to warn of.
    """
    mark_solvable(instances)
    solvable = [place for place, instance in enumerate(instances) if _is_solvable(instance)]
    references = {}
    for places in alike(solvable, lambda place: form_of(instances[place])):
        with suppress(MecoError):
            solutions = method_named("exact").solve([instances[n] for n in places], tol=DEFAULT_TOL)
            for place, solution in zip(places, solutions, strict=True):
                if solution.status == "optimal":
                    references[place] = Reference(solution, is_exact=True)
    return references


def _is_solvable(instance: Instance) -> bool:
    try:
        instance.require_solvable()
    except MecoError:
        return False
    return True


def _by_own_solver(problem: Problem) -> Reference | None:
    if len(problem.active) > 1 or problem.has_multipliers:
        return None
    if problem.base.cpus:
        (solution,) = method_named(UNNAMED).solve([problem.base], tol=DEFAULT_TOL)
        return Reference(solution)
    from meco_cvx.extensions import EXTENSIONS

    (feature,) = problem.active
    extension = EXTENSIONS.get(feature.name)
    return Reference(extension.reference(feature)) if extension and extension.reference else None


def _by_model(problem: Problem) -> Reference:
    from meco_cvx.solving.convex import best_of, concluded, leanest_route

    route = leanest_route(problem)
    best = best_of(problem, route)
    return Reference(concluded(best, route), bound=best.bound)
