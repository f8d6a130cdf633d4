"""Find a timetable for airtimes that come without one, or the intervals that cannot hold them."""

from collections.abc import Sequence

import numpy as np

from meco_cvx.check.slotted import GridEntries
from meco_cvx.check.violations import Allowed, Description, Findings
from meco_cvx.display import during, some_of
from meco_cvx.problem import Bools, Floats, Ints, Schedule
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.load import Shares, earliest_deadline_first, members_of
from meco_cvx.problem.stack import Stack, member_of, sums_before

# Airtimes that fill an interval may add up to this share more than its length, by rounding alone.
SUM_ROUNDING = 1e-12


def untimed_rows(names: Sequence[str], mobile: Ints, airtime: Floats, bits: Floats) -> Schedule:
    """Airtimes that have no place in time, as slots that start at 0. Each end is an airtime."""
    return Schedule.indexed(names, mobile, np.zeros(len(mobile)), airtime, bits)


def place_totals(found: Findings, epochs: Epochs, rows: Schedule) -> Schedule:
    """A timetable in which each untimed row has its airtime, in its own range of ``epochs``.

    Where none exists, as much of one as fits.
    """
    airtime = np.maximum(rows.end, 0)
    demand = airtime * (1 - SUM_ROUNDING)
    shares, overloaded = earliest_deadline_first(epochs, demand)
    if len(overloaded) and found.allowed.lenient:
        shares, overloaded = _without_surplus(found, epochs, rows, demand, overloaded)
    if len(overloaded):
        left, right = overloaded.T
        members, interval = members_of(epochs, left, right, airtime)
        load = Shares(rows.mobile[members], interval, airtime[members])
        _check_load(found, epochs.edges[left], epochs.edges[right], load, allowed=0.0)

    member = member_of(found.instance, rows.mobile[shares.mobile])
    slots = _lay_out(found, epochs.edges, shares, np.zeros(len(shares.mobile)), member)
    row = slots.mobile  # these shares were given to rows, and a mobile may have several
    length = slots.end - slots.start
    share_of_row = length / np.bincount(row, length)[row]
    slots.mobile = rows.mobile[row]
    slots.bits = rows.bits[row] * share_of_row
    return slots


def _without_surplus(
    found: Findings, epochs: Epochs, rows: Schedule, demand: Floats, overloaded: Ints
) -> tuple[Shares, Ints]:
    """`earliest_deadline_first` again, less what may be slack and rounding where that is needed."""
    instance = found.instance
    due_at = np.empty(len(epochs.edges), np.int64)  # an overloaded range ends at a deadline
    due_at[epochs.stop] = rows.mobile
    late = due_at[overloaded[:, 1]]
    surplus = found.allowed.surplus_airtime(rows)
    if isinstance(instance, Stack):
        surplus = np.where(np.isin(instance.member[rows.mobile], instance.member[late]), surplus, 0)
    shares, overloaded = earliest_deadline_first(epochs, np.maximum(demand - surplus, 0))

    still_late = due_at[overloaded[:, 1]]
    change = np.repeat([1, -1], [len(late), len(still_late)])
    for own, cured in found.sums(np.append(late, still_late), change):
        own.tally("overloaded_interval", broken=0, forgiven=cured)
    return shares, overloaded


def place_slotted(found: Findings, entries: GridEntries, rows: Schedule) -> Schedule:
    """A timetable for the entries of a slotted policy, with an untimed row for each."""
    starts_early = entries.start < found.instance.arrival[rows.mobile]
    is_early = starts_early & ~entries.in_window
    is_late = ~starts_early & ~entries.in_window
    _check_outside(found, rows, "slot", entries.start, entries.end, is_early, is_late)
    return place_totals(found, entries.epochs, rows.select(entries.in_window))


