"""From the judge's findings to a report, in which forgiving gives nothing away."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from meco_cvx.check.allowance import MOST_ASSUMED, is_sliver, stated_slack
from meco_cvx.check.cases import Case, judge_each, mend_each
from meco_cvx.check.judge import Judged
from meco_cvx.check.report import Report
from meco_cvx.check.shown_precision import AnyPrecision, ShownPrecision
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.violations import Findings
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


def verdicts(cases: Sequence[Case], strictness: Strictness) -> list[Report]:
    """Each case's report on legality and energy. All take each step together."""
    if strictness.time_precision is not None or strictness.bit_precision is not None:
        ShownPrecision.work_out([case.shown for case in cases])
    trials = [_Trial(case, strictness) for case in cases]
    _settle(trials, strictness.slack)
    for trial in trials:
        if strictness.time_precision is not None and not _has_times(trial.case):
            trial.note(_NO_TIMES)
    failed = [trial for trial in trials if trial.is_schedule_at_fault]
    if failed:
        _advise_slack(_advise_precision(failed, strictness), strictness)
    return [trial.report for trial in trials]


def _has_times(case: Case) -> bool:
    return case.shown.instant.present or case.shown.length.present


class _BrokenRuleError(Exception):
    pass


class _FailFastFindings(Findings):
    """Findings that end at the first violation, for when only a yes or no is wanted."""

    def tally(self, kind: str, broken: int, forgiven: int) -> None:
        if broken:
            raise _BrokenRuleError
        super().tally(kind, broken, forgiven)


class _Trial:
    """A case under some settings, and the outcome of its latest judging.

    Attributes:
        is_mendable: false if its forgiven misses could not be mended.
    """

    report: Report
    judged: Judged

    def __init__(
        self, case: Case, strictness: Strictness, findings_type: type[Findings] = Findings
    ) -> None:
        self.case = case
        self.precision = strictness.applied_to(case.shown)
        self.is_mendable = True
        self._max_listed = strictness.max_listed
        self._findings_type = findings_type

    @property
    def is_schedule_at_fault(self) -> bool:
        return not self.report.feasible and "infeasible_instance" not in self.report.counts

    def findings(self, slack: float, precision: AnyPrecision) -> Findings:
        return self._findings_type(self.case.instance, slack, self._max_listed, precision)

    def note(self, note: str) -> None:
        self.report = self.report.with_note(note)

    def is_costly_to_mend(self, except_with_slivers: bool = False) -> bool:
        return self.is_mendable and _mending_moved_energy(self.report, except_with_slivers)


def _settle(trials: Sequence[_Trial], slack: float) -> None:
    """Forgive, and mend. Where that gives too much away, judge again with less forgiven."""
    _judge(trials, slack, lambda trial: trial.precision)
    forgiven = _mend(trials)
    if not forgiven:
        return

    # Forgive no rounding that was only inferred.
    costly = [trial for trial in forgiven if trial.is_costly_to_mend()]
    _judge(costly, slack, lambda trial: trial.precision.stated)
    _mend(costly)

    # Nor the default slack.
    costly = [trial for trial in costly if trial.is_costly_to_mend(except_with_slivers=True)]
    _judge(costly, stated_slack(slack), lambda trial: trial.precision.stated)
    _mend(costly)
    for trial in costly:
        if not trial.report.feasible:
            trial.note(_COSTLY)

    # Where the misses cannot be mended, forgive nothing.
    unmendable = [trial for trial in forgiven if not trial.is_mendable]
    _judge(unmendable, 0.0, lambda _: EXACT)
    for trial in unmendable:
        trial.note(_UNMENDED)
    for trial in (*costly, *unmendable):
        trial.report = trial.report.amended(slack=slack)


