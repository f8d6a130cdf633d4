"""Whether any schedule exists.

With a peak power a mobile needs a least airtime, so mobiles can be infeasible together: when those
inside an interval need more than its length. That interval is then *overloaded*.
"""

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

# The bisection for a sufficient power starts from the logarithms of the least and largest doubles.
_LEAST_LOG = -745.0
_LARGEST_LOG = 710.0
_BISECTIONS = 44


def require_solvable(table: Floats, radio: Radio, name_of: columns.NameOf) -> None:
    """Raise `InfeasibleError` if no schedule exists, `InputError` if energy overflows."""
    if np.count_nonzero(table[columns.MIN_OFFLOAD] > table[columns.MAX_OFFLOAD]):
        raise columns.lack_of_capacity(table, name_of)

    senders = _ForcedSenders.of(table, radio)
    if senders is not None:
        ranges = senders.overloaded_ranges(senders.least_airtime)
        if len(ranges):
            raise senders.lack_of_time(ranges, name_of)

    is_out_of_range = columns.out_of_range(table, radio)
    if np.count_nonzero(is_out_of_range):
        k = int(is_out_of_range.argmax())
        raise columns.overflow(k, name_of(k))


def overloaded(table: Floats, radio: Radio) -> Ints:
    """The mobiles in an interval too short to send, at peak power, what their CPUs leave over."""
    senders = _ForcedSenders.of(table, radio)
    if senders is None:
        return np.empty(0, np.int64)
    ranges = senders.overloaded_ranges(senders.least_airtime)
    if not len(ranges):
        return np.empty(0, np.int64)
    left, right = ranges.T
    members, _ = members_of(senders.epochs, left, right, senders.least_airtime)
    return senders.mobiles[members]


class _ForcedSenders:
    """The mobiles that must offload and have a peak power. Each array has one value for each.

    Attributes:
        mobiles: their columns in the table.
        least_airtime: the seconds in which each sends its R_min at peak power.
        epochs: those that their own windows make.
    """

    @np.errstate(all="ignore")
    def __init__(self, table: Floats, radio: Radio, mobiles: Ints) -> None:
        arrival = table[columns.ARRIVAL][mobiles]
        deadline = table[columns.DEADLINE][mobiles]
        self._radio = radio
        self._window = deadline - arrival
        self._gain = table[columns.GAIN][mobiles]
        self._must_send = table[columns.MIN_OFFLOAD][mobiles]
        self._top_rate = table[columns.TOP_RATE][mobiles]
        self.mobiles = mobiles
        self.least_airtime = self._must_send / self._top_rate
        self.epochs = Epochs.of(arrival, deadline)

    @classmethod
    def of(cls, table: Floats, radio: Radio) -> "_ForcedSenders | None":
        if not columns.has_devices(table):
            return None
        is_forced = (table[columns.MIN_OFFLOAD] > 0) & (table[columns.TOP_RATE] < np.inf)
        mobiles = is_forced.nonzero()[0]
        return cls(table, radio, mobiles) if len(mobiles) else None

    @np.errstate(all="ignore")
    def overloaded_ranges(self, airtime: Floats) -> Ints:
        """The ranges of epochs that cannot hold these airtimes, as sorted rows (left, right)."""
        return overloaded_ranges(self.epochs, self._window, airtime * (1 - OVERFILL))

    @np.errstate(all="ignore")
    def lack_of_time(self, ranges: Ints, name_of: columns.NameOf) -> InfeasibleError:
        """The error that names these overloaded ranges, their mobiles, and a cure."""
        left, right = ranges.T
        start = self.epochs.edges[left]
        end = self.epochs.edges[right]
        members, interval = members_of(self.epochs, left, right, self.least_airtime)
        seconds_short = np.bincount(interval, self.least_airtime[members]) - (end - start)
        bits_at_peak = seconds_short[interval] * self._top_rate[members]
        bits_short = np.fmin(bits_at_peak, self._must_send[members])
        power = np.zeros(len(ranges))
        np.maximum.at(power, interval, self._sufficient_power(ranges)[members])

        ids_by_interval: list[list[str]] = [[] for _ in ranges]
        shortfalls = []
        rows = zip(
            self.mobiles[members].tolist(), interval.tolist(), bits_short.tolist(), strict=True
        )
        for k, i, bits in rows:
            name = name_of(k)
            ids_by_interval[i].append(name)
            shortfalls.append(Shortfall(name, bits, max_cpu_hz=np.inf, vm_cycles=np.inf))
        overloads = [
            Overload(
                start=float(start[i]),
                end=float(end[i]),
                ids=tuple(ids),
                seconds=float(seconds_short[i]),
                max_power_w=_rounded_up(float(power[i])),
            )
            for i, ids in enumerate(ids_by_interval)
        ]
        return InfeasibleError(_message(len(shortfalls), overloads), shortfalls, overloads)

    def _sufficient_power(self, ranges: Ints) -> Floats:
        """Peaks at which all fit. Curing a range can leave a shorter one inside it overloaded."""
        power = np.zeros(len(self.mobiles))
        airtime = self.least_airtime
        while len(ranges):
            left, right = ranges.T
            members, interval = members_of(self.epochs, left, right, airtime)
            length = self.epochs.edges[right] - self.epochs.edges[left]
            curing_power = self._power_that_fits(members, interval, length)
            power[members] = np.maximum(power[members], curing_power[interval])
            airtime = np.zeros(len(self.mobiles))  # those outside the ranges fit already
            airtime[members] = self._airtime_at(power[members], members)
            ranges = self.overloaded_ranges(airtime)
        return power

    def _power_that_fits(self, members: Ints, interval: Ints, length: Floats) -> Floats:
        """For each interval, the least peak at which its members fit. It bisects the logarithm."""
        low = np.full(len(length), _LEAST_LOG)
        high = np.full(len(length), _LARGEST_LOG)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            airtime = self._airtime_at(np.exp(middle)[interval], members)
            fits = np.bincount(interval, airtime) <= length
            low = np.where(fits, low, middle)
            high = np.where(fits, middle, high)
        return np.asarray(np.exp(high))

    def _airtime_at(self, power: Floats, members: Ints) -> Floats:
        """The least that each of these needs if its peak is raised to this power."""
        rate = np.maximum(self._top_rate[members], self._radio.rate(power, self._gain[members]))
        return np.asarray(self._must_send[members] / rate)


def _rounded_up(watts: float) -> float:
    """To the six digits that are printed, with a margin, so that the printed value suffices."""
    return float(_SIX_DIGITS_UP.create_decimal(watts * 1.000001))


def _message(mobiles: int, overloads: list[Overload]) -> str:
    lines = [f"infeasible: at peak power, {counted(mobiles, 'mobile')} cannot send enough in time"]
    lines += [str(overload) for overload in overloads[:ROWS]]
    if len(overloads) > ROWS:
        lines.append(f"and {counted(len(overloads) - ROWS, 'more interval')}")
    return "\n  ".join(lines)
