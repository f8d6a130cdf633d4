"""The best that is known of a program. Nothing gets in without passing the judge."""

from collections.abc import Callable
from math import inf

from meco_cvx.conic import check
from meco_cvx.conic.program import Precise, Program

# An optimum is 0 if the value and the interval around it are these shares of the terms that cancel.
_ZERO_VALUE = 1e-12
_ZERO_WIDTH = 1e-10
_SURELY_ZERO = 1e-17  # a width at which it is not worth trying for more


class Evidence:
    """Certificates, and the status that follows from them.

    Attributes:
        point: the best feasible point.
        multipliers: those that give the best bound.
        farkas: multipliers that prove that there is no feasible point.
        ray: a direction in which the objective falls for ever.
        near: the best point, or else the last that was offered. A bound's rounding is priced there.
        bound_terms: the sum of the sizes of the terms that make up the bound.
    """

    def __init__(self, program: Program, tol: float) -> None:
        self.program = program
        self.tol = tol
        self.point: check.Point | None = None
        self.multipliers: check.Multipliers | None = None
        self.farkas: Precise | None = None
        self.ray: Precise | None = None
        self.near: check.Point | None = None
        self.bound_terms = 0.0
        self._dual_bound = -inf  # ∞ once the program is proved infeasible

    def offer_point(self, x: Precise | None) -> None:
        """Keep the point if it is feasible, and the best."""
        if x is None:
            return
        point = check.Point(self.program, x)
        is_better = self.point is None or point.value < self.point.value
        is_only_noise = self.is_zero and abs(point.value) <= _SURELY_ZERO * self._terms()
        if point.is_feasible and is_better and not (is_only_noise and self.value == 0):
            self.point = point
        self.near = self.point or point
        if self.multipliers and not self.farkas:
            self._dual_bound = self.multipliers.bound(self.near)

    def offer_multipliers(self, y: Precise | None) -> None:
        """Keep them if they give the best bound. A point, feasible or not, must have come first."""
        if y is None or self.near is None:
            return
        found = check.Multipliers(self.program, y)
        bound = found.bound(self.near) if found.is_feasible else -inf
        if bound > self._dual_bound:
            self.multipliers = found
            self.bound_terms = found.constant_terms
            self._dual_bound = bound

    def offer_all(self, other: "Evidence", lifted: Callable[[Precise], Precise]) -> None:
        """What is known of a program with the same points, whose multipliers are lifted to ours."""
        if other.point:
            self.offer_point(other.point.x)
        if other.multipliers:
            self.offer_multipliers(lifted(other.multipliers.y))
        if other.farkas:
            self.offer_farkas(lifted(other.farkas))

    def offer_farkas(self, y: Precise | None) -> None:
        if y and not self.point and check.proves_infeasible(self.program, y):
            self.farkas = y
            self._dual_bound = inf

    def offer_ray(self, ray: Precise | None) -> None:
        if ray and not self.multipliers and check.is_improving_ray(self.program, ray):
            self.ray = ray

    @property
    def certificate(self) -> Precise | None:
        """The multipliers behind `bound`."""
        return self.farkas or (self.multipliers.y if self.multipliers else None)

    @property
    def status(self) -> str:
        if self.bound == inf:
            return "infeasible"
        if not self.point:
            return "unknown"
        if self.ray:
            return "unbounded"
        return "optimal" if self.gap <= self.tol else "feasible"

    @property
    def is_conclusive(self) -> bool:
        """Whether nothing is left to seek. An interval around 0 may yet shrink to one side."""
        if self.is_zero and self.width > _SURELY_ZERO * self._terms():
            return False
        return self.status not in ("feasible", "unknown")

    @property
    def value(self) -> float:
        if not self.point:
            return inf
        return -inf if self.ray else self.point.value

    @property
    def bound(self) -> float:
        return min(self._dual_bound, self.value)

    @property
    def width(self) -> float:
        """How far the optimum may lie from the value."""
        return self.point.value - self.bound if self.point else inf

    @property
    def gap(self) -> float:
        """The width over the value, or over the terms that cancel if `is_zero`."""
        if self.bound == inf or (self.point and self.ray) or self.width == 0:
            return 0.0
        size = self._terms() if self.is_zero else abs(self.value)
        return self.width / size if 0 < size < inf else inf

    @property
    def is_zero(self) -> bool:
        """Whether the optimum cannot be told from 0 in doubles, so that no relative gap closes."""
        if not self.point:
            return False
        if not abs(self.point.value) <= self.width <= _ZERO_WIDTH * self._terms():
            return False
        return abs(self.point.value) <= _ZERO_VALUE * self.point.resolution

    def _terms(self) -> float:
        """The sizes of the terms that make up the value and the bound."""
        in_value = self.point.objective_terms if self.point else 0.0
        return in_value + self.bound_terms
