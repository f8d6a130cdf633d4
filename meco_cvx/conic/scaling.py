"""Units in which a solver can work, chosen first from the data and then from its own iterates."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats
from meco_cvx.conic import linear
from meco_cvx.conic.geometry import Geometry
from meco_cvx.conic.matrix import Sparse, assembled
from meco_cvx.conic.program import Precise, Program

# A limit that lies this many times beyond the other data is taken for "no limit", until it binds.
_FAR = 1e3
_REWEIGHTINGS = 12
_NEAR = 2.0  # an entry counts in full down to this logarithm below 1
_LARGEST_CHANGE = 30.0  # in the logarithm of a factor, at one rescaling
_LARGEST_LOG = 300.0  # no factor beyond e^300, so that products of two stay finite


class Iterate(NamedTuple):
    """Where a solver stands, in the unscaled program's units. It need not be feasible.

    Attributes:
        gap: sᵀy, the duality gap that it would have if it were.
    """

    x: Precise
    slack: Floats
    multipliers: Floats
    gap: float

    def towards(self, other: "Iterate", share: float) -> "Iterate":
        """The point at this share of the way to the other."""
        return Iterate(
            self.x.towards(other.x, share),
            self.slack + share * (other.slack - self.slack),
            self.multipliers + share * (other.multipliers - self.multipliers),
            self.gap + share * (other.gap - self.gap),
        )


@dataclass(frozen=True, eq=False)
class Scaling:
    """x = origin + columns·x′, with rows scaled by exp(log_rows) and the objective by weight."""

    program: Program
    geometry: Geometry
    log_rows: Floats
    columns: Floats
    weight: float
    origin: Precise
    centre: Iterate | None = None  # the iterate that it was made for

    @cached_property
    def matrix(self) -> Sparse:
        """The program's A, unscaled."""
        return Sparse.of(self.program.A)

    @cached_property
    def rows(self) -> Sparse:
        return self.geometry.row_map(self.log_rows)

    @cached_property
    def _inverse_rows(self) -> Sparse:
        return self.geometry.row_map(-self.log_rows)

    def scaled_program(self) -> Program:
        program = self.program
        return replace(
            program,
            c=self.weight * self.columns * program.c,
            offset=self.weight * (program.offset + float(program.c @ self.origin.rounded)),
            A=(self.rows @ self.matrix).scaled(columns=self.columns).to_scipy(),
            b=self.rows @ linear.residual(self.matrix, self.origin, program.b),
        )

    def unscaled(self, x: Floats, slack: Floats, multipliers: Floats) -> Iterate:
        return Iterate(
            self.origin.plus(self.columns * x),
            self._inverse_rows @ slack,
            self.rows.T @ multipliers / self.weight,
            float(slack @ multipliers) / self.weight,
        )

    def scaled(self, iterate: Iterate) -> tuple[Floats, Floats]:
        """Its slack and its multipliers in these units."""
        return self.rows @ iterate.slack, self.weight * (self._inverse_rows.T @ iterate.multipliers)

    @property
    def mu(self) -> float:
        """The centre's barrier parameter, in these units."""
        gap = self.centre.gap if self.centre else 0.0
        return self.weight * gap / max(self.geometry.degree, 1)

    def around(self, centre: Iterate, headroom: float) -> "Scaling":
        """Units in which this interior point is the origin, and its slacks and multipliers are 1.

        A variable on its way to 0 so gets the size at which it would begin to matter. Near a
        curved boundary the entries stay large, and Clarabel starts from entries near 1. So it may
        do better if all are divided by a ``headroom`` above 1.
        """
        geometry = self.geometry
        # With equalities alone there is no gap, and the objective keeps its unit.
        mu = abs(centre.gap) / max(geometry.degree, 1) or 1 / self.weight
        if not 1e-290 < mu < 1e290:
            raise FloatingPointError("the iterate is beyond the range of doubles")
        log_price = _log(geometry.paired(centre.multipliers)) - np.log(mu)
        log_factors = np.where(geometry.equalities, log_price, (log_price - _log(centre.slack)) / 2)
        change = np.clip(log_factors - self.log_rows, -_LARGEST_CHANGE, _LARGEST_CHANGE)
        log_rows = geometry.freedoms @ (self.log_rows + change)[geometry.leading]

        # An equality has no slack. It sizes its variables as a binding inequality would, and is
        # then itself sized by them.
        matrix = geometry.row_map(log_rows) @ self.matrix
        columns = linear.reciprocal(matrix.largest_by_column(), self.columns)
        largest = self.matrix.scaled(columns=columns).largest_by_row()
        log_rows = np.where(geometry.equalities, np.log(linear.reciprocal(largest, 1.0)), log_rows)

        log_rows -= np.log(headroom)
        weight = 1 / (mu * headroom**2)
        return Scaling(
            self.program, geometry, log_rows, headroom * columns, weight, centre.x, centre
        )


