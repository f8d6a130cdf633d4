"""Solve one instance by every route that applies, and see whether the certificates agree."""

import time
from collections.abc import Callable
from functools import cache, partial
from typing import overload

import cvxpy as cp

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.conic import solvers
from meco_cvx.conic.certify import certify
from meco_cvx.conic.comparison import Comparison, compare_solvers
from meco_cvx.conic.job import OWN_SOLVER
from meco_cvx.fast.compiler import timed
from meco_cvx.features.catalogue import parts_of, problem_of
from meco_cvx.features.problem import Problem
from meco_cvx.features.terms.reading import Given, read_terms
from meco_cvx.models.coverage import COVERAGE, covering, default_model
from meco_cvx.models.model import Model
from meco_cvx.problem import InputError, Instance, Solution, SolverError, TooLargeError
from meco_cvx.problem.draws import random_instance
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.solving.convex import solve_convex
from meco_cvx.solving.crosscheck_report import Crosscheck, Route, Run
from meco_cvx.solving.methods import METHODS

# Beyond these sizes a run takes minutes and adds little, so the cross-check leaves it out. The
# size is in (mobile, epoch) pairs for the models that list them, and otherwise in mobiles.
SIZE_LIMITS = {
    "CLARABEL": {"p1": 20_000, "p4-exp": 20_000, "compact": 400_000, "ordered": 10_000},
    "SCS": {"p1": 2_000, "p4-exp": 2_000, "compact": 5_000, "ordered": 300},
    # These two run if they are installed.
    "ECOS": {"p1": 5_000, "p4-exp": 5_000, "compact": 50_000, "ordered": 3_000},
    "QOCO": {"p1": 5_000, "p4-exp": 5_000, "compact": 50_000, "ordered": 3_000},
}
TIME_LIMIT = 300  # seconds for one CVXPY run, should its solver stall


@overload
def crosscheck(
    instance: Instance,
    *,
    progress: Callable[[str], object] | None = None,
    constraints: Given = None,
    objective: Given = None,
    cones: str | None = None,
) -> Crosscheck: ...


@overload
def crosscheck(
    instance: cp.Problem, *, progress: Callable[[str], object] | None = None
) -> Comparison: ...


def crosscheck(
    instance: Instance | cp.Problem,
    *,
    progress: Callable[[str], object] | None = None,
    constraints: Given = None,
    objective: Given = None,
    cones: str | None = None,
) -> Crosscheck | Comparison:
    """Solve one problem by independent methods, and see whether their certificates agree.

    An instance gets the exact method, BCD, the ordered policy, and each model with each solver,
    where they apply. The solvers are Clarabel and SCS, and ECOS and QOCO if they are installed. The
    general problem is also certified as printed, in SI units, unless you give terms of your own.
    A small instance waits for no compiler: a time of plain Python is marked as such.

    Args:
        instance: an `Instance`; or any convex ``cvxpy.Problem``, which each installed solver then
            gets as typed and through `certify`.
        progress: called with each run's name as it starts.
        constraints, objective: your own, as `solve` takes them. Only the general models run then.
        cones: "power" or "soc" for every model; by default what suits each solver.

    Returns:
        A report with ``agree``, the ``reason`` for that, and the ``runs``. It prints as a table.
        A run that fails, or is too large to start, is listed as such and raises nothing.

    Raises:
        InputError: a bad argument, or a problem that `certify` does not take.
        InfeasibleError: some mobile cannot finish, or the constraints provably cannot be met.

    Example:
        >>> import meco_cvx as meco
        >>> report = meco.crosscheck(meco.random_instance(seed=3, mobiles=4))
        >>> report.agree
        True
        >>> report.runs[0].name, report.runs[0].status
        ('exact', 'optimal')
    """
    if isinstance(instance, cp.Problem):
        if any(option is not None for option in (constraints, objective, cones)):
            raise InputError("constraints, objective and cones are for an Instance, not a problem")
        return compare_solvers(instance, progress)
    if not isinstance(instance, Instance):
        kind = type(instance).__name__
        raise InputError(f"crosscheck takes an Instance or a cvxpy.Problem, not {kind}")
    instance.require_solvable()
    terms = read_terms(instance, constraints, objective)
    problem = problem_of(instance, terms=terms)

    runs = []
    for route in _routes(problem):
        if progress:
            progress(route.name)
        if route.method == "certify":
            runs.append(_run_as_printed(instance, route, cones or "power"))
        else:
            runs.append(_run(problem, route, cones))
    unit = "" if terms and terms.objective is not None else " J"
    return Crosscheck(tuple(runs), terms is not None, unit)


