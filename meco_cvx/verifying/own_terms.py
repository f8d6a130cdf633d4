"""`verify` under a user's own constraints and objective, against the optimum under them."""

import numpy as np

from meco_cvx.basics.errors import TooLargeError
from meco_cvx.check import claims
from meco_cvx.check.bit_rules import check_instance
from meco_cvx.check.judge import BaseRules, Judged
from meco_cvx.check.own_rules import check_constraints
from meco_cvx.check.report import Report
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.verdict import verdict
from meco_cvx.check.violations import Description, Findings
from meco_cvx.problem import Floats, InfeasibleError, Solution, SolverError
from meco_cvx.problem.policies import Form, StoredResult
from meco_cvx.solving.convex import solve_convex
from meco_cvx.terms.form import Terms


def report_under(terms: Terms, given: Form, strictness: Strictness, stored: StoredResult) -> Report:
    """Judge by the base rules and the user's constraints, and solve under the same terms."""
    best, notes = None, []
    conflicts: list[str] = []

    def also(found: Findings, judged: Judged) -> None:
        check_instance(found)
        check_constraints(found, terms, judged)
        found.check("infeasible_instance", np.zeros(len(conflicts)), -np.inf, conflict, -np.inf)

    def conflict(i: int) -> Description:
        return [], conflicts[i], None

    report = verdict(BaseRules, terms.instance, given, strictness, also)
    try:
        if "infeasible_instance" not in report.counts:
            best = solve_convex(terms.instance, model="compact", terms=terms)
    except InfeasibleError as error:
        conflicts.append(str(error).removeprefix("infeasible: "))
        report = verdict(BaseRules, terms.instance, given, strictness, also)
    except (SolverError, TooLargeError) as error:
        notes.append(f"the optimum is not known: {error}")
    own = terms.objective(report.usage) if terms.own_objective else None
    priced = _priced(terms, report.legal_usage, best)
    report = report.amended(own_objective=own, priced=priced, notes=(*report.notes, *notes))
    if best is not None:
        report = _against(report, best)
    if stored.terms != terms.digest:
        about = stored.terms, stored.lower_bound, stored.status, stored.gap
        note = (
            "the result was not solved under these terms, so its bound and status are not checked"
        )
        return report.amended(notes=(*report.notes, *[note] * (about != (None,) * 4)))
    return report.amended(claims=tuple(_claims(terms, report, stored, best)))


def _priced(terms: Terms, usage: Floats, best: Solution | None) -> float:
    """The objective plus each miss at its multiplier, which by duality is at least the optimum.

    No general way exists to mend a user's constraint, so its forgiven miss is paid for.
    """
    objective, miss = terms.objective(usage), terms.misses(usage)[0]
    for rule, multiplier in zip(terms.rules, best.multipliers if best else (), strict=False):
        objective += float(np.abs(np.ravel(multiplier, "F")) @ np.nan_to_num(miss[rule.rows]))
    return objective


def _against(report: Report, best: Solution) -> Report:
    if best.status == "optimal":
        return report.against(best.objective, 2 * best.tol).amended(best=best)
    value = np.inf if report.legal_objective is None else report.legal_objective
    note = f"the optimum is not known: it is at most {min(best.objective, value):.9e}"
    if best.lower_bound < 0 < value < np.inf:  # the optimum may be 0, so no ratio is a limit
        note += f", and at least {best.lower_bound:.9e}"
    elif best.lower_bound > -np.inf:
        report = report.against(best.lower_bound)
    return report.amended(notes=(*report.notes, f"{note}; {best.details['note']}"))


def _claims(
    terms: Terms, report: Report, stored: StoredResult, best: Solution | None
) -> list[claims.Claim]:
    """The terms are not in the result, so its bound is held against the new solution."""
    stated = []
    if stored.objective is not None and report.own_objective is not None:
        stated.append(claims.energy_claim(stored.objective, report.objective, name="objective"))
    if best is None:
        return stated
    # The new solution may have gained from a forgiven miss. Its multipliers only estimate that
    # gain, so a claim is called false only beyond twice as much.
    gain = _priced(terms, best.usage, best) - best.objective
    most = best.objective + 2 * gain + best.tol * abs(best.objective)
    if stored.lower_bound is not None:
        holds = stored.lower_bound <= most
        side = "agrees with" if holds else "is above"
        text = (
            f"the claimed lower bound {stored.lower_bound:.10g} {side} the "
            f"{best.objective + gain:.10g} found by solving again"
        )
        stated.append(claims.Claim("lower_bound", holds, text))
    if report.feasible and (excess := report.objective - most) > 0:
        stated += claims.overstated(stored, 1 + excess / max(abs(best.objective), 1e-300))
    return stated
