"""A built model: the CVXPY problem, and the way from its values back to a schedule and prices."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import cvxpy as cp
import numpy as np

from meco_cvx.models.conic.coverage import require_covered
from meco_cvx.models.conic.laws import energy_kept, may_offload
from meco_cvx.models.conic.repair import Slots, fill_slots
from meco_cvx.models.conic.scaling import guess_airtime, units_around
from meco_cvx.models.conic.units import Units
from meco_cvx.problem import NO_PRICES, Floats, InputError, Instance, Prices, Schedule, SolverError


class Formulation(NamedTuple):
    """What a model file states. ``read`` gives the slots, and each epoch's price in its units."""

    joules: cp.Expression
    constraints: list[cp.Constraint]
    read: Callable[[], tuple[Slots, Floats]]


Formulate = Callable[[Instance, Units], Formulation]
FORMULATIONS: dict[str, Formulate] = {}


class Model:
    """One of the paper's problems for one instance. Get it from `build`, or `p1` and the like.

    Mobiles that never offload have no variables: their energy is a constant of the objective.

    Attributes:
        problem: the ``cvxpy.Problem``.
        joules_per_unit: turns the problem's objective into joules.
    """

    def __init__(
        self, instance: Instance, name: str, scaled: bool = True, airtime: Floats | None = None
    ) -> None:
        if not isinstance(instance, Instance):
            raise InputError(f"a model needs an Instance, not {type(instance).__name__}")
        require_covered(instance, name)
        instance.require_solvable()
        self.instance, self.name = instance, name
        active = may_offload(instance)
        fixed = float(energy_kept(instance, instance.bits)[~active].sum())
        self._active = np.flatnonzero(active)
        if not active.any():
            self.joules_per_unit = fixed if scaled and fixed else 1.0
            nothing = cp.Variable(name="sent", nonneg=True)
            self.problem = cp.Problem(cp.Minimize(nothing + fixed / self.joules_per_unit))
            return
        self._mobiles = mobiles = instance if active.all() else instance.subset(self._active)
        if scaled:
            airtime = guess_airtime(mobiles) if airtime is None else airtime
            self._unit = units_around(mobiles, airtime)
        else:
            self._unit = Units.si(mobiles)
        joules, constraints, self._read = FORMULATIONS[name](mobiles, self._unit)
        self.joules_per_unit = self._unit.joules
        self.problem = cp.Problem(cp.Minimize((joules + fixed) / self.joules_per_unit), constraints)

    def __repr__(self) -> str:
        return f"<Model {self.name} of {self.instance!r}>"

    def answer(self) -> tuple[Schedule, Prices]:
        """The problem's current values as a feasible schedule, and its duals as prices.

        Raises:
            SolverError: the problem has not been solved, or its solver left no point.
        """
        values = [variable.value for variable in self.problem.variables()]
        if any(value is None or not np.isfinite(value).all() for value in values):
            raise SolverError(f"model {self.name} holds no usable point")
        if not len(self._active):
            none = np.empty(0)
            return Schedule.indexed(self.instance.names, self._active, none, none, none), NO_PRICES
        slots, duals = self._read()
        price = np.where(np.isfinite(duals) & (duals > 0), duals * self.joules_per_unit, 0)
        prices = Prices.between(self._mobiles.epochs.edges, price)
        (mobile, start, end), bits = fill_slots(self._mobiles, slots, prices)
        return Schedule.indexed(self.instance.names, self._active[mobile], start, end, bits), prices

    def rescaled(self, airtime: Floats) -> "Model":
        """The same problem in units around these airtimes, one for each mobile of the instance."""
        if not len(self._active):
            return self
        # A mobile left with next to nothing keeps a unit in which it can come back.
        floor = 1e-3 * self._unit.airtime
        return Model(self.instance, self.name, True, np.maximum(airtime[self._active], floor))


def build(instance: Instance, name: str, scaled: bool = True) -> Model:
    """Build the model of this name, one of `MODELS`. With ``scaled=False`` it is in SI units.

    Raises:
        InputError: the model does not cover the instance, or the instance is too large for it.
        InfeasibleError: a mobile cannot finish.
    """
    return Model(instance, name, scaled)


class Builder(Protocol):
    def __call__(self, instance: Instance, scaled: bool = True) -> Model: ...


def model(name: str) -> Callable[[Formulate], Builder]:
    """Register a formulation, and turn it into the public function that builds its model."""

    def register(formulate: Formulate) -> Builder:
        def builder(instance: Instance, scaled: bool = True) -> Model:
            return Model(instance, name, scaled)

        FORMULATIONS[name] = formulate
        for attribute in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(builder, attribute, getattr(formulate, attribute))
        return builder

    return register
