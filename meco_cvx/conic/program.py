"""A cone program, as data: minimise cᵀx + offset, where the slack b − Ax lies in the cones.

Four kinds of cone make up all that CVXPY and CBF have. Each object below is a batch of cones of one
shape, and ``rows[i]`` lists the rows of A and b that belong to its i-th cone.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from meco_cvx.basics.arrays import Bools, Floats, Ints

# A scipy.sparse.csr_array. SciPy's stubs cannot tell that its product with a vector is a vector.
Matrix: TypeAlias = Any


@dataclass(frozen=True, eq=False)
class Zero:
    """Equalities, one row each."""

    rows: Ints


@dataclass(frozen=True, eq=False)
class Power:
    """Π headᵢ^αᵢ ≥ ‖tail‖, for heads that are not negative and exponents α that add up to 1.

    The heads are the first rows. One head and no tail is a linear inequality, one head with a tail
    is a second-order cone, and two heads with exponents ½ make a rotated second-order cone.
    """

    rows: Ints
    exponents: Floats

    @property
    def heads(self) -> Ints:
        return self.rows[:, : self.exponents.shape[1]]

    @property
    def tail(self) -> Ints:
        return self.rows[:, self.exponents.shape[1] :]

    @property
    def is_linear(self) -> bool:
        return bool(self.rows.shape[1] == 1)

    @property
    def is_rotated(self) -> bool:
        return self.exponents.shape[1] == 2 and bool((self.exponents == 0.5).all())

    @property
    def is_second_order(self) -> bool:
        """Plain or rotated."""
        return self.is_rotated or self.exponents.shape[1] == 1


@dataclass(frozen=True, eq=False)
class Exponential:
    """y·exp(x/y) ≤ z for the rows (x, y, z), with y > 0; or else y = 0, x ≤ 0 and z ≥ 0."""

    rows: Ints


@dataclass(frozen=True, eq=False)
class Semidefinite:
    """A matrix's lower triangle, row by row, with √2 times each entry off the diagonal."""

    rows: Ints

    @property
    def order(self) -> int:
        return math.isqrt(2 * self.rows.shape[1])

    def matrices(self, vector: Floats) -> Floats:
        """The symmetric matrices that these cones' rows of the vector stand for."""
        i, j = np.tril_indices(self.order)
        entries = vector[self.rows] / np.where(i == j, 1, np.sqrt(2))
        matrices = np.empty((len(self.rows), self.order, self.order))
        matrices[:, i, j] = entries
        matrices[:, j, i] = entries
        return matrices


Cones = Zero | Power | Exponential | Semidefinite


def equalities(rows: Ints) -> Zero:
    return Zero(rows.reshape(-1, 1))


def inequalities(rows: Ints) -> Power:
    return Power(rows.reshape(-1, 1), np.ones((rows.size, 1)))


def normalised(weights: Sequence[float]) -> Floats:
    """Exponents in proportion to the weights, whose sum is 1 as nearly as Clarabel demands."""
    exponents: Floats = np.array(weights, float) / math.fsum(weights)
    exponents[exponents.argmax()] += 1 - math.fsum(exponents)
    return exponents


def batched(cones: Iterable[Cones]) -> tuple[Cones, ...]:
    """The same cones in as few batches as their shapes allow."""
    groups: dict[tuple[object, ...], list[Cones]] = defaultdict(list)
    for batch in cones:
        if batch.rows.size:
            heads = (batch.heads.shape[1], batch.is_rotated) if isinstance(batch, Power) else ()
            groups[type(batch), batch.rows.shape[1], *heads].append(batch)
    return tuple(_joined(group) for group in groups.values())


def _joined(group: Sequence[Cones]) -> Cones:
    fields = vars(group[0])
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(batch, name) for batch in group]) for name in fields
    }
    return replace(group[0], **joined)


