"""A timetable: who sends how many bits, and when."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.display import ROWS, Table, Tabular, instant, plain
from meco_cvx.problem.arrays import Bools, Floats, Ints, as_floats
from meco_cvx.problem.errors import InputError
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

    __slots__ = ("bits", "end", "local", "mobile", "names", "start", "subchannel")

    names: Sequence[str]
    mobile: Ints
    start: Floats
    end: Floats
    bits: Floats
    local: Bools | None
    subchannel: Ints | None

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
        self.local = self.subchannel = None
        if kind is not None:
            kinds = np.array(as_names(kind), object)
            self._require("kind", kinds, np.isin(kinds, ["offload", "local"]), "offload or local")
            self.local = kinds == "local"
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
        self.local, self.subchannel = local, subchannel
        return self

    def _column(self, name: str, values: ArrayLike) -> Floats:
        column = np.atleast_1d(as_floats(name, values)).copy()
        self._require(name, column, np.isfinite(column), "a finite number")
        return column

    def _require(self, name: str, column: Any, holds: Bools, rule: str) -> None:
        if column.shape != self.mobile.shape:
            raise InputError(f"there are {len(self)} ids but {column.size} values of {name}")
        for i in np.flatnonzero(~holds)[:1]:
            slot = f"slot {i + 1} (mobile {self.names[self.mobile[i]]!r})"
            raise InputError(f"{slot}: {name} must be {rule}, not {column.tolist()[i]!r}")

    def __len__(self) -> int:
        return len(self.mobile)

    def __iter__(self) -> Iterator[Slot]:
        return (Slot(**row) for row in self.to_rows())

    def tables(self) -> list[Table]:
        headers, shown = ["id", "start [s]", "end [s]", "bits"], slice(ROWS)
        columns = [
            [plain(self.names[k]) for k in self.mobile[shown]],
            [instant(x) for x in self.start[shown]],
            [instant(x) for x in self.end[shown]],
            [f"{x:.7g}" for x in self.bits[shown]],
        ]
        if self.local is not None:
            headers.append("kind")
            columns.append(["local" if x else "offload" for x in self.local[shown]])
        if self.subchannel is not None:
            headers.append("subchannel")
            columns.append([str(x) for x in self.subchannel[shown]])
        rows = list(zip(*columns, strict=True))
        return [Table(repr(self)[1:-1], headers, rows, more=len(self) - len(rows))]

    def __repr__(self) -> str:
        return f"<Schedule: {len(self):,} slot{'' if len(self) == 1 else 's'}>"

    @property
    def ids(self) -> list[str]:
        """Each slot's mobile."""
        return [self.names[k] for k in self.mobile.tolist()]

    def to_columns(self) -> dict[str, list[Any]]:
        """The slot table as a mapping of columns, which ``pandas.DataFrame`` takes."""
        table: dict[str, list[Any]] = {
            "id": self.ids,
            "start": self.start.tolist(),
            "end": self.end.tolist(),
            "bits": self.bits.tolist(),
        }
        if self.local is not None:
            table["kind"] = np.where(self.local, "local", "offload").tolist()
        if self.subchannel is not None:
            table["subchannel"] = self.subchannel.tolist()
        return table

    def to_rows(self) -> list[dict[str, Any]]:
        table = self.to_columns()
        return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
