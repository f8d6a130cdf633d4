"""The method "cvxpy": check its options, cut a long instance into pieces, and explain a miss."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from math import inf
from typing import Any

import numpy as np

from meco_cvx.basics.errors import InputError, SolverError
from meco_cvx.conic import solvers
from meco_cvx.conic.job import OWN_SOLVER, Job
from meco_cvx.conic.user_options import own_time_limit
from meco_cvx.display import counted
from meco_cvx.features.catalogue import parts_of, problem_of, set_variables, terms_of
from meco_cvx.features.problem import Problem
from meco_cvx.features.terms.reading import Given
from meco_cvx.models.coverage import covering, default_model, require_covered
from meco_cvx.problem import (
    InfeasibleError,
    Instance,
    Ints,
    Prices,
    Schedule,
    Solution,
    require_positive,
)
from meco_cvx.problem.local_rows import with_whole_windows
from meco_cvx.problem.solution import DEFAULT_TOL, SCS_TOL
from meco_cvx.solving.best import Best
from meco_cvx.solving.capacity import require_capacity
from meco_cvx.solving.conic_route import ConicRoute
from meco_cvx.solving.infeasibility import NO_CHOICE, seek_feasibility

# Clarabel's steps shrink as unsymmetric cones multiply, so a large instance is cut at idle gaps.
# A piece of fewer mobiles than this would cost more to build than it saves.
PIECE_MOBILES = 50


def solve_each(
    instances: Sequence[Instance],
    constraints: Given = None,
    objective: Given = None,
    **options: Any,
) -> list[Solution]:
    """The row of the table of methods. The options are those of `route_with`."""
    solutions = []
    for instance in instances:
        terms = terms_of(instance, constraints, objective)
        solutions.append(solve_convex(problem_of(instance, terms=terms), **options))
        set_variables(terms, solutions[-1])
    return solutions


def solve_convex(problem: Problem, **options: Any) -> Solution:
    """Solve by a CVXPY model. The certificate decides the status, never the solver.

    Raises:
        InfeasibleError: no schedule exists.
        SolverError: no attempt gave a usable point.
    """
    route = route_with(problem.base, **options)
    pieces = _pieces(problem.base) if route.scaled and not problem.features else []
    if len(pieces) > 1:
        return _in_pieces(problem, pieces, route)
    return concluded(best_of(problem, route), route)


def route_with(
    instance: Instance,
    tol: float | None = None,
    model: str | None = None,
    solver: str | None = None,
    scaled: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
    cones: str | None = None,
) -> ConicRoute:
    """Check the options, and fill in their defaults. docs/models.md describes them."""
    solver = solvers.solver_name(OWN_SOLVER if solver is None else solver)
    if model is None:
        model = default_model(instance)
    if tol is None:
        tol = SCS_TOL if solver == "SCS" else DEFAULT_TOL
    if scaled not in (True, False):
        raise InputError(f"scaled must be True or False, not {scaled!r:.60}")
    if not isinstance(solver_options, Mapping | None):
        raise InputError(f"solver_options must be a mapping, not {solver_options!r:.60}")
    if time_limit is not None and solver not in solvers.TIME_LIMIT:
        raise InputError(f"time_limit works with CLARABEL and SCS; give {solver} its own option")
    seconds = inf if time_limit is None else require_positive("time_limit", time_limit)
    options = solver_options or {}
    seconds = min(seconds, own_time_limit(solver, options))
    require_covered(instance, model)
    job = Job(require_positive("tol", tol), solver, seconds, solver_options=options)
    return ConicRoute(job, model, cones, scaled)


def leanest_route(problem: Problem, tol: float | None = None) -> ConicRoute:
    """For a caller who has no say in the options."""
    return route_with(problem.base, tol, model=covering(problem.base, parts_of(problem))[-1])


def best_of(problem: Problem, route: ConicRoute, piece: int = 0) -> Best:
    """Raises `InfeasibleError` if provably no schedule exists."""
    try:
        problem.require_solvable()
        best = route.solve(problem, piece)
        if best.solution is None:
            _seek_a_reason(best, route)
    except InfeasibleError as error:
        raise problem.explained(error) from None
    return best


def _seek_a_reason(best: Best, route: ConicRoute) -> None:
    """Prove that there is no schedule. A user's constraints may turn out to allow one after all."""
    problem = best.problem
    require_capacity(problem.with_implied_limits(), problem.links)
    seek_feasibility(best, route)
    if best.has_no_choice:
        raise InfeasibleError(NO_CHOICE)


def concluded(best: Best, route: ConicRoute) -> Solution:
    """The solution with the route's details.

    Raises:
        SolverError: there is none.
    """
    return _with_details(_solution_of(best, route), best.problem, route)


def _solution_of(best: Best, route: ConicRoute) -> Solution:
    if best.solution:
        return best.solution
    claim = f"{best.fault}; {route.job.solver} reported {route.claim!r}"
    if best.problem.has_integers:
        met_none = f"branch and bound met none in {counted(route.job.nodes, 'node')}"
        claim = best.fault if best.first_point else met_none
    advice = route.advice(best.problem)
    if not best.problem.active:
        raise SolverError(f"{claim} on a feasible instance; {advice}")
    raise SolverError(
        "no schedule was found that meets the constraints, and no proof that there is none: "
        f"{claim}; {advice}"
    )


def _with_details(solution: Solution, problem: Problem, route: ConicRoute) -> Solution:
    details = route.details()
    if solution.status != "optimal":
        details["note"] = _why_open(solution) or route.advice(problem)
    return replace(solution, details=details)


def _why_open(solution: Solution) -> str | None:
    if solution.lower_bound == -inf:
        return "there is no bound: no multipliers were found that give one"
    if solution.has_own_objective and solution.lower_bound <= 0 <= solution.objective:
        return "the optimum may be 0, where a relative gap cannot close; add a little of the energy"
    return None


def _pieces(instance: Instance) -> list[Ints]:
    """Groups of mobiles, in order of time, that share no instant with one another."""
    ranked = np.argsort(instance.arrival, kind="stable")
    last_deadline = np.maximum.accumulate(instance.deadline[ranked])
    after_a_gap = np.flatnonzero(instance.arrival[ranked[1:]] >= last_deadline[:-1]) + 1
    cuts = [0]
    for cut in after_a_gap.tolist():
        if min(cut - cuts[-1], len(ranked) - cut) >= PIECE_MOBILES:
            cuts.append(cut)
    return np.split(ranked, cuts[1:])


def _in_pieces(problem: Problem, pieces: list[Ints], route: ConicRoute) -> Solution:
    """Solve the pieces in turn, and certify their slots and prices together."""
    instance = problem.instance
    columns = []
    prices = []
    for number, piece in enumerate(pieces):
        found = _solution_of(best_of(Problem(instance.subset(piece)), route, number), route)
        slots = found.schedule
        if instance.cpus and not found.instance.cpus:
            slots = with_whole_windows(found.instance, slots)
        columns.append((piece[slots.mobile], slots.start, slots.end, slots.bits, slots.is_local))
        prices.append(found.prices)
    mobile, start, end, bits, is_local = map(np.concatenate, zip(*columns, strict=True))
    local = is_local if instance.cpus else None
    schedule = Schedule.indexed(instance.names, mobile, start, end, bits, local)
    bound = problem.bound(Prices.in_turn(prices))
    whole = problem.certify(schedule, bound, route.method, route.job.tol)
    return _with_details(whole, problem, route)
