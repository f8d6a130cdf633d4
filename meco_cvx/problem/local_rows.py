"""The timetable of shared CPUs: from each task's seconds to the local rows of a schedule.

Like clock.py, this is bookkeeping that the solvers and the judge share. It knows no energy law.
"""

from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.problem.clock import NOISE, fit_to_clock
from meco_cvx.problem.columns import BITS_ROUNDING, ROUNDING
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.schedule import Schedule

# A task keeps this share of the seconds that it needs at top speed. The rest is rounding.
LEAST_CPU_TIME = 1 - BITS_ROUNDING / 2

_TINY = 1e-300  # seconds: more than none, and less than any tick


class Turns(NamedTuple):
    """The intervals in which tasks have their CPUs, before any bits are put in them."""

    task: Ints
    start: Floats
    end: Floats

    def seconds(self, task_count: int) -> Floats:
        """Each task's in all."""
        return np.bincount(self.task, self.end - self.start, task_count).astype(float)

    def computing(self, instance: Instance, kept: Floats) -> Schedule:
        """The local rows in which each task computes so many bits at one speed."""
        share = (self.end - self.start) / self.seconds(len(instance))[self.task]
        bits = kept[self.task] * share
        is_local = np.ones(len(bits), bool)
        rows = Schedule.indexed(instance.names, self.task, self.start, self.end, bits, is_local)
        return rows.select(bits > 0)


def least_cpu_time(instance: Instance, kept: Floats) -> Floats:
    """The seconds in which each task computes these bits at its top speed."""
    with np.errstate(all="ignore"):
        return np.where(kept > 0, kept * instance.cycles_per_bit / instance.top_cpu_hz, 0.0)


def take_turns(instance: Instance, seconds: Floats, must_keep: Floats, worth: Floats) -> Turns:
    """Earliest deadline first on each CPU. Where these seconds do not quite fit, some give way.

    Args:
        must_keep: bits for which each task keeps enough time, if any timetable allows it.
        worth: what each task loses for a second that it gives up.
    """
    assert instance.cpus is not None
    epochs = instance.cpus.epochs
    least = least_cpu_time(instance, must_keep)
    floor = np.maximum(LEAST_CPU_TIME * least, np.where(must_keep > 0, _TINY, 0.0))
    wanted = np.minimum(np.maximum(seconds, np.maximum(least, floor)), instance.latency)
    order = np.argsort(epochs.stop, kind="stable")
    rank, start, end = fit_to_clock(
        epochs.edges,
        epochs.first[order],
        epochs.stop[order],
        wanted[order],
        floor[order],
        worth[order],
        NOISE,
    )
    return Turns(order[rank], start, end)


def with_local_rows(instance: Instance, radio: Schedule, turns: Turns) -> Schedule:
    """The radio's slots, and the rows in which each task computes its other bits."""
    kept = instance.bits - np.bincount(radio.mobile, radio.bits, len(instance))
    kept[kept <= ROUNDING * instance.bits] = 0
    return radio.followed_by(turns.computing(instance, kept))


def with_whole_windows(instance: Instance, radio: Schedule) -> Schedule:
    """`with_local_rows` where no task has to wait for another."""
    turns = Turns(np.arange(len(instance)), instance.arrival, instance.deadline)
    return with_local_rows(instance, radio, turns)
