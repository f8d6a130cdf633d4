"""`verify` under a user's own constraints and objective, against the optimum under them."""

from dataclasses import replace

import numpy as np

from meco_cvx.check import claims
from meco_cvx.check.own_rules import check_constraints
from meco_cvx.check.report import Report
from meco_cvx.check.violations import Description, Findings
from meco_cvx.problem import Floats, InfeasibleError, Schedule, Solution, SolverError
from meco_cvx.problem.errors import TooLargeError
from meco_cvx.problem.policies import StoredResult
from meco_cvx.solving.convex import solve_convex
from meco_cvx.terms.form import Terms


def report_under(
    found: Findings, terms: Terms, slots: Schedule, usage: Floats, stored: StoredResult
) -> Report:
    """Add the user's constraints to what the judge has found, and solve under the same terms."""
    check_constraints(found, terms, usage)
    best, notes = None, []
    try:
        if "infeasible_instance" not in found.counts:
            best = solve_convex(terms.instance, model="compact", terms=terms)
    except InfeasibleError as error:
        why: Description = [], str(error).removeprefix("infeasible: "), None
        found.check("infeasible_instance", np.zeros(1), -np.inf, lambda _: why, -np.inf)
    except (SolverError, TooLargeError) as error:
        notes.append(f"the optimum is not known: {error}")
    own = terms.objective(usage) if terms.own_objective else None
    report = replace(Report.of(found, slots, usage), own_objective=own, notes=tuple(notes))
    if best is not None:
        report = _against(report, best)
    if stored.terms != terms.digest:
        about = stored.terms, stored.lower_bound, stored.status, stored.gap
        note = (
            "the result was not solved under these terms, so its bound and status are not checked"
        )
        return replace(report, notes=(*report.notes, *[note] * (about != (None,) * 4)))
    return replace(report, claims=tuple(_claims(report, stored, best)))


def _against(report: Report, best: Solution) -> Report:
    value = report.objective if report.feasible else np.inf
    if best.status == "optimal":
        legal = value >= best.lower_bound - best.tol * abs(best.objective)
        least = min(best.objective, value) if legal else best.objective
        return replace(report, optimum=least, best=best)
    note = f"the optimum is not known: it is at most {min(best.objective, value):.9e}"
    lower = best.lower_bound if best.lower_bound > -np.inf else None
    return replace(report, optimum=lower, notes=(f"{note}; {best.details['note']}",))


def _claims(report: Report, stored: StoredResult, best: Solution | None) -> list[claims.Claim]:
    """The terms are not in the result, so its bound is held against the new solution."""
    stated = []
    if stored.objective is not None and report.own_objective is not None:
        stated.append(claims.energy_claim(stored.objective, report.objective, name="objective"))
    if best is None:
        return stated
    slack = best.tol * abs(best.objective)
    if stored.lower_bound is not None:
        holds = stored.lower_bound <= best.objective + slack
        verdict = f"is {'not ' * holds}above the {best.objective:.10g} found by solving again"
        text = f"the claimed lower bound {stored.lower_bound:.10g} {verdict}"
        stated.append(claims.Claim("lower_bound", holds, text))
    if report.feasible and (excess := report.objective - best.objective - slack) > 0:
        stated += claims.overstated(stored, 1 + excess / max(abs(best.objective), 1e-300))
    return stated
