"""``meco reproduce``: the paper's experiments."""

from typing import Annotated, Literal, NamedTuple

import typer

from meco_cvx.cli.options import JsonFlag, flag, switch
from meco_cvx.cli.studies import OutFolder, Scheduler, Workers, show, watching
from meco_cvx.problem import InputError


class _Draws(NamedTuple):
    figures: int  # at each point of the figures
    table: int  # at each latency of the table
    scs: int  # how many of the table's SCS solves


_FULL = _Draws(figures=1000, table=1000, scs=20)
_QUICK = _Draws(figures=50, table=5, scs=1)
_COUNT = {"min": 1, "max": 1_000_000}


def command(
    out: OutFolder,
    quick: Annotated[bool, switch("--quick", "Few draws: under a minute.")] = False,
    setting: Annotated[
        Literal["stated", "fitted"],
        typer.Option(help="The paper's stated parameters, or our fit to its curves."),
    ] = "stated",
    only: Annotated[
        Literal["table", "figures"] | None, typer.Option(help="Run just this part.")
    ] = None,
    draws: Annotated[
        int | None, flag(f"Draws at each point; default {_FULL.figures:,}.", "N", **_COUNT)
    ] = None,
    scs_draws: Annotated[
        int | None,
        flag(f"How many of the table's draws SCS solves; default {_FULL.scs}.", "N", **_COUNT),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**53, metavar="N", help="The first seed.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: JsonFlag = False,
) -> None:
    """Reproduce the paper's running-time table and its six energy figures.

    The table is always timed on this machine, one solve at a time.
    """
    from meco_cvx.studies.paper.design import Design
    from meco_cvx.studies.paper.study import reproduce
    from meco_cvx.studies.pools import open_pool

    default = _QUICK if quick else _FULL
    table_draws = draws or default.table
    if scs_draws and scs_draws > table_draws:
        raise InputError(
            f"--scs-draws {scs_draws:,} is more than the table's {table_draws:,} draws"
        )
    design = Design(
        setting,
        seed,
        draws=draws or default.figures,
        table_draws=table_draws,
        scs_draws=scs_draws or min(default.scs, table_draws),
    )
    with open_pool(workers, scheduler) as pool, watching() as watch:
        outcome = reproduce(out, design, only, pool, watch)
    show(outcome, as_json)
