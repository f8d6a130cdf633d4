"""The rules about time: windows, and one user at a time on the channel and on each CPU."""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from meco_cvx.basics.arrays import ranked
from meco_cvx.check.allowance import Allowance
from meco_cvx.check.violations import Description, Findings
from meco_cvx.display import during
from meco_cvx.problem import Bools, Floats, Instance, Ints, Schedule
from meco_cvx.problem.stack import member_of, sums_before


def check_times(found: Findings, slots: Schedule, charged: Schedule) -> None:
    """Apply every rule about time.

    A slot of no length takes none. Its place matters only if it is ``charged`` for a length that
    was rounded away.
    """
    check_windows(found, _only(slots, charged.end > charged.start))
    has_length = slots.end > slots.start
    is_local = slots.is_local
    on_air = _only(slots, has_length & ~is_local)
    check_overlaps(found, "overlap", on_air, member_of(found.instance, on_air.mobile))
    if np.count_nonzero(is_local):
        cpu_slots = slots.select(has_length & is_local)
        check_overlaps(found, "cpu_overlap", cpu_slots, cpu_of(found.instance, cpu_slots))


def cpu_of(instance: Instance, rows: Schedule) -> Ints:
    """The number of each row's CPU."""
    return rows.mobile if instance.cpus is None else instance.cpus.of_task[rows.mobile]


def _only(slots: Schedule, is_chosen: Bools) -> Schedule:
    """As `Schedule.select`, with no copy if all are chosen."""
    if np.count_nonzero(is_chosen) == len(is_chosen):
        return slots
    return slots.select(is_chosen)


def check_windows(found: Findings, slots: Schedule) -> None:
    """Record the slots that start before their mobile's arrival, or end after its deadline."""
    start = slots.start
    end = slots.end
    arrival = found.instance.arrival[slots.mobile]
    deadline = found.instance.deadline[slots.mobile]
    early_by = arrival - start
    late_by = end - deadline

    def describe(i: int, fault: str, span: tuple[float, float]) -> Description:
        name = slots.names[slots.mobile[i]]
        noun = "local slot" if slots.local is not None and slots.local[i] else "slot"
        return [name], f"mobile {name!r} {fault} ({noun} {during(start[i], end[i])})", span

    def describe_early(i: int) -> Description:
        span = (start[i], min(arrival[i], end[i]))
        return describe(i, f"starts {early_by[i]:.6g} s before its arrival", span)

    def describe_late(i: int) -> Description:
        span = (max(deadline[i], start[i]), end[i])
        return describe(i, f"ends {late_by[i]:.6g} s after its deadline", span)

    def allowed_early() -> Floats:
        return found.allowed.seconds(
            slots, early_by, lambda allowance: allowance.instant(slots.mobile, start)
        )

    def allowed_late() -> Floats:
        return found.allowed.seconds(slots, late_by, lambda allowance: allowance.end(slots))

    found.check("before_arrival", early_by, allowed_early, describe_early, mobile=slots.mobile)
    found.check("after_deadline", late_by, allowed_late, describe_late, mobile=slots.mobile)


def ranked_by_resource(
    start: Floats, end: Floats, resource: Ints | int
) -> tuple[Floats, Ints, Ints]:
    """The distinct times, and the rank among them of each interval's start and of its end.

    Each resource's ranks come after those of the one before, so that intervals of two resources
    never overlap. Shifting the times themselves would round them. Rank r is the time
    ``times[r % len(times)]``.
    """
    times, rank = ranked(np.concatenate([start, end]))
    start_rank, end_rank = rank.reshape(2, -1) + resource * len(times)
    return times, start_rank, end_rank


def latest_earlier_end(end_rank: Ints) -> Ints:
    """For intervals in order of their starts: the rank up to which those before each one reach."""
    return np.concatenate([[0], np.maximum.accumulate(end_rank)])[:-1]


