"""A built model: the CVXPY problem, and the way from its values back to a schedule and prices."""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import cvxpy as cp
import numpy as np

from meco_cvx.models.conic.cones import CONES
from meco_cvx.models.conic.coverage import order_for, require_covered
from meco_cvx.models.conic.formulation import Formulation
from meco_cvx.models.conic.laws import may_offload, usage_with
from meco_cvx.models.conic.own_terms import Imposed
from meco_cvx.models.conic.repair import DUST, Held, fill_slots
from meco_cvx.models.conic.scale import Scale
from meco_cvx.models.conic.scaling import guess_airtime, units_around
from meco_cvx.problem import (
    NO_PRICES,
    Bools,
    Floats,
    InputError,
    Instance,
    Prices,
    Schedule,
    SolverError,
    require_positive,
)
from meco_cvx.problem.orders import arrival_order
from meco_cvx.problem.solution import DEFAULT_TOL
from meco_cvx.terms.form import AIRTIME, BITS, LOCAL, RADIO, Terms
from meco_cvx.terms.reading import Given, read_terms
from meco_cvx.threads import CVXPY_LOCK

Formulate = Callable[[Instance, Scale], Formulation]
FORMULATIONS: dict[str, Formulate] = {}


class Point(NamedTuple):
    """A solver's point, repaired; its prices; and a multiplier for each row of a user's terms."""

    schedule: Schedule
    prices: Prices
    duals: Floats


class Model:
    """One of the paper's problems for one instance. Get it from `build`, or `p1` and the like.

    Mobiles that never offload have no variables: their energy is a constant. The variables are in
    units of their own, so add constraints through ``constraints=``, which is in SI units.

    Attributes:
        problem: the ``cvxpy.Problem``.
        joules_per_unit: turns the problem's objective into joules, or into the unit of the user's.
        revision: raised whenever the problems that the models give to a solver change.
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
    ) -> None:
        _require_instance(instance)
        require_covered(instance, name, terms is not None)
        if not isinstance(cones, str) or cones not in CONES:
            raise InputError(f"cones must be {' or '.join(CONES)}, not {cones!r:.60}")
        instance.require_solvable()
        self.instance, self.name, self.terms, self.cones = instance, name, terms, cones
        self.scaled = bool(scaled)
        order = order_for(name)
        ranked = np.arange(len(instance)) if order is None else arrival_order(instance, order)
        self._active = ranked[_have_variables(instance, terms)[ranked]]
        self._imposed: Imposed | None = None
        with CVXPY_LOCK:
            self.problem = self._own = self._build(scaled, airtime, sent, magnify)
        self._rule_count = len(self._own.constraints)

    def _build(
        self, scaled: bool, airtime: Floats | None, sent: Floats | None, magnify: float
    ) -> cp.Problem:
        instance, active = self.instance, self._active
        self.near = near = usage_with(instance, *np.zeros((2, len(instance))))
        fixed = instance.weighted(near[3] * ~np.isin(np.arange(len(instance)), active))
        if not len(active):
            fixed = self.terms.objective(near) if self.terms else fixed
            self.joules_per_unit = abs(fixed) if scaled and fixed else 1.0
            nothing = cp.Variable(name="nothing")
            return cp.Problem(cp.Minimize(nothing + fixed / self.joules_per_unit), [nothing >= 0])
        whole = np.array_equal(active, np.arange(len(instance)))
        mobiles, unit = instance if whole else instance.subset(active), None
        if scaled:
            steered = airtime is None and self.terms is not None
            airtime = guess_airtime(mobiles) if airtime is None else airtime
            unit = units_around(mobiles, airtime, sent, steered)
        self._scale = scale = Scale(mobiles, unit, self.cones)
        self._stated = energy, constraints, _, usage = FORMULATIONS[self.name](mobiles, scale)
        objective = energy + fixed if fixed else energy
        if self.terms is not None:
            assert usage is not None
            near[:, active] = usage_with(mobiles, unit.sent, unit.airtime, unit.kept) if unit else 1
            self._imposed = Imposed(self.terms, scale, usage, active, near)
            objective = self._imposed.objective
        self.joules_per_unit = scale.objective_unit = float(scale.objective_unit / magnify)
        return scale.problem(objective, constraints)

    def __repr__(self) -> str:
        return f"<Model {self.name} of {self.instance!r}>"

    def answer(self, tol: float = DEFAULT_TOL) -> tuple[Schedule, Prices]:
        """The problem's current values as a feasible schedule, and its duals as prices.

        Raises:
            SolverError: the problem has not been solved, its solver left no point, or the schedule
                would miss one of the user's constraints by more than ``tol``, relatively.

        Warns:
            UserWarning: the values are not those of this model's own problem. Each mobile then
                keeps its bits and its airtime.
        """
        tol, (schedule, prices, _) = require_positive("tol", tol), self.point()
        if self._is_foreign():
            warnings.warn(
                f"the values of model {self.name} come from another problem than its own; the "
                "schedule keeps each mobile's bits and airtime, and nothing else that that problem "
                "imposed. To have constraints met and certified, give them as constraints=",
                stacklevel=2,
            )
        totals = (
            np.bincount(schedule.mobile, x, len(self.instance)).astype(float)
            for x in (schedule.bits, schedule.end - schedule.start)
        )
        if self.terms and (miss := self.terms.worst_miss(usage_with(self.instance, *totals), tol)):
            raise SolverError(f"at the point of model {self.name}, {miss}; meco.solve tries harder")
        return schedule, prices

    def point(self) -> Point:
        """`answer` and the multipliers, whether or not the user's constraints hold."""
        values = [variable.value for variable in self._own.variables()]
        if any(value is None or not np.isfinite(value).all() for value in values):
            raise SolverError(f"model {self.name} holds no usable point")
        names, none = self.instance.names, np.empty(0)
        duals = np.zeros(len(self.terms.offset)) if self.terms else none
        if not len(self._active):
            return Point(Schedule.indexed(names, self._active, none, none, none), NO_PRICES, duals)
        mobiles, (slots, price) = self._scale.mobiles, self._stated.timetable.read(self._scale)
        prices = Prices.between(mobiles.epochs.edges, np.where(price < np.inf, price.clip(0), 0))
        (mobile, start, end), bits = fill_slots(mobiles, slots, prices, self._held())
        schedule = Schedule.indexed(names, self._active[mobile], start, end, bits)
        return Point(schedule, prices, self._imposed.duals() if self._imposed else duals)

    def _is_foreign(self) -> bool:
        found: Any = getattr(self._own.solution, "primal_vars", {})
        same = all(np.array_equal(x.value, found.get(x.id)) for x in self._own.variables())
        return not same or len(self._own.constraints) != self._rule_count

    def _held(self) -> Held:
        """What the repair must leave as the solver has it, since someone may have limited it."""
        scale, (_, _, timetable, usage) = self._scale, self._stated
        mobiles, foreign = scale.mobiles, self._is_foreign()

        def minded(*directions: Floats) -> Bools:
            if foreign or self.terms is None:
                return np.full(len(mobiles), foreign)
            return self.terms.favour(*directions)[self._active]

        airtime, limited = (usage.airtime if usage else timetable.time).value, minded(-AIRTIME)
        none = limited & (airtime < DUST * scale.unit.airtime) & (mobiles.min_offload == 0)
        airtime = np.where(limited | (mobiles.circuit_power_w > 0), airtime * ~none, np.inf)
        bits = np.full(len(mobiles), np.nan)
        split = minded(BITS, -BITS, RADIO - LOCAL, LOCAL - RADIO)
        if split.any() and usage and scale.kept is not None:
            sent, kept = usage.offloaded_bits.value, scale.value(scale.kept, DUST)
            sent = np.where(
                kept < sent, mobiles.bits - kept, sent * (sent > DUST * scale.unit.sent)
            )
            bits[split] = sent[split]
        return Held(bits, airtime, minded(AIRTIME) & (not foreign))

    def rescaled(self, airtime: Floats, *, sent: Floats | None = None, **changes: Any) -> "Model":
        """The same problem in units around these airtimes, one for each mobile of the instance.

        The bits in those units are the best for the airtimes, unless ``sent`` gives others.
        ``changes`` are other keywords of the constructor.
        """
        if not len(self._active):
            return self
        # A mobile left with next to nothing keeps a unit in which it can come back.
        airtime = np.maximum(airtime[self._active], 1e-3 * self._scale.unit.airtime)
        sent = None if sent is None else sent[self._active]
        changes = {"terms": self.terms, "cones": self.cones} | changes
        return Model(self.instance, self.name, True, airtime, sent=sent, **changes)


