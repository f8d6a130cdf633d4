"""A node's continuous program: what is left within a region, if integers may take any value."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from meco_cvx.basics.arrays import Bools, Floats
from meco_cvx.conic import check
from meco_cvx.conic.branching.region import LEEWAY, Region
from meco_cvx.conic.faces import collapsed
from meco_cvx.conic.program import Matrix, Precise, Program
from meco_cvx.conic.rounding import exact_dot, rounded_down


class Relaxation:
    """Nothing is rounded in making it, so a bound or a proof for it holds for the region.

    A fixed variable moves into a row's constant where the sum is exact. Elsewhere it stays, and an
    equality holds it.

    Attributes:
        program: the continuous program, on some of the columns.
    """

    def __init__(self, program: Program, region: Region) -> None:
        is_fixed = region.is_fixed
        self._values = np.where(is_fixed, region.lower, 0)
        face = collapsed(program, region.is_pinned).program
        face = face.without_rows(self._settled_rows(face, is_fixed))

        objective = sparse.csr_array(face.c[None])
        costs, negated_offset = self._substituted(objective, np.array([-face.offset]), is_fixed)
        matrix, b = self._substituted(face.A, face.b, is_fixed)
        self._is_kept = ~is_fixed
        self._is_kept[np.r_[costs.indices, matrix.indices]] = True
        self._is_kept[0] |= not self._is_kept.any()  # a solver needs a variable

        kept = np.flatnonzero(self._is_kept)
        left = Program(costs.toarray()[0, kept], -negated_offset[0], matrix[:, kept], b, face.cones)
        # The limits of the other variables follow from rows that are still there.
        places = np.flatnonzero(is_fixed[kept] | np.isin(kept, program.integers))
        limited = kept[places]
        self.program = left.with_limits(places, region.lower[limited], region.upper[limited])
        self._is_free = ~is_fixed
        self._face = face

    def eased(self) -> Program | None:
        """With `LEEWAY` in the inequalities that had fixed variables, if that changes any.

        In 0.1 − M·(1 − x), the constant was rounded at the size of M, which no longer shows.
        """
        face = self._face
        entries = face.A.tocoo()
        terms = entries.data * self._values[entries.col]
        has_fixed = np.bincount(entries.row, terms != 0, len(face.b)) > 0
        rounded = _unless_whole(face.b)
        rounded += np.bincount(entries.row, _unless_whole(terms), len(face.b))
        is_eased = has_fixed & face.inequalities & (rounded > 0)
        if not is_eased.any():
            return None
        b = self.program.b.copy()
        b[np.flatnonzero(is_eased)] += LEEWAY * rounded[is_eased]
        return replace(self.program, b=b)

    def point(self, x: Precise) -> Precise:
        """One of its points, with all the whole program's variables."""
        ray = self.ray(x)
        return Precise(ray.rounded + self._values, ray.remainder)

    def ray(self, ray: Precise) -> Precise:
        whole = Precise.of(np.zeros(len(self._values)))
        is_free = self._is_free[self._is_kept]
        whole.rounded[self._is_free] = ray.rounded[is_free]
        whole.remainder[self._is_free] = ray.remainder[is_free]
        return whole

    def _settled_rows(self, face: Program, is_fixed: Bools) -> Bools:
        """The rows of cones that have only fixed variables, and hold."""
        is_open = abs(face.A) @ ~is_fixed > 0
        is_open |= check.Point(face, Precise.of(self._values)).is_missed
        is_settled = np.zeros(len(face.b), bool)
        for batch in face.cones:
            is_settled[batch.rows[~is_open[batch.rows].any(axis=1)]] = True
        return is_settled

    def _substituted(self, matrix: Matrix, b: Floats, is_fixed: Bools) -> tuple[Matrix, Floats]:
        """The same b − matrix @ x, with as few fixed variables in it as doubles allow."""
        matrix = matrix.sorted_indices()  # a copy, which SciPy will not reorder under us
        b = b.copy()
        values = self._values[matrix.indices]
        is_leaving = is_fixed[matrix.indices]
        for row in np.flatnonzero(abs(matrix) @ (self._values != 0)):
            start, stop = matrix.indptr[row : row + 2]
            entries = start + np.flatnonzero(values[start:stop])
            constant = Fraction(b[row]) - exact_dot(matrix.data[entries], values[entries])
            if rounded_down(constant) == constant:
                b[row] = constant
            else:
                is_leaving[entries] = False
        matrix.data[is_leaving] = 0
        matrix.eliminate_zeros()
        return matrix, b


def _unless_whole(terms: Floats) -> Floats:
    return np.where(terms == np.rint(terms), 0, np.abs(terms))