def check_overlaps(found: Findings, kind: str, slots: Schedule, resource: Ints | int = 0) -> None:
    """Count every pair of slots that overlap on one resource, without enumerating the pairs.

    ``resource`` numbers the channel, subchannel or CPU that each slot uses. Slots must have
    positive length. The earliest pairs are listed.
    """
    if not np.count_nonzero(np.sort(slots.start)[1:] < np.sort(slots.end)[:-1]):
        return  # none would overlap even if all were on one resource
    times, start_rank, end_rank = ranked_by_resource(slots.start, slots.end, resource)
    by_start = np.lexsort((end_rank, start_rank))
    slots = slots.select(by_start)
    start_rank = start_rank[by_start]
    end_rank = end_rank[by_start]

    # A slot whose overlap is forgiven counts as starting when the earlier ones have ended.
    free_from = np.clip(latest_earlier_end(end_rank), start_rank, end_rank)
    miss = times[free_from % len(times)] - slots.start
    allowed = _allowed_overlap(found, slots, start_rank, end_rank, miss)
    is_forgiven = (miss > 0) & (miss <= allowed)
    start_rank = np.where(is_forgiven, free_from, start_rank)
    rows = np.flatnonzero(start_rank < end_rank)
    rows = rows[np.argsort(start_rank[rows], kind="stable")]

    # Each slot overlaps the later ones that start before it ends.
    begun_by_its_end = np.searchsorted(start_rank[rows], end_rank[rows])
    partners = np.zeros(len(slots), np.int64)
    partners[rows] = begun_by_its_end - np.arange(1, len(rows) + 1)
    found.tally_each(kind, slots.mobile, broken=partners, forgiven=is_forgiven)
    for own, places in found.listed(slots.mobile[rows], np.flatnonzero(partners[rows])):
        for i, j in islice(_pairs(rows, places, partners), found.max_listed):
            own.record(kind, *_describe_overlap(found.instance, kind, slots, i, j))


def _pairs(rows: Ints, places: list[int], partners: Ints) -> Iterator[tuple[int, int]]:
    """The row at each of these places, with each of its ``partners``, which follow it there."""
    for place in places:
        row = rows.item(place)
        for later in range(place + 1, place + 1 + partners.item(row)):
            yield row, rows.item(later)


def _describe_overlap(
    instance: Instance, kind: str, slots: Schedule, i: int, j: int
) -> tuple[float, Description]:
    """Its seconds, and its description."""
    one = slots.names[slots.mobile.item(i)]
    other = slots.names[slots.mobile.item(j)]
    if one == other:
        noun = "local slots" if kind == "cpu_overlap" else "slots"
        ids = [one]
        who = f"two {noun} of mobile {one!r}"
    else:
        ids = [one, other]
        who = f"mobiles {one!r} and {other!r}"
    start = max(slots.start.item(i), slots.start.item(j))
    end = min(slots.end.item(i), slots.end.item(j))
    message = f"{who} overlap for {end - start:.6g} s, {during(start, end)}"
    cpu_ids = instance.cpu_id
    if kind == "cpu_overlap" and cpu_ids and one != other:
        message = f"on CPU {cpu_ids[slots.mobile[i]]!r}, {message}"
    return end - start, (ids, message, (start, end))


def _allowed_overlap(
    found: Findings, slots: Schedule, start_rank: Ints, end_rank: Ints, miss: Floats
) -> Floats:
    """Seconds for each slot, in order of their starts. Of two, the shorter window decides."""
    rows = np.arange(len(slots))
    ends_latest_so_far = end_rank == np.maximum.accumulate(end_rank)
    holder = np.maximum.accumulate(rows * ends_latest_so_far)[rows - 1]  # the slot that it meets
    own_slack = found.allowed.time_slack[slots.mobile]
    slack = np.minimum(own_slack, own_slack[holder])

    # Slots can be rounded to one start only if all but the longest fit into the rounding together.
    length_before = sums_before(slots.end - slots.start, member_of(found.instance, slots.mobile))
    first_with_same_start = np.searchsorted(start_rank, start_rank)
    piled_length = length_before - length_before[first_with_same_start]

    def rounding(allowance: Allowance) -> Floats:
        crossing = allowance.crossing(slots)[holder]
        return np.where(piled_length <= crossing, crossing, 0)

    return found.allowed.seconds(slots, miss, rounding, slack)
