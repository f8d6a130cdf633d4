"""Which tasks share a CPU, and the epochs into which they cut its time."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints, ranked
from meco_cvx.basics.errors import InputError
from meco_cvx.problem import columns
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.prices import Prices

CpuIds = tuple[str | None, ...]  # one for each task; ``None`` for a CPU of its own

_PLAIN_LOAD = 0.999  # it leaves time for rounding, and for tasks with no top speed


@dataclass(frozen=True, eq=False)
class Cpus:
    """All the CPUs of an instance in which some are shared, numbered from 0.

    Attributes:
        names: each CPU's id, or ``None`` for one that has none.
        of_task: each task's CPU.
        epochs: those of one CPU after those of another, so that all are treated as one resource.
            Between two CPUs lies an epoch that no task uses, and whose length means nothing.
        first_edge: CPU c has the edges from ``first_edge[c]`` to before ``first_edge[c + 1]``.
        shared_edges: by its id, the first and the last edge of each CPU that is shared.
    """

    names: CpuIds
    of_task: Ints
    epochs: Epochs
    first_edge: Ints
    shared_edges: dict[str, tuple[int, int]]

    @classmethod
    def of(cls, ids: CpuIds, arrival: Floats, deadline: Floats) -> "Cpus | None":
        """``None`` if every task has a CPU to itself."""
        numbers: dict[str | int, int] = {}
        keys = (task if name is None else name for task, name in enumerate(ids))
        of_task = np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)
        if len(numbers) == len(ids):
            return None
        names = tuple(key if isinstance(key, str) else None for key in numbers)
        epochs, cpu_of_edge = epochs_by_cpu(of_task, arrival, deadline)
        first_edge = np.searchsorted(cpu_of_edge, np.arange(len(names) + 1))
        first = first_edge.tolist()
        shared = np.flatnonzero(np.bincount(of_task) > 1).tolist()
        shared_edges = {str(names[cpu]): (first[cpu], first[cpu + 1] - 1) for cpu in shared}
        return cls(names, of_task, epochs, first_edge, shared_edges)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_shared(self) -> Bools:
        """For each CPU, whether it has more than one task."""
        return np.asarray(np.bincount(self.of_task) > 1)

    def of_epoch(self, epoch: Ints) -> Ints:
        return np.searchsorted(self.first_edge, epoch, side="right") - 1

    def priced(self, price: Floats) -> dict[str, Prices]:
        """The shared CPUs' prices by their ids, from one price for each of the `epochs`."""
        edges = self.epochs.edges
        return {
            name: Prices(edges[first:last], edges[first + 1 : last + 1], price[first:last])
            for name, (first, last) in self.shared_edges.items()
        }

    @np.errstate(all="ignore")
    def plainly_fit(self, table: Floats) -> bool:
        """A quick, sufficient test that each CPU has time for the bits that its tasks must keep."""
        must_keep = table[columns.BITS] - table[columns.MAX_OFFLOAD]
        top_hertz = table[columns.MAX_CPU]
        if columns.has_devices(table):
            top_hertz = np.minimum(top_hertz, table[columns.FIXED_CPU])
        window = table[columns.DEADLINE] - table[columns.ARRIVAL]
        load = must_keep * table[columns.CYCLES] / (top_hertz * window)
        return bool(np.bincount(self.of_task, load).max() < _PLAIN_LOAD)


def epochs_by_cpu(cpu: Ints, start: Floats, end: Floats) -> tuple[Epochs, Ints]:
    """The epochs that these intervals make, CPU after CPU; and the CPU of each edge."""
    times, rank = ranked(np.concatenate([start, end]))
    keys, edge = np.unique(rank + np.tile(cpu, 2) * len(times), return_inverse=True)
    cpu_of_edge, time_of_edge = np.divmod(keys, len(times))
    first, stop = edge.reshape(2, -1)
    return Epochs(times[time_of_edge], first, stop), cpu_of_edge


def as_cpu_ids(given: Any) -> Sequence[str | None] | str | None:
    """The argument ``cpu_id`` as text: one id for all tasks, or a sequence of them."""
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, dict | set | frozenset):
        raise InputError(f"cpu_id must list the tasks' CPUs in order, not {given!r:.60}")
    if isinstance(given, str | bytes) or not isinstance(given, Iterable):
        return _as_cpu_id(given)
    return tuple(map(_as_cpu_id, given))


def for_each_task(ids: Sequence[str | None] | str | None, count: int) -> CpuIds | None:
    """What `as_cpu_ids` gave, for so many tasks; ``None`` if no task has an id."""
    if ids is None:
        return None
    if isinstance(ids, str):
        return (ids,) * count
    if len(ids) != count:
        raise InputError(f"there are {len(ids):,} values of cpu_id for {count:,} mobiles")
    return tuple(ids) if any(ids) else None


def _as_cpu_id(value: Any) -> str | None:
    """Equal numbers are one id, so 1.0 is "1". NaN and empty text are none."""
    if isinstance(value, str):
        return str(value) or None
    if value is None:
        return None
    if not isinstance(value, Real):
        raise InputError(f"each cpu_id must be text, a number or None, not {value!r:.60}")
    if value != value:
        return None
    is_whole = value % 1 == 0
    return str(int(value) if is_whole else value)  # type: ignore[call-overload]
