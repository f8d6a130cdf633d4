"""`score`: judge a policy on many instances, all under the rules of one stated problem."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from meco_cvx.basics.errors import MecoError, notices_once
from meco_cvx.check.allowance import DEFAULT_SLACK
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.violations import DEFAULT_LISTED
from meco_cvx.features.catalogue import kinds_named, missing_keys, problem_of, terms_of
from meco_cvx.features.shared_cpu.rules import ASSUMED
from meco_cvx.problem import InfeasibleError, InputError, Instance, Schedule, log
from meco_cvx.problem.policies import Policy, StatedRules, StoredResult, as_rules, under_rules
from meco_cvx.verifying.many import Waiting, begin, in_turn
from meco_cvx.verifying.pipeline import Verification
from meco_cvx.verifying.policy import as_policy
from meco_cvx.verifying.scorecard import Score, why_unsolvable

if TYPE_CHECKING:
    from meco_cvx.features.terms.expressions import Terms
    from meco_cvx.features.terms.reading import Given

Rules = Mapping[str, Any]
RulesForEach = StatedRules | Callable[[Instance], StatedRules] | None

_NO_SLOTS = Schedule([], [], [], [])


def score(
    policy: Callable[[Instance], Any],
    instances: Iterable[Instance],
    *,
    slack: float = DEFAULT_SLACK,
    constraints: "Given" = None,
    objective: "Given" = None,
    extension: RulesForEach = None,
    time_precision: float | None = None,
    bit_precision: float | None = None,
) -> Score:
    """Call ``policy(instance)`` on each instance, and `verify` what it returns.

    Every schedule is held to the same problem, whatever a result says that it solved: the base
    problem, or the one that the arguments state.

    The policy is called in order, and its answers are judged some hundreds at a time. They are
    copied, so it may use the same arrays again.

    An instance on which the policy raises counts as not feasible. The run goes on, the error is
    kept in ``errors``, and one warning names the first. An instance for which no schedule exists
    is counted apart, in ``unsolvable``.

    Args:
        policy: a function that returns anything that `verify` takes, such as a solution, a schedule
            or a list of (id, start, end, bits).
        instances: at least one.
        slack: the share by which a rule may be missed, as `verify` takes it.
        constraints, objective: your own. They are read for each instance, which they find as
            ``m.instance``.
        extension: as `verify` takes it, or a function that gives it for an instance.
        time_precision, bit_precision: the seconds and the bits to which the schedules are rounded,
            as `verify` takes them.

    Returns:
        A `Score`, with each instance's report and the ratios to the optimum.

    Raises:
        InputError: a bad argument, or a stated problem that does not fit one of the instances.

    Warns:
        UserWarning: the policy raised, or gave no schedule, on some instances.

    Example:
        >>> import meco_cvx as meco
        >>> instances = [meco.random_instance(seed, mobiles=8) for seed in range(5)]
        >>> result = meco.score(lambda x: meco.solve(x, "equal-time"), instances)
        >>> result.feasible_share, round(result.quantiles[0.5], 2)
        (1.0, 3.15)
    """
    if not callable(policy):
        raise InputError(f"policy must be a function of an instance, not {policy!r:.60}")
    if not isinstance(instances, Iterable):
        raise InputError(f"instances must be a sequence of instances, not {instances!r:.60}")
    strictness = Strictness.of(slack, DEFAULT_LISTED, time_precision, bit_precision)
    scorer = _Scorer(policy, strictness, constraints, objective, extension)
    outcomes = list(in_turn(scorer.begin_each(instances)))
    if not outcomes:
        raise InputError("there are no instances to score")

    reports = tuple(outcome.report for outcome in outcomes)
    errors = {}
    unsolvable = {}
    for number, outcome in enumerate(outcomes):
        if outcome.error is not None:
            outcome.error.add_note(f"while scoring instances[{number}]")
            errors[number] = outcome.error
        if outcome.unsolvable:
            unsolvable[number] = outcome.unsolvable
    if errors:
        _warn_of_errors(errors, len(outcomes))
    notes = (*scorer.notes, *_notes_on_assumptions(reports), *_notes_on_unknown_optima(reports))
    return Score(reports, errors, unsolvable, scorer.problem, notes)


class _Outcome(NamedTuple):
    """What came of one instance. ``unsolvable`` is why no schedule exists, if none does."""

    report: Report | None = None
    error: Exception | None = None
    unsolvable: str | None = None


@dataclass
class _Scorer:
    """The arguments of `score`, and what it has learned on the instances so far."""

    policy: Callable[[Instance], Any]
    strictness: Strictness
    constraints: "Given"
    objective: "Given"
    extension: RulesForEach
    extension_name: str | None = None
    notes: list[str] = field(default_factory=list)
    notices_given: set[str] = field(default_factory=set)  # so that none is repeated

    @property
    def problem(self) -> str:
        """The problem that the schedules are held to, in words."""
        given = {"constraints": self.constraints, "objective": self.objective}
        own = " and ".join(name for name, terms in given.items() if terms is not None)
        rules = (
            f"the {self.extension_name} extension" if self.extension_name else "the base problem"
        )
        return f"{rules}, with your {own}" if own else rules

    def begin_each(self, instances: Iterable[Instance]) -> Iterator[_Outcome | Waiting[_Outcome]]:
        for number, instance in enumerate(instances):
            if not isinstance(instance, Instance):
                raise InputError(f"instances[{number}] is not an Instance: {instance!r:.60}")
            try:
                yield self._begin(instance)
            except InputError as error:  # the caller's fault, and not the policy's
                raise InputError(f"instances[{number}]: {error}") from error.__cause__

    def _begin(self, instance: Instance) -> _Outcome | Waiting[_Outcome]:
        """Call the policy. An `InputError` is a fault of the stated problem."""
        terms = terms_of(instance, self.constraints, self.objective)
        rules = self._stated_rules(instance)
        try:
            answer = self.policy(instance)
            with notices_once(self.notices_given):
                answer = as_policy(answer, instance)
        except Exception as error:
            return self._outcome_of_error(instance, terms, rules, error)
        if rules:
            rules = self._with_data_from(answer, rules)
        try:
            problem = problem_of(instance, rules, terms)
        except InfeasibleError as error:  # such as margins that leave no window
            return _Outcome(unsolvable=str(error))

        def finish(verification: Verification) -> _Outcome:
            try:
                report = verification.report()
            except Exception as error:
                return self._outcome_of_error(instance, terms, rules, error)
            return _Outcome(report, unsolvable=why_unsolvable(report))

        try:
            verification = Verification(problem, self._restated(answer, rules), self.strictness)
        except Exception as error:
            return self._outcome_of_error(instance, terms, rules, error)
        return begin(verification, finish)

    def _stated_rules(self, instance: Instance) -> Rules | None:
        if self.extension is None:
            return None
        stated = self.extension(instance) if callable(self.extension) else self.extension
        rules = as_rules(stated)
        name = "+".join(kind.name for kind in kinds_named(rules.get("name")))
        if self.extension_name not in (None, name):
            raise InputError(
                f"a score has one extension, but got {self.extension_name} and then {name}"
            )
        self.extension_name = name
        return rules

    def _with_data_from(self, answer: Policy, rules: Rules) -> Rules:
        """Rules that are only named take their data from a result of that extension."""
        own = answer.extension if isinstance(answer, StoredResult) else None
        if own is None or own.get("name") != self.extension_name or not _is_only_named(rules):
            return rules
        evidence = [key for kind in kinds_named(self.extension_name) for key in kind.evidence]
        completed = {key: value for key, value in own.items() if key not in evidence}
        taken = ", ".join(key for key in completed if key != "name")
        if taken:
            self._note(
                f"the policy's own results gave the rules their {taken}; to hold every policy to "
                "the same, state them in extension="
            )
        return completed

    def _restated(self, answer: Policy, rules: Rules | None) -> Policy:
        """The answer under the score's rules, without what it claims about another problem."""
        if isinstance(answer, StoredResult):
            solved = answer.extension.get("name") if answer.extension else None
            if solved and solved != self.extension_name:
                self._note(
                    f"the policy's results are of the {solved} extension, but were scored on "
                    f"{self.problem}; extension={solved!r} scores them on their own"
                )
            has_features = solved or answer.terms is not None
            if rules or has_features:
                answer = answer.schedule
        return answer if rules is None else under_rules(answer, rules)

    def _outcome_of_error(
        self, instance: Instance, terms: "Terms | None", rules: Rules | None, error: Exception
    ) -> _Outcome:
        """The error counts against the policy, unless no schedule exists."""
        if rules is not None and _is_only_named(rules) and missing_keys(rules):
            rules = None  # only a result could have given their data
        try:
            problem = problem_of(instance, rules, terms)
        except InfeasibleError as fault:
            return _Outcome(unsolvable=str(fault))
        try:  # the report on any schedule, even an empty one, says whether one exists
            reason = why_unsolvable(Verification(problem, _NO_SLOTS, self.strictness).report())
        except MecoError:
            return _Outcome(error=error)  # it is not known that none exists
        return _Outcome(unsolvable=reason) if reason else _Outcome(error=error)

    def _note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)
            log.warning(note)


def _is_only_named(rules: Rules) -> bool:
    """Whether the rules hold an extension's name and none of its data."""
    return len(rules) == 1


def _notes_on_assumptions(reports: tuple[Report | None, ...]) -> list[str]:
    """One note if some schedules were credited with a use of their CPUs that they do not state."""
    count = sum(any(ASSUMED in note for note in report.notes) for report in reports if report)
    return [f"{count:,} of the schedules lack local rows, so {ASSUMED}"] if count else []


def _notes_on_unknown_optima(reports: tuple[Report | None, ...]) -> list[str]:
    """One note if some ratios are not to the optimum itself, and otherwise none."""
    unknown = [
        number
        for number, report in enumerate(reports)
        if report and report.feasible and report.best is None
    ]
    if not unknown:
        return []
    return [
        f"the optimum is not known on {len(unknown):,}, first on instances[{unknown[0]}]; a ratio "
        "there is to a lower bound, and so may be too high"
    ]


def _warn_of_errors(errors: Mapping[int, Exception], count: int) -> None:
    first = min(errors)
    warnings.warn(
        f"the policy failed on {len(errors):,} of {count:,} instances, first on "
        f"instances[{first}]: {errors[first]!r}",
        stacklevel=3,
    )
