"""Have CVXPY compile a problem to cones, with no trace left in the problem itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.reductions.eval_params import EvalParams
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import CLARABEL

from meco_cvx.basics.arrays import Ints
from meco_cvx.basics.errors import InputError
from meco_cvx.conic.matrix import Sparse
from meco_cvx.conic.restating import restated
from meco_cvx.threads import CVXPY_LOCK

REFUSALS = ValueError, NotImplementedError, cp.DCPError, cp.SolverError


class Compilation(NamedTuple):
    """What ``get_problem_data`` returns: Clarabel's data, and the way back from a solution."""

    data: dict[str, Any]
    chain: Any
    inverse: Any


class _Target(CLARABEL):  # type: ignore[misc]
    """Has CVXPY make Clarabel's cone program, also of a problem with integers."""

    MIP_CAPABLE = True

    def name(self) -> str:
        """Not "CLARABEL", which is taken. `cp.perspective` looks it up in capitals."""
        return "Clarabel"

    @classmethod
    def format_constraints(cls, problem: Any, *_: object) -> Any:
        """Left to `apply`. CVXPY would spend a quarter of its time on it."""
        return problem

    def apply(self, problem: Any) -> tuple[dict[str, Any], Any]:
        data, inverse = super().apply(problem)
        if not data[cp.settings.PARAM_PROB].formatted:
            order = _cone_by_cone(problem.constraints)
            signs = np.where(np.arange(len(order)) < data["dims"].zero, -1.0, 1.0)
            data["A"] = Sparse.of(data["A"]).taking(order).scaled(signs).to_scipy()
            data["b"] = signs * data["b"][order] + 0.0  # never −0
        return data, inverse


_TARGET = _Target()  # CVXPY keeps a compilation only for the very same solver


def compilation_of(problem: cp.Problem, name: str) -> Compilation:
    """With its parameters taken for constants.

    Raises:
        InputError: CVXPY cannot compile it.
    """
    with CVXPY_LOCK, without_values(problem):
        copy = compilable(problem.objective, problem.constraints)
        try:
            has_parameters = bool(problem.parameters())
            if has_parameters:  # `ignore_dpp` alone may keep them, and miss a matrix's symmetry
                copy, _ = EvalParams().apply(copy)
            return compiled(copy, ignore_dpp=has_parameters)
        except REFUSALS as error:
            reason = str(error) or "one of its atoms is not implemented for these arguments"
            raise InputError(f"CVXPY cannot make a cone program of {name}: {reason}") from error


def compilable(objective: Any, constraints: list[cp.Constraint]) -> cp.Problem:
    """A new problem, which has a cache of its own."""
    objective, constraints = restated(objective, constraints)
    variables = (x for part in (objective, *constraints) for x in part.variables())
    if not any(variable.size for variable in variables):
        constraints.append(cp.Variable() == 0)  # or CVXPY would make no cone program
    return cp.Problem(objective, constraints)


def compiled(copy: cp.Problem, ignore_dpp: bool = False, backend: str | None = None) -> Compilation:
    options = {"use_quad_obj": False}
    found = copy.get_problem_data(
        _TARGET, ignore_dpp=ignore_dpp, canon_backend=backend, solver_opts=options
    )
    return Compilation(*found)


@contextmanager
def without_values(problem: cp.Problem) -> Iterator[None]:
    """CVXPY makes a first guess from any values as it compiles. We use none, and some crash it."""
    kept = [(variable, variable._value) for variable in problem.variables()]
    for variable, _ in kept:
        variable._value = None
    try:
        yield
    finally:
        for variable, value in kept:
            variable._value = value
            # This holds its id, which a deep copy changes. Compiling that would abort the process.
            vars(variable).pop("_lazy_canonical_form", None)


def _cone_by_cone(constraints: list[cp.Constraint]) -> Ints:
    """CVXPY's rows come argument by argument. This order brings each cone's rows together."""
    order = [np.empty(0, np.int64)]
    taken = 0
    for constraint in constraints:
        cones = constraint.num_cones() if len(constraint.args) > 1 else 1
        arguments = []
        for argument in constraint.args:
            arguments.append(np.arange(taken, taken + argument.size).reshape(cones, -1))
            taken += argument.size
        order.append(np.concatenate(arguments, axis=1).ravel())
    return np.concatenate(order)
