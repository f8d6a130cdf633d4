"""One solver on one problem, as it runs inside a sandbox."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.check.certificate import certify
from meco_cvx.models import Model, build
from meco_cvx.problem import Exponential, InputError, Instance, SolverError
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.studies.bench.residual import residual
from meco_cvx.studies.folder import Row
from meco_cvx.studies.suite import Problem


def steps(problem: Problem, solver: str, options: dict[str, Any]) -> Iterator[Row]:
    """Build, solve and measure, yielding after each so that the parent can time the solver out."""
    _warm_up(solver)
    instance, options = problem.instance(), dict(options)
    began = perf_counter()
    model = build(instance, problem.model, problem.scaled)
    data, chain, inverse = model.problem.get_problem_data(solver, solver_opts=options)
    yield {"build_seconds": perf_counter() - began}

    began = perf_counter()
    try:
        raw = _call(model, data, chain, options)
        seconds = perf_counter() - began
        solution = chain.invert(raw, inverse)
    except Exception:  # a solver may raise anything
        yield {"status": cp.SOLVER_ERROR, "solve_seconds": perf_counter() - began}
        yield {}
        return
    yield {"status": solution.status, "solve_seconds": seconds}

    if solution.status in cp.settings.SOLUTION_PRESENT:
        model.problem.unpack(solution)
    yield measure(model)


def measure(model: Model) -> Row:
    """The objective and residual at the model's current point, and the energy of its schedule."""
    if any(x.value is None or not np.isfinite(x.value).all() for x in model.problem.variables()):
        return {}
    with np.errstate(all="ignore"):
        objective = float(model.problem.objective.value) * model.joules_per_unit
        row = {"objective": objective, "residual": residual(model.problem)}
        with suppress(SolverError):
            row["energy"] = certify(model.instance, *model.point()[:2], "cvxpy", DEFAULT_TOL).energy
    return row


def _call(model: Model, data: Any, chain: Any, options: dict[str, Any]) -> Any:
    return chain.solve_via_data(model.problem, data, False, options.pop("verbose", False), options)


@cache
def _warm_up(solver: str) -> None:
    try_out(solver, {})


def try_out(solver: str, options: dict[str, Any]) -> None:
    """Call the solver on a tiny problem with power and exponential cones, whatever its answer."""
    tiny = build(Instance([0, 1], [2, 3], 3e4, 1000, 1e-3, radio=Exponential()), "p4-exp")
    options = dict(options)
    try:
        data, chain, _ = tiny.problem.get_problem_data(solver, solver_opts=options)
        _call(tiny, data, chain, options)
    except Exception as error:
        raise InputError(" ".join(str(error).split())[:300]) from None


def candidates() -> list[str]:
    """The installed solvers that take both kinds of cone as they are."""
    from cvxpy.reductions.solvers.defines import SOLVER_MAP_CONIC

    return [
        name
        for name in cp.installed_solvers()
        if name in SOLVER_MAP_CONIC
        and {cp.PowCone3D, cp.ExpCone} <= set(SOLVER_MAP_CONIC[name].SUPPORTED_CONSTRAINTS)
    ]
