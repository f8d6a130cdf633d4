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
from meco_cvx.check.excess import CAUSES, Excess
from meco_cvx.check.judge import Judged
from meco_cvx.check.violations import Findings, Violation
from meco_cvx.display import Table
from meco_cvx.problem import Floats, Instance, Schedule, Solution
from meco_cvx.problem.solution import DEFAULT_TOL, proof_fact, weighted_note

REPORT_FORMAT, REPORT_VERSION = "meco-report", 1


@dataclass(frozen=True, eq=False, repr=False)
class Report(display.Tabular):
    """Whether a schedule is legal, what it costs, and how far it is from the best.

    Attributes:
        schedule: the slots of known mobiles; for totals or arrays, the timetable found for them.
        usage: offloaded bits, airtime, radio energy and local energy, one value a mobile.
        legal_schedule, legal_usage: the same once the forgiven misses are mended.
        violations: a bounded list. ``counts`` has the true number of each kind.
        forgiven: by kind, the number of misses that lay within the slack or the rounding.
        time_slack: the slack's seconds for the median window.
        rounding: the most seconds and bits by which the schedule's digits may be off.
        optimum: the least `objective`; ``None`` if the instance is infeasible, or if the schedule
            was solved under terms that were not given.
        best: an optimal solution, unless no solver was run.
        excess: where the energy above the optimum arises, if the schedule is feasible.
        claims: each stated energy, bound or proof, and whether it holds.
        proof: a rigorous enclosure (lower, upper) of the optimum, if one was asked for.
        notes: what a reader of these numbers should know.
        own_objective: the value of the user's own objective, if one was given.
        priced: under a user's terms, the legal objective plus the price of the forgiven misses.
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
        kinds = sorted(found.counts, key=lambda kind: kind != "infeasible_instance")
        return cls(
            instance=found.instance,
            schedule=judged.slots,
            usage=judged.usage,
            legal_schedule=judged.slots,
            legal_usage=judged.usage,
            violations=tuple(sorted(found.violations, key=lambda x: kinds.index(x.kind))),
            counts={kind: found.counts[kind] for kind in kinds},
            forgiven=dict(found.forgiven),
            slack=found.slack,
            time_slack=partial(_median_slack, found.allowed),
            rounding=partial(_most_rounding, found.allowed, judged.charged),
            notes=judged.notes,
        )

    def amended(self, **changes: Any) -> "Report":
        """As `dataclasses.replace`, which would compute the deferred fields."""
        report = object.__new__(Report)
        vars(report).update(vars(self), **changes)
        return report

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
    def legal_energy(self) -> float | None:
        """Joules spent once the forgiven misses are mended; ``None`` if others remain."""
        return self.instance.weighted(self.legal_usage[2:]) if self.feasible else None

    @property
    def legal_objective(self) -> float | None:
        return self.priced if self.feasible and self.priced is not None else self.legal_energy

    def against(self, optimum: float, tol: float = DEFAULT_TOL) -> "Report":
        """With an optimum that is known to ``tol``. A legal schedule may improve on it that far."""
        own = self.legal_objective
        better = own is not None and optimum - tol * abs(optimum) <= own < optimum
        return self.amended(optimum=own if better else optimum)

    @property
    def ratio(self) -> float | None:
        """1 + (legal objective − optimum) / |optimum|; ``None`` if the schedule is infeasible.

        For an optimum above 0, as an energy's is, that is the objective over the optimum. For an
        optimum of 0 it is 1 or infinite.
        """
        if (objective := self.legal_objective) is None or self.optimum is None:
            return None
        if not self.optimum:
            return math.inf if objective > 0 else 1.0
        ratio = objective / self.optimum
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
        heading = {"format": REPORT_FORMAT, "version": REPORT_VERSION}
        return heading | self.findings() | {"excess": excess}

    def findings(self) -> dict[str, Any]:
        """`to_dict` without its heading, and without the excess, which takes time to split."""
        return {
            "feasible": self.feasible,
            "passed": self.passed,
            "energy": finite(self.energy),
            "legal_energy": finite(self.legal_energy),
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
            "rounding": dict(zip(("seconds", "bits"), self.rounding, strict=True)),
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
        facts = [("energy", energy + ", as written" * bool(self.counts or self.forgiven))]
        if self.feasible and self.forgiven:
            facts.append(("legal energy", f"{self.legal_energy:.9e} J, with the misses mended"))
        optimum, unit = self.optimum, " J"
        if self.own_objective is not None:
            facts, unit = [*facts, ("objective", f"{self.own_objective:.9e}")], ""
        if self.feasible and self.priced not in (None, self.objective, self.legal_energy):
            facts.append(("legal objective", f"{self.priced:.9e}{unit}, with the misses priced"))
        least, most = ("at least ", "at most ") if self.best is None else ("", "")
        best = "none: no schedule exists" if "infeasible_instance" in self.counts else "not known"
        best = best if optimum is None else f"{least}{optimum:.9e}{unit}"
        facts.append(("optimum", best))
        if self.ratio is not None:
            meaning = ", as 1 + (objective − optimum) / |optimum|" if (optimum or 0) < 0 else ""
            facts.append(("ratio", f"{most}{self.ratio:.10g}{meaning}"))
        if self.proof is not None:
            facts.append(proof_fact(self.proof))
        forgiven = ", ".join(f"{kind} ({count:,})" for kind, count in self.forgiven.items())
        slack = f"{self.slack:g} of each mobile's task and window"
        if self.counts or self.forgiven:
            errors = zip(self.rounding, ("s", "bits"), strict=True)
            rounding = " and ".join(f"{x:.2g} {unit}" for x, unit in errors if x)
            slack += rounding and f", and rounding of up to {rounding}"
        facts.append(("slack", f"{slack}; it forgave {forgiven or 'nothing'}"))
        facts += [("claim" if x.holds else "FALSE CLAIM", x.message) for x in self.claims]
        return facts + [("note", note) for note in self.notes]


def _median_slack(allowed: Allowance) -> float:
    return float(np.median(allowed.time_slack))


def _most_rounding(allowed: Allowance, rows: Schedule) -> tuple[float, float]:
    seconds, bits = allowed.end(rows), allowed.precision.bits.error(rows.bits)
    return float(seconds.max(initial=0)), float(bits.max(initial=0))
