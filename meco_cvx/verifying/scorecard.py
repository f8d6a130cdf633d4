"""`Score`: how a policy fared on many instances, as numbers, as a report and as a table."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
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
_QUANTILE_NAMES = {0.0: "best", 0.5: "median", 1.0: "worst"}

# The kind of violation by which a report says that no schedule exists.
_UNSOLVABLE = "infeasible_instance"


class _Quantiles(dict[float, float]):
    """It lists `QUANTILES`, and computes any other when asked."""

    def __init__(self, ratios: Floats) -> None:
        super().__init__()
        self._ratios = ratios
        if len(ratios):
            self.update({level: self[level] for level in QUANTILES})

    def __missing__(self, level: float) -> float:
        if not len(self._ratios):
            raise KeyError("no schedule was feasible, so the ratio has no quantiles")
        if not (isinstance(level, Real) and 0 <= level <= 1):
            raise KeyError(f"a quantile's level is from 0 to 1, such as 0.9, not {level!r:.60}")
        # Interpolating towards an infinite ratio would give NaN.
        method: Any = "linear" if np.isfinite(self._ratios).all() else "inverted_cdf"
        return float(np.quantile(self._ratios, level, method=method))


@dataclass(frozen=True, eq=False, repr=False)
class Score(Tabular):
    """What `score` returns: how a policy fared. It prints as a report, and `write` stores it.

    Instances are numbered from 0, in the order given.

    Attributes:
        reports: one an instance; ``None`` where the policy gave no schedule.
        errors: by instance number, what the policy raised or what was wrong with its answer.
        unsolvable: by instance number, why no schedule exists. These count against no policy.
        problem: in words, the problem whose rules and optimum every schedule was held to.
        notes: what a reader of these numbers should know.

    Example:
        A policy that sends nothing fails where the CPU is too slow for the task.

        >>> import meco_cvx as meco
        >>> free = meco.Instance(arrival=0, deadline=1, bits=2, cycles_per_bit=1, gain=1,
        ...                      radio=meco.Monomial(1, 3), gamma=1)
        >>> result = meco.score(lambda instance: [], [free, free.replace(max_cpu_hz=1)])
        >>> result.feasible_share, result.ratios.round(6).tolist()
        (0.5, [4.0, nan])
        >>> result.violations
        {'cpu_limit': [1]}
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
        return self._ratios.copy()

    @cached_property
    def _ratios(self) -> Floats:
        return self._column("ratio")

    @property
    def feasible_share(self) -> float:
        """Of the instances that can be solved; NaN if none can."""
        return self._feasible_count / self._solvable_count if self._solvable_count else np.nan

    @property
    def quantiles(self) -> dict[float, float]:
        """Of the ratio, over the feasible schedules. Any level from 0 to 1 may be looked up."""
        ratios = self.ratios
        return _Quantiles(ratios[~np.isnan(ratios)])

    @property
    def violations(self) -> dict[str, list[int]]:
        """For each kind of violation, the numbers of the instances that have it."""
        numbers: dict[str, list[int]] = {}
        for number in range(len(self)):
            for kind in self._violation_kinds(number):
                numbers.setdefault(kind, []).append(number)
        return numbers

    @property
    def _solvable_count(self) -> int:
        return len(self) - len(self.unsolvable)

    @property
    def _feasible_count(self) -> int:
        return sum(report.feasible for report in self.reports if report)

    @property
    def _has_own_objective(self) -> bool:
        return any(report.own_objective is not None for report in self.reports if report)

    def _column(self, attribute: str) -> Floats:
        """A number of each instance's report; NaN where there is no report, or it has none."""
        values = [getattr(report, attribute) if report else None for report in self.reports]
        return np.array(values, float)

    def _violation_kinds(self, number: int) -> list[str]:
        """Where no schedule exists, the rules that the policy broke are not its fault."""
        if number in self.unsolvable:
            return [_UNSOLVABLE]
        report = self.reports[number]
        return list(report.counts) if report else []

    def _outcome(self, number: int) -> tuple[str, str]:
        """An instance's status, and the reason for any but "feasible"."""
        report = self.reports[number]
        if number in self.unsolvable:
            return "unsolvable", self.unsolvable[number]
        if report is None:
            return "error", repr(self.errors[number])
        if not report.feasible:
            return "infeasible", report.violations[0].message
        return "feasible", ""

    def to_dict(self) -> dict[str, Any]:
        """The score as strict JSON takes it: a number that is not finite is ``None``."""
        quantiles = {f"{level:g}": finite(ratio) for level, ratio in self.quantiles.items()}
        errors = [{"instance": n, "error": repr(error)} for n, error in self.errors.items()]
        return {
            "problem": self.problem,
            "instances": len(self),
            "unsolvable": list(self.unsolvable),
            "feasible_share": finite(self.feasible_share),
            "quantiles": quantiles,
            "ratios": [finite(ratio) for ratio in self.ratios.tolist()],
            "violations": self.violations,
            "errors": errors,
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
            columns[name] = self._column(name)
        columns["violations"] = [" ".join(self._violation_kinds(number)) for number in numbers]
        columns["reason"] = [_one_line(reason) for reason in reasons]
        columns["problem"] = [self.problem] * len(self)
        return Rows("score", columns)

    def __repr__(self) -> str:
        parts = [f"{self._feasible_count:,} of {self._solvable_count:,} feasible"]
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
        feasible = f"{self._feasible_count:,} of {self._solvable_count:,}"
        if self._solvable_count:
            feasible += f" ({self.feasible_share:.1%})"
        facts = [("feasible", feasible)]

        violations = self.violations
        unsolvable = violations.pop(_UNSOLVABLE, None)
        if unsolvable:
            facts.append(("not counted", f"no schedule exists {_on_which(unsolvable)}"))
        if self.quantiles:
            facts.append(("worst ratio", f"on instances[{np.nanargmax(self.ratios)}]"))
        facts += [(kind, _on_which(numbers)) for kind, numbers in violations.items()]
        if self.errors:
            failed = list(self.errors)
            facts.append(("error", f"{_on_which(failed)}: {self.errors[failed[0]]!r}"))
        return facts + [("note", note) for note in self.notes]

    def ratio_tables(self) -> list[Table]:
        """The table of quantiles, if any schedule has a ratio."""
        quantiles = self.quantiles
        if not quantiles:
            return []
        headers = [_QUANTILE_NAMES.get(level, f"{level:.0%}") for level in quantiles]
        row = [f"{ratio:.6g}" for ratio in quantiles.values()]
        return [Table(f"{self._ratio_in_words()}, where feasible", headers, [row], left=0)]

    def _ratio_in_words(self) -> str:
        if (self._column("optimum") < 0).any():
            return "1 + (objective − optimum) / |optimum|"
        if self._has_own_objective:
            return "Objective over the optimum"
        return "Energy over the optimum"


def _on_which(numbers: list[int]) -> str:
    return f"on {len(numbers):,}, first on instances[{numbers[0]}]"


def _one_line(text: str) -> str:
    return plain(" ".join(text.split()), LONGEST_TEXT)


def why_unsolvable(report: Report) -> str | None:
    """The reason that no schedule exists for the report's instance, if none does."""
    return report.violations[0].message if _UNSOLVABLE in report.counts else None
