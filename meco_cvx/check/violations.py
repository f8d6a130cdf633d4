"""Violations, and a bounded record of those that count and those that were forgiven."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from meco_cvx.check.allowance import DEFAULT_SLACK, Allowance
from meco_cvx.check.shown_precision import ShownPrecision
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.digits import EXACT, Precision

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
    """

    def __init__(
        self,
        instance: Instance,
        slack: float = DEFAULT_SLACK,
        max_listed: int = DEFAULT_LISTED,
        precision: Precision | ShownPrecision = EXACT,
    ) -> None:
        self.instance = instance
        self.slack = slack
        self.max_listed = max_listed
        self.allowed = Allowance(instance, slack, precision)
        self.violations: list[Violation] = []
        self.counts: dict[str, int] = {}
        self.forgiven: dict[str, int] = {}

    def check(
        self,
        kind: str,
        amount: Floats,
        allowed: Allowed,
        describe: Callable[[int], Description],
        noise: Floats | float = 0.0,
        unit: str = "",
    ) -> None:
        """Count each amount that is above what is allowed, and list the largest.

        Args:
            amount: by how much each slot, mobile or interval misses the rule.
            allowed: how much of that is forgiven. A function is called only if there is a miss,
                which mostly there is not.
            describe: is given the index of each violation that is listed.
            noise: an amount up to this comes from our own arithmetic, and is no miss at all.
            unit: of the amounts, for a kind that is not in `UNITS`.
        """
        is_miss = amount > noise
        misses = int(np.count_nonzero(is_miss))
        if not misses:
            return
        most = allowed() if callable(allowed) else allowed
        broken = np.flatnonzero(is_miss & (amount > most))
        self.tally(kind, len(broken), misses - len(broken))
        largest_first = broken[np.argsort(-amount[broken], kind="stable")]
        for i in largest_first[: self.max_listed].tolist():
            self.record(kind, amount[i], describe(i), unit)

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
