"""A program as solvers take it, and what comes back from them."""

from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np
from scipy import sparse

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.matrix import Entries, Sparse, assembled
from meco_cvx.conic.osculation import StandIns
from meco_cvx.conic.program import Cones, Power, Program, batched


class Ending(Enum):
    REACHED = "reached the gap"
    DIVERGED = "is running off along a ray"
    STOPPED = "stopped on the way"


class Run(NamedTuple):
    """A solver's last iterate, in the rows of the program that the `StandardForm` was made from."""

    x: Floats
    slack: Floats
    multipliers: Floats
    ending: Ending


class StandardForm:
    """The rows of ``A`` and ``b`` come cone after cone, and no cone is rotated.

    uv ≥ ‖w‖² becomes (u + v)/2 ≥ ‖((u − v)/2, w)‖, which is safe once u and v are alike.
    """

    def __init__(self, program: Program, stand_ins: StandIns | None = None) -> None:
        self.cones = stand_ins.cones if stand_ins else program.cones
        self._integers = program.integers
        forward: list[Entries] = []
        backward: list[Entries] = []
        count = 0
        for batch in self.cones:
            rows = batch.rows
            places = count + np.arange(rows.size).reshape(rows.shape)
            count += rows.size
            if isinstance(batch, Power) and batch.is_rotated:
                turn = np.array([[1.0, 1.0], [1.0, -1.0]])
                forward.append((places[:, :2, None], rows[:, None, :2], turn / 2))
                backward.append((rows[:, :2, None], places[:, None, :2], turn))
                rows = rows[:, 2:]
                places = places[:, 2:]
            forward.append((places, rows, 1.0))
            backward.append((rows, places, 1.0))
        self._forward = assembled(forward, (count, len(program.b)))
        self._backward = assembled(backward, (len(program.b), count))
        if stand_ins:
            self._forward = self._forward @ stand_ins.forward
            self._backward = stand_ins.backward @ self._backward

        # A stand-in magnifies rows, and large entries make a solver's factorisation unstable.
        matrix = self._forward @ Sparse.of(program.A)
        self._columns = np.ones(len(program.c))
        if stand_ins:
            self._columns /= np.sqrt(np.maximum(matrix.largest_by_column(), 1))
        self.c = self._columns * program.c
        self.offset = program.offset
        self.A = matrix.scaled(columns=self._columns).to_scipy_columns()
        self.b = self._forward @ program.b

    def as_program(self) -> Program:
        """The same data, with its cones in the order of its rows."""
        cones: list[Cones] = []
        count = 0
        for batch in self.cones:
            rows = count + np.arange(batch.rows.size).reshape(batch.rows.shape)
            count += rows.size
            if isinstance(batch, Power) and batch.is_rotated:
                cones.append(Power(rows, np.ones((len(rows), 1))))
            else:
                cones.append(replace(batch, rows=rows))
        matrix = sparse.csr_array(self.A)
        return Program(self.c, self.offset, matrix, self.b, batched(cones), self._integers)

    def run(self, x: Floats, slack: Floats, multipliers: Floats, ending: Ending) -> Run | None:
        """What a solver returned, unless it is not finite."""
        if not np.isfinite(np.concatenate([x, slack, multipliers])).all():
            return None
        return Run(self._columns * x, self._backward @ slack, self.by_row(multipliers), ending)

    def by_row(self, multipliers: Floats) -> Floats:
        """A solver's multipliers, as those of the program's rows."""
        return self._forward.T @ multipliers
