"""What a result says about itself, held against what the judge finds."""

from decimal import Decimal
from typing import NamedTuple

import numpy as np

from meco_cvx.problem import NO_PRICES, Prices
from meco_cvx.problem.policies import StoredResult
from meco_cvx.problem.solution import BOUND_ROUNDING, SCS_TOL

# A typed energy counts as having at least this many digits, so 0.5 is read as 0.500.
_FEWEST_DIGITS = 3


class Claim(NamedTuple):
    """What a result states under one key, such as "energy" or "status", and whether it is true."""

    name: str
    holds: bool
    message: str


def energy_claim(
    claimed: float, energy: float, tolerance: float = BOUND_ROUNDING, name: str = "energy"
) -> Claim:
    """A claimed energy or objective is true within this share of the recomputed one."""
    unit = " J" if name == "energy" else ""
    subject = f"the claimed {name} {claimed:.10g}{unit}"
    if np.isfinite(energy) and abs(claimed - energy) <= tolerance * abs(energy):
        return Claim(name, True, f"{subject} matches")
    message = f"{subject} differs from the recomputed {energy:.10g}{unit}"
    if 0 < energy < np.inf:
        factor = claimed / energy
        if 0.5 < factor < 2:
            message += f" by {100 * (factor - 1):+.3g}%"
        else:
            message += f" by a factor of {factor:.4g}"
    return Claim(name, False, message)


def typed_tolerance(claimed: float, slack: float) -> float:
    """The share by which a typed energy may be off: the slack, or half a unit in its last digit."""
    typed = Decimal(repr(claimed)).normalize()
    digits = max(len(typed.as_tuple().digits), _FEWEST_DIGITS)
    last_place = 10.0 ** (typed.adjusted() + 1 - digits)
    rounding = 0.5 * last_place / claimed if claimed else 0.0
    return max(slack, rounding, BOUND_ROUNDING)


def bound_claim(claimed: float, bound: float, source: str, optimum: float) -> Claim:
    """A lower bound is true when it is no more than the ``bound`` that ``source`` gives."""
    subject = f"the claimed lower bound {claimed:.10g} J"
    proven = bound if 0 < bound < np.inf else 0.0
    if claimed <= proven + BOUND_ROUNDING * optimum:
        return Claim("lower_bound", True, f"{subject} is backed by {source}")
    return Claim("lower_bound", False, f"{subject} is above the {proven:.10g} J given by {source}")


def overstated(stored: StoredResult, ratio: float) -> list[Claim]:
    """A false claim for a gap, or a status "optimal", that this ratio to the optimum belies."""
    gap = 1 - 1 / ratio
    tol = SCS_TOL if stored.tol is None else stored.tol
    finding = f"is not borne out: the gap to the optimum shown is {gap:.3g}"
    claims = []
    if stored.gap is not None and gap > stored.gap + BOUND_ROUNDING:
        subject = f"the claimed gap {stored.gap:.3g}"
        claims.append(Claim("gap", False, f"{subject} {finding}"))
    if stored.status == "optimal" and gap > tol + BOUND_ROUNDING:
        subject = f"the status 'optimal', a gap of at most {tol:g},"
        claims.append(Claim("status", False, f"{subject} {finding}"))
    return claims


def proof_claim(claimed: tuple[float, float], proof: tuple[float, float]) -> Claim:
    """A stored enclosure of the optimum is true when it contains the one computed afresh."""
    claimed_lower, claimed_upper = claimed
    lower, upper = proof
    subject = f"the stored proof [{claimed_lower!r}, {claimed_upper!r}] J"
    if claimed_lower <= lower and upper <= claimed_upper:
        return Claim("proof", True, f"{subject} is confirmed")
    message = f"{subject} does not contain the proven [{lower!r}, {upper!r}] J"
    return Claim("proof", False, message)


def usable_prices(prices: Prices) -> tuple[Prices, list[Claim]]:
    """The prices in order of time. Malformed ones could prove anything, and give a false claim."""
    in_order, faults = _in_order(prices, "")
    cpus = {}
    for name, own in prices.cpus.items():
        cpus[name], own_faults = _in_order(own, f" of CPU {name!r}")
        faults += own_faults
    if faults:
        return NO_PRICES, faults[:1]
    return Prices(in_order.start, in_order.end, in_order.price, cpus), []


def _in_order(prices: Prices, whose: str) -> tuple[Prices, list[Claim]]:
    order = np.lexsort((prices.end, prices.start))
    start = prices.start[order]
    end = prices.end[order]
    price = prices.price[order]
    previous_end = np.concatenate([[-np.inf], end])[:-1]
    rules = {
        "is not finite": np.isfinite([start, end, price]).all(axis=0),
        "is negative": price >= 0,
        "ends before it starts": end >= start,
        "overlaps another": start >= previous_end,
    }
    for fault, holds in rules.items():
        if not holds.all():
            number = order[holds.argmin()] + 1
            message = f"the prices prove nothing: price {number}{whose} {fault}"
            return NO_PRICES, [Claim("prices", False, message)]
    return Prices(start, end, price), []
