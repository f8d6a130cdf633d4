"""Linear equations solved exactly, by Gaussian elimination on fractions.

It needs no full rank, so equations may repeat one another. Most equations of a cone program have an
unknown of their own, and cost nothing. What is left once the equations grow dense goes to FLINT.
"""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import linalg

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.program import Matrix
from meco_cvx.conic.proof import NoProofError, require_time
from meco_cvx.conic.proof.rationals import Rational, Rationals, rationals

_WEAKEST_PIVOT = math.log(1e-4)  # beside the unknown that has the most effect on the equation
_DENSE_COST = 200  # entries that even the cheapest pivot would change
_DENSE_EQUATIONS = 400
_MOST_BITS = 2e9


class _Pivot(NamedTuple):
    cost: int
    row: int
    column: int


def exact_move(
    matrix: Matrix,
    miss: Rationals,
    room: Floats,
    halted: Callable[[], bool],
    most_bits: float = _MOST_BITS,
) -> Rationals:
    """A solution of matrix @ move = miss, if there is one. Its caller must check it.

    Args:
        room: about how far each unknown may move. Those with much go first, and with none stay.
        most_bits: in all the fractions that are made.

    Raises:
        NoProofError: it takes too much time or memory.
    """
    if not miss.any():
        return rationals(np.zeros(len(room)))
    return _Elimination(matrix, miss, room, halted, most_bits).solution()


class _Elimination:
    def __init__(
        self,
        matrix: Matrix,
        miss: Rationals,
        room: Floats,
        halted: Callable[[], bool],
        most_bits: float,
    ) -> None:
        self._halted = halted
        self._most_bits = most_bits
        self._bits = 0
        self._miss = miss.copy()
        self._log_room = np.log(np.clip(room, 1e-300, 1e300)).tolist()
        self._move = rationals(np.zeros(len(room)))
        self._equations: dict[int, dict[int, Rational]] = defaultdict(dict)
        self._rows_with: dict[int, set[int]] = defaultdict(set)
        entries = matrix.tocoo()
        may_move = (room[entries.col] > 0) & (entries.data != 0)
        rows = entries.row[may_move].tolist()
        columns = entries.col[may_move].tolist()
        values = rationals(entries.data[may_move])
        for row, column, value in zip(rows, columns, values, strict=True):
            self._equations[row][column] = value
            self._rows_with[column].add(row)

    def solution(self) -> Rationals:
        eliminated = self._eliminate_sparse()
        if self._equations:
            self._solve_dense()
        for pivot, equation in reversed(eliminated):
            known = sum(value * self._move[column] for column, value in equation.items())
            self._move[pivot.column] = (self._miss[pivot.row] - known) / equation[pivot.column]
            self._spend(self._move[pivot.column])
        return self._move

    def _eliminate_sparse(self) -> list[tuple[_Pivot, dict[int, Rational]]]:
        """Markowitz's rule: the pivot that changes the fewest entries comes first."""
        eliminated = []
        queue = sorted(self._pivot_in(row) for row in self._equations)
        while queue:
            stale = heapq.heappop(queue)
            if not self._equations[stale.row]:
                del self._equations[stale.row]
                continue
            pivot = self._pivot_in(stale.row)
            if pivot.cost > stale.cost:
                heapq.heappush(queue, pivot)
            elif pivot.cost > _DENSE_COST and len(self._equations) <= _DENSE_EQUATIONS:
                break
            else:
                eliminated.append((pivot, self._eliminate(pivot)))
        return eliminated

    def _pivot_in(self, row: int) -> _Pivot:
        equation = self._equations[row]
        effects = {k: _log_size(value) + self._log_room[k] for k, value in equation.items()}
        weakest = max(effects.values()) + _WEAKEST_PIVOT
        strong = (k for k in equation if effects[k] >= weakest)
        column = min(strong, key=lambda k: (len(self._rows_with[k]), -effects[k]))
        return _Pivot((len(equation) - 1) * (len(self._rows_with[column]) - 1), row, column)

    def _eliminate(self, pivot: _Pivot) -> dict[int, Rational]:
        """Take the pivot's equation out, and its unknown out of the others."""
        equation = self._equations.pop(pivot.row)
        for column in equation:
            self._rows_with[column].remove(pivot.row)
        for row in list(self._rows_with[pivot.column]):
            other = self._equations[row]
            factor = other[pivot.column] / equation[pivot.column]
            self._miss[row] -= factor * self._miss[pivot.row]
            for column, value in equation.items():
                other[column] = other.get(column, 0) - factor * value
                self._spend(other[column])
                self._rows_with[column].add(row)
                if other[column] == 0:
                    del other[column]
                    self._rows_with[column].remove(row)
        return equation

    def _solve_dense(self) -> None:
        """QR in doubles ranks the unknowns, and the best of them solve the equations exactly."""
        equations = {row: equation for row, equation in self._equations.items() if equation}
        columns = sorted(set[int]().union(*equations.values()))
        place = {column: k for k, column in enumerate(columns)}
        effects = np.zeros((len(equations), len(columns)))
        for effect, equation in zip(effects, equations.values(), strict=True):
            logs = np.array([_log_size(x) + self._log_room[k] for k, x in equation.items()])
            signs = [1 if value > 0 else -1 for value in equation.values()]
            effect[[place[k] for k in equation]] = signs * np.exp(logs - logs.max())
        _, ranking = linalg.qr(effects, mode="r", pivoting=True)
        chosen = [columns[k] for k in ranking[: len(equations)]]

        augmented = [
            [*(equation.get(column, fmpq(0)) for column in chosen), self._miss[row]]
            for row, equation in equations.items()
        ]
        reduced, rank = fmpq_mat(augmented).rref()
        for *coefficients, value in reduced.tolist()[:rank]:
            if 1 in coefficients:
                self._move[chosen[coefficients.index(1)]] = value

    def _spend(self, number: Rational) -> None:
        self._bits += 1000 + number.height_bits()  # the least that a fraction takes in memory
        require_time(self._halted)
        if self._bits > self._most_bits:
            raise NoProofError("the equations are too many and too dense to solve exactly")


def _log_size(number: Rational) -> float:
    return math.log(abs(int(number.p))) - math.log(int(number.q))
