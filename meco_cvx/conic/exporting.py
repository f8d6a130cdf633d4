"""A CVXPY problem's cone program for other solvers: as typed, or as our scaling leaves it."""

from dataclasses import replace
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.conic.from_cvxpy import Compiled
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.intake import taken_in, with_finite_limits
from meco_cvx.conic.program import Program
from meco_cvx.conic.scaling import from_data
from meco_cvx.conic.screening import require_certifiable
from meco_cvx.conic.standard_form import StandardForm


class ForSolvers(NamedTuple):
    """``sign`` times ``unit`` times the program's objective is the problem's."""

    program: Program
    sign: int
    unit: float = 1.0

    @classmethod
    def of(cls, problem: cp.Problem) -> "ForSolvers":
        """As CVXPY gives it to a solver that takes no quadratic objective."""
        require_certifiable(problem)
        compiled = Compiled(problem)
        return cls(with_finite_limits(compiled.stated), compiled.sign)

    def relaxed(self) -> "ForSolvers":
        """With each integer variable free to take any value within its limits."""
        return self._replace(program=replace(self.program, integers=np.empty(0, np.int64)))

    @np.errstate(all="ignore")
    def scaled(self) -> "ForSolvers":
        """In the first scaling of `certify`, which is found from the data and takes no solve."""
        program = taken_in(self.program).program
        scaling = from_data(program, Geometry(program))
        columns = scaling.columns.copy()
        columns[program.integers] = 1
        scaled = replace(scaling, columns=columns).scaled_program()
        return ForSolvers(StandardForm(scaled).as_program(), self.sign, self.unit / scaling.weight)