def _judge(
    trials: Sequence[_Trial], slack: float, precision_of: Callable[[_Trial], AnyPrecision]
) -> None:
    """Give each trial the report on its schedule as written."""
    if not trials:
        return
    cases = [trial.case for trial in trials]
    findings = [trial.findings(slack, precision_of(trial)) for trial in trials]
    all_judged = judge_each(cases, findings, [case.given for case in cases])
    for trial, found, judged in zip(trials, findings, all_judged, strict=True):
        trial.case.also(found, judged)
        trial.judged = judged
        trial.report = Report.of(found, judged)


def _mend(trials: Sequence[_Trial]) -> list[_Trial]:
    """Add a legal schedule to the reports that pass on forgiven misses. Return those trials."""
    forgiven = [trial for trial in trials if trial.report.forgiven and trial.report.feasible]
    if not forgiven:
        return []
    cases = [trial.case for trial in forgiven]
    mended = mend_each(cases, [trial.judged for trial in forgiven])
    strict = [Findings(case.instance, slack=0.0, max_listed=0) for case in cases]
    all_judged = judge_each(cases, strict, mended)
    for trial, slots, found, judged in zip(forgiven, mended, strict, all_judged, strict=True):
        trial.is_mendable = not found.counts
        if trial.is_mendable:
            trial.report = trial.report.amended(legal_schedule=slots, legal_usage=judged.usage)
    return forgiven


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


def _passing(attempts: dict[_Trial, Strictness], slack: float) -> set[_Trial]:
    """The trials whose cases would pass with these other settings, which all have this slack."""
    if not attempts:
        return set()
    findings_type = _FailFastFindings if len(attempts) == 1 else Findings
    retrials = {
        trial: _Trial(trial.case, strictness, findings_type)
        for trial, strictness in attempts.items()
    }
    try:
        _settle(list(retrials.values()), slack)
    except _BrokenRuleError:
        return set()
    return {trial for trial, retrial in retrials.items() if retrial.report.feasible}


def _advise_precision(failed: list[_Trial], strictness: Strictness) -> list[_Trial]:
    """Name the precision that its digits show, if a schedule would pass with it stated.

    Returns the trials that get no such advice.
    """
    if not strictness.slack:
        return failed
    ShownPrecision.work_out([trial.case.shown for trial in failed])
    unlisted = strictness._replace(max_listed=0)
    untried = {trial: _precisions_to_try(trial.case.shown, strictness) for trial in failed}
    while next_steps := {trial: left.pop(0) for trial, left in untried.items() if left}:
        attempts = {trial: unlisted._replace(**steps) for trial, steps in next_steps.items()}
        for trial in _passing(attempts, strictness.slack):
            trial.note(_precision_advice(next_steps[trial]))
            del untried[trial]
    return list(untried)


def _precision_advice(steps: dict[str, float]) -> str:
    flags = " ".join(f"--{name.replace('_', '-')} {step:g}" for name, step in steps.items())
    keywords = ", ".join(f"{name}=" for name in steps)
    return (
        "rounding could explain these misses, but they are too large to forgive on a "
        f"guess. If the numbers were rounded, say so with {flags} (in Python, {keywords}), "
        "or save them with more digits"
    )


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


def _advise_slack(failed: list[_Trial], strictness: Strictness) -> None:
    """Name the least of the advised slacks with which each schedule would pass."""

    def passing(trials: Iterable[_Trial], slack: float) -> set[_Trial]:
        settings = strictness._replace(slack=slack, max_listed=0)
        return _passing(dict.fromkeys(trials, settings), slack)

    wider = [slack for slack in _ADVISED_SLACKS if slack > strictness.slack]
    if not wider:
        return
    widest = wider[-1]
    curable = passing(failed, widest)
    if not curable:
        return
    for slack in wider:
        cured = curable if slack == widest else passing(curable, slack)
        for trial in cured:
            trial.note(
                "every miss is tiny beside its mobile's task or window, and may be rounding: "
                f"--slack {slack:g} (in Python, slack=) forgives them all; or save the schedule "
                "with more digits"
            )
        curable = curable - cured
