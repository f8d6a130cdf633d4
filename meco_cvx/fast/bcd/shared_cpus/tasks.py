"""A task on a shared CPU as the kernels see it: its row of numbers, and what it buys at a price.

As in laws.py, its weight is folded in. Speeds are in bits a second.
"""

import math

import numpy as np

from meco_cvx.fast import laws
from meco_cvx.fast.compiler import leaf
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import CUBIC, has_devices, level_of, price_of
from meco_cvx.problem import Floats, columns

# Columns of ``tasks``.
SIZE = 0  # L
MOST_SENT = 1  # R_max
RADIO_SCALE = 2
CPU_SCALE = 3  # 0 for a fixed CPU
TOP_SPEED = 4
PER_BIT = 5  # a fixed CPU's joules for a bit
WINDOW = 6  # T
WINDOW_BETA = 7  # β, if it had the CPU for all of its window
# The last data step leaves these.
AIRTIME = 8
SENT = 9
SECONDS = 10  # on its CPU
KEPT = 11
LEVEL = 12  # what one more of those seconds is worth; 0 if no other task competes for them
COLUMNS = 13


@leaf
def fill_task(frame: Frame, table: Floats, k: int, tasks: Floats, i: int) -> None:
    """Fill row i, for the mobile k of the channel's frame."""
    mobiles = frame.mobiles
    column = frame.original[k]
    window = table[columns.DEADLINE, column] - table[columns.ARRIVAL, column]
    top_hertz = table[columns.MAX_CPU, column]
    tasks[i, PER_BIT] = 0.0
    if has_devices(mobiles):
        top_hertz = min(top_hertz, table[columns.FIXED_CPU, column])
        tasks[i, PER_BIT] = mobiles[k, laws.PER_BIT]
    tasks[i, SIZE] = mobiles[k, laws.SIZE]
    tasks[i, MOST_SENT] = table[columns.MAX_OFFLOAD, column]
    tasks[i, RADIO_SCALE] = mobiles[k, laws.SCALE]
    tasks[i, CPU_SCALE] = math.pow(mobiles[k, laws.BETA] * window * window, 1 / 3)
    tasks[i, TOP_SPEED] = top_hertz / table[columns.CYCLES, column]
    tasks[i, WINDOW] = window
    tasks[i, WINDOW_BETA] = mobiles[k, laws.BETA]
    tasks[i, LEVEL] = 0.0


@leaf
def is_fixed(tasks: Floats, i: int) -> bool:
    """Whether a task runs at its top speed or not at all."""
    return bool(tasks[i, WINDOW_BETA] == 0)


@leaf
def must_keep(tasks: Floats, i: int) -> float:
    """The bits that the server does not take."""
    return float(tasks[i, SIZE] - tasks[i, MOST_SENT])


@leaf
def beta_in(tasks: Floats, i: int, seconds: float) -> float:
    """The β with which x bits cost β·x³ joules in these seconds."""
    haste = tasks[i, WINDOW] / seconds
    return float(tasks[i, WINDOW_BETA] * haste * haste)


@leaf
def joules_a_bit(tasks: Floats, i: int, speed: float) -> float:
    scale = tasks[i, CPU_SCALE]
    level = scale * speed
    return float(scale * level * level + tasks[i, PER_BIT])


@leaf
def cpu_offer(tasks: Floats, i: int, level: float) -> tuple[float, float]:
    """At a level of its CPU: a task's best speed, and the cost of a bit with its seconds."""
    scale = tasks[i, CPU_SCALE]
    top_speed = tasks[i, TOP_SPEED]
    if not is_fixed(tasks, i) and level < scale * top_speed:
        return level / scale, 3 * scale * level * level
    if top_speed == 0 or level == np.inf:
        return top_speed, np.inf
    return top_speed, joules_a_bit(tasks, i, top_speed) + price_of(CUBIC, level) / top_speed


@leaf
def level_at_cost(tasks: Floats, i: int, cost: float) -> float:
    """The level at which `cpu_offer` has this cost; 0 if it never costs so little."""
    scale = tasks[i, CPU_SCALE]
    top_speed = tasks[i, TOP_SPEED]
    if not is_fixed(tasks, i):
        level = math.sqrt(cost / (3 * scale))
        if level <= scale * top_speed:
            return level
    saving = cost - joules_a_bit(tasks, i, top_speed)
    return level_of(CUBIC, top_speed * saving) if saving > 0 and top_speed > 0 else 0.0
