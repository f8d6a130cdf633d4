"""``--by``: solve or verify each group of a table, and report a row for each and a summary."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import typer

from meco_cvx.basics.errors import notices_once
from meco_cvx.check.report import Report
from meco_cvx.cli.console import note, print_json, progress, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.display import LONGEST_TEXT, Table, counted, facts_table, plain
from meco_cvx.files.fields.groups import Key
from meco_cvx.files.labels import labels_of, slots_of
from meco_cvx.files.writing import write
from meco_cvx.problem import InfeasibleError, InputError, Instance, Solution, SolverError
from meco_cvx.verifying.scorecard import Score, why_unsolvable

Row = dict[str, Any]

_SHOWN, _REASONS = 40, 5
_FAILURES = {InfeasibleError: "infeasible", SolverError: "failed", InputError: "refused"}
_HEADERS = {"energy": "energy [J]", "lower_bound": "lower bound [J]", "optimum": "optimum [J]"}


def solve_each(
    instances: Mapping[Key, Instance],
    solve: Callable[[Instance], Solution],
    by: Sequence[str],
    outputs: tuple[Path | None, Path | None],
    accepted: Sequence[str],
    as_json: bool,
) -> None:
    """``outputs`` are the files of labels and of slots. A status not ``accepted`` exits 1."""
    solved, failed = _each(instances, solve)
    rows = []
    for key, instance in instances.items():
        row = {"group": ", ".join(key), "mobiles": len(instance)}
        row |= dict.fromkeys(("status", "energy", "lower_bound", "gap"))
        if (x := solved.get(key)) is not None:
            row |= {"status": x.status, "energy": x.energy, "lower_bound": x.lower_bound}
            row |= {"gap": x.gap} | _proof(x.proof)
        rows.append(row | failed.get(key, {}))
    for path, table in zip(outputs, (labels_of, slots_of), strict=True):
        if path is not None and solved:
            write(table(solved, by), path)
    summary: Row = {
        "energy": sum(x.energy for x in solved.values()) if solved else None,
        "worst_gap": max((x.gap for x in solved.values()), default=None),
    }
    facts = []
    if solved:
        facts.append(("energy", f"{summary['energy']:.9e} J in {counted(len(solved), 'group')}"))
        facts.append(("worst gap", f"{summary['worst_gap']:.1e}"))
    for path in filter(None, outputs):
        left_out = f", without {counted(len(failed), 'group')} with no answer" * bool(failed)
        note(f"{path}{left_out}", "wrote" if solved else "not written")
    shown = "status", "mobiles", "energy", "lower_bound", "gap"
    _report(by, rows, summary, [facts_table("Summary", facts)], shown, accepted, as_json)


def verify_each(
    pairs: Mapping[Key, Any], verify: Callable[[Any], Report], by: Sequence[str], as_json: bool
) -> None:
    reports, failed = _each(pairs, verify)
    rows = []
    for key, (instance, _) in pairs.items():
        row = {"group": ", ".join(key), "mobiles": len(instance), "feasible": False}
        row |= dict.fromkeys(("status", "energy", "optimum", "ratio"))
        if (x := reports.get(key)) is not None:
            row |= {"status": "feasible" if x.passed else "infeasible"} | x.findings()
            row |= {"reason": x.violations[0].message} if x.violations else {}
        rows.append(row | failed.get(key, {}))
    in_order = tuple(map(reports.get, pairs))
    unsolvable = {n: why for n, x in enumerate(in_order) if x and (why := why_unsolvable(x))}
    score = Score(in_order, {}, unsolvable)
    summary = {k: x for k, x in score.to_dict().items() if k in ("feasible_share", "quantiles")}
    summary["unsolvable"] = len(unsolvable)
    facts = [(kind, f"in {counted(len(x), 'group')}") for kind, x in score.violations.items()]
    if score.quantiles:
        summary["worst"] = rows[int(np.nanargmax(score.ratios))]["group"]
        facts.insert(0, ("worst ratio", f"in {summary['worst']}"))
    tables = [facts_table("Summary", facts), *score.ratio_tables()]
    shown = "status", "mobiles", "energy", "optimum", "ratio"
    _report(by, rows, summary, tables, shown, ["feasible"], as_json)


def _each(
    groups: Mapping[Key, Any], job: Callable[[Any], Any]
) -> tuple[dict[Key, Any], dict[Key, Row]]:
    """The answers, and the reasons where there is none."""
    done, failed = {}, {}
    with notices_once(set()):
        for key in progress(list(groups), "groups"):
            try:
                done[key] = job(groups[key])
            except (InfeasibleError, SolverError, InputError) as error:
                status = next(x for kind, x in _FAILURES.items() if isinstance(error, kind))
                failed[key] = {"status": status, "reason": str(error)}
    if not done and {x["status"] for x in failed.values()} == {"refused"}:
        raise InputError(next(iter(failed.values()))["reason"])  # as for a wrong option
    return done, failed


def _proof(proof: tuple[float, float] | None) -> Row:
    return {"proof": {"lower": proof[0], "upper": proof[1]}} if proof else {}


def _report(
    by: Sequence[str],
    rows: list[Row],
    summary: Row,
    tables: list[Table],
    shown: Sequence[str],
    accepted: Sequence[str],
    as_json: bool,
) -> None:
    def cell(name: str, value: Any) -> str:
        if isinstance(value, float):
            return f"{value:.1e}" if name == "gap" else f"{value:.7g}"
        return "–" if value is None else plain(str(value))

    counts = Counter(row["status"] for row in rows)
    passed = counts.keys() <= set(accepted)
    if as_json:
        print_json(
            {"by": by, "summary": {"groups": len(rows), **counts, **summary}, "groups": rows}
        )
    else:
        lines = [[cell(x, row[x]) for x in ("group", *shown)] for row in rows[:_SHOWN]]
        headers = [plain(", ".join(by)), *(_HEADERS.get(x, x) for x in shown)]
        title = ", ".join(f"{count:,} {status}" for status, count in counts.items())
        listing = Table(f"{counted(len(rows), 'group')}: {title}", headers, lines, 2)
        reasons = [
            (
                plain(row["group"]),
                plain("; ".join(map(str.strip, row["reason"].splitlines())), LONGEST_TEXT),
            )
            for row in rows
            if "reason" in row
        ]
        why = Table("Why", (), reasons[:_REASONS], 2, len(reasons[_REASONS:]))
        tables = [listing._replace(more=len(rows) - len(lines)), *tables, why]
        show([table for table in tables if table.rows], "green" if passed else "red")
        if len(rows) > len(lines) or why.more:
            note("--json gives every group")
    if not passed:
        raise typer.Exit(NEGATIVE)
