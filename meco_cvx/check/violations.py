"""Violations, and a bounded record of those that count and those that were forgiven."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from meco_cvx.check.allowance import DEFAULT_SLACK, Allowance
from meco_cvx.check.shown_precision import AnyPrecision, StackedPrecision
from meco_cvx.problem import Bools, Floats, Instance, Ints
from meco_cvx.problem.digits import EXACT
from meco_cvx.problem.stack import Stack

DEFAULT_LISTED = 100

# The base problem's kinds of violation, with the unit of their amounts.
UNITS = {
    "infeasible_instance": "bits",
    "unknown_id": "bits",
    "negative_bits": "bits",
    "bits_in_no_time": "bits",
    "cpu_limit": "bits",
    "vm_limit": "bits",
    "too_many_bits": "bits",
    "unaccounted_bits": "bits",
    "backwards_slot": "s",
    "before_arrival": "s",
    "after_deadline": "s",
    "overlap": "s",
    "cpu_overlap": "s",
    "overloaded_interval": "s",
    "power_limit": "W",
}

Span = tuple[float, float]  # from a start to an end, in seconds
Description = tuple[Sequence[str], str, Span | None]  # a violation's ids, message and span
Allowed = Floats | float | Callable[[], Floats | float]


class Violation(NamedTuple):
    """One broken rule.

    Attributes:
        kind: which rule, such as "overlap". docs/verify.md lists them.
        ids: the mobiles concerned.
        amount: by how much it is broken, in ``unit``.
        message: all of this in a sentence.
        span: its start and end in seconds, or ``None`` if it has no place in time.
    """

    kind: str
    ids: tuple[str, ...]
    amount: float
    message: str
    unit: str
    span: Span | None


class Findings:
    """What the rules found in one schedule.

    Attributes:
        allowed: what may be forgiven.
        violations: at most ``max_listed`` of each kind.
        counts: by kind, how many violations there are in all.
        forgiven: by kind, how many misses the allowance let pass.
        notes: what the user should know about how the schedule was read.
    """

    def __init__(
        self,
        instance: Instance,
        slack: float = DEFAULT_SLACK,
        max_listed: int = DEFAULT_LISTED,
        precision: AnyPrecision = EXACT,
    ) -> None:
        self.instance = instance
        self.slack = slack
        self.max_listed = max_listed
        self.allowed = Allowance(instance, slack, precision)
        self.violations: list[Violation] = []
        self.counts: dict[str, int] = {}
        self.forgiven: dict[str, int] = {}
        self.notes: list[str] = []

    def check(
        self,
        kind: str,
        amount: Floats,
        allowed: Allowed,
        describe: Callable[[int], Description],
        noise: Floats | float = 0.0,
        unit: str = "",
        mobile: Ints | None = None,
    ) -> None:
        """Count each amount that is above what is allowed, and list the largest.

        Args:
            amount: by how much each slot, mobile or interval misses the rule.
            allowed: how much of that is forgiven. A function is called only if there is a miss,
                which mostly there is not.
            describe: is given the index of each violation that is listed.
            noise: an amount up to this comes from our own arithmetic, and is no miss at all.
            unit: of the amounts, for a kind that is not in `UNITS`.
            mobile: whose each amount is, unless there is one a mobile. Only a stack needs it.
        """
        is_miss = amount > noise
        if not np.count_nonzero(is_miss):
            return
        most = allowed() if callable(allowed) else allowed
        if mobile is None:
            mobile = np.arange(len(amount))
        is_broken = is_miss & (amount > most)
        self.tally_each(kind, mobile, broken=is_broken, forgiven=is_miss ^ is_broken)
        (broken,) = is_broken.nonzero()
        if not (len(broken) and self.max_listed):
            return
        largest_first = broken[(-amount[broken]).argsort(kind="stable")]
        for own, entries in self.listed(mobile, largest_first):
            for i in entries:
                own.record(kind, amount[i], describe(i), unit)

    def sums(self, mobile: Ints, counts: Ints | Bools) -> Iterator[tuple["Findings", int]]:
        """Add up counts that are each about a mobile. Yield each sum above 0, and whose it is."""
        total = int(np.count_nonzero(counts) if counts.dtype == bool else counts.sum())
        if total > 0:
            yield self, total

    def listed(self, mobile: Ints, entries: Ints) -> Iterator[tuple["Findings", list[int]]]:
        """The first `max_listed` of these indices into ``mobile``, and whose they are."""
        yield self, entries[: self.max_listed].tolist()

    def tally_each(self, kind: str, mobile: Ints, broken: Ints | Bools, forgiven: Bools) -> None:
        """`tally`, for counts that are each about a mobile."""
        for own, count in self.sums(mobile, broken):
            own.tally(kind, broken=count, forgiven=0)
        for own, count in self.sums(mobile, forgiven):
            own.tally(kind, broken=0, forgiven=count)

    def tally(self, kind: str, broken: int, forgiven: int) -> None:
        """Add to the counts, without listing anything."""
        if broken:
            self.counts[kind] = self.counts.get(kind, 0) + broken
        if forgiven:
            self.forgiven[kind] = self.forgiven.get(kind, 0) + forgiven

    def record(self, kind: str, amount: float, description: Description, unit: str = "") -> None:
        """List a violation that `tally` has counted."""
        ids, message, span = description
        if span is not None:
            start, end = span
            span = (float(start), float(end))
        violation = Violation(kind, tuple(ids), float(amount), message, unit or UNITS[kind], span)
        self.violations.append(violation)


class StackedFindings(Findings):
    """Hands what the rules find in a stack to the findings of its members.

    Those must agree in their slack, in `max_listed`, and in the `kind_of_precision`.
    """

    def __init__(self, stack: Stack, members: Sequence[Findings]) -> None:
        precision = StackedPrecision([own.allowed.precision for own in members], stack.member)
        super().__init__(stack, members[0].slack, members[0].max_listed, precision)
        self._members = members
        self._member = stack.member

    def sums(self, mobile: Ints, counts: Ints | Bools) -> Iterator[tuple[Findings, int]]:
        totals = np.bincount(self._member[mobile], counts).astype(np.int64)
        numbers = np.flatnonzero(totals > 0)
        for number, total in zip(numbers.tolist(), totals[numbers].tolist(), strict=True):
            yield self._members[number], total

    def listed(self, mobile: Ints, entries: Ints) -> Iterator[tuple[Findings, list[int]]]:
        if not self.max_listed:
            return
        member = self._member[mobile[entries]]
        by_member = entries[np.argsort(member, kind="stable")].tolist()
        start = 0
        for number, count in enumerate(np.bincount(member).tolist()):
            if count:
                yield self._members[number], by_member[start : start + min(count, self.max_listed)]
            start += count
