"""The benchmark's tables, and its report."""

import numpy as np

from meco_cvx import plots
from meco_cvx.display import Table, counted
from meco_cvx.files.writing import write_csv
from meco_cvx.problem import log
from meco_cvx.studies.bench import scores
from meco_cvx.studies.bench.figures import profile_figure
from meco_cvx.studies.bench.scores import GROUPS, NEAR, TOLERANCES
from meco_cvx.studies.folder import Folder, Row
from meco_cvx.studies.reports import Outcome, figure, grouped, write_report

_TEST = (
    "A problem is *truly solved* at ε when, whatever the solver's status, (1) its objective is "
    "within ε of the optimum, (2) so is the recomputed energy of the feasible schedule made from "
    "its point, and (3) the point meets every constraint to ε. All three are relative."
)
_COLUMNS = (
    "A solver stops by its own residuals, which are not this test. One that stops just as it "
    "reaches ε by those can miss ours by a small factor, and be right on its own terms. So read "
    f"*truly solved* together with *within {NEAR}ε*, which includes it. *Claims* are answers with "
    'the status "optimal", and *worst claim* is the largest error among them, in multiples of ε. '
    "*Inf. or unb.* counts the statuses infeasible and unbounded, which are always false here. "
    f"The time is the geometric mean of the solve times, shifted by {scores.SHIFT:g} s; a problem "
    "that is not truly solved is charged the time limit."
)
_RADIOS = (
    "`m3` is the monomial radio of order 3. The others have exponential cones too: `shannon` is "
    "the paper's setting with that radio, `cellular` has a peak power, and `devices` adds circuit "
    "power, weights, a γ for each mobile and CPUs of one speed."
)


def report(folder: Folder, rows: list[Row]) -> Outcome:
    """Write the CSV files, the figure and the report for these graded calls."""
    settings = folder.header["settings"]
    summary = scores.summarise(rows, settings["time_limit"])
    groups = scores.group_scores(rows, settings["time_limit"])
    for name, content in (("rows", rows), ("summary", summary), ("groups", groups)):
        write_csv(folder.path / f"{name}.csv", content)

    # A group in SI units gets a profile and a breakdown only if some problem in it is solved.
    solvable = {
        GROUPS[units, cones]: calls
        for (units, cones), calls in scores.by_group(rows).items()
        if units == "scaled" or _solved_count(calls, TOLERANCES[0])
    }
    plots.save(profile_figure(solvable or {"All problems": rows}), folder.path / "profiles.png")
    by_group = grouped(groups, "units", "cones")
    tables = [_score_table(GROUPS[group], own) for group, own in by_group.items()]
    blocks: list[str | Table] = [
        "# Solver benchmark",
        _about_problems(folder, rows),
        _about_calls(settings),
        _TEST,
        _COLUMNS,
        *tables,
        "## Performance profiles",
        "![Performance profiles](profiles.png)",
        "## By kind of problem",
        f"Each cell counts the problems truly solved at {' / '.join(TOLERANCES)}. {_RADIOS}",
        *(_breakdown(title, own) for title, own in solvable.items()),
    ]
    _warn_of_missing_points(rows)
    document = {"settings": settings, "solvers": summary, "groups": groups}
    return Outcome(write_report(folder, blocks), tables, document)


def _solved_count(calls: list[Row], tolerance: str) -> int:
    return int(np.isfinite(scores.solved_seconds(calls, tolerance)).sum())


def _warn_of_missing_points(rows: list[Row]) -> None:
    noted = [row for row in rows if row.get("note")]
    for (solver,), calls in grouped(noted, "solver").items():
        example = f"on {calls[0]['problem']}: {calls[0]['note']}"
        log.warning(f"{solver} left no point in {counted(len(calls), 'call')}; {example}")


def _about_problems(folder: Folder, rows: list[Row]) -> str:
    suite = (
        "{problems} problems of {suite} version {suite_version} (fingerprint `{fingerprint}`), "
        "with {time_limit:g} s for each solve."
    ).format(**folder.header["settings"])

    runs = [run for run in folder.header["runs"] if run["stage"] == "solvers"]
    in_parallel = any(run["workers"] > 1 for run in runs)
    timing = "Several ran at once, which blurs the times." if in_parallel else "One ran at a time."

    width = max(row["upper"] / row["lower"] - 1 for row in rows)
    revisions = sorted({row.get("model_revision", 1) for row in rows})  # revision 1 is not named
    ending = "; `rows.csv` tells these apart." if len(revisions) > 1 else "."
    return (
        f"{suite} {timing} "
        f"Each optimum has a proven enclosure, of relative width at most {width:.1e}; `rows.csv` "
        f"lists them. The models are of revision {' and '.join(map(str, revisions))}. Another "
        "revision gives a solver other cone problems for the same instances, so compare only "
        f"results of one revision{ending}"
    )


def _about_calls(settings: Row) -> str:
    asked = settings.get("asked", [])
    not_asked = [label for label in settings["solvers"] if label not in asked]
    programs = list(settings.get("commands", ()))
    kinds = {
        "Called once for each ε, and asked for that accuracy": asked,
        "Called once, asked for no accuracy by us, and judged at both ε": not_asked,
        "Outside programs, whose times include starting and reading the file": programs,
    }
    said = " ".join(f"{kind}: {', '.join(labels)}." for kind, labels in kinds.items() if labels)
    return (
        f"{said} A solver's other settings are its defaults under CVXPY, or the options in its "
        "name. It runs on the problems whose cones it has."
    )


def _score_table(title: str, group: list[Row]) -> Table:
    """One group's scores, with a line for each tolerance and solver."""
    lines = [_score_cells(score) for score in group]
    title = f"{title}: {counted(group[0]['problems'], 'problem')}"
    return Table(title, list(lines[0]), [list(line.values()) for line in lines], left=2)


def _score_cells(score: Row) -> dict[str, str]:
    """A line of that table, by its headers."""
    worst = score["worst_claim"]
    return {
        "ε": score["tolerance"],
        "solver": score["solver"],
        "truly solved": str(score["solved"]),
        f"within {NEAR}ε": str(score["nearly_solved"]),
        "claims": str(score["optimal_claims"]),
        "off by > ε": str(score["wrong_claims"]),
        "worst claim": "–" if worst is None else f"{worst:.2g}".replace("e+0", "e"),
        "inf. or unb.": str(score["false_infeasible"] + score["false_unbounded"]),
        "errors": str(score["solver_errors"] + score["crashes"]),
        "timed out": str(score["timeouts"]),
        "time [s]": figure(score["mean_seconds"]),
    }


def _breakdown(title: str, rows: list[Row]) -> Table:
    """What each solver truly solves in one group, by model, by radio and by size."""

    def solved(calls: list[Row]) -> str:
        return " / ".join(str(_solved_count(calls, tolerance)) for tolerance in TOLERANCES)

    lines = []
    for aspect in ("model", "radio", "mobiles"):
        for (kind,), of_kind in sorted(grouped(rows, aspect).items()):
            problems = len(grouped(of_kind, "problem"))
            counts = [solved(calls) for calls in grouped(of_kind, "solver").values()]
            lines.append([aspect, str(kind), str(problems), *counts])
    solvers = [solver for (solver,) in grouped(rows, "solver")]
    return Table(title, ["by", "kind", "problems", *solvers], lines, left=2)
