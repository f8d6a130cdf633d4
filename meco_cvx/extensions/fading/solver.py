"""Solve by water-filling or by CVXPY, or hold one against the other."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.basics.progress import Progress
from meco_cvx.extensions.fading.rules import Fading, blocks_of
from meco_cvx.extensions.shared.known_gains import (
    MAX_CVXPY_PAIRS,
    by_bcd,
    cells_of,
    certify_division,
)
from meco_cvx.extensions.shared.pairs import MANY_PAIRS, require_within
from meco_cvx.extensions.shared.variant import require_instance
from meco_cvx.problem import (
    AccuracyWarning,
    InputError,
    Instance,
    Solution,
    SolverError,
    require_positive,
)
from meco_cvx.problem.draws import rayleigh
from meco_cvx.problem.solution import DEFAULT_TOL, best_primal_and_dual

if TYPE_CHECKING:
    from meco_cvx.fast.water_filling.cells import Cells

METHODS = ("bcd", "cvxpy", "both")
ATTEMPTS = 5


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
        gains: a row for each mobile, or a mapping of rows by id. A row has a gain for every block,
            or only for those that the mobile's window touches. By default they are Rayleigh fading
            about each mobile's own gain, drawn with ``seed``.
        block: seconds. For drawn gains the default is a quarter of the median window.
        origin: when the first block begins; by default the last multiple of ``block`` that is not
            after the first arrival.
        method: "bcd", "cvxpy" (by Clarabel), or "both" to hold each against the other's bound.

    Warns:
        AccuracyWarning: the gap is above ``tol``.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r:.60}")
    require_instance(instance).require_solvable()
    if gains is None:
        block = (
            float(np.median(instance.latency)) / 4
            if block is None
            else require_positive("block", block)
        )
        _, first, stop = blocks_of(instance, block, origin)
        drawn = rayleigh(np.repeat(instance.gain, stop - first), seed)
        gains = np.split(drawn, np.cumsum(stop - first)[:-1])
    elif block is None:
        raise InputError("gains need block, the length of a fading block in seconds")
    solution = _optimum(
        Fading(instance, gains, block, origin), require_positive("tol", tol), method
    )
    if solution.status != "optimal":
        message = f"fading missed the tolerance {tol:g}: its certified gap is {solution.gap:.2g}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution


def _optimum(variant: Fading, tol: float, method: str) -> Solution:
    cells = cells_of(variant.instance, variant.channel)
    if method != "bcd":
        require_within(len(cells.cell), MAX_CVXPY_PAIRS, "pairs for CVXPY", "use method 'bcd'")
    if method != "both":
        return (by_bcd if method == "bcd" else _by_cvxpy)(variant, cells, tol)
    runs = {"bcd": by_bcd(variant, cells, tol), "cvxpy": _by_cvxpy(variant, cells, tol)}
    details = {**runs["bcd"].details, **runs["cvxpy"].details}
    details["runs"] = [
        {"method": name, "status": x.status, "energy": x.energy, "lower_bound": x.lower_bound}
        for name, x in runs.items()
    ]
    return replace(best_primal_and_dual(*runs.values()), details=details)


def _by_cvxpy(variant: Fading, cells: "Cells", tol: float) -> Solution:
    from meco_cvx.extensions.shared.gains_model import solve_model

    found: list[Solution] = []
    around = None
    with Progress("fading", long_steps=len(cells.cell) > MANY_PAIRS) as progress:
        for attempt in range(ATTEMPTS):
            gap = best_primal_and_dual(*found).gap if found else None
            progress.at("Clarabel's attempt", attempt + 1, ATTEMPTS, gap)
            division, status = solve_model(cells, around, tol, attempt)
            if division is not None:
                found.append(certify_division(variant, cells, division, tol))
                around = division.time
                if best_primal_and_dual(*found).status == "optimal":
                    break
    if not found:
        raise SolverError(f"CLARABEL gave no usable point ({status}); try method 'bcd'")
    details = {"solver": "CLARABEL", "solver_status": status}
    return replace(best_primal_and_dual(*found), details=details)
