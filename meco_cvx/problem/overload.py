"""Whether any schedule exists.

With a peak power a mobile needs a least airtime, and with a top speed a task needs a least time on
its CPU. So they can be infeasible together: when those inside an interval need more than its
length. That interval is then *overloaded*.
"""

from collections.abc import Sequence
from decimal import ROUND_CEILING, Context

import numpy as np

from meco_cvx.basics.arrays import Floats, Ints
from meco_cvx.display import ROWS, counted
from meco_cvx.problem import columns
from meco_cvx.problem.clock import OVERFILL
from meco_cvx.problem.cpus import Cpus
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.errors import CpuOverload, InfeasibleError, Overload, Shortfall
from meco_cvx.problem.load import members_of, overloaded_ranges
from meco_cvx.problem.radio import Radio

_SIX_DIGITS_UP = Context(6, ROUND_CEILING)

# However fast its CPU, a task that must compute needs some time: this share of its window, which is
# a little more than the rounding that an interval is forgiven.
_MOMENT = 10 * OVERFILL

# The bisection for a sufficient limit starts from the logarithms of the least and largest doubles.
_LEAST_LOG = -745.0
_LARGEST_LOG = 710.0
_BISECTIONS = 44


def require_solvable(
    table: Floats, radio: Radio, name_of: columns.NameOf, cpus: Cpus | None = None
) -> None:
    """Raise `InfeasibleError` if no schedule exists, `InputError` if energy overflows."""
    if np.count_nonzero(table[columns.MIN_OFFLOAD] > table[columns.MAX_OFFLOAD]):
        raise columns.lack_of_capacity(table, name_of)

    senders = _ForcedSenders.of(table, radio)
    if senders is not None:
        senders.require_room(name_of, "at peak power, {} cannot send enough in time")

    # Peak powers limit what the CPUs can hand over, and a solve then finds the speeds they need.
    if cpus and not columns.users_of(table, "max_power_w").any():
        must_keep = table[columns.BITS] - table[columns.MAX_OFFLOAD]
        why = "at top speed, {} cannot compute enough in time on a shared CPU"
        require_cpu_time(table, cpus, must_keep, name_of, why)

    is_out_of_range = columns.out_of_range(table, radio)
    if np.count_nonzero(is_out_of_range):
        k = int(is_out_of_range.argmax())
        raise columns.overflow(k, name_of(k))


def require_cpu_time(
    table: Floats, cpus: Cpus, must_keep: Floats, name_of: columns.NameOf, why: str
) -> None:
    """Raise unless the shared CPUs can compute these bits. ``why`` has a place for "3 mobiles"."""
    top_hertz = table[columns.MAX_CPU]
    if columns.has_devices(table):
        top_hertz = np.minimum(top_hertz, table[columns.FIXED_CPU])
    window = table[columns.DEADLINE] - table[columns.ARRIVAL]
    with np.errstate(all="ignore"):
        in_a_moment = must_keep * table[columns.CYCLES] / (_MOMENT * window)
    top_hertz = np.minimum(top_hertz, in_a_moment)
    is_forced = (must_keep > 0) & (top_hertz > 0)
    tasks = np.flatnonzero(is_forced & cpus.is_shared[cpus.of_task])
    if not len(tasks):
        return
    if columns.users_of(table, "fixed_cpu_hz")[tasks].any():
        why += columns.FIXED_TOO
    keepers = _ForcedKeepers(table, cpus, tasks, must_keep[tasks], top_hertz[tasks])
    keepers.require_room(name_of, why)


def overloaded(table: Floats, radio: Radio) -> Ints:
    """The mobiles in an interval too short to send, at peak power, what their CPUs leave over."""
    senders = _ForcedSenders.of(table, radio)
    if senders is None:
        return np.empty(0, np.int64)
    ranges = senders.overloaded_ranges(senders.least_time)
    if not len(ranges):
        return np.empty(0, np.int64)
    left, right = ranges.T
    members, _ = members_of(senders.epochs, left, right, senders.least_time)
    return senders.mobiles[members]


