"""With a peak power a mobile needs a least airtime, so mobiles can be infeasible together."""

from decimal import ROUND_CEILING, Context

import numpy as np

from meco_cvx.display import ROWS, counted
from meco_cvx.problem import columns
from meco_cvx.problem.arrays import Floats, Ints
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.errors import InfeasibleError, Overload, Shortfall
from meco_cvx.problem.load import earliest_deadline_first, members_of
from meco_cvx.problem.radio import Radio

_SIX_DIGITS_UP = Context(6, ROUND_CEILING)


def overloaded(table: Floats, radio: Radio) -> Ints:
    """The mobiles in an interval too short to send, at peak power, what their CPUs leave over."""
    if len(table) == columns.GAMMA:
        return np.empty(0, np.int64)
    forced = np.flatnonzero((table[columns.LEAST] > 0) & (table[columns.TOP_RATE] < np.inf))
    if not len(forced):
        return forced
    with np.errstate(all="ignore"):
        cell = _Forced(table[:, forced], radio)
        left, right = cell.crowded(need := cell.least / cell.top)
    return forced[members_of(cell.epochs, left, right, need)[0] if len(left) else left]


def require_room(table: Floats, radio: Radio, name_of: columns.NameOf) -> None:
    """Raise `InfeasibleError` if any mobile is `overloaded`."""
    if not len(forced := overloaded(table, radio)):
        return
    with np.errstate(all="ignore"):
        cell = _Forced(table[:, forced], radio)
        left, right = cell.crowded(need := cell.least / cell.top)
        inside, place = members_of(cell.epochs, left, right, need)
        start, end = cell.epochs.edges[left], cell.epochs.edges[right]
        missing = np.bincount(place, need[inside]) - (end - start)
        power = np.zeros(len(left))
        np.maximum.at(power, place, cell.sufficient_power()[inside])
        short = np.fmin(missing[place] * cell.top[inside], cell.least[inside])
    names = [name_of(k) for k in forced[inside].tolist()]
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

    def __init__(self, table: Floats, radio: Radio) -> None:
        self.radio, self.gain = radio, table[columns.GAIN]
        self.least, self.top = table[columns.LEAST], table[columns.TOP_RATE]
        self.window = table[columns.DEADLINE] - table[columns.ARRIVAL]
        self.epochs = Epochs.of(table[columns.ARRIVAL], table[columns.DEADLINE])

    def airtime(self, power: Floats | float, k: Ints | slice = slice(None)) -> Floats:
        """The least that each needs if its peak is raised to this power."""
        rate = np.maximum(self.top[k], self.radio.rate(power, self.gain[k]))
        return np.asarray(self.least[k] / rate)

    def crowded(self, need: Floats) -> tuple[Ints, Ints]:
        """The overloaded ranges of epochs, in order of time."""
        epochs, edges = self.epochs, len(self.epochs) + 1
        # If each could spread its need evenly over its window, all fit. Most cells end here.
        share = np.minimum(need / self.window, 2)
        load = np.cumsum(
            np.bincount(epochs.first, share, edges) - np.bincount(epochs.stop, share, edges)
        )
        if not load.max() > 0.999:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        left, right = earliest_deadline_first(epochs, need * (1 - OVERFILL))[1].T
        return left, right

    def sufficient_power(self) -> Floats:
        """Peaks at which all fit. Curing a range can leave a shorter one inside it overloaded."""
        power, edges = np.zeros(len(self.least)), self.epochs.edges
        while len((ranges := self.crowded(need := self.airtime(power)))[0]):
            k, place = members_of(self.epochs, *ranges, need)
            length = edges[ranges[1]] - edges[ranges[0]]
            low, high = np.full(len(length), -745.0), np.full(len(length), 710.0)
            for _ in range(44):  # bisection on the logarithm of each range's power
                middle = (low + high) / 2
                fits = np.bincount(place, self.airtime(np.exp(middle)[place], k)) <= length
                low, high = np.where(fits, low, middle), np.where(fits, middle, high)
            power[k] = np.maximum(power[k], np.exp(high)[place])
        return power
