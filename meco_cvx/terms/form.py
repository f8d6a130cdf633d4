"""A user's constraints and objective, in the form that the models and the judge both read.

Everything is a *row*: an affine function of the *point*. The point begins with the usage, which is
each mobile's offloaded bits, airtime, radio energy and local energy. Then come the values of the
*nodes*, the functions that are not affine. A node's arguments are rows too.
"""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from meco_cvx.display import some_of
from meco_cvx.problem import Bools, Floats, Instance, Ints

# Directions in a mobile's usage.
BITS, AIRTIME, RADIO, LOCAL = np.eye(4)


class Largest(NamedTuple):
    """A node that takes the largest of each group of its rows."""

    rows: slice
    columns: slice
    group: Ints
    name: str = "max"
    sign: int = 1

    def value(self, rows: Floats) -> Floats:
        largest = np.full(self.columns.stop - self.columns.start, -np.inf)
        np.maximum.at(largest, self.group, rows)
        return largest

    def winners(self, rows: Floats) -> Bools:
        return np.asarray(rows == self.value(rows)[self.group])


class Curve(NamedTuple):
    """Any other node: a convex or concave CVXPY atom, whose variables take its rows in turn."""

    rows: slice
    columns: slice
    atom: Any
    domain: list[cp.Constraint]

    @property
    def name(self) -> str:
        return type(self.atom).__name__.removesuffix("Approx").lower()

    @property
    def sign(self) -> int:
        return 1 if self.atom.is_atom_convex() else -1

    def arguments(self) -> Iterator[tuple[cp.Variable, slice]]:
        """Each variable of the atom, and its place among the node's rows."""
        at = 0
        for variable in (x for x in self.atom.args if isinstance(x, cp.Variable)):
            yield variable, slice(at, at := at + variable.size)

    def value(self, rows: Floats) -> Floats:
        """Outside its domain a convex atom is infinite."""
        for variable, place in self.arguments():
            variable.save_value(rows[place].reshape(variable.shape, order="F"))
        with np.errstate(all="ignore"):
            inside = np.isfinite(rows).all() and all(rule.value() for rule in self.domain)
            value = np.ravel(self.atom.value if inside else np.full(self.atom.size, np.nan), "F")
        return np.where(np.isnan(value), self.sign * np.inf, value)


class Rule(NamedTuple):
    """One constraint: its rows are at most 0, or equal to it."""

    name: str
    rows: slice
    shape: tuple[int, ...]
    equality: bool


