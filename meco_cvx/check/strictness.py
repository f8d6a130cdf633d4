"""How strictly a schedule is to be judged: the user's settings, checked."""

from typing import Any, NamedTuple

from meco_cvx.check.allowance import MOST_FORGIVEN
from meco_cvx.check.shown_precision import ShownPrecision
from meco_cvx.problem import InputError, require_positive, require_whole
from meco_cvx.problem.digits import Digits, Precision


class Strictness(NamedTuple):
    """The arguments of `verify` that have these names."""

    slack: float
    max_listed: int
    time_precision: float | None
    bit_precision: float | None

    @classmethod
    def of(
        cls, slack: Any, max_listed: Any, time_precision: Any, bit_precision: Any
    ) -> "Strictness":
        """Check the values as the user gave them."""
        if not_negative("slack", slack) > MOST_FORGIVEN:
            raise InputError(f"slack is a share and must be at most {MOST_FORGIVEN}, not {slack!r}")
        max_listed = require_whole("max_listed", max_listed, 1)
        if time_precision is not None:
            time_precision = not_negative("time_precision", time_precision)
        if bit_precision is not None:
            bit_precision = not_negative("bit_precision", bit_precision)
        return cls(float(slack), max_listed, time_precision, bit_precision)

    def applied_to(self, shown: Precision | ShownPrecision) -> Precision | ShownPrecision:
        """The rounding that a schedule's digits show, with what is stated in its place."""
        if self.time_precision is None and self.bit_precision is None:
            return shown
        return Precision(
            instant=_stated_or_shown(self.time_precision, shown.instant),
            length=_stated_or_shown(self.time_precision, shown.length),
            bits=_stated_or_shown(self.bit_precision, shown.bits),
        )


def _stated_or_shown(stated_step: float | None, shown: Digits) -> Digits:
    if stated_step is None or not shown.present:
        return shown
    return Digits(stated_step, stated=True)


def not_negative(name: str, value: Any) -> float:
    """Return ``value`` as a finite double of 0 or more."""
    try:
        if value == 0 and value is not False:
            return 0.0
        return require_positive(name, value)
    except ValueError:
        raise InputError(f"{name} must be a finite number, 0 or more, not {value!r:.60}") from None
