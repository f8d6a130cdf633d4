"""Verify many schedules: those under the paper's rules wait, to be solved and judged together."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Generic, TypeVar

from meco_cvx.basics.errors import MecoError, outcome_of
from meco_cvx.check.lagrangian import minimum_of_each
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.verdict import verdicts
from meco_cvx.features.catalogue import problem_of
from meco_cvx.problem import Instance
from meco_cvx.problem.policies import Policy
from meco_cvx.problem.stack import MOBILES_AT_ONCE, Stack, alike, in_batches, kind_of
from meco_cvx.verifying.pipeline import Verification
from meco_cvx.verifying.policy import rules_of
from meco_cvx.verifying.reference import exact_references

Outcome = TypeVar("Outcome")

# What is done already counts as so many mobiles, so that a batch is never long in the making.
_WEIGHT_OF_DONE = MOBILES_AT_ONCE // 64


@dataclass(frozen=True, slots=True)
class Waiting(Generic[Outcome]):
    """A verification that has been begun, and what is to be done with it in its turn."""

    verification: Verification
    finish: Callable[[Verification], Outcome]


def reports_on(
    pairs: Iterable[tuple[Instance, Policy]], strictness: Strictness, prove: bool = False
) -> Iterator[Report | MecoError]:
    """For each instance and policy, what `verify` returns or raises."""

    def finish(verification: Verification) -> Report | MecoError:
        return outcome_of(verification.report)

    def begun(
        instance: Instance, policy: Policy
    ) -> Report | MecoError | Waiting[Report | MecoError]:
        problem = problem_of(instance, rules_of(policy))
        return begin(Verification(problem, policy, strictness, prove), finish)

    return in_turn(outcome_of(begun, *pair) for pair in pairs)


def begin(
    verification: Verification, finish: Callable[[Verification], Outcome]
) -> Outcome | Waiting[Outcome]:
    """Finish at once, unless that can wait for `in_turn`. The caller's arrays may then change.

    ``finish`` asks for the report, and makes an outcome of that or of its error.
    """
    with suppress(Exception):  # whatever is wrong with a schedule, its report raises that again
        if verification.takes_exact_optimum and verification.case.make_stackable():
            return Waiting(verification, finish)
    return finish(verification)


def in_turn(begun: Iterable[Outcome | Waiting[Outcome]]) -> Iterator[Outcome]:
    """The outcomes, in order. It reads one batch ahead. All must have the same strictness."""
    for batch in in_batches(begun, _size):
        _work_ahead([item.verification for item in batch if isinstance(item, Waiting)])
        for item in batch:
            yield item.finish(item.verification) if isinstance(item, Waiting) else item


def _size(item: object) -> int:
    return item.verification.case.size if isinstance(item, Waiting) else _WEIGHT_OF_DONE


def _work_ahead(waiting: Sequence[Verification]) -> None:
    """Whatever fails here is left undone, so that each report raises its own error."""
    references = exact_references([one.case.instance for one in waiting])
    if not references:
        return
    for place, reference in references.items():
        waiting[place].reference = reference
    solved = [waiting[place] for place in references]
    _find_bounds(solved)
    with suppress(MecoError):
        reports = verdicts([one.case for one in solved], solved[0].strictness)
        for one, report in zip(solved, reports, strict=True):
            one.verdict = report


def _find_bounds(verifications: Sequence[Verification]) -> None:
    """What the results' own prices prove."""
    priced = [(one, one.audit.prices) for one in verifications if one.audit.prices is not None]
    for members in alike(priced, lambda pair: kind_of(pair[0].case.instance)):
        stack = Stack([one.case.instance for one, _ in members])
        minima = minimum_of_each(stack, [prices for _, prices in members])
        for (one, _), minimum in zip(members, minima, strict=True):
            one.audit.minimum = minimum.value
