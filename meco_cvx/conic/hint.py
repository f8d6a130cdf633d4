"""The scaling that served for one program, as a start for one that differs only a little."""

from dataclasses import dataclass, replace

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.matrix import Sparse
from meco_cvx.conic.program import Cones, Program
from meco_cvx.conic.scaling import Scaling

# The factor by which any one number may have changed. From further off a solve seldom arrives, and
# it could keep a point whose needlessly large terms hide a miss in their rounding.
_LARGEST_CHANGE = 10.0


@dataclass(eq=False)
class Hint:
    """A search reads it, and leaves in it the scaling in which it found an optimum."""

    scaling: Scaling | None = None

    def for_program(self, program: Program) -> Scaling | None:
        """The same units around the same centre, if this program is like the one they are for."""
        scaling = self.scaling  # once, since another thread may replace it
        if scaling is None or not _is_like(program, scaling.program):
            return None
        return replace(scaling, program=program)


def _is_like(program: Program, known: Program) -> bool:
    if program.A.shape != known.A.shape or len(program.cones) != len(known.cones):
        return False
    ours = Sparse.of(program.A).T  # whose entries are in order
    theirs = Sparse.of(known.A).T
    return (
        all(map(_is_same, program.cones, known.cones))
        and np.array_equal(ours.indptr, theirs.indptr)
        and np.array_equal(ours.indices, theirs.indices)
        and all(map(_is_near, (ours.data, program.b, program.c), (theirs.data, known.b, known.c)))
    )


def _is_same(batch: Cones, other: Cones) -> bool:
    arrays = vars(batch).values(), vars(other).values()
    return type(batch) is type(other) and all(map(np.array_equal, *arrays))


def _is_near(numbers: Floats, others: Floats) -> bool:
    sizes = np.abs([numbers, others])
    return bool((sizes.max(axis=0) <= _LARGEST_CHANGE * sizes.min(axis=0)).all())
