"""Linear inequalities, second-order cones and power cones: Π headᵢ^αᵢ ≥ ‖tail‖."""

from collections.abc import Iterator

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.geometry.shape import VANISHING, Axes, Shape
from meco_cvx.conic.linear import reciprocal
from meco_cvx.conic.matrix import Entries
from meco_cvx.conic.program import Power


class PowerShape(Shape):
    def __init__(self, batch: Power) -> None:
        self._batch = batch
        self.degree = batch.heads.size + (0 if batch.is_linear else len(batch.rows))

    def freedoms(self) -> Iterator[Entries]:
        """Each head has its own factor, and the tail takes their weighted geometric mean."""
        batch = self._batch
        yield batch.heads, batch.heads, 1.0
        yield batch.tail[:, :, None], batch.heads[:, None], batch.exponents[:, None]

    def from_dual(self) -> Iterator[Entries]:
        yield self._batch.heads, self._batch.heads, 1 / self._batch.exponents
        yield self._batch.tail, self._batch.tail, 1.0

    def to_dual(self) -> Iterator[Entries]:
        yield self._batch.heads, self._batch.heads, self._batch.exponents
        yield self._batch.tail, self._batch.tail, 1.0

    def axes(self, point: Floats) -> Axes:
        batch = self._batch
        count = len(batch.rows)
        radial = np.arange(count)[:, None]
        entries: list[Entries] = [(batch.rows, radial, point[batch.rows])]
        if batch.is_linear:
            return Axes(count, entries)

        heads = point[batch.heads]
        tail = point[batch.tail]
        mean, margin = self._mean_and_margin(point)
        along = np.sqrt(margin)  # a tangent meets the curved boundary at the root of the margin

        normal = count + radial
        entries.append((batch.heads, normal, margin * heads))

        # One head grows, and the tail with it.
        by_head = 2 * count + np.arange(heads.size).reshape(heads.shape)
        if heads.shape[1] > 1:
            share = (along * tail)[:, :, None] * batch.exponents[:, None]
            entries.append((batch.heads, by_head, along * heads))
            entries.append((batch.tail[:, :, None], by_head[:, None], share))

        # One entry of the tail moves, and the heads make room for it.
        by_tail = 2 * count + heads.size + np.arange(tail.size).reshape(tail.shape)
        room = (along * tail * reciprocal(mean, 0.0))[:, :, None] * heads[:, None]
        entries.append((batch.tail, by_tail, along * mean))
        entries.append((batch.heads[:, None], by_tail[:, :, None], room))
        return Axes(2 * count + batch.rows.size, entries)

    def settle(self, point: Floats, before: Floats) -> None:
        batch = self._batch
        vanishing = point[batch.heads] < VANISHING * before[batch.heads]
        point[batch.heads[vanishing]] = 0
        if batch.is_linear:
            return
        mean = self._mean(point)
        norm = self._norm(point)
        _, margin_before = self._mean_and_margin(before)
        widest = mean * (1 - VANISHING * margin_before)
        point[batch.tail] *= np.where(norm > widest, widest * reciprocal(norm, 0.0), 1)

    def _mean(self, point: Floats) -> Floats:
        heads = np.maximum(point[self._batch.heads], 0)
        return np.asarray(np.prod(heads**self._batch.exponents, axis=1, keepdims=True))

    def _norm(self, point: Floats) -> Floats:
        tail = point[self._batch.tail]
        return np.asarray(np.hypot.reduce(tail, axis=1, initial=0.0, keepdims=True))

    def _mean_and_margin(self, point: Floats) -> tuple[Floats, Floats]:
        """The geometric mean of the heads, and the share of it that the tail leaves free."""
        mean = self._mean(point)
        return mean, np.maximum(1 - self._norm(point) * reciprocal(mean, 0.0), 0)
