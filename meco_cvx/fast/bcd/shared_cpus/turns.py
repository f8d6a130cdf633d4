"""The CPUs' timetable: problem/local_rows.py, compiled. A *turn* is a slot on a CPU."""

import numpy as np

from meco_cvx.fast.bcd.shared_cpus.problem import Shared
from meco_cvx.fast.bcd.shared_cpus.tasks import (
    AIRTIME,
    KEPT,
    LEVEL,
    RADIO_SCALE,
    SECONDS,
    SENT,
    SIZE,
    TOP_SPEED,
    WINDOW,
    beta_in,
    is_fixed,
    must_keep,
)
from meco_cvx.fast.certificate import BITS, END, SLOT_COUNT, START, Answers
from meco_cvx.fast.compiler import kernel, leaf, routine
from meco_cvx.fast.frame import Frame
from meco_cvx.fast.laws import BETA, CUBIC, MAX_OFFLOAD, MIN_OFFLOAD, Law, cost_at_rate, price_of
from meco_cvx.fast.timetable import EPSILON, Slots, fit_to_clock
from meco_cvx.problem import Floats
from meco_cvx.problem.clock import NOISE
from meco_cvx.problem.local_rows import LEAST_CPU_TIME
from meco_cvx.problem.usage import OFFLOADED_BITS

NOBODY = -1  # in place of a task

# The share of a task by which it may pass its top speed: what its floor and the clock's noise take.
_BITS_FORGIVEN = 1 - LEAST_CPU_TIME + 2 * NOISE

_SLIVER = 1e-10  # of a task. Sending so much more costs far less than any tolerance

_ANY_TIME = 1e-300  # the floor of a task that must compute, at however high a speed


@kernel
def take_turns(shared: Shared) -> tuple[Slots, Floats]:
    """Earliest deadline first on each CPU. Returns the turns, and each task's seconds in them."""
    for least_share in (1.0, LEAST_CPU_TIME):  # a top speed gives way only if it must
        turns, seconds, has_room = _fit(
            shared.channel.frame.law, shared.cpus.frame, shared.tasks, least_share
        )
        if has_room:
            break
    return turns, seconds


@kernel
def _fit(law: Law, frame: Frame, tasks: Floats, least_share: float) -> tuple[Slots, Floats, bool]:
    """`take_turns`, and whether each task got this share of the least seconds that it needs."""
    count = len(tasks)
    want = np.empty(count)
    floor = np.empty(count)
    worth = np.empty(count)
    for i in range(count):
        kept = tasks[i, KEPT]
        sent = tasks[i, SENT]
        top_speed = tasks[i, TOP_SPEED]
        tick = EPSILON * max(abs(frame.edges[frame.first[i]]), abs(frame.edges[frame.stop[i]]))
        worth[i] = _worth_of_a_second(law, tasks, i, tick)
        floor[i] = 0.0
        want[i] = 0.0
        if not (kept > 0 and top_speed > 0):
            continue
        seconds = kept / top_speed if is_fixed(tasks, i) else tasks[i, SECONDS]
        least = must_keep(tasks, i) / top_speed
        needs_a_turn = must_keep(tasks, i) > 0 or kept > sent
        if needs_a_turn:
            floor[i] = max(least_share * least, _ANY_TIME)
        # A sliver would take a whole tick, and cut another's turn in two.
        is_sliver = seconds <= tick / 2 or kept < _SLIVER * tasks[i, SIZE]
        if needs_a_turn or not is_sliver:
            want[i] = min(max(seconds, least, floor[i]), tasks[i, WINDOW])

    task, start, end = fit_to_clock(frame.edges, frame.first, frame.stop, want, floor, worth, NOISE)
    got = np.zeros(count)
    for turn in range(len(task)):
        got[task[turn]] += end[turn] - start[turn]
    has_room = True
    for i in range(count):
        has_room &= got[i] >= floor[i] * (1 - NOISE)
    return Slots(task, start, end), got, has_room


@leaf
def _worth_of_a_second(law: Law, tasks: Floats, i: int, tick: float) -> float:
    """What a task loses for each second, if it gives up a tick.

    At top speed it must then send more, which is dear if it has next to no airtime.
    """
    top_speed = tasks[i, TOP_SPEED]
    worth = price_of(CUBIC, tasks[i, LEVEL])
    if top_speed == np.inf:
        return worth
    forced = tasks[i, KEPT] - top_speed * (tasks[i, SECONDS] - tick)
    if not forced > 0:
        return worth
    rate = (tasks[i, SENT] + forced) / max(tasks[i, AIRTIME], tick)
    cost = cost_at_rate(law, tasks[i, RADIO_SCALE], rate)
    return float(max(worth, top_speed * cost))


@routine
def confine_to(shared: Shared, seconds: Floats) -> int:
    """Give the channel's mobiles the β and the R_min of these seconds on their CPUs.

    They are then mobiles like any others, for which certificate.py can record the slots.

    Returns:
        A task, by its index in the instance, that has too few for what it must keep; or NOBODY.
    """
    mobiles = shared.channel.frame.mobiles
    tasks = shared.tasks
    short = NOBODY
    for i in range(len(seconds)):
        k = shared.mobile[i]
        size = tasks[i, SIZE]
        has_turns = seconds[i] > 0
        # Without turns it keeps nothing, so any β will do.
        mobiles[k, BETA] = beta_in(tasks, i, seconds[i] if has_turns else tasks[i, WINDOW])
        least = size - tasks[i, TOP_SPEED] * seconds[i] if has_turns else size
        rounding = _BITS_FORGIVEN * size
        if least - mobiles[k, MAX_OFFLOAD] > rounding:
            short = shared.cpus.frame.original[i]
        mobiles[k, MIN_OFFLOAD] = min(least, mobiles[k, MAX_OFFLOAD]) if least > rounding else 0.0
    return short


@routine
def record_turns(shared: Shared, turns: Slots, seconds: Floats, answers: Answers) -> None:
    """Write local rows after the radio's slots: each task computes its other bits at one speed."""
    job = shared.channel.frame.job
    column = int(answers.summary[job, SLOT_COUNT])
    for turn in range(len(turns.mobile)):
        i = turns.mobile[turn]
        task = shared.cpus.frame.original[i]
        kept = shared.tasks[i, SIZE] - answers.usage[OFFLOADED_BITS, task]
        bits = kept * ((turns.end[turn] - turns.start[turn]) / seconds[i])
        if bits > 0:
            answers.mobile[column] = task
            answers.slots[START, column] = turns.start[turn]
            answers.slots[END, column] = turns.end[turn]
            answers.slots[BITS, column] = bits
            column += 1
    answers.summary[job, SLOT_COUNT] = column
