"""Turn a solver's nearly feasible iterate into one that is feasible to the last digit.

A point must meet Ax + s = b with s in the cones, and multipliers Aᵀy = −c with y in the dual cones.
Both are linear equations under cones, and get one treatment: the shortest move that meets the
equations, measured along the axes of the cones at the iterate. Such a move stays inside them.

It cannot where no interior point of the cones meets the equations, as with x ≥ 2 and x ≤ 2, or with
a variable that costs nothing. What the move then drives towards 0 is set to 0, and the next move is
made within that face. So no presolve has to recognise such cases.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.conic import linear
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.matrix import Sparse, assembled, side_by_side
from meco_cvx.conic.program import Precise
from meco_cvx.conic.scaling import Scaling

_MOVES = 40
_REACH = 1e3  # no axis is longer than this many times the miss, which bounds the condition number
_DAMPING = 1e-12
_QUICK = 1e-2  # a factorisation serves for as long as each move leaves at most this share
_SMALL = 1e-13  # the share of the first miss that may be left
_HOPELESS = 1e-6  # in the solver's units, a miss that is left and cannot be rounding
_ROUNDING = 2e-15  # the share of its terms by which an equation may be missed
_NOISE = 1e4  # an unknown whose effect is within this factor of the last miss is noise around 0


class _Equations(NamedTuple):
    """matrix @ unknowns = target, where ``to_cones @ unknowns`` must lie in the cones.

    Attributes:
        units: scales the equations as the solver saw them.
        from_cones: the inverse of ``to_cones`` on the unknowns that are not ``free``.
    """

    matrix: Sparse
    target: Floats
    units: Sparse
    free: Ints
    to_cones: Sparse
    from_cones: Sparse


def repaired_point(
    scaling: Scaling, x: Precise, slack: Floats, b: Floats, halted: Callable[[], bool]
) -> Precise | None:
    """A point near x with b − Ax in the cones. With b = 0, that is a ray."""
    rows, columns = scaling.program.A.shape
    every = np.arange(rows)
    slacks = assembled([(every, columns + every, 1.0)], (rows, columns + rows))
    equations = _Equations(
        matrix=side_by_side(scaling.matrix, Sparse.diagonal(np.ones(rows))),
        target=b,
        units=scaling.rows,
        free=np.arange(columns),
        to_cones=slacks,
        from_cones=slacks.T,
    )
    slack = np.where(scaling.geometry.equalities, 0, slack)
    start = Precise(np.append(x.rounded, slack), np.append(x.remainder, np.zeros(rows)))
    found = _Repair(equations, scaling.geometry, start).run(halted)
    return found and found.part(slice(columns))


def repaired_multipliers(
    scaling: Scaling, multipliers: Floats, c: Floats, halted: Callable[[], bool]
) -> Precise | None:
    """Multipliers near these, in the dual cones, with c + Aᵀy = 0. With c = 0, they are a ray."""
    geometry = scaling.geometry
    equations = _Equations(
        matrix=scaling.matrix.T,
        target=-c,
        units=Sparse.diagonal(scaling.weight * scaling.columns),
        free=np.flatnonzero(geometry.equalities),
        to_cones=geometry.from_dual,
        from_cones=geometry.to_dual,
    )
    return _Repair(equations, geometry, Precise.of(multipliers)).run(halted)


class _Repair:
    """The unknowns, and by how much they miss the equations."""

    def __init__(self, equations: _Equations, geometry: Geometry, start: Precise) -> None:
        self._equations = equations
        self._geometry = geometry
        self._sizes = abs(equations.matrix)
        self._scaled_matrix = equations.units @ equations.matrix
        self._is_in_a_cone = equations.from_cones.row_lengths > 0
        self._stand_at(start)

    def run(self, halted: Callable[[], bool]) -> Precise | None:
        """The unknowns, as near to a solution as they get. Whether that will do is the judge's."""
        first_distance = self._distance
        try:
            self._converge(halted)
            if self._distance > _QUICK * first_distance and self._distance > _HOPELESS:
                return None
            noise = _NOISE * self._distance
            self._clear(noise)
            if self._failing().any() and not halted():
                self._share_out()
                self._clear(noise)
        except np.linalg.LinAlgError:
            return None
        return self._unknowns

    def _converge(self, halted: Callable[[], bool]) -> None:
        """Move until the equations hold, or a fresh factorisation brings them no nearer."""
        small = _SMALL * self._distance
        move = None
        for _ in range(_MOVES):
            distance = self._distance
            is_done = distance <= small and not self._failing().any()
            has_more_than_noise = distance > _SMALL * small
            if is_done or not has_more_than_noise or halted():
                return
            is_fresh = move is None
            move = move or self._shortest_move()
            stayed_inside = self._step_to(self._unknowns.plus(move(self._miss)))
            if not stayed_inside:
                move = None
            elif self._distance > _QUICK * distance:
                is_stuck = is_fresh and self._distance > distance / 2
                if is_stuck or distance <= small or not self._failing().any():
                    return
                move = None

    def _clear(self, noise: float) -> None:
        """Set the noise to 0 in equations that have nothing else, and so fail by all their size."""
        effects = self._scaled_matrix.largest_by_column()
        for _ in range(_MOVES):
            sizes = np.abs(self._unknowns.rounded)
            is_in_failing = self._sizes.T @ self._failing().astype(float) > 0
            is_noise = is_in_failing & (sizes > 0) & (effects * sizes <= noise)
            if not is_noise.any():
                return
            self._step_to(self._unknowns.zeroed(is_noise))

    def _share_out(self) -> None:
        """Equations that repeat one another may differ by rounding. Leave that to the largest."""
        move = self._shortest_move(favouring_small=True)
        for _ in range(3):
            self._step_to(self._unknowns.plus(move(self._miss)))

    def _stand_at(self, unknowns: Precise) -> None:
        equations = self._equations
        self._unknowns = unknowns
        self._miss = linear.residual(equations.matrix, unknowns, equations.target)
        self._distance = float(np.abs(equations.units @ self._miss).max(initial=0.0))

    def _terms(self) -> Floats:
        return self._sizes @ np.abs(self._unknowns.rounded) + abs(self._equations.target)

    def _failing(self) -> Bools:
        return np.abs(self._miss) > _ROUNDING * self._terms()

    def _step_to(self, unknowns: Precise) -> bool:
        """Go there, and if that nears or leaves the cones' edge, settle. Says if it did not."""
        if not np.isfinite(unknowns.rounded).all():
            raise np.linalg.LinAlgError("a move overflowed")
        equations = self._equations
        before = equations.to_cones @ self._unknowns.rounded
        after = equations.to_cones @ unknowns.rounded
        settled = self._geometry.settled(after, before)
        stayed_inside = bool((np.abs(settled - after) <= _ROUNDING * np.abs(after)).all())
        if not stayed_inside:
            unknowns = unknowns.plus(equations.from_cones @ (settled - after))
            unknowns = unknowns.zeroed(self._is_in_a_cone & (equations.from_cones @ settled == 0))
        self._stand_at(unknowns)
        return stayed_inside

    def _shortest_move(self, favouring_small: bool = False) -> linear.Solve:
        """For any small miss of the equations, the change of the unknowns that makes it good.

        If not all can be met, ``favouring_small`` prefers the equations with the smallest terms.
        """
        equations = self._equations
        free = len(equations.free)
        shape = equations.matrix.shape[1], free
        free_axes = assembled([(equations.free, np.arange(free), 1.0)], shape)
        cone_axes = self._geometry.axes(equations.to_cones @ self._unknowns.rounded)
        axes = side_by_side(free_axes, equations.from_cones @ cone_axes)
        effects = self._scaled_matrix @ axes

        reach = _REACH * self._distance
        lengths = reach * linear.reciprocal(effects.largest_by_column(), 0.0)
        lengths[free:] = np.minimum(lengths[free:], 1)
        effects = effects.scaled(columns=lengths)
        weights = linear.reciprocal(effects.largest_by_row(), 0.0)
        if favouring_small:
            terms = weights * (abs(equations.units) @ self._terms())
            misses = weights * np.abs(equations.units @ self._miss)
            is_at_odds = self._failing() & (misses > 1e-3 * misses.max())
            smallest = terms[is_at_odds].min(initial=np.inf)
            weights *= np.clip(smallest * linear.reciprocal(terms, 1.0), 1e-4, 1)
        solve = linear.least_norm(effects.scaled(weights), _DAMPING)
        return lambda miss: axes @ (lengths * solve(weights * (equations.units @ miss)))
