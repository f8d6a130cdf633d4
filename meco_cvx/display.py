"""Short tables that show an object in Jupyter, in ``print`` and on the terminal."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from meco_cvx.api.score import Score
    from meco_cvx.check.report import Report
    from meco_cvx.problem.instance import Instance
    from meco_cvx.problem.schedule import Schedule
    from meco_cvx.problem.solution import Solution

ROWS = 12
LONGEST_ID, LONGEST_TEXT = 40, 300


class Table(NamedTuple):
    """Text cells: ``left`` columns of words, then numbers. ``more`` rows were left out."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    more: int = 0


def plain(text: str, longest: int = LONGEST_ID) -> str:
    """A user's text, shortened, with what cannot be printed spelt out."""
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def _facts(title: str, facts: Iterable[tuple[str, str]]) -> Table:
    return Table(title, (), [(name, plain(text, LONGEST_TEXT)) for name, text in facts], left=2)


def _time(seconds: float) -> str:
    return f"{seconds:.16g}" if abs(seconds) > 1e5 else f"{seconds:.7g}"


def _proof(proof: tuple[float, float]) -> tuple[str, str]:
    lower, upper = proof
    width = 1 - lower / upper if upper else 0.0
    return "proof", f"{lower!r} <= optimum <= {upper!r} J (relative width {width:.1e})"


def instance_tables(instance: Instance) -> list[Table]:
    headers = ["id", "arrival [s]", "deadline [s]", "bits", "cycles_per_bit", "gain"]
    headers += ["max_cpu_hz", "vm_cycles"]
    rows = [
        [plain(instance.names[k]), _time(arrival), _time(deadline)]
        + [f"{x:.6g}" if x < np.inf else "no limit" for x in rest]
        for k, (arrival, deadline, *rest) in enumerate(instance.table[:7, :ROWS].T.tolist())
    ]
    return [Table(repr(instance)[1:-1], headers, rows, more=len(instance) - len(rows))]


def schedule_tables(schedule: Schedule) -> list[Table]:
    headers, shown = ["id", "start [s]", "end [s]", "bits"], slice(ROWS)
    columns = [
        [plain(schedule.names[k]) for k in schedule.mobile[shown]],
        [_time(x) for x in schedule.start[shown]],
        [_time(x) for x in schedule.end[shown]],
        [f"{x:.7g}" for x in schedule.bits[shown]],
    ]
    if schedule.local is not None:
        headers.append("kind")
        columns.append(["local" if x else "offload" for x in schedule.local[shown]])
    if schedule.subchannel is not None:
        headers.append("subchannel")
        columns.append([str(x) for x in schedule.subchannel[shown]])
    rows = list(zip(*columns, strict=True))
    return [Table(repr(schedule)[1:-1], headers, rows, more=len(schedule) - len(rows))]


def solution_tables(solution: Solution) -> list[Table]:
    facts = [
        ("energy", f"{solution.energy:.9e} J"),
        ("lower bound", f"{solution.lower_bound:.9e} J"),
        ("gap", f"{solution.gap:.1e} (tolerance {solution.tol:g})"),
        *([_proof(solution.proof)] if solution.proof else []),
    ]
    headers = "id", "offloaded bits", "airtime [s]", "radio energy [J]", "local energy [J]"
    rows = [
        [plain(solution.instance.names[k]), *(f"{x:.6g}" for x in row)]
        for k, row in enumerate(solution.usage[:, :ROWS].T)
    ]
    return [
        _facts(f"Solution by {plain(solution.method)}: {solution.status}", facts),
        Table("Mobiles", headers, rows, more=len(solution.instance) - len(rows)),
    ]


