"""The errors and the warning that the package raises."""

from collections.abc import Sequence
from typing import Any, NamedTuple


class MecoError(Exception):
    """The base of every error that the package raises on purpose."""


class InputError(MecoError, ValueError):
    """A value, file or option is unusable. The message names the cause and the place."""


class MobileError(InputError):
    """One mobile has a bad value. A file reader turns ``index`` and ``field`` into a place."""

    def __init__(self, index: int, name: str, field: str, reason: str) -> None:
        super().__init__(f"mobile {name!r}: {field} {reason}")
        self.index, self.name, self.field, self.reason = index, name, field, reason

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.index, self.name, self.field, self.reason)


class TooLargeError(InputError):
    """The instance is beyond the stated size limit of the chosen method."""


class Shortfall(NamedTuple):
    """A mobile that cannot finish: by how many bits, and the limits that would each suffice."""

    id: str
    bits: float
    max_cpu_hz: float
    vm_cycles: float

    def __str__(self) -> str:
        return (
            f"mobile {self.id!r} is {self.bits:.6g} bits short; it needs max_cpu_hz >= "
            f"{self.max_cpu_hz:.10g} or vm_cycles >= {self.vm_cycles:.10g}"
        )


class InfeasibleError(MecoError):
    """No schedule exists. ``mobiles`` holds one `Shortfall` for each mobile that cannot finish."""

    def __init__(self, message: str, mobiles: Sequence[Shortfall] = ()) -> None:
        super().__init__(message)
        self.mobiles = tuple(mobiles)


class SolverError(MecoError):
    """A method gave no usable point."""


class AccuracyWarning(UserWarning):
    """A method that aims at the optimum stopped with a gap above the tolerance."""
