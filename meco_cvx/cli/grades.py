"""The tables of ``meco grade``."""

from typing import Any

from meco_cvx.display import Table, counted, facts_table, plain

Row = dict[str, Any]

_PARTS = {
    "objective": "the objective at the point, against the optimum",
    "energy": "the energy of the feasible schedule made from it",
    "constraints": "the point's distance from the constraints",
    "gain": "what its objective gains by missing them",
    "integers": "its distance from whole numbers",
    "bound": "the multipliers' bound, against the optimum",
    "dual_constraints": "their distance from the dual's constraints",
    "dual_gain": "what their bound gains by missing those",
}
_CAPPED = ("constraints", "dual_constraints")  # these are not measured beyond 1


def report(grade: Row) -> list[Table]:
    """The tables for one problem."""
    if "parts" not in grade:
        return [facts_table("Not graded", [("why", grade["message"])])]
    verdict = "Truly solved" if grade["solved"] else grade.get("reason", "not solved").capitalize()
    title = f"{verdict} at ε = {grade['tolerance']:g}"
    headers = ("part", "what it measures", "verdict", "relative error")
    parts = [
        (name, _PARTS[name], _part_verdict(grade, name), _figure(error))
        for name, error in grade["parts"].items()
    ]

    unit = " J" if "energy" in grade else ""
    values = []
    for name in ("objective", "energy"):
        if grade.get(name) is not None:
            values.append((name, f"{grade[name]:.10g}{unit}"))
    if grade.get("bound") is not None:
        values.append(("bound", f"{grade['bound']:.10g}{', in the file’s unit' if unit else ''}"))
    kind = "proven" if grade["proven"] else "certified"
    values.append(
        ("optimum", f"{grade['lower']:.10g}{unit} to {grade['upper']:.10g}{unit}, {kind}")
    )
    if "message" in grade:
        values.append(("note", grade["message"]))
    values_title = "In joules" if unit else "In the file's units"
    return [Table(title, headers, parts, left=3), facts_table(values_title, values)]


def listing(document: Row) -> Table:
    """The table for a folder of problems."""
    rows = document["problems"]
    names = [name for name in _PARTS if any(name in row.get("parts", ()) for row in rows)]
    lines = []
    for row in rows:
        errors = [_figure(row.get("parts", {}).get(name)) for name in names]
        lines.append([plain(row["problem"]), _problem_verdict(row), *errors])
    tally = f"{document['solved_problems']:,} of {counted(len(lines), 'problem')}"
    title = f"Truly solved at ε = {document['tolerance']:g}: {tally}"
    return Table(title, ("problem", "verdict", *names), lines, left=2)


def _figure(error: float | None) -> str:
    return "–" if error is None else f"{error:.1e}"


def _part_verdict(grade: Row, name: str) -> str:
    error = grade["parts"][name]
    if error is None:
        return "fails: it has no finite value"
    if name not in grade["failing"]:
        return "passes"
    if "reason" in grade:
        return str(grade["reason"])
    multiple = f"{error / grade['tolerance']:.3g} times ε"
    if name in _CAPPED and error >= 1:
        return f"fails: at least {multiple}"
    return f"fails: {multiple}"


def _problem_verdict(row: Row) -> str:
    if row["solved"]:
        return "solved"
    return row.get("reason") or f"fails: {', '.join(row['failing'])}"
