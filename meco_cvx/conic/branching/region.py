"""The part of a program's points that a node stands for, narrowed by exact reasoning.

A choice switches things off: with x = 0, the rows 0 ≤ t ≤ M·x fix t, and a cone whose head is t
collapses. Left in, they would leave the node no interior point, and often no optimal multipliers.
No judge checks these conclusions afterwards, so they are drawn in rational arithmetic.
"""

import math
from collections import Counter
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from meco_cvx.basics.arrays import Bools, Floats, Ints
from meco_cvx.conic.faces import collapsed
from meco_cvx.conic.program import Cones, Exponential, Power, Program, Semidefinite, Zero
from meco_cvx.conic.rounding import rounded_up

LARGEST_WHOLE = 2.0**52  # beyond it, doubles cannot tell a number from its neighbours
# 0.1 + 0.2 ≤ 0.3 is meant to hold, so a row's terms may be off by this share. Whole numbers, such
# as a big M, are taken to be exact.
LEEWAY = 2e-15
_MOST_STEPS = 20  # of one variable's limits, which x ≤ y − 1 and y ≤ x − 1 would move for ever


class Region(NamedTuple):
    """Limits on every variable, and the rows of curved cones that are 0 within them."""

    lower: Floats
    upper: Floats
    is_pinned: Bools

    @property
    def is_fixed(self) -> Bools:
        return np.asarray(self.lower == self.upper)


class Limits(NamedTuple):
    """New limits on some of the variables."""

    columns: Ints
    lower: Floats
    upper: Floats


def whole_region(program: Program) -> Region | None:
    """A region with all the feasible points, or ``None`` if there is none."""
    no_limit = np.full(len(program.c), np.inf)
    everything = Region(-no_limit, no_limit, np.zeros(len(program.b), bool))
    return _Propagation(program, everything).run(np.ones(len(program.b), bool))


def narrowed(program: Program, region: Region, limits: Limits) -> Region | None:
    """The part of the region within the limits, or ``None`` if that has no feasible point."""
    propagation = _Propagation(program, region)
    propagation.impose(limits)
    return propagation.run(np.zeros(len(program.b), bool))


def rounded(program: Program, region: Region, relaxed: Floats) -> Region | None:
    """A part of the region with every integer fixed near these values, if one is easily found.

    Where the nearest whole numbers conflict, they are fixed one by one, the largest first, and each
    gives way to its neighbour if those before it rule it out.
    """
    nearest = np.rint(relaxed) + 0.0  # never −0
    if at_once := narrowed(program, region, Limits(program.integers, nearest, nearest)):
        return at_once
    for k in np.argsort(-relaxed, kind="stable"):
        column = program.integers[[k]]
        if region.is_fixed[column].all():
            continue
        neighbour = nearest[k] + (1 if relaxed[k] > nearest[k] else -1)
        values = np.clip([[nearest[k]], [neighbour]], region.lower[column], region.upper[column])
        parts = (narrowed(program, region, Limits(column, value, value)) for value in values)
        part = next(filter(None, parts), None)
        if part is None:
            return None
        region = part
    return region


class _EmptyError(Exception):
    """A row cannot be met within the limits."""


