"""What a result says about itself, held against what the judge finds."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from meco_cvx.problem import NO_PRICES, Prices
from meco_cvx.problem.policies import StoredResult
from meco_cvx.problem.solution import BOUND_ROUNDING, SCS_TOL


class Claim(NamedTuple):
    """What a result states under one key, such as "energy" or "status", and whether it is true."""

    name: str
    holds: bool
    message: str


def energy_claim(
    claimed: float, energy: float, tolerance: float = BOUND_ROUNDING, name: str = "energy"
) -> Claim:
    holds = bool(np.isfinite(energy) and abs(claimed - energy) <= tolerance * abs(energy))
    unit = " J" * (name == "energy")
    text = f"the claimed {name} {claimed:.10g}{unit}"
    if holds:
        return Claim(name, True, f"{text} matches")
    text += f" differs from the recomputed {energy:.10g}{unit}"
    if 0 < energy < np.inf:
        factor = claimed / energy
        text += (
            f" by {100 * (factor - 1):+.3g}%"
            if 0.5 < factor < 2
            else f" by a factor of {factor:.4g}"
        )
    return Claim(name, False, text)


def typed_tolerance(claimed: float, slack: float) -> float:
    """The slack, or half a unit in the claim's last digit if more; 0.5 counts as 0.500."""
    typed = Decimal(repr(claimed)).normalize()
    digits = max(len(typed.as_tuple().digits), 3)
    rounding = 0.5 * 10.0 ** (typed.adjusted() + 1 - digits) / claimed if claimed else 0.0
    return max(slack, rounding, BOUND_ROUNDING)


def bound_claim(claimed: float, bound: float, source: str, optimum: float) -> Claim:
    """A lower bound is true when it is no more than the ``bound`` that ``source`` gives."""
    text = f"the claimed lower bound {claimed:.10g} J"
    bound = bound if 0 < bound < np.inf else 0.0
    if claimed <= bound + BOUND_ROUNDING * optimum:
        return Claim("lower_bound", True, f"{text} is backed by {source}")
    return Claim("lower_bound", False, f"{text} is above the {bound:.10g} J given by {source}")


def overstated(stored: StoredResult, ratio: float) -> list[Claim]:
    """A false claim for a gap, or a status "optimal", that this ratio to the optimum belies."""
    tol = SCS_TOL if stored.tol is None else stored.tol
    promises = []
    if stored.gap is not None:
        promises.append(("gap", stored.gap, f"the claimed gap {stored.gap:.3g}"))
    if stored.status == "optimal":
        promises.append(("status", tol, f"the status 'optimal', a gap of at most {tol:g},"))
    gap = 1 - 1 / ratio
    return [
        Claim(name, False, f"{text} is not borne out: the gap to the optimum shown is {gap:.3g}")
        for name, most, text in promises
        if gap > most + BOUND_ROUNDING
    ]


def proof_claim(claimed: tuple[float, float], proof: tuple[float, float]) -> Claim:
    text = f"the stored proof [{claimed[0]!r}, {claimed[1]!r}] J"
    if claimed[0] <= proof[0] and proof[1] <= claimed[1]:
        return Claim("proof", True, f"{text} is confirmed")
    return Claim(
        "proof", False, f"{text} does not contain the proven [{proof[0]!r}, {proof[1]!r}] J"
    )


def usable_prices(prices: Prices) -> tuple[Prices, list[Claim]]:
    """The prices in order of time; or none and a false claim, if they could prove anything."""
    order = np.lexsort((prices.end, prices.start))
    start, end, price = prices.start[order], prices.end[order], prices.price[order]
    rules = {
        "is not finite": np.isfinite([start, end, price]).all(axis=0),
        "is negative": price >= 0,
        "ends before it starts": end >= start,
        "overlaps another": start >= np.append(-np.inf, end)[:-1],
    }
    for fault, holds in rules.items():
        for i in order[~holds][:1]:
            message = f"the prices prove nothing: price {i + 1} {fault}"
            return NO_PRICES, [Claim("prices", False, message)]
    return Prices(start, end, price), []