class _Load:
    """Mobiles that must get some bits through one resource, whose rate has a limit.

    Attributes:
        mobiles: their columns in the table. Each other array has one value for each of them.
        least_time: the seconds that each takes at its top rate.
        epochs: the resource's.
    """

    @np.errstate(all="ignore")
    def __init__(self, mobiles: Ints, epochs: Epochs, bits: Floats, top_rate: Floats) -> None:
        self._window = epochs.edges[epochs.stop] - epochs.edges[epochs.first]
        self._bits = bits
        self._top_rate = top_rate
        self.mobiles = mobiles
        self.least_time = bits / top_rate
        self.epochs = epochs

    def _rate_at(self, limit: Floats, members: Ints) -> Floats:
        """The top rates that these would have under such limits."""
        raise NotImplementedError

    def _overload(
        self, left: int, right: int, ids: tuple[str, ...], seconds: float, limit: float
    ) -> Overload | CpuOverload:
        """The record of the range of epochs from ``left`` to before ``right``."""
        raise NotImplementedError

    @np.errstate(all="ignore")
    def overloaded_ranges(self, time: Floats) -> Ints:
        """The ranges of epochs that cannot hold these times, as sorted rows (left, right)."""
        return overloaded_ranges(self.epochs, self._window, time * (1 - OVERFILL))

    def require_room(self, name_of: columns.NameOf, why: str) -> None:
        ranges = self.overloaded_ranges(self.least_time)
        if len(ranges):
            raise self._lack_of_time(ranges, name_of, why)

    @np.errstate(all="ignore")
    def _lack_of_time(self, ranges: Ints, name_of: columns.NameOf, why: str) -> InfeasibleError:
        """The error that names these overloaded ranges, their mobiles, and a cure."""
        left, right = ranges.T
        length = self.epochs.edges[right] - self.epochs.edges[left]
        members, interval = members_of(self.epochs, left, right, self.least_time)
        seconds_short = np.bincount(interval, self.least_time[members]) - length
        bits_at_top_rate = seconds_short[interval] * self._top_rate[members]
        bits_short = np.fmin(bits_at_top_rate, self._bits[members])
        limit = np.zeros(len(ranges))
        np.maximum.at(limit, interval, self._sufficient_limit(ranges)[members])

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
            self._overload(
                left[i], right[i], tuple(ids), float(seconds_short[i]), rounded_up(float(limit[i]))
            )
            for i, ids in enumerate(ids_by_interval)
        ]
        return _error(why, shortfalls, overloads)

    def _sufficient_limit(self, ranges: Ints) -> Floats:
        """Limits at which all fit. Curing a range can leave a shorter one inside it overloaded."""
        limit = np.zeros(len(self.mobiles))
        time = self.least_time
        while len(ranges):
            left, right = ranges.T
            members, interval = members_of(self.epochs, left, right, time)
            length = self.epochs.edges[right] - self.epochs.edges[left]
            curing_limit = self._limit_that_fits(members, interval, length)
            limit[members] = np.maximum(limit[members], curing_limit[interval])
            time = np.zeros(len(self.mobiles))  # those outside the ranges fit already
            time[members] = self._time_at(limit[members], members)
            ranges = self.overloaded_ranges(time)
        return limit

    def _limit_that_fits(self, members: Ints, interval: Ints, length: Floats) -> Floats:
        """For each interval, the least limit at which its members fit. It bisects the logarithm."""
        low = np.full(len(length), _LEAST_LOG)
        high = np.full(len(length), _LARGEST_LOG)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            time = self._time_at(np.exp(middle)[interval], members)
            fits = np.bincount(interval, time) <= length
            low = np.where(fits, low, middle)
            high = np.where(fits, middle, high)
        return np.asarray(np.exp(high))

    def _time_at(self, limit: Floats, members: Ints) -> Floats:
        """The least that each of these needs if its limit is raised to this."""
        rate = np.maximum(self._top_rate[members], self._rate_at(limit, members))
        return np.asarray(self._bits[members] / rate)


class _ForcedSenders(_Load):
    """The mobiles that must offload and have a peak power."""

    def __init__(self, table: Floats, radio: Radio, mobiles: Ints) -> None:
        own = table[:, mobiles]
        epochs = Epochs.of(own[columns.ARRIVAL], own[columns.DEADLINE])
        super().__init__(mobiles, epochs, own[columns.MIN_OFFLOAD], own[columns.TOP_RATE])
        self._radio = radio
        self._gain = own[columns.GAIN]

    @classmethod
    def of(cls, table: Floats, radio: Radio) -> "_ForcedSenders | None":
        if not columns.has_devices(table):
            return None
        is_forced = (table[columns.MIN_OFFLOAD] > 0) & (table[columns.TOP_RATE] < np.inf)
        mobiles = is_forced.nonzero()[0]
        return cls(table, radio, mobiles) if len(mobiles) else None

    def _rate_at(self, limit: Floats, members: Ints) -> Floats:
        return self._radio.rate(limit, self._gain[members])

    def _overload(
        self, left: int, right: int, ids: tuple[str, ...], seconds: float, limit: float
    ) -> Overload:
        edges = self.epochs.edges
        return Overload(float(edges[left]), float(edges[right]), ids, seconds, limit)


class _ForcedKeepers(_Load):
    """The tasks that must compute some bits on a shared CPU, which has a top speed."""

    def __init__(
        self, table: Floats, cpus: Cpus, tasks: Ints, must_keep: Floats, top_hertz: Floats
    ) -> None:
        epochs = Epochs(cpus.epochs.edges, cpus.epochs.first[tasks], cpus.epochs.stop[tasks])
        self._cpus = cpus
        self._cycles_per_bit = table[columns.CYCLES, tasks]
        super().__init__(tasks, epochs, must_keep, top_hertz / self._cycles_per_bit)

    def _rate_at(self, limit: Floats, members: Ints) -> Floats:
        return np.asarray(limit / self._cycles_per_bit[members])

    def _overload(
        self, left: int, right: int, ids: tuple[str, ...], seconds: float, limit: float
    ) -> CpuOverload:
        edges = self.epochs.edges
        cpu_id = str(self._cpus.names[int(self._cpus.of_epoch(np.asarray(left)))])
        return CpuOverload(float(edges[left]), float(edges[right]), ids, seconds, cpu_id, limit)


def rounded_up(limit: float) -> float:
    """To the six digits that are printed, with a margin, so that the printed value suffices."""
    return float(_SIX_DIGITS_UP.create_decimal(limit * 1.000001))


def _error(
    why: str, mobiles: Sequence[Shortfall], overloads: Sequence[Overload | CpuOverload]
) -> InfeasibleError:
    """The error with a line for each overload. ``why`` has a place for "3 mobiles"."""
    lines = [f"infeasible: {why.format(counted(len(mobiles), 'mobile'))}"]
    lines += [str(overload) for overload in overloads[:ROWS]]
    if len(overloads) > ROWS:
        lines.append(f"and {counted(len(overloads) - ROWS, 'more interval')}")
    return InfeasibleError("\n  ".join(lines), mobiles, overloads)
