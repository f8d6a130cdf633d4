"""The judge's verdict on one schedule."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from meco_cvx import display
from meco_cvx.basics.arrays import finite
from meco_cvx.check.allowance import Allowance
from meco_cvx.check.claims import Claim
from meco_cvx.check.deferred import Deferred
from meco_cvx.check.excess import Excess
from meco_cvx.check.judge import Judged
from meco_cvx.check.violations import Findings, Violation
from meco_cvx.display import Table
from meco_cvx.problem import Floats, Instance, Schedule, Solution
from meco_cvx.problem.solution import DEFAULT_TOL, proof_fact, weighted_note
from meco_cvx.problem.usage import ENERGIES

REPORT_FORMAT = "meco-report"
REPORT_VERSION = 1

# The excess is shown only above this ratio, and its entries only above this share of the energy.
_SHOWN_RATIO = 1 + 1e-9
_SHOWN_SHARE = 1e-12

Fact = tuple[str, str]  # a row of the summary: a name, and its text


@dataclass(frozen=True, eq=False, repr=False)
class Report(display.Tabular):
    """Whether a schedule is legal, what it costs, and how far it is from the best.

    `verify` returns one. Start with `passed`, `energy` and `ratio`, or print it for a summary.

    Attributes:
        schedule: the slots of known mobiles; for totals or arrays, the timetable found for them.
        usage: offloaded bits, airtime (s), radio energy and local energy (J), one column a mobile.
        legal_schedule, legal_usage: the same once the forgiven misses are mended.
        violations: a bounded list. Each has ``kind``, ``ids``, ``amount`` and ``message``.
        counts: by kind, the true number of violations.
        forgiven: by kind, the number of misses that lay within the slack or the rounding.
        slack: the share of each mobile's task and window by which it was allowed to miss.
        time_slack: the slack's seconds for the median window.
        rounding: the most seconds and bits by which the schedule's digits may be off.
        optimum: the least `objective`; ``None`` if the instance is infeasible, or if the schedule
            was solved under terms that were not given.
        best: an optimal solution, unless no solver was run.
        excess: where the energy above the optimum arises, if the schedule is feasible.
        claims: each stated energy, bound or proof, and whether it holds.
        proof: a rigorous enclosure (lower, upper) of the optimum in joules, if one was asked for.
        notes: what a reader of these numbers should know.
        own_objective: the value of the user's own objective, if one was given.
        priced: under a user's terms, the legal objective plus the price of the forgiven misses.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance([0, 1], [2, 3], [3e4, 5e4], 1000, 1e-3, ids=["a", "b"])
        >>> report = meco.verify(instance, [("a", 0, 1.5, 2e4), ("b", 1.25, 3, 4e4)])
        >>> report.feasible, report.counts
        (False, {'overlap': 1})
        >>> print(report.violations[0].message)
        mobiles 'a' and 'b' overlap for 0.25 s, from 1.25 s to 1.5 s
        >>> report = meco.verify(instance, [("a", 0, 1.5, 2e4), ("b", 1.5, 3, 4e4)])
        >>> print(report.passed, f"{report.energy:.3g} J", round(report.ratio, 2))
        True 5.32e-08 J 10.16
    """

    instance: Instance
    schedule: Schedule
    usage: Floats
    legal_schedule: Schedule
    legal_usage: Floats
    violations: tuple[Violation, ...]
    counts: Mapping[str, int]
    forgiven: Mapping[str, int]
    slack: float
    time_slack: Deferred[float] = Deferred()  # noqa: RUF009
    rounding: Deferred[tuple[float, float]] = Deferred()  # noqa: RUF009
    optimum: float | None = None
    best: Solution | None = None
    excess: Deferred[Excess | None] = Deferred()  # noqa: RUF009
    claims: tuple[Claim, ...] = ()
    proof: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    own_objective: float | None = None
    priced: float | None = None

    @classmethod
    def of(cls, found: Findings, judged: Judged) -> "Report":
        """The report on legality and energy alone, before any mending."""
        # That no schedule exists is said first. The other kinds keep the order of the rules.
        kinds = sorted(found.counts, key=lambda kind: kind != "infeasible_instance")
        violations = sorted(found.violations, key=lambda violation: kinds.index(violation.kind))
        return cls(
            instance=found.instance,
            schedule=judged.slots,
            usage=judged.usage,
            legal_schedule=judged.slots,
            legal_usage=judged.usage,
            violations=tuple(violations),
            counts={kind: found.counts[kind] for kind in kinds},
            forgiven=dict(found.forgiven),
            slack=found.slack,
            time_slack=partial(_median_slack, found.allowed),
            rounding=partial(_most_rounding, found.allowed, judged.charged),
            notes=(*found.notes, *judged.notes),
        )

    def amended(self, **changes: Any) -> "Report":
        """As `dataclasses.replace`, which would compute the deferred fields."""
        report = object.__new__(Report)
        object.__setattr__(report, "__dict__", vars(self) | changes)
        return report

    def with_note(self, note: str) -> "Report":
        return self.amended(notes=(*self.notes, note))

    def against(self, optimum: float, tol: float = DEFAULT_TOL) -> "Report":
        """With an optimum that is known to ``tol``. A legal schedule may improve on it that far."""
        own = self.legal_objective
        least_possible = optimum - tol * abs(optimum)
        is_better = own is not None and least_possible <= own < optimum
        return self.amended(optimum=own if is_better else optimum)

    @property
    def feasible(self) -> bool:
        """Whether the schedule breaks no rule by more than is forgiven."""
        return not self.counts

    @property
    def passed(self) -> bool:
        """Whether the schedule is feasible and every claim about it holds."""
        return self.feasible and all(claim.holds for claim in self.claims)

    @property
    def energy(self) -> float:
        """Joules spent by the schedule as written, legal or not; each mobile's times its weight."""
        return self.instance.weighted(self.usage[ENERGIES])

    @property
    def objective(self) -> float:
        """The value of the user's objective, or the energy if none was given."""
        return self.energy if self.own_objective is None else self.own_objective

    @property
    def legal_energy(self) -> float | None:
        """Joules spent once the forgiven misses are mended; ``None`` if others remain."""
        if not self.feasible:
            return None
        return self.instance.weighted(self.legal_usage[ENERGIES])

    @property
    def legal_objective(self) -> float | None:
        """What is held against the optimum; ``None`` if the schedule is infeasible."""
        if self.feasible and self.priced is not None:
            return self.priced
        return self.legal_energy

    @property
    def ratio(self) -> float | None:
        """1 + (legal objective − optimum) / abs(optimum); ``None`` if the schedule is infeasible.

        For an optimum above 0, as an energy's is, that is the objective over the optimum. For an
        optimum of 0 it is 1 or infinite.
        """
        objective = self.legal_objective
        if objective is None or self.optimum is None:
            return None
        if self.optimum == 0:
            return math.inf if objective > 0 else 1.0
        quotient = objective / self.optimum
        return quotient if self.optimum > 0 else 2 - quotient

    @property
    def verdict(self) -> str:
        """The outcome in a few words, such as "infeasible: 2 violations"."""
        violations = sum(self.counts.values())
        if violations:
            return f"infeasible: {display.counted(violations, 'violation')}"
        return "feasible" if self.passed else "feasible, but a claim is false"

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON values: a number that is not finite becomes ``None``."""
        excess = None if self.excess is None else self.excess.document(self.instance.names)
        heading = {"format": REPORT_FORMAT, "version": REPORT_VERSION}
        return heading | self.findings() | {"excess": excess}

    def findings(self) -> dict[str, Any]:
        """`to_dict` without its heading, and without the excess, which takes time to split."""
        proof = None
        if self.proof is not None:
            lower, upper = self.proof
            proof = {"lower": lower, "upper": finite(upper)}
        seconds, bits = self.rounding
        return {
            "feasible": self.feasible,
            "passed": self.passed,
            "energy": finite(self.energy),
            "legal_energy": finite(self.legal_energy),
            "objective": finite(self.objective),
            "optimum": finite(self.optimum),
            "ratio": finite(self.ratio),
            "proof": proof,
            "violations": [_violation_document(violation) for violation in self.violations],
            "counts": dict(self.counts),
            "slack": self.slack,
            "time_slack": self.time_slack,
            "rounding": {"seconds": seconds, "bits": bits},
            "forgiven": dict(self.forgiven),
            "claims": [claim._asdict() for claim in self.claims],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        ratio = "" if self.ratio is None else f", {self.ratio:.7g} times the optimum"
        return f"<Report: {self.verdict}, energy {self.energy:.9e} J{ratio}>"

    def __str__(self) -> str:
        return display.as_text(self.tables())

    def tables(self, listed: int = display.ROWS) -> list[Table]:
        """The summary, violations and excess. ``listed`` is the most violations of one kind."""
        tables = [display.facts_table(f"The schedule is {self.verdict}", self._summary())]
        if self.counts:
            tables.append(self._violations_table(listed))
        is_above_optimum = self.ratio is not None and self.ratio > _SHOWN_RATIO
        if is_above_optimum and self.excess is not None:
            tables.append(self.excess.table(self.instance.names, _SHOWN_SHARE * self.energy))
        return tables

    def _violations_table(self, listed: int) -> Table:
        rows = []
        for kind in self.counts:
            of_kind = [violation for violation in self.violations if violation.kind == kind]
            for violation in of_kind[:listed]:
                rows.append((kind, display.plain(violation.message, display.LONGEST_TEXT)))
        counts = ", ".join(f"{count:,} {kind}" for kind, count in self.counts.items())
        unlisted = sum(self.counts.values()) - len(rows)
        return Table(f"Violations: {counts}", ("kind", "what"), rows, left=2, more=unlisted)

    def _summary(self) -> list[Fact]:
        facts = [*self._cost_facts(), *self._optimum_facts(), self._slack_fact()]
        for claim in self.claims:
            facts.append(("claim" if claim.holds else "FALSE CLAIM", claim.message))
        return facts + [("note", note) for note in self.notes]

    @property
    def _objective_unit(self) -> str:
        return " J" if self.own_objective is None else ""

    def _cost_facts(self) -> list[Fact]:
        energy = f"{self.energy:.9e} J{weighted_note(self.instance)}"
        if self.counts or self.forgiven:
            energy += ", as written"
        facts = [("energy", energy)]
        if self.feasible and self.forgiven:
            facts.append(("legal energy", f"{self.legal_energy:.9e} J, with the misses mended"))
        if self.own_objective is not None:
            facts.append(("objective", f"{self.own_objective:.9e}"))
        if self.feasible and self.priced not in (None, self.objective, self.legal_energy):
            priced = f"{self.priced:.9e}{self._objective_unit}"
            facts.append(("legal objective", f"{priced}, with the misses priced"))
        return facts

    def _optimum_facts(self) -> list[Fact]:
        is_only_a_bound = self.best is None
        if self.optimum is not None:
            at_least = "at least " if is_only_a_bound else ""
            optimum = f"{at_least}{self.optimum:.9e}{self._objective_unit}"
        elif "infeasible_instance" in self.counts:
            optimum = "none: no schedule exists"
        else:
            optimum = "not known"
        facts = [("optimum", optimum)]
        if self.ratio is not None:
            at_most = "at most " if is_only_a_bound else ""
            ratio = f"{at_most}{self.ratio:.10g}"
            if self.optimum is not None and self.optimum < 0:
                ratio += ", as 1 + (objective − optimum) / |optimum|"
            facts.append(("ratio", ratio))
        if self.proof is not None:
            facts.append(proof_fact(self.proof))
        return facts

    def _slack_fact(self) -> Fact:
        allowance = f"{self.slack:g} of each mobile's task and window"
        if self.counts or self.forgiven:
            errors = zip(self.rounding, ("s", "bits"), strict=True)
            rounding = " and ".join(f"{error:.2g} {unit}" for error, unit in errors if error)
            if rounding:
                allowance += f", and rounding of up to {rounding}"
        forgiven = ", ".join(f"{kind} ({count:,})" for kind, count in self.forgiven.items())
        return "slack", f"{allowance}; it forgave {forgiven or 'nothing'}"


def _violation_document(violation: Violation) -> dict[str, Any]:
    return violation._asdict() | {
        "ids": list(violation.ids),
        "amount": finite(violation.amount),
        "span": None if violation.span is None else list(violation.span),
    }


def _median_slack(allowed: Allowance) -> float:
    return _median(allowed.time_slack)


def _median(values: Floats) -> float:
    """`np.median`, in a tenth of its time on a few values."""
    ordered = np.sort(values)
    middle = len(values) // 2
    return float(
        ordered[middle] if len(values) % 2 else (ordered[middle - 1] + ordered[middle]) / 2
    )


def _most_rounding(allowed: Allowance, rows: Schedule) -> tuple[float, float]:
    seconds = allowed.end(rows).max(initial=0)
    bits = allowed.bit_error(rows).max(initial=0)
    return float(seconds), float(bits)