@dataclass(frozen=True, eq=False)
class Terms:
    """Row 0 is the objective, the constraints' rows follow, and then those of the nodes.

    Attributes:
        lean: for each row, 1 if a lower value never hurts, −1 if a higher one never does, else 0.
        nodes: each one's rows use only the nodes before it.
        own_objective: whether the objective is the user's, or the energy.
    """

    instance: Instance
    matrix: sparse.csr_array
    offset: Floats
    lean: Floats
    rules: tuple[Rule, ...]
    nodes: tuple[Largest | Curve, ...]
    own_objective: bool

    @property
    def constrained(self) -> slice:
        """The rows of all constraints."""
        return slice(1, self.rules[-1].rows.stop if self.rules else 1)

    def point(self, usage: Floats) -> Floats:
        point = np.zeros(self.matrix.shape[1])
        point[: usage.size] = usage.ravel()
        for node in self.nodes:
            point[node.columns] = node.value(self.rows(point)[node.rows])
        return point

    def rows(self, point: Floats) -> Floats:
        with np.errstate(invalid="ignore"):  # no limit is no limit, even on an infinite energy
            return np.where(
                np.isfinite(self.offset), self.matrix @ point + self.offset, self.offset
            )

    def sides(self, point: Floats) -> Floats:
        """The size of each row: the larger sum, of its positive or of its negative parts."""
        offset = np.where(np.isfinite(self.offset), self.offset, 0)
        point = np.where(np.isfinite(point), point, 0)
        both = abs(self.matrix) @ np.abs(point) + np.abs(offset)
        sides = (both + np.abs(self.matrix @ point + offset)) / 2
        for node in self.nodes:  # pos(x − c) ≤ 0 is as large as x and c, however near 0 it is
            if isinstance(node, Largest):
                inner, size = self.rows(point)[node.rows], np.zeros(len(point))
                size[node.columns] = node.value(sides[node.rows] * node.winners(inner))
                sides = np.maximum(sides, abs(self.matrix) @ size)
        return np.asarray(sides)

    def objective(self, usage: Floats) -> float:
        if not self.own_objective:
            return self.instance.weighted(usage[2:])
        return float(self.rows(self.point(usage))[0])

    def misses(self, usage: Floats) -> tuple[Floats, Floats]:
        """The miss of each constraint's row, in its own unit and relatively. Row 0 has none."""
        point, end = self.point(usage), self.constrained.stop
        rows = self.rows(point)[:end]
        miss = np.where(self.lean[:end] == 0, np.abs(rows), np.maximum(rows, 0))
        miss = np.append(0, np.where(np.isnan(miss), np.inf, miss)[1:])
        with np.errstate(all="ignore"):
            return miss, np.where(miss > 0, miss / self.sides(point)[:end], 0)

    def worst_miss(self, usage: Floats, tol: float) -> str | None:
        """Which constraint this usage misses most, if by more than ``tol``."""
        share = self.misses(usage)[1]
        if share[row := int(share.argmax())] <= tol:
            return None
        return f"{self.describe(np.array([row]))} is missed by {share[row]:.2g}, relatively"

    def tightened(self, usage: Floats, share: float) -> "Terms":
        """The same terms, with each inequality stricter by this share of its size at ``usage``."""
        offset, rows = self.offset.copy(), self.constrained
        offset[rows] += share * (self.lean * self.sides(self.point(usage)))[rows]
        return replace(self, offset=offset)

    def favour(self, *directions: Floats) -> Bools:
        """The mobiles for which some row may gain from a step in one of these directions."""
        count, favoured = len(self.instance), np.zeros(len(self.instance), bool)
        entries = self.matrix.tocoo()
        used = (entries.col < 4 * count) & np.isfinite(self.offset)[entries.row]
        (kind, k), row = np.divmod(entries.col[used], count), entries.row[used]
        for direction in directions:
            change = sparse.coo_array(
                (entries.data[used] * direction[kind], (row, k)), entries.shape
            )
            change.sum_duplicates()
            lean = self.lean[change.row]
            favoured[change.col[(change.data != 0) & (lean * np.sign(change.data) <= 0)]] = True
        return favoured

    def mobiles_in(self, rows: Ints) -> list[str]:
        """The mobiles of these rows, if each row is about a single one."""
        part, count = self.matrix[rows].tocoo(), len(self.instance)
        pairs = np.unique([part.row, part.col % count], axis=1)
        single = (part.col < 4 * count).all() and pairs.shape[1] == len(rows)
        return [self.instance.names[k] for k in np.unique(pairs[1])] if single else []

    def describe(self, rows: Ints) -> str:
        """The constraints that have these rows, in words."""
        words = []
        for rule in self.rules:
            own = rows[(rows >= rule.rows.start) & (rows < rule.rows.stop)]
            if not len(own):
                continue
            ids, entries = self.mobiles_in(own), ", ".join(map(str, own[:5] - rule.rows.start))
            where = f" at entry {entries}{', ...' * (len(own) > 5)}" * (rule.shape != ())
            words.append(rule.name + (f" for {some_of(ids, len(ids))}" if ids else where))
        return " together with ".join(words)

    @cached_property
    def digest(self) -> str:
        """Tells one set of terms from another. Six digits hide the rounding of platforms."""
        names = [x.name for x in self.nodes]
        probe = self.instance.bits, self.instance.latency, *[self.instance.gain] * 2
        at_probe = self.point(np.array(probe))[4 * len(self.instance) :]
        digest = hashlib.sha256(repr(names).encode())
        for numbers in self.matrix.data, self.offset, at_probe:
            fraction, exponent = np.frexp(numbers + 0.0)
            digest.update(fraction.astype("<f4").tobytes() + exponent.astype("<i4").tobytes())
        for places in self.matrix.indices, self.matrix.indptr, self.lean:
            digest.update(places.astype("<i8").tobytes())
        return digest.hexdigest()[:16]

    def least_miss(self, usage: Floats) -> tuple["Terms", Ints]:
        """Terms with no constraints, whose objective is the largest relative miss of these.

        Their last node takes that maximum. Also returns which of our rows each of its rows is.
        A row with no constant is sized at ``usage``.
        """
        rows = np.arange(len(self.offset))[self.constrained]
        rows = rows[np.isfinite(self.offset[rows])]
        both = rows[self.lean[rows] == 0]
        sign, rows = np.repeat([1, -1], [len(rows), len(both)]), np.append(rows, both)
        size = np.where(self.offset != 0, np.abs(self.offset), self.sides(self.point(usage)))[rows]
        factor = sign / np.where(size > 0, size, 1)
        (height, width), rest = self.matrix.shape, self.constrained.stop
        body = sparse.vstack([self.matrix[rest:], sparse.diags_array(factor) @ self.matrix[rows]])
        matrix = sparse.block_array([[None, np.ones((1, 1))], [body, None]], format="csr")
        offset = np.concatenate([[0], self.offset[rest:], factor * self.offset[rows]])
        lean = np.concatenate([[1], self.lean[rest:], np.ones(len(rows))])
        nodes = [
            x._replace(rows=slice(x.rows.start - rest + 1, x.rows.stop - rest + 1))
            for x in self.nodes
        ]
        places = slice(height - rest + 1, len(offset)), slice(width, width + 1)
        nodes.append(Largest(*places, np.zeros(len(rows), np.int64)))
        return Terms(self.instance, matrix, offset, lean, (), tuple(nodes), True), rows
