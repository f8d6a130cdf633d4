"""From the judge's findings to a report, in which forgiving gives nothing away."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED, is_sliver, stated_slack
from meco_cvx.check.judge import Judged
from meco_cvx.check.report import Report
from meco_cvx.check.shown_precision import ShownPrecision, precision_of
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.violations import Findings
from meco_cvx.problem import Instance, Schedule
from meco_cvx.problem.digits import EXACT, Precision
from meco_cvx.problem.usage import ENERGIES

# The slacks that a note may advise. A schedule that passes with one fails only on tiny misses.
_ADVISED_SLACKS = (1e-5, 1e-4, 1e-3, 1e-2)

_UNMENDED = (
    "the misses are within the slack, but no legal schedule could be made that near, so they count"
)
_COSTLY = (
    "the misses are within the slack, but mending them changes a mobile's energy by more than "
    f"{MOST_ASSUMED:.0%}, so they count"
)
_NO_TIMES = "the stated time precision is not used, as the schedule holds no times"


class Rules(Protocol):
    """The base problem's rules, an extension's, or the base's with a user's constraints."""

    def judge(self, found: Findings, given: Any, /) -> Judged:
        """Record the schedule's violations in ``found``, and work out what it spends."""

    def mend(self, instance: Instance, judged: Judged, /) -> Schedule:
        """The nearest schedule that has none of the forgiven misses."""


def verdict(
    rules: Rules,
    instance: Instance,
    given: Any,
    strictness: Strictness,
    also: Callable[[Findings, Judged], Any] = lambda *_: None,
) -> Report:
    """The report on legality and energy. ``also`` adds findings that no mending can remove."""
    case = _Case(rules, instance, given, also, precision_of(given))
    report = case.report(strictness)
    if strictness.time_precision is not None and not case.has_times:
        report = report.with_note(_NO_TIMES)
    if not report.feasible and "infeasible_instance" not in report.counts:
        advice = _precision_advice(case, strictness) or _slack_advice(case, strictness)
        if advice:
            report = report.with_note(advice)
    return report


class _BrokenRuleError(Exception):
    pass


class _FailFastFindings(Findings):
    """Findings that end at the first violation, for when only a yes or no is wanted."""

    def tally(self, kind: str, broken: int, forgiven: int) -> None:
        if broken:
            raise _BrokenRuleError
        super().tally(kind, broken, forgiven)


@dataclass(frozen=True)
class _Case:
    """One schedule under one set of rules, with the rounding that its digits show."""

    rules: Rules
    instance: Instance
    given: Any
    also: Callable[[Findings, Judged], Any]
    shown: Precision | ShownPrecision

    @property
    def has_times(self) -> bool:
        return self.shown.instant.present or self.shown.length.present

    def report(self, strictness: Strictness, findings_type: type[Findings] = Findings) -> Report:
        """Forgive, and mend. Where that gives too much away, judge again with less forgiven."""
        slack = strictness.slack
        precision = strictness.applied_to(self.shown)

        def forgiving(slack: float, precision: Precision | ShownPrecision) -> Findings:
            return findings_type(self.instance, slack, strictness.max_listed, precision)

        report = self._mended(forgiving(slack, precision))
        if report is not None and _mending_moved_energy(report):
            # Forgive no rounding that was only inferred.
            report = self._mended(forgiving(slack, precision.stated))
        if report is not None and _mending_moved_energy(report, except_with_slivers=True):
            # Nor the default slack.
            report = self._mended(forgiving(stated_slack(slack), precision.stated))
            if report is not None and not report.feasible:
                report = report.with_note(_COSTLY)
        if report is None:
            # The misses cannot be mended, so forgive nothing.
            report, _ = self._as_written(forgiving(0.0, EXACT))
            report = report.with_note(_UNMENDED)
        if report.slack != slack:
            report = report.amended(slack=slack)
        return report

    def passes(self, strictness: Strictness) -> bool:
        try:
            return self.report(strictness, _FailFastFindings).feasible
        except _BrokenRuleError:
            return False

    def _as_written(self, found: Findings) -> tuple[Report, Judged]:
        judged = self.rules.judge(found, self.given)
        self.also(found, judged)
        return Report.of(found, judged), judged

    def _mended(self, found: Findings) -> Report | None:
        """The report with its legal schedule, or ``None`` if forgiven misses cannot be mended."""
        report, judged = self._as_written(found)
        if not report.feasible or not report.forgiven:
            return report
        with np.errstate(all="ignore"):
            mended = self.rules.mend(self.instance, judged)
        strict = Findings(self.instance, slack=0.0, max_listed=1)
        usage = self.rules.judge(strict, mended).usage
        if strict.counts:
            return None
        return report.amended(legal_schedule=mended, legal_usage=usage)


def _mending_moved_energy(report: Report, except_with_slivers: bool = False) -> bool:
    """Whether some mobile's energy changed by more than what is only assumed may excuse.

    A solver leaves slivers at any rate, so mending a mobile that has some may cost anything.
    """
    if report.legal_usage is report.usage:
        return False
    written = report.usage[ENERGIES].sum(axis=0)
    legal = report.legal_usage[ENERGIES].sum(axis=0)
    is_excused = np.minimum(written, legal) * (1 + MOST_ASSUMED) >= np.maximum(written, legal)
    if except_with_slivers:
        slots = report.schedule
        is_excused[slots.mobile[is_sliver(slots)]] = True
    return not is_excused.all()


def _precision_advice(case: _Case, strictness: Strictness) -> str | None:
    """The precision to state, if the schedule would pass with the one that its digits show."""
    if not strictness.slack:
        return None
    for steps in _precisions_to_try(case.shown, strictness):
        if case.passes(strictness._replace(**steps)):
            flags = " ".join(f"--{name.replace('_', '-')} {step:g}" for name, step in steps.items())
            keywords = ", ".join(f"{name}=" for name in steps)
            return (
                "rounding could explain these misses, but they are too large to forgive on a "
                f"guess. If the numbers were rounded, say so with {flags} (in Python, {keywords}), "
                "or save them with more digits"
            )
    return None


def _precisions_to_try(
    shown: Precision | ShownPrecision, strictness: Strictness
) -> list[dict[str, Any]]:
    """Keywords that state what the digits show: for times alone, for bits alone, and for both."""
    steps = {}
    times_are_exact = shown.instant.exact and shown.length.exact
    if strictness.time_precision is None and not times_are_exact:
        steps["time_precision"] = max(shown.instant.widest_step, shown.length.widest_step)
    if strictness.bit_precision is None and not shown.bits.exact:
        steps["bit_precision"] = shown.bits.widest_step
    choices = [{name: step} for name, step in steps.items()]
    if len(steps) > 1:
        choices.append(steps)
    return choices


def _slack_advice(case: _Case, strictness: Strictness) -> str | None:
    """The least of the advised slacks with which the schedule would pass."""

    def passes(slack: float) -> bool:
        return case.passes(strictness._replace(slack=slack))

    wider = [slack for slack in _ADVISED_SLACKS if slack > strictness.slack]
    if not wider:
        return None
    *narrower, widest = wider
    if not passes(widest):
        return None
    enough = next(filter(passes, narrower), widest)
    return (
        "every miss is tiny beside its mobile's task or window, and may be rounding: --slack "
        f"{enough:g} (in Python, slack=) forgives them all; or save the schedule with more digits"
    )
