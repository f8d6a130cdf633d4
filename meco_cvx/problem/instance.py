"""An instance of the offloading problem."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.display import ROWS, Table, Tabular, counted, instant, plain
from meco_cvx.problem import columns
from meco_cvx.problem.arrays import Floats, Ints, Row, above
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.ids import Numbered, as_names, require_distinct
from meco_cvx.problem.radio import DEFAULT_RADIO, Radio

DEFAULT_GAMMA = 1e-28
INSTANCE_FORMAT, INSTANCE_VERSION = "meco-instance", 1

Limit = ArrayLike | Sequence[float | None] | None


class Instance(Tabular):
    """Mobiles that share one uplink, each with a task to finish inside its own window.

    Every field is a sequence with one value a mobile, or a scalar for all. Units are SI.

    Args:
        arrival, deadline: the window, in seconds on any clock.
        bits: the task's size L.
        cycles_per_bit: C.
        gain: the channel's power gain g.
        max_cpu_hz: the local CPU's limit F; ``None`` or ``inf`` for none.
        vm_cycles: the cycles D that the edge server grants; ``None`` or ``inf`` for no limit.
        ids: names; "1", "2", ... by default.
        radio: the law of transmit power.
        gamma: γ, with which a CPU cycle at frequency f costs γf² joules.
    """

    table: Floats
    names: Sequence[str]
    radio: Radio
    gamma: float
    _solvable: bool

    arrival = Row("table", columns.ARRIVAL)
    deadline = Row("table", columns.DEADLINE)
    bits = Row("table", columns.BITS)
    cycles_per_bit = Row("table", columns.CYCLES)
    gain = Row("table", columns.GAIN)
    max_cpu_hz = Row("table", columns.MAX_CPU)
    vm_cycles = Row("table", columns.VM_CYCLES)
    local_coefficient = Row("table", columns.BETA)  # β = γC³/T²: x local bits cost βx³ joules
    min_offload = Row("table", columns.LEAST)  # R_min, forced by the CPU limit
    max_offload = Row("table", columns.MOST)  # R_max, set by the task's size and the VM limit

    def __init__(
        self,
        arrival: ArrayLike,
        deadline: ArrayLike,
        bits: ArrayLike,
        cycles_per_bit: ArrayLike,
        gain: ArrayLike,
        max_cpu_hz: Limit = None,
        vm_cycles: Limit = None,
        ids: Iterable[Any] | None = None,
        radio: Radio = DEFAULT_RADIO,
        gamma: float = DEFAULT_GAMMA,
    ) -> None:
        values = (arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles)
        given = None if ids is None else as_names(ids)
        fields = dict(zip(columns.FIELDS, values, strict=True))
        table = columns.broadcast(fields, 1, len(given or ()))
        if given is not None:
            require_distinct(given, table.shape[1])
        names = given or Numbered(table.shape[1])
        gamma = above("gamma", gamma)
        columns.complete(table, radio, gamma, names.__getitem__)
        solvable = columns.is_solvable(table, radio)
        self.__dict__.update(table=table, names=names, radio=radio, gamma=gamma, _solvable=solvable)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"an Instance is immutable; use instance.replace({name}=...)")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError("an Instance is immutable")

    def __reduce__(self) -> tuple[Any, ...]:
        return Instance, tuple(self._arguments().values())

    def __len__(self) -> int:
        return int(self.table.shape[1])

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Instance)
            and (self.radio, self.gamma, self.ids) == (other.radio, other.gamma, other.ids)
            and np.array_equal(self.table, other.table)
        )

    def __hash__(self) -> int:
        return hash((self.radio, self.gamma, len(self), float(self.bits.sum())))

    def tables(self) -> list[Table]:
        headers = ["id", "arrival [s]", "deadline [s]", "bits", "cycles_per_bit", "gain"]
        headers += ["max_cpu_hz", "vm_cycles"]
        rows = [
            [plain(self.names[k]), instant(arrival), instant(deadline)]
            + [f"{x:.6g}" if x < np.inf else "no limit" for x in rest]
            for k, (arrival, deadline, *rest) in enumerate(self.table[:7, :ROWS].T.tolist())
        ]
        return [Table(repr(self)[1:-1], headers, rows, more=len(self) - len(rows))]

    def __repr__(self) -> str:
        count = counted(len(self), "mobile")
        span = f"{self.arrival.min():.6g} s to {self.deadline.max():.6g} s"
        return f"<Instance: {count}, {span}, {self.radio}, gamma={self.gamma:g}>"

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The mobiles' names, in input order."""
        return tuple(self.names)

    @property
    def latency(self) -> Floats:
        """T: each window's length."""
        return self.deadline - self.arrival

    @cached_property
    def epochs(self) -> Epochs:
        return Epochs.of(self.arrival, self.deadline)

    def require_solvable(self) -> None:
        """Raise `InfeasibleError` if a mobile cannot finish, `InputError` if energy overflows."""
        if not self._solvable:
            columns.require_solvable(self.table, self.radio, self.names.__getitem__)

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed."""
        arguments = self._arguments()
        for name in changes.keys() - arguments.keys():
            raise InputError(f"an instance has no field {name!r}; it has {', '.join(arguments)}")
        return Instance(**(arguments | changes))

    def subset(self, mobiles: Ints) -> "Instance":
        """The instance of the mobiles at these indices, which keep their ids."""
        fields = dict(zip(columns.FIELDS, self.table[: columns.BETA, mobiles], strict=True))
        return self.replace(ids=[self.names[k] for k in mobiles], **fields)

    def to_dict(self) -> dict[str, Any]:
        """The instance document. A limit that does not exist is left out."""
        rows = zip(self.names, self.table[: columns.BETA].T.tolist(), strict=True)
        return {
            "format": INSTANCE_FORMAT,
            "version": INSTANCE_VERSION,
            "gamma": self.gamma,
            "radio": self.radio.to_dict(),
            "mobiles": [
                {"id": name}
                | {key: x for key, x in zip(columns.FIELDS, row, strict=True) if x != np.inf}
                for name, row in rows
            ],
        }

    def _arguments(self) -> dict[str, Any]:
        ids = None if isinstance(self.names, Numbered) else self.names
        fields = dict(zip(columns.FIELDS, self.table[: columns.BETA], strict=True))
        return {**fields, "ids": ids, "radio": self.radio, "gamma": self.gamma}
