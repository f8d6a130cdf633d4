"""The benchmark's statistics."""

import numpy as np

from meco_cvx.problem import Floats
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import column, grouped

TOLERANCES = ("1e-3", "1e-6")
SHIFT = 0.1  # seconds, of the shifted geometric mean
NEAR = 10  # times the tolerance: a miss that a difference between stopping rules may explain

# The statuses that a trial gives, beside CVXPY's.
TIMEOUT = "timeout"
CRASH = "crash"

# The sets of problems that are scored apart, by their units and cones.
GROUPS = {
    ("scaled", "power"): "Scaled, with power cones",
    ("scaled", "soc"): "Scaled, with second-order cones",
    ("si", "power"): "In raw SI units",
}
# Each count of failures, and how its statuses begin.
_FAILURES = {
    "false_infeasible": "infeasible",
    "false_unbounded": "unbounded",
    "solver_errors": "solver_error",
    "timeouts": TIMEOUT,
    "crashes": CRASH,
}


def by_group(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows of each of `GROUPS` that has any, in that order."""
    found = grouped(rows, "units", "cones")
    return {group: found[group] for group in GROUPS if group in found}


def judged_at(rows: list[Row], tolerance: str) -> list[Row]:
    """The calls that were asked for this accuracy, or for none."""
    return [row for row in rows if row.get("asked") in (None, tolerance)]


def solved_seconds(rows: list[Row], tolerance: str) -> Floats:
    """The solve time of each call that is judged here, or infinity if it did not truly solve."""
    rows = judged_at(rows, tolerance)
    solved = column(rows, "error") <= float(tolerance)
    return np.where(solved, column(rows, "solve_seconds"), np.inf)


def profiles(rows: list[Row], tolerance: str) -> dict[str, Floats]:
    """Dolan and Moré's ratios in one group: each solver's time over the fastest true solution."""
    seconds = {
        solver: solved_seconds(calls, tolerance)
        for (solver,), calls in grouped(rows, "solver").items()
    }
    fastest = np.min(list(seconds.values()), axis=0)
    divisor = np.where(np.isfinite(fastest), fastest, 1)  # where none solves, all stay infinite
    return {solver: own / divisor for solver, own in seconds.items()}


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
    """One solver's scores at one tolerance. docs/studies.md defines them."""
    judged = judged_at(calls, tolerance)
    epsilon = float(tolerance)
    seconds = solved_seconds(judged, tolerance)
    errors = column(judged, "error")

    claims = [row for row in judged if row["status"] == "optimal"]
    claim_errors = column(claims, "error")
    claim_errors[np.isnan(claim_errors)] = np.inf  # a claim with no usable point
    return {
        "problems": len(judged),
        "solved": int(np.isfinite(seconds).sum()),
        "nearly_solved": int((errors <= NEAR * epsilon).sum()),
        "wrong_claims": int((claim_errors > epsilon).sum()),
        "worst_claim": float(claim_errors.max() / epsilon) if claims else None,
        "mean_seconds": _shifted_geometric_mean(np.minimum(seconds, limit)),
        **_status_counts(judged),
    }


def _shifted_geometric_mean(seconds: Floats) -> float:
    return float(np.exp(np.log(seconds + SHIFT).mean()) - SHIFT)


def _status_counts(calls: list[Row]) -> Row:
    statuses = [row["status"] for row in calls]
    counts = {"optimal_claims": statuses.count("optimal")}
    for name, beginning in _FAILURES.items():
        counts[name] = sum(status.startswith(beginning) for status in statuses)
    return counts
