"""`certify`: any convex CVXPY problem, with a certificate."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np

from meco_cvx import display
from meco_cvx.basics.errors import AccuracyWarning, InputError
from meco_cvx.conic.answer import Answer
from meco_cvx.conic.branching.tree import settle
from meco_cvx.conic.conflict import conflict_among
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.job import Job
from meco_cvx.conic.memory import memory_of
from meco_cvx.conic.program import Program
from meco_cvx.conic.proving import with_proof
from meco_cvx.conic.screening import formula, require_certifiable
from meco_cvx.threads import CVXPY_LOCK

_OPTIONS = ("tol", "solver", "prove", "time_limit", "node_limit")
_OWN_LIMITS = ("nonneg", "nonpos", "pos", "neg", "PSD", "NSD", "bounds", "boolean", "integer")


def certify(
    problem: cp.Problem,
    tol: float = 1e-6,
    solver: str | None = None,
    prove: bool = False,
    time_limit: float | None = None,
    node_limit: int | None = None,
) -> Answer:
    """Solve a convex problem in whatever units it is stated, and certify the answer.

    Afterwards ``variable.value``, ``constraint.dual_value`` and ``problem.value`` are set, in those
    units. Boolean and integer variables are taken by branch and bound. docs/certify.md has the
    details.

    Args:
        problem: a ``cvxpy.Problem`` that follows the rules of disciplined convex programming.
        tol: the largest relative gap between value and bound that is "optimal".
        solver: the name of an installed solver; by default Clarabel.
        prove: enclose the optimum rigorously as well, or prove infeasibility. If that fails, a note
            says why.
        time_limit: seconds after which the best that is known is returned.
        node_limit: the same, in subproblems of branch and bound; by default 100,000.

    Returns:
        An `Answer`. "infeasible" and "unbounded" are among its statuses, and are not raised.

    Raises:
        InputError: the problem is not DCP, has a parameter with no value or NaN in its data, or
            is too large; or the solver lacks its cones.
        SolverError: the solver would not start.

    Example:
        >>> import cvxpy as cp
        >>> import meco_cvx as meco
        >>> bits = cp.Variable()
        >>> answer = meco.certify(cp.Problem(cp.Minimize(1e-19 * bits**3), [bits >= 2e6]))
        >>> answer.status, round(answer.value, 5)
        ('optimal', 0.8)
    """
    job = Job.checked(tol, solver, time_limit, node_limit, prove)
    require_certifiable(problem)
    with job.progress:
        job.progress.at("CVXPY is compiling the problem")
        if problem.parameters():
            memory = memory_of(problem)
            compiled = Compiled(problem, ready=memory.template.filled_in(problem))
            evidence = settle(compiled.program, job, hint=memory.hint)
        else:
            compiled = Compiled(problem)
            evidence = settle(compiled.program, job)
        return concluded(problem, compiled, evidence, job)


def concluded(problem: cp.Problem, compiled: Compiled, evidence: Evidence, job: Job) -> Answer:
    """The answer that this evidence gives. The problem's values are set to it."""
    compiled.set_values(evidence)
    answer = Answer.of(evidence, compiled.sign, job)
    if np.isfinite(answer.value):
        answer = _with_own_objective(answer, problem, compiled.sign, evidence)
    if job.prove:
        answer = with_proof(answer, evidence, compiled.sign, job)
    if answer.status == "infeasible":
        answer = _with_conflict(answer, problem, job)
    compiled.set_outcome(answer.status, answer.value, job.solver, job.solver_seconds)
    return answer


def solve_method(problem: cp.Problem, solver: str | None = None, **options: object) -> float | None:
    """``problem.solve(method="meco")``. Its caller sees no answer, so a miss is a warning."""
    for name in options:
        if name not in _OPTIONS:
            raise InputError(f"method='meco' has no option {name!r}; it has {', '.join(_OPTIONS)}")
    if options.get("prove"):
        raise InputError("method='meco' returns only a value; for a proof, call meco.certify")
    answer = certify(problem, solver=solver, **options)  # type: ignore[arg-type]
    if answer.status in ("feasible", "unknown"):
        warnings.warn(str(answer), AccuracyWarning, stacklevel=4)
    value: float | None = problem.value
    return value


def _with_own_objective(answer: Answer, problem: cp.Problem, sign: int, found: Evidence) -> Answer:
    """Take the objective as the user wrote it. The cone program's stands a little above it."""
    if found.is_zero:
        return answer
    own = float(np.real(problem.value))
    gap = sign * (own - answer.bound) / abs(own) if own else np.inf
    if 0 <= gap <= answer.tol:
        return replace(answer, status="optimal", value=own, gap=gap, notes=())
    if own and 0 <= gap <= answer.gap:
        return replace(answer, value=own, gap=gap)
    is_near = abs(own - answer.value) <= found.width + answer.tol * abs(answer.value)
    if is_near or np.isnan(own):  # NaN is 0/0, on the edge of a domain
        return answer
    return answer.noting(
        f"the objective as written gives {own:.9g} at this point, so rounding matters in it or in "
        "CVXPY's cone program; count from a nearer origin, or in units nearer to 1"
    )


def _with_conflict(answer: Answer, problem: cp.Problem, job: Job) -> Answer:
    """The objective takes part as a last constraint, since its functions have domains."""
    constraints = problem.constraints
    objective = len(constraints)

    def program_of(members: list[int]) -> Program:
        with CVXPY_LOCK:
            chosen = [constraints[k] for k in members if k != objective]
            part = cp.Problem(problem.objective if objective in members else cp.Minimize(0), chosen)
        return Compiled(part).program

    conflict = conflict_among(len(constraints) + 1, program_of, job)
    places = [k for k in conflict.members if k != objective]
    names = [(f"constraint {k}", formula(constraints[k])) for k in places[: display.ROWS]]
    involved = [constraints[k] for k in places]
    if objective in conflict.members:
        names.append(("the domain of", formula(problem.objective.expr)))
        involved.append(problem.objective)
    variables = {x.id: x for part in involved for x in part.variables()}.values()
    if limited := [display.plain(x.name()) for x in variables if _has_own_limits(x)]:
        names.append(("given", f"the attributes of {display.some_of(limited, len(limited))}"))
    return answer.blaming(conflict._replace(members=places), names, job)


def _has_own_limits(variable: cp.Variable) -> bool:
    return any(variable.attributes.get(name) not in (None, False) for name in _OWN_LIMITS)
