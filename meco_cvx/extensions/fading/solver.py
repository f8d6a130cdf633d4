"""Solve by water-filling or by CVXPY, or hold one against the other."""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.extensions.shared.known_gains import by_model, by_water_filling
from meco_cvx.features.gains.fading import Fading, blocks_of
from meco_cvx.features.given import require_instance
from meco_cvx.problem import (
    AccuracyWarning,
    Floats,
    InputError,
    Instance,
    Solution,
    require_positive,
)
from meco_cvx.problem.draws import rayleigh
from meco_cvx.problem.solution import DEFAULT_TOL, best_primal_and_dual

_BLOCKS_IN_A_WINDOW = 4


def fading(
    instance: Instance,
    gains: Any = None,
    *,
    block: float | None = None,
    origin: float | None = None,
    seed: int = 0,
    method: str = "bcd",
    tol: float = DEFAULT_TOL,
) -> Solution:
    """The optimum when every gain is known in advance, and constant within each block.

    Args:
        instance: the mobiles. Their own gains are the means of drawn ones.
        gains: a row for each mobile, or a mapping of rows by id. A row has a gain for every block,
            or only for those that the mobile's window touches. By default they are Rayleigh fading
            about each mobile's own gain, drawn with ``seed``.
        block: seconds. For drawn gains the default is a quarter of the median window.
        origin: when the first block begins; by default the last multiple of ``block`` that is not
            after the first arrival.
        method: "bcd", "cvxpy" (by Clarabel), or "both" to hold each against the other's bound.
        tol: the relative gap up to which the status is "optimal".

    Returns:
        A `Solution` whose ``extension`` holds the gains, the block and the origin.

    Raises:
        InputError: the gains do not fit the blocks, or a mobile has a peak or a circuit power.
        InfeasibleError: a mobile cannot finish.

    Warns:
        AccuracyWarning: the gap is above ``tol``.

    Example:
        >>> import meco_cvx as meco
        >>> instance = meco.Instance(0, 2, 4, 1, 1, radio=meco.Monomial(1, 3), gamma=1)
        >>> solution = meco.extensions.fading(instance, [[1, 9]], block=1)
        >>> solution.schedule.bits.round(2).tolist()
        [0.67, 2.0]
    """
    if not isinstance(method, str) or method not in _METHODS:
        raise InputError(f"method must be one of {', '.join(_METHODS)}, not {method!r:.60}")
    require_instance(instance).require_solvable()
    if block is None and gains is not None:
        raise InputError("gains need block, the length of a fading block in seconds")
    if block is None:
        block = float(np.median(instance.latency)) / _BLOCKS_IN_A_WINDOW
    if gains is None:
        gains = _drawn_gains(instance, require_positive("block", block), origin, seed)

    feature = Fading(instance, gains, block, origin)
    solution = _METHODS[method](feature, require_positive("tol", tol))
    if solution.status != "optimal":
        message = f"fading missed the tolerance {tol:g}: its certified gap is {solution.gap:.2g}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution


def _drawn_gains(instance: Instance, block: float, origin: float | None, seed: int) -> list[Floats]:
    counts = blocks_of(instance, block, origin).counts
    drawn = rayleigh(np.repeat(instance.gain, counts), seed)
    return np.split(drawn, np.cumsum(counts)[:-1])


def _by_both(feature: Fading, tol: float) -> Solution:
    conic = by_model(feature, tol)  # first, since its size limit is the lower
    compiled = by_water_filling(feature, tol)
    runs = [
        {"method": name, "status": x.status, "energy": x.energy, "lower_bound": x.lower_bound}
        for name, x in (("bcd", compiled), ("cvxpy", conic))
    ]
    details = {**compiled.details, **conic.details, "runs": runs}
    return replace(best_primal_and_dual(compiled, conic), details=details)


_METHODS: dict[str, Callable[[Fading, float], Solution]] = {
    "bcd": by_water_filling,
    "cvxpy": by_model,
    "both": _by_both,
}
