"""A CVXPY problem's cone program just as a solver is given it, and a test that two are the same.

`from_cvxpy.Compiled` rewrites a problem for the search. Here nothing is rewritten, so that a point
can go back and forth between the problem's variables and a file.
"""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.constraints.cones import Cone
from cvxpy.reductions.solution import Solution

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.conic import check
from meco_cvx.conic.from_cvxpy import program_in
from meco_cvx.conic.program import Power, Program


class StatedProgram:
    """The cone program that CVXPY gives Clarabel for a problem that minimises.

    The problem's constraints must be cones of affine expressions already, as in all our models.
    CVXPY then adds no variables, so the problem's values make a whole point of the program.
    """

    def __init__(self, problem: cp.Problem) -> None:
        data, _, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
        self._problem = problem
        self._layout = data[cp.settings.PARAM_PROB]
        self.program = program_in(data, inverse)

    def point(self) -> Floats:
        """The values of the problem's variables, in the order of the program's columns."""
        column_of = self._layout.var_id_to_col
        variables = sorted(self._problem.variables(), key=lambda variable: column_of[variable.id])
        return np.concatenate([np.ravel(variable.value, order="F") for variable in variables])

    def residual(self) -> float:
        """How far the variables' values lie outside the constraints.

        Each side of a constraint has the size of its largest entry, or 1 if that is more.
        """
        as_written = {constraint.id: constraint for constraint in self._problem.constraints}
        sizes = [_row_sizes(as_written[lowered.id]) for lowered in self._layout.constraints]
        return check.residual(self.program, self.point(), np.concatenate(sizes))

    def set_point(self, point: Floats) -> None:
        """Make a point of the program the problem's solution, with no multipliers."""
        values = dict(self._layout.split_solution(point))
        with np.errstate(all="ignore"):  # CVXPY evaluates the objective, however wild the point
            self._problem.unpack(Solution(cp.OPTIMAL, None, values, {}, {}))


def _row_sizes(constraint: cp.Constraint) -> Floats:
    """The size of each of its rows. A cone's rows take its sides in turn, cone after cone."""
    sides = [np.abs(np.asarray(side.value, float)) for side in constraint.args]
    sizes = [side.max(initial=1) for side in sides]
    if not isinstance(constraint, Cone):  # one row holds both sides of a comparison
        return np.full(constraint.size, sum(sizes))
    count = sides[0].size
    return np.tile(np.repeat(sizes, [side.size // count for side in sides]), count)


def is_same_program(first: Program, second: Program, rtol: float) -> bool:
    """Whether two programs have the same variables, cones and numbers, each number within rtol.

    Their rows may be numbered differently, as long as the cones of each shape come in one order.
    """
    if len(first.c) != len(second.c) or not np.array_equal(first.integers, second.integers):
        return False
    ours = _listing(first)
    theirs = _listing(second)
    if ours.shapes != theirs.shapes:
        return False

    matrix = first.A[ours.rows]
    excess = abs(matrix - second.A[theirs.rows]) - rtol * abs(matrix)
    pairs = [
        (first.c, second.c),
        (np.array(first.offset), np.array(second.offset)),
        (first.b[ours.rows], second.b[theirs.rows]),
        (ours.exponents, theirs.exponents),
    ]
    return bool((excess.data <= 0).all()) and all(np.allclose(*pair, rtol, 0) for pair in pairs)


class _Listing(NamedTuple):
    """A program's cones, one after another: each one's shape, and all rows and exponents."""

    shapes: list[tuple[str, int, int]]  # the kind, the rows, and how many of them are heads
    rows: Ints
    exponents: Floats


def _listing(program: Program) -> _Listing:
    """The cones by shape and then by first row, so that it does not matter how they are batched."""
    cones = []
    for batch in program.cones:
        count, size = batch.rows.shape
        exponents = batch.exponents if isinstance(batch, Power) else np.empty((count, 0))
        shape = type(batch).__name__, size, exponents.shape[1]
        for rows, own_exponents in zip(batch.rows.tolist(), exponents.tolist(), strict=True):
            cones.append((shape, rows, own_exponents))
    cones.sort()
    return _Listing(
        shapes=[shape for shape, _, _ in cones],
        rows=np.array([row for _, rows, _ in cones for row in rows], np.int64),
        exponents=np.array([exponent for _, _, own in cones for exponent in own]),
    )