def _routes(problem: Problem) -> list[Route]:
    """Every route that covers the problem, whatever its size."""
    instance = problem.instance
    installed = [solver for solver in SIZE_LIMITS if solver in solvers.installed()]
    by_model = [
        Route("cvxpy", model, solver)
        for model in covering(instance, parts_of(problem))
        for solver in installed
    ]
    if problem.features:
        return by_model
    compiled = (x for x in METHODS.values() if x.aims_at_optimum and not x.is_conic)
    fast = [Route(method.name) for method in compiled if method.takes_order_of(instance)]
    as_printed = Route("certify", default_model(instance), OWN_SOLVER)
    return [*fast, *by_model, as_printed]


def _run(problem: Problem, route: Route, cones: str | None) -> Run:
    try:
        _require_quick(problem.instance, route)
        _pay_for_imports(route.method, route.solver)
        found, seconds, is_compiled = timed(partial(_solve, problem, route, cones))
    except NotCoveredError as error:
        return Run(*route, "skipped", note=str(error))
    except SolverError as error:
        return Run(*route, "failed", note=str(error))
    return Run(
        *route,
        status=found.status,
        energy=found.energy,
        lower_bound=found.lower_bound,
        gap=found.gap,
        solver_status=found.details.get("solver_status"),
        seconds=seconds,
        note=_note_on_miss(found),
        objective=found.objective if found.terms else None,
        tol=found.tol,
        plain_python=route.solver is None and not is_compiled,
    )


@cache
def _pay_for_imports(method: str, solver: str | None) -> None:
    """A solver's come with its first solve."""
    METHODS[method].load()
    if solver is not None:
        _solve(Problem(random_instance(0, 1)), Route(method, solver=solver), cones=None)


def _solve(problem: Problem, route: Route, cones: str | None) -> Solution:
    """As `solve` would, but with no warning of a miss: the report has that."""
    if route.solver is None:
        (found,) = METHODS[route.method].solve([problem.instance], tol=DEFAULT_TOL)
        return found
    limit = TIME_LIMIT if route.solver in solvers.TIME_LIMIT else None
    return solve_convex(
        problem, model=route.model, solver=route.solver, time_limit=limit, cones=cones
    )


def _note_on_miss(found: Solution) -> str | None:
    if found.status == "optimal":
        return None
    note = f"its gap of {found.gap:.1e} misses the tolerance {found.tol:g}"
    if found.details.get("solver_status") == "optimal":
        note += ", though its solver says optimal"
    return note


def _run_as_printed(instance: Instance, route: Route, cones: str) -> Run:
    """Neither the models' units nor the closed-form bound have a part in this route."""
    assert route.model is not None
    began = time.perf_counter()
    try:
        _require_quick(instance, route)
        problem = Model(instance, route.model, scaled=False, cones=cones).problem
        answer = certify(problem, time_limit=TIME_LIMIT)
    except InputError as error:  # too large, or beyond doubles in SI units
        return Run(*route, "skipped", note=str(error))
    note = "; ".join(answer.notes) or None
    if answer.status not in ("optimal", "feasible"):
        return Run(*route, "failed", note=note or f"it is certified {answer.status}")
    return Run(
        *route,
        status=answer.status,
        energy=answer.value,
        lower_bound=answer.bound,
        gap=answer.gap,
        seconds=time.perf_counter() - began,
        note=note,
        tol=answer.tol,
    )


def _require_quick(instance: Instance, route: Route) -> None:
    """Raise `TooLargeError` beyond the route's `SIZE_LIMITS`. A fast method has none."""
    if route.solver is None or route.model is None:
        return
    limits = SIZE_LIMITS[route.solver]
    if COVERAGE[route.model].max_pairs:
        size = instance.epochs.pair_count
        limit = limits[route.model]
        unit = "pairs"
    else:
        size = len(instance)
        limit = limits["ordered"]
        unit = "mobiles"
    if size > limit:
        raise TooLargeError(f"{size:,} {unit} exceed its limit in a cross-check, {limit:,}")
