"""Judge and mend many schedules, side by side in a `Stack` wherever they are alike.

The rules are the same code either way, and each case gets what it would get alone, to the last bit.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from meco_cvx.check.bit_rules import copy_of
from meco_cvx.check.forms import form_of, joined, rows_of
from meco_cvx.check.judge import Judged, judge
from meco_cvx.check.mending import mend
from meco_cvx.check.shown_precision import ShownPrecision, kind_of_precision
from meco_cvx.check.violations import Findings, StackedFindings
from meco_cvx.problem import Instance, Schedule
from meco_cvx.problem.digits import Precision
from meco_cvx.problem.policies import EpochArrays
from meco_cvx.problem.stack import Stack, alike, kind_of

# Beyond this many rows or mobiles, a case gains nothing from company.
_MOST_STACKED = 2000


class Rules(Protocol):
    """The base problem's rules, an extension's, or the base's with a user's constraints."""

    def judge(self, found: Findings, given: Any, /) -> Judged:
        """Record the schedule's violations in ``found``, and work out what it spends."""

    def mend(self, instance: Instance, judged: Judged, /) -> Schedule:
        """The nearest schedule that has none of the forgiven misses."""


@dataclass(eq=False, slots=True)
class Case:
    """One schedule under one set of rules, with the rounding that its digits show.

    Attributes:
        also: adds findings that no mending can remove.
        kind: cases of equal kind are judged together; those with ``None`` alone.
        size: if it has a kind, the number of its mobiles or of its rows, whichever is more.
    """

    rules: Rules
    instance: Instance
    given: Any
    shown: Precision | ShownPrecision
    also: Callable[[Findings, Judged], Any]
    kind: Hashable = None
    size: int = 0

    def make_stackable(self) -> bool:
        """Copy the schedule into rows that can join others, and return whether that could be done.

        It is for the paper's rules alone.

        Raises:
            InputError: the schedule is malformed.
        """
        if isinstance(self.given, EpochArrays):
            return False
        found = Findings(self.instance)
        rows = rows_of(found, self.given)
        slots = rows if isinstance(rows, Schedule) else rows.rows
        self.size = max(len(slots), len(self.instance))
        if found.counts or self.size > _MOST_STACKED or slots.subchannel is not None:
            return False
        if rows is self.given:
            rows = copy_of(slots)
            rows.precision = slots.precision
        self.given = rows
        self.kind = kind_of(self.instance), form_of(rows)
        return True


def judge_each(
    cases: Sequence[Case], findings: Sequence[Findings], forms: Sequence[Any]
) -> list[Judged]:
    """Judge a schedule for each case. The findings must agree in slack and in `max_listed`."""
    if len(cases) == 1:
        return [cases[0].rules.judge(findings[0], forms[0])]

    def key(n: int) -> Hashable:
        kind = cases[n].kind
        return n if kind is None else (kind, kind_of_precision(findings[n].allowed.precision))

    judged: dict[int, Judged] = {}
    for numbers in alike(range(len(cases)), key):
        if len(numbers) == 1:
            (n,) = numbers
            judged[n] = cases[n].rules.judge(findings[n], forms[n])
        else:
            own = _judge_together([findings[n] for n in numbers], [forms[n] for n in numbers])
            judged.update(zip(numbers, own, strict=True))
    return [judged[n] for n in range(len(cases))]


def _judge_together(findings: Sequence[Findings], forms: Sequence[Any]) -> list[Judged]:
    stack = Stack([found.instance for found in findings])
    whole = judge(StackedFindings(stack, findings), joined(stack, forms))
    slots = forms if whole.timed else stack.split(whole.slots)
    parts = zip(slots, stack.split_columns(whole.usage), stack.split(whole.charged), strict=True)
    return [Judged(*part, whole.timed) for part in parts]


@np.errstate(all="ignore")
def mend_each(cases: Sequence[Case], judged: Sequence[Judged]) -> list[Schedule]:
    """The nearest legal schedule for each case."""
    mended: dict[int, Schedule] = {}
    for numbers in alike(range(len(cases)), lambda n: cases[n].kind or n):
        first = numbers[0]
        if len(numbers) == 1:
            mended[first] = cases[first].rules.mend(cases[first].instance, judged[first])
        else:
            stack = Stack([cases[n].instance for n in numbers])
            slots = stack.join([judged[n].charged for n in numbers])
            own = stack.split(mend(stack, slots, judged[first].timed))
            mended.update(zip(numbers, own, strict=True))
    return [mended[n] for n in range(len(cases))]
