"""A problem is an instance and a list of features. This puts their rules and prices together."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from meco_cvx.check.claims import usable_prices
from meco_cvx.check.judge import Judged, Pieces, TimeRules, judge
from meco_cvx.check.lagrangian import Lagrangian
from meco_cvx.check.mending import Limits, mend
from meco_cvx.check.time_rules import check_times
from meco_cvx.check.violations import Findings
from meco_cvx.features.feature import Feature, Mending
from meco_cvx.features.shared_cpu.rules import SharedCpu
from meco_cvx.problem import (
    Floats,
    InfeasibleError,
    Instance,
    Prices,
    Schedule,
    Solution,
    SolverError,
)
from meco_cvx.problem.links import Links
from meco_cvx.problem.policies import Form, joined_rules
from meco_cvx.problem.solution import UnderTerms, settled_bound
from meco_cvx.problem.usage import ENERGIES

ByFeature = Mapping[str, Floats]  # multipliers or values, by the name of their feature
_NONE: ByFeature = {}


class Bound(NamedTuple):
    """What prices and multipliers prove. Rounding may have moved the value by ``noise``."""

    value: float
    noise: float
    prices: Prices
    multipliers: ByFeature


class Problem:
    """An instance under the paper's rules, and those of any features.

    Attributes:
        base: the instance to which the rules apply. Each feature is made for the one before's.
        active: the features that ask more than the paper's rules on ``base``. Shared CPUs are one.
    """

    def __init__(self, instance: Instance, features: Sequence[Feature] = ()) -> None:
        self.instance = instance
        self.features = tuple(features)
        self.base = features[-1].base if features else instance
        self.active = tuple(feature for feature in features if feature.adds_rules)
        if self.base.cpus:
            self.active = (SharedCpu(self.base), *self.active)
        self.has_multipliers = any(feature.has_multipliers for feature in features)
        self.has_integers = any(feature.has_integers for feature in features)

    def at(self, values: ByFeature) -> "Problem":
        """The same with the features' own variables at these values."""
        if not values:
            return self
        return Problem(self.instance, [x.at(values.get(x.name)) for x in self.features])

    @property
    def extension(self) -> dict[str, Any] | None:
        """What a result holds under that key."""
        extensions = [x for x in (feature.as_extension() for feature in self.features) if x]
        return joined_rules(extensions) if extensions else None

    @property
    def name(self) -> str:
        """That of its extension, if it has one."""
        return "+".join(feature.name for feature in self.features if feature.as_extension())

    @property
    def links(self) -> Links | None:
        """The pairs and their gains, if those are not the instance's."""
        return next(filter(None, (feature.links for feature in self.active)), None)

    def with_implied_limits(self) -> Instance:
        instance = self.base
        for feature in self.active:
            instance = feature.with_implied_limits(instance)
        return instance

    def require_solvable(self) -> None:
        """Raise `InfeasibleError` if a closed form shows that no schedule exists."""
        instance = self.with_implied_limits()
        if instance.has_peak_power and self.links:  # what a peak allows then changes in time
            instance = instance.replace(max_power_w=None)
        instance.require_solvable()

    def explained(self, error: InfeasibleError) -> InfeasibleError:
        """The error with the circumstances under which it holds."""
        circumstances = [x.circumstance for x in self.features if x.circumstance]
        return error.within(", ".join(circumstances)) if circumstances else error

    @property
    def notes(self) -> list[str]:
        """What the reader of a report on this problem should know."""
        notes = []
        for feature in self.features:
            if feature.as_extension():
                rules = f"judged under the rules of the {feature.name} extension"
                notes.append(f"{rules}: {feature.note}" if feature.note else rules)
        return notes

    def judge(self, found: Findings, given: Form) -> Judged:
        """Record the violations of the rules that mending can make good."""
        rules_of_time: TimeRules = check_times
        for feature in self.active:
            rules_of_time = feature.rules_of_time(rules_of_time)
        judged = judge(found, given, rules_of_time, self._with_gains)
        for feature in self.active:
            with np.errstate(all="ignore"):
                judged = feature.complete(found, judged)
                feature.check(found, judged)
        return judged

    def _with_gains(self, slots: Schedule) -> Pieces:
        pieces = Pieces(slots)
        for feature in self.active:
            pieces = feature.with_gains(pieces)
        return pieces

    def mend(self, instance: Instance, judged: Judged) -> Schedule:
        """A schedule near this one that has none of the misses that `judge` forgave."""
        mending = Mending(judged.charged, Limits())
        for feature in self.active:
            mending = feature.narrow(mending, judged)
        return mend(instance, mending.slots, judged.timed, mending.limits)

    def usage_of(self, slots: Form) -> Floats:
        """What the slots spend, legal or not."""
        return self.judge(Findings(self.base, max_listed=1), slots).usage

    def own_objective(self, usage: Floats) -> float | None:
        """The value of an objective that takes the energy's place."""
        values = (feature.objective(usage) for feature in self.active)
        return next((value for value in values if value is not None), None)

    def objective(self, usage: Floats) -> float:
        own = self.own_objective(usage)
        return self.base.weighted(usage[ENERGIES]) if own is None else own

    def worth_of_misses(self, usage: Floats, multipliers: ByFeature) -> float:
        """What the objective may have gained from forgiven misses of the priced constraints."""
        priced = (feature for feature in self.active if feature.name in multipliers)
        return sum(feature.worth_of_misses(usage, multipliers[feature.name]) for feature in priced)

    def bound(self, prices: Prices, multipliers: ByFeature = _NONE) -> Bound:
        """From any multipliers, and any prices that `usable_prices` passes. It may be −∞."""
        lagrangian = Lagrangian(self.base, prices)
        with np.errstate(all="ignore"):
            for feature in self.active:
                own = feature.own_bound(prices)
                if own is not None:
                    return Bound(own, 0.0, prices, multipliers)
                lagrangian = feature.reprice(lagrangian, multipliers.get(feature.name))
        return Bound(*lagrangian.minimum(), prices, multipliers)

    def certify(
        self,
        slots: Schedule,
        bound: Bound,
        method: str,
        tol: float,
        details: Mapping[str, Any] | None = None,
    ) -> Solution:
        """The solution, trusting nothing that a method says. ``bound`` is from `bound`.

        Raises:
            SolverError: the slots break a rule, or miss a priced constraint by more than ``tol``;
                or the prices are malformed, or prove more than the slots cost.
        """
        usage = self._legal_usage(slots, method, tol)
        in_order, faults = usable_prices(bound.prices)
        if faults or not _have_one_order(in_order, bound.prices):
            raise SolverError(f"{method} gave no usable point: its prices are malformed")
        energy = self.base.weighted(usage[ENERGIES])
        objective = self.objective(usage)
        if not np.isfinite([energy, objective]).all():
            what = "objective is not finite" if np.isfinite(energy) else "energy overflows a double"
            raise SolverError(f"{method} gave no usable point: its {what}")
        return Solution(
            self.instance,
            method,
            energy,
            self._lower_bound(bound, objective, usage),
            tol,
            slots,
            bound.prices,
            usage,
            {} if details is None else details,
            extension=self.extension,
            terms=self._record(objective, bound.multipliers),
        )

    def _record(self, objective: float, multipliers: ByFeature) -> UnderTerms | None:
        records = (x.record(objective, multipliers.get(x.name)) for x in self.active)
        record = next(filter(None, records), None)
        if record and self.has_integers:  # a tree's bound comes with no multipliers
            return record._replace(multipliers=())
        return record

    def _legal_usage(self, slots: Schedule, method: str, tol: float) -> Floats:
        found = Findings(self.base, slack=0.0, max_listed=1)
        usage = self.judge(found, slots).usage
        if found.violations:
            raise SolverError(f"{method} gave no usable point: {found.violations[0].message}")
        for feature in self.active:
            if miss := feature.worst_miss(usage, tol):
                raise SolverError(miss)
        return usage

    def _lower_bound(self, bound: Bound, objective: float, usage: Floats) -> float:
        """The bound to report.

        A schedule may miss a priced constraint by a rounding, and gain from that. Its gain counts
        as a gap too: what is reported lies as far below the objective as the true bound lies above.
        """
        if not self.has_multipliers:
            return settled_bound(bound.value, objective, bound.prices, self.base.has_peak_power)
        excess = bound.value - objective - bound.noise
        if excess > 0 and excess > self.worth_of_misses(usage, bound.multipliers) + 1e-300:
            raise SolverError(
                f"inconsistent certificate: the bound {bound.value!r} exceeds the objective "
                f"{objective!r}"
            )
        return min(bound.value, 2 * objective - bound.value)


def _have_one_order(prices: Prices, others: Prices) -> bool:
    cpus = (_have_one_order(own, others.cpus[name]) for name, own in prices.cpus.items())
    return np.array_equal(prices.start, others.start) and all(cpus)