class _Propagation:
    """Each row that may not be negative limits its variables, given the limits of the others."""

    def __init__(self, program: Program, region: Region) -> None:
        self._program = program
        self._lower = region.lower.copy()
        self._upper = region.upper.copy()
        self._is_pinned = region.is_pinned.copy()
        self._is_integer = np.zeros(len(program.c), bool)
        self._is_integer[program.integers] = True
        self._has_moved = np.zeros(len(program.c), bool)
        self._steps: Counter[int] = Counter()

    def impose(self, limits: Limits) -> None:
        self._lower[limits.columns] = limits.lower
        self._upper[limits.columns] = limits.upper
        self._has_moved[limits.columns] = True

    def run(self, is_due: Bools) -> Region | None:
        """Go through these rows, and those whose variables have moved, until nothing changes."""
        sizes = abs(self._program.A)
        face = collapsed(self._program, self._is_pinned).program
        while (is_due := is_due | (sizes @ self._has_moved > 0)).any():
            self._has_moved[:] = False
            try:
                is_collapsing = self._visit(face, is_due)
            except _EmptyError:
                return None
            is_due = np.zeros_like(is_due)
            if is_collapsing.any():
                self._is_pinned |= is_collapsing
                for batch in face.cones:
                    is_due[batch.rows[is_collapsing[batch.rows].any(axis=1)]] = True
                face = collapsed(self._program, self._is_pinned).program
        return Region(self._lower, self._upper, self._is_pinned)

    def _visit(self, face: Program, is_due: Bools) -> Bools:
        """Returns the rows of curved cones that turn out to be 0."""
        is_zero = np.zeros_like(is_due)
        for batch in face.cones:
            rows = _never_negative(batch)
            for row in rows[is_due[rows]].tolist():
                is_zero[row] = self._require(face, row, sign=1)
                if isinstance(batch, Zero):
                    self._require(face, row, sign=-1)
                    self._require_divisible(face, row)
        return is_zero & ~face.equalities & ~face.inequalities

    def _require(self, face: Program, row: int, sign: int) -> bool:
        """Narrow the limits by sign·(b − aᵀx) ≥ 0. Returns whether that leaves the row at 0."""
        columns, coefficients = _entries(face, row)
        a = sign * coefficients
        roomiest = np.where(a > 0, self._lower[columns], self._upper[columns])
        is_endless = np.isinf(roomiest)
        if np.count_nonzero(is_endless) > 1:
            return False

        roomiest[is_endless] = 0
        terms = [Fraction(sign * face.b[row])]
        terms += [-Fraction(a[k]) * Fraction(roomiest[k]) for k in np.flatnonzero(roomiest)]
        room = sum(terms, Fraction(0))
        leeway = Fraction(LEEWAY) * sum(abs(term) for term in terms if term.denominator > 1)
        is_free = self._lower[columns] < self._upper[columns]
        if room <= 0 and not is_endless.any():
            if room < -leeway:
                raise _EmptyError
            self.impose(Limits(columns[is_free], roomiest[is_free], roomiest[is_free]))
            return True

        # A continuous variable is limited only by rows of its own. Others would never settle.
        is_worth_it = is_free & (self._is_integer[columns] | (np.count_nonzero(is_free) == 1))
        if is_endless.any():
            is_worth_it &= is_endless
        for k in np.flatnonzero(is_worth_it):
            is_plain_limit = len(columns) == 1 and not self._is_integer[columns[k]]
            reach = room if is_plain_limit else room + leeway
            direction = 1 if a[k] > 0 else -1
            limit = direction * Fraction(roomiest[k]) + reach / abs(Fraction(a[k]))
            self._limit(int(columns[k]), direction, limit)
        return False

    def _require_divisible(self, face: Program, row: int) -> None:
        """No branching would ever show that 2x − 2y = 1 has no whole solution."""
        columns, a = _entries(face, row)
        numbers = np.r_[a, face.b[row]]
        is_whole = (numbers == np.rint(numbers)) & (np.abs(numbers) < LARGEST_WHOLE)
        if columns.size and self._is_integer[columns].all() and is_whole.all():
            divisor = math.gcd(*map(int, a))
            if int(face.b[row]) % divisor:
                raise _EmptyError

    def _limit(self, column: int, direction: int, limit: Fraction) -> None:
        """Note that direction·x ≤ limit."""
        is_integer = self._is_integer[column]
        if (is_integer and abs(limit) >= LARGEST_WHOLE) or self._steps[column] >= _MOST_STEPS:
            return
        value = float(math.floor(limit)) if is_integer else rounded_up(limit)
        limits = self._upper if direction > 0 else self._lower
        if value < direction * limits[column]:
            limits[column] = direction * value + 0.0  # never −0
            self._has_moved[column] = True
            self._steps[column] += 1


def _entries(program: Program, row: int) -> tuple[Ints, Floats]:
    """A row's columns, and its coefficients there."""
    span = slice(program.A.indptr[row], program.A.indptr[row + 1])
    is_entry = program.A.data[span] != 0
    return program.A.indices[span][is_entry], program.A.data[span][is_entry]


def _never_negative(batch: Cones) -> Ints:
    match batch:
        case Zero():
            return batch.rows.ravel()
        case Power():
            return batch.heads.ravel()
        case Exponential():
            return batch.rows[:, 1:].ravel()
        case Semidefinite():
            i, j = np.tril_indices(batch.order)
            return batch.rows[:, i == j].ravel()
