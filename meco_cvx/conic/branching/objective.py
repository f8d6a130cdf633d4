"""Bounds on the objective that take no solve. They are exact, so a proof may use them too."""

import math
from fractions import Fraction

import numpy as np

from meco_cvx.conic.branching.region import Region
from meco_cvx.conic.program import Program
from meco_cvx.conic.rounding import exact_dot, rounded_down


class Objective:
    def __init__(self, program: Program) -> None:
        self._columns = np.flatnonzero(program.c)
        self._costs = program.c[self._columns]
        self._offset = Fraction(program.offset)
        self._step = Fraction(0)
        if np.isin(self._columns, program.integers).all():
            costs = [Fraction(cost) for cost in self._costs]
            denominator = math.lcm(*(cost.denominator for cost in costs))
            self._step = Fraction(math.gcd(*(cost.numerator for cost in costs)), denominator)

    def least_in(self, region: Region) -> float:
        """The bound that the variables' limits give."""
        columns = self._columns
        cheapest = np.where(self._costs > 0, region.lower[columns], region.upper[columns])
        if np.isinf(cheapest).any():
            return -math.inf
        return rounded_down(self._offset + exact_dot(self._costs, cheapest))

    def raised(self, bound: float) -> float:
        """The next value that the objective can take, if it moves in steps, as a count does."""
        if not self._step or math.isinf(bound):
            return bound
        steps = math.ceil((Fraction(bound) - self._offset) / self._step)
        return rounded_down(self._offset + steps * self._step)
