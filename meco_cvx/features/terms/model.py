"""A user's terms in a model: their cone program, over the model's usage and in its units."""

from dataclasses import replace
from itertools import chain

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.linear import largest_by_column, scaled
from meco_cvx.conic.program import Matrix, Precise, Program
from meco_cvx.conic.repair import repaired_multipliers
from meco_cvx.conic.scaling import Scaling, as_given, from_data
from meco_cvx.conic.standard_form import StandardForm
from meco_cvx.conic.to_cvxpy import in_cones, multipliers_in
from meco_cvx.features.terms.expressions import Terms
from meco_cvx.modelling.formulation import Usage
from meco_cvx.modelling.part import Part
from meco_cvx.modelling.scale import Scale
from meco_cvx.problem import Bools, Floats, Ints


class TermsPart(Part):
    """With ``margins``, the model aims so far inside each entry of the constraints."""

    name = "terms"

    def __init__(self, terms: Terms, margins: Floats | float = 0.0) -> None:
        super().__init__(terms.instance)
        self._terms = terms
        self._margins = margins

    def may_gain_from(self, *directions: Floats) -> Bools:
        return self._terms.cones.may_gain_from(*directions)

    def impose(
        self, scale: Scale, usage: Usage | None, active: Ints, near: Floats
    ) -> cp.Expression | None:
        cones = self._terms.cones
        constant_usage = near.copy()
        constant_usage[:, active] = 0
        varying = (len(self.instance) * np.arange(len(near))[:, None] + active).ravel()
        matrix = cones.matrix[:, varying]
        costs = cones.costs[varying]
        unit = near.ravel()[varying]
        b = cones.auxiliary.b - cones.matrix @ constant_usage.ravel()
        b[self._terms.rows] -= self._margins
        program = replace(cones.auxiliary, b=b)

        # A row with no variable is not for the solver. The judge holds the answer to it.
        has_variable = np.diff(matrix.indptr) + np.diff(program.A.indptr) > 0
        program = program.without_rows(~has_variable & (program.inequalities | program.equalities))
        self._scaling = _units(program, scaled(matrix, columns=unit), scale.scaled)
        rows = self._scaling.rows
        z_unit = self._scaling.columns

        both = sparse.hstack([matrix, scaled(program.A, columns=z_unit)], format="csr")
        whole = replace(
            program, c=np.r_[costs, z_unit * program.c], A=rows @ both, b=rows @ program.b
        )
        variables = [*(usage or ())]
        if len(z_unit):
            variables.append(cp.Variable(len(z_unit), name="scaled_auxiliary"))
        self._form = StandardForm(whole)
        slack = self._form.b - _product(self._form.A, variables)
        self._constraints = in_cones(self._form.cones, slack)
        scale.rules += chain(*self._constraints)

        if self._terms.objective is None:
            return None
        offset = program.offset + cones.costs @ constant_usage.ravel()
        if scale.scaled:
            sizes = np.abs(np.r_[costs * unit, z_unit * program.c])
            total = sizes.sum() or abs(offset) or 1.0
            scale.objective_unit = total / np.sqrt(int(np.count_nonzero(sizes)) or 1)
        return offset + _product(sparse.csc_array(whole.c[None]), variables)[0]

    def multipliers(self, scale: Scale) -> Floats:
        """The solver's, moved until the auxiliary variables drop out of the Lagrangian."""
        scaling = self._scaling
        program = scaling.program
        found = self._form.by_row(multipliers_in(self._form.cones, self._constraints))
        multipliers: Floats = scale.objective_unit * (scaling.rows.T @ found)
        multipliers[program.inequalities] = multipliers[program.inequalities].clip(0)
        if not len(program.c):
            return multipliers
        in_solvers_units = replace(scaling, weight=1 / scale.objective_unit)
        with np.errstate(all="ignore"):
            repaired = repaired_multipliers(in_solvers_units, multipliers, program.c, lambda: False)
        return repaired.rounded if repaired else multipliers


def _units(program: Program, usage_terms: Matrix, is_scaled: bool) -> Scaling:
    """Units for the rows and the auxiliary variables, which follow from those of the usage.

    A variable that bounds some of the usage, as in t ≥ x, is as large as the largest of that. The
    rest is fitted as in any program, with each row's known terms as its constant.
    """
    geometry = Geometry(program)
    if not is_scaled:
        return as_given(replace(program, b=np.zeros_like(program.b)), geometry)
    usage_size = abs(usage_terms) @ np.ones(usage_terms.shape[1])
    bounded = np.where(program.inequalities, usage_size, 0)
    reciprocals = program.A.copy()
    reciprocals.data = 1 / reciprocals.data
    units = largest_by_column(scaled(reciprocals, rows=bounded))

    known = np.maximum(usage_size + abs(program.A) @ units, np.abs(program.b))
    unknown = np.flatnonzero(units == 0)
    rest = replace(program, c=np.zeros(len(unknown)), A=program.A[:, unknown], b=-known)
    fitted = from_data(rest, geometry)
    units[unknown] = fitted.columns
    return replace(fitted, program=program, columns=units, origin=Precise.of(np.zeros_like(units)))


def _product(matrix: Matrix, blocks: list[cp.Expression]) -> cp.Expression:
    """The matrix times the blocks, stacked. CVXPY is spared those that it does not need."""
    total = cp.Constant(np.zeros(matrix.shape[0]))
    start = 0
    for block in blocks:
        own = matrix[:, start : start + block.size]
        start += block.size
        if own.nnz:
            total = total + own @ block
    return total
