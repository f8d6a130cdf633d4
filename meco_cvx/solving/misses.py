"""Warn when a method that aims at the optimum ends with an open gap, and say what may help."""

import warnings
from collections.abc import Sequence

import numpy as np

from meco_cvx.basics.errors import MecoError
from meco_cvx.problem import AccuracyWarning, Solution

_MATTERS = 0.1  # the share of a gap, or of the tolerance, from which the clock is blamed


def warn_of_misses(answers: Sequence[Solution | MecoError]) -> None:
    """One warning, which names the worst, for the caller's caller."""
    missed = {
        index: answer
        for index, answer in enumerate(answers)
        if isinstance(answer, Solution) and answer.gap > answer.tol
    }
    if not missed:
        return
    index = max(missed, key=lambda index: missed[index].gap)
    worst = missed[index]
    share = ""
    if len(answers) > 1:
        share = f" on {len(missed):,} of {len(answers):,} instances (worst: instance {index})"
    message = (
        f"{worst.method} missed the tolerance {worst.tol:g}{share}: the schedule is feasible, but "
        f"its certified gap is {worst.gap:.2g}"
    )
    if _is_clock_coarse(worst):
        message += "; the clock is coarse, so subtract the first arrival from all times"
    elif "note" in worst.details:
        message += f"; {worst.details['note']}"
    warnings.warn(message, AccuracyWarning, stacklevel=3)


def _is_clock_coarse(missed: Solution) -> bool:
    """Whether a tick for each slot is worth as much as the gap.

    Under a user's own terms, it is also enough that a tick blurs the airtimes by about ``tol``.
    """
    slots = missed.schedule
    tick = np.spacing(np.abs(slots.end))
    worth = (tick * missed.prices.at(slots.start)).sum()
    if worth > _MATTERS * (missed.objective - missed.lower_bound):
        return True
    blur = tick.sum() / missed.instance.latency.sum()
    return missed.terms is not None and bool(blur > _MATTERS * missed.tol)
