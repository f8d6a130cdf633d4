"""SI on the outside, numbers near 1 underneath. In SI units they span some forty decades.

Each quantity of a model is ``unit * variable``, and each constraint is divided by its own size
when the problem is put together. So a model file is written in SI units, and handles no others.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.add_expr import AddExpression
from cvxpy.atoms.affine.unary_operators import NegExpression

from meco_cvx.modelling.cones import power_cone
from meco_cvx.problem import Epochs, Floats, Instance
from meco_cvx.problem.links import Links

# An interior-point solver never returns an exact 0. A scaled variable below this is read as 0.
SOLVER_ZERO = 1e-7

_SMALLEST_UNIT = 1e-300  # the reciprocal of a smaller one could overflow


@dataclass(frozen=True, eq=False)
class Units:
    """What 1 stands for: each mobile's airtime, offloaded and local bits, and the total energy."""

    airtime: Floats
    sent: Floats
    kept: Floats
    joules: float


class Normalised(NamedTuple):
    """A quantity in SI units, written as ``unit * expression`` with the expression near 1."""

    expression: cp.Expression
    unit: Floats


class _Row(NamedTuple):
    """A linear constraint as the solver gets it, and the size by which it was divided."""

    constraint: cp.Constraint
    size: Floats


class Scale:
    """Gives a model its variables and cones, and puts its problem together.

    Args:
        unit: with ``None``, nothing is scaled.
        cones: how powers are written, "power" or "soc".
        links: the pairs and their gains, if they are not the mobiles' own.

    Attributes:
        rules: what the terms of the energy impose, beside the model's own constraints.
        kept: the local bits L − ℓ, where they have a variable of their own.
        cpu_time: each mobile's seconds of its CPU, if those are not its whole window.
        sent_share: ℓ / L, if a part has a variable for it.
        may_idle_on_air: the mobiles that a part may reward for airtime in which they send nothing.
        objective_unit: what 1 of the problem's objective stands for.
        zero_below: the size up to which a scaled variable is read as 0.
    """

    def __init__(
        self,
        mobiles: Instance,
        unit: Units | None,
        cones: str = "power",
        links: Links | None = None,
    ) -> None:
        ones = np.ones(len(mobiles))
        self.mobiles = mobiles
        self.scaled = unit is not None
        self.unit = unit or Units(ones, ones, ones, 1.0)
        self.cones = cones
        self.links = links
        self.rules: list[cp.Constraint] = []
        self.kept: cp.Expression | None = None
        self.cpu_time: cp.Expression | None = None
        self.sent_share: cp.Expression | None = None
        self.may_idle_on_air = np.zeros(len(mobiles), bool)
        self.objective_unit = self.unit.joules
        self.zero_below = SOLVER_ZERO
        self._factors: dict[int, Normalised] = {}  # by the id() of a quantity
        self._quantities: list[cp.Expression] = []  # kept alive, so that no id() is used again
        self._rows: dict[int, _Row] = {}  # by the id of the constraint as it was stated

    @property
    def epochs(self) -> Epochs:
        return self.links.epochs if self.links else self.mobiles.epochs

    def variable(self, name: str, size: Floats, nonneg: bool = False) -> cp.Expression:
        """An unknown quantity of about this size."""
        variable = cp.Variable(len(size), name=f"scaled_{name}" if self.scaled else name)
        if nonneg:  # as an attribute, this would make CVXPY copy the whole problem once more
            self.rules.append(cp.NonNeg(variable))
        return self.quantity(size, variable) if self.scaled else variable

    def quantity(self, unit: Floats, variable: cp.Variable) -> cp.Expression:
        """``unit * variable``, which `normalise` and `value` can take apart again."""
        quantity = cp.multiply(unit, variable)
        self._factors[id(quantity)] = Normalised(variable, unit)
        self._quantities.append(quantity)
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

    def normalise(self, quantity: cp.Expression) -> Normalised:
        """An affine quantity in a unit of its own size, and that unit."""
        if id(quantity) in self._factors:
            return self._factors[id(quantity)]
        size = self._size(quantity)
        if not self.scaled:
            return Normalised(quantity, size)
        return Normalised(cp.multiply(1 / size, quantity), size)

    def power(self, name: str, x: Any, y: Any, order: float) -> cp.Variable:
        """A variable z ≥ x^order / y^(order − 1), for x and y that are normalised and 0 or more."""
        z = cp.Variable(x.shape, name=name)
        self.rules += power_cone(z, y, x, order, self.cones)
        return z

    def inverse_square(self, numerator: Floats, quantity: cp.Expression) -> cp.Expression:
        """numerator / quantity², or more."""
        y, unit = self.normalise(quantity)
        z = self.power("energy", np.ones(len(unit)), y, 3)  # z ≥ 1³ / y²
        return self.quantity(numerator / unit / unit, z)

    def problem(self, objective: cp.Expression, constraints: Iterable[cp.Constraint]) -> cp.Problem:
        """Minimise the objective, counted in `objective_unit`, under these and the `rules`."""
        stated = (*constraints, *self.rules)
        scaled = [self._scale_constraint(rule) for rule in stated if rule.size]
        return cp.Problem(cp.Minimize(objective * (1 / self.objective_unit)), scaled)

    def value(self, quantity: cp.Expression) -> Floats:
        """What the solver found, in SI units."""
        variable, unit = self._factors.get(id(quantity), (quantity, 1.0))
        found = variable.value
        return np.asarray(unit * np.where(found > self.zero_below, found, 0.0))

    def multiplier(self, rule: cp.Constraint) -> Floats:
        """By how much the objective falls for one more unit of the rule's right side, in SI."""
        if not rule.size:
            return np.empty(0)
        constraint, size = self._rows[rule.id]
        dual = constraint.dual_value
        if dual is None:
            dual = np.zeros(constraint.shape)
        finite_dual = np.where(np.isfinite(dual), dual, 0)
        return np.asarray(finite_dual * (self.objective_unit / size))

    def _scale_constraint(self, rule: cp.Constraint) -> cp.Constraint:
        """Divide each row of a linear constraint by its size. A cone is normalised already."""
        is_comparison = isinstance(rule, cp.constraints.Inequality | cp.constraints.Equality)
        if not is_comparison or not rule.expr.is_affine():
            return rule
        size = self._size(rule.expr)
        if not self.scaled:
            constraint = rule
        elif isinstance(rule, cp.constraints.Equality):
            constraint = cp.Zero(cp.multiply(1 / size, rule.expr))
        else:
            constraint = cp.NonNeg(cp.multiply(-1 / size, rule.expr))
        self._rows[rule.id] = _Row(constraint, size)
        return constraint

    def _size(self, quantity: cp.Expression) -> Floats:
        """How large each entry of an affine quantity is when the variables are near 1."""
        ones = np.ones(quantity.shape)
        if not self.scaled:
            return ones
        centre, radius = _interval(quantity)
        size = np.maximum(np.abs(centre), np.abs(radius))
        return np.where(size > _SMALLEST_UNIT, size, ones)


def _interval(node: cp.Expression) -> tuple[Any, Any]:
    """The centre and radius of an affine expression's values, with each variable in [−1, 1]."""
    if isinstance(node, cp.Variable):
        return np.zeros(node.shape), np.ones(node.shape)
    if node.is_constant():
        return node.value, 0.0
    centres, radii = zip(*map(_interval, node.args), strict=True)
    if isinstance(node, NegExpression):
        return -centres[0], radii[0]
    if isinstance(node, AddExpression):
        return node.numeric(centres), node.numeric(radii)
    # In a product, a constant factor scales the radius by its magnitude.
    magnitudes = tuple(
        abs(centre) if argument.is_constant() else radius
        for argument, centre, radius in zip(node.args, centres, radii, strict=True)
    )
    return node.numeric(centres), node.numeric(magnitudes)