def from_data(program: Program, geometry: Geometry) -> Scaling:
    """The units that bring all entries of A, b and c nearest to 1, by least squares on logarithms.

    This is the scaling of Curtis and Reid. A change of the user's units is itself such a scaling,
    so the scaled program hardly depends on them.
    """
    columns = len(program.c)
    entries = Sparse.of(program.A)
    with_constant = np.flatnonzero(program.b)
    with_cost = np.flatnonzero(program.c)
    logs = _log(np.concatenate([program.b[with_constant], entries.data, program.c[with_cost]]))

    # Each entry is multiplied by a factor for its row and one for its column. The objective counts
    # as a last row, and b as a column with no factor.
    leading = len(geometry.leading)
    row_factors = geometry.freedoms.taking(np.concatenate([with_constant, entries.rows]))
    in_the_objective = np.arange(row_factors.shape[0], len(logs))
    in_a_column = np.arange(len(with_constant), len(logs))
    column_of = np.concatenate([entries.indices, with_cost])
    factors = [
        row_factors.entries(),
        (in_the_objective, leading, 1.0),
        (in_a_column, leading + 1 + column_of, 1.0),
    ]
    design = assembled(factors, (len(logs), leading + 1 + columns))

    # An inequality that holds at x = 0 may be far from binding, so its constant may be too large.
    is_limit = program.inequalities & (program.b > 0)
    may_be_far = np.zeros(len(logs), bool)
    may_be_far[: len(with_constant)] = is_limit[with_constant]
    fit = np.clip(_robust_fit(design, logs, may_be_far), -_LARGEST_LOG, _LARGEST_LOG)

    log_rows = _with_far_limits_shrunk(geometry.freedoms @ fit[:leading], program)
    weight = float(np.exp(fit[leading]))
    origin = Precise.of(np.zeros(columns))
    return Scaling(program, geometry, log_rows, np.exp(fit[leading + 1 :]), weight, origin)


def as_given(program: Program, geometry: Geometry) -> Scaling:
    """The user's own units."""
    rows, columns = program.A.shape
    log_rows = _with_far_limits_shrunk(np.zeros(rows), program)
    return Scaling(
        program, geometry, log_rows, np.ones(columns), 1.0, Precise.of(np.zeros(columns))
    )


def near_one(program: Program, geometry: Geometry) -> Scaling:
    """The program's own units, where these put its variables near 1.

    A solver starts from slacks and multipliers near 1, and so from a gap of the cones' degree.
    With thousands of cones it stalls unless the objective is as large as that.
    """
    size = np.abs(program.c).sum()
    weight = float(max(geometry.degree, 1) / size) if size else 1.0
    return replace(as_given(program, geometry), weight=weight)


def _robust_fit(design: Sparse, logs: Floats, may_be_far: Bools) -> Floats:
    """Least squares, again and again with less weight on the entries that cannot all be near 1.

    A tiny entry, such as the tail of a kernel, does no harm, and neither does a limit that is far
    off. But to make up for them, the fit would leave other entries too large.
    """
    weights = np.ones(len(logs))
    is_far = np.zeros(len(logs), bool)
    for _ in range(_REWEIGHTINGS):
        fit = linear.least_squares(design.scaled(weights), -weights * logs, 1e-9)
        left = design @ fit + logs
        is_large = (left > np.log(_FAR)) & ~is_far
        if not is_large.any():
            break
        if (is_large & may_be_far).any():
            is_far |= is_large & may_be_far
        else:
            weights = np.minimum(1, _NEAR / np.maximum(-left, _NEAR))
        weights[is_far] = 1e-2
    return fit


def _with_far_limits_shrunk(log_rows: Floats, program: Program) -> Floats:
    is_limit = program.inequalities & (program.b > 0)
    return np.where(is_limit, np.minimum(log_rows, -_log(program.b / _FAR)), log_rows)


def _log(values: Floats) -> Floats:
    return np.log(np.maximum(np.abs(values), 1e-300))
