"""Hand an extension's answer to the judge, and take its energy and bound from there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.check.findings import Findings
from meco_cvx.check.variant_bounds import variant_bound
from meco_cvx.check.variant_rules import judge_variant
from meco_cvx.problem.errors import SolverError
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.solution import Solution, settled_bound
from meco_cvx.problem.variants import Robust, Variant


def certified(
    variant: Variant,
    schedule: Schedule,
    prices: Prices,
    tol: float,
    details: Mapping[str, Any],
    searched: float = 0.0,
) -> Solution:
    """The solution, if the schedule keeps every rule with no slack.

    ``searched`` is a bound from a tree of prices, which one set of prices cannot show.
    """
    found = Findings(variant.worst if isinstance(variant, Robust) else variant.instance, 0.0, 1)
    usage = judge_variant(found, variant, schedule)[1]
    energy = float(usage[2:].sum())
    if found.violations or not np.isfinite(energy):
        fault = found.violations[0].message if found.violations else "its energy overflows a double"
        raise SolverError(f"{variant.name} gave no usable point: {fault}")
    bound = max(settled_bound(x, energy) for x in (variant_bound(variant, prices), searched))
    answer = energy, bound, tol, schedule, prices, usage
    return Solution(variant.instance, variant.name, *answer, details, variant.to_dict())
