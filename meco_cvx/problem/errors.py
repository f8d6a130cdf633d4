"""The errors and the warning that the package raises, and the logger of its notices."""

import logging
from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from meco_cvx.display import counted

log = logging.getLogger("meco_cvx")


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
    """A mobile that cannot finish: by how many bits, and any limits that would each suffice."""

    id: str
    bits: float
    max_cpu_hz: float
    vm_cycles: float

    def __str__(self) -> str:
        limits = {"max_cpu_hz": self.max_cpu_hz, "vm_cycles": self.vm_cycles}
        needs = " or ".join(f"{name} >= {x:.10g}" for name, x in limits.items() if x != inf)
        return f"mobile {self.id!r} is {self.bits:.6g} bits short{needs and '; it needs '}{needs}"


class InfeasibleError(MecoError):
    """No schedule exists. ``mobiles`` holds one `Shortfall` for each mobile that cannot finish."""

    def __init__(self, message: str, mobiles: Sequence[Shortfall] = ()) -> None:
        super().__init__(message)
        self.mobiles = tuple(mobiles)

    @classmethod
    def of(cls, mobiles: Sequence[Shortfall], why: str) -> "InfeasibleError":
        lines = "".join(f"\n  {mobile}" for mobile in mobiles)
        return cls(f"infeasible: {counted(len(mobiles), 'mobile')} {why}{lines}", mobiles)


class SolverError(MecoError):
    """A method gave no usable point."""


class AccuracyWarning(UserWarning):
    """A method that aims at the optimum stopped with a gap above the tolerance."""
