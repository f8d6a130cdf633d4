"""The terms alone as a cone program, which CVXPY makes. The model and the bound both start here.

    minimise    costs·u + cᵀz + offset
    subject to  b − matrix·u − Az in the cones

u is the usage, row after row. z holds the user's own variables, and CVXPY's auxiliary ones, such as
the t ≥ x of max(x). Some of z may be integers.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.matrix import assembled
from meco_cvx.conic.program import Matrix
from meco_cvx.problem import Bools, Floats, Ints
from meco_cvx.problem.usage import USAGE


class TermsCones:
    """The program of an objective and of comparisons, over the four rows of a usage.

    Attributes:
        costs, matrix: the columns of u.
        auxiliary: the rest of the program, which has only the columns of z.
        rows: for each constraint, the row of each of its entries.

    Raises:
        InputError: CVXPY cannot compile them.
    """

    def __init__(
        self,
        quantities: Sequence[cp.Variable],
        objective: cp.Expression | None,
        constraints: list[cp.Constraint],
    ) -> None:
        goal = cp.Minimize(0 if objective is None else cp.sum(objective))
        compiled = Compiled(cp.Problem(goal, constraints), "the terms")
        program = compiled.program
        self._count = quantities[0].size

        # A quantity that the terms do not speak of has no columns.
        columns = [compiled.columns_of(quantity) for quantity in quantities]
        entries = [
            (own, row * self._count + np.arange(len(own)), 1.0) for row, own in enumerate(columns)
        ]
        to_usage = assembled(entries, (len(program.c), len(quantities) * self._count)).to_scipy()
        self.costs: Floats = program.c @ to_usage
        self.matrix: Matrix = sparse.csr_array(program.A @ to_usage)

        others = np.setdiff1d(np.arange(len(program.c)), np.concatenate(columns))
        integers = np.searchsorted(others, program.integers)
        self.auxiliary = replace(
            program, c=program.c[others], A=program.A[:, others], integers=integers
        )
        self.auxiliary.A.eliminate_zeros()
        self.rows = compiled.rows_of_constraints()
        self._compiled = compiled
        self._others = others

    def variables_at(self, z: Floats) -> dict[int, Any]:
        """The values that z gives the user's own variables, by their ids."""
        x = np.zeros(len(self._compiled.program.c))
        x[self._others] = z
        return self._compiled.variables_at(x)

    def may_gain_from(self, *directions: Floats) -> Bools:
        """The mobiles for which a step in one of these directions may lower a cost or ease a row.

        It errs on the safe side: in any row but a linear inequality's, a change may be a gain.
        """
        row, mobile, coefficients = self._by_row_and_mobile
        is_inequality = self.auxiliary.inequalities[row]
        may_gain = np.zeros(self._count, bool)
        for direction in directions:
            may_gain |= direction @ self.costs.reshape(-1, self._count) < 0
            change = coefficients @ direction
            may_ease = np.where(is_inequality, change < 0, change != 0)
            may_gain[mobile[may_ease]] = True
        return may_gain

    @cached_property
    def _by_row_and_mobile(self) -> tuple[Ints, Ints, Floats]:
        """Each row and mobile that meet in the matrix, and the four coefficients of its usage."""
        entries = self.matrix.tocoo()
        quantity, mobile = np.divmod(entries.col, self._count)
        keys, place = np.unique(
            entries.row.astype(np.int64) * self._count + mobile, return_inverse=True
        )
        coefficients = np.zeros((len(keys), len(USAGE)))
        coefficients[place, quantity] = entries.data
        return keys // self._count, keys % self._count, coefficients
