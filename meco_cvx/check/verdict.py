"""From the judge's findings to a report, in which forgiving gives nothing away."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from meco_cvx.check.judge import Judged
from meco_cvx.check.report import Report
from meco_cvx.check.shown_precision import precision_of
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Instance, Schedule

# A schedule that passes with one of these slacks fails on tiny misses.
TINY = 1e-5, 1e-4, 1e-3, 1e-2

_UNMENDED = (
    "the misses are within the slack, but no legal schedule could be made that near, so they count"
)


class Rules(Protocol):
    """The base problem's rules, an extension's, or the base's with a user's constraints."""

    def judge(self, found: Findings, given: Any, /) -> Judged: ...

    def mend(self, instance: Instance, judged: Judged, /) -> Schedule: ...


class _BrokenRuleError(Exception):
    pass


class _Trial(Findings):
    """Findings that end at the first violation, for when only a yes or no is wanted."""

    def tally(self, kind: str, broken: int, forgiven: int) -> None:
        if broken:
            raise _BrokenRuleError
        super().tally(kind, broken, forgiven)


def verdict(
    rules: Rules,
    instance: Instance,
    given: Any,
    slack: float,
    max_listed: int,
    also: Callable[[Findings, Judged], Any] = lambda *_: None,
) -> Report:
    """The report on legality and energy. ``also`` adds findings that no mending can remove."""
    precision = precision_of(given)

    def report_on(found: Findings) -> tuple[Report, Judged]:
        judged = rules.judge(found, given)
        also(found, judged)
        return Report.of(found, judged), judged

    def mended(report: Report, judged: Judged) -> Report | None:
        if not report.feasible or not report.forgiven:
            return report
        with np.errstate(all="ignore"):
            slots = rules.mend(instance, judged)
        usage = rules.judge(strict := Findings(instance, 0.0, 1), slots).usage
        return None if strict.counts else report.amended(legal_schedule=slots, legal_usage=usage)

    def passes(slack: float) -> bool:
        try:
            return mended(*report_on(_Trial(instance, slack, 1, precision))) is not None
        except _BrokenRuleError:
            return False

    report = mended(*report_on(Findings(instance, slack, max_listed, precision)))
    if report is None:
        report = report_on(Findings(instance, 0.0, max_listed))[0].amended(slack=slack)
        return report.amended(notes=(*report.notes, _UNMENDED))
    wider = [x for x in TINY if x > slack and "infeasible_instance" not in report.counts]
    if report.feasible or not wider or not passes(wider[-1]):
        return report
    enough = next((x for x in wider[:-1] if passes(x)), wider[-1])
    note = (
        f"every miss is tiny, and may be rounding: --slack {enough:g} (in Python, slack=) forgives "
        "them all; or save the schedule with more digits"
    )
    return report.amended(notes=(*report.notes, note))
