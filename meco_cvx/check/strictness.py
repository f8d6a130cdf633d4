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
        if not_negative("slack", slack) > MOST_FORGIVEN:
            raise InputError(f"slack is a share and must be at most {MOST_FORGIVEN}, not {slack!r}")
        return cls(
            float(slack),
            require_whole("max_listed", max_listed, 1),
            None if time_precision is None else not_negative("time_precision", time_precision),
            None if bit_precision is None else not_negative("bit_precision", bit_precision),
        )

    def applied_to(self, shown: Precision | ShownPrecision) -> Precision | ShownPrecision:
        """The rounding that a schedule's digits show, with what is stated in its place."""
        if self.time_precision is None and self.bit_precision is None:
            return shown
        return Precision(
            _stated(shown.instant, self.time_precision),
            _stated(shown.length, self.time_precision),
            _stated(shown.bits, self.bit_precision),
        )


def _stated(shown: Digits, step: float | None) -> Digits:
    return Digits(step, stated=True) if step is not None and shown.present else shown


def not_negative(name: str, value: Any) -> float:
    try:
        return 0.0 if value == 0 and value is not False else require_positive(name, value)
    except ValueError:
        raise InputError(f"{name} must be a finite number, 0 or more, not {value!r:.60}") from None
