"""The benchmark's statistics. Each time is a measured one, and failures are only counted."""

import numpy as np

from meco_cvx.basics.arrays import finite
from meco_cvx.problem import Floats
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import column, grouped

DEFAULTS = "defaults"  # in place of an accuracy, for a call that asks for none
SWEEP = ("1e-3", "1e-4", "1e-6", "1e-9")  # the accuracies that a solver is asked for
TOLERANCES = ("1e-3", "1e-6")  # the errors at which the problems that it solves are counted
TARGETS = ("1e-2", "1e-3", "1e-4", "1e-5", "1e-6", "1e-8")  # the same, over all its calls
WRONG = 0.1  # an error that no difference between stopping rules explains
SHIFT = 0.1  # seconds, of the shifted geometric mean

# The statuses that a trial gives, beside CVXPY's.
TIMEOUT = "timeout"
CRASH = "crash"

# The sets of problems that are scored apart, by their units and cones.
GALLERY_TYPED = "si", "mixed"
GALLERY_SCALED = "scaled", "mixed"
GROUPS = {
    ("scaled", "power"): "Scaled, with power cones",
    ("scaled", "soc"): "Scaled, with second-order cones",
    ("si", "power"): "In raw SI units",
    GALLERY_TYPED: "The gallery, as typed in SI units",
    GALLERY_SCALED: "The gallery, scaled automatically",
    ("given", "mixed"): "Your files",
}


def by_group(rows: list[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows of each of `GROUPS` that has any, in that order."""
    found = grouped(rows, "units", "cones")
    return {group: found[group] for group in GROUPS if group in found}


def setting_of(row: Row) -> str:
    return str(row.get("asked") or DEFAULTS)


def setting_scores(rows: list[Row]) -> list[Row]:
    """One row a group, solver and setting."""
    scores = []
    for (units, cones), group in by_group(rows).items():
        for (solver,), of_solver in grouped(group, "solver").items():
            for calls in grouped([{"asked": None} | row for row in of_solver], "asked").values():
                which = {"units": units, "cones": cones, "solver": solver}
                scores.append(which | {"asked": setting_of(calls[0])} | _score(calls))
    return scores


def _score(calls: list[Row]) -> Row:
    """Of one call on each problem. An *answer* is a point with an error, whatever the status."""
    statuses = [row["status"] for row in calls]
    answers = [row for row in calls if row["error"] is not None]
    claims = [row for row in calls if row["status"] == "optimal"]
    fair_claims = int((column(claims, "error") <= WRONG).sum())
    false_statuses = sum(status.startswith(("infeasible", "unbounded")) for status in statuses)
    timeouts = statuses.count(TIMEOUT)
    return {
        "problems": len(calls),
        **{f"within_{tolerance}": solved_count(calls, tolerance) for tolerance in TOLERANCES},
        "answers": len(answers),
        "median_error": _median(column(answers, "error")),
        "seconds": mean_seconds(column(answers, "solve_seconds")),
        "iterations": _median(column(answers, "iterations")),
        "wrong_claims": len(claims) - fair_claims,
        "false_statuses": false_statuses,
        "stopped_short": len(calls) - len(claims) - false_statuses - timeouts,
        "timeouts": timeouts,
    }


def solved_count(calls: list[Row], tolerance: str) -> int:
    return int((column(calls, "error") <= float(tolerance)).sum())


def seconds_to_reach(calls: list[Row], accuracy: float) -> dict[str, float]:
    """By problem, the time of the quickest call whose error is this small; ∞ if there is none."""
    least = dict.fromkeys((row["problem"] for row in calls), np.inf)
    for row in calls:
        if row["error"] is not None and row["error"] <= accuracy:
            least[row["problem"]] = min(least[row["problem"]], row["solve_seconds"])
    return least


def reach(calls: list[Row], accuracy: float) -> Row:
    """On how many problems some call of one solver reached an accuracy, and the median time.

    That is over all its problems, so that it cannot fall as the hard ones drop out. There is none
    unless over half were reached.
    """
    seconds = np.array(list(seconds_to_reach(calls, accuracy).values()))
    median = float(np.median(seconds)) if len(seconds) else np.inf
    reached = int(np.isfinite(seconds).sum())
    return {"problems": len(seconds), "reached": reached, "median_seconds": finite(median)}


def reach_scores(rows: list[Row]) -> list[Row]:
    """One row a group, solver and accuracy of `TARGETS`."""
    scores = []
    for (units, cones), group in by_group(rows).items():
        for (solver,), calls in grouped(group, "solver").items():
            for target in TARGETS:
                which = {"units": units, "cones": cones, "solver": solver, "accuracy": target}
                scores.append(which | reach(calls, float(target)))
    return scores


def profiles(rows: list[Row], tolerance: str) -> dict[str, Floats]:
    """Dolan and Moré's ratios in one group: each solver's `seconds_to_reach` over the least."""
    seconds = {
        solver: seconds_to_reach(calls, float(tolerance))
        for (solver,), calls in grouped(rows, "solver").items()
    }

    def ratio(own: float, problem: str) -> float:
        fastest = min(times.get(problem, np.inf) for times in seconds.values())
        return own / fastest if own < np.inf else np.inf

    return {
        solver: np.array([ratio(own, problem) for problem, own in times.items()])
        for solver, times in seconds.items()
    }


def mean_seconds(seconds: Floats) -> float | None:
    """The shifted geometric mean, in which the briefest times do not count by their ratios."""
    return float(np.exp(np.log(seconds + SHIFT).mean()) - SHIFT) if len(seconds) else None


def _median(values: Floats) -> float | None:
    known = values[~np.isnan(values)]
    return float(np.median(known)) if len(known) else None