def place_shares(found: Findings, edges: Floats, shares: Shares, bits: Floats) -> Schedule:
    """A timetable for the paper's per-epoch arrays. An overloaded epoch is squeezed to fit."""
    instance = found.instance
    mobile, epoch, seconds = shares
    rows = untimed_rows(instance.names, mobile, seconds, bits)
    start = edges[epoch]
    end = edges[epoch + 1]
    is_early = start < instance.arrival[mobile]
    is_late = end > instance.deadline[mobile]
    _check_outside(found, rows, "epoch", start, end, is_early, is_late)

    def allowed() -> Floats:
        count = len(edges) - 1
        demand = np.bincount(epoch, seconds, count)
        overload = np.maximum(demand - np.diff(edges), 0)
        blame = overload[epoch] * seconds / demand[epoch]
        forgiven = found.allowed.seconds(rows, blame, lambda allowance: allowance.length(rows))
        # A mobile is forgiven no more than it has there, so none can lend its slack to another.
        return np.bincount(epoch, np.minimum(forgiven, seconds), count).astype(float)

    _check_load(found, edges[:-1], edges[1:], shares, allowed)
    return _lay_out(found, edges, shares, bits)


def _check_outside(
    found: Findings,
    rows: Schedule,
    noun: str,
    start: Floats,
    end: Floats,
    is_early: Bools,
    is_late: Bools,
) -> None:
    """Record the untimed rows whose slot or epoch lies before or after their mobile's window."""

    def check(kind: str, miss: Floats, side: str) -> None:
        def describe(i: int) -> Description:
            name = rows.names[rows.mobile[i]]
            span = (start[i], end[i])
            message = f"mobile {name!r} has {miss[i]:.6g} s of the {noun} {during(*span)}, {side}"
            return [name], message, span

        def allowed() -> Floats:
            no_rounding = np.zeros(len(rows))
            return found.allowed.seconds(rows, miss, lambda _: no_rounding)

        found.check(kind, miss, allowed, describe, mobile=rows.mobile)

    airtime = rows.end
    check("before_arrival", airtime * is_early, "before its arrival")
    check("after_deadline", airtime * is_late, "after its deadline")


def _check_load(
    found: Findings, start: Floats, end: Floats, load: Shares, allowed: Allowed
) -> None:
    """Record the intervals that hold more airtime than they last; ``load.epoch`` indexes them."""
    demand = np.bincount(load.epoch, load.seconds, len(start))
    length = end - start
    overload = demand - length

    def describe(i: int) -> Description:
        members = load.mobile[load.epoch == i]
        ids = [found.instance.names[k] for k in members[: found.max_listed]]
        message = (
            f"the interval {during(start[i], end[i])} is {overload[i]:.6g} s too short "
            f"for the {demand[i]:.6g} s of airtime given to {some_of(ids, len(members))}"
        )
        return ids, message, (start[i], end[i])

    noise = SUM_ROUNDING * length / 2
    a_user = np.zeros(len(start), np.int64)
    a_user[load.epoch] = load.mobile
    found.check("overloaded_interval", overload, allowed, describe, noise, mobile=a_user)


def _lay_out(
    found: Findings, edges: Floats, shares: Shares, bits: Floats, member: Ints | int = 0
) -> Schedule:
    """Put each epoch's shares back to back. One too short for the clock to tell is left out."""
    mobile, epoch, seconds = shares
    length = np.diff(edges)[epoch]
    demand = np.bincount(epoch, seconds)[epoch]
    fraction = seconds / np.maximum(length, demand)

    running_total = sums_before(fraction, member) + fraction
    first_of_epoch = np.searchsorted(epoch, epoch)
    in_earlier_epochs = (running_total - fraction)[first_of_epoch]
    elapsed = length * (running_total - in_earlier_epochs)
    end = np.minimum(edges[epoch] + elapsed, edges[epoch + 1])
    is_first = first_of_epoch == np.arange(len(epoch))
    start = np.where(is_first, edges[epoch], end[np.arange(len(end)) - 1])

    kept = end > start
    return Schedule.indexed(found.instance.names, mobile[kept], start[kept], end[kept], bits[kept])
