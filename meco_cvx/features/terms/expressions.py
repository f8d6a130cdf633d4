"""A user's terms as they wrote them, and what CVXPY makes of them at a usage."""

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from copy import copy
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from meco_cvx.display import some_of
from meco_cvx.features.terms.cones import TermsCones
from meco_cvx.features.terms.variables import OwnVariables
from meco_cvx.problem import Bools, Floats, Instance, Ints
from meco_cvx.problem.columns import BITS_ROUNDING
from meco_cvx.problem.usage import LOCAL_ENERGY, OFFLOADED_BITS

DIGEST_LENGTH = 20  # releases up to 0.2 made digests of 16 digits, in another way

_STEP = 1e-3  # the relative change of the usage by which a constraint's size is found
_PROBE_SIZES = (0.0, 1e-6, 1e-3, 1.0)  # of the usages at which the digest evaluates the terms
_LISTED = 5
_WELL_INSIDE = 1e-3  # the relative room within the constraints beyond which no more is sought


class Rule(NamedTuple):
    """One of the user's constraints: ``left`` is at most ``right``, or equal to it."""

    name: str
    left: cp.Expression
    right: cp.Expression
    is_equality: bool

    @property
    def excess(self) -> cp.Expression:
        return self.left - self.right

    def constraint(self) -> cp.Constraint:
        return self.left == self.right if self.is_equality else self.left <= self.right


