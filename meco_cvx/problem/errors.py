"""The errors that speak of mobiles."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from meco_cvx.basics.errors import InputError, MecoError, NotCoveredError, SolverError
from meco_cvx.display import counted, during, some_of


class MobileError(InputError):
    """One mobile has a bad value. A file reader turns ``index`` and ``field`` into a place."""

    def __init__(self, index: int, name: str, field: str, reason: str) -> None:
        super().__init__(f"mobile {name!r}: {field} {reason}")
        self.index = index
        self.name = name
        self.field = field
        self.reason = reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.index, self.name, self.field, self.reason)


class Shortfall(NamedTuple):
    """A mobile that cannot finish: by how many bits, and any limits that would each suffice."""

    id: str
    bits: float
    max_cpu_hz: float
    vm_cycles: float

    def __str__(self) -> str:
        limits = {"max_cpu_hz": self.max_cpu_hz, "vm_cycles": self.vm_cycles}
        cures = [f"{name} >= {limit:.10g}" for name, limit in limits.items() if limit != inf]
        text = f"mobile {self.id!r} is {self.bits:.6g} bits short"
        if cures:
            text += f"; it needs {' or '.join(cures)}"
        return text


class Overload(NamedTuple):
    """An interval too short, by ``seconds``, for what the mobiles inside it must send.

    They would fit if none had a peak power below ``max_power_w``.
    """

    start: float
    end: float
    ids: tuple[str, ...]
    seconds: float
    max_power_w: float

    def __str__(self) -> str:
        power = f"max_power_w >= {self.max_power_w:.6g}" if self.max_power_w < inf else "no power"
        return (
            f"the interval {during(self.start, self.end)} is {self.seconds:.6g} s too short for "
            f"{some_of(self.ids, len(self.ids))}; {power} would suffice"
        )


class CpuOverload(NamedTuple):
    """An interval too short, by ``seconds``, for what the tasks of one CPU must compute in it.

    They would fit if none of that CPU's tasks had a top speed below ``max_cpu_hz``.
    """

    start: float
    end: float
    ids: tuple[str, ...]
    seconds: float
    cpu_id: str
    max_cpu_hz: float

    def __str__(self) -> str:
        return (
            f"on CPU {self.cpu_id!r} the interval {during(self.start, self.end)} is "
            f"{self.seconds:.6g} s too short for {some_of(self.ids, len(self.ids))}; "
            f"max_cpu_hz >= {self.max_cpu_hz:.6g} would suffice"
        )


class InfeasibleError(MecoError):
    """No schedule exists. The message says why, and what would cure it.

    Attributes:
        mobiles: each mobile that cannot finish. It has its ``id``, the ``bits`` that it is short,
            and the ``max_cpu_hz`` or ``vm_cycles`` that would suffice.
        overloads: if peak powers or shared CPUs are the cause, the intervals that are too short.
            Each has its ``start`` and ``end``, the ``ids`` inside it, and the ``seconds`` that are
            missing. It also has a ``max_power_w`` that would suffice, or a ``cpu_id`` and such a
            ``max_cpu_hz``.
        constraints: if a user's own constraints are the cause, their places in the list.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 1, 3e4, 1000, 1e-3, max_cpu_hz=1e7, vm_cycles=1e7)
        >>> try:
        ...     meco.solve(instance)
        ... except meco.InfeasibleError as error:
        ...     print(error.mobiles[0])
        mobile '1' is 10000 bits short; it needs max_cpu_hz >= 20000000 or vm_cycles >= 20000000
    """

    def __init__(
        self,
        message: str,
        mobiles: Sequence[Shortfall] = (),
        overloads: Sequence[Overload | CpuOverload] = (),
        constraints: Sequence[int] = (),
    ) -> None:
        super().__init__(message)
        self.mobiles = tuple(mobiles)
        self.overloads = tuple(overloads)
        self.constraints = tuple(constraints)

    def within(self, where: str) -> "InfeasibleError":
        """The same error about a part of a larger problem, such as "in the worst case"."""
        separator = "" if str(self).startswith("infeasible:") else ","
        message = str(self).replace("infeasible", f"infeasible {where}{separator}", 1)
        return InfeasibleError(message, self.mobiles, self.overloads, self.constraints)

    @classmethod
    def of(cls, mobiles: Sequence[Shortfall], why: str) -> "InfeasibleError":
        """The error for these mobiles, with a line for each. ``why`` follows "3 mobiles"."""
        lines = "".join(f"\n  {mobile}" for mobile in mobiles)
        return cls(f"infeasible: {counted(len(mobiles), 'mobile')} {why}{lines}", mobiles)


class StalledError(NotCoveredError):
    """BCD cannot close its gap on this instance, since a limit ties its two blocks together."""


# What one instance of a batch can end in, with no fault in the call or in the other instances.
INSTANCE_FAILURES = InfeasibleError, SolverError, NotCoveredError, MobileError
KEEP_THE_REST = "return_errors=True keeps the answers to the other instances"
