"""The benchmark's statistics."""

import numpy as np

from meco_cvx.problem import Floats
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import column, grouped

TOLERANCES = ("1e-3", "1e-6")
SHIFT = 0.1  # seconds, of the shifted geometric mean
NEAR = 10  # times the tolerance: a miss that a difference between stopping rules may explain
TIMEOUT, CRASH = "timeout", "crash"

# The sets of problems that are scored apart, by their units and cones.
GROUPS = {
    ("scaled", "power"): "Scaled, with power cones",
    ("scaled", "soc"): "Scaled, with second-order cones",
    ("si", "power"): "In raw SI units",
}
_FAILURES = {
    "false_infeasible": "infeasible",
    "false_unbounded": "unbounded",
    "solver_errors": "solver_error",
    "timeouts": TIMEOUT,
    "crashes": CRASH,
}


def by_group(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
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
        name: solved_seconds(own, tolerance) for (name,), own in grouped(rows, "solver").items()
    }
    best = np.min(list(seconds.values()), axis=0)
    return {name: own / np.where(np.isfinite(best), best, 1) for name, own in seconds.items()}


def group_scores(rows: list[Row], limit: float) -> list[Row]:
    """One row a group, tolerance and solver."""
    return [
        {"units": units, "cones": cones, "tolerance": tolerance, "solver": solver}
        | _score(own, tolerance, limit)
        for (units, cones), group in by_group(rows).items()
        for tolerance in TOLERANCES
        for (solver,), own in grouped(group, "solver").items()
    ]


def summarise(rows: list[Row], limit: float) -> list[Row]:
    """One row a solver and kind of units: "all", "scaled" or "si". Failures are of all calls."""
    summary = []
    for units in ("all", "scaled", "si"):
        chosen = [row for row in rows if units in ("all", row["units"])]
        for (solver,), own in grouped(chosen, "solver").items():
            line: Row = {"solver": solver, "units": units}
            for tolerance in TOLERANCES:
                score = _score(own, tolerance, limit)
                line |= {"problems": score["problems"], "calls": len(own)}
                for name in ("solved", "wrong_claims", "mean_seconds"):
                    line[f"{name}_{tolerance}"] = score[name]
            returned = [row for row in own if row["status"] not in (TIMEOUT, CRASH)]
            for name in ("build_seconds", "solve_seconds"):
                line[f"total_{name}"] = float(column(returned, name).sum())
            summary.append(line | _statuses(own))
    return summary


def _score(rows: list[Row], tolerance: str, limit: float) -> Row:
    rows = judged_at(rows, tolerance)
    seconds = solved_seconds(rows, tolerance)
    claims = column([row for row in rows if row["status"] == "optimal"], "error")
    return {
        "problems": len(rows),
        "solved": int(np.isfinite(seconds).sum()),
        "nearly_solved": int((column(rows, "error") <= NEAR * float(tolerance)).sum()),
        "wrong_claims": int((~(claims <= float(tolerance))).sum()),
        "worst_claim": float(np.where(np.isnan(claims), np.inf, claims).max() / float(tolerance))
        if len(claims)
        else None,
        "mean_seconds": float(np.exp(np.log(np.minimum(seconds, limit) + SHIFT).mean()) - SHIFT),
    } | _statuses(rows)


def _statuses(rows: list[Row]) -> Row:
    status = [row["status"] for row in rows]
    failures = {name: sum(x.startswith(word) for x in status) for name, word in _FAILURES.items()}
    return {"optimal_claims": status.count("optimal")} | failures