def report_tables(report: Report, listed: int = ROWS) -> list[Table]:
    """``listed`` is the most violations of one kind to show."""
    tables = [_facts(f"The schedule is {report.verdict}", _report_facts(report))]
    if report.counts:
        rows = [
            (kind, plain(x.message, LONGEST_TEXT))
            for kind in report.counts
            for x in [x for x in report.violations if x.kind == kind][:listed]
        ]
        title = ", ".join(f"{count:,} {kind}" for kind, count in report.counts.items())
        more = sum(report.counts.values()) - len(rows)
        tables.append(Table(f"Violations: {title}", ("kind", "what"), rows, 2, more))
    excess = report.excess
    if excess is not None and report.ratio is not None and report.ratio > 1 + 1e-9:
        causes = excess.by_cause
        total, speck = sum(causes.values()), 1e-12 * report.energy

        def row(name: str, joules: Sequence[float]) -> list[str]:
            return [name, *(f"{x:.3e}" if abs(x) > speck else "0" for x in (sum(joules), *joules))]

        shares = [
            f"{abs(x) / total:.1%}" if x >= -speck else f"{x / total:.1%}" for x in causes.values()
        ]
        losses = [row("all mobiles", list(causes.values())), ["share", "", *shares]]
        worst = excess.worst(ROWS)
        for k in worst:
            joules = [getattr(excess, cause)[k] for cause in causes]
            losses.append(row(plain(report.instance.names[k]), joules))
        headers = ["", "excess", *(cause.replace("_", " ") for cause in causes)]
        more = len(report.instance) - len(worst)
        tables.append(
            Table("Joules above the optimum, worst mobile first", headers, losses, 1, more)
        )
    return tables


def _report_facts(report: Report) -> list[tuple[str, str]]:
    facts = [("energy", f"{report.energy:.9e} J" + ("" if report.feasible else ", as written"))]
    optimum = report.optimum
    least, most = ("at least ", "at most ") if report.best is None else ("", "")
    best = "none: no schedule exists" if optimum is None else f"{least}{optimum:.9e} J"
    facts.append(("optimum", best))
    if report.ratio is not None:
        facts.append(("ratio", f"{most}{report.ratio:.10g}"))
    if report.proof is not None:
        facts.append(_proof(report.proof))
    forgiven = ", ".join(f"{kind} ({count:,})" for kind, count in report.forgiven.items())
    slack = f"{report.slack:g} of each task's bits, and {report.time_slack:.2g} s"
    facts.append(("slack", f"{slack}; it forgave {forgiven or 'nothing'}"))
    facts += [("claim" if x.holds else "FALSE CLAIM", x.message) for x in report.claims]
    return facts + [("note", note) for note in report.notes]


def score_tables(score: Score) -> list[Table]:
    count, quantiles = len(score), score.quantiles
    feasible = f"{round(score.feasible_share * count):,} of {count:,} ({score.feasible_share:.1%})"
    facts = [("feasible", feasible)]
    if quantiles:
        facts.append(("worst ratio", f"on instances[{np.nanargmax(score.ratios)}]"))
    for kind, numbers in score.violations.items():
        facts.append((kind, f"on {len(numbers):,}, first on instances[{numbers[0]}]"))
    for number, error in list(score.errors.items())[:1]:
        facts.append(
            ("error", f"on {len(score.errors):,}, first on instances[{number}]: {error!r}")
        )
    tables = [_facts("Score", facts)]
    if quantiles:
        headers = [{0: "best", 0.5: "median", 1: "worst"}.get(q, f"{q:.0%}") for q in quantiles]
        ratios = [[f"{x:.6g}" for x in quantiles.values()]]
        tables.append(Table("Energy over the optimum, where feasible", headers, ratios, left=0))
    return tables


def as_text(tables: Iterable[Table]) -> str:
    blocks = []
    for table in tables:
        rows = [table.headers, *table.rows] if table.headers else table.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [table.title]
        for row in rows:
            cells = [
                cell.ljust(widths[i]) if i < table.left else cell.rjust(widths[i])
                for i, cell in enumerate(row)
            ]
            lines.append(("  " + "  ".join(cells)).rstrip())
        blocks.append("\n".join(lines + [f"  and {table.more:,} more"] * bool(table.more)))
    return "\n\n".join(blocks)


def as_html(tables: Iterable[Table]) -> str:
    def text(words: str) -> str:
        # Some notebook viewers typeset anything between two dollar signs in one piece of text.
        return escape(words).replace("$", "<span>$</span>")

    def line(tag: str, cells: Sequence[str], left: int) -> str:
        sides = ["left" if i < left else "right" for i in range(len(cells))]
        pairs = zip(sides, map(text, cells), strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{s}">{x}</{tag}>' for s, x in pairs)
            + "</tr>"
        )

    parts = []
    for table in tables:
        head = f"<thead>{line('th', table.headers, table.left)}</thead>" if table.headers else ""
        body = "".join(line("td", row, table.left) for row in table.rows)
        parts.append(f"<p><b>{text(table.title)}</b></p><table>{head}<tbody>{body}</tbody></table>")
        if table.more:
            parts.append(f"<p>and {table.more:,} more</p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
