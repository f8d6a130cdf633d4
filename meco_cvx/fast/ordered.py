"""The paper's policies for identical and reverse arrival-deadline orders.

The airtimes come from the exact kernel, which solves P7 and also covers limits, every m and the
exponential radio. The timetables have the paper's shapes.
"""

from collections.abc import Sequence

import numpy as np

from meco_cvx.fast.certificate import Answers, best_bits, record
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.exact import method as exact
from meco_cvx.fast.frame import Frame, Jobs, Plain, frame_of
from meco_cvx.fast.jobs import jobs_of, room_for, unpack
from meco_cvx.fast.laws import law_of, level_of
from meco_cvx.fast.team import alone
from meco_cvx.fast.timetable import EPSILON, Slots, advance, within_peaks
from meco_cvx.problem import Floats, InputError, Instance, Ints, Solution, columns
from meco_cvx.problem.orders import arrival_order, order_breach, order_of


def solve(instances: Sequence[Instance], tol: float) -> list[Solution]:
    return [_solve(instance, tol) for instance in instances]


def _solve(instance: Instance, tol: float) -> Solution:
    order = order_of(instance)
    if order == "general":
        raise InputError(
            "method 'ordered' needs an identical or a reverse arrival-deadline order, but "
            f"{order_breach(instance, 'identical')}, and {order_breach(instance, 'reverse')}; "
            "method 'exact' solves any order"
        )
    ranked = arrival_order(instance, order)
    if order == "identical":
        # Lemma 2: with deadlines ranked as arrivals are, nobody is pre-empted: one slot a mobile.
        answers = exact.answer(_job(instance, instance.table, ranked, ranked))
    else:
        answers = _reverse(instance, ranked, tol)
    return unpack([instance], answers, "ordered", tol, lambda _: {"order": order})[0]


def _job(instance: Instance, table: Floats, by_arrival: Ints, by_deadline: Ints) -> Jobs:
    order = np.array([by_arrival, by_deadline])
    return jobs_of(table, [law_of(instance.radio)], len(instance), order)


def _reverse(instance: Instance, ranked: Ints, tol: float) -> Answers:
    """Lemma 5: migrate all deadlines to one instant, solve that order, and schedule backwards."""
    table = instance.table.copy()
    table[columns.ARRIVAL], table[columns.DEADLINE] = -instance.latency, 0.0
    table.flags.writeable = False
    jobs = _job(instance, table, ranked, ranked)
    migrated = unpack([instance], exact.answer(jobs), "ordered", tol, lambda _: {})[0]
    inward = ranked[::-1]
    # What a window has beyond the next one inside it is the first epoch of its migrated window.
    ring_price = migrated.prices.at(table[columns.ARRIVAL, inward])
    jobs = _job(instance, instance.table, ranked, inward)
    answers = room_for(jobs)
    _run(tuple(jobs), tuple(answers), migrated.airtime[inward], ring_price)
    return answers


@entry
def _run(jobs: Plain, answers: Plain, airtime: Floats, ring_price: Floats) -> None:
    frame = frame_of(Jobs(*jobs), 0, alone())
    levels = np.empty(len(frame.edges) - 1)
    left = right = frame.stop[0]
    for k in range(len(airtime)):
        level = level_of(frame.law, ring_price[k])
        for n in range(frame.first[k], left):
            levels[n] = level
        for n in range(right, frame.stop[k]):
            levels[n] = level
        left, right = frame.first[k], frame.stop[k]
    timetable = within_peaks(frame, airtime, _nest(frame, airtime))
    record(frame, timetable, best_bits(frame, timetable), levels, Answers(*answers))


@kernel
def _nest(frame: Frame, airtime: Floats) -> Slots:
    """Algorithm 2, from the innermost window out: grow leftwards first, then rightwards.

    Where rounding leaves a mobile noticeably short, the longest airtime inside it gives up a few
    ticks of the clock, and the pass is made again.
    """
    count, edges = len(airtime), frame.edges
    bounds = np.empty(2 * count + 1)  # mobile k holds the k-th gap on each side of the centre
    bounds[count] = edges[frame.stop[0]]
    for _ in range(8):
        longest, settled = 0, True
        for k in range(count):
            arrival, deadline = edges[frame.first[k]], edges[frame.stop[k]]
            left, right, need = bounds[count - k], bounds[count + k], airtime[k]
            start, end = max(advance(left, -need, need), arrival), right
            if start == arrival and need - (left - start) > 1e-10 * need:
                end = min(advance(right, need - (left - start), need), deadline)
            bounds[count - k - 1], bounds[count + k + 1] = start, end
            short = need - (left - start) - (end - right)
            if need > airtime[longest]:
                longest = k
            elif short > 1e-3 * need and end == deadline and longest != k:
                airtime[longest] -= short + 2 * EPSILON * max(abs(arrival), abs(deadline))
                settled = False
        if settled:
            break
    mobile, slots = np.empty(2 * count, np.int64), 0
    starts, ends = np.empty(2 * count), np.empty(2 * count)
    for gap in range(2 * count):
        k = count - 1 - gap if gap < count else gap - count
        if bounds[gap + 1] > bounds[gap]:
            if not slots or mobile[slots - 1] != k:
                mobile[slots], starts[slots] = k, bounds[gap]
                slots += 1
            ends[slots - 1] = bounds[gap + 1]
    return Slots(mobile[:slots], starts[:slots], ends[:slots])
