"""An instance of the offloading problem."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.arrays import Floats, Ints, Row
from meco_cvx.basics.errors import InputError, NotCoveredError
from meco_cvx.display import ROWS, Table, Tabular, counted, instant, plain
from meco_cvx.problem import columns
from meco_cvx.problem.columns import DEFAULT_GAMMA, DEVICES, FIELDS
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.ids import Numbered, as_names, require_distinct
from meco_cvx.problem.overload import require_solvable
from meco_cvx.problem.radio import DEFAULT_RADIO, Radio

# Version 2 adds the devices' fields. An instance that uses none is written as version 1.
INSTANCE_FORMAT, INSTANCE_VERSION = "meco-instance", 2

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
        gamma: γ, with which a CPU cycle at frequency f costs γf² joules. The attribute is a float
            when all mobiles have the same.
        max_power_w: the peak transmit power, without the circuit's; ``None`` or ``inf`` for none.
        circuit_power_w: spent whenever the mobile is on the air.
        weight: multiplies the mobile's energy in the objective.
        fixed_cpu_hz: the one speed of a CPU that idles at no cost; ``None`` or ``inf`` for a CPU
            that scales its speed.
    """

    table: Floats
    names: Sequence[str]
    radio: Radio
    gamma: float | Floats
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
    max_power_w = Row("table", columns.MAX_POWER, np.inf)
    circuit_power_w = Row("table", columns.CIRCUIT, 0)
    weight = Row("table", columns.WEIGHT, 1)
    fixed_cpu_hz = Row("table", columns.FIXED_CPU, np.inf)
    top_rate = Row("table", columns.TOP_RATE, np.inf)  # at peak power
    joules_per_local_bit = Row("table", columns.PER_BIT, 0)  # γf²C, for a fixed CPU; its β is 0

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
        gamma: ArrayLike = DEFAULT_GAMMA,
        max_power_w: Limit = None,
        circuit_power_w: ArrayLike = 0,
        weight: ArrayLike = 1,
        fixed_cpu_hz: Limit = None,
    ) -> None:
        values = (arrival, deadline, bits, cycles_per_bit, gain, max_cpu_hz, vm_cycles)
        devices = (gamma, max_power_w, circuit_power_w, weight, fixed_cpu_hz)
        given = None if ids is None else as_names(ids)
        fields = dict(zip(columns.ROW, values + devices, strict=True))
        table, common = columns.broadcast(fields, 1, len(given or ()))
        if given is not None:
            require_distinct(given, table.shape[1])
        names = given or Numbered(table.shape[1])
        solvable = columns.complete(table, radio, common, names.__getitem__)
        self.__dict__.update(table=table, names=names, radio=radio, _solvable=solvable)
        self.__dict__["gamma"] = common or table[columns.GAMMA]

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
            and (self.radio, self.ids) == (other.radio, other.ids)
            and np.array_equal(self.gamma, other.gamma)
            and np.array_equal(self.table, other.table)
        )

    def __hash__(self) -> int:
        return hash((self.radio, len(self), float(self.bits.sum())))

    def tables(self) -> list[Table]:
        def cell(name: str, value: float) -> str:
            if value == np.inf:
                return "scales" if name == "fixed_cpu_hz" else "no limit"
            return instant(value) if name in FIELDS[:2] else f"{value:.6g}"

        fields = self.fields()
        headers = ["id", "arrival [s]", "deadline [s]", *list(fields)[2:]]
        rows = [
            [plain(self.names[k]), *(cell(name, values[k]) for name, values in fields.items())]
            for k in range(min(len(self), ROWS))
        ]
        return [Table(repr(self)[1:-1], headers, rows, more=len(self) - len(rows))]

    def __repr__(self) -> str:
        count = counted(len(self), "mobile")
        start = self.arrival.min()
        end = self.deadline.max()
        span = f"{start:.6g} s to {end:.6g} s"
        if abs(start) > 1e5:  # on such a clock, six digits would show both ends alike
            span = f"{end - start:.6g} s from {instant(start)} s"
        gamma = "" if "gamma" in self.devices else f", gamma={self.gamma:g}"
        devices = f", with {', '.join(self.devices)}" * bool(self.devices)
        return f"<Instance: {count}, {span}, {self.radio}{gamma}{devices}>"

    @cached_property
    def devices(self) -> tuple[str, ...]:
        """The fields beyond the paper's that are in use. "gamma" is, if mobiles differ in it."""
        if len(self.table) == columns.GAMMA:
            return ()
        return tuple(name for name in DEVICES if columns.users_of(self.table, name).any())

    @property
    def peaked(self) -> bool:
        """Whether some mobile has a peak power."""
        return "max_power_w" in self.devices

    def fields(self) -> dict[str, Floats]:
        """The seven fields and the `devices`, each with one value a mobile."""
        return {name: self.table[columns.ROW[name]] for name in FIELDS + self.devices}

    @cached_property
    def ids(self) -> tuple[str, ...]:
        """The mobiles' names, in input order."""
        return tuple(self.names)

    @property
    def latency(self) -> Floats:
        """T: each window's length."""
        return self.deadline - self.arrival

    @property
    def tick(self) -> Floats:
        """The widest step between two doubles in each window."""
        return np.spacing(np.maximum(np.abs(self.arrival), np.abs(self.deadline)))

    @cached_property
    def epochs(self) -> Epochs:
        return Epochs.of(self.arrival, self.deadline)

    @property
    def top_cpu_hz(self) -> Floats:
        """The most cycles a second that each CPU runs."""
        return np.minimum(self.max_cpu_hz, self.fixed_cpu_hz)

    def weighted(self, joules: Floats) -> float:
        """The objective, from one or more rows with each mobile's own joules."""
        return float((joules * self.weight if self.devices else joules).sum())

    def require_solvable(self) -> None:
        """Raise `InfeasibleError` if no schedule exists, `InputError` if energy overflows."""
        if not self._solvable:
            require_solvable(self.table, self.radio, self.names.__getitem__)
            self.__dict__["_solvable"] = True

    def objection(self, uncovered: Iterable[str]) -> str | None:
        """Why something that knows nothing of these fields cannot take this instance."""
        used = [name for name in uncovered if name in self.devices]
        if not used:
            return None
        first = self.names[int(columns.users_of(self.table, used[0]).argmax())]
        return f"does not cover {' or '.join(used)} (mobile {first!r} has {used[0]})"

    def refuse(self, uncovered: Iterable[str], subject: str, instead: str) -> None:
        """Raise if the instance uses a field that ``subject`` would ignore."""
        if self.devices and (reason := self.objection(uncovered)):
            raise NotCoveredError(f"{subject} {reason}; {instead}")

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed."""
        arguments = self._arguments()
        for name in changes.keys() - arguments.keys():
            raise InputError(f"an instance has no field {name!r}; it has {', '.join(arguments)}")
        return Instance(**(arguments | changes))

    def subset(self, mobiles: Ints) -> "Instance":
        """The instance of the mobiles at these indices, which keep their ids."""
        fields = {name: values[mobiles] for name, values in self.fields().items()}
        return self.replace(ids=[self.names[k] for k in mobiles], **fields)

    def to_dict(self) -> dict[str, Any]:
        """The instance document. A limit that does not exist is left out."""
        fields = self.fields()
        rows = zip(self.names, np.transpose(list(fields.values())).tolist(), strict=True)
        mobiles = [
            {"id": name} | {key: x for key, x in zip(fields, row, strict=True) if x != np.inf}
            for name, row in rows
        ]
        return self.heading() | {"mobiles": mobiles}

    def heading(self) -> dict[str, Any]:
        """The instance document without its mobiles."""
        version = INSTANCE_VERSION if self.devices else 1
        gamma = {} if "gamma" in self.devices else {"gamma": self.gamma}
        return {
            "format": INSTANCE_FORMAT,
            "version": version,
            **gamma,
            "radio": self.radio.to_dict(),
        }

    def _arguments(self) -> dict[str, Any]:
        """In the constructor's order."""
        ids = None if isinstance(self.names, Numbered) else self.names
        rest = {"ids": ids, "radio": self.radio} | dict.fromkeys(DEVICES) | {"gamma": self.gamma}
        return dict.fromkeys(FIELDS) | rest | self.fields()
