"""The linear algebra of the scaling and the repair."""

from collections.abc import Callable

import numpy as np
import qdldl
from scipy import linalg

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.matrix import Sparse, assembled
from meco_cvx.conic.program import Precise

Solve = Callable[[Floats], Floats]

# A matrix that is this full, and not small, is quicker with LAPACK than with a sparse factor.
_DENSE_SHARE = 0.1
_DENSE_ENTRIES = 20_000
_SHORT_COLUMN = 12  # entries


def reciprocal(sizes: Floats, otherwise: Floats | float) -> Floats:
    """1 / sizes, where a size is not 0."""
    result = np.full(sizes.shape, otherwise, float)
    np.divide(1, sizes, out=result, where=sizes > 1e-300)
    return result


def residual(matrix: Sparse, vector: Precise, target: Floats) -> Floats:
    """target − matrix @ vector, with twice the digits of a double until it is rounded."""
    count = len(target)
    row = matrix.rows
    product, error = _two_product(-matrix.data, vector.rounded[matrix.indices])
    error -= matrix.data * vector.remainder[matrix.indices]
    # Adding and taking away a power of two above a row's terms leaves parts that add up exactly.
    terms = np.bincount(row, np.abs(product), count) + np.abs(target)
    ceiling = np.ldexp(4.0, np.frexp(terms)[1])
    coarse = (ceiling[row] + product) - ceiling[row]
    coarse_target = (ceiling + target) - ceiling
    exact = np.bincount(row, coarse, count) + coarse_target
    rest = np.bincount(row, (product - coarse) + error, count) + (target - coarse_target)
    return np.asarray(exact + rest)


def _two_product(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """a·b rounded, and exactly what the rounding lost (Dekker)."""
    a_high, a_low = _split(a)
    b_high, b_low = _split(b)
    product = a * b
    return product, ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low


def _split(values: Floats) -> tuple[Floats, Floats]:
    stretched = (2.0**27 + 1) * values
    high = stretched - (stretched - values)
    return high, values - high


def least_squares(matrix: Sparse, target: Floats, damping: float) -> Floats:
    """The z that minimises ‖matrix @ z − target‖² + damping·‖z‖², for a matrix with short rows."""
    transposed = matrix.T
    normal = transposed @ matrix + Sparse.diagonal(np.full(matrix.shape[1], damping))
    return _factored(normal)(transposed @ target)


def least_norm(matrix: Sparse, damping: float) -> Solve:
    """Factor once, to find for any target the shortest z with matrix @ z = target.

    The damping lets rows depend on one another. Long columns would fill the normal equations, so
    they stand beside them. That system is quasi-definite, and needs no pivoting.

    Raises:
        numpy.linalg.LinAlgError: the factorisation broke down.
    """
    rows, columns = matrix.shape
    if len(matrix.data) > max(_DENSE_SHARE * rows * columns, _DENSE_ENTRIES):
        dense = matrix.to_scipy().toarray()
        normal = dense @ dense.T
        normal[np.diag_indices(rows)] *= 1 + damping
        normal[np.diag_indices(rows)] += damping
        cholesky = linalg.cho_factor(normal, overwrite_a=True, check_finite=False)
        return lambda target: dense.T @ linalg.cho_solve(cholesky, target, check_finite=False)

    transposed = matrix.T
    is_long = transposed.row_lengths > _SHORT_COLUMN
    short = transposed.taking(np.flatnonzero(~is_long))
    long = transposed.taking(np.flatnonzero(is_long))
    system = short.T @ short + Sparse.diagonal(np.full(rows, damping))
    size = rows + long.shape[0]
    if size > rows:
        last = np.arange(rows, size)
        blocks = system.entries(), long.T.entries(first_column=rows), (last, last, -1.0)
        system = assembled(blocks, (size, size))
    try:
        solve = _factored(system)
    except (RuntimeError, ValueError) as error:
        raise np.linalg.LinAlgError(error) from None
    padding = np.zeros(size - rows)
    return lambda target: transposed @ solve(np.concatenate([target, padding]))[:rows]


def _factored(symmetric: Sparse) -> Solve:
    """Only its upper triangle is read."""
    upper = symmetric.keeping(symmetric.rows <= symmetric.indices)
    solve: Solve = qdldl.Solver(upper.to_scipy_columns(), upper=True).solve
    return solve
