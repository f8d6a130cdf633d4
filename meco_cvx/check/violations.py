"""Violations, and a bounded record of those that count and those that were forgiven."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from meco_cvx.check.allowance import DEFAULT_SLACK, Allowance
from meco_cvx.check.shown_precision import ShownPrecision
from meco_cvx.problem import Floats, Instance
from meco_cvx.problem.digits import EXACT, Precision

DEFAULT_LISTED = 100

# The base problem's violations, by the unit of their amounts.
_BITS = "infeasible_instance unknown_id negative_bits bits_in_no_time cpu_limit vm_limit"
_BITS += " too_many_bits unaccounted_bits"
_SECONDS = "backwards_slot before_arrival after_deadline overlap cpu_overlap overloaded_interval"
UNITS = dict.fromkeys(_BITS.split(), "bits") | dict.fromkeys(_SECONDS.split(), "s")
UNITS["power_limit"] = "W"

Span = tuple[float, float]
Description = tuple[Sequence[str], str, Span | None]
Allowed = Floats | float | Callable[[], Floats | float]


class Violation(NamedTuple):
    """One broken rule: by ``amount`` in ``unit``, during ``span`` if it has a place in time."""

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
        counts, forgiven: by kind, how many there are in all, and how many the slack let pass.
    """

    def __init__(
        self,
        instance: Instance,
        slack: float = DEFAULT_SLACK,
        max_listed: int = DEFAULT_LISTED,
        precision: Precision | ShownPrecision = EXACT,
    ) -> None:
        self.instance, self.slack, self.max_listed = instance, slack, max_listed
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
        """Record each ``amount`` above ``allowed``, and list the largest.

        A function for ``allowed`` is called only if there is a miss, which mostly there is not.
        An amount up to ``noise`` comes from our own arithmetic, and is not counted as forgiven.
        A kind that is not in `UNITS` states its ``unit``.
        """
        real = amount > noise
        if not (misses := int(np.count_nonzero(real))):
            return
        broken = (real & (amount > (allowed() if callable(allowed) else allowed))).nonzero()[0]
        self.tally(kind, len(broken), misses - len(broken))
        for i in broken[np.argsort(-amount[broken], kind="stable")[: self.max_listed]].tolist():
            self.record(kind, amount[i], describe(i), unit)

    def tally(self, kind: str, broken: int, forgiven: int) -> None:
        for counter, count in (self.counts, broken), (self.forgiven, forgiven):
            if count:
                counter[kind] = counter.get(kind, 0) + count

    def record(self, kind: str, amount: float, description: Description, unit: str = "") -> None:
        ids, message, span = description
        span = span and (float(span[0]), float(span[1]))
        unit = unit or UNITS[kind]
        self.violations.append(Violation(kind, tuple(ids), float(amount), message, unit, span))
