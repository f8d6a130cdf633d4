"""``meco generate``: draw a random instance."""

from pathlib import Path
from typing import Annotated

import typer

from meco_cvx.cli.console import note, print_bytes
from meco_cvx.cli.options import JsonFlag, Parameters, with_instance_options
from meco_cvx.files import writing
from meco_cvx.files.atomic import require_writable
from meco_cvx.files.fields import parameters
from meco_cvx.problem.draws import ORDERS, draw


@with_instance_options
def command(
    options: Parameters,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed, the same draw.")] = 0,
    mobiles: Annotated[int, typer.Option(metavar="K", help="How many mobiles.")] = 30,
    order: Annotated[str, typer.Option(metavar="O", help=f"{', '.join(ORDERS)}.")] = "general",
    duration: Annotated[
        float, typer.Option(metavar="SECONDS", help="The span of the arrivals.")
    ] = 3.0,
    latency: Annotated[
        float, typer.Option(metavar="SECONDS", help="The mean window, in the general order.")
    ] = 0.6,
    mean_bits: Annotated[float, typer.Option(metavar="BITS", help="The mean task size.")] = 30e3,
    limits: Annotated[bool, typer.Option(help="CPU and VM limits, in the general order.")] = True,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help=f"Write {' '.join(writing.SUFFIXES)}; else print JSON."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw a feasible instance by the laws of the paper's simulations."""
    if out is not None:
        require_writable(out, writing.SUFFIXES)
    radio, gamma = parameters.settle(parameters.given_options(options.parameters), {})
    instance, redrawn = draw(
        seed, mobiles, order, duration, latency, mean_bits, limits, radio, gamma
    )
    if out is not None:
        writing.write(instance, out)
        note("wrote", out, "cyan")
    if out is None or as_json:
        print_bytes(writing.as_json(instance))
    note(
        "note", f"{redrawn:,} of {mobiles:,} mobiles could not finish and were drawn again", "cyan"
    )
