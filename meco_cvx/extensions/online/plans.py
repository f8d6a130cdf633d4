"""The controller's two arrays: the tasks that it knows, and its plan for them."""

from typing import Any

import numpy as np

from meco_cvx.problem import Floats, Instance, Schedule, columns

# Tasks are an instance's table with every row, and two more: the mobile's number, and 1 for news.
NUMBER, NEWS = columns.PER_BIT + 1, columns.PER_BIT + 2

# Rows of a plan, which has one column a slot. A mobile is its place among the tasks.
MOBILE, START, END, BITS, LOCAL = range(5)


def tasks_of(instance: Instance, numbers: Any) -> Floats:
    """The instance's mobiles as new tasks with these numbers."""
    tasks = np.empty((NEWS + 1, len(instance)))
    tasks[: columns.GAMMA] = instance.table[: columns.GAMMA]
    for name in columns.DEVICES:
        tasks[columns.ROW[name]] = getattr(instance, name)
    tasks[columns.TOP_RATE] = instance.top_rate
    tasks[columns.PER_BIT] = instance.joules_per_local_bit
    tasks[NUMBER], tasks[NEWS] = numbers, 1
    return tasks


def as_schedule(names: Any, slots: Floats) -> Schedule:
    """From slots in which a mobile is its number."""
    mobile, start, end, bits, local = slots
    return Schedule.indexed(names, mobile.astype(np.int64), start, end, bits, local > 0)
