"""The sparse matrices of the search: SciPy's compiled loops, without its checks around them.

A search makes some two hundred matrices. SciPy spends up to 0.1 ms on validating each, which on a
small problem is several times all that the solver takes. The judge uses nothing of this.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse import _sparsetools

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.conic.program import Matrix

loops: Any = _sparsetools

Entries = tuple[ArrayLike, ArrayLike, ArrayLike]  # rows, columns and values, broadcast together


@dataclass(eq=False, slots=True)
class Sparse:
    """Compressed rows, with SciPy's names. It never changes, so matrices may share their arrays.

    No place has two entries, but a row's entries may come in any order.
    """

    indptr: Ints
    indices: Ints
    data: Floats
    shape: tuple[int, int]

    @classmethod
    def of(cls, matrix: Matrix) -> "Sparse":
        """A copy, since SciPy sorts its own arrays in place."""
        matrix = matrix.tocsr()
        indptr = matrix.indptr.astype(np.int64)
        return cls(indptr, matrix.indices.astype(np.int64), matrix.data.astype(float), matrix.shape)

    @classmethod
    def diagonal(cls, values: Floats) -> "Sparse":
        count = len(values)
        return cls(np.arange(count + 1), np.arange(count), values, (count, count))

    def to_scipy(self) -> Matrix:
        return sparse.csr_array((self.data, self.indices, self.indptr), self.shape, copy=True)

    def to_scipy_columns(self) -> Matrix:
        """Compressed columns, in order, as solvers take them."""
        by_column = self.T
        return sparse.csc_matrix((by_column.data, by_column.indices, by_column.indptr), self.shape)

    @property
    def row_lengths(self) -> Ints:
        return self.indptr[1:] - self.indptr[:-1]

    @property
    def rows(self) -> Ints:
        """The row of each entry."""
        return np.arange(self.shape[0]).repeat(self.row_lengths)

    def entries(self, first_row: int = 0, first_column: int = 0) -> Entries:
        """Those of a larger matrix, in which this is a block."""
        return first_row + self.rows, first_column + self.indices, self.data

    @property
    def T(self) -> "Sparse":
        height, width = self.shape
        result = _unfilled((width, height), len(self.data))
        loops.csr_tocsc(height, width, *self._arrays, *result._arrays)
        return result

    @overload
    def __matmul__(self, other: "Sparse") -> "Sparse": ...
    @overload
    def __matmul__(self, other: Floats) -> Floats: ...
    def __matmul__(self, other: "Sparse | Floats") -> "Sparse | Floats":
        """A product of matrices has no entries that are 0."""
        height, width = self.shape
        if other.shape[0] != width or not (isinstance(other, Sparse) or other.ndim == 1):
            raise ValueError(f"cannot multiply the shapes {self.shape} and {other.shape}")
        if not isinstance(other, Sparse):
            vector = np.zeros(height)
            loops.csr_matvec(height, width, *self._arrays, other, vector)
            return vector
        shape = height, other.shape[1]
        most = loops.csr_matmat_maxnnz(*shape, *self._arrays[:2], *other._arrays[:2])
        product = _unfilled(shape, most)
        loops.csr_matmat(*shape, *self._arrays, *other._arrays, *product._arrays)
        return product._trimmed()

    def __add__(self, other: "Sparse") -> "Sparse":
        """A sum has no entries that are 0."""
        if other.shape != self.shape:
            raise ValueError(f"cannot add the shapes {self.shape} and {other.shape}")
        total = _unfilled(self.shape, len(self.data) + len(other.data))
        loops.csr_plus_csr(*self.shape, *self._arrays, *other._arrays, *total._arrays)
        return total._trimmed()

    def __neg__(self) -> "Sparse":
        return Sparse(self.indptr, self.indices, -self.data, self.shape)

    def __abs__(self) -> "Sparse":
        return Sparse(self.indptr, self.indices, np.abs(self.data), self.shape)

    def scaled(self, rows: Floats | None = None, columns: Floats | None = None) -> "Sparse":
        """diag(rows) @ self @ diag(columns)."""
        values = self.data
        if rows is not None:
            values = values * rows.repeat(self.row_lengths)
        if columns is not None:
            values = values * columns[self.indices]
        return Sparse(self.indptr, self.indices, values, self.shape)

    def taking(self, rows: Ints) -> "Sparse":
        """These rows, in this order."""
        lengths = self.row_lengths[rows]
        indptr = np.concatenate([[0], lengths.cumsum()])
        places = np.arange(indptr[-1]) + (self.indptr[rows] - indptr[:-1]).repeat(lengths)
        return Sparse(indptr, self.indices[places], self.data[places], (len(rows), self.shape[1]))

    def keeping(self, is_kept: Bools) -> "Sparse":
        """With only some of its entries."""
        places = is_kept.nonzero()[0]
        indptr = places.searchsorted(self.indptr)
        return Sparse(indptr, self.indices[places], self.data[places], self.shape)

    def largest_by_row(self) -> Floats:
        filled = self.row_lengths > 0
        largest = np.zeros(self.shape[0])
        largest[filled] = np.maximum.reduceat(np.abs(self.data), self.indptr[:-1][filled])
        return largest

    def largest_by_column(self) -> Floats:
        largest = np.zeros(self.shape[1])
        np.maximum.at(largest, self.indices, np.abs(self.data))
        return largest

    @property
    def _arrays(self) -> tuple[Ints, Ints, Floats]:
        return self.indptr, self.indices, self.data

    def _trimmed(self) -> "Sparse":
        count = self.indptr[-1]
        return Sparse(self.indptr, self.indices[:count], self.data[:count], self.shape)


def assembled(entries: Iterable[Entries], shape: tuple[int, int]) -> Sparse:
    """The matrix with these entries. Those in one place are added."""
    parts = [(np.broadcast(*triple), triple) for triple in entries]
    count = sum(block.size for block, _ in parts)
    rows = np.empty(count, np.int64)
    columns = np.empty(count, np.int64)
    values = np.empty(count)
    start = 0
    for block, triple in parts:
        stop = start + block.size
        for whole, part in zip((rows, columns, values), triple, strict=True):
            whole[start:stop].reshape(block.shape)[...] = part
        start = stop

    for places, size in zip((rows, columns), shape, strict=True):
        # The loops check nothing. Without its sign, a negative place is beyond any size.
        if count and places.view(np.uint64).max() >= size:
            raise ValueError(f"an entry lies outside the shape {shape}")
    matrix = _unfilled(shape, count)
    loops.coo_tocsr(*shape, count, rows, columns, values, *matrix._arrays)
    loops.csr_sort_indices(shape[0], *matrix._arrays)
    loops.csr_sum_duplicates(*shape, *matrix._arrays)
    return matrix._trimmed()


def side_by_side(left: Sparse, right: Sparse) -> Sparse:
    height, width = left.shape
    shape = height, width + right.shape[1]
    return assembled([left.entries(), right.entries(first_column=width)], shape)


def _unfilled(shape: tuple[int, int], count: int) -> Sparse:
    indptr = np.empty(shape[0] + 1, np.int64)
    return Sparse(indptr, np.empty(count, np.int64), np.empty(count), shape)