def _require_instance(instance: Instance) -> None:
    if not isinstance(instance, Instance):
        raise InputError(f"a model needs an Instance, not {type(instance).__name__}")


def _have_variables(instance: Instance, terms: Terms | None) -> Bools:
    """The mobiles that may use the radio: of their own accord, or because the terms make them."""
    if terms is None:
        return may_offload(instance)
    pushed = terms.favour(BITS, RADIO - LOCAL) & (instance.max_offload > 0)
    return may_offload(instance) | pushed | terms.favour(AIRTIME)


def build(
    instance: Instance,
    name: str,
    scaled: bool = True,
    *,
    constraints: Given = None,
    objective: Given = None,
    cones: str | None = None,
) -> Model:
    """Build the model of this name, one of `MODELS`.

    Args:
        scaled: with ``False`` the solver gets it in SI units.
        constraints, objective: functions that state your own; see docs/own-terms.md.
        cones: "power" (the default) or "soc", for second-order cones.

    Raises:
        InputError: the model does not cover the instance, or the instance is too large for it.
        InfeasibleError: a mobile cannot finish.
    """
    _require_instance(instance)
    terms = read_terms(instance, constraints, objective)
    return Model(instance, name, scaled, terms=terms, cones="power" if cones is None else cones)


class Builder(Protocol):
    def __call__(
        self,
        instance: Instance,
        scaled: bool = True,
        *,
        constraints: Given = None,
        objective: Given = None,
        cones: str | None = None,
    ) -> Model: ...


def model(name: str) -> Callable[[Formulate], Builder]:
    """Register a formulation, and turn it into the public function that builds its model."""

    def register(formulate: Formulate) -> Builder:
        def builder(
            instance: Instance,
            scaled: bool = True,
            *,
            constraints: Given = None,
            objective: Given = None,
            cones: str | None = None,
        ) -> Model:
            return build(
                instance, name, scaled, constraints=constraints, objective=objective, cones=cones
            )

        FORMULATIONS[name] = formulate
        for attribute in ("__module__", "__name__", "__qualname__", "__doc__"):
            setattr(builder, attribute, getattr(formulate, attribute))
        return builder

    return register
