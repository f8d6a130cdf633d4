"""``meco bench``: score conic solvers against proven optima."""

from typing import Annotated

from meco_cvx.cli.options import JsonFlag, flag, switch
from meco_cvx.cli.studies import OutFolder, Scheduler, Workers, show, watching


def command(
    out: OutFolder,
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
            "writes its point; {tol} is the accuracy asked for. Repeatable.",
            "NAME=COMMAND",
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
    """Score conic solvers on a suite of problems whose optima are proven.

    For times worth publishing, use --workers 1 on a quiet machine.
    """
    from meco_cvx.studies.bench.study import bench
    from meco_cvx.studies.pools import open_pool

    solvers = solver or ()
    commands = command or ()
    with open_pool(workers, scheduler) as pool, watching() as watch:
        outcome = bench(out, quick, suite_version, solvers, commands, time_limit, pool, watch)
    show(outcome, as_json)
