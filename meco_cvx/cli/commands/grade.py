"""``meco grade``: judge the points that any solver found for exported problems."""

from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx.basics.errors import UNUSED
from meco_cvx.cli.console import print_json, progress, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.options import JsonFlag, flag
from meco_cvx.display import Table, counted, facts_table, plain, some_of
from meco_cvx.problem import InputError, log, require_positive

Row = dict[str, Any]

_PARTS = {
    "objective": "the objective at the point, against the optimum",
    "energy": "the energy of the feasible schedule made from it",
    "constraints": "the point's distance from the constraints",
}


def command(
    problem: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="A file of meco export, or a folder of them.")
    ],
    point: Annotated[
        Path,
        typer.Argument(
            metavar="POINT",
            help="The variables in the file's order: one a line, .npy or a JSON list. Or a "
            "folder of such files, each named as its problem.",
        ),
    ],
    tol: Annotated[float, flag("The relative error that counts as solved.", "T")] = 1e-6,
    as_json: JsonFlag = False,
) -> None:
    """Say whether a point truly solves an exported problem, and if not, which part fails.

    Exits 1 unless every problem is solved.
    """
    require_positive("--tol", tol)
    problem = problem.expanduser()
    point = point.expanduser()
    if point.is_dir():
        document = _grade_folder(problem, point, tol)
        tables = [_listing(document)]
    elif problem.is_dir():
        raise InputError(f"{problem} is a folder, so {point} must be a folder of points")
    else:
        document = _grade(problem, point, tol) | {"tolerance": tol}
        tables = _report(document)
    if as_json:
        print_json(document)
    else:
        show(tables, "green" if document["solved"] else "red")
    if not document["solved"]:
        raise typer.Exit(NEGATIVE)


def _grade(problem: Path, point: Path, tol: float) -> Row:
    from meco_cvx.studies.bench.exported import grade

    row = grade(problem, point)
    failing = [name for name, error in row["parts"].items() if error is None or error > tol]
    return {"solved": not failing, "failing": failing} | row


def _grade_folder(problems: Path, folder: Path, tol: float) -> Row:
    pairs = list(_paired(problems, folder).items())
    rows = [_problem_row(file, points, tol) for file, points in progress(pairs, "grading")]
    errors = [row["error"] for row in rows]
    solved = sum(row["solved"] for row in rows)
    return {
        "error": None if None in errors else max(errors),
        "tolerance": tol,
        "solved": solved == len(rows),
        "solved_problems": solved,
        "problems": rows,
    }


def _paired(problems: Path, folder: Path) -> dict[Path, list[Path]]:
    """Each problem NAME.cbf with the folder's files NAME and NAME.*. Others are named as unused."""
    if not problems.exists():
        raise InputError(f"{problems}: there is no such file or folder")
    files = sorted(problems.glob("*.[cC][bB][fF]")) if problems.is_dir() else [problems]
    if not files:
        raise InputError(f"{problems} holds no .cbf file; meco export --suite writes them")
    pairs: dict[Path, list[Path]] = {file: [] for file in files}
    unused = []
    for path in sorted(folder.iterdir()):
        if path.suffix.lower() == ".cbf" or path.name == "index.csv":  # the export's own files
            continue
        namesakes = [file for file in files if f"{path.name}.".startswith(f"{file.stem}.")]
        if namesakes:
            closest = max(namesakes, key=lambda file: len(file.stem))
            pairs[closest].append(path)
        else:
            unused.append(path.name)
    if not any(pairs.values()):
        example = f"{files[0].stem}.txt"
        raise InputError(f"{folder} holds no point that is named as its problem, like {example}")
    if unused:
        names = some_of(unused, len(unused))
        log.warning(f"{folder}: not used, as no problem is so named: {names}", extra=UNUSED)
    return pairs


def _problem_row(problem: Path, points: list[Path], tol: float) -> Row:
    """A problem's row. A bad file is reported, and costs only that row."""
    row = {"problem": problem.stem, "solved": False, "error": None}
    if not points:
        return row | {"reason": "no point"}
    try:
        if len(points) > 1:
            names = some_of([point.name for point in points], len(points))
            raise InputError(f"{problem.stem} has several points: {names}; leave one")
        return row | _grade(problem, points[0], tol)
    except InputError as error:
        log.warning(error)
        return row | {"reason": "a bad file", "message": str(error)}


def _figure(error: float | None) -> str:
    return "–" if error is None else f"{error:.1e}"


def _report(grade: Row) -> list[Table]:
    """The tables for one problem."""
    verdict = "Truly solved" if grade["solved"] else "Not solved"
    title = f"{verdict} at ε = {grade['tolerance']:g}"
    headers = ("part", "what it measures", "verdict", "relative error")
    parts = [
        (name, _PARTS[name], _part_verdict(grade, name), _figure(error))
        for name, error in grade["parts"].items()
    ]

    joules = []
    for name in ("objective", "energy"):
        if grade[name] is not None:
            joules.append((name, f"{grade[name]:.10g} J"))
    kind = "proven" if grade["proven"] else "certified"
    joules.append(("optimum", f"{grade['lower']:.10g} J to {grade['upper']:.10g} J, {kind}"))
    return [Table(title, headers, parts, left=3), facts_table("In joules", joules)]


def _part_verdict(grade: Row, name: str) -> str:
    error = grade["parts"][name]
    if error is None:
        return "fails: it has no finite value"
    if name not in grade["failing"]:
        return "passes"
    multiple = f"{error / grade['tolerance']:.3g} times ε"
    if name == "constraints" and error >= 1:  # a residual is not measured beyond 1
        return f"fails: at least {multiple}"
    return f"fails: {multiple}"


def _listing(document: Row) -> Table:
    """The table for a folder of problems."""
    lines = []
    for row in document["problems"]:
        parts = row.get("parts", {})
        errors = [_figure(parts.get(name)) for name in _PARTS]
        lines.append([plain(row["problem"]), _problem_verdict(row), *errors])
    tally = f"{document['solved_problems']:,} of {counted(len(lines), 'problem')}"
    title = f"Truly solved at ε = {document['tolerance']:g}: {tally}"
    return Table(title, ("problem", "verdict", *_PARTS), lines, left=2)


def _problem_verdict(row: Row) -> str:
    if row["solved"]:
        return "solved"
    return row.get("reason") or f"fails: {', '.join(row['failing'])}"
