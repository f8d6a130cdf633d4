"""The tables of the benchmark's report."""

import re
from collections.abc import Sequence

from meco_cvx.display import LONGEST_TEXT, Table, counted, plain
from meco_cvx.studies.bench import scores
from meco_cvx.studies.bench.scores import DEFAULTS, GROUPS, TARGETS, TOLERANCES
from meco_cvx.studies.folder import Row
from meco_cvx.studies.reports import figure, grouped

_COMPARED = (*(f"within {x}" for x in TOLERANCES), "median error", "iterations", "timed out")


def at_defaults(by_setting: list[Row]) -> list[Table]:
    """A table for each group. An entrant that was never called so has a line for each accuracy."""
    has_defaults = {score["solver"] for score in by_setting if score["asked"] == DEFAULTS}
    shown = []
    for score in by_setting:
        if score["asked"] == DEFAULTS:
            shown.append(score)
        elif score["solver"] not in has_defaults:
            shown.append(score | {"solver": f"{score['solver']} at {score['asked']}"})
    return _score_tables(shown, ["solver"], TOLERANCES)


def over_the_sweep(by_setting: list[Row]) -> list[Table]:
    """With no counts at a threshold, which next to the accuracy asked would rank stopping rules."""
    shown = [score for score in by_setting if score["asked"] != DEFAULTS]
    return _score_tables(shown, ["solver", "asked"], thresholds=())


def _score_tables(shown: list[Row], names: list[str], thresholds: Sequence[str]) -> list[Table]:
    tables = []
    for group, own in grouped(shown, "units", "cones").items():
        lines = [{name: score[name] for name in names} | _cells(score, thresholds) for score in own]
        tables.append(_table(GROUPS[group], lines, len(names)))
    return tables


def _cells(score: Row, thresholds: Sequence[str] = TOLERANCES) -> dict[str, str]:
    """Accuracy, then the time, and then the failures."""
    return {
        "problems": str(score["problems"]),
        **{f"within {x}": str(score[f"within_{x}"]) for x in thresholds},
        "median error": _one_digit(score["median_error"]),
        "time [ms]": _milliseconds(score["seconds"]),
        "iterations": "–" if score["iterations"] is None else f"{score['iterations']:,.0f}",
        "wrong claims": str(score["wrong_claims"]),
        "inf. or unb.": str(score["false_statuses"]),
        "stopped short": str(score["stopped_short"]),
        "timed out": str(score["timeouts"]),
    }


def _one_digit(error: float | None) -> str:
    """As 3e-8, 0.3 or 3e8."""
    if error is None:
        return "–"
    rounded = f"{error:.0e}"
    if 0.01 <= float(rounded) < 1000:
        return f"{float(rounded):g}"
    digit, exponent = rounded.split("e")
    return f"{digit}e{int(exponent)}"


def _milliseconds(seconds: float | None) -> str:
    return figure(None if seconds is None else 1e3 * seconds)


def effect_of_scaling(by_setting: list[Row]) -> list[Table]:
    """Each solver at its defaults on the gallery, as typed and scaled; none without the gallery."""
    by_group = grouped([x for x in by_setting if x["asked"] == DEFAULTS], "units", "cones")
    typed = {score["solver"]: score for score in by_group.get(scores.GALLERY_TYPED, [])}
    lines = []
    for scaled in by_group.get(scores.GALLERY_SCALED, []):
        if scaled["solver"] in typed:
            before = _cells(typed[scaled["solver"]])
            after = _cells(scaled)
            line = {"solver": scaled["solver"], "problems": after["problems"]}
            for name in _COMPARED:
                line[name] = f"{before[name]} → {after[name]}"
            lines.append(line)
    return [_table("The gallery, as typed → scaled automatically", lines)] if lines else []


def accuracy_reached(reached: list[Row]) -> list[Table]:
    tables = []
    for group, own in grouped(reached, "units", "cones").items():
        lines = []
        for (solver,), of_solver in grouped(own, "solver").items():
            line = {"solver": solver, "problems": str(of_solver[0]["problems"])}
            lines.append(line | dict(zip(TARGETS, map(_reach_cell, of_solver), strict=True)))
        tables.append(_table(GROUPS[group], lines))
    return tables


def _reach_cell(score: Row) -> str:
    seconds = score["median_seconds"]
    if seconds is None:
        return str(score["reached"])
    return f"{score['reached']} ({_milliseconds(seconds)} ms)"


def breakdown(title: str, rows: list[Row], aspects: list[str]) -> Table:
    """On how many problems of each kind each solver reached each of `TOLERANCES`, in any call."""
    solvers = sorted({row["solver"] for row in rows})

    def reached(calls: list[Row]) -> str:
        counts = (scores.reach(calls, float(tolerance))["reached"] for tolerance in TOLERANCES)
        return " / ".join(map(str, counts)) if calls else "–"

    lines = []
    for aspect in aspects:
        for (kind,), of_kind in sorted(grouped(rows, aspect).items()):
            calls = grouped(of_kind, "solver")
            counts = [reached(calls.get((solver,), [])) for solver in solvers]
            problems = len(grouped(of_kind, "problem"))
            lines.append([aspect, as_markdown(str(kind)), str(problems), *counts])
    return Table(title, ["by", "kind", "problems", *solvers], lines, left=2)


def parameters(rows: list[Row]) -> list[Table]:
    """What each call passed to its solver, where that was recorded."""
    passed = {
        (row["solver"], scores.setting_of(row)): row["parameters"]
        for row in rows
        if "parameters" in row
    }
    lines = [
        [solver, asked, f"`{options}`" if options else "none"]
        for (solver, asked), options in sorted(passed.items(), key=lambda item: item[0][0])
    ]
    headers = ["solver", "asked", "parameters"]
    return [Table("Passed through CVXPY", headers, lines, left=3)] if lines else []


def left_out(proofs: list[Row]) -> list[Table]:
    lines = [[as_markdown(row["problem"]), row["reason"]] for row in proofs]
    title = f"Left out, for want of an optimum: {counted(len(lines), 'problem')}"
    return [Table(title, ["problem", "why"], lines, left=2)] if lines else []


def as_markdown(text: str) -> str:
    """A user's text, which no mark in it may format. An underscore inside a word formats none."""
    marks = r"[\\`*\[\]<>|&~$!#]|(?<![^\W_])_|_(?![^\W_])"
    return re.sub(marks, r"\\\g<0>", plain(text, LONGEST_TEXT))


def _table(title: str, lines: list[dict[str, str]], left: int = 1) -> Table:
    return Table(title, list(lines[0]), [list(line.values()) for line in lines], left)
