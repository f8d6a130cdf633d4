"""The general-solver route: build a CVXPY model, solve it, certify, and rescale while it is open."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from meco_cvx.check.certificate import certify
from meco_cvx.models import build, solvers
from meco_cvx.models.coverage import default_model
from meco_cvx.problem.arrays import above
from meco_cvx.problem.errors import InputError, SolverError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.solution import DEFAULT_TOL, Solution, settled_bound

SCS_TOL = 1e-3
MAX_ATTEMPTS = 5


def solve_convex(
    instance: Instance,
    tol: float | None = None,
    model: str | None = None,
    solver: str | None = None,
    scaled: bool = True,
    solver_options: Mapping[str, Any] | None = None,
    time_limit: float | None = None,
) -> Solution:
    """Solve by a CVXPY model. The certificate decides the status, never the solver.

    Args:
        tol: the gap that counts as optimal; 1e-6 by default, and 1e-3 for SCS.
        model: one of `meco_cvx.models.MODELS`; by default "p1" or "p4-exp", by radio.
        solver: "CLARABEL" (the default), "SCS", or another installed solver with the cones.
        scaled: ``False`` solves the model in SI units, once.
        solver_options: the solver's own settings, which override ours.
        time_limit: seconds for all attempts together; the best answer so far is returned.

    Raises:
        SolverError: no attempt gave a usable point.
    """
    solver = solvers.solver_name("CLARABEL" if solver is None else solver)
    model = default_model(instance) if model is None else model
    tol = (SCS_TOL if solver == "SCS" else DEFAULT_TOL) if tol is None else above("tol", tol)
    if not isinstance(solver_options, Mapping | None):
        raise InputError(f"solver_options must be a mapping, not {solver_options!r:.60}")
    if time_limit is not None and solver not in solvers.TIME_LIMIT:
        raise InputError(f"time_limit works with CLARABEL and SCS; give {solver} its own option")
    end = None if time_limit is None else time.monotonic() + above("time_limit", time_limit)

    with solvers.BUILDING:
        built = build(instance, model, scaled)
    best: Solution | None = None
    attempts: list[dict[str, Any]] = []
    while True:
        options = solvers.settings(solver, tol, len(attempts)) | dict(solver_options or {})
        if end is not None:
            options[solvers.TIME_LIMIT[solver]] = max(end - time.monotonic(), 1e-3)
        status, seconds = solvers.run(built.problem, solver, options)
        try:
            last = certify(instance, *built.answer(), "cvxpy", tol)
            best = _better_halves(best or last, last)
        except SolverError as error:
            last, fault = None, error
        attempts.append({"solver_status": status, "seconds": seconds, "gap": last and last.gap})
        late = end is not None and time.monotonic() >= end
        if (best and best.gap <= tol) or late or not scaled or len(attempts) == MAX_ATTEMPTS:
            break
        with solvers.BUILDING:
            built = built.rescaled(last.airtime) if last else built
    if best is None:
        advice = "try another model or solver" if scaled else "try scaled=True"
        raise SolverError(f"{solver} reported {status!r}, and {fault}; {advice}")
    details = {
        "model": model,
        "solver": solver,
        "solver_status": status,
        "solver_seconds": sum(attempt["seconds"] for attempt in attempts),
        "attempts": attempts,
    }
    return replace(best, details=details)


def _better_halves(one: Solution, other: Solution) -> Solution:
    """The cheaper schedule with the stronger prices: any prices bound any schedule."""
    primal = one if one.energy <= other.energy else other
    dual = one if one.lower_bound >= other.lower_bound else other
    bound = settled_bound(dual.lower_bound, primal.energy)
    return replace(primal, prices=dual.prices, lower_bound=bound)
