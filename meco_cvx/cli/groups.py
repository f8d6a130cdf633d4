"""``--by``: solve or verify each group of a table, and report a row for each and a summary."""

import gc
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
import typer

from meco_cvx.basics.errors import MecoError, notices_once
from meco_cvx.check.report import Report
from meco_cvx.cli.console import note, print_json, progress, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.display import LONGEST_TEXT, Table, counted, facts_table, plain
from meco_cvx.files.fields.groups import Key
from meco_cvx.files.labels import Part, labels_of, slots_of
from meco_cvx.files.writing import write
from meco_cvx.problem import (
    AccuracyWarning,
    InfeasibleError,
    InputError,
    Instance,
    Solution,
    SolverError,
)
from meco_cvx.problem.stack import MOBILES_AT_ONCE, in_batches, mark_solvable
from meco_cvx.solving.methods import BASELINES, method_named
from meco_cvx.solving.misses import warn_of_misses
from meco_cvx.solving.solve import solve_many
from meco_cvx.verifying.scorecard import Score, why_unsolvable

Row = dict[str, Any]
Answer = TypeVar("Answer")

_ROWS_SHOWN = 40
_REASONS_SHOWN = 5
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_FAILURES = {InfeasibleError: "infeasible", SolverError: "failed", InputError: "refused"}
_HEADERS = {"energy": "energy [J]", "lower_bound": "lower bound [J]", "optimum": "optimum [J]"}
_SOLVE_COLUMNS = ("status", "mobiles", "energy", "lower_bound", "gap")
_VERIFY_COLUMNS = ("status", "mobiles", "energy", "optimum", "ratio")


class _Findings(NamedTuple):
    """A row for each group, and their summary: as JSON values, and as tables for a terminal."""

    rows: list[Row]
    columns: Sequence[str]  # those that a terminal shows
    summary: Row
    summary_tables: list[Table]


class Outputs(NamedTuple):
    """Where the groups' solutions go. ``more_labels`` gives an extension's columns."""

    labels: Path | None
    slots: Path | None
    as_json: bool
    more_labels: Callable[[Solution], Part] | None = None


@contextmanager
def few_collections() -> Iterator[None]:
    """Python would spend a third of the time searching the groups' lasting objects for cycles."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def solved_ahead(
    instances: Iterable[Instance], settings: Mapping[str, Any]
) -> Iterator[tuple[Instance, Solution | None]]:
    """Each instance with what `solve` gives for these keywords, found a batch at a time.

    That is ``None`` where it is left to `solve` itself: to say what is wrong, or since each solve
    takes so long that it is a step of the progress bar.
    """
    is_fast = not method_named(settings["method"]).is_conic
    for batch in in_batches(instances, len):
        together = [x for x in batch if is_fast and not x.cpus and len(x) < MOBILES_AT_ONCE]
        mark_solvable(together)
        answers = {}
        quietly = warnings.catch_warnings(action="ignore", category=AccuracyWarning)
        with quietly, suppress(MecoError):
            found = solve_many(together, return_errors=True, **settings)
            answers = dict(zip(map(id, together), found, strict=True))
        for instance in batch:
            answer = answers.get(id(instance))
            if not isinstance(answer, Solution):
                yield instance, None
                continue
            if answer.gap > answer.tol and settings["method"] not in BASELINES:
                warn_of_misses([answer])
            yield instance, answer


def solve_each(
    instances: Mapping[Key, Instance],
    answers: Iterable[Solution | MecoError],
    by: Sequence[str],
    outputs: Outputs,
    accepted: Sequence[str],
) -> None:
    """Draw each group's answer, write the files and report. A status not ``accepted`` exits 1."""
    solutions, failures = _collect(list(instances), answers)
    rows = [
        _solution_row(key, instance, solutions.get(key)) | failures.get(key, {})
        for key, instance in instances.items()
    ]

    if solutions and outputs.labels is not None:
        write(labels_of(solutions, by, outputs.more_labels), outputs.labels)
    if solutions and outputs.slots is not None:
        write(slots_of(solutions, by), outputs.slots)
    left_out = f", without {counted(len(failures), 'group')} with no answer" if failures else ""
    for path in (outputs.labels, outputs.slots):
        if path is not None:
            note(f"{path}{left_out}", "wrote" if solutions else "not written")

    summary: Row = {"energy": None, "worst_gap": None}
    facts = []
    if solutions:
        energy = sum(solution.energy for solution in solutions.values())
        worst_gap = max(solution.gap for solution in solutions.values())
        summary = {"energy": energy, "worst_gap": worst_gap}
        facts.append(("energy", f"{energy:.9e} J in {counted(len(solutions), 'group')}"))
        facts.append(("worst gap", f"{worst_gap:.1e}"))
    findings = _Findings(rows, _SOLVE_COLUMNS, summary, [facts_table("Summary", facts)])
    _report(findings, by, accepted, outputs.as_json)


