"""Cones of positive semidefinite matrices."""

from collections.abc import Iterator

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.geometry.shape import VANISHING, Axes, Shape
from meco_cvx.conic.linear import reciprocal
from meco_cvx.conic.matrix import Entries
from meco_cvx.conic.program import Semidefinite

_ROUNDING = 2e-15  # of an eigenvalue, when the diagonal is 1


class SemidefiniteShape(Shape):
    def __init__(self, batch: Semidefinite) -> None:
        self._batch = batch
        self._i, self._j = np.tril_indices(batch.order)
        self._diagonal = batch.rows[:, self._i == self._j]
        self._weight = np.where(self._i == self._j, 1, np.sqrt(2))
        self.degree = self._diagonal.size

    def freedoms(self) -> Iterator[Entries]:
        """X → DXD, for a diagonal D."""
        yield self._batch.rows, self._diagonal[:, self._i], 0.5
        yield self._batch.rows, self._diagonal[:, self._j], 0.5

    def from_dual(self) -> Iterator[Entries]:
        yield self._batch.rows, self._batch.rows, 1.0

    to_dual = from_dual

    def axes(self, point: Floats) -> Axes:
        """With X = LLᵀ, the moves L·E·Lᵀ for the symmetric matrices E of a basis."""
        size, values, vectors = self._spectrum(point)
        root = size[:, :, None] * vectors * np.sqrt(np.maximum(values, 0))[:, None]
        by_i = root[:, self._i]
        by_j = root[:, self._j]
        moves = by_i[:, :, self._i] * by_j[:, :, self._j]
        moves += by_i[:, :, self._j] * by_j[:, :, self._i]
        moves *= np.outer(self._weight, self._weight) / 2
        rows = self._batch.rows
        axis = np.arange(rows.size).reshape(rows.shape)
        return Axes(rows.size, [(rows[:, :, None], axis[:, None], moves)])

    def settle(self, point: Floats, before: Floats) -> None:
        rows = self._batch.rows
        vanishing = point[self._diagonal] <= VANISHING * before[self._diagonal]
        point[rows[vanishing[:, self._i] | vanishing[:, self._j]]] = 0

        size, values, vectors = self._spectrum(point)
        _, values_before, _ = self._spectrum(before)
        least = VANISHING * np.maximum(values_before[:, :1], 0)
        lift = np.where(values < least - _ROUNDING, least - values, 0)
        root = size[:, :, None] * vectors
        added = (root * lift[:, None]) @ root.transpose(0, 2, 1)
        point[rows] += added[:, self._i, self._j] * self._weight

    def _spectrum(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        """The roots of the diagonal, and the eigenvalues and vectors once that is scaled to 1."""
        size = np.sqrt(np.maximum(point[self._diagonal], 0))
        inverse = reciprocal(size, 0.0)
        correlations = self._batch.matrices(point) * inverse[:, :, None] * inverse[:, None, :]
        correlations[:, np.eye(self._batch.order, dtype=bool)] = 1
        values, vectors = np.linalg.eigh(correlations)
        return size, values, vectors
