"""Solve by water-filling or by CVXPY, or hold one against the other."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.basics.arrays import Unnamed
from meco_cvx.basics.errors import NotCoveredError
from meco_cvx.extensions.shared.keywords import refuses_other_features
from meco_cvx.extensions.shared.known_gains import UNCOVERED, by_water_filling, needs_a_model
from meco_cvx.extensions.shared.on_the_conic_route import by_model, warn_if_open
from meco_cvx.features.catalogue import problem_with, terms_of
from meco_cvx.features.gains.fading import Fading, blocks_of
from meco_cvx.features.given import require_instance
from meco_cvx.problem import Floats, InputError, Instance, Solution, require_positive
from meco_cvx.problem.draws import rayleigh
from meco_cvx.problem.solution import DEFAULT_TOL, best_primal_and_dual

if TYPE_CHECKING:
    from meco_cvx.features.terms.reading import Given

_BLOCKS_IN_A_WINDOW = 4
_METHODS = ("bcd", "cvxpy", "both")
_BY_DEFAULT = Unnamed("bcd")


@refuses_other_features
def fading(
    instance: Instance,
    gains: Any = None,
    *,
    block: float | None = None,
    origin: float | None = None,
    seed: int = 0,
    method: str = _BY_DEFAULT,
    tol: float = DEFAULT_TOL,
    constraints: "Given" = None,
    objective: "Given" = None,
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
        method: "bcd", "cvxpy" (by Clarabel), or "both" to hold each against the other's bound. If
            left out, it is "bcd" but for peak and circuit power, shared CPUs and your own terms.
        tol: the relative gap up to which the status is "optimal".
        constraints, objective: your own, as `solve` takes them.

    Returns:
        A `Solution` whose ``extension`` holds the gains, the block and the origin.

    Raises:
        InputError: the gains do not fit the blocks, or the method does not cover the problem.
        InfeasibleError: no schedule exists under these gains.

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
    tol = require_positive("tol", tol)
    feature = checked_fading(instance, gains, block, origin, seed)
    terms = terms_of(instance, constraints, objective)
    problem = problem_with(instance, [feature], terms)
    if method is _BY_DEFAULT and (terms or needs_a_model(feature)):
        method = "cvxpy"
    if method != "cvxpy":
        _require_water_filling_covers(instance, method, has_terms=terms is not None)

    solution = by_water_filling(feature, tol) if method == "bcd" else by_model(problem, tol, terms)
    if method == "both":  # the model came first, since its size limit is the lower
        solution = _held_against(by_water_filling(feature, tol), solution)
    warn_if_open(solution)
    return solution


def checked_fading(
    instance: Instance,
    gains: Any = None,
    block: float | None = None,
    origin: float | None = None,
    seed: int = 0,
) -> Fading:
    """The feature, with the defaults that `fading` describes."""
    require_instance(instance)
    if block is None and gains is not None:
        raise InputError("gains need block, the length of a fading block in seconds")
    if block is None:
        block = float(np.median(instance.latency)) / _BLOCKS_IN_A_WINDOW
    if gains is None:
        gains = _drawn_gains(instance, require_positive("block", block), origin, seed)
    return Fading(instance, gains, block, origin)


def _require_water_filling_covers(instance: Instance, method: str, has_terms: bool) -> None:
    subject = f"fading's method {method!r}"
    instead = "leave the method out, or use 'cvxpy'"
    instance.require_covered(UNCOVERED, subject, instead)
    if has_terms:
        raise NotCoveredError(f"{subject} takes no constraints or objective of your own; {instead}")


def _drawn_gains(instance: Instance, block: float, origin: float | None, seed: int) -> list[Floats]:
    counts = blocks_of(instance, block, origin).counts
    drawn = rayleigh(np.repeat(instance.gain, counts), seed)
    return np.split(drawn, np.cumsum(counts)[:-1])


def _held_against(compiled: Solution, conic: Solution) -> Solution:
    runs = [
        {"method": name, "status": x.status, "energy": x.energy, "lower_bound": x.lower_bound}
        for name, x in (("bcd", compiled), ("cvxpy", conic))
    ]
    details = {**compiled.details, **conic.details, "runs": runs}
    return replace(best_primal_and_dual(compiled, conic), details=details)
