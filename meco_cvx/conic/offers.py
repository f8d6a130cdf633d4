"""From a solver's iterate to candidate certificates, which the evidence takes or refuses."""

from collections.abc import Callable
from math import inf

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.conic.evidence import Evidence
from meco_cvx.conic.program import Precise
from meco_cvx.conic.repair import repaired_multipliers, repaired_point
from meco_cvx.conic.scaling import Iterate, Scaling

_VANISHED = 1e-4, 1e-1  # sizes, in the solver's units, below which an entry may be meant as 0


def offer_solution(
    evidence: Evidence, scaling: Scaling, iterate: Iterate, halted: Callable[[], bool]
) -> None:
    """A feasible point, and multipliers for a bound."""
    program = scaling.program
    x = repaired_point(scaling, iterate.x, iterate.slack, program.b, halted)
    evidence.offer_point(x or iterate.x)
    if not program.c.any():
        evidence.offer_multipliers(Precise.of(np.zeros_like(program.b)))
    if evidence.is_conclusive:
        return
    y = repaired_multipliers(scaling, iterate.multipliers, program.c, halted)
    evidence.offer_multipliers(y)

    # No relative gap closes around an optimum of 0, but value and bound may both be exactly 0.
    price_units = np.exp(scaling.log_rows) / scaling.weight
    for size in _VANISHED:
        if x and y and evidence.bound <= 0 <= evidence.value < inf:
            evidence.offer_point(x.zeroed(np.abs(x.rounded) < size * scaling.columns))
            evidence.offer_multipliers(y.zeroed(np.abs(y.rounded) < size * price_units))


def offer_bound(
    evidence: Evidence, scaling: Scaling, iterate: Iterate, halted: Callable[[], bool]
) -> None:
    """Multipliers for a bound, and the point as it is."""
    evidence.offer_point(iterate.x)
    y = repaired_multipliers(scaling, iterate.multipliers, scaling.program.c, halted)
    evidence.offer_multipliers(y)


def offer_rays(
    evidence: Evidence, scaling: Scaling, iterate: Iterate, halted: Callable[[], bool]
) -> None:
    """Iterates that diverge point along a proof of infeasibility, or an improving ray."""
    program = scaling.program
    if not evidence.point:
        no_cost = np.zeros_like(program.c)
        evidence.offer_farkas(repaired_multipliers(scaling, iterate.multipliers, no_cost, halted))
    ray: Floats = iterate.x.rounded - scaling.origin.rounded
    if program.c @ ray < 0 and not (evidence.farkas or evidence.multipliers):
        no_constant = np.zeros_like(program.b)
        ray_found = repaired_point(scaling, Precise.of(ray), iterate.slack, no_constant, halted)
        evidence.offer_ray(ray_found)
