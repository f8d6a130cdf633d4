"""A user's terms in a model: their cone program, over the model's usage and in its units."""

from dataclasses import replace
from itertools import chain

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.matrix import Sparse, side_by_side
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
        is_active = np.zeros(near.shape, bool)
        is_active[:, active] = True
        varying = np.flatnonzero(is_active)
        matrix = cones.matrix[:, varying]
        costs = cones.costs[varying]
        usage_unit = near.ravel()[varying]

        program = self._with_constants(np.where(is_active, 0, near).ravel(), matrix)
        by_usage = Sparse.of(matrix)
        self._scaling = _units(program, by_usage.scaled(columns=usage_unit), scale.scaled)
        auxiliary_unit = self._scaling.columns
        auxiliary_costs = auxiliary_unit * program.c
        variables = [*(usage or ())]
        if len(auxiliary_unit):
            integer = (program.integers,) if program.integers.size else False
            self._auxiliary = cp.Variable(len(auxiliary_unit), "scaled_auxiliary", integer=integer)
            variables.append(self._auxiliary)

        row_map = self._scaling.rows
        columns = side_by_side(by_usage, Sparse.of(program.A).scaled(columns=auxiliary_unit))
        all_costs = np.r_[costs, auxiliary_costs]
        in_units = replace(
            program, c=all_costs, A=(row_map @ columns).to_scipy(), b=row_map @ program.b
        )
        self._form = StandardForm(in_units)
        slack = self._form.b - _product(self._form.A, variables)
        self._constraints = in_cones(self._form.cones, slack)
        scale.rules += chain(*self._constraints)

        if self._terms.objective is None:
            return None
        if scale.scaled:
            scale.objective_unit = _unit_of(np.r_[costs * usage_unit, auxiliary_costs], program)
        return program.offset + _product(sparse.csc_array(all_costs[None]), variables)[0]

    def _with_constants(self, constant_usage: Floats, varying_matrix: Matrix) -> Program:
        """The auxiliary program, with the margins and the idle mobiles' usage in its constants."""
        cones = self._terms.cones
        program = cones.auxiliary
        b = program.b - cones.matrix @ constant_usage
        b[self._terms.rows] -= self._margins
        offset = program.offset + float(cones.costs @ constant_usage)

        # A row with no variable is not for the solver. The judge holds the answer to it.
        has_variable = np.diff(varying_matrix.indptr) + np.diff(program.A.indptr) > 0
        is_linear = program.inequalities | program.equalities
        return replace(program, b=b, offset=offset).without_rows(is_linear & ~has_variable)

    def values(self, scale: Scale) -> Floats | None:
        terms = self._terms
        if not terms.own.size:
            return None
        found = self._auxiliary.value
        if found is None:  # nothing limits them, and they cost nothing
            return terms.values
        z = self._scaling.columns * np.where(np.abs(found) > scale.zero_below, found, 0)
        return terms.own.gathered(terms.cones.variables_at(z))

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


def _units(program: Program, usage_terms: Sparse, is_scaled: bool) -> Scaling:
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
    units = Sparse.of(reciprocals).scaled(rows=bounded).largest_by_column()
    units[program.integers] = 1

    known = np.maximum(usage_size + abs(program.A) @ units, np.abs(program.b))
    unknown = np.flatnonzero(units == 0)
    no_costs = np.zeros(len(unknown))
    rest = replace(program, c=no_costs, A=program.A[:, unknown], b=-known, integers=unknown[:0])
    fitted = from_data(rest, geometry)
    units[unknown] = fitted.columns
    return replace(fitted, program=program, columns=units, origin=Precise.of(np.zeros_like(units)))


def _unit_of(terms: Floats, program: Program) -> float:
    """For an objective with these terms: between their sum and their mean, as the energy's is."""
    if not terms.any():
        return abs(program.offset) or 1.0
    return float(np.abs(terms).sum() / np.sqrt(np.count_nonzero(terms)))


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
