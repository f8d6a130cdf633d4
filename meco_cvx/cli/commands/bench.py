"""``meco bench``"""

from typing import Annotated

from meco_cvx.cli.options import JsonFlag, flag, switch
from meco_cvx.cli.studies import OutFolder, Scheduler, Workers, show, watching

_LIMIT, _QUICK_LIMIT = 5.0, 2.0


def command(
    out: OutFolder,
    quick: Annotated[bool, switch("--quick", "Only the smallest problems.")] = False,
    solver: Annotated[
        list[str] | None,
        flag(
            "A CVXPY solver. Repeatable; by default the folder's, or all that have the cones.",
            "NAME[:OPTION=VALUE,...]",
        ),
    ] = None,
    time_limit: Annotated[
        float | None,
        flag(f"For each solve; default {_LIMIT:g}, or {_QUICK_LIMIT:g} with --quick.", "SECONDS"),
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
    from meco_cvx.studies.suite import problems

    if time_limit is None:
        time_limit = _QUICK_LIMIT if quick else _LIMIT
    with open_pool(workers, scheduler) as pool, watching() as watch:
        outcome = bench(out, problems(quick), solver or (), time_limit, pool, watch)
    show(outcome, as_json)
