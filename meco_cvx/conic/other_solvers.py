"""Any other installed solver on a scaled program, by way of CVXPY."""

from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.conic import solvers
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Cones, Exponential, Power, Program, Semidefinite, Zero, selected
from meco_cvx.conic.standard_form import Ending, Run, StandardForm
from meco_cvx.threads import CVXPY_LOCK

_ACCURACY = 1e-3  # the share of the tolerance that a solver is asked for
_OPTIONS: dict[str, dict[str, Any]] = {
    "SCS": {"max_iters": 20_000},
    "ECOS": {"max_iters": 200},
    "QOCO": {"max_iters": 200},
}


def require_cones(solver: str, program: Program) -> None:
    """Raises `NotCoveredError` unless CVXPY can give the solver each of the program's cones."""
    for batch in program.cones:
        first = selected(batch, np.arange(len(batch.rows)) == 0)
        with CVXPY_LOCK:
            sample = cp.Problem(cp.Minimize(0), _in_cones(first, cp.Variable(first.rows.shape)))
            try:
                sample.get_problem_data(solver)
            except cp.SolverError:
                is_second_order = isinstance(batch, Power) and batch.is_second_order
                kind = "second-order" if is_second_order else type(batch).__name__.lower()
                raise NotCoveredError(
                    f"{solver} has no {kind} cones, which this problem needs; use CLARABEL or SCS"
                ) from None


def solve_with_other(form: StandardForm, job: Job) -> Run | None:
    """Returns ``None`` if the solver leaves no point.

    The slack is a variable here, so that the multipliers are those of one plain equation.
    """
    with CVXPY_LOCK:
        x = cp.Variable(len(form.c))
        slack = cp.Variable(len(form.b))
        equation = form.A @ x + slack == form.b
        constraints = [equation]
        start = 0
        for batch in form.cones:
            rows = slack[start : start + batch.rows.size]
            constraints += _in_cones(batch, cp.reshape(rows, batch.rows.shape, order="C"))
            start += batch.rows.size
        problem = cp.Problem(cp.Minimize(form.c @ x), constraints)
    options = solvers.asking(job.solver, _ACCURACY * job.tol) | _OPTIONS.get(job.solver, {})
    if job.solver in solvers.TIME_LIMIT and job.time_limit < np.inf:
        options[solvers.TIME_LIMIT[job.solver]] = max(job.seconds_to_solve, 1e-3)
    job.progress.at(f"{job.solver} is solving")
    job.solver_seconds += solvers.run(problem, job.solver, options).seconds
    if x.value is None or equation.dual_value is None:
        return None
    return form.run(x.value, slack.value, equation.dual_value, Ending.REACHED)


def _in_cones(batch: Cones, slack: cp.Expression) -> list[cp.Constraint]:
    """The constraints on a slack that has one row for each of the batch's cones."""
    match batch:
        case Zero():
            return [slack == 0]
        case Exponential():
            return [cp.ExpCone(slack[:, 0], slack[:, 1], slack[:, 2])]
        case Semidefinite():
            i, j = np.tril_indices(batch.order)
            entry = np.zeros((batch.order, batch.order), int)
            entry[i, j] = np.arange(len(i))
            entry[j, i] = np.arange(len(i))
            weights = np.where(np.eye(batch.order), 1, np.sqrt(0.5))
            return [cp.multiply(weights, slack[k][entry]) >> 0 for k in range(len(batch.rows))]
        case Power() if batch.is_linear:
            return [slack >= 0]
        case Power() if batch.is_second_order:
            return [cp.SOC(slack[:, 0], slack[:, 1:], axis=1)]
        case Power() if batch.rows.shape[1] == 3:
            return [cp.PowCone3D(slack[:, 0], slack[:, 1], slack[:, 2], batch.exponents[:, 0])]
        case Power():
            heads = batch.heads.shape[1]
            mean = cp.Variable(len(batch.rows))
            return [
                cp.PowConeND(slack[:, :heads], mean, batch.exponents, axis=1),
                cp.SOC(mean, slack[:, heads:], axis=1),
            ]
