"""A timetable: who sends how many bits, and when."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.arrays import Bools, Floats, Ints, as_floats
from meco_cvx.basics.errors import InputError
from meco_cvx.display import ROWS, Table, Tabular, counted, instant, plain
from meco_cvx.problem.digits import Precision
from meco_cvx.problem.ids import as_names

_SUBCHANNEL_LIMIT = 2**31

# How a table shows the values of these columns.
_CELL_TEXT: dict[str, Callable[[Any], str]] = {
    "id": plain,
    "start": instant,
    "end": instant,
    "bits": "{:.7g}".format,
}


class Slot(NamedTuple):
    """One row of a `Schedule`."""

    id: str
    start: float
    end: float
    bits: float
    kind: str = "offload"
    subchannel: int | None = None


class Schedule(Tabular):
    """A timetable: who sends how many bits, and when. Iterating over it gives each `Slot`.

    A slot sends its bits at one rate or, if its ``kind`` is "local", computes them at one speed.
    Bits that no slot mentions are computed locally at one speed: over the whole window, or in the
    best share of a CPU that is shared. Only the form is checked here; whether the slots are legal
    is for `verify` to say.

    The slots are held as columns, and slot i belongs to the mobile ``names[mobile[i]]``.

    Args:
        ids: each slot's mobile. A mobile may have any number of slots.
        start, end: in seconds, on the instance's clock.
        bits: what each slot sends or computes.
        kind: "offload" (the default) or "local" for each slot.
        subchannel: where the band is split, each slot's subchannel, counted from 0.

    Raises:
        InputError: the columns differ in length, a number is not finite, or a kind or a subchannel
            is not one of the above.

    Example:
        >>> import meco_cvx as meco
        >>> schedule = meco.Schedule(["a", "b"], start=[0, 1.5], end=[1.5, 3], bits=[2e4, 4e4])
        >>> [(slot.id, slot.end - slot.start) for slot in schedule]
        [('a', 1.5), ('b', 1.5)]
        >>> schedule.to_rows()[0]
        {'id': 'a', 'start': 0.0, 'end': 1.5, 'bits': 20000.0}
    """

    __slots__ = ("bits", "end", "local", "mobile", "names", "precision", "start", "subchannel")

    names: Sequence[str]
    mobile: Ints
    start: Floats
    end: Floats
    bits: Floats
    local: Bools | None
    subchannel: Ints | None
    precision: Precision | None  # of the file that it came from

    def __init__(
        self,
        ids: Iterable[Any],
        start: ArrayLike,
        end: ArrayLike,
        bits: ArrayLike,
        kind: Iterable[str] | None = None,
        subchannel: ArrayLike | None = None,
    ) -> None:
        index_of: dict[str, int] = {}
        indices = [index_of.setdefault(name, len(index_of)) for name in as_names(ids)]
        self.names = tuple(index_of)
        self.mobile = np.array(indices, np.int64)
        self.start = self._finite_column("start", start)
        self.end = self._finite_column("end", end)
        self.bits = self._finite_column("bits", bits)
        self.local = None if kind is None else self._local_column(kind)
        self.subchannel = None if subchannel is None else self._subchannel_column(subchannel)
        self.precision = None

    @classmethod
    def indexed(
        cls,
        names: Sequence[str],
        mobile: Ints,
        start: Floats,
        end: Floats,
        bits: Floats,
        local: Bools | None = None,
        subchannel: Ints | None = None,
    ) -> "Schedule":
        """Wrap trusted arrays without copying or checking them."""
        schedule = cls.__new__(cls)
        schedule.names = names
        schedule.mobile = mobile
        schedule.start = start
        schedule.end = end
        schedule.bits = bits
        schedule.local = local
        schedule.subchannel = subchannel
        schedule.precision = None
        return schedule

    def _finite_column(self, name: str, values: ArrayLike) -> Floats:
        column = np.atleast_1d(as_floats(name, values)).copy()
        self._require(name, column, np.isfinite(column), "a finite number")
        return column

    def _local_column(self, kind: Iterable[str]) -> Bools:
        kinds = np.array(as_names(kind), object)
        is_local: Bools = kinds == "local"
        self._require("kind", kinds, is_local | (kinds == "offload"), "offload or local")
        return is_local

    def _subchannel_column(self, subchannel: ArrayLike) -> Ints:
        numbers = self._finite_column("subchannel", subchannel)
        is_valid = (numbers >= 0) & (numbers < _SUBCHANNEL_LIMIT) & (numbers % 1 == 0)
        self._require("subchannel", numbers, is_valid, "a whole number from 0")
        return numbers.astype(np.int64)

    def _require(self, name: str, column: Any, holds: Bools, rule: str) -> None:
        if column.shape != self.mobile.shape:
            raise InputError(f"there are {len(self)} ids but {column.size} values of {name}")
        if np.count_nonzero(holds) < len(holds):
            i = int(holds.argmin())
            slot = f"slot {i + 1} (mobile {self.names[self.mobile[i]]!r})"
            raise InputError(f"{slot}: {name} must be {rule}, not {column.tolist()[i]!r}")

    def __len__(self) -> int:
        return len(self.mobile)

    def __iter__(self) -> Iterator[Slot]:
        return (Slot(**row) for row in self.to_rows())

    def tables(self) -> list[Table]:
        shown = self.select(np.arange(min(len(self), ROWS))).to_columns()
        cells = [map(_CELL_TEXT.get(name, str), values) for name, values in shown.items()]
        rows = list(zip(*cells, strict=True))
        headers = [f"{name} [s]" if name in ("start", "end") else name for name in shown]
        title = repr(self).strip("<>")
        return [Table(title, headers, rows, more=len(self) - len(rows))]

    def __repr__(self) -> str:
        return f"<Schedule: {counted(len(self), 'slot')}>"

    @property
    def ids(self) -> list[str]:
        """Each slot's mobile."""
        return [self.names[k] for k in self.mobile.tolist()]

    @property
    def is_local(self) -> Bools:
        """For each slot, whether it runs on the mobile's CPU and not on the channel."""
        return np.zeros(len(self), bool) if self.local is None else self.local

    def select(self, rows: Bools | Ints | slice) -> "Schedule":
        """A copy of some of the slots; with a slice, a view."""
        return Schedule.indexed(
            self.names,
            self.mobile[rows],
            self.start[rows],
            self.end[rows],
            self.bits[rows],
            None if self.local is None else self.local[rows],
            None if self.subchannel is None else self.subchannel[rows],
        )

    def followed_by(self, local_rows: "Schedule") -> "Schedule":
        """These slots and then those rows, which index the same names."""
        subchannel = None
        if self.subchannel is not None:
            subchannel = np.append(self.subchannel, np.zeros(len(local_rows), np.int64))
        return Schedule.indexed(
            self.names,
            np.append(self.mobile, local_rows.mobile),
            np.append(self.start, local_rows.start),
            np.append(self.end, local_rows.end),
            np.append(self.bits, local_rows.bits),
            np.append(self.is_local, local_rows.is_local),
            subchannel,
        )

    def columns(self) -> dict[str, Any]:
        """The slot table, with lists for text and arrays for numbers."""
        table = {"id": self.ids, "start": self.start, "end": self.end, "bits": self.bits}
        if self.local is not None:
            table["kind"] = np.where(self.local, "local", "offload").tolist()
        if self.subchannel is not None:
            table["subchannel"] = self.subchannel
        return table

    def to_columns(self) -> dict[str, list[Any]]:
        """The slot table as a mapping of columns, which ``pandas.DataFrame`` takes."""
        return {
            name: column if isinstance(column, list) else column.tolist()
            for name, column in self.columns().items()
        }

    def to_rows(self) -> list[dict[str, Any]]:
        """The slot table as one dictionary a slot, as a result document has it."""
        table = self.to_columns()
        rows = zip(*table.values(), strict=True)
        return [dict(zip(table, row, strict=True)) for row in rows]