class Misses(NamedTuple):
    """For each entry of each constraint: its miss in its own unit, and the size of the entry."""

    amount: Floats
    size: Floats

    @property
    def share(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.where(self.amount > 0, self.amount / self.size, 0)


class Terms:
    """An objective and constraints over four CVXPY variables, one for each row of a usage.

    An *entry* is one of a constraint's rows. They are numbered through all the constraints.

    Attributes:
        objective: ``None`` if it is the energy.
        entries: each constraint's.
        rows: each entry's row in the ``cones``.
        own, values: the user's own variables, and the values at which they are evaluated.
    """

    def __init__(
        self,
        instance: Instance,
        quantities: Sequence[cp.Variable],
        objective: cp.Expression | None,
        rules: Sequence[Rule],
    ) -> None:
        self.instance = instance
        self.objective = objective
        self.rules = tuple(rules)
        self._quantities = quantities
        self._constraints = [rule.constraint() for rule in rules]
        self.cones = TermsCones(quantities, objective, self._constraints)
        self.rows = np.concatenate([np.empty(0, np.int64), *self.cones.rows])
        sizes = [constraint.size for constraint in self._constraints]
        self.entries = [slice(*ends) for ends in pairwise(np.cumsum([0, *sizes]).tolist())]
        self.shapes = [constraint.shape for constraint in self._constraints]
        self.is_equality = np.repeat([rule.is_equality for rule in rules], sizes).astype(bool)
        self._domains = [constraint.expr.domain for constraint in self._constraints]
        self._objective_domain = [] if objective is None else objective.domain
        stated = [rule.excess for rule in rules] + ([] if objective is None else [objective])
        self.own = OwnVariables(stated, quantities)
        self.values = self.own.gathered({})

    def at(self, values: Floats | None) -> "Terms":
        """The same terms with their own variables at these values."""
        if values is None:
            return self
        moved = copy(self)
        moved.values = values
        return moved

    def set_variables(self) -> None:
        """Hand the values to the user, as those of their variables."""
        self.own.set(self.values)

    def objective_at(self, usage: Floats) -> float | None:
        if self.objective is None:
            return None
        with self._standing_at(usage):
            return float(_value(self.objective, self._objective_domain)[0])

    def excess(self, usage: Floats) -> Floats:
        """For each entry, the left side less the right."""
        pairs = zip(self._constraints, self._domains, strict=True)
        with self._standing_at(usage):
            excess = np.concatenate([[], *(_value(rule.expr, domain) for rule, domain in pairs)])
        return np.where(self._has_limit, excess, -np.inf)

    def misses(self, usage: Floats) -> Misses:
        excess = self.excess(usage)
        amount = np.where(self.is_equality, np.abs(excess), np.maximum(excess, 0))
        return Misses(amount, self._sizes(usage) if amount.any() else np.ones(len(amount)))

    def worst_miss(self, usage: Floats, tol: float) -> str | None:
        """Which constraint this usage misses most, if by more than ``tol``."""
        share = self.misses(usage).share
        if share.max(initial=0) <= tol:
            return None
        worst = np.array([share.argmax()])
        return f"{self.describe(worst)} is missed by {share.max():.2g}, relatively"

    def margins(self, usage: Floats, share: float) -> Floats:
        """This share of the size of each entry of an inequality."""
        return np.where(self._has_limit & ~self.is_equality, share * self._sizes(usage), 0)

    def movement(self, usage: Floats, blur: Floats) -> Floats:
        """How far each entry may move if each number of the usage is off by so much."""
        linear = abs(self.cones.matrix[self.rows]) @ blur.ravel()
        change = self.excess(usage + blur) - self.excess(usage)
        return np.asarray(np.maximum(linear, np.abs(np.nan_to_num(change, posinf=0, neginf=0))))

    def owners(self, entries: Ints) -> Ints:
        """The place in the user's list of each entry's constraint."""
        return np.searchsorted([own.stop for own in self.entries], entries, side="right")

    def mobiles_in(self, entries: Ints) -> list[str]:
        """The mobiles of these entries, if each is linear and about a single one."""
        rows = self.rows[entries]
        linear = self.cones.matrix[rows].tocoo()
        entry, mobile = np.unique([linear.row, linear.col % len(self.instance)], axis=1)
        if self.cones.auxiliary.A[rows].nnz or entry.tolist() != list(range(len(rows))):
            return []
        return [self.instance.names[k] for k in np.unique(mobile)]

    def describe(self, entries: Ints) -> str:
        """The constraints that have these entries, in words."""
        owners = self.owners(entries)
        places = np.unique(owners).tolist()
        return " together with ".join(self._name(i, entries[owners == i]) for i in places)

    def least_miss(self, entries: Ints, near: Floats, kept: Ints | None = None) -> "Terms":
        """Terms whose objective is 1 plus these entries' largest miss, as a share of their size.

        Their only constraints are the entries that are to be ``kept`` exactly.
        """
        sizes = self.limit_sizes(near)
        shares = [cp.Constant([-_WELL_INSIDE])]
        for rule, own, excess in self._by_rule(entries):
            share = excess / sizes[own]
            shares += [share, -share] if rule.is_equality else [share]
        rules = [
            rule._replace(left=excess, right=cp.Constant(0))
            for rule, _, excess in self._by_rule(entries[:0] if kept is None else kept)
        ]
        return Terms(self.instance, self._quantities, 1 + cp.max(cp.hstack(shares)), rules)

    def _by_rule(self, entries: Ints) -> Iterator[tuple[Rule, Ints, cp.Expression]]:
        """Each rule that has some of these entries, which those are, and their excess."""
        owners = self.owners(entries)
        for i in np.unique(owners).tolist():
            own = entries[owners == i]
            excess = cp.vec(_without_infinities(self._constraints[i].expr), order="F")
            yield self.rules[i], own, excess[own - self.entries[i].start]

    @property
    def limited_entries(self) -> Ints:
        """All but those whose limit is infinite."""
        return np.flatnonzero(self._has_limit)

    def limit_sizes(self, near: Floats) -> Floats:
        """The size of each entry's constant, or else that of the entry at this usage."""
        constant = np.abs(self.cones.auxiliary.b[self.rows])
        sizes = np.where(constant > 0, constant, self._sizes(near))
        return np.where((sizes > 0) & (sizes < np.inf), sizes, 1)

    @cached_property
    def digest(self) -> str:
        """Tells one set of terms from another, by their values at a few usages.

        Six digits hide the rounding of platforms, and no version of CVXPY shows in them.
        """
        instance = self.instance
        local = instance.local_coefficient * instance.bits**3
        joules = local + instance.joules_per_local_bit * instance.bits
        probe = np.array([instance.bits, instance.latency, joules, joules]) * self._uneven
        digest = hashlib.sha256(self.is_equality.tobytes())
        digest.update(self.own.attributes.encode())
        for size in _PROBE_SIZES:
            with self.at(size * _uneven(self.own.size))._standing_at(size * probe):
                sides = [*self._sides(), *self._objective_side()]
            fraction, exponent = np.frexp(np.concatenate(sides) + 0.0)
            digest.update(fraction.astype("<f4").tobytes() + exponent.astype("<i4").tobytes())
        return digest.hexdigest()[:DIGEST_LENGTH]

    @cached_property
    def _has_limit(self) -> Bools:
        """The program leaves out the rows whose limit is infinite."""
        program = self.cones.auxiliary
        return np.asarray((program.inequalities | program.equalities)[self.rows])

    @cached_property
    def _uneven(self) -> Floats:
        """In the shape of a usage."""
        return _uneven(4 * len(self.instance)).reshape(4, -1)

    def _standing_at(self, usage: Floats) -> AbstractContextManager[None]:
        """A mobile that sends all but the rounding of its bits computes nothing."""
        size = self.instance.bits
        is_rounding = np.abs(size - usage[OFFLOADED_BITS]) <= BITS_ROUNDING * size
        values = usage.copy()
        values[LOCAL_ENERGY, is_rounding] = 0
        for quantity, row in zip(self._quantities, values, strict=True):
            quantity.save_value(row)
        return self.own.standing_at(self.values)

    def _sides(self) -> Iterator[Floats]:
        """The left and then the right side of each constraint, entry by entry."""
        for rule, shape in zip(self.rules, self.shapes, strict=True):
            for side in rule.left, rule.right:
                yield _value(side, [], shape)

    def _objective_side(self) -> list[Floats]:
        return [] if self.objective is None else [_value(self.objective, [])]

    @np.errstate(all="ignore")
    def _sizes(self, usage: Floats) -> Floats:
        """The larger side of each entry, as it would be with no term taken across."""
        finite = np.where(np.isfinite(usage), usage, 0)
        with self._standing_at(finite):
            sides = [np.abs(np.nan_to_num(side, posinf=0, neginf=0)) for side in self._sides()]
        left = np.concatenate([[], *sides[0::2]])
        right = np.concatenate([[], *sides[1::2]])

        linear = self.cones.matrix[self.rows]
        constant = self.cones.auxiliary.b[self.rows]
        all_terms = abs(linear) @ finite.ravel() + np.abs(constant)
        larger_sum = (all_terms + np.abs(linear @ finite.ravel() - constant)) / 2
        sizes = np.maximum(np.maximum(left, right), larger_sum)

        # pos(x − c) ≤ 0 is as large as x and c, however near 0 it is. A step in x shows that.
        is_curved = np.diff(self.cones.auxiliary.A[self.rows].indptr) > 0
        is_hidden = is_curved & (np.minimum(left, right) == 0)
        if is_hidden.any():
            for step in _STEP, -_STEP, _STEP * self._uneven, -_STEP * self._uneven:
                slope = self.movement(finite, step * finite) / _STEP
                sizes = np.where(is_hidden, np.maximum(sizes, slope), sizes)
        if self.own.size:  # and so is x − y ≤ c as large as its own x and y
            moved = self.at(self.values * (1 + _STEP * _uneven(self.own.size)))
            change = np.nan_to_num(moved.excess(finite) - self.excess(finite), posinf=0, neginf=0)
            sizes = np.maximum(sizes, np.abs(change) / _STEP)
        return np.asarray(sizes)

    def _name(self, place: int, entries: Ints) -> str:
        name = self.rules[place].name
        if ids := self.mobiles_in(entries):
            return f"{name} for {some_of(ids, len(ids))}"
        if self.shapes[place] == ():
            return name
        numbers = [str(entry) for entry in entries[:_LISTED] - self.entries[place].start]
        if len(entries) > _LISTED:
            numbers.append("...")
        return f"{name} at entry {', '.join(numbers)}"


def _uneven(count: int) -> Floats:
    """Numbers from 0 to 1, spread by the golden ratio."""
    return np.asarray(np.arange(1, count + 1) * 0.6180339887498949 % 1, float)


@np.errstate(all="ignore")
def _value(
    expression: cp.Expression, domain: list[cp.Constraint], shape: tuple[int, ...] | None = None
) -> Floats:
    """Its entries in Fortran's order. Outside its domain a convex function is infinite."""
    shape = expression.shape if shape is None else shape
    is_inside = all(rule.value() for rule in domain)
    value = expression.value if is_inside else np.inf
    dense = value.toarray() if hasattr(value, "toarray") else value
    entries = np.broadcast_to(np.asarray(dense, float), shape).ravel("F")
    return np.where(np.isnan(entries), np.inf, entries)


def _without_infinities(expression: cp.Expression) -> cp.Expression:
    """The same in all entries that have a finite limit."""
    finite = {
        id(constant): cp.Constant(np.nan_to_num(constant.value, posinf=0, neginf=0))
        for constant in expression.constants()
        if isinstance(constant.value, np.ndarray) and np.isinf(constant.value).any()
    }
    return expression.tree_copy(finite) if finite else expression
