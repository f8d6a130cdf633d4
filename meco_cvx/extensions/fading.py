"""Time-varying channels: a gain for each mobile and fading block."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from meco_cvx.api.solve import solve
from meco_cvx.extensions.certificate import certified
from meco_cvx.problem.arrays import Floats, above, whole
from meco_cvx.problem.channel import require_within
from meco_cvx.problem.errors import AccuracyWarning, InputError, SolverError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.solution import DEFAULT_TOL, Solution, better_halves
from meco_cvx.problem.variants import Fading, Variant, blocks_of, require_instance

if TYPE_CHECKING:
    from meco_cvx.extensions.market.cells import Division, Market

METHODS = ("bcd", "cvxpy", "both")
MAX_CVXPY_PAIRS, ATTEMPTS = 50_000, 5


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
        block = float(np.median(instance.latency)) / 4 if block is None else above("block", block)
        _, first, stop = blocks_of(instance, block, origin)
        drawn = rayleigh(np.repeat(instance.gain, stop - first), seed)
        gains = np.split(drawn, np.cumsum(stop - first)[:-1])
    elif block is None:
        raise InputError("gains need block, the length of a fading block in seconds")
    solution = optimum(Fading(instance, gains, block, origin), above("tol", tol), method)
    if solution.status != "optimal":
        message = f"fading missed the tolerance {tol:g}: its certified gap is {solution.gap:.2g}"
        warnings.warn(message, AccuracyWarning, stacklevel=2)
    return solution


def rayleigh(mean: Floats, seed: int) -> Floats:
    """Independent power gains under Rayleigh fading, with these means."""
    return np.asarray(np.random.default_rng(whole("seed", seed, 0)).exponential(mean))


def optimum(variant: Variant, tol: float, method: str = "bcd") -> Solution:
    """The best schedule under the base rules, with foresight of the variant's gains."""
    if variant.channel is None:
        return solve(variant.instance, tol=tol)
    from meco_cvx.extensions.market.cells import Market

    market = Market.on(variant.instance, variant.channel)
    if method != "bcd":
        require_within(len(market.cell), MAX_CVXPY_PAIRS, "pairs for CVXPY", "use method 'bcd'")
    if method != "both":
        return (_by_bcd if method == "bcd" else _by_cvxpy)(variant, market, tol)
    runs = {"bcd": _by_bcd(variant, market, tol), "cvxpy": _by_cvxpy(variant, market, tol)}
    details = {**runs["bcd"].details, **runs["cvxpy"].details}
    details["runs"] = [
        {"method": name, "status": x.status, "energy": x.energy, "lower_bound": x.lower_bound}
        for name, x in runs.items()
    ]
    return replace(better_halves(*runs.values()), details=details)


def _certified(variant: Variant, market: "Market", division: "Division", tol: float) -> Solution:
    slots = market.timetable(division.time, min(tol, DEFAULT_TOL) / 10)
    slots.subchannel = None
    return certified(variant, slots, Prices.between(market.edges, division.prices[0]), tol, {})


def _by_bcd(variant: Variant, market: "Market", tol: float) -> Solution:
    division, rounds = market.descend(tol / 2)
    return replace(_certified(variant, market, division, tol), details={"rounds": rounds})


def _by_cvxpy(variant: Variant, market: "Market", tol: float) -> Solution:
    from meco_cvx.extensions.market.model import solve_model

    found: list[Solution] = []
    around = None
    for attempt in range(ATTEMPTS):
        division, status = solve_model(market, around, "CLARABEL", tol, attempt)
        if division is not None:
            found.append(_certified(variant, market, division, tol))
            around = division.time
            if better_halves(*found).status == "optimal":
                break
    if not found:
        raise SolverError(f"CLARABEL gave no usable point ({status}); try method 'bcd'")
    return replace(better_halves(*found), details={"solver": "CLARABEL", "solver_status": status})
