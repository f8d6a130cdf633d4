"""The linear algebra of the scaling and the repair."""

from collections.abc import Callable, Iterable

import numpy as np
import qdldl
from numpy.typing import ArrayLike
from scipy import linalg, sparse

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.program import Matrix, Precise

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and values, broadcast together
Solve = Callable[[Floats], Floats]

# A matrix that is this full, and not small, is quicker with LAPACK than with a sparse factor.
_DENSE_SHARE = 0.1
_DENSE_ENTRIES = 20_000
_SHORT_COLUMN = 12  # entries


def assembled(entries: Iterable[Entries], shape: tuple[int, int]) -> Matrix:
    parts = [np.broadcast_arrays(*triple) for triple in entries]
    if not parts:
        return sparse.csr_array(shape)
    rows, columns, values = (np.concatenate(x, axis=None) for x in zip(*parts, strict=True))
    return sparse.csr_array((values.astype(float), (rows, columns)), shape)


def scaled(matrix: Matrix, rows: Floats | None = None, columns: Floats | None = None) -> Matrix:
    """diag(rows) @ matrix @ diag(columns)."""
    values = matrix.data
    if rows is not None:
        values = values * np.repeat(rows, np.diff(matrix.indptr))
    if columns is not None:
        values = values * columns[matrix.indices]
    # SciPy sorts indices in place, so that two matrices must never share them.
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape, copy=True)


def largest_by_row(matrix: Matrix) -> Floats:
    filled = np.diff(matrix.indptr) > 0
    largest = np.zeros(matrix.shape[0])
    largest[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[:-1][filled])
    return largest


def largest_by_column(matrix: Matrix) -> Floats:
    largest = np.zeros(matrix.shape[1])
    np.maximum.at(largest, matrix.indices, np.abs(matrix.data))
    return largest


def reciprocal(sizes: Floats, otherwise: Floats | float) -> Floats:
    """1 / sizes, where a size is not 0."""
    usable = sizes > 1e-300
    return np.where(usable, 1 / np.where(usable, sizes, 1), otherwise)


def residual(matrix: Matrix, vector: Precise, target: Floats) -> Floats:
    """target − matrix @ vector, with twice the digits of a double until it is rounded."""
    count = len(target)
    row = np.repeat(np.arange(count), np.diff(matrix.indptr))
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


def least_squares(matrix: Matrix, target: Floats, damping: float) -> Floats:
    """The z that minimises ‖matrix @ z − target‖² + damping·‖z‖², for a matrix with short rows."""
    normal = matrix.T @ matrix + damping * sparse.eye_array(matrix.shape[1])
    return np.asarray(qdldl.Solver(sparse.csc_matrix(normal)).solve(matrix.T @ target))


def least_norm(matrix: Matrix, damping: float) -> Solve:
    """Factor once, to find for any target the shortest z with matrix @ z = target.

    The damping lets rows depend on one another. Long columns would fill the normal equations, so
    they stand beside them. That system is quasi-definite, and needs no pivoting.

    Raises:
        numpy.linalg.LinAlgError: the factorisation broke down.
    """
    rows, columns = matrix.shape
    if matrix.nnz > max(_DENSE_SHARE * rows * columns, _DENSE_ENTRIES):
        dense = matrix.toarray()
        normal = dense @ dense.T
        normal[np.diag_indices(rows)] *= 1 + damping
        normal[np.diag_indices(rows)] += damping
        cholesky = linalg.cho_factor(normal, overwrite_a=True, check_finite=False)
        return lambda target: dense.T @ linalg.cho_solve(cholesky, target, check_finite=False)

    by_column = sparse.csc_array(matrix)
    is_long = np.diff(by_column.indptr) > _SHORT_COLUMN
    short = by_column[:, ~is_long]
    long = by_column[:, is_long]
    system: Matrix = short @ short.T + damping * sparse.eye_array(rows)
    if is_long.any():
        blocks: list[list[Matrix]] = [[system, long], [long.T, -sparse.eye_array(long.shape[1])]]
        system = sparse.block_array(blocks)
    try:
        factor = qdldl.Solver(sparse.csc_matrix(system))
    except (RuntimeError, ValueError) as error:
        raise np.linalg.LinAlgError(error) from None
    padding = np.zeros(long.shape[1])
    return lambda target: matrix.T @ factor.solve(np.r_[target, padding])[:rows]
