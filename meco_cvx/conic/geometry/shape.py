"""What the scaling and the repair need to know of a kind of cone."""

from collections.abc import Iterator
from typing import NamedTuple

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.matrix import Entries

# An entry or a margin that one step of the repair shrinks below this share was on its way to 0.
VANISHING = 0.1


class Axes(NamedTuple):
    """Moves from a point of the cones, as the columns of a matrix of this ``width``."""

    width: int
    entries: list[Entries]


class Shape:
    """A batch of cones. Vectors and row numbers are the whole program's.

    Attributes:
        degree: the parameter of the batch's barrier; on the central path, sᵀy = degree·μ.
    """

    degree: int

    def freedoms(self) -> Iterator[Entries]:
        """The scalings that take each cone onto itself.

        Some rows lead, and may be scaled at will. An entry (row, leading row, weight) says that
        the logarithm of the row's factor includes weight times that of the leading row.
        """
        raise NotImplementedError

    def shears(self, log_factors: Floats) -> Iterator[Entries]:
        """What must be added to rows, before they are scaled so, for the cones to stay the same."""
        yield from ()

    def pair(self, multipliers: Floats) -> None:
        """Put in each leading row the multiplier whose size its slack is to be balanced against."""

    def from_dual(self) -> Iterator[Entries]:
        """A linear map that takes the dual cones onto the cones."""
        raise NotImplementedError

    def to_dual(self) -> Iterator[Entries]:
        """The inverse of `from_dual`."""
        raise NotImplementedError

    def axes(self, point: Floats) -> Axes:
        """Moves that each reach about as far as the boundary: the axes of Dikin's ellipsoid.

        On a face of a cone, they stay within that face.
        """
        raise NotImplementedError

    def settle(self, point: Floats, before: Floats) -> None:
        """Bring back into the cones a point that a step from ``before`` took near or past the edge.

        What was vanishing becomes exactly 0, so that the point lies on a face from then on.
        """
        raise NotImplementedError
