"""The planner's two arrays: the tasks that it knows, and its plan for them."""

from typing import Any

import numpy as np

from meco_cvx.problem import Floats, Instance, Schedule, columns

# Tasks have one column each. The rows are all those of an instance's table, and two more.
TABLE_ROWS = columns.PER_BIT + 1
NUMBER = TABLE_ROWS  # the mobile's place among all that have ever arrived
NEWS = TABLE_ROWS + 1  # 1 if it has arrived, or its gain has changed, since the last plan
TASK_ROWS = TABLE_ROWS + 2

# A plan has one column a slot. MOBILE is a column of the tasks, and LOCAL is 1 for the CPU's slots.
PLAN_ROWS = 5
MOBILE, START, END, BITS, LOCAL = range(PLAN_ROWS)

# Neither array has a place for a CPU's other tasks. This is what to do instead.
WITHOUT_SHARED_CPUS = (
    "solve finds their optimum with foresight, and verify judges any schedule; or leave cpu_id "
    "out, to give each task a CPU"
)


def tasks_of(instance: Instance, numbers: Any) -> Floats:
    """The instance's mobiles as new tasks with these numbers."""
    tasks = np.empty((TASK_ROWS, len(instance)))
    tasks[: columns.GAMMA] = instance.table[: columns.GAMMA]
    for name in columns.DEVICES:
        tasks[columns.ROW[name]] = getattr(instance, name)
    tasks[columns.TOP_RATE] = instance.top_rate
    tasks[columns.PER_BIT] = instance.joules_per_local_bit
    tasks[NUMBER] = numbers
    tasks[NEWS] = 1
    return tasks


def as_schedule(names: Any, slots: Floats) -> Schedule:
    """From slots with a plan's rows, but in which a mobile is its `NUMBER`."""
    mobile, start, end, bits, local = slots
    return Schedule.indexed(names, mobile.astype(np.int64), start, end, bits, local > 0)
