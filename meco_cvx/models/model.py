"""A built model: a formulation with the parts of any features, and the way back to a schedule."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.features.shared_cpu.model import SharedCpuPart
from meco_cvx.features.terms.expressions import Terms
from meco_cvx.features.terms.model import TermsPart
from meco_cvx.modelling.cones import CONES
from meco_cvx.modelling.formulation import Formulation
from meco_cvx.modelling.laws import may_offload, usage_with
from meco_cvx.modelling.part import (
    MORE_AIRTIME,
    MORE_BITS,
    TO_THE_RADIO,
    Part,
    may_gain_from,
)
from meco_cvx.modelling.reading import Reading, usage_of
from meco_cvx.modelling.scale import SOLVER_ZERO, Scale
from meco_cvx.modelling.scaling import guess_airtime, units_around
from meco_cvx.models.coverage import order_for, require_covered
from meco_cvx.problem import (
    NO_PRICES,
    Floats,
    InputError,
    Instance,
    Ints,
    Prices,
    Schedule,
    SolverError,
    require_positive,
)
from meco_cvx.problem.orders import arrival_order
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.problem.usage import LOCAL_ENERGY
from meco_cvx.threads import CVXPY_LOCK

Formulate = Callable[[Instance, Scale], Formulation]
FORMULATIONS: dict[str, Formulate] = {}

_LEAST_RESCALING = 1e-3  # a mobile left with next to nothing keeps a unit in which it can come back


class Point(NamedTuple):
    """A solver's point, repaired, and its prices. The rest is the parts', by their names."""

    schedule: Schedule
    prices: Prices
    multipliers: dict[str, Floats]
    values: dict[str, Floats]


class Model:
    """One of the paper's problems for one instance. Get it from `build`, or `p1` and the like.

    Mobiles that never offload have no variables: their energy is a constant. The variables are in
    units of their own, so add constraints through ``constraints=``, which is in SI units.

    Attributes:
        problem: the ``cvxpy.Problem``.
        joules_per_unit: turns the problem's objective into joules, or into the unit of the user's.
        near: the usage that its units stand for.
        revision: raised whenever the problems that the models export change.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.random_instance(seed=0)
        >>> model = meco.models.p1(instance)
        >>> _ = model.problem.solve(solver="CLARABEL")
        >>> schedule, prices = model.answer()
        >>> print(f"{meco.verify(instance, schedule).ratio:.4f}")
        1.0000
    """

    revision = 3

    def __init__(
        self,
        instance: Instance,
        name: str,
        scaled: bool = True,
        airtime: Floats | None = None,
        *,
        sent: Floats | None = None,
        terms: Terms | None = None,
        cones: str = "power",
        magnify: float = 1.0,
        parts: Sequence[Part] = (),
    ) -> None:
        require_instance(instance)
        self._parts = [*parts] if terms is None else [*parts, TermsPart(terms)]
        self._links = next((part.links for part in self._parts if part.links), None)
        require_covered(instance, name, self._parts)
        if instance.cpus:
            self._parts.append(SharedCpuPart(instance))
        if not isinstance(cones, str) or cones not in CONES:
            raise InputError(f"cones must be {' or '.join(CONES)}, not {cones!r:.60}")
        if self._links:  # which mobiles may send, and their units, follow from their best gains
            instance = instance.replace(gain=self._links.best_gains())
            instance.replace(max_power_w=None).require_solvable()
        else:
            instance.require_solvable()

        self.instance = instance
        self.name = name
        self.scaled = bool(scaled)
        self.terms = terms
        self.cones = cones
        self._active = self._mobiles_with_variables()
        nothing = np.zeros(len(instance))
        self.near = usage_with(instance, sent=nothing, airtime=nothing)
        with CVXPY_LOCK:
            self._scale = self._new_scale(airtime, sent)
            self._own = self._assemble(magnify)
        self.problem = self._own  # a user may put another in its place
        self.joules_per_unit = self._scale.objective_unit
        self._constraint_count = len(self._own.constraints)

    def __repr__(self) -> str:
        return f"<Model {self.name} of {self.instance!r}>"

    def answer(self, tol: float = DEFAULT_TOL) -> tuple[Schedule, Prices]:
        """The problem's current values as a feasible schedule, and its duals as prices.

        Args:
            tol: the share by which the schedule may miss one of the user's constraints.

        Raises:
            SolverError: the problem has not been solved, its solver left no point, or the schedule
                would miss one of the user's constraints by more than ``tol``.

        Warns:
            UserWarning: the values are not those of this model's own problem. Each mobile then
                keeps its bits and its airtime.
        """
        tol = require_positive("tol", tol)
        schedule, prices, _, values = self.point()
        if self._is_foreign():
            warnings.warn(
                f"the values of model {self.name} come from another problem than its own; the "
                "schedule keeps each mobile's bits and airtime, and nothing else that that problem "
                "imposed. To have constraints met and certified, give them as constraints=",
                stacklevel=2,
            )
        if self.terms is None:
            return schedule, prices
        terms = self.terms.at(values.get(TermsPart.name))
        if miss := terms.worst_miss(usage_of(self.instance, schedule), tol):
            raise SolverError(f"at the point of model {self.name}, {miss}; meco.solve tries harder")
        terms.set_variables()
        return schedule, prices

    def point(self, zero_below: float = SOLVER_ZERO) -> Point:
        """`answer` and the multipliers, whether or not the features' constraints hold.

        Args:
            zero_below: the size up to which a scaled variable is read as 0.
        """
        self._scale.zero_below = zero_below
        values = [variable.value for variable in self._own.variables()]
        if any(value is None or not np.isfinite(value).all() for value in values):
            raise SolverError(f"model {self.name} holds no usable point")
        multipliers = self._by_name(lambda part: part.multipliers(self._scale))
        own_values = self._by_name(lambda part: part.values(self._scale))
        names = self.instance.names
        if not len(self._active):
            none = np.empty(0)
            no_slots = Schedule.indexed(names, self._active, none, none, none)
            return Point(no_slots, NO_PRICES, multipliers, own_values)

        reading = Reading(
            self._scale, self._stated, self._parts, len(names), self._active, self._is_foreign()
        )
        slots, bits, prices = reading.repaired()
        schedule = Schedule.indexed(names, self._active[slots.mobile], slots.start, slots.end, bits)
        for part in self._parts:
            schedule, prices = part.complete(self._scale, schedule, prices)
        return Point(schedule, prices, multipliers, own_values)

    def _by_name(self, read: Callable[[Part], Floats | None]) -> dict[str, Floats]:
        found = {part.name: read(part) for part in self._parts}
        return {name: numbers for name, numbers in found.items() if numbers is not None}

    def rescaled(self, airtime: Floats, *, sent: Floats | None = None, **changes: Any) -> "Model":
        """The same problem in other units.

        Args:
            airtime: seconds for each mobile of the instance, which become its unit.
            sent: likewise its bits; by default the best for that airtime.
            changes: other keywords of the constructor.
        """
        if not len(self._active):
            return self
        least = _LEAST_RESCALING * self._scale.unit.airtime
        airtime = np.maximum(airtime[self._active], least)
        if sent is not None:
            sent = sent[self._active]
        changes = {"terms": self.terms, "cones": self.cones} | changes
        return Model(self.instance, self.name, True, airtime, sent=sent, **changes)

    def _mobiles_with_variables(self) -> Ints:
        """Those that may use the radio, of their own accord or for a part, in the model's order."""
        instance = self.instance
        may_gain = partial(may_gain_from, self._parts, len(instance))
        may_be_made_to = may_gain(MORE_BITS, TO_THE_RADIO) & (instance.max_offload > 0)
        is_active = may_offload(instance) | may_be_made_to | may_gain(MORE_AIRTIME)
        for part in self._parts:
            is_active |= part.needs_variables()
        order = order_for(self.name)
        ranked = np.arange(len(instance)) if order is None else arrival_order(instance, order)
        return ranked[is_active[ranked]]

    def _new_scale(self, airtime: Floats | None, sent: Floats | None) -> Scale:
        instance = self.instance
        active = self._active
        if not len(active):
            return Scale(instance, None)
        is_everyone = np.array_equal(active, np.arange(len(instance)))
        mobiles = instance if is_everyone else instance.subset(active)
        links = self._links.subset(active) if self._links else None
        if not self.scaled:
            self.near[:, active] = 1
            return Scale(mobiles, None, self.cones, links)
        may_stray = airtime is None and any(part.may_stray for part in self._parts)
        guessed = mobiles
        for part in self._parts:
            guessed = part.guess(guessed, active)
        if airtime is None:
            airtime = guess_airtime(guessed)
        unit = units_around(guessed, airtime, sent, may_stray)
        self.near[:, active] = usage_with(guessed, unit.sent, unit.airtime, unit.kept)
        return Scale(mobiles, unit, self.cones, links)

    def _assemble(self, magnify: float) -> cp.Problem:
        """The formulation for the active mobiles, the others' energy, and then the parts."""
        scale = self._scale
        idle_energy = self.near[LOCAL_ENERGY].copy()
        idle_energy[self._active] = 0
        constant = self.instance.weighted(idle_energy)
        if len(self._active):
            scale.may_idle_on_air = may_gain_from(self._parts, len(self.instance), MORE_AIRTIME)[
                self._active
            ]
            for part in self._parts:
                part.prepare(scale, self._active)
            self._stated = FORMULATIONS[self.name](scale.mobiles, scale)
            objective, constraints, _, usage = self._stated
            if constant:
                objective += constant
        else:  # a solver needs some variable
            nothing = cp.Variable(name="nothing")
            scale.objective_unit = constant if self.scaled and constant else 1.0
            objective = scale.objective_unit * nothing + constant
            constraints = [nothing >= 0]
            usage = None
        for part in self._parts:
            own_objective = part.impose(scale, usage, self._active, self.near)
            if own_objective is not None:
                objective = own_objective
        scale.objective_unit = float(scale.objective_unit / magnify)
        return scale.problem(objective, constraints)

    def _is_foreign(self) -> bool:
        """Whether the variables' values come from some other problem that shares them."""
        found: Any = getattr(self._own.solution, "primal_vars", {})
        same = all(np.array_equal(x.value, found.get(x.id)) for x in self._own.variables())
        return not same or len(self._own.constraints) != self._constraint_count


def require_instance(instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"a model needs an Instance, not {type(instance).__name__}")
