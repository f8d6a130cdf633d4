"""A variant of the problem: its checked data, its rules and its bound. It uses no solver.

It is written in JSON as its name and its constructor's arguments. A value for each mobile is a
scalar for all, a sequence in the instance's order, or a mapping by id.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np

from meco_cvx.basics.errors import InputError, SolverError
from meco_cvx.check.bit_rules import check_bits, known_slots
from meco_cvx.check.bound import dual_bound
from meco_cvx.check.energy import usage_of
from meco_cvx.check.judge import Judged
from meco_cvx.check.mending import mend
from meco_cvx.check.power_rule import check_power
from meco_cvx.check.time_rules import check_times
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Bools, Floats, Instance, Ints, Prices, Schedule, Solution, as_floats
from meco_cvx.problem.columns import FIXED_TOO
from meco_cvx.problem.errors import InfeasibleError, MobileError, Shortfall
from meco_cvx.problem.solution import settled_bound


class Variant:
    """An instance under further rules. A subclass overrides `_judge`, `mend` and `_bound`.

    Attributes:
        data: those rules as JSON values.
        as_base: the instance whose base rules are all of this variant's, if there is one.
        note: what the reader of a report under these rules should know.
        uncovered: the fields of an instance that it refuses.
        bound_by_search: whether a result's bound may be more than one set of prices can show.
        evidence: the keys of ``data`` that back a result's bound, and state no rule.
    """

    name: ClassVar[str]
    note, bound_by_search = "", False
    uncovered: ClassVar[tuple[str, ...]] = ()
    evidence: ClassVar[tuple[str, ...]] = ()
    as_base: Instance | None = None

    def __init__(self, instance: Instance) -> None:
        self.instance = require_instance(instance)
        self.data: dict[str, Any] = {}
        instead = "the base problem does, and so do the extensions robust, online and binary"
        instance.refuse(self.uncovered, f"the {self.name} extension", instead)

    def to_dict(self) -> dict[str, Any]:
        return {"name": self.name, **self.data}

    def judge(self, found: Findings, given: Schedule) -> Judged:
        """As `check.judge.BaseRules.judge`, under these rules."""
        with np.errstate(all="ignore"):
            slots = known_slots(found, given)
            charged = check_bits(found, slots)
            return Judged(slots, self._judge(found, slots, charged), charged)

    def mend(self, instance: Instance, judged: Judged) -> Schedule:
        """A schedule near this one that has none of the misses that `_judge` forgives."""
        return mend(instance, judged.charged, True)

    def bound(self, prices: Prices) -> float:
        """No schedule that keeps these rules costs less."""
        with np.errstate(all="ignore"):
            return self._bound(prices)

    def _judge(self, found: Findings, slots: Schedule, charged: Schedule) -> Floats:
        """Apply all but the base rules about bits, and return the usage."""
        check_times(found, slots, charged)
        check_power(found, charged)
        return usage_of(found.instance, charged)

    def _bound(self, prices: Prices) -> float:
        return dual_bound(self.as_base or self.instance, prices)

    def certify(
        self, slots: Schedule, prices: Prices, tol: float, details: Any, searched: float = 0.0
    ) -> Solution:
        """The solution, if the slots keep every rule with no slack. ``searched`` is a bound too."""
        found = Findings(self.as_base or self.instance, 0.0, 1)
        usage = self.judge(found, slots).usage
        energy, faults = self.instance.weighted(usage[2:]), [x.message for x in found.violations]
        if faults or not np.isfinite(energy):
            fault = faults[0] if faults else "its energy overflows a double"
            raise SolverError(f"{self.name} gave no usable point: {fault}")
        bounds = self.bound(prices), searched
        bound = max(settled_bound(x, energy, prices, self.instance.peaked) for x in bounds)
        answer = energy, bound, tol, slots, prices, usage
        return Solution(self.instance, self.name, *answer, details, self.to_dict())

    def _in_order(self, field: str, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        given, names = {str(key): value for key, value in values.items()}, self.instance.ids
        for name in sorted(given.keys() ^ set(names))[:1]:
            fault = "names an unknown" if name in given else "has no value for"
            raise InputError(f"{field} {fault} mobile {name!r:.60}")
        return [given[name] for name in names]

    def _amounts(self, field: str, values: Any, below: float = np.inf) -> Floats:
        """One number from 0 for each mobile."""
        given = as_floats(field, self._in_order(field, values))
        if given.shape not in ((), (len(self.instance),)):
            raise InputError(
                f"{field} must be one number, or one for each of {len(self.instance):,} mobiles, "
                f"but its shape is {given.shape}"
            )
        amounts = np.broadcast_to(given, len(self.instance)).copy()
        rule = "a finite number, 0 or more" if below == np.inf else f"from 0 to below {below:g}"
        for k in np.flatnonzero(~((amounts >= 0) & (amounts < below)))[:1].tolist():
            reason = f"must be {rule}, not {float(amounts[k])!r}"
            if not given.ndim:
                raise InputError(f"{field} {reason}")
            raise MobileError(k, self.instance.names[k], field, reason)
        self.data[field] = self._by_id(amounts) if given.ndim else float(given)
        return amounts

    def _gain_rows(self, gains: Any) -> list[Floats]:
        rows, count = self._in_order("gains", gains), len(self.instance)
        rows = rows if isinstance(rows, Sequence) else np.atleast_1d(as_floats("gains", rows))
        if len(rows) != count:
            raise InputError(
                f"gains needs one row for each of {count:,} mobiles, not {len(rows):,}"
            )
        checked = [as_floats("gains", row) for row in rows]
        for k, row in enumerate(checked):
            if row.ndim != 1 or not len(row):
                raise MobileError(k, self.instance.names[k], "gains", "must be a row of numbers")
        return checked

    def _require_gains(self, mobile: Ints, gain: Floats) -> None:
        for i in np.flatnonzero(~((gain > 0) & (gain < np.inf)))[:1]:
            k, rule = int(mobile[i]), "finite and above 0 (power ratios, not decibels)"
            reason = f"must be {rule}, not {float(gain[i])!r}"
            raise MobileError(k, self.instance.names[k], "gains", reason)

    def _by_id(self, values: Any) -> dict[str, Any]:
        return {name: x.tolist() for name, x in zip(self.instance.names, values, strict=True)}

    def refuse(self, stuck: Bools, why: str, short: Floats, cpu: Floats, vm: Floats) -> None:
        """Raise `InfeasibleError` for the mobiles that are ``stuck``, with what each would need."""
        names, found = self.instance.names, np.flatnonzero(stuck).tolist()
        mobiles = [Shortfall(names[k], *(float(x[k]) for x in (short, cpu, vm))) for k in found]
        if mobiles:
            fixed = (self.instance.fixed_cpu_hz[stuck] < np.inf) & (cpu[stuck] < np.inf)
            raise InfeasibleError.of(mobiles, why + FIXED_TOO * bool(fixed.any()))


def require_instance(instance: Instance) -> Instance:
    if not isinstance(instance, Instance):
        raise InputError(f"an extension takes an Instance first, not {instance!r:.60}")
    return instance
