"""The cones of a program, as the scaling and the repair see them. The judge has its own tests."""

from itertools import chain

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.geometry.exponential import ExponentialShape
from meco_cvx.conic.geometry.power import PowerShape
from meco_cvx.conic.geometry.semidefinite import SemidefiniteShape
from meco_cvx.conic.geometry.shape import Shape
from meco_cvx.conic.matrix import Entries, Sparse, assembled
from meco_cvx.conic.program import Exponential, Power, Program, Semidefinite


class Geometry:
    """All the `Shape`s of a program at once.

    Attributes:
        equalities: the rows of the zero cone, which has no interior and so no shape.
        leading: the rows that may be scaled at will.
        freedoms: takes the logarithms of the leading rows' factors to those of all rows.
    """

    def __init__(self, program: Program) -> None:
        count = len(program.b)
        self._square = count, count
        self._shapes: list[Shape] = []
        self.equalities = program.equalities
        for batch in program.cones:
            match batch:
                case Power():
                    self._shapes.append(PowerShape(batch))
                case Exponential():
                    self._shapes.append(ExponentialShape(batch))
                case Semidefinite():
                    self._shapes.append(SemidefiniteShape(batch))
        self.degree = sum(shape.degree for shape in self._shapes)

        equal = np.flatnonzero(self.equalities)
        free = chain([(equal, equal, 1.0)], *(shape.freedoms() for shape in self._shapes))
        by_leading_row = assembled(free, self._square).T
        self.leading = np.flatnonzero(by_leading_row.row_lengths)
        self.freedoms = by_leading_row.taking(self.leading).T
        self.from_dual = assembled(chain(*(x.from_dual() for x in self._shapes)), self._square)
        self.to_dual = assembled(chain(*(x.to_dual() for x in self._shapes)), self._square)

    def row_map(self, log_factors: Floats) -> Sparse:
        """The map that scales the rows by these factors, and takes the cones onto themselves."""
        rows = np.arange(len(log_factors))
        shears = chain(*(shape.shears(log_factors) for shape in self._shapes))
        return assembled([(rows, rows, 1.0), *shears], self._square).scaled(np.exp(log_factors))

    def paired(self, multipliers: Floats) -> Floats:
        paired = multipliers.copy()
        for shape in self._shapes:
            shape.pair(paired)
        return paired

    def axes(self, point: Floats) -> Sparse:
        entries: list[Entries] = []
        count = 0
        for shape in self._shapes:
            axes = shape.axes(point)
            entries += [(row, np.add(axis, count), value) for row, axis, value in axes.entries]
            count += axes.width
        return assembled(entries, (len(point), count))

    def settled(self, point: Floats, before: Floats) -> Floats:
        settled = point.copy()
        for shape in self._shapes:
            shape.settle(settled, before)
        return settled
