"""From a CVXPY problem to its cone program, and from certificates back to its values."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from types import SimpleNamespace
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.problems.problem import SolverStats
from scipy import sparse

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.basics.errors import InputError
from meco_cvx.conic import program as cones
from meco_cvx.conic.compiling import Compilation, compilation_of
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.intake import taken_in
from meco_cvx.conic.program import Cones, Program
from meco_cvx.conic.screening import place_of

# Clarabel's words for our statuses, since CVXPY leads the way back from one of its results.
_AS_CLARABEL_SAYS = {
    "optimal": "Solved",
    "feasible": "AlmostSolved",
    "infeasible": "PrimalInfeasible",
    "unbounded": "DualInfeasible",
}


class Compiled:
    """A problem's cone program. It is made from a copy, so that the problem's cache stays as it is.

    Args:
        ready: its compilation, if a template has given one.

    Attributes:
        sign: −1 if the problem maximises. The program always minimises.
        stated: the program as CVXPY makes it, before it is made ready for the search.

    Raises:
        InputError: CVXPY cannot compile it, or it has an infinite number that is not a limit.
    """

    def __init__(
        self, problem: cp.Problem, name: str = "the problem", ready: Compilation | None = None
    ) -> None:
        self._problem = problem
        self.sign = -1 if isinstance(problem.objective, cp.Maximize) else 1
        data, self._chain, self._inverse = ready or compilation_of(problem, name)
        given = program_in(data, self._inverse)
        _require_finite(given, problem)
        self._first_column: dict[int, int] = data[cp.settings.PARAM_PROB].var_id_to_col
        self.stated = _with_integers(given, data)
        self.program, self._rewrite = taken_in(self.stated)

    def columns_of(self, variable: cp.Variable) -> Ints:
        """The program's columns of a variable with no attributes; none if it does not occur."""
        first = self._first_column.get(variable.id)
        return np.empty(0, np.int64) if first is None else first + np.arange(variable.size)

    def set_values(self, evidence: Evidence) -> None:
        """Set the variables and multipliers, and clear those for which there is no certificate."""
        self._clear()
        if evidence.status == "unknown":
            return
        x = evidence.point.x.rounded if evidence.point else None
        y = evidence.certificate.rounded if evidence.certificate else None
        self._unpack(self._solution(evidence.status, evidence.value, x, y))

    def set_point(self, x: Floats, y: Floats | None) -> None:
        """Set the variables and multipliers to those of any point of the program."""
        self._clear()
        value = self.program.offset + float(self.program.c @ x)
        self._unpack(self._solution("feasible", value, x, y))

    def variables_at(self, x: Floats) -> dict[int, Any]:
        """The value of each of the problem's variables at a point of the program, by its id."""
        return dict(self._solution("feasible", 0.0, x, None).primal_vars)

    def rows_of_constraints(self) -> list[Ints]:
        """For each of the problem's constraints, which must be comparisons, each entry's row.

        The entries are in Fortran's order. Multipliers that count the rows show where each went.
        """
        program = self.program
        counting = np.arange(len(program.b), dtype=float)
        duals = self._solution("feasible", 0.0, np.zeros_like(program.c), counting).dual_vars
        found = (duals.get(rule.id, np.empty(0)) for rule in self._problem.constraints)
        return [np.abs(np.ravel(rows, "F")).astype(np.int64) for rows in found]

    def _clear(self) -> None:
        for variable in self._problem.variables():
            variable.save_value(None)
        for constraint in self._problem.constraints:
            for multiplier in constraint.dual_variables:
                multiplier.save_value(None)

    def _solution(self, status: str, value: float, x: Floats | None, y: Floats | None) -> Any:
        result = SimpleNamespace(
            status=_AS_CLARABEL_SAYS[status],
            x=x,
            z=None if y is None else self._rewrite.T @ y,
            obj_val=value - self.program.offset,
            solve_time=None,
            iterations=None,
        )
        return self._chain.invert(result, self._inverse)

    def _unpack(self, solution: Any) -> None:
        """CVXPY sets the values and then evaluates the objective, perhaps on its domain's edge."""
        problem = self._problem
        try:
            with np.errstate(all="ignore"):
                problem.unpack(solution)
        except AssertionError:  # it will not evaluate a perspective at 0
            problem._value = np.nan
            problem._status = solution.status
            problem._solution = solution

    def set_outcome(self, status: str, value: float, solver: str, seconds: float) -> None:
        """CVXPY has no public way to set these."""
        problem = self._problem
        problem._solver_stats = SolverStats(solver, solve_time=seconds)
        if status == "unknown":
            problem._status = cp.SOLVER_ERROR
            problem._value = None
            problem._solution = None
        else:
            problem._value = value
            problem.solution.opt_val = value


def program_in(data: dict[str, Any], inverse: Any) -> Program:
    """The program in what ``get_problem_data`` returns for Clarabel."""
    return Program(
        c=data["c"],
        offset=float(inverse[-1]["offset"]),
        A=sparse.csr_array(data["A"]),
        b=data["b"],
        cones=cones.batched(_cones(data["dims"])),
    )


def _with_integers(program: Program, data: dict[str, Any]) -> Program:
    """A boolean is an integer from 0 to 1."""
    x = data[cp.settings.PARAM_PROB].x
    booleans = np.unique(np.array(x.boolean_idx, np.int64))
    integers = np.union1d(booleans, np.array(x.integer_idx, np.int64))
    if booleans.size:
        program = program.with_limits(booleans, np.zeros(len(booleans)), np.ones(len(booleans)))
    return replace(program, integers=integers)


def _cones(dims: Any) -> Iterator[Cones]:
    """The cones in the order of Clarabel's rows."""
    taken = 0

    def take(count: int, size: int) -> Ints:
        nonlocal taken
        taken += count * size
        return np.arange(taken - count * size, taken).reshape(count, size)

    yield cones.equalities(take(dims.zero, 1))
    yield cones.inequalities(take(dims.nonneg, 1))
    for size, run in groupby(dims.soc):
        count = len(list(run))
        yield cones.Power(take(count, size), np.ones((count, 1)))
    for order in dims.psd:
        yield cones.Semidefinite(take(1, order * (order + 1) // 2))
    yield cones.Exponential(take(dims.exp, 3))
    alphas = np.array(dims.p3d, float)
    yield cones.Power(take(len(alphas), 3), np.column_stack([alphas, 1 - alphas]))
    for exponents in dims.pnd:
        yield cones.Power(take(1, len(exponents) + 1), cones.normalised(exponents)[None])


def _require_finite(program: Program, problem: cp.Problem) -> None:
    is_limit = program.inequalities & np.isinf(program.b)
    numbers = np.r_[program.offset, program.c, program.A.data, program.b[~is_limit]]
    if np.isfinite(numbers).all():
        return
    if place := place_of(problem, np.isinf):
        raise InputError(
            "an infinite number may stand only as the limit of an inequality, and this problem has "
            f"one elsewhere; {place} is the first part with one"
        )
    raise InputError(
        "the problem's data gives NaN or overflows when CVXPY multiplies it out; look for a "
        "function of a constant outside its domain"
    )
