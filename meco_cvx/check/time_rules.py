"""The rules about time: windows, and one user at a time on the channel and on each CPU."""

from itertools import islice

import numpy as np

from meco_cvx.basics.arrays import ranked
from meco_cvx.check.allowance import Allowance, Rounding
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during
from meco_cvx.problem import Bools, Floats, Ints, Schedule


def check_times(found: Findings, slots: Schedule, charged: Schedule) -> None:
    """Apply every rule about time. A slot of no length takes none, and its place matters only
    if it is ``charged`` for a length that was rounded away.
    """
    check_windows(found, _only(slots, charged.end > charged.start))
    timed, local = slots.end > slots.start, slots.is_local
    check_overlaps(found, "overlap", _only(slots, timed & ~local))
    if np.count_nonzero(local):
        cpu = slots.select(timed & local)
        check_overlaps(found, "cpu_overlap", cpu, cpu.mobile)


def _only(slots: Schedule, rows: Bools) -> Schedule:
    """As `Schedule.select`, with no copy if all are chosen."""
    return slots if np.count_nonzero(rows) == len(rows) else slots.select(rows)


def check_windows(found: Findings, slots: Schedule) -> None:
    k, start, end, allowed = slots.mobile, slots.start, slots.end, found.allowed
    arrival, deadline = found.instance.arrival[k], found.instance.deadline[k]

    def check(kind: str, miss: Floats, rounding: Rounding, fault: str, *span: Floats) -> None:
        def describe(i: int) -> Description:
            name = slots.names[k[i]]
            slot = "local slot" if slots.local is not None and slots.local[i] else "slot"
            text = f"mobile {name!r} {fault.format(miss[i])} ({slot} {during(start[i], end[i])})"
            return [name], text, (span[0][i], span[1][i])

        found.check(kind, miss, lambda: allowed.seconds(slots, miss, rounding), describe)

    early, late = "starts {:.6g} s before its arrival", "ends {:.6g} s after its deadline"
    before, after = (start, np.minimum(arrival, end)), (np.maximum(deadline, start), end)
    check("before_arrival", arrival - start, lambda x: x.instant(k, start), early, *before)
    check("after_deadline", end - deadline, lambda x: x.end(slots), late, *after)


def check_overlaps(found: Findings, kind: str, slots: Schedule, lane: Ints | int = 0) -> None:
    """Count every pair of overlapping slots in one lane, without enumerating the pairs.

    Slots must have positive length. The earliest pairs are listed.
    """
    if not np.count_nonzero(np.sort(slots.start)[1:] < np.sort(slots.end)[:-1]):
        return  # none would overlap even if all were in one lane
    # Ranks stand in for times, so that lanes can be laid end to end without rounding.
    times, rank = ranked(np.concatenate([slots.start, slots.end]))
    first, last = rank.reshape(2, -1) + lane * len(times)
    order = np.lexsort((last, first))
    slots, first, last = slots.select(order), first[order], last[order]
    taken = np.append(0, np.maximum.accumulate(last))[:-1]
    free_from = np.clip(taken, first, last)
    miss = times[free_from % len(times)] - slots.start
    forgiven = (miss > 0) & (miss <= _overlap_allowed(found, slots, first, last, miss))
    first = np.where(forgiven, free_from, first)
    rows = np.flatnonzero(first < last)
    rows = rows[np.argsort(first[rows], kind="stable")]
    partners = np.searchsorted(first[rows], last[rows]) - np.arange(1, len(rows) + 1)
    found.tally(kind, int(partners.sum()), int(forgiven.sum()))
    pairs = ((i, j) for i in partners.nonzero()[0] for j in range(i + 1, i + 1 + partners[i]))
    earlier, later = rows[np.array([*islice(pairs, found.max_listed)], np.int64).reshape(-1, 2).T]
    a, b = slots.select(earlier), slots.select(later)
    shared = np.maximum(a.start, b.start).tolist(), np.minimum(a.end, b.end).tolist()
    for one, other, start, end in zip(a.ids, b.ids, *shared, strict=True):
        if one == other:
            ids, who = [one], f"two {'local ' * (kind == 'cpu_overlap')}slots of mobile {one!r}"
        else:
            ids, who = [one, other], f"mobiles {one!r} and {other!r}"
        message = f"{who} overlap for {end - start:.6g} s, {during(start, end)}"
        found.record(kind, end - start, (ids, message, (start, end)))


def _overlap_allowed(
    found: Findings, slots: Schedule, first: Ints, last: Ints, miss: Floats
) -> Floats:
    """For each slot in order of ``first``. Of two mobiles, the shorter window decides."""
    rows = np.arange(len(slots))
    holder = np.roll(np.maximum.accumulate(rows * (last == np.maximum.accumulate(last))), 1)
    slack = found.allowed.time_slack[slots.mobile]
    # Slots can be rounded to one start only if all but the longest fit into the rounding together.
    before = np.append(0, np.cumsum(slots.end - slots.start))
    piled = before[rows] - before[np.searchsorted(first, first)]

    def rounding(allowed: Allowance) -> Floats:
        crossing = allowed.crossing(slots)[holder]
        return np.where(piled <= crossing, crossing, 0)

    return found.allowed.seconds(slots, miss, rounding, np.minimum(slack, slack[holder]))
