"""Find a timetable for airtimes that come without one, or the intervals that cannot hold them."""

import heapq
from typing import NamedTuple

import numpy as np

from meco_cvx.check.time_rules import time_allowance
from meco_cvx.check.violations import MOST_FORGIVEN, Description, Findings, during
from meco_cvx.problem import Epochs, Floats, Ints, Schedule

# Airtimes that fill an interval may add up to this share more than its length, by rounding alone.
SUM_ROUNDING = 1e-12


class Shares(NamedTuple):
    """Seconds of an epoch given to a mobile, sorted by epoch."""

    mobile: Ints
    epoch: Ints
    seconds: Floats


def place_totals(found: Findings, bits: Floats, airtime: Floats) -> Schedule:
    """A timetable with these totals for each mobile. Where none exists, as much of one as fits."""
    epochs, airtime = found.instance.epochs, np.maximum(airtime, 0)
    demand = airtime * (1 - SUM_ROUNDING)
    shares, crowded = earliest_deadline_first(epochs, demand)
    if crowded and found.slack:
        rounded = len(crowded)
        demand -= np.minimum(
            np.maximum(found.time_slack, found.slack * demand), MOST_FORGIVEN * demand
        )
        shares, crowded = earliest_deadline_first(epochs, demand)
        found.tally("overloaded_interval", 0, max(rounded - len(crowded), 0))
    if crowded:
        left, right = np.array(crowded[::-1]).T
        place = np.searchsorted(left, epochs.first, side="right") - 1
        inside = np.flatnonzero((place >= 0) & (epochs.stop <= right[place]) & (airtime > 0))
        load = Shares(inside, place[inside], airtime[inside])
        check_load(found, epochs.edges[left], epochs.edges[right], load, 0.0)
    slots = lay_out(found, epochs.edges, shares)
    length = slots.end - slots.start
    slots.bits = bits[slots.mobile] * (length / np.bincount(slots.mobile, length)[slots.mobile])
    return slots


def earliest_deadline_first(epochs: Epochs, demand: Floats) -> tuple[Shares, list[tuple[int, int]]]:
    """Serve the demands; also return disjoint overloaded ranges of epochs, latest first.

    This order meets every deadline if any does. When a mobile is left short, the stretch before its
    deadline that served only mobiles due no later holds more demand than time.
    """
    first, stop, left = epochs.first.tolist(), epochs.stop.tolist(), demand.tolist()
    coming = [k for k in np.argsort(-epochs.first).tolist() if left[k] > 0]
    waiting: list[tuple[int, int]] = []
    mobile, epoch, seconds, latest_served, missed = [], [], [], [], []
    for n, room in enumerate(epochs.lengths.tolist()):
        while coming and first[coming[-1]] == n:
            k = coming.pop()
            heapq.heappush(waiting, (stop[k], k))
        while waiting and room > 0:
            due, k = waiting[0]
            given = min(room, left[k])
            room, left[k] = room - given, left[k] - given
            mobile.append(k)
            epoch.append(n)
            seconds.append(given)
            if not left[k]:
                heapq.heappop(waiting)
        latest_served.append(np.inf if room > 0 else due)
        while waiting and waiting[0][0] == n + 1:
            missed.append(heapq.heappop(waiting)[0])
    crowded: list[tuple[int, int]] = []
    for due in reversed(missed):
        if not crowded or due <= crowded[-1][0]:
            begin = due
            while begin and latest_served[begin - 1] <= due:
                begin -= 1
            crowded.append((begin, due))
    return Shares(np.array(mobile, np.int64), np.array(epoch, np.int64), np.array(seconds)), crowded


def place_shares(found: Findings, edges: Floats, shares: Shares, bits: Floats) -> Schedule:
    """A timetable for the paper's per-epoch arrays. An overloaded epoch is squeezed to fit."""
    instance, (k, n, seconds) = found.instance, shares
    lengths = Schedule.indexed(instance.names, k, np.zeros(len(k)), seconds, bits)

    def check(kind: str, miss: Floats, side: str) -> None:
        def describe(i: int) -> Description:
            name, span = instance.names[k[i]], (edges[n[i]], edges[n[i] + 1])
            text = f"mobile {name!r} has {miss[i]:.6g} s of the epoch {during(*span)}, {side}"
            return [name], text, span

        found.check(kind, miss, time_allowance(found, lengths, miss), describe)

    check("before_arrival", seconds * (edges[n] < instance.arrival[k]), "before its arrival")
    check("after_deadline", seconds * (edges[n + 1] > instance.deadline[k]), "after its deadline")
    count = len(edges) - 1
    over = np.maximum(np.bincount(n, seconds, count) - np.diff(edges), 0)
    blame = over[n] * seconds / np.bincount(n, seconds)[n]
    allowed = np.bincount(n, time_allowance(found, lengths, blame), count).astype(float)
    check_load(found, edges[:-1], edges[1:], shares, allowed)
    return lay_out(found, edges, shares, bits)


def check_load(
    found: Findings, start: Floats, end: Floats, load: Shares, allowed: Floats | float
) -> None:
    """Name the intervals that hold more airtime than they last; ``load.epoch`` indexes them."""
    demand, length = np.bincount(load.epoch, load.seconds, len(start)), end - start

    def describe(i: int) -> Description:
        members = load.mobile[load.epoch == i]
        ids = [found.instance.names[k] for k in members[: found.max_listed]]
        who = ", ".join(map(repr, ids[:5]))
        if len(members) > len(ids[:5]):
            who += f" and {len(members) - len(ids[:5]):,} more"
        message = (
            f"the interval {during(start[i], end[i])} is {demand[i] - length[i]:.6g} s too short "
            f"for the {demand[i]:.6g} s of airtime given to {who}"
        )
        return ids, message, (start[i], end[i])

    found.check(
        "overloaded_interval", demand - length, allowed, describe, SUM_ROUNDING * length / 2
    )


def lay_out(found: Findings, edges: Floats, shares: Shares, bits: Floats | None = None) -> Schedule:
    """Put each epoch's shares back to back. One too short for the clock to tell is left out."""
    k, n, seconds = shares
    length, demand = np.diff(edges)[n], np.bincount(n, seconds)[n]
    part = seconds / np.maximum(length, demand)
    upto = np.cumsum(part)
    opening = np.searchsorted(n, n)
    end = np.minimum(edges[n] + length * (upto - (upto - part)[opening]), edges[n + 1])
    start = np.where(opening == np.arange(len(n)), edges[n], np.roll(end, 1))
    kept = end > start
    bits = np.zeros(len(k)) if bits is None else bits
    return Schedule.indexed(found.instance.names, k[kept], start[kept], end[kept], bits[kept])
