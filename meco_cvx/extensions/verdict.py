"""`verify` for the extensions: the reference that each is measured against."""

from dataclasses import replace

import numpy as np

from meco_cvx.api.verify import SAME_ENERGY
from meco_cvx.check import claims
from meco_cvx.check.findings import Findings
from meco_cvx.check.report import Report
from meco_cvx.check.variant_bounds import variant_bound
from meco_cvx.check.variant_rules import judge_variant
from meco_cvx.extensions import binary, cloud_time, ofdma
from meco_cvx.extensions.fading import optimum
from meco_cvx.problem.errors import InfeasibleError, InputError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.policies import StoredResult
from meco_cvx.problem.solution import DEFAULT_TOL, Solution
from meco_cvx.problem.variants import Binary, CloudTime, Ofdma, Online, Robust, Variant

_NOTES = {
    "robust": "windows, energy and optimum are the worst case's",
    "online": "the optimum is the offline one; one schedule cannot show that it used no foresight",
}


def base_problem(variant: Variant) -> Instance | None:
    """The instance whose base rules are all of this variant's, or ``None``."""
    if isinstance(variant, Robust):
        return variant.worst
    return variant.instance if isinstance(variant, Online) and variant.channel is None else None


def noted(report: Report, variant: Variant) -> Report:
    note = f"judged under the rules of the {variant.name} extension"
    note += f": {_NOTES[variant.name]}" if variant.name in _NOTES else ""
    return replace(report, notes=(note, *report.notes))


def judged(found: Findings, variant: Variant, stored: StoredResult, prove: bool) -> Report:
    """Apply the variant's rules, solve it for a reference, and check any claimed bound."""
    if prove:
        raise InputError(
            f"a proof does not cover this {variant.name} result, only the base problem, robust, "
            "and online with constant gains; verify it without one"
        )
    slots, usage = judge_variant(found, variant, stored.schedule)
    try:
        best = _solved(variant)
    except InfeasibleError as error:
        stuck, why = error.mobiles, str(error).removeprefix("infeasible: ").partition("\n")[0]
        found.tally("infeasible_instance", len(stuck), 0)
        for mobile in stuck[: found.max_listed]:
            message = f"no schedule exists for mobile {mobile.id!r}: {why}"
            found.record("infeasible_instance", mobile.bits, ([mobile.id], message, None))
        return Report.of(found, slots, usage)

    report, own = Report.of(found, slots, usage), 0.0
    stated: list[claims.Claim] = []
    if stored.prices is not None:
        prices, stated = claims.usable_prices(stored.prices)
        own = variant_bound(variant, prices)
    own = own if 0 < own < np.inf else 0.0
    if stored.lower_bound is not None:
        # One set of prices cannot show the bound of a tree, so that search has been run again.
        searched = stored.prices is None or (isinstance(variant, Binary) and best.lower_bound > own)
        bound, source = (best.lower_bound, "solving again") if searched else (own, "its prices")
        stated.append(claims.bound_claim(stored.lower_bound, bound, source, best.energy))
    report = replace(report, claims=tuple(stated))
    least = min(best.energy, report.energy if report.feasible else np.inf)
    bound = max(own, best.lower_bound)
    legal = least >= bound * (1 - SAME_ENERGY)  # if not, the schedule gains from the slack
    if bound >= best.energy * (1 - DEFAULT_TOL):
        return replace(report, optimum=least if legal else bound, best=best)
    note = f"the optimum is not known: it lies between that bound and {max(least, bound):.9e} J"
    return replace(report, optimum=min(least, bound) if legal else bound, notes=(note,))


def _solved(variant: Variant) -> Solution:
    instance = variant.instance
    instance.require_solvable()
    if isinstance(variant, Binary):
        return binary(instance, **variant.data.get("search", {}))
    if isinstance(variant, CloudTime):
        return cloud_time(instance, variant.seconds_per_bit)
    if isinstance(variant, Ofdma):
        return ofdma(instance, variant.gains)
    return optimum(variant, DEFAULT_TOL / 10)
