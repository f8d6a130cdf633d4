"""Facial reduction: the same program without the room that its constraints never leave.

If multipliers in the dual cones have Aᵀy = 0 and bᵀy = 0, then yᵀs = 0 at every feasible point, so
that the rows with y > 0 are equalities in disguise. Left as they are, their multipliers grow with
every solve and spoil the scaling. The program is stated anew with them as equalities, and its
multipliers come back into the dual cones by adding enough of that y.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats
from meco_cvx.conic import program as cones
from meco_cvx.conic.attempts import Attempt
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.interior import Goal, follow_path
from meco_cvx.conic.job import Job
from meco_cvx.conic.matrix import Sparse
from meco_cvx.conic.program import Cones, Exponential, Power, Precise, Program, Semidefinite, Zero
from meco_cvx.conic.repair import repaired_multipliers
from meco_cvx.conic.scaling import Scaling
from meco_cvx.conic.standard_form import StandardForm

_EXPONENTS = -300, 300  # of two, between which the multiple of the exposing multipliers is sought
_LASTING = 1e3  # a multiplier this many times its slack, in the solver's units, is not fading
_THIN = 1e-12  # the largest bᵀy, as a share of its terms, that is taken for 0


class Collapsed(NamedTuple):
    """A program on a face: the signs that its rows took, and which of them changed their cone."""

    program: Program
    signs: Floats
    is_changed: Bools


def collapsed(program: Program, is_pinned: Bools) -> Collapsed:
    """The program once these leading rows of its cones are known to be 0."""
    signs = np.ones(len(program.b))
    is_changed = np.zeros(len(program.b), bool)
    reduced: list[Cones] = []
    for batch in program.cones:
        is_hit = is_pinned[batch.rows].any(axis=1) & (not isinstance(batch, Zero))
        hit = cones.selected(batch, is_hit)
        is_changed[hit.rows] = True
        reduced += [cones.selected(batch, ~is_hit), *_faces(hit, is_pinned)]
        if isinstance(hit, Exponential):
            signs[hit.rows[:, 0]] = -1  # x ≤ 0
    matrix = Sparse.of(program.A).scaled(signs).to_scipy()
    on_face = replace(program, A=matrix, b=signs * program.b, cones=cones.batched(reduced))
    return Collapsed(on_face, signs, is_changed)


class Face:
    """The face of the cones that these multipliers expose.

    Attributes:
        program: the program on that face. It has the same variables, rows and feasible points.
    """

    def __init__(self, program: Program, geometry: Geometry, exposing: Precise) -> None:
        self._geometry = geometry
        self._exposing = exposing
        is_pinned = np.zeros(len(program.b), bool)
        is_pinned[geometry.leading] = exposing.rounded[geometry.leading] > 0
        self.program, self._signs, self._is_changed = collapsed(program, is_pinned)

    def lifted(self, multipliers: Precise) -> Precise:
        """Multipliers of the program on the face, as those of the whole program."""
        y = multipliers.times(self._signs)
        too_little, enough = _EXPONENTS
        while enough - too_little > 1:
            middle = (too_little + enough) // 2
            if self._is_inside(y.rounded + 2.0**middle * self._exposing.rounded):
                enough = middle
            else:
                too_little = middle
        added = self._exposing.times(2.0 ** (enough + 1))
        return y.plus(added.rounded).plus(added.remainder)

    def _is_inside(self, multipliers: Floats) -> bool:
        point = self._geometry.from_dual @ multipliers
        settled = self._geometry.settled(point, before=point)
        return bool((settled == point)[self._is_changed].all())


def exposed_face(scaling: Scaling, attempt: Attempt, job: Job) -> Face | None:
    """Solve with no objective. The only multipliers that do not fade then are exposing ones."""
    program = scaling.program
    geometry = scaling.geometry
    form = StandardForm(scaling.scaled_program().without_objective())
    run = follow_path(form, geometry.degree, Goal(0.0, 1e-8, 1e-8, 60), attempt, job)
    if run is None:
        return None
    may_be_pinned = np.zeros(len(program.b), bool)
    may_be_pinned[geometry.leading] = True
    may_be_pinned &= ~geometry.equalities & (run.multipliers > _LASTING * run.slack)
    if not may_be_pinned.any():
        return None

    multipliers = scaling.unscaled(run.x, run.slack, run.multipliers).multipliers
    lasting = np.where(may_be_pinned | geometry.equalities, multipliers, 0)
    exposing = repaired_multipliers(scaling, lasting, np.zeros_like(program.c), job.is_late)
    if exposing is None or not (exposing.rounded[may_be_pinned] > 0).any():
        return None
    room = program.b @ exposing.rounded
    is_thin = room <= _THIN * (np.abs(program.b) @ np.abs(exposing.rounded))
    return Face(program, geometry, exposing) if is_thin else None


def _faces(batch: Cones, is_pinned: Bools) -> Iterator[Cones]:
    """What is left of cones in each of which a leading row is pinned to 0."""
    match batch:
        case Power():
            yield cones.equalities(np.r_[batch.heads[is_pinned[batch.heads]], batch.tail.ravel()])
            yield cones.inequalities(batch.heads[~is_pinned[batch.heads]])
        case Exponential():
            x, y, z = batch.rows.T
            yield cones.equalities(np.r_[y, z[is_pinned[z]]])
            yield cones.inequalities(np.r_[x, z[~is_pinned[z]]])
        case Semidefinite():
            i, j = np.tril_indices(batch.order)
            for rows in batch.rows:
                is_empty = is_pinned[rows[i == j]]
                is_zero = is_empty[i] | is_empty[j]
                yield cones.equalities(rows[is_zero])
                yield Semidefinite(rows[~is_zero][None])
