"""Four doubles that are computed at once: a vector register, or in plain Python a NumPy array.

Lanes take + − * / and >, with one another and with a float. LLVM would vectorise a sum only if
allowed to reorder it. Here the order is written out, so every processor gives the same bits.
"""

import numpy as np

from meco_cvx.problem import Bools, Floats

LANES = 4
Lanes = Floats


def spread(value: float) -> Lanes:
    """The same value in each lane."""
    return np.array((value,) * LANES)


def load(array: Floats, row: int) -> Lanes:
    """A row of a contiguous array with `LANES` columns."""
    return np.array(array[row])


def store(array: Floats, row: int, lanes: Lanes) -> None:
    """The reverse of `load`."""
    array[row] = lanes


def where(test: Bools, chosen: Lanes | float, otherwise: Lanes | float) -> Lanes:
    """Choose lane by lane, with no branch."""
    return np.where(test, chosen, otherwise)


def across(lanes: Lanes) -> float:
    """The lanes' sum."""
    return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3])  # type: ignore[no-any-return]
