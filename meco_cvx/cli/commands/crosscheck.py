"""``meco crosscheck``: every route that applies, in one table."""

from typing import Annotated

import typer
from rich.text import Text

from meco_cvx.cli.console import err, out, print_json, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.options import InstanceOptions, InstancePath, JsonFlag, flag, with_options


@with_options
def command(
    path: InstancePath,
    options: InstanceOptions,
    cones: Annotated[
        str | None, flag("power or soc (second-order); by default by solver.", "C")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Solve by the fast methods and by each CVXPY model, and compare the certificates.

    Exits 1 unless all intervals meet, with an optimal CVXPY run and an optimal fast run.
    """
    instance = options.read(path)
    instance.require_solvable()
    from meco_cvx.solving.crosscheck import crosscheck

    with err.status("starting") as status:
        result = crosscheck(
            instance, progress=lambda name: status.update(f"running {name}"), cones=cones
        )
    if as_json:
        print_json(result.to_dict())
    else:
        show(result.tables(), "default")
        style = "bold green" if result.agree else "bold red"
        out.print(Text.assemble(f"\n{result.reason}: ", (result.verdict, style)), soft_wrap=True)
    if not result.agree:
        raise typer.Exit(NEGATIVE)
