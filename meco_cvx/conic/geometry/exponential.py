"""Exponential cones: x ≤ y·log(z/y)."""

from collections.abc import Iterator

import numpy as np
from scipy.special import rel_entr

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.geometry.shape import VANISHING, Axes, Shape
from meco_cvx.conic.linear import reciprocal
from meco_cvx.conic.matrix import Entries
from meco_cvx.conic.program import Exponential


class ExponentialShape(Shape):
    def __init__(self, batch: Exponential) -> None:
        self._x, self._y, self._z = batch.rows.T
        self.degree = batch.rows.size

    def freedoms(self) -> Iterator[Entries]:
        """(x, y, z) → (p·(x + y·log(q/p)), p·y, q·z)."""
        yield self._x, self._y, 1.0
        yield self._y, self._y, 1.0
        yield self._z, self._z, 1.0

    def shears(self, log_factors: Floats) -> Iterator[Entries]:
        yield self._x, self._y, log_factors[self._z] - log_factors[self._y]

    def pair(self, multipliers: Floats) -> None:
        """A shear changes the multiplier of y, but not that of x, which takes y's factor."""
        multipliers[self._y] = multipliers[self._x]

    def from_dual(self) -> Iterator[Entries]:
        """(u, v, w) → (u − v, −u, w)."""
        yield self._x, self._x, 1.0
        yield self._x, self._y, -1.0
        yield self._y, self._x, -1.0
        yield self._z, self._z, 1.0

    def to_dual(self) -> Iterator[Entries]:
        yield self._x, self._y, -1.0
        yield self._y, self._x, -1.0
        yield self._y, self._y, -1.0
        yield self._z, self._z, 1.0

    def axes(self, point: Floats) -> Axes:
        count = len(self._x)
        radial, normal, by_y, by_z = np.arange(4 * count).reshape(4, count)
        y = point[self._y]
        room = self._room(point)
        along = np.sqrt(np.minimum(room * reciprocal(y, 1.0), 1))
        along[y == 0] = 1
        entries: list[Entries] = [
            (rows, radial, point[rows]) for rows in (self._x, self._y, self._z)
        ]
        entries.append((self._x, normal, room))
        # Two tangents: y or z grows, and x with it.
        entries.append((self._y, by_y, along * y))
        entries.append((self._x, by_y, along * (self._highest(point) - y)))
        entries.append((self._z, by_z, along * point[self._z]))
        entries.append((self._x, by_z, along * y))
        return Axes(4 * count, entries)

    def settle(self, point: Floats, before: Floats) -> None:
        for rows in (self._y, self._z):
            point[rows[point[rows] < VANISHING * before[rows]]] = 0
        point[self._y[point[self._z] == 0]] = 0
        least_room = VANISHING * self._room(before)
        highest = self._highest(point)
        too_high = point[self._x] > highest - least_room
        settled = np.where(point[self._y] > 0, highest - least_room, 0)
        point[self._x[too_high]] = settled[too_high]

    def _highest(self, point: Floats) -> Floats:
        """The largest x that the cone allows beside this y and z."""
        return np.asarray(-rel_entr(point[self._y], point[self._z]))

    def _room(self, point: Floats) -> Floats:
        return np.asarray(np.maximum(self._highest(point) - point[self._x], 0))
