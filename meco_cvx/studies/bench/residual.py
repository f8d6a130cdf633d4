"""How far a solver's own point lies outside the model's constraints.

CVXPY's ``violation`` is no help here: for a cone it solves a projection problem with SCS.
"""

import cvxpy as cp
import numpy as np

from meco_cvx.problem import Floats

_LEAST = 1e-15
_HALVINGS = 16  # of fifteen decades, which leaves three digits


def residual(problem: cp.Problem) -> float:
    """The least δ, from 1e-15 to 1, at which every constraint holds.

    At δ, each side of a constraint may move by δ times its largest entry, or by δ if that is more.
    """
    worst = _LEAST
    for constraint in problem.constraints:
        sides = [np.asarray(side.value, float) for side in constraint.args]
        if _holds(constraint, sides, worst):
            continue
        fails, worst = worst, 1.0
        for _ in range(_HALVINGS):
            middle = (fails * worst) ** 0.5
            fails, worst = (fails, middle) if _holds(constraint, sides, middle) else (middle, worst)
    return worst


def _holds(constraint: cp.Constraint, sides: list[Floats], level: float) -> bool:
    room = [level * np.abs(side).max(initial=1) for side in sides]
    low = [side - move for side, move in zip(sides, room, strict=True)]
    high = [side + move for side, move in zip(sides, room, strict=True)]
    with np.errstate(all="ignore"):  # a negative base gives NaN, which fails every comparison
        if isinstance(constraint, cp.PowCone3D):  # x^α·y^(1−α) ≥ |z|
            alpha = constraint.alpha.value
            holds = high[0] ** alpha * high[1] ** (1 - alpha) >= np.abs(sides[2]) - room[2]
        elif isinstance(constraint, cp.ExpCone):  # y·exp(x/y) ≤ z, which is least at y = x
            y = np.clip(low[0], np.maximum(low[1], 1e-300), high[1])
            holds = (y > 0) & (y * np.exp(low[0] / y) <= high[2])
        elif isinstance(constraint, cp.SOC):  # ‖x‖ ≤ t
            nearest = np.maximum(np.abs(sides[1]) - room[1], 0)
            holds = np.hypot.reduce(nearest, axis=constraint.axis) <= high[0]
        elif isinstance(constraint, cp.constraints.Equality):
            holds = (low[0] <= high[1]) & (low[1] <= high[0])
        elif isinstance(constraint, cp.constraints.Inequality):
            holds = low[0] <= high[1]
        elif isinstance(constraint, cp.NonNeg | cp.Zero):
            holds = (high[0] >= 0) & ((low[0] <= 0) | isinstance(constraint, cp.NonNeg))
        else:
            raise TypeError(f"no residual is defined for {type(constraint).__name__}")
    return bool(np.all(holds))
