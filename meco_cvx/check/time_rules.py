"""The rules about time: windows, and one user at a time on the channel and on each CPU."""

from itertools import islice

import numpy as np

from meco_cvx.check.violations import MOST_FORGIVEN, Description, Findings
from meco_cvx.display import during
from meco_cvx.problem import Floats, Ints, Schedule


def check_times(found: Findings, slots: Schedule) -> None:
    """Apply every rule about time. A slot of no length takes none, wherever it lies."""
    slots = slots.select(slots.end > slots.start)
    local = slots.is_local
    radio, cpu = slots.select(~local), slots.select(local)
    check_windows(found, slots)
    check_overlaps(found, "overlap", radio, np.zeros(len(radio), np.int64))
    check_overlaps(found, "cpu_overlap", cpu, cpu.mobile)


def time_allowance(found: Findings, slots: Schedule, miss: Floats) -> Floats:
    """The seconds by which each slot may miss, given that they all miss by ``miss``."""
    device = 2 * slots.mobile + slots.is_local  # a mobile's radio, or its CPU

    def total(values: Floats) -> Floats:
        return np.bincount(device, values)[device].astype(float)

    small = np.where(miss <= found.time_slack, np.maximum(miss, 0), 0)
    modest = total(small) <= MOST_FORGIVEN * total(slots.end - slots.start)
    idle = total(slots.bits) <= found.bit_slack[slots.mobile]
    return np.where(modest | idle, found.time_slack, 0.0)


def check_windows(found: Findings, slots: Schedule) -> None:
    k, start, end, local = slots.mobile, slots.start, slots.end, slots.is_local
    arrival, deadline = found.instance.arrival[k], found.instance.deadline[k]

    def check(kind: str, miss: Floats, fault: str, left: Floats, right: Floats) -> None:
        def describe(i: int) -> Description:
            name, slot = slots.names[k[i]], "local slot" if local[i] else "slot"
            text = f"mobile {name!r} {fault.format(miss[i])} ({slot} {during(start[i], end[i])})"
            return [name], text, (left[i], right[i])

        found.check(kind, miss, time_allowance(found, slots, miss), describe)

    early, late = "starts {:.6g} s before its arrival", "ends {:.6g} s after its deadline"
    check("before_arrival", arrival - start, early, start, np.minimum(arrival, end))
    check("after_deadline", end - deadline, late, np.maximum(deadline, start), end)


def check_overlaps(found: Findings, kind: str, slots: Schedule, lane: Ints) -> None:
    """Count every pair of overlapping slots in one lane, without enumerating the pairs.

    Slots must have positive length. The earliest pairs are listed.
    """
    # Ranks stand in for times, so that lanes can be laid end to end without rounding.
    times, rank = np.unique(np.concatenate([slots.start, slots.end]), return_inverse=True)
    first, last = rank.reshape(2, -1) + lane * len(times)
    order = np.argsort(first, kind="stable")
    slots, first, last = slots.select(order), first[order], last[order]
    taken = np.append(0, np.maximum.accumulate(last))[:-1]
    free_from = np.clip(taken, first, last)
    miss = times[free_from % len(times)] - slots.start
    forgiven = (miss > 0) & (miss <= time_allowance(found, slots, miss))
    first = np.where(forgiven, free_from, first)
    rows = np.flatnonzero(first < last)
    rows = rows[np.argsort(first[rows], kind="stable")]
    partners = np.searchsorted(first[rows], last[rows]) - np.arange(1, len(rows) + 1)
    found.tally(kind, int(partners.sum()), int(forgiven.sum()))
    pairs = (
        (rows[i], j) for i in np.flatnonzero(partners) for j in rows[i + 1 : i + 1 + partners[i]]
    )
    for i, j in islice(pairs, found.max_listed):
        start, end = max(slots.start[[i, j]]), min(slots.end[[i, j]])
        one, other = slots.names[slots.mobile[i]], slots.names[slots.mobile[j]]
        if one == other:
            ids, who = [one], f"two {'local ' * (kind == 'cpu_overlap')}slots of mobile {one!r}"
        else:
            ids, who = [one, other], f"mobiles {one!r} and {other!r}"
        message = f"{who} overlap for {end - start:.6g} s, {during(start, end)}"
        found.record(kind, end - start, (ids, message, (start, end)))
