"""Find a timetable for airtimes that come without one, or the intervals that cannot hold them."""

import numpy as np

from meco_cvx.check.slotted import Cells
from meco_cvx.check.violations import Allowed, Description, Findings
from meco_cvx.display import during, some_of
from meco_cvx.problem import Bools, Floats, Schedule
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.load import Shares, earliest_deadline_first, members_of

# Airtimes that fill an interval may add up to this share more than its length, by rounding alone.
SUM_ROUNDING = 1e-12


def place_totals(found: Findings, epochs: Epochs, rows: Schedule) -> Schedule:
    """A timetable in which each row has its length, somewhere in its own range of ``epochs``.

    Where none exists, as much of one as fits.
    """
    airtime = np.maximum(rows.end, 0)
    demand = airtime * (1 - SUM_ROUNDING)
    shares, crowded = earliest_deadline_first(epochs, demand)
    if len(crowded) and found.allowed.lenient:
        rounded = len(crowded)
        demand = np.maximum(demand - found.allowed.surplus_airtime(rows), 0)
        shares, crowded = earliest_deadline_first(epochs, demand)
        found.tally("overloaded_interval", 0, max(rounded - len(crowded), 0))
    if len(crowded):
        left, right = crowded.T
        inside, place = members_of(epochs, left, right, airtime)
        load = Shares(rows.mobile[inside], place, airtime[inside])
        check_load(found, epochs.edges[left], epochs.edges[right], load, 0.0)
    slots = lay_out(found, epochs.edges, shares)
    row, length = slots.mobile, slots.end - slots.start
    slots.mobile = rows.mobile[row]
    slots.bits = rows.bits[row] * (length / np.bincount(row, length)[row])
    return slots


def place_slotted(found: Findings, cells: Cells, rows: Schedule) -> Schedule:
    """A timetable for the cells of a slotted policy, with a row for each."""
    early = cells.start < found.instance.arrival[rows.mobile]
    outside = early & ~cells.inside, ~early & ~cells.inside
    _check_outside(found, rows, "slot", cells.start, cells.end, *outside)
    return place_totals(found, cells.epochs, rows.select(cells.inside))


def place_shares(found: Findings, edges: Floats, shares: Shares, bits: Floats) -> Schedule:
    """A timetable for the paper's per-epoch arrays. An overloaded epoch is squeezed to fit."""
    instance, (k, n, seconds) = found.instance, shares
    rows = Schedule.indexed(instance.names, k, np.zeros(len(k)), seconds, bits)
    outside = edges[n] < instance.arrival[k], edges[n + 1] > instance.deadline[k]
    _check_outside(found, rows, "epoch", edges[n], edges[n + 1], *outside)

    def allowed() -> Floats:
        count = len(edges) - 1
        over = np.maximum(np.bincount(n, seconds, count) - np.diff(edges), 0)
        blame = over[n] * seconds / np.bincount(n, seconds)[n]
        each = found.allowed.seconds(rows, blame, lambda x: x.length(rows))
        # A mobile is forgiven no more than it has there, so none can lend its slack to another.
        return np.bincount(n, np.minimum(each, seconds), count).astype(float)

    check_load(found, edges[:-1], edges[1:], shares, allowed)
    return lay_out(found, edges, shares, bits)


def _check_outside(
    found: Findings,
    rows: Schedule,
    what: str,
    start: Floats,
    end: Floats,
    early: Bools,
    late: Bools,
) -> None:
    """The rows whose interval lies before or after their mobile's window."""

    def check(kind: str, miss: Floats, side: str) -> None:
        def describe(i: int) -> Description:
            name, span = rows.names[rows.mobile[i]], (start[i], end[i])
            text = f"mobile {name!r} has {miss[i]:.6g} s of the {what} {during(*span)}, {side}"
            return [name], text, span

        def allowed() -> Floats:
            return found.allowed.seconds(rows, miss, lambda _: np.zeros(len(rows)))

        found.check(kind, miss, allowed, describe)

    check("before_arrival", rows.end * early, "before its arrival")
    check("after_deadline", rows.end * late, "after its deadline")


def check_load(found: Findings, start: Floats, end: Floats, load: Shares, allowed: Allowed) -> None:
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
