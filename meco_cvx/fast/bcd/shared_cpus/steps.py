"""The two steps of a round: divide the channel's epochs and the CPUs', then partition the bits."""

import math

from meco_cvx.fast.bcd.partition import seconds_of, tell_senders
from meco_cvx.fast.bcd.shared_cpus.limited import divide_stretch
from meco_cvx.fast.bcd.shared_cpus.problem import Shared
from meco_cvx.fast.bcd.shared_cpus.tasks import (
    AIRTIME,
    CPU_SCALE,
    KEPT,
    LEVEL,
    RADIO_SCALE,
    SECONDS,
    SENT,
    SIZE,
    TOP_SPEED,
    WINDOW,
    beta_in,
    joules_a_bit,
    must_keep,
)
from meco_cvx.fast.bcd.tiles import Iterate
from meco_cvx.fast.bcd.time_division import time_step
from meco_cvx.fast.compiler import leaf, routine
from meco_cvx.fast.laws import BETA, bits_in, cost_at_rate
from meco_cvx.fast.mobiles import radio_energy

# Below this share of its task, what is left after sending has too few digits to give a speed.
_FEW_DIGITS = 1e-6


@leaf
def divide(shared: Shared, iterate: Iterate, task: int, chunk: int) -> float:
    """The time step on a chunk of the channel, and on the CPUs' chunks that go with it."""
    saving = _time_step(iterate, task, chunk)
    for cpu_chunk in range(chunk, len(shared.shares.chunk_sums), len(iterate.chunk_sums)):
        saving += _time_step(shared.shares, task, cpu_chunk)
    return saving


@routine
def _time_step(iterate: Iterate, task: int, chunk: int) -> float:
    """`time_step`, compiled once for both resources."""
    return time_step(iterate, task, chunk)


@leaf
def data_step(shared: Shared, iterate: Iterate, begin: int, end: int) -> float:
    """Give the tasks of these stretches the best bits for their seconds. Returns their joules."""
    channel = shared.channel
    cpus = shared.cpus
    tasks = shared.tasks
    energy = 0.0
    for stretch in range(begin, end):
        first = shared.first_task[stretch]
        stop = shared.first_task[stretch + 1]
        is_limited = shared.is_limited[stretch]
        for i in range(first, stop):
            tasks[i, AIRTIME] = seconds_of(channel, iterate, shared.mobile[i])
            if not is_limited:
                is_limited = _partition(shared, i, stop - first == 1)
        if is_limited:
            shared.is_limited[stretch] = True
            divide_stretch(iterate.law, cpus.frame, tasks, shared.room, first, stop)

        for i in range(first, stop):
            k = shared.mobile[i]
            sent = tasks[i, SENT]
            airtime = tasks[i, AIRTIME]
            channel.airtime[k] = airtime
            if sent > 0:
                energy += radio_energy(iterate.law, iterate.mobiles, k, sent, airtime)
            tell_senders(channel, iterate, k, sent / airtime)

            kept = tasks[i, KEPT]
            computes = kept > 0 and tasks[i, TOP_SPEED] > 0  # or it keeps only a rounding
            speed = kept / tasks[i, SECONDS] if computes else 0.0
            energy += kept * joules_a_bit(tasks, i, speed)
            # A limited stretch makes no use of its shares, so they must not sway the momentum.
            tell_senders(cpus, shared.shares, i, 0.0 if is_limited else speed)
    return energy


@leaf
def _partition(shared: Shared, i: int, is_alone: bool) -> bool:
    """The paper's data step, with a task's CPU seconds in place of its window.

    Returns:
        Whether the task would then pass its top speed.
    """
    law = shared.channel.frame.law
    mobiles = shared.channel.frame.mobiles
    tasks = shared.tasks
    k = shared.mobile[i]
    airtime = tasks[i, AIRTIME]
    seconds = tasks[i, WINDOW] if is_alone else seconds_of(shared.cpus, shared.shares, i)
    mobiles[k, BETA] = beta_in(tasks, i, seconds)
    sent = bits_in(law, mobiles, k, tasks[i, RADIO_SCALE], airtime)
    tasks[i, SENT] = sent
    tasks[i, SECONDS] = seconds
    tasks[i, KEPT] = tasks[i, SIZE] - sent
    if is_alone:  # its R_min holds it to its top speed
        return False

    if tasks[i, KEPT] < _FEW_DIGITS * tasks[i, SIZE]:
        cost = cost_at_rate(law, tasks[i, RADIO_SCALE], sent / airtime)
        tasks[i, KEPT] = max(math.sqrt(cost / (3 * mobiles[k, BETA])), must_keep(tasks, i))
    speed = tasks[i, KEPT] / seconds
    tasks[i, LEVEL] = tasks[i, CPU_SCALE] * speed
    return bool(speed > tasks[i, TOP_SPEED])
