"""`score`: judge a policy on many instances."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.check.allowance import DEFAULT_SLACK
from meco_cvx.check.report import Report, finite
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.violations import DEFAULT_LISTED
from meco_cvx.display import Table, Tabular, as_text, facts_table
from meco_cvx.problem import Floats, InputError, Instance
from meco_cvx.problem.errors import notices_once
from meco_cvx.problem.policies import StoredResult
from meco_cvx.verifying.verify import as_policy, report_for, terms_for

if TYPE_CHECKING:
    from meco_cvx.terms.reading import Given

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
    """

    reports: tuple[Report | None, ...]
    errors: Mapping[int, Exception]

    def __len__(self) -> int:
        return len(self.reports)

    @property
    def ratios(self) -> Floats:
        """Each instance's ratio to the optimum; NaN with no feasible schedule or no optimum."""
        return np.array([report and report.ratio for report in self.reports], float)

    @property
    def feasible_share(self) -> float:
        return float(np.mean([bool(report and report.feasible) for report in self.reports]))

    @property
    def quantiles(self) -> dict[float, float]:
        """Of the ratio, over the feasible schedules. Any level from 0 to 1 may be looked up."""
        return _Quantiles(self.ratios[~np.isnan(self.ratios)])

    @property
    def violations(self) -> dict[str, list[int]]:
        """For each kind of violation, the numbers of the instances that have it."""
        numbers: dict[str, list[int]] = {}
        for number, report in enumerate(self.reports):
            for kind in report.counts if report else ():
                numbers.setdefault(kind, []).append(number)
        return numbers

    def to_dict(self) -> dict[str, Any]:
        return {
            "instances": len(self),
            "feasible_share": self.feasible_share,
            "quantiles": {f"{q:g}": finite(x) for q, x in self.quantiles.items()},
            "ratios": [finite(x) for x in self.ratios.tolist()],
            "violations": self.violations,
            "errors": [{"instance": i, "error": repr(x)} for i, x in self.errors.items()],
        }

    def __repr__(self) -> str:
        median = f", median ratio {self.quantiles[0.5]:.6g}" if self.quantiles else ""
        return f"<Score: {self.feasible_share:.1%} of {len(self):,} feasible{median}>"

    def __str__(self) -> str:
        return as_text(self.tables())

    def tables(self) -> list[Table]:
        count, quantiles = len(self), self.quantiles
        feasible = (
            f"{round(self.feasible_share * count):,} of {count:,} ({self.feasible_share:.1%})"
        )
        facts = [("feasible", feasible)]
        if quantiles:
            facts.append(("worst ratio", f"on instances[{np.nanargmax(self.ratios)}]"))
        for kind, numbers in self.violations.items():
            facts.append((kind, f"on {len(numbers):,}, first on instances[{numbers[0]}]"))
        for number, error in list(self.errors.items())[:1]:
            facts.append(
                ("error", f"on {len(self.errors):,}, first on instances[{number}]: {error!r}")
            )
        tables = [facts_table("Score", facts)]
        if quantiles:
            headers = [{0: "best", 0.5: "median", 1: "worst"}.get(q, f"{q:.0%}") for q in quantiles]
            ratios = [[f"{x:.6g}" for x in quantiles.values()]]
            own = any(x and x.own_objective is not None for x in self.reports)
            title = f"{'Objective' if own else 'Energy'} over the optimum, where feasible"
            tables.append(Table(title, headers, ratios, left=0))
        return tables


def score(
    policy: Callable[[Instance], Any],
    instances: Iterable[Instance],
    *,
    slack: float = DEFAULT_SLACK,
    constraints: "Given" = None,
    objective: "Given" = None,
) -> Score:
    """Call ``policy(instance)`` on each instance, and `verify` what it returns.

    An instance on which the policy raises counts as not feasible. The run goes on, the error is
    kept in ``errors``, and one warning names the first. Your own ``constraints`` and ``objective``
    are read for each instance, which they find as ``m.instance``.
    """
    if not callable(policy):
        raise InputError(f"policy must be a function of an instance, not {policy!r:.60}")
    if not isinstance(instances, Iterable):
        raise InputError(f"instances must be a sequence of instances, not {instances!r:.60}")
    limits = Strictness.of(slack, DEFAULT_LISTED, None, None)
    said: set[str] = set()
    reports: list[Report | None] = []
    errors: dict[int, Exception] = {}
    for number, instance in enumerate(instances):
        if not isinstance(instance, Instance):
            raise InputError(f"instances[{number}] is not an Instance: {instance!r:.60}")
        report = None
        try:
            terms = terms_for(instance, constraints, objective)
        except InputError as error:  # the caller's fault, which must not count against the policy
            raise InputError(f"instances[{number}]: {error}") from error.__cause__
        try:
            answer = policy(instance)
            with notices_once(said):
                answer = as_policy(answer, instance)
            if isinstance(answer, StoredResult) and answer.terms is not None:
                answer = answer.schedule  # the policy's own terms are not those of the score
            report = report_for(instance, answer, limits, terms)
        except Exception as error:
            error.add_note(f"while scoring instances[{number}]")
            errors[number] = error
        reports.append(report)
    if not reports:
        raise InputError("there are no instances to score")
    if errors:
        first = min(errors)
        warnings.warn(
            f"the policy failed on {len(errors):,} of {len(reports):,} instances, first on "
            f"instances[{first}]: {errors[first]!r}",
            stacklevel=2,
        )
    return Score(tuple(reports), errors)
