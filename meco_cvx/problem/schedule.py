"""A timetable: who sends how many bits, and when."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.arrays import Bools, Floats, Ints, as_floats
from meco_cvx.basics.errors import InputError
from meco_cvx.display import ROWS, Table, Tabular, counted, instant, plain
from meco_cvx.problem.digits import Precision
from meco_cvx.problem.ids import as_names


class Slot(NamedTuple):
    id: str
    start: float
    end: float
    bits: float
    kind: str = "offload"
    subchannel: int | None = None


class Schedule(Tabular):
    """Slots as columns: slot i belongs to ``names[mobile[i]]``.

    A slot sends its bits at one rate or, if its ``kind`` is "local", computes them at one speed.
    Bits that no slot mentions are computed locally at one speed over the whole window. Only the
    form is checked here; whether the slots are legal is for `verify` to say.

    Args:
        ids, start, end, bits: one value a slot.
        kind: "offload" (the default) or "local" for each slot.
        subchannel: where the band is split, each slot's subchannel, counted from 0.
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
        index: dict[str, int] = {}
        self.mobile = np.array([index.setdefault(x, len(index)) for x in as_names(ids)], np.int64)
        self.names = tuple(index)
        self.start, self.end = self._column("start", start), self._column("end", end)
        self.bits = self._column("bits", bits)
        self.local = self.subchannel = self.precision = None
        if kind is not None:
            kinds = np.array(as_names(kind), object)
            self.local = kinds == "local"
            self._require("kind", kinds, self.local | (kinds == "offload"), "offload or local")
        if subchannel is not None:
            numbers = self._column("subchannel", subchannel)
            valid = (numbers >= 0) & (numbers < 2**31) & (numbers % 1 == 0)
            self._require("subchannel", numbers, valid, "a whole number from 0")
            self.subchannel = numbers.astype(np.int64)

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
        self = cls.__new__(cls)
        self.names, self.mobile, self.start, self.end, self.bits = names, mobile, start, end, bits
        self.local, self.subchannel, self.precision = local, subchannel, None
        return self

    def _column(self, name: str, values: ArrayLike) -> Floats:
        column = np.atleast_1d(as_floats(name, values)).copy()
        self._require(name, column, np.isfinite(column), "a finite number")
        return column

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
        columns = self.select(np.arange(min(len(self), ROWS))).to_columns()
        forms: list[Any] = [plain, instant, instant, "{:.7g}".format, str, str]
        rows = list(zip(*map(map, forms, columns.values()), strict=True))
        headers = ["id", "start [s]", "end [s]", *list(columns)[3:]]
        return [Table(repr(self)[1:-1], headers, rows, more=len(self) - len(rows))]

    def __repr__(self) -> str:
        return f"<Schedule: {counted(len(self), 'slot')}>"

    @property
    def ids(self) -> list[str]:
        """Each slot's mobile."""
        return [self.names[k] for k in self.mobile.tolist()]

    @property
    def is_local(self) -> Bools:
        return np.zeros(len(self), bool) if self.local is None else self.local

    def select(self, rows: Bools | Ints) -> "Schedule":
        """A copy of some of the slots."""
        columns = self.mobile, self.start, self.end, self.bits, self.local, self.subchannel
        chosen: list[Any] = [x if x is None else x[rows] for x in columns]
        return Schedule.indexed(self.names, *chosen)

    def columns(self) -> dict[str, Any]:
        """The slot table, with lists for text and arrays for numbers."""
        table = {"id": self.ids, "start": self.start, "end": self.end, "bits": self.bits}
        if self.local is not None:
            table["kind"] = np.where(self.local, "local", "offload").tolist()
        return table | ({} if self.subchannel is None else {"subchannel": self.subchannel})

    def to_columns(self) -> dict[str, list[Any]]:
        """The slot table as a mapping of columns, which ``pandas.DataFrame`` takes."""
        return {name: x if type(x) is list else x.tolist() for name, x in self.columns().items()}

    def to_rows(self) -> list[dict[str, Any]]:
        table = self.to_columns()
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
