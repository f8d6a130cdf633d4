"""A program as it comes in, from CVXPY or a file: the limits on its size, and two rewrites."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Ints
from meco_cvx.basics.errors import TooLargeError
from meco_cvx.conic.matrix import Entries, Sparse, assembled, side_by_side
from meco_cvx.conic.program import Cones, Power, Program, Semidefinite, batched, selected

LIMITS = {"variables": 2_000_000, "rows": 4_000_000, "nonzeros": 20_000_000}
# A semidefinite cone of order n takes a dense block of (n²/2)² numbers, so that fourth powers add.
LARGEST_ORDER = 100


class Intake(NamedTuple):
    """A program ready for the search. Its slack is ``rewrite`` times that of the one given."""

    program: Program
    rewrite: Sparse


def require_within(what: str, count: int, place: str = "the problem") -> None:
    if count > LIMITS[what]:
        raise TooLargeError(f"{place} has {count:,} {what}, and certify takes {LIMITS[what]:,}")


def require_small_matrices(orders: list[int], place: str = "the problem") -> None:
    if sum(order**4 for order in orders) > LARGEST_ORDER**4:
        raise TooLargeError(
            f"{place} has semidefinite cones of order up to {max(orders):,}; certify takes one of "
            f"order {LARGEST_ORDER}, or several whose fourth powers add up to no more"
        )


def taken_in(given: Program, place: str = "the problem") -> Intake:
    """The same problem with no infinite limit, and with its rotated cones recognised.

    Raises:
        TooLargeError: it is beyond `LIMITS` or `LARGEST_ORDER`.
    """
    require_within("variables", len(given.c), place)
    require_within("rows", len(given.b), place)
    require_within("nonzeros", given.A.nnz, place)
    matrices = [batch for batch in given.cones if isinstance(batch, Semidefinite)]
    require_small_matrices([batch.order for batch in matrices for _ in batch.rows], place)
    return _with_rotated_cones(with_finite_limits(given))


def with_finite_limits(program: Program) -> Program:
    """A limit of +∞ is left out, and one of −∞ becomes 0 ≤ −1."""
    is_impossible = program.b == -np.inf
    matrix = Sparse.of(program.A)
    matrix = matrix.keeping((matrix.data != 0) & ~is_impossible[matrix.rows])
    program = replace(program, A=matrix.to_scipy(), b=np.where(is_impossible, -1, program.b))
    return program.without_rows(program.b == np.inf)


def _with_rotated_cones(program: Program) -> Intake:
    """Read the second-order cone (u + v, u − v, w) as 2u·2v ≥ ‖w‖².

    Squares, roots and inverses are written so. As long as 1 + t and 1 − t stand in the rows, they
    hide a t of 1e-20 or 1e20 from any scaling, and from the multipliers' digits.
    """
    matrix = Sparse.of(program.A)
    filled = np.flatnonzero(program.b)
    constants = assembled([(filled, 0, program.b[filled])], (len(program.b), 1))
    augmented = side_by_side(matrix, constants)
    cones: list[Cones] = []
    pairs = [np.empty((0, 2), np.int64)]
    for batch in program.cones:
        if isinstance(batch, Power) and batch.heads.shape[1] == 1 and not batch.is_linear:
            is_rotated = _is_sum_and_difference(augmented, batch.rows[:, 0], batch.rows[:, 1])
            rows = batch.rows[is_rotated]
            cones.append(Power(rows, np.full((len(rows), 2), 0.5)))
            cones.append(selected(batch, ~is_rotated))
            pairs.append(rows[:, :2])
        else:
            cones.append(batch)

    first, second = np.concatenate(pairs).T
    every = np.arange(len(program.b))
    diagonal = np.ones(len(every))
    diagonal[second] = -1
    entries: list[Entries] = [(every, every, diagonal), (first, second, 1.0), (second, first, 1.0)]
    rewrite = assembled(entries, (len(every), len(every)))
    A = (rewrite @ matrix).to_scipy()
    return Intake(replace(program, A=A, b=rewrite @ program.b, cones=batched(cones)), rewrite)


def _is_sum_and_difference(matrix: Sparse, first: Ints, second: Ints) -> Bools:
    """Whether each pair of rows has more entries than its sum and its difference have."""
    a = matrix.taking(first)
    b = matrix.taking(second)
    return (a + b).row_lengths + (a + -b).row_lengths < a.row_lengths + b.row_lengths
