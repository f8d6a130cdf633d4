"""The figures of summary.csv and groups.csv, which keep the columns of earlier releases.

They judge a call at the very accuracy that it asked for, and ``mean_seconds`` charges each miss the
time limit. That mostly ranks stopping rules, so the report shows `scores` instead.
"""

import numpy as np

from meco_cvx.studies.bench.scores import CRASH, TIMEOUT, TOLERANCES, by_group, mean_seconds
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import column, grouped

_NEAR = 10  # times the tolerance

# Each count of failures, and how its statuses begin.
_FAILURES = {
    "false_infeasible": "infeasible",
    "false_unbounded": "unbounded",
    "solver_errors": "solver_error",
    "timeouts": TIMEOUT,
    "crashes": CRASH,
}


def group_scores(rows: list[Row], limit: float) -> list[Row]:
    """One row a group, tolerance and solver. ``limit`` is the seconds that a solve may take."""
    scores = []
    for (units, cones), group in by_group(rows).items():
        for tolerance in TOLERANCES:
            for (solver,), calls in grouped(group, "solver").items():
                which = {"units": units, "cones": cones, "tolerance": tolerance, "solver": solver}
                scores.append(which | _score(calls, tolerance, limit))
    return scores


def summarise(rows: list[Row], limit: float) -> list[Row]:
    """One row a solver and kind of units: "all", "scaled" or "si". Failures are of all calls."""
    summary = []
    for units in ("all", "scaled", "si"):
        chosen = [row for row in rows if units in ("all", row["units"])]
        for (solver,), calls in grouped(chosen, "solver").items():
            summary.append({"solver": solver, "units": units} | _totals(calls, limit))
    return summary


def _totals(calls: list[Row], limit: float) -> Row:
    """One solver's scores at each tolerance, its total times and its statuses."""
    totals: Row = {}
    for tolerance in TOLERANCES:
        score = _score(calls, tolerance, limit)
        totals["problems"] = score["problems"]
        totals["calls"] = len(calls)
        for name in ("solved", "wrong_claims", "mean_seconds"):
            totals[f"{name}_{tolerance}"] = score[name]
    returned = [row for row in calls if row["status"] not in (TIMEOUT, CRASH)]
    for name in ("build_seconds", "solve_seconds"):
        totals[f"total_{name}"] = float(column(returned, name).sum())
    return totals | _status_counts(calls)


def _score(calls: list[Row], tolerance: str, limit: float) -> Row:
    """One solver's scores in the calls that asked for this tolerance, or never ask for any."""
    judged = [row for row in calls if row.get("asked") in (None, tolerance)]
    epsilon = float(tolerance)
    errors = column(judged, "error")
    seconds = np.where(errors <= epsilon, column(judged, "solve_seconds"), np.inf)

    claims = [row for row in judged if row["status"] == "optimal"]
    claim_errors = column(claims, "error")
    claim_errors[np.isnan(claim_errors)] = np.inf  # a claim with no usable point
    return {
        "problems": len(judged),
        "solved": int(np.isfinite(seconds).sum()),
        "nearly_solved": int((errors <= _NEAR * epsilon).sum()),
        "wrong_claims": int((claim_errors > epsilon).sum()),
        "worst_claim": float(claim_errors.max() / epsilon) if claims else None,
        "mean_seconds": mean_seconds(np.minimum(seconds, limit)),
        **_status_counts(judged),
    }


def _status_counts(calls: list[Row]) -> Row:
    statuses = [row["status"] for row in calls]
    counts = {"optimal_claims": statuses.count("optimal")}
    for name, beginning in _FAILURES.items():
        counts[name] = sum(status.startswith(beginning) for status in statuses)
    return counts
