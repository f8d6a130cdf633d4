"""Find a timetable for airtimes that come without one, or the intervals that cannot hold them."""

import numpy as np

from meco_cvx.check.time_rules import time_allowance
from meco_cvx.check.violations import MOST_FORGIVEN, Description, Findings
from meco_cvx.display import during, some_of
from meco_cvx.problem import Floats, Schedule
from meco_cvx.problem.load import Shares, earliest_deadline_first, members_of

# Airtimes that fill an interval may add up to this share more than its length, by rounding alone.
SUM_ROUNDING = 1e-12


def place_totals(found: Findings, bits: Floats, airtime: Floats) -> Schedule:
    """A timetable with these totals for each mobile. Where none exists, as much of one as fits."""
    epochs, airtime = found.instance.epochs, np.maximum(airtime, 0)
    demand = airtime * (1 - SUM_ROUNDING)
    shares, crowded = earliest_deadline_first(epochs, demand)
    if len(crowded) and found.slack:
        rounded = len(crowded)
        demand -= np.minimum(
            np.maximum(found.time_slack, found.slack * demand), MOST_FORGIVEN * demand
        )
        shares, crowded = earliest_deadline_first(epochs, demand)
        found.tally("overloaded_interval", 0, max(rounded - len(crowded), 0))
    if len(crowded):
        left, right = crowded.T
        inside, place = members_of(epochs, left, right, airtime)
        load = Shares(inside, place, airtime[inside])
        check_load(found, epochs.edges[left], epochs.edges[right], load, 0.0)
    slots = lay_out(found, epochs.edges, shares)
    length = slots.end - slots.start
    slots.bits = bits[slots.mobile] * (length / np.bincount(slots.mobile, length)[slots.mobile])
    return slots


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
        message = (
            f"the interval {during(start[i], end[i])} is {demand[i] - length[i]:.6g} s too short "
            f"for the {demand[i]:.6g} s of airtime given to {some_of(ids, len(members))}"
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
