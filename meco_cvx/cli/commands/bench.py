"""``meco bench``: score conic solvers against proven optima."""

from pathlib import Path
from typing import Annotated

import typer

from meco_cvx.cli.options import JsonFlag, flag, switch
from meco_cvx.cli.studies import OutFolder, Scheduler, Workers, show, watching


def command(
    out: OutFolder,
    files: Annotated[
        Path | None,
        typer.Argument(metavar="FOLDER", help="Anyone's CBF files, in place of our suite."),
    ] = None,
    quick: Annotated[bool, switch("--quick", "Only the smallest problems.")] = False,
    solver: Annotated[
        list[str] | None,
        flag(
            "A CVXPY solver. Repeatable; with no entrant named, the folder's or all installed.",
            "NAME[:OPTION=VALUE,...]",
        ),
    ] = None,
    command: Annotated[
        list[str] | None,
        flag(
            "An outside program, as 'NAME=PROGRAM {problem} {point}'. It reads a CBF file and "
            "writes its point; {tol} is the accuracy asked for. NAME:soc,exp=... gives it only "
            "problems with those cones, of linear, soc, exp, power, psd and integer. Repeatable.",
            "NAME[:CONE,...]=COMMAND",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, flag("For each solve: the folder's, or 30, or 2 with --quick.", "SECONDS")
    ] = None,
    suite_version: Annotated[
        int | None, flag("By default the folder's, or the latest.", "N")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Score conic solvers on a suite whose optima are proven, or on a folder of CBF files.

    For times worth publishing, use --workers 1 on a quiet machine.
    """
    from meco_cvx.studies.bench.study import Choice, bench
    from meco_cvx.studies.pools import open_pool

    solvers = solver or ()
    commands = command or ()
    choice = Choice(quick, suite_version, files)
    with open_pool(workers, scheduler) as pool, watching() as watch:
        outcome = bench(out, choice, solvers, commands, time_limit, pool, watch)
    show(outcome, as_json)
