"""Rigorous enclosures: certificates made exact in fractions, and judged with no rounding."""

from collections.abc import Callable


class NoProofError(Exception):
    """Says why there is no proof."""


def require_time(halted: Callable[[], bool]) -> None:
    if halted():
        raise NoProofError("the time limit ended it")
