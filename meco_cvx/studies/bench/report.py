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
    settings = folder.header["settings"]
    summary = scores.summarise(rows, settings["time_limit"])
    groups = scores.group_scores(rows, settings["time_limit"])
    for name, content in (("rows", rows), ("summary", summary), ("groups", groups)):
        write_csv(folder.path / f"{name}.csv", content)
    solvable = {
        GROUPS[group]: own
        for group, own in scores.by_group(rows).items()
        if group[0] == "scaled" or np.isfinite(scores.solved_seconds(own, TOLERANCES[0])).any()
    }
    plots.save(profile_figure(solvable or {"All problems": rows}), folder.path / "profiles.png")
    tables = [_table(GROUPS[x], own) for x, own in grouped(groups, "units", "cones").items()]
    blocks: list[str | Table] = [
        "# Solver benchmark",
        _problems(folder, rows),
        _calls(settings),
        _TEST,
        _COLUMNS,
        *tables,
        "## Performance profiles",
        "![Performance profiles](profiles.png)",
        "## By kind of problem",
        f"Each cell counts the problems truly solved at {' / '.join(TOLERANCES)}. {_RADIOS}",
        *(_breakdown(title, own) for title, own in solvable.items()),
    ]
    for (solver,), own in grouped((row for row in rows if row.get("note")), "solver").items():
        calls, first = counted(len(own), "call"), own[0]
        log.warning(f"{solver} left no point in {calls}; on {first['problem']}: {first['note']}")
    document = {"settings": settings, "solvers": summary, "groups": groups}
    return Outcome(write_report(folder, blocks), tables, document)


def _problems(folder: Folder, rows: list[Row]) -> str:
    width = max(row["upper"] / row["lower"] - 1 for row in rows)
    shared = any(run["workers"] > 1 for run in folder.header["runs"] if run["stage"] == "solvers")
    revisions = sorted({row.get("model_revision", 1) for row in rows})  # revision 1 is not named
    return (
        "{problems} problems of {suite} version {suite_version} (fingerprint `{fingerprint}`), "
        "with {time_limit:g} s for each solve. ".format(**folder.header["settings"])
        + ("Several ran at once, which blurs the times. " if shared else "One ran at a time. ")
        + f"Each optimum has a proven enclosure, of relative width at most {width:.1e}; `rows.csv` "
        f"lists them. The models are of revision {' and '.join(map(str, revisions))}. Another "
        "revision gives a solver other cone problems for the same instances, so compare only "
        "results of one revision" + ("; `rows.csv` tells these apart." if revisions[1:] else ".")
    )


def _calls(settings: Row) -> str:
    asked = settings.get("asked", [])
    kinds = {
        "Called once for each ε, and asked for that accuracy": asked,
        "Called once, asked for no accuracy by us, and judged at both ε": [
            label for label in settings["solvers"] if label not in asked
        ],
        "Outside programs, whose times include starting and reading the file": list(
            settings.get("commands", ())
        ),
    }
    said = " ".join(f"{kind}: {', '.join(labels)}." for kind, labels in kinds.items() if labels)
    return (
        f"{said} A solver's other settings are its defaults under CVXPY, or the options in its "
        "name. It runs on the problems whose cones it has."
    )


def _table(title: str, group: list[Row]) -> Table:
    headers = ["ε", "solver", "truly solved", f"within {NEAR}ε", "claims", "off by > ε"]
    headers += ["worst claim", "inf. or unb.", "errors", "timed out", "time [s]"]
    lines = [
        [
            x["tolerance"],
            x["solver"],
            *(
                str(x[name])
                for name in ("solved", "nearly_solved", "optimal_claims", "wrong_claims")
            ),
            "–" if x["worst_claim"] is None else f"{x['worst_claim']:.2g}".replace("e+0", "e"),
            str(x["false_infeasible"] + x["false_unbounded"]),
            str(x["solver_errors"] + x["crashes"]),
            str(x["timeouts"]),
            figure(x["mean_seconds"]),
        ]
        for x in group
    ]
    return Table(f"{title}: {counted(group[0]['problems'], 'problem')}", headers, lines, left=2)


def _breakdown(title: str, rows: list[Row]) -> Table:
    def counts(own: list[Row]) -> str:
        return " / ".join(str(np.isfinite(scores.solved_seconds(own, t)).sum()) for t in TOLERANCES)

    lines = [
        [name, str(kind), str(len(grouped(own, "problem")))]
        + [counts(calls) for calls in grouped(own, "solver").values()]
        for name in ("model", "radio", "mobiles")
        for (kind,), own in sorted(grouped(rows, name).items())
    ]
    solvers = [solver for (solver,) in grouped(rows, "solver")]
    return Table(title, ["by", "kind", "problems", *solvers], lines, left=2)
