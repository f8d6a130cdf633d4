"""Hold what a result claims against the report on its slots, and against the reference."""

from math import inf

from meco_cvx.check import claims
from meco_cvx.check.claims import Claim
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import not_negative
from meco_cvx.features.problem import Problem
from meco_cvx.problem import Floats, Prices, Solution
from meco_cvx.problem.policies import StoredResult
from meco_cvx.verifying.reference import Reference

_OTHER_TERMS = (
    "the result was not solved under these terms, so its bound and status are not checked"
)


def energy_claims(report: Report, stored: StoredResult, typed: float | None) -> list[Claim]:
    """An energy that the user ``typed`` takes the place of the result's own."""
    if typed is not None:
        claimed = not_negative("claimed_energy", typed)
        tolerance = claims.typed_tolerance(claimed, report.slack)
        return [claims.energy_claim(claimed, report.energy, tolerance)]
    return [] if stored.energy is None else [claims.energy_claim(stored.energy, report.energy)]


class Audit:
    """A result's claims about the optimum: its prices, bound, gap, status and proof.

    Attributes:
        prices: the result's, in order. They show no bound without multipliers that it cannot hold.
        minimum: that of the Lagrangian at those prices, once it is known.
    """

    def __init__(self, problem: Problem, stored: StoredResult) -> None:
        self._problem = problem
        self._stored = stored
        self.prices: Prices | None = None
        self.minimum: float | None = None
        self._faults: list[Claim] = []
        if stored.prices is not None and not problem.has_multipliers:
            self.prices, self._faults = claims.usable_prices(stored.prices)

    @property
    def own_bound(self) -> float:
        """What the result's prices prove."""
        if self.prices is None:
            return -inf
        if self.minimum is None:
            self.minimum = self._problem.bound(self.prices).value
        return self.minimum if 0 < self.minimum < inf else 0.0

    def priced(self, usage: Floats, reference: Reference) -> float:
        """The objective plus each miss at its multiplier, which is at least the optimum."""
        multipliers = reference.bound.multipliers if reference.bound else {}
        return self._problem.objective(usage) + self._problem.worth_of_misses(usage, multipliers)

    def apply(self, report: Report, reference: Reference) -> Report:
        """The report with these claims added."""
        stored = self._stored
        if not all(feature.is_behind(stored, report.usage) for feature in self._problem.active):
            about_optimum = stored.terms, stored.lower_bound, stored.status, stored.gap
            claims_any = any(claim is not None for claim in about_optimum)
            return report.with_note(_OTHER_TERMS) if claims_any else report
        found = list(self._faults)
        if stored.objective is not None and report.own_objective is not None:
            found.append(claims.energy_claim(stored.objective, report.objective, name="objective"))
        if stored.lower_bound is not None:
            found += self._bound_claims(stored.lower_bound, report, reference)
        if stored.proof is not None and report.proof is not None:
            found.append(self._proof_claim(stored.proof, report.proof, report))
        if ratio := self._certain_ratio(report, reference):
            found += claims.overstated(stored, ratio)
        return report.amended(claims=(*report.claims, *found)) if found else report

    def _bound_claims(self, claimed: float, report: Report, reference: Reference) -> list[Claim]:
        """A bound must be backed by the result's prices, if they can show it, or by a new solve."""
        best = reference.solution
        size = report.optimum or 0.0
        if self.prices is not None and not self._needs_search(reference):
            return [claims.bound_claim(claimed, self.own_bound, "its prices", size)]
        if best is None:
            return []
        if reference.is_exact:
            return [claims.bound_claim(claimed, size, "the optimum", size)]
        if reference.bound is None:
            return [claims.bound_claim(claimed, best.lower_bound, "solving again", size)]
        holds = claimed <= self._ceiling(best, reference)
        side = "agrees with" if holds else "is above"
        found = self.priced(best.usage, reference)
        text = (
            f"the claimed lower bound {claimed:.10g} {side} the {found:.10g} found by solving again"
        )
        return [Claim("lower_bound", holds, text)]

    def _needs_search(self, reference: Reference) -> bool:
        """One set of prices cannot show the bound of a tree, so that search has been run again."""
        best = reference.solution
        return self._problem.has_integers and (best is None or best.lower_bound > self.own_bound)

    def _ceiling(self, best: Solution, reference: Reference) -> float:
        """A value that the optimum surely does not exceed.

        The reference may have gained from a forgiven miss. Its multipliers only estimate that gain,
        so twice as much is allowed for.
        """
        gain = self.priced(best.usage, reference) - best.objective
        return best.objective + 2 * gain + best.tol * abs(best.objective)

    def _certain_ratio(self, report: Report, reference: Reference) -> float | None:
        """The ratio by which a claimed gap or status is judged."""
        best = reference.solution
        if best is None or not self._problem.has_multipliers:
            return report.ratio
        excess = report.objective - self._ceiling(best, reference)
        if not report.feasible or excess <= 0:
            return None
        return 1 + excess / max(abs(best.objective), 1e-300)

    def _proof_claim(
        self, claimed: tuple[float, float], proof: tuple[float, float], report: Report
    ) -> Claim:
        claim = claims.proof_claim(claimed, proof)
        if claim.holds or self.prices is None:
            return claim
        from meco_cvx.check.proof import enclose

        # A proof from version 0.2 or earlier takes a CPU's limit to the last digit.
        literal = enclose(report.instance, report.schedule, self.prices, literal=True)
        return claims.proof_claim(claimed, literal)
