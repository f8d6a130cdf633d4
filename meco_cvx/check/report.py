"""The judge's verdict on one schedule."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from meco_cvx import display
from meco_cvx.check.claims import Claim
from meco_cvx.check.excess import CAUSES, Excess
from meco_cvx.check.violations import Findings, Violation
from meco_cvx.display import Table
from meco_cvx.problem import Floats, Instance, Schedule, Solution
from meco_cvx.problem.solution import proof_fact, weighted_note

REPORT_FORMAT, REPORT_VERSION = "meco-report", 1

# An energy this close under the certified bound is the optimum, told apart only by rounding.
SAME_ENERGY = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class Report(display.Tabular):
    """Whether a schedule is legal, what it costs, and how far it is from the best.

    Attributes:
        schedule: the slots of known mobiles; for totals or arrays, the timetable found for them.
        usage: offloaded bits, airtime, radio energy and local energy, one value a mobile.
        violations: a bounded list. ``counts`` has the true number of each kind.
        forgiven: by kind, the number of misses that lay within the slack.
        optimum: the least `objective`; ``None`` if the instance is infeasible, or if the schedule
            was solved under terms that were not given.
        best: an optimal solution, unless no solver was run.
        excess: where the energy above the optimum arises, if the schedule is feasible.
        claims: each stated energy, bound or proof, and whether it holds.
        proof: a rigorous enclosure (lower, upper) of the optimum, if one was asked for.
        notes: what a reader of these numbers should know.
        own_objective: the value of the user's own objective, if one was given.
    """

    instance: Instance
    schedule: Schedule
    usage: Floats
    violations: tuple[Violation, ...]
    counts: Mapping[str, int]
    forgiven: Mapping[str, int]
    slack: float
    time_slack: float
    optimum: float | None = None
    best: Solution | None = None
    excess: Excess | None = None
    claims: tuple[Claim, ...] = ()
    proof: tuple[float, float] | None = None
    notes: tuple[str, ...] = ()
    own_objective: float | None = None

    @classmethod
    def of(cls, found: Findings, schedule: Schedule, usage: Floats) -> "Report":
        """The report on legality and energy alone."""
        counts = dict(found.counts), dict(found.forgiven)
        slack = found.slack, found.time_slack
        return cls(found.instance, schedule, usage, tuple(found.violations), *counts, *slack)

    @property
    def feasible(self) -> bool:
        return not self.counts

    @property
    def passed(self) -> bool:
        """Whether the schedule is feasible and every claim about it holds."""
        return self.feasible and all(claim.holds for claim in self.claims)

    @property
    def energy(self) -> float:
        """Joules spent by the schedule as written, legal or not; each mobile's times its weight."""
        return self.instance.weighted(self.usage[2:])

    @property
    def objective(self) -> float:
        """What the schedule is judged by: its energy, unless the user gave an objective."""
        return self.energy if self.own_objective is None else self.own_objective

    @property
    def ratio(self) -> float | None:
        """objective / optimum, with 0 / 0 = 1; ``None`` if the schedule is infeasible.

        For an optimum below 0 it is 1 plus the excess, as a share of the optimum's size.
        """
        if not self.feasible or self.optimum is None:
            return None
        if not self.optimum:
            return math.inf if self.objective else 1.0
        ratio = self.objective / self.optimum
        return ratio if self.optimum > 0 else 2 - ratio

    @property
    def verdict(self) -> str:
        if total := sum(self.counts.values()):
            return f"infeasible: {display.counted(total, 'violation')}"
        return "feasible" if self.passed else "feasible, but a claim is false"

    def to_dict(self) -> dict[str, Any]:
        """The report as strict JSON values: a number that is not finite becomes ``None``."""
        excess = None
        if self.excess is not None:
            worst = self.excess.worst(len(self.instance))
            columns = {"excess": self.excess.by_mobile} | {
                c: getattr(self.excess, c) for c in CAUSES
            }
            rows = zip(*(map(finite, x[worst].tolist()) for x in columns.values()), strict=True)
            excess = {
                "total": finite(float(self.excess.by_mobile.sum())),
                "by_cause": {cause: finite(x) for cause, x in self.excess.by_cause.items()},
                "by_mobile": [
                    {"id": self.instance.names[k], **dict(zip(columns, row, strict=True))}
                    for k, row in zip(worst, rows, strict=True)
                ],
            }
        return {
            "format": REPORT_FORMAT,
            "version": REPORT_VERSION,
            "feasible": self.feasible,
            "passed": self.passed,
            "energy": finite(self.energy),
            "objective": finite(self.objective),
            "optimum": finite(self.optimum),
            "ratio": finite(self.ratio),
            "proof": self.proof and {"lower": self.proof[0], "upper": finite(self.proof[1])},
            "violations": [
                x._asdict()
                | {"ids": list(x.ids), "amount": finite(x.amount), "span": x.span and list(x.span)}
                for x in self.violations
            ],
            "counts": dict(self.counts),
            "slack": self.slack,
            "time_slack": self.time_slack,
            "forgiven": dict(self.forgiven),
            "claims": [claim._asdict() for claim in self.claims],
            "notes": list(self.notes),
            "excess": excess,
        }

    def __repr__(self) -> str:
        ratio = "" if self.ratio is None else f", {self.ratio:.7g} times the optimum"
        return f"<Report: {self.verdict}, energy {self.energy:.9e} J{ratio}>"

    def __str__(self) -> str:
        return display.as_text(self.tables())

    def tables(self, listed: int = display.ROWS) -> list[Table]:
        """``listed`` is the most violations of one kind to show."""
        tables = [display.facts_table(f"The schedule is {self.verdict}", self._summary())]
        if self.counts:
            rows = [
                (kind, display.plain(x.message, display.LONGEST_TEXT))
                for kind in self.counts
                for x in [x for x in self.violations if x.kind == kind][:listed]
            ]
            title = ", ".join(f"{count:,} {kind}" for kind, count in self.counts.items())
            more = sum(self.counts.values()) - len(rows)
            tables.append(Table(f"Violations: {title}", ("kind", "what"), rows, 2, more))
        if self.excess is not None and self.ratio is not None and self.ratio > 1 + 1e-9:
            tables.append(self.excess.table(self.instance.names, 1e-12 * self.energy))
        return tables

    def _summary(self) -> list[tuple[str, str]]:
        energy = f"{self.energy:.9e} J{weighted_note(self.instance)}"
        facts = [("energy", energy + ("" if self.feasible else ", as written"))]
        optimum, unit = self.optimum, " J"
        if self.own_objective is not None:
            facts, unit = [*facts, ("objective", f"{self.own_objective:.9e}")], ""
        least, most = ("at least ", "at most ") if self.best is None else ("", "")
        best = "none: no schedule exists" if "infeasible_instance" in self.counts else "not known"
        best = best if optimum is None else f"{least}{optimum:.9e}{unit}"
        facts.append(("optimum", best))
        if self.ratio is not None:
            facts.append(("ratio", f"{most}{self.ratio:.10g}"))
        if self.proof is not None:
            facts.append(proof_fact(self.proof))
        forgiven = ", ".join(f"{kind} ({count:,})" for kind, count in self.forgiven.items())
        slack = f"{self.slack:g} of each task's bits, and {self.time_slack:.2g} s"
        facts.append(("slack", f"{slack}; it forgave {forgiven or 'nothing'}"))
        facts += [("claim" if x.holds else "FALSE CLAIM", x.message) for x in self.claims]
        return facts + [("note", note) for note in self.notes]


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None
