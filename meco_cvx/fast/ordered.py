"""The paper's policies for identical and reverse arrival-deadline orders.

The airtimes come from the exact kernel, which solves P7 and also covers limits, every m and the
exponential radio. The timetables have the paper's shapes: see "ordered" in docs/methods.md.
"""

from collections.abc import Sequence

import numpy as np

from meco_cvx.fast.certificate import Answers, best_bits, record
from meco_cvx.fast.compiler import entry, kernel
from meco_cvx.fast.exact import method as exact
from meco_cvx.fast.frame import Frame, Jobs, PlainTuple, frame_of
from meco_cvx.fast.jobs import empty_answers, jobs_of, unpack
from meco_cvx.fast.laws import law_of, level_of
from meco_cvx.fast.team import alone
from meco_cvx.fast.timetable import EPSILON, NOTICEABLE, SLIVER, Slots, advance, within_peaks
from meco_cvx.problem import Floats, InputError, Instance, Ints, Solution, columns
from meco_cvx.problem.orders import arrival_order, order_breach, order_of

_MOST_PASSES = 8  # of Algorithm 2, to make up for rounding


def solve(instances: Sequence[Instance], tol: float) -> list[Solution]:
    """Solve feasible instances, and refuse one whose order is neither of the two."""
    return [_solve(instance, tol) for instance in instances]


def _solve(instance: Instance, tol: float) -> Solution:
    order = order_of(instance)
    if order == "general":
        raise InputError(
            "method 'ordered' needs an identical or a reverse arrival-deadline order, but "
            f"{order_breach(instance, 'identical')}, and {order_breach(instance, 'reverse')}; "
            "method 'exact' solves any order"
        )
    by_arrival = arrival_order(instance, order)
    if order == "identical":
        # Lemma 2: with deadlines ranked as arrivals are, nobody is pre-empted: one slot a mobile.
        answers = exact.answer(_job(instance, instance.table, by_arrival, by_arrival))
    else:
        answers = _answer_reverse(instance, by_arrival, tol)
    return unpack([instance], answers, "ordered", tol, lambda _: {"order": order})[0]


def _job(instance: Instance, table: Floats, by_arrival: Ints, by_deadline: Ints) -> Jobs:
    """One job whose ties are broken as these two rankings say."""
    order = np.array([by_arrival, by_deadline])
    return jobs_of(table, [law_of(instance.radio)], len(instance), order)


def _answer_reverse(instance: Instance, by_arrival: Ints, tol: float) -> Answers:
    """Lemma 5: migrate all deadlines to one instant, solve that order, and schedule backwards.

    The windows are nested. A window's *ring* is what it has beyond the next one inside it.
    """
    table = instance.table.copy()
    table[columns.ARRIVAL] = -instance.latency
    table[columns.DEADLINE] = 0.0
    table.flags.writeable = False
    migrated_answers = exact.answer(_job(instance, table, by_arrival, by_arrival))
    (migrated,) = unpack([instance], migrated_answers, "ordered", tol, lambda _: {})

    by_deadline = by_arrival[::-1]
    # A ring is the first epoch of its migrated window.
    ring_price = migrated.prices.at(table[columns.ARRIVAL, by_deadline])
    jobs = _job(instance, instance.table, by_arrival, by_deadline)
    answers = empty_answers(jobs)
    _run(tuple(jobs), tuple(answers), migrated.airtime[by_deadline], ring_price)
    return answers


@entry
def _run(jobs: PlainTuple, answers: PlainTuple, airtime: Floats, ring_price: Floats) -> None:
    """Lay out and certify nested windows, given their seconds and prices from the innermost out."""
    frame = frame_of(Jobs(*jobs), 0, alone())
    levels = np.empty(len(frame.edges) - 1)
    inner_first = frame.stop[0]
    inner_stop = frame.stop[0]
    for k in range(len(airtime)):
        level = level_of(frame.law, ring_price[k])
        for n in range(frame.first[k], inner_first):
            levels[n] = level
        for n in range(inner_stop, frame.stop[k]):
            levels[n] = level
        inner_first = frame.first[k]
        inner_stop = frame.stop[k]
    slots = within_peaks(frame, airtime, _nest(frame, airtime))
    record(frame, slots, best_bits(frame, slots), levels, Answers(*answers))


@kernel
def _nest(frame: Frame, airtime: Floats) -> Slots:
    """Algorithm 2, from the innermost window out: grow leftwards first, then rightwards.

    Where rounding leaves a mobile noticeably short, the longest airtime inside it gives up a few
    ticks of the clock, and the pass is made again.
    """
    count = len(airtime)
    edges = frame.edges
    # Mobile k holds the k-th gap between these instants on each side of the centre.
    bounds = np.empty(2 * count + 1)
    centre = count
    bounds[centre] = edges[frame.stop[0]]
    for _ in range(_MOST_PASSES):
        longest = 0
        is_settled = True
        for k in range(count):
            arrival = edges[frame.first[k]]
            deadline = edges[frame.stop[k]]
            inner_start = bounds[centre - k]
            inner_end = bounds[centre + k]
            need = airtime[k]
            start = max(advance(inner_start, -need, need), arrival)
            rest = need - (inner_start - start)
            end = inner_end
            if start == arrival and rest > SLIVER * need:
                end = min(advance(inner_end, rest, need), deadline)
            bounds[centre - k - 1] = start
            bounds[centre + k + 1] = end

            shortfall = rest - (end - inner_end)
            if need > airtime[longest]:
                longest = k
            elif shortfall > NOTICEABLE * need and end == deadline and longest != k:
                two_ticks = 2 * EPSILON * max(abs(arrival), abs(deadline))
                airtime[longest] -= shortfall + two_ticks
                is_settled = False
        if is_settled:
            break

    # Each gap that is not empty is a slot, and one mobile's two may meet.
    mobile = np.empty(2 * count, np.int64)
    starts = np.empty(2 * count)
    ends = np.empty(2 * count)
    slots = 0
    for gap in range(2 * count):
        k = centre - 1 - gap if gap < centre else gap - centre
        if bounds[gap + 1] > bounds[gap]:
            if not slots or mobile[slots - 1] != k:
                mobile[slots] = k
                starts[slots] = bounds[gap]
                slots += 1
            ends[slots - 1] = bounds[gap + 1]
    return Slots(mobile[:slots], starts[:slots], ends[:slots])
