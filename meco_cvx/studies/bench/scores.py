"""The benchmark's verdicts and statistics."""

import numpy as np

from meco_cvx.display import Table
from meco_cvx.problem import Floats
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import column, figure, grouped

TOLERANCES = ("1e-3", "1e-6")
SHIFT = 0.1  # seconds, of the shifted geometric mean
TIMEOUT, CRASH = "timeout", "crash"


def error_of(row: Row) -> float | None:
    """The largest of three relative errors, for any optimum in the row's proven enclosure.

    They are those of the objective, of the repaired schedule's energy, and of the constraints.
    An answer that lacks one of them has no error, and is not solved at any tolerance.
    """
    if any(row.get(name) is None for name in ("objective", "energy", "residual")):
        return None
    values = (row["objective"], row["energy"])
    distance = max(max(values) - row["lower"], row["upper"] - min(values))
    return float(max(distance / row["lower"], row["residual"]))


def solved_seconds(rows: list[Row], tolerance: str) -> Floats:
    """Each row's solve time, or infinity if it is not truly solved."""
    solved = column(rows, "error") <= float(tolerance)
    return np.where(solved, column(rows, "solve_seconds"), np.inf)


def shifted_geometric_mean(seconds: Floats) -> float:
    return float(np.exp(np.log(seconds + SHIFT).mean()) - SHIFT)


def profiles(rows: list[Row], tolerance: str) -> dict[str, Floats]:
    """Dolan and Moré's ratios: each solver's time over the fastest true solution, by problem."""
    seconds = {
        name: solved_seconds(own, tolerance) for (name,), own in grouped(rows, "solver").items()
    }
    best = np.min(list(seconds.values()), axis=0)
    return {name: own / np.where(np.isfinite(best), best, 1) for name, own in seconds.items()}


def summarise(rows: list[Row], limit: float) -> list[Row]:
    """One row a solver and kind of units: "all", "scaled" or "si"."""
    summary = []
    for units in ("all", "scaled", "si"):
        chosen = [row for row in rows if units in ("all", row["units"])]
        for (solver,), own in grouped(chosen, "solver").items():
            summary.append({"solver": solver, "units": units, **_score(own, limit)})
    return summary


def _score(rows: list[Row], limit: float) -> Row:
    status = np.array([row["status"] for row in rows])
    claimed = status == "optimal"
    score: Row = {"problems": len(rows), "optimal_claims": int(claimed.sum())}
    for tolerance in TOLERANCES:
        seconds = solved_seconds(rows, tolerance)
        score[f"solved_{tolerance}"] = int(np.isfinite(seconds).sum())
        score[f"wrong_claims_{tolerance}"] = int((claimed & np.isinf(seconds)).sum())
        score[f"mean_seconds_{tolerance}"] = shifted_geometric_mean(np.minimum(seconds, limit))
    for name, prefix in _FAILURES.items():
        score[name] = int(np.char.startswith(status, prefix).sum())
    returned = [row for row in rows if row["status"] not in (TIMEOUT, CRASH)]
    for name in ("build_seconds", "solve_seconds"):
        score[f"total_{name}"] = float(column(returned, name).sum())
    return score


_FAILURES = {
    "false_infeasible": "infeasible",
    "false_unbounded": "unbounded",
    "solver_errors": "solver_error",
    "timeouts": TIMEOUT,
    "crashes": CRASH,
}


def _share(count: int, total: int) -> str:
    return f"{count}/{total} ({count / total:.0%})" if total else "–"


def tables(summary: list[Row]) -> list[Table]:
    """Accuracy, failures and time."""

    def table(title: str, headers: list[str], cells: list[list[str]]) -> Table:
        lines = [[s["solver"], s["units"], *line] for s, line in zip(summary, cells, strict=True)]
        return Table(title, ["solver", "units", *headers], lines, left=2)

    counts = [("solved", "problems"), ("wrong_claims", "optimal_claims")]
    times = [f"mean_seconds_{t}" for t in TOLERANCES]
    times += ["total_build_seconds", "total_solve_seconds"]
    return [
        table(
            'Truly solved, and "optimal" claims that are wrong',
            [f"{what} at {t}" for what in ("solved", "wrong") for t in TOLERANCES],
            [
                [_share(s[f"{n}_{t}"], s[of]) for n, of in counts for t in TOLERANCES]
                for s in summary
            ],
        ),
        table(
            "No answer (every problem is feasible and bounded)",
            [name.replace("_", " ") for name in _FAILURES],
            [[str(s[name]) for name in _FAILURES] for s in summary],
        ),
        table(
            "Seconds: shifted geometric mean with failures charged, and totals",
            [*(f"mean at {t}" for t in TOLERANCES), "total build", "total solve"],
            [[figure(s[name]) for name in times] for s in summary],
        ),
    ]


def breakdown(rows: list[Row], name: str) -> Table:
    """How many problems of each kind are truly solved."""

    def cell(own: list[Row]) -> str:
        counts = (np.isfinite(solved_seconds(own, t)).sum() for t in TOLERANCES)
        return f"{' / '.join(map(str, counts))} of {len(own)}" if own else "–"

    parts, cells = grouped(rows, "units", "solver"), grouped(rows, name, "units", "solver")
    lines = [
        [str(kind), *(cell(cells.get((kind, *part), [])) for part in parts)]
        for kind in sorted({row[name] for row in rows})
    ]
    headers = [name, *(f"{solver}, {units}" for units, solver in parts)]
    return Table(f"Truly solved at {' / '.join(TOLERANCES)}, by {name}", headers, lines)
