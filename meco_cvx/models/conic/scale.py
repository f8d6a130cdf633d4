"""SI on the outside, numbers near 1 underneath. In SI units they span some forty decades.

Each quantity of a model is ``unit * variable``, and each constraint is divided by its own size
when the problem is put together. So a model file is written in SI units, and handles no others.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression

from meco_cvx.models.conic.cones import power_cone
from meco_cvx.problem import Floats, Instance


@dataclass(frozen=True, eq=False)
class Units:
    """What 1 stands for: each mobile's airtime, offloaded and local bits, and the total energy."""

    airtime: Floats
    sent: Floats
    kept: Floats
    joules: float


class Scale:
    """Gives a model its variables and cones, and puts its problem together.

    Args:
        unit: with ``None``, nothing is scaled.
        cones: how powers are written, "power" or "soc".

    Attributes:
        rules: what the terms of the energy impose, beside the model's own constraints.
    """

    def __init__(self, mobiles: Instance, unit: Units | None, cones: str = "power") -> None:
        one = np.ones(len(mobiles))
        self.mobiles, self.scaled, self.cones = mobiles, unit is not None, cones
        self.unit = unit or Units(one, one, one, 1.0)
        self.rules: list[cp.Constraint] = []
        self.kept: cp.Expression | None = None  # L − ℓ, where that has a variable of its own
        self.objective_unit = self.unit.joules
        self._bare: dict[int, tuple[cp.Expression, cp.Variable, Floats]] = {}
        self._rows: dict[int, tuple[cp.Constraint, Floats]] = {}

    def variable(self, name: str, size: Floats, nonneg: bool = False) -> cp.Expression:
        """A quantity of about this size."""
        variable = cp.Variable(len(size), name=f"{'scaled_' * self.scaled}{name}")
        if nonneg:  # as an attribute, this would make CVXPY copy the whole problem once more
            self.rules.append(cp.NonNeg(variable))
        return self.times(size, variable) if self.scaled else variable

    def times(self, size: Floats, variable: cp.Variable) -> cp.Expression:
        quantity = cp.multiply(size, variable)
        self._bare[id(quantity)] = quantity, variable, size
        return quantity

    def airtime(self, nonneg: bool = False) -> cp.Expression:
        """Seconds for each mobile. A radio's cone keeps them from being negative."""
        return self.variable("airtime", self.unit.airtime, nonneg)

    def bits(self) -> cp.Expression:
        """Offloaded bits for each mobile, 0 or more."""
        return self.variable("sent", self.unit.sent, nonneg=True)

    def instant(self, name: str, near: Floats) -> cp.Expression:
        """An instant for each mobile, about a window's length from ``near`` on any clock."""
        return near + self.variable(name, self.mobiles.latency)

    def bare(self, quantity: cp.Expression) -> tuple[cp.Expression, Floats]:
        """An affine quantity in a unit of its own size, and that unit."""
        if id(quantity) in self._bare:
            return self._bare[id(quantity)][1:]
        size = self._size(quantity)
        return cp.multiply(1 / size, quantity) if self.scaled else quantity, size

    def _size(self, quantity: cp.Expression) -> Floats:
        size = np.maximum(*map(np.abs, _reach(quantity))) if self.scaled else 1.0
        return np.where(size > 1e-300, size, np.ones(quantity.shape))

    def power(self, name: str, x: Any, y: Any, order: float) -> cp.Variable:
        """A variable z ≥ x^order / y^(order − 1), for x and y that are `bare` and not negative."""
        z = cp.Variable(x.shape, name=name)
        self.rules += power_cone(z, y, x, order, self.cones)
        return z

    def inverse_square(self, numerator: Floats, quantity: cp.Expression) -> cp.Expression:
        """numerator / quantity², or more."""
        y, size = self.bare(quantity)
        return self.times(numerator / size / size, self.power("energy", np.ones(len(size)), y, 3))

    def problem(self, objective: cp.Expression, constraints: Iterable[cp.Constraint]) -> cp.Problem:
        """Minimise the objective, counted in `objective_unit`."""
        rules = [self._row(x) for x in (*constraints, *self.rules) if x.size]
        return cp.Problem(cp.Minimize(objective * (1 / self.objective_unit)), rules)

    def _row(self, rule: cp.Constraint) -> cp.Constraint:
        linear = isinstance(rule, cp.constraints.Inequality | cp.constraints.Equality)
        if not linear or not rule.expr.is_affine():
            return rule
        size = self._size(rule.expr)
        if not self.scaled:
            row = rule
        elif isinstance(rule, cp.constraints.Equality):
            row = cp.Zero(cp.multiply(1 / size, rule.expr))
        else:
            row = cp.NonNeg(cp.multiply(-1 / size, rule.expr))
        self._rows[rule.id] = row, size
        return row

    def value(self, quantity: cp.Expression, dust: float) -> Floats:
        """What the solver found. Less than ``dust`` units is its way of writing 0."""
        near_one, size = self._bare.get(id(quantity), (None, quantity, 1.0))[1:]
        return np.asarray(size * np.where(near_one.value > dust, near_one.value, 0.0))

    def multiplier(self, rule: cp.Constraint) -> Floats:
        """By how much the objective falls for one more unit of the rule's right side, in SI."""
        if not rule.size:
            return np.empty(0)
        row, size = self._rows[rule.id]
        dual = np.zeros(row.shape) if row.dual_value is None else row.dual_value
        return np.asarray(np.where(np.isfinite(dual), dual, 0) * (self.objective_unit / size))


def _reach(node: cp.Expression) -> tuple[Any, Any]:
    """An affine expression's value at 0, and how far it moves when each variable moves by 1."""
    if isinstance(node, cp.Variable):
        return np.zeros(node.shape), np.ones(node.shape)
    if node.is_constant():
        return node.value, 0.0
    centres, spreads = zip(*map(_reach, node.args), strict=True)
    if isinstance(node, NegExpression):
        return -centres[0], spreads[0]
    if not isinstance(node, AddExpression):
        factors = zip(node.args, centres, spreads, strict=True)
        spreads = tuple(abs(c) if x.is_constant() else s for x, c, s in factors)
    return node.numeric(centres), node.numeric(spreads)