def selected(batch: Cones, chosen: Bools | np.bool_) -> Cones:
    """Some of a batch's cones."""
    return replace(batch, **{name: values[chosen] for name, values in vars(batch).items()})


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise cᵀx + offset subject to b − Ax ∈ cones. A row in no cone is empty in A and b.

    Its dual maximises offset − bᵀy over multipliers y in the dual cones with c + Aᵀy = 0.

    Attributes:
        integers: the columns whose variables must be whole numbers.
    """

    c: Floats
    offset: float
    A: Matrix
    b: Floats
    cones: tuple[Cones, ...]
    integers: Ints = field(default_factory=lambda: np.empty(0, np.int64))

    @property
    def inequalities(self) -> Bools:
        """Which rows are linear inequalities."""
        found = np.zeros(len(self.b), bool)
        for batch in self.cones:
            found[batch.rows] = isinstance(batch, Power) and batch.is_linear
        return found

    @property
    def equalities(self) -> Bools:
        """Which rows are equalities."""
        found = np.zeros(len(self.b), bool)
        for batch in self.cones:
            found[batch.rows] = isinstance(batch, Zero)
        return found

    @property
    def constrained(self) -> Bools:
        """Which rows are in a cone."""
        found = np.zeros(len(self.b), bool)
        for batch in self.cones:
            found[batch.rows] = True
        return found

    def with_limits(self, columns: Ints, lower: Floats, upper: Floats) -> "Program":
        """With further rows for the finite ones of these limits on these variables."""
        is_fixed = lower == upper
        above = np.flatnonzero(np.isfinite(upper))
        below = np.flatnonzero(np.isfinite(lower) & ~is_fixed)
        limited = np.r_[above, below]
        signs = np.r_[np.ones(len(above)), -np.ones(len(below))]
        starts = np.arange(len(limited) + 1)
        limits = sparse.csr_array((signs, columns[limited], starts), (len(limited), len(self.c)))
        rows = len(self.b) + starts[:-1]
        is_equality = is_fixed[limited]
        added = equalities(rows[is_equality]), inequalities(rows[~is_equality])
        return replace(
            self,
            A=sparse.vstack([self.A, limits], format="csr"),
            b=np.r_[self.b, upper[above], -lower[below]],
            cones=batched([*self.cones, *added]),
        )

    def of_directions(self) -> "Program":
        """The program whose points are the directions along which ours can move for ever.

        It has no integers: some multiple of any fractions is whole.
        """
        return Program(self.c, 0.0, self.A, np.zeros_like(self.b), self.cones)

    def without_objective(self) -> "Program":
        return replace(self, c=np.zeros_like(self.c), offset=0.0)

    def without_rows(self, dropped: Bools) -> "Program":
        """The relaxation that lacks each cone with one of these rows."""
        if not dropped.any():
            return self
        cones = batched(selected(batch, ~dropped[batch.rows].any(axis=1)) for batch in self.cones)
        kept = replace(self, cones=cones).constrained
        matrix = sparse.csr_array(sparse.diags_array(kept.astype(float)) @ self.A)
        matrix.eliminate_zeros()
        return replace(self, A=matrix, b=np.where(kept, self.b, 0), cones=cones)


class Precise(NamedTuple):
    """A vector with twice the digits of a double: the exact sum of two vectors.

    Near 1.7e9 a double resolves only 2.4e-7, which is too coarse for a certificate on a Unix clock.
    """

    rounded: Floats
    remainder: Floats

    @classmethod
    def of(cls, vector: Floats) -> "Precise":
        return cls(vector, np.zeros_like(vector))

    def plus(self, step: Floats) -> "Precise":
        total, error = _two_sum(self.rounded, step)
        return Precise(*_two_sum(total, error + self.remainder))

    def towards(self, other: "Precise", share: float) -> "Precise":
        """The vector at this share of the way to the other."""
        step = (other.rounded - self.rounded) + (other.remainder - self.remainder)
        return self.plus(share * step)

    def times(self, factors: Floats | float) -> "Precise":
        """Exact for powers of two."""
        return Precise(factors * self.rounded, factors * self.remainder)

    def part(self, entries: slice) -> "Precise":
        return Precise(self.rounded[entries], self.remainder[entries])

    def zeroed(self, entries: Bools) -> "Precise":
        return Precise(np.where(entries, 0, self.rounded), np.where(entries, 0, self.remainder))


def _two_sum(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """a + b rounded, and exactly what the rounding lost (Knuth)."""
    total = a + b
    b_taken = total - a
    return total, (a - (total - b_taken)) + (b - b_taken)
