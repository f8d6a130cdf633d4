"""A user's own constraints and objective inside a model, scaled like the rest of it."""

from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.wraps import nonneg_wrap

from meco_cvx.models.conic.formulation import Usage
from meco_cvx.models.conic.scale import Scale
from meco_cvx.problem import Floats, Ints
from meco_cvx.terms.form import Curve, Largest, Terms


class Imposed:
    """The terms over the expressions ``usage`` of the mobiles ``active``.

    ``near`` is a usage of all mobiles that sets the units. For the others it is the true one.
    """

    def __init__(
        self, terms: Terms, scale: Scale, usage: Usage, active: Ints, near: Floats
    ) -> None:
        self._terms, self._scale = terms, scale
        self._point = terms.point(near)
        self._sides = terms.sides(self._point)
        self._parts = [(j * near.shape[1] + active, x) for j, x in enumerate(usage)]
        varies = np.ones(len(self._point), bool)
        varies[: near.size] = np.tile(np.isin(np.arange(near.shape[1]), active), 4)
        self._offset = terms.rows(np.where(varies, 0, self._point))
        self._duals: list[tuple[Ints, cp.Constraint]] = []
        for node in terms.nodes:
            value = self._largest(node) if isinstance(node, Largest) else self._curve(node)
            self._parts.append((np.arange(len(varies))[node.columns], value))
        # A row with no variable is not for the solver. The judge holds the answer to it.
        live = np.isfinite(self._offset) & (abs(terms.matrix) @ varies > 0)
        rows = np.flatnonzero(live[terms.constrained]) + 1
        if len(i := rows[terms.lean[rows] == 0]):
            self._impose(i, self._rows(i) == 0)
        if len(i := rows[terms.lean[rows] != 0]):
            self._impose(i, self._rows(i) <= 0)
        self.objective = self._rows(np.zeros(1, np.int64))[0]
        if terms.own_objective and scale.scaled:
            size = scale.bare(self.objective - self._offset[0])[1]
            scale.objective_unit = float(size) / np.sqrt(max(terms.matrix.indptr[1], 1))

    def duals(self) -> Floats:
        """The multiplier of each row, in SI units."""
        duals = np.zeros(len(self._offset))
        for rows, rule in self._duals:
            duals[rows] = self._scale.multiplier(rule)
        return duals

    def _impose(self, rows: Ints, rule: cp.Constraint) -> None:
        self._scale.rules.append(rule)
        self._duals.append((rows, rule))

    def _rows(self, rows: Ints) -> cp.Expression:
        matrix, total = self._terms.matrix[rows].tocsc(), cp.Constant(self._offset[rows])
        for columns, quantity in self._parts:
            if (block := matrix[:, columns]).nnz:
                total = total + block @ quantity
        return total

    def _largest(self, node: Largest) -> cp.Expression:
        """Its epigraph, in a unit that suits the row that wins."""
        values, sides = self._terms.rows(self._point)[node.rows], self._sides[node.rows]
        size = node.value(sides * node.winners(values))
        size = np.where(size > 0, size, node.value(sides))
        top = self._scale.variable("largest", np.where(size > 0, size, 1))
        rows = np.arange(len(self._offset))[node.rows]
        finite = np.isfinite(self._offset[rows])
        self._impose(rows[finite], self._rows(rows[finite]) <= top[node.group[finite]])
        return top

    def _curve(self, node: Curve) -> cp.Expression:
        """The atom of arguments near 1, if it is such that their units can be taken out."""
        rows, sides = np.arange(len(self._offset))[node.rows], self._sides[node.rows]
        unit, factor, shift, size = _units_of(
            node, np.where(sides > 0, sides, 1), self._scale.scaled
        )
        args = {}
        for variable, at in node.arguments():
            arg = cp.reshape(self._rows(rows[at]) / unit[at], variable.shape, order="F")
            args[variable.id] = nonneg_wrap(arg) if variable.is_nonneg() else arg
        atom = node.atom.copy([args.get(getattr(x, "id", None), x) for x in node.atom.args])
        value = cp.Variable(atom.size, name=f"scaled_{node.name}")
        self._scale.rules.append(node.sign * (cp.vec(atom, order="F") / size - value) <= 0)
        return cp.multiply(factor * size, value) + shift


def _units_of(node: Curve, sides: Floats, scaled: bool) -> tuple[Floats, Any, Any, Any]:
    """A unit u for each row, and a and b with f(u·x) = a·f(x) + b; and the size of f(x).

    Powers, norms, means and logarithms have these. They are found by trial, which can only cost
    accuracy: the bound and the verdict use the atom as it was written.
    """
    trials = np.random.default_rng(0).uniform(0.5, 2, (3, len(sides)))
    common = np.concatenate([np.full(x.size, sides[at].max()) for x, at in node.arguments()])
    for unit in (sides, common) if scaled else ():
        with np.errstate(all="ignore"):
            small, large = (np.array([node.value(u * x) for x in trials]) for u in (1, unit))
            factor = (large[0] - large[1]) / (small[0] - small[1])
            shift = large[0] - factor * small[0]
            error = np.abs(factor * small[2] + shift - large[2])
            if ((error <= 1e-9 * np.abs(large[2])) & (factor > 0) & (factor < np.inf)).all():
                shift = np.where(np.abs(shift) > 1e-9 * np.abs(large[0]), shift, 0)
                return unit, factor, shift, np.abs(small).max(axis=0)
    return np.ones(len(sides)), np.ones(node.atom.size), 0.0, 1.0
