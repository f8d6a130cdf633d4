"""With a peak power a mobile needs a least airtime, so mobiles can be infeasible together."""

from decimal import ROUND_CEILING, Context

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.display import ROWS, counted
from meco_cvx.problem import columns
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.errors import InfeasibleError, Overload, Shortfall
from meco_cvx.problem.load import members_of, overloaded_ranges
from meco_cvx.problem.radio import Radio

_SIX_DIGITS_UP = Context(6, ROUND_CEILING)


def overloaded(table: Floats, radio: Radio) -> Ints:
    """The mobiles in an interval too short to send, at peak power, what their CPUs leave over."""
    if (cell := _Forced.of(table, radio)) is None or not len(ranges := cell.crowded(cell.need)):
        return np.empty(0, np.int64)
    return cell.mobiles[members_of(cell.epochs, ranges[:, 0], ranges[:, 1], cell.need)[0]]


def require_solvable(table: Floats, radio: Radio, name_of: columns.NameOf) -> None:
    """Raise `InfeasibleError` if no schedule exists, `InputError` if energy overflows."""
    columns.require_capacity(table, name_of)
    _require_room(table, radio, name_of)
    columns.require_in_range(table, radio, name_of)


def _require_room(table: Floats, radio: Radio, name_of: columns.NameOf) -> None:
    """Raise `InfeasibleError` if any mobile is `overloaded`."""
    if (cell := _Forced.of(table, radio)) is None or not len(ranges := cell.crowded(cell.need)):
        return
    (left, right), need = ranges.T, cell.need
    with np.errstate(all="ignore"):
        inside, place = members_of(cell.epochs, left, right, need)
        start, end = cell.epochs.edges[left], cell.epochs.edges[right]
        missing = np.bincount(place, need[inside]) - (end - start)
        power = np.zeros(len(left))
        np.maximum.at(power, place, cell.sufficient_power(ranges)[inside])
        short = np.fmin(missing[place] * cell.top[inside], cell.least[inside])
    names = [name_of(k) for k in cell.mobiles[inside].tolist()]
    members: list[list[str]] = [[] for _ in left]
    for name, i in zip(names, place.tolist(), strict=True):
        members[i].append(name)
    rows = zip(start.tolist(), end.tolist(), members, missing.tolist(), power.tolist(), strict=True)
    overloads = [
        Overload(a, b, tuple(ids), seconds, float(_SIX_DIGITS_UP.create_decimal(watts * 1.000001)))
        for a, b, ids, seconds, watts in rows
    ]
    lines = [str(x) for x in overloads[:ROWS]]
    lines += [f"and {counted(len(overloads) - ROWS, 'more interval')}"] * (len(overloads) > ROWS)
    head = f"infeasible: at peak power, {counted(len(names), 'mobile')} cannot send enough in time"
    mobiles = [Shortfall(*x, np.inf, np.inf) for x in zip(names, short.tolist(), strict=True)]
    raise InfeasibleError("\n  ".join([head, *lines]), mobiles, overloads)


class _Forced:
    """The mobiles that must offload and have a peak power."""

    @np.errstate(all="ignore")
    def __init__(self, table: Floats, radio: Radio, mobiles: Ints) -> None:
        arrival, deadline = table[columns.ARRIVAL][mobiles], table[columns.DEADLINE][mobiles]
        self.mobiles, self.radio, self.gain = mobiles, radio, table[columns.GAIN][mobiles]
        self.least, self.top = table[columns.LEAST][mobiles], table[columns.TOP_RATE][mobiles]
        self.window, self.need = deadline - arrival, self.least / self.top
        self.epochs = Epochs.of(arrival, deadline)

    @classmethod
    def of(cls, table: Floats, radio: Radio) -> "_Forced | None":
        if len(table) == columns.GAMMA:
            return None
        mobiles = ((table[columns.LEAST] > 0) & (table[columns.TOP_RATE] < np.inf)).nonzero()[0]
        return cls(table, radio, mobiles) if len(mobiles) else None

    def airtime(self, power: Floats, k: Ints) -> Floats:
        """The least that each of these needs if its peak is raised to this power."""
        rate = np.maximum(self.top[k], self.radio.rate(power, self.gain[k]))
        return np.asarray(self.least[k] / rate)

    @np.errstate(all="ignore")
    def crowded(self, need: Floats) -> Ints:
        """The overloaded ranges of epochs in order of time, as rows (left, right)."""
        return overloaded_ranges(self.epochs, self.window, need * (1 - OVERFILL))

    def sufficient_power(self, ranges: Ints) -> Floats:
        """Peaks at which all fit. Curing a range can leave a shorter one inside it overloaded."""
        power, need, edges = np.zeros(len(self.need)), self.need, self.epochs.edges
        while len(ranges):
            left, right = ranges.T
            k, place = members_of(self.epochs, left, right, need)
            length = edges[right] - edges[left]
            low, high = np.full(len(length), -745.0), np.full(len(length), 710.0)
            for _ in range(44):  # bisection on the logarithm of each range's power
                middle = (low + high) / 2
                fits = np.bincount(place, self.airtime(np.exp(middle)[place], k)) <= length
                low, high = np.where(fits, low, middle), np.where(fits, middle, high)
            power[k] = np.maximum(power[k], np.exp(high)[place])
            need = np.zeros(len(need))  # those outside the ranges fit already
            need[k] = self.airtime(power[k], k)
            ranges = self.crowded(need)
        return power