def _solution_row(key: Key, instance: Instance, solution: Solution | None) -> Row:
    row: Row = {"group": ", ".join(key), "mobiles": len(instance)}
    if solution is None:
        return row | dict.fromkeys(("status", "energy", "lower_bound", "gap"))
    row["status"] = solution.status
    row["energy"] = solution.energy
    row["lower_bound"] = solution.lower_bound
    row["gap"] = solution.gap
    if solution.proof:
        lower, upper = solution.proof
        row["proof"] = {"lower": lower, "upper": upper}
    return row


def verify_each(
    pairs: Mapping[Key, tuple[Instance, Any]],
    answers: Iterable[Report | MecoError],
    by: Sequence[str],
    as_json: bool,
) -> None:
    """Draw the report on each group's schedule, and print them. Exits 1 unless all are feasible."""
    reports, failures = _collect(list(pairs), answers)
    rows = [
        _report_row(key, instance, reports.get(key), as_json or place < _ROWS_SHOWN)
        | failures.get(key, {})
        for place, (key, (instance, _)) in enumerate(pairs.items())
    ]

    in_order = tuple(reports.get(key) for key in pairs)
    unsolvable = {}
    for place, report in enumerate(in_order):
        reason = why_unsolvable(report) if report else None
        if reason:
            unsolvable[place] = reason
    score = Score(in_order, {}, unsolvable)

    scored = score.to_dict()
    summary = {name: scored[name] for name in ("feasible_share", "quantiles")}
    summary["unsolvable"] = len(unsolvable)
    facts = []
    if score.quantiles:
        worst = rows[int(np.nanargmax(score.ratios))]["group"]
        summary["worst"] = worst
        facts.append(("worst ratio", f"in {worst}"))
    for kind, groups in scored["violations"].items():
        facts.append((kind, f"in {counted(len(groups), 'group')}"))
    tables = [facts_table("Summary", facts), *score.ratio_tables()]
    _report(_Findings(rows, _VERIFY_COLUMNS, summary, tables), by, ["feasible"], as_json)


def _report_row(key: Key, instance: Instance, report: Report | None, in_full: bool) -> Row:
    row: Row = {"group": ", ".join(key), "mobiles": len(instance), "feasible": False}
    row |= dict.fromkeys(("status", "energy", "optimum", "ratio"))
    if report is None:
        return row
    row["status"] = "feasible" if report.passed else "infeasible"
    if in_full:
        row |= report.findings()
    if report.violations:
        row["reason"] = report.violations[0].message
    return row


def _collect(
    groups: Sequence[Key], outcomes: Iterable[Answer | MecoError]
) -> tuple[dict[Key, Answer], dict[Key, Row]]:
    """The groups' answers, and a status and a reason for each group that has none."""
    answers = {}
    failures = {}
    with notices_once(set()):
        for key, outcome in zip(progress(groups, "groups"), outcomes, strict=True):
            if isinstance(outcome, MecoError):
                status = next(word for kind, word in _FAILURES.items() if isinstance(outcome, kind))
                failures[key] = {"status": status, "reason": str(outcome)}
            else:
                answers[key] = outcome

    statuses = {failure["status"] for failure in failures.values()}
    if not answers and statuses == {"refused"}:  # as when an option is wrong
        first_failure = next(iter(failures.values()))
        raise InputError(first_failure["reason"])
    return answers, failures


def _report(findings: _Findings, by: Sequence[str], accepted: Sequence[str], as_json: bool) -> None:
    rows = findings.rows
    counts = Counter(row["status"] for row in rows)
    passed = all(status in accepted for status in counts)
    if as_json:
        summary = {"groups": len(rows), **counts, **findings.summary}
        print_json({"by": by, "summary": summary, "groups": rows})
    else:
        listing = _listing(findings, by, counts)
        reasons = _reasons(rows)
        tables = [listing, *findings.summary_tables, reasons]
        show([table for table in tables if table.rows], "green" if passed else "red")
        if listing.more or reasons.more:
            note("--json gives every group")
    if not passed:
        raise typer.Exit(NEGATIVE)


def _listing(findings: _Findings, by: Sequence[str], counts: Mapping[str, int]) -> Table:
    """The first groups, under a title that counts all of them by their status."""
    rows = findings.rows
    tally = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    title = f"{counted(len(rows), 'group')}: {tally}"
    headers = [plain(", ".join(by)), *(_HEADERS.get(name, name) for name in findings.columns)]
    lines = [
        [_cell(name, row[name]) for name in ("group", *findings.columns)]
        for row in rows[:_ROWS_SHOWN]
    ]
    return Table(title, headers, lines, left=2, more=len(rows) - len(lines))


def _cell(column: str, value: Any) -> str:
    if value is None:
        return "–"
    if isinstance(value, float):
        return f"{value:.1e}" if column == "gap" else f"{value:.7g}"
    return plain(str(value))


def _reasons(rows: list[Row]) -> Table:
    """Why the first few groups have no answer, or are infeasible."""
    explained = [row for row in rows if "reason" in row]
    lines = []
    for row in explained[:_REASONS_SHOWN]:
        reason = "; ".join(line.strip() for line in row["reason"].splitlines())
        lines.append((plain(row["group"]), plain(reason, LONGEST_TEXT)))
    return Table("Why", (), lines, left=2, more=len(explained) - len(lines))
