"""An instance of the offloading problem."""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from meco_cvx.basics.arrays import Floats, Ints, Row
from meco_cvx.basics.errors import InputError, NotCoveredError, TooLargeError
from meco_cvx.display import LARGE_CLOCK, ROWS, Table, Tabular, counted, instant, plain
from meco_cvx.problem import columns
from meco_cvx.problem.columns import DEFAULT_GAMMA, DEVICES, FIELDS
from meco_cvx.problem.cpus import CpuIds, Cpus, as_cpu_ids, for_each_task
from meco_cvx.problem.epochs import Epochs
from meco_cvx.problem.ids import Numbered, as_names, require_distinct
from meco_cvx.problem.overload import require_solvable
from meco_cvx.problem.radio import DEFAULT_RADIO, Radio

INSTANCE_FORMAT = "meco-instance"
# Version 2 adds the devices' fields, and version 3 the CPUs' ids. An instance is written in the
# lowest version that holds it.
INSTANCE_VERSION = 3

Limit = ArrayLike | Sequence[float | None] | None

_TIMES = ("arrival", "deadline")


class Instance(Tabular):
    """Mobiles that share one uplink, each with a task to finish inside its own window.

    Each field is a sequence with one value a mobile, or a scalar for all. Units are SI. The fields
    become read-only arrays of the same names; `replace` makes a changed copy.

    Args:
        arrival, deadline: the window, in seconds on any clock.
        bits: the task's size L.
        cycles_per_bit: C, the CPU cycles that one bit takes.
        gain: the channel's power gain g, as a ratio and not in decibels.
        max_cpu_hz: the local CPU's limit F; ``None`` or ``inf`` for none.
        vm_cycles: the cycles D that the edge server grants; ``None`` or ``inf`` for no limit.
        ids: the mobiles' names; "1", "2", ... by default.
        radio: the law of transmit power, a `Monomial` or an `Exponential`.
        gamma: γ, with which a CPU cycle at frequency f costs γf² joules. The attribute is a float
            when all mobiles have the same.
        max_power_w: the peak transmit power, without the circuit's; ``None`` or ``inf`` for none.
        circuit_power_w: spent whenever the mobile is on the air.
        weight: multiplies the mobile's energy in the objective.
        fixed_cpu_hz: the one speed of a CPU that idles at no cost; ``None`` or ``inf`` for a CPU
            that scales its speed.
        cpu_id: tasks with equal ids share one CPU, which runs one of them at a time. ``None``
            gives a task a CPU of its own. The attribute is a tuple of text, or ``None``.

    Attributes:
        min_offload: R_min, the bits that the CPU cannot finish and that must be sent.
        max_offload: R_max, the most bits that the task has and the server takes.
        local_coefficient: β = γC³/T², with which x local bits cost βx³ joules. It is 0 for a fixed
            CPU, where each costs ``joules_per_local_bit`` = γf²C.
        top_rate: the bits per second at peak power.

    Raises:
        InputError: a value is out of its range, the fields differ in length, or an id is empty or
            repeated. Whether a schedule exists is found out only by solving or verifying.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(
        ...     arrival=[0, 3, 4],
        ...     deadline=[5, 7, 6],
        ...     bits=[3e4, 5e4, 2e4],
        ...     cycles_per_bit=1000,
        ...     gain=1e-3,
        ...     max_cpu_hz=[None, 5e6, None],
        ... )
        >>> len(instance), instance.ids
        (3, ('1', '2', '3'))
        >>> instance.min_offload.tolist()
        [0.0, 30000.0, 0.0]
    """

    table: Floats
    names: Sequence[str]
    radio: Radio
    gamma: float | Floats
    cpu_id: CpuIds | None
    cpus: Cpus | None  # only if some CPU is shared
    _solvable: bool  # true once it is known to be

    arrival = Row("table", columns.ARRIVAL)
    deadline = Row("table", columns.DEADLINE)
    bits = Row("table", columns.BITS)
    cycles_per_bit = Row("table", columns.CYCLES)
    gain = Row("table", columns.GAIN)
    max_cpu_hz = Row("table", columns.MAX_CPU)
    vm_cycles = Row("table", columns.VM_CYCLES)
    local_coefficient = Row("table", columns.BETA)
    min_offload = Row("table", columns.MIN_OFFLOAD)
    max_offload = Row("table", columns.MAX_OFFLOAD)
    max_power_w = Row("table", columns.MAX_POWER, absent=np.inf)
    circuit_power_w = Row("table", columns.CIRCUIT, absent=0)
    weight = Row("table", columns.WEIGHT, absent=1)
    fixed_cpu_hz = Row("table", columns.FIXED_CPU, absent=np.inf)
    top_rate = Row("table", columns.TOP_RATE, absent=np.inf)
    joules_per_local_bit = Row("table", columns.PER_BIT, absent=0)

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
        cpu_id: Iterable[Any] | str | float | None = None,
    ) -> None:
        fields = {
            "arrival": arrival,
            "deadline": deadline,
            "bits": bits,
            "cycles_per_bit": cycles_per_bit,
            "gain": gain,
            "max_cpu_hz": max_cpu_hz,
            "vm_cycles": vm_cycles,
            "gamma": gamma,
            "max_power_w": max_power_w,
            "circuit_power_w": circuit_power_w,
            "weight": weight,
            "fixed_cpu_hz": fixed_cpu_hz,
        }
        names = () if ids is None else as_names(ids)
        cpu_ids = None if cpu_id is None else as_cpu_ids(cpu_id)
        count = len(cpu_ids) if isinstance(cpu_ids, tuple) and not names else len(names)
        table, common_gamma = columns.broadcast(fields, ndim=1, count=count)
        if ids is None:
            names = Numbered(table.shape[1])
        else:
            require_distinct(names, table.shape[1])
        is_solvable = columns.complete(table, radio, common_gamma, names.__getitem__)
        cpu_ids = for_each_task(cpu_ids, len(names))
        cpus = None
        if cpu_ids:
            cpus = Cpus.of(cpu_ids, table[columns.ARRIVAL], table[columns.DEADLINE])
        self.__dict__.update(
            table=table,
            names=names,
            radio=radio,
            gamma=common_gamma or table[columns.GAMMA],
            cpu_id=cpu_ids,
            cpus=cpus,
            _solvable=is_solvable and (cpus is None or cpus.plainly_fit(table)),
        )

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
            and (self.radio, self.ids, self.cpu_id) == (other.radio, other.ids, other.cpu_id)
            and np.array_equal(self.gamma, other.gamma)
            and np.array_equal(self.table, other.table)
        )

    def __hash__(self) -> int:
        return hash((self.radio, len(self), float(self.bits.sum())))

    def tables(self) -> list[Table]:
        def cell(name: str, value: float) -> str:
            if value == np.inf:
                return "scales" if name == "fixed_cpu_hz" else "no limit"
            return instant(value) if name in _TIMES else f"{value:.6g}"

        fields = self.fields()
        headers = [f"{name} [s]" if name in _TIMES else name for name in fields]
        rows = []
        for k in range(min(len(self), ROWS)):
            cells = [cell(name, values[k]) for name, values in fields.items()]
            if self.cpu_id:
                cells.append(plain(self.cpu_id[k] or ""))
            rows.append([plain(self.names[k]), *cells])
        if self.cpu_id:
            headers.append("cpu_id")
        title = repr(self).strip("<>")
        return [Table(title, ["id", *headers], rows, more=len(self) - len(rows))]

    def __repr__(self) -> str:
        start = self.arrival.min()
        end = self.deadline.max()
        span = f"{start:.6g} s to {end:.6g} s"
        if abs(start) > LARGE_CLOCK:
            span = f"{end - start:.6g} s from {instant(start)} s"
        size = counted(len(self), "mobile")
        if self.cpus:
            size = f"{len(self):,} tasks on {counted(len(self.cpus), 'CPU')}"
        parts = [size, span, str(self.radio)]
        if "gamma" not in self.devices:
            parts.append(f"gamma={self.gamma:g}")
        if self.devices:
            parts.append(f"with {', '.join(self.devices)}")
        return f"<Instance: {', '.join(parts)}>"

    @cached_property
    def devices(self) -> tuple[str, ...]:
        """The fields beyond the paper's that are in use. "gamma" is, if mobiles differ in it."""
        if not columns.has_devices(self.table):
            return ()
        return tuple(name for name in DEVICES if columns.users_of(self.table, name).any())

    @property
    def has_peak_power(self) -> bool:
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
        """T, each window's length, in seconds."""
        return self.deadline - self.arrival

    @property
    def tick(self) -> Floats:
        """The widest step between two doubles in each window."""
        return np.spacing(np.maximum(np.abs(self.arrival), np.abs(self.deadline)))

    @cached_property
    def epochs(self) -> Epochs:
        """The intervals into which the arrivals and deadlines cut time."""
        return Epochs.of(self.arrival, self.deadline)

    @property
    def top_cpu_hz(self) -> Floats:
        """The most cycles a second that each CPU runs."""
        return np.minimum(self.max_cpu_hz, self.fixed_cpu_hz)

    def weighted(self, joules: Floats) -> float:
        """The objective, from one or more rows with each mobile's own joules."""
        if self.devices:
            joules = joules * self.weight
        return float(joules.sum())

    def require_solvable(self) -> None:
        """Raise `InfeasibleError` if no schedule exists, `InputError` if energy overflows.

        Shared CPUs together with peak powers can be infeasible in ways that only a solve finds.
        """
        if not self._solvable:
            require_solvable(self.table, self.radio, self.names.__getitem__, self.cpus)
            self.__dict__["_solvable"] = True

    def require_pairs_within(self, limit: int, method: str) -> None:
        """Refuse, before anything is allocated, an instance too large for a per-pair method."""
        count = self.epochs.pair_count
        if count > limit:
            remedy = "split it in time" if self.cpus else "method 'exact' has no such limit"
            raise TooLargeError(
                f"{method} is limited to {limit:,} (mobile, epoch) pairs, and this instance has "
                f"{count:,}; {remedy}"
            )

    def why_not_covered(self, uncovered: Collection[str]) -> str | None:
        """Why something that knows nothing of these fields cannot take this instance."""
        if self.cpus and "cpu_id" in uncovered:
            shared = self.cpus.names[int(self.cpus.is_shared.argmax())]
            return f"does not cover shared CPUs (several tasks have the cpu_id {shared!r})"
        used = [name for name in uncovered if name in self.devices]
        if not used:
            return None
        first_user = int(columns.users_of(self.table, used[0]).argmax())
        example = f"mobile {self.names[first_user]!r} has {used[0]}"
        return f"does not cover {' or '.join(used)} ({example})"

    def require_covered(self, uncovered: Collection[str], subject: str, instead: str) -> None:
        """Raise if the instance uses a field that ``subject`` would ignore."""
        if not (self.devices or self.cpus):
            return
        reason = self.why_not_covered(uncovered)
        if reason:
            raise NotCoveredError(f"{subject} {reason}; {instead}")

    def replace(self, **changes: Any) -> "Instance":
        """A copy with some of the constructor's arguments changed.

        Raises:
            InputError: there is no such argument, or the constructor refuses its value.

        Example:
            >>> import meco_cvx as meco
            >>> meco.random_instance(0, mobiles=2).replace(bits=1e4).bits.tolist()
            [10000.0, 10000.0]
        """
        arguments = self._arguments()
        for name in changes:
            if name not in arguments:
                known = ", ".join(arguments)
                raise InputError(f"an instance has no field {name!r}; it has {known}")
        return Instance(**(arguments | changes))

    def subset(self, mobiles: Ints) -> "Instance":
        """The instance of the mobiles at these indices, which keep their ids.

        Example:
            >>> import meco_cvx as meco
            >>> meco.random_instance(0).subset([4, 0]).ids
            ('5', '1')
        """
        fields = {name: values[mobiles] for name, values in self.fields().items()}
        cpu_id = self.cpu_id and [self.cpu_id[k] for k in mobiles]
        return self.replace(ids=[self.names[k] for k in mobiles], cpu_id=cpu_id, **fields)

    def to_dict(self) -> dict[str, Any]:
        """The instance document, in JSON's values. A limit that does not exist is left out."""
        mobiles: list[dict[str, Any]] = [{"id": name} for name in self.names]
        for field, values in self.fields().items():
            for mobile, value in zip(mobiles, values.tolist(), strict=True):
                if value != np.inf:
                    mobile[field] = value
        for mobile, cpu_id in zip(mobiles, self.cpu_id or (), strict=False):
            if cpu_id is not None:
                mobile["cpu_id"] = cpu_id
        return self.heading() | {"mobiles": mobiles}

    def heading(self) -> dict[str, Any]:
        """The instance document without its mobiles."""
        version = 2 if self.devices else 1
        if self.cpu_id:
            version = 3
        heading: dict[str, Any] = {"format": INSTANCE_FORMAT, "version": version}
        if "gamma" not in self.devices:
            heading["gamma"] = self.gamma
        heading["radio"] = self.radio.to_dict()
        return heading

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments that give this instance, in its order."""
        arguments: dict[str, Any] = dict.fromkeys([*FIELDS, "ids", "radio", *DEVICES, "cpu_id"])
        if not isinstance(self.names, Numbered):
            arguments["ids"] = self.names
        arguments["radio"] = self.radio
        arguments["gamma"] = self.gamma
        arguments["cpu_id"] = self.cpu_id
        return arguments | self.fields()
