"""A solver on a scaled program, by way of CVXPY: any other, or Clarabel with a user's options."""

from itertools import chain
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.conic import solvers
from meco_cvx.conic.job import Job
from meco_cvx.conic.program import Power, Program, selected
from meco_cvx.conic.standard_form import Ending, Run, StandardForm
from meco_cvx.conic.to_cvxpy import in_cones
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
            (constraints,) = in_cones((first,), cp.Variable(first.rows.size))
            sample = cp.Problem(cp.Minimize(0), constraints)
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
        constraints = [equation, *chain(*in_cones(form.cones, slack))]
        problem = cp.Problem(cp.Minimize(form.c @ x), constraints)
    options = solvers.asking(job.solver, _ACCURACY * job.tol) | _OPTIONS.get(job.solver, {})
    job.progress.at(f"{job.solver} is solving")
    job.run(problem, options)
    if x.value is None or equation.dual_value is None:
        return None
    return form.run(x.value, slack.value, equation.dual_value, Ending.REACHED)
