"""Hold a schedule to a user's constraints, and turn their multipliers into prices on the usage."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED, Allowance
from meco_cvx.check.energy import usage_of
from meco_cvx.check.judge import Judged
from meco_cvx.check.lagrangian import Lagrangian
from meco_cvx.check.violations import Description, Findings
from meco_cvx.conic.check import Multipliers
from meco_cvx.conic.program import Precise
from meco_cvx.features.feature import Feature
from meco_cvx.features.terms.expressions import DIGEST_LENGTH, Terms
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.policies import StoredResult
from meco_cvx.problem.solution import SCS_TOL, UnderTerms
from meco_cvx.problem.usage import ENERGIES


class OwnTerms(Feature):
    """A user's constraints and objective. Its multipliers are those of `TermsCones`'s rows.

    Attributes:
        margins: how far inside each entry its model is to aim. They change no rule and no bound.
    """

    name = "terms"
    combines = True
    needs_slots = False
    has_multipliers = True

    def __init__(self, instance: Instance, terms: Terms, margins: Floats | float = 0.0) -> None:
        super().__init__(instance)
        self.terms = terms
        self.margins = margins
        self.has_integers = bool(terms.cones.auxiliary.integers.size)

    @classmethod
    def among(cls, features: Iterable[Feature]) -> "OwnTerms | None":
        return next((feature for feature in features if isinstance(feature, cls)), None)

    def as_extension(self) -> None:
        """A file cannot hold the functions."""

    def at(self, values: Floats | None) -> "OwnTerms":
        return OwnTerms(self.instance, self.terms.at(values), self.margins)

    def objective(self, usage: Floats) -> float | None:
        return self.terms.objective_at(usage)

    def worst_miss(self, usage: Floats, tol: float) -> str | None:
        return self.terms.worst_miss(usage, tol)

    def check_priced(self, found: Findings, judged: Judged) -> None:
        """A violation for each entry that misses by more than its rounding and the slack."""
        terms = self.terms
        usage = judged.usage
        misses = terms.misses(usage)

        def describe(entry: int) -> Description:
            entries = np.array([entry])
            how_far = f"{misses.amount[entry]:.6g}, or {100 * misses.share[entry]:.3g}%"
            text = f"{terms.describe(entries)} is missed by {how_far}"
            return terms.mobiles_in(entries), text, None

        @np.errstate(all="ignore")
        def allowed() -> Floats:
            stated = self._blur(judged, found.allowed.stated)
            shown = self._blur(judged, found.allowed)
            assumed = np.minimum(shown, stated + MOST_ASSUMED * np.abs(usage))
            most = terms.movement(usage, stated) + MOST_ASSUMED * misses.size
            return found.slack * misses.size + np.minimum(terms.movement(usage, assumed), most)

        noise = BITS_ROUNDING * misses.size
        found.check("constraint", misses.amount, allowed, describe, noise, "its own")

    def _blur(self, judged: Judged, allowed: Allowance) -> Floats:
        """How far rounding may have moved each number of the usage."""
        slots = judged.charged
        moved = slots.select(np.arange(len(slots)))
        moved.end += allowed.length(moved)
        moved.bits = np.maximum(moved.bits - allowed.bit_error(moved), 0)
        return np.abs(usage_of(self.instance, moved) - usage_of(self.instance, slots))

    def reprice(self, lagrangian: Lagrangian, multipliers: Floats | None) -> Lagrangian:
        """With y in the dual cones and c + Aᵀy = 0, the terms cost at least an affine function.

        No term rewards energy, so they cost no less than with one of the energies at 0. A price on
        an energy that lies a rounding below 0 may therefore be raised to 0.
        """
        cones = self.terms.cones
        program = cones.auxiliary
        y = np.zeros(len(program.b)) if multipliers is None else multipliers
        if not Multipliers(program, Precise.of(y)).is_feasible:
            return replace(lagrangian, constants=(-np.inf,))
        prices = (cones.costs + y @ cones.matrix).reshape(-1, len(self.instance))
        prices[ENERGIES] = np.maximum(prices[ENERGIES], 0)
        return replace(
            lagrangian,
            counts_energy=self.terms.objective is None,
            surcharges=lagrangian.surcharges + prices,
            constants=(*lagrangian.constants, program.offset, *(-program.b * y).tolist()),
        )

    def worth_of_misses(self, usage: Floats, multipliers: Floats) -> float:
        missed = np.nan_to_num(self.terms.misses(usage).amount)
        return float(np.abs(multipliers[self.terms.rows]) @ missed)

    def record(self, objective: float, multipliers: Floats | None) -> UnderTerms:
        terms = self.terms
        of_entries = np.zeros(len(terms.rows)) if multipliers is None else multipliers[terms.rows]
        of_constraints = tuple(
            of_entries[entries].reshape(shape, order="F")
            for entries, shape in zip(terms.entries, terms.shapes, strict=True)
        )
        names = tuple(rule.name for rule in terms.rules)
        has_objective = terms.objective is not None
        variables = terms.own.by_name(terms.values)
        return UnderTerms(names, has_objective, terms.digest, objective, of_constraints, variables)

    def _recorded_multipliers(self, of_constraints: Any) -> Floats | None:
        """Each entry's, from what `record` made; ``None`` if they do not fit."""
        try:
            arrays = [np.asarray(values, float) for values in of_constraints]
        except (TypeError, ValueError):
            return None
        if [array.shape for array in arrays] != self.terms.shapes:
            return None
        return np.concatenate([[], *(array.ravel("F") for array in arrays)])

    def is_behind(self, stored: StoredResult, usage: Floats) -> bool:
        """Whether a result, whose slots have this usage, was solved under these very terms.

        The digest of an earlier release cannot be made again. Such a result must have our
        objective, and multipliers that fit our constraints and are complementary to their slacks.
        """
        terms = self.terms
        if stored.terms is None or len(stored.terms) == DIGEST_LENGTH:
            return stored.terms == terms.digest
        multipliers = self._recorded_multipliers(stored.multipliers)
        if multipliers is None or stored.objective is None:
            return False
        own = terms.objective_at(usage)
        objective = self.instance.weighted(usage[ENERGIES]) if own is None else own
        slack = np.nan_to_num(terms.excess(usage), neginf=0)
        complementarity = np.abs(multipliers * slack).sum()
        room = (stored.tol or SCS_TOL) * abs(objective)
        proved_gap = stored.objective - (stored.lower_bound or 0.0)
        is_same_objective = abs(stored.objective - objective) <= room
        return bool(is_same_objective and complementarity <= 10 * room + max(proved_gap, 0))
