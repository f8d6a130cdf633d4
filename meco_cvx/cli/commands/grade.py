"""``meco grade``: judge the points that any solver found for CBF files."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from meco_cvx.basics.errors import UNUSED
from meco_cvx.cli.console import print_json, progress, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.grades import listing, report
from meco_cvx.cli.options import JsonFlag, flag
from meco_cvx.display import some_of
from meco_cvx.files.cbf import INDEX, cbf_files, problem_name
from meco_cvx.problem import InputError, log, require_positive

if TYPE_CHECKING:
    from meco_cvx.studies.exchange.grading import Grader

Row = dict[str, Any]


def command(
    problem: Annotated[
        Path, typer.Argument(metavar="PROBLEM", help="Anyone's CBF file, or a folder of them.")
    ],
    point: Annotated[
        Path,
        typer.Argument(
            metavar="POINT",
            help="The variables in the file's order: one a line, .npy or a JSON list. Or a "
            "folder of such files, each named as its problem.",
        ),
    ],
    dual: Annotated[
        Path | None, flag("Grade multipliers too: one a row of the file. Or a folder.", "POINT")
    ] = None,
    tol: Annotated[float, flag("The relative error that counts as solved.", "T")] = 1e-6,
    time_limit: Annotated[float | None, flag("For certifying each optimum.", "SECONDS")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Say whether a point truly solves a cone program, and if not, which part fails.

    Exits 1 unless every problem is solved.
    """
    require_positive("--tol", tol)
    if time_limit is not None:
        require_positive("--time-limit", time_limit)
    problem = problem.expanduser()
    point = point.expanduser()
    dual = dual and dual.expanduser()
    if problem.is_dir() and not point.is_dir():
        raise InputError(f"{problem} is a folder, so {point} must be a folder of points")
    if dual is not None and dual.is_dir() != point.is_dir():
        raise InputError(f"{point} and --dual {dual} must be two files or two folders")
    from meco_cvx.studies.exchange.grading import Grader

    grader = Grader(tol, time_limit)
    if point.is_dir():
        document = _grade_folder(grader, problem, point, dual)
        tables = [listing(document)]
    else:
        document = grader.grade(problem, point, dual) | {"tolerance": tol}
        tables = report(document)
    if as_json:
        print_json(document)
    else:
        show(tables, "green" if document["solved"] else "red")
    if not document["solved"]:
        raise typer.Exit(NEGATIVE)


def _grade_folder(grader: "Grader", problems: Path, folder: Path, duals: Path | None) -> Row:
    if not problems.exists():
        raise InputError(f"{problems}: there is no such file or folder")
    alone = {problem_name(problems) or problems.stem: problems}
    files = cbf_files(problems) if problems.is_dir() else alone
    answers = {"point": _namesakes(list(files), folder)}
    if duals is not None:
        answers["dual point"] = _namesakes(list(files), duals)

    rows = []
    for name, file in progress(list(files.items()), "grading"):
        own = {kind: paths[name] for kind, paths in answers.items()}
        rows.append(_problem_row(grader, name, file, own))
    errors = [row["error"] for row in rows]
    solved = sum(row["solved"] for row in rows)
    return {
        "error": None if None in errors else max(errors),
        "tolerance": grader.tol,
        "solved": solved == len(rows),
        "solved_problems": solved,
        "problems": rows,
    }


def _namesakes(names: list[str], folder: Path) -> dict[str, list[Path]]:
    """For each NAME, the folder's files NAME and NAME.*. Others are named as unused."""
    found: dict[str, list[Path]] = {name: [] for name in names}
    unused = []
    for path in sorted(folder.iterdir()):
        if problem_name(path) is not None or path.name == INDEX:  # the export's own files
            continue
        fitting = [name for name in names if f"{path.name}.".startswith(f"{name}.")]
        if fitting:
            found[max(fitting, key=len)].append(path)
        else:
            unused.append(path.name)
    if not any(found.values()):
        example = f"{names[0]}.txt"
        raise InputError(f"{folder} holds no point that is named as its problem, like {example}")
    if unused:
        listed = some_of(unused, len(unused))
        log.warning(f"{folder}: not used, as no problem is so named: {listed}", extra=UNUSED)
    return found


def _problem_row(grader: "Grader", name: str, file: Path, answers: dict[str, list[Path]]) -> Row:
    """A problem's row. A bad file is reported, and costs only that row."""
    row = {"problem": name, "solved": False, "error": None}
    try:
        for kind, paths in answers.items():
            if not paths:
                return row | {"reason": f"no {kind}"}
            if len(paths) > 1:
                listed = some_of([path.name for path in paths], len(paths))
                raise InputError(f"{name} has several {kind}s: {listed}; leave one")
        row |= grader.grade(file, *(paths[0] for paths in answers.values()))
    except InputError as error:
        row |= {"reason": "a bad file", "message": str(error)}
    if "message" in row:
        log.warning(row["message"])
    return row
