"""`Score`: how a policy fared on many instances, as numbers, as a report and as a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.basics.arrays import finite
from meco_cvx.check.report import Report
from meco_cvx.display import LONGEST_TEXT, Table, Tabular, as_text, facts_table, plain
from meco_cvx.problem import Floats

if TYPE_CHECKING:
    from meco_cvx.files.writing import Rows

QUANTILES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0)


class _Quantiles(dict[float, float]):
    """It lists `QUANTILES`, and computes any other when asked."""

    def __init__(self, ratios: Floats) -> None:
        self._ratios = ratios
        super().__init__({level: self.__missing__(level) for level in QUANTILES if len(ratios)})

    def __missing__(self, level: float) -> float:
        if not len(self._ratios):
            raise KeyError("no schedule was feasible, so the ratio has no quantiles")
        if not (isinstance(level, Real) and 0 <= level <= 1):
            raise KeyError(f"a quantile's level is from 0 to 1, such as 0.9, not {level!r:.60}")
        method: Any = "linear" if np.isfinite(self._ratios).all() else "inverted_cdf"
        return float(np.quantile(self._ratios, level, method=method))


@dataclass(frozen=True, eq=False, repr=False)
class Score(Tabular):
    """How a policy fared. Instances are numbered from 0, in the order given.

    Attributes:
        reports: one an instance; ``None`` where the policy gave no schedule.
        errors: by instance number, what the policy raised or what was wrong with its answer.
        unsolvable: by instance number, why no schedule exists. These count against no policy.
        problem: in words, the problem whose rules and optimum every schedule was held to.
        notes: what a reader of these numbers should know.
    """

    reports: tuple[Report | None, ...]
    errors: Mapping[int, Exception]
    unsolvable: Mapping[int, str]
    problem: str = "the base problem"
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.reports)

    @property
    def ratios(self) -> Floats:
        """Each instance's ratio to the optimum; NaN with no feasible schedule or no optimum."""
        return np.array([report and report.ratio for report in self.reports], float)

    @property
    def feasible_share(self) -> float:
        """Of the instances that can be solved; NaN if none can."""
        return self._feasible / self._solvable if self._solvable else np.nan

    @property
    def quantiles(self) -> dict[float, float]:
        """Of the ratio, over the feasible schedules. Any level from 0 to 1 may be looked up."""
        return _Quantiles(self.ratios[~np.isnan(self.ratios)])

    @property
    def violations(self) -> dict[str, list[int]]:
        """For each kind of violation, the numbers of the instances that have it."""
        numbers: dict[str, list[int]] = {}
        for number in range(len(self)):
            for kind in self._kinds(number):
                numbers.setdefault(kind, []).append(number)
        return numbers

    @property
    def _solvable(self) -> int:
        return len(self) - len(self.unsolvable)

    @property
    def _feasible(self) -> int:
        return sum(report.feasible for report in self.reports if report)

    @property
    def _has_own_objective(self) -> bool:
        return any(report.own_objective is not None for report in self.reports if report)

    def _kinds(self, number: int) -> list[str]:
        """Where no schedule exists, the rules that the policy broke are not its fault."""
        if number in self.unsolvable:
            return ["infeasible_instance"]
        report = self.reports[number]
        return list(report.counts) if report else []

    def _outcome(self, number: int) -> tuple[str, str]:
        """An instance's status, and the reason for any but "feasible"."""
        report = self.reports[number]
        if number in self.unsolvable:
            return "unsolvable", self.unsolvable[number]
        if report is None:
            return "error", repr(self.errors[number])
        return ("feasible", "") if report.feasible else ("infeasible", report.violations[0].message)

    def to_dict(self) -> dict[str, Any]:
        return {
            "problem": self.problem,
            "instances": len(self),
            "unsolvable": list(self.unsolvable),
            "feasible_share": finite(self.feasible_share),
            "quantiles": {f"{q:g}": finite(x) for q, x in self.quantiles.items()},
            "ratios": [finite(x) for x in self.ratios.tolist()],
            "violations": self.violations,
            "errors": [{"instance": i, "error": repr(x)} for i, x in self.errors.items()],
            "notes": list(self.notes),
        }

    def as_rows(self) -> "Rows":
        """What `write` stores: one row an instance."""
        from meco_cvx.files.writing import Rows

        numbers = range(len(self))
        statuses, reasons = zip(*map(self._outcome, numbers), strict=True)
        figures = ["energy", "legal_energy", "objective", "optimum", "ratio"]
        if not self._has_own_objective:
            figures.remove("objective")
        columns: dict[str, Any] = {"instance": np.arange(len(self)), "status": list(statuses)}
        for name in figures:
            columns[name] = np.array([x and getattr(x, name) for x in self.reports], float)
        columns["violations"] = [" ".join(self._kinds(number)) for number in numbers]
        columns["reason"] = [plain(" ".join(text.split()), LONGEST_TEXT) for text in reasons]
        columns["problem"] = [self.problem] * len(self)
        return Rows("score", columns)

    def __repr__(self) -> str:
        parts = [f"{self._feasible:,} of {self._solvable:,} feasible"]
        if self.unsolvable:
            parts.append(f"{len(self.unsolvable):,} more unsolvable")
        if self.quantiles:
            parts.append(f"median ratio {self.quantiles[0.5]:.6g}")
        return f"<Score on {self.problem}: {', '.join(parts)}>"

    def __str__(self) -> str:
        return as_text(self.tables())

    def tables(self) -> list[Table]:
        return [facts_table(f"Score on {self.problem}", self._summary()), *self.ratio_tables()]

    def _summary(self) -> list[tuple[str, str]]:
        def where(numbers: list[int]) -> str:
            return f"on {len(numbers):,}, first on instances[{numbers[0]}]"

        share = f" ({self.feasible_share:.1%})" if self._solvable else ""
        facts = [("feasible", f"{self._feasible:,} of {self._solvable:,}{share}")]
        violations = self.violations
        if unsolvable := violations.pop("infeasible_instance", None):
            facts.append(("not counted", f"no schedule exists {where(unsolvable)}"))
        if self.quantiles:
            facts.append(("worst ratio", f"on instances[{np.nanargmax(self.ratios)}]"))
        facts += [(kind, where(numbers)) for kind, numbers in violations.items()]
        if failed := list(self.errors):
            facts.append(("error", f"{where(failed)}: {self.errors[failed[0]]!r}"))
        return facts + [("note", note) for note in self.notes]

    def ratio_tables(self) -> list[Table]:
        """The table of quantiles, if any schedule has a ratio."""
        if not (quantiles := self.quantiles):
            return []
        headers = [{0: "best", 0.5: "median", 1: "worst"}.get(q, f"{q:.0%}") for q in quantiles]
        ratios = [[f"{x:.6g}" for x in quantiles.values()]]
        title = f"{'Objective' if self._has_own_objective else 'Energy'} over the optimum"
        if any((report.optimum or 0) < 0 for report in self.reports if report):
            title = "1 + (objective − optimum) / |optimum|"
        return [Table(f"{title}, where feasible", headers, ratios, left=0)]


def why_unsolvable(report: Report) -> str | None:
    """The reason that no schedule exists for the report's instance, if none does."""
    return report.violations[0].message if "infeasible_instance" in report.counts else None
