"""``meco generate``: draw a random instance."""

from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx.cli.console import note, print_bytes
from meco_cvx.cli.options import JsonFlag, Parameters, flag, with_options
from meco_cvx.files import writing
from meco_cvx.files.atomic import require_writable
from meco_cvx.files.fields import parameters
from meco_cvx.problem.draws import MEAN_BITS, ORDERS, draw, setting_named


@with_options
def command(
    context: typer.Context,
    options: Parameters,
    setting: Annotated[
        str, flag("paper, or cellular: an LTE-like cell with a power limit.", "S")
    ] = "paper",
    seed: Annotated[int, flag("The same seed, the same draw.", "N")] = 0,
    mobiles: Annotated[int, flag("How many mobiles.", "K")] = 30,
    order: Annotated[str, flag(f"{', '.join(ORDERS)}.", "O")] = "general",
    duration: Annotated[float, flag("The span of the arrivals.", "SECONDS")] = 3.0,
    latency: Annotated[float, flag("The mean window, in the general order.", "SECONDS")] = 0.6,
    mean_bits: Annotated[
        float, flag("The mean task size; 2e6 in the cellular setting.", "BITS")
    ] = MEAN_BITS,
    limits: Annotated[bool, typer.Option(help="CPU and VM limits, in the general order.")] = True,
    out: Annotated[
        Path | None, flag(f"Write {' '.join(writing.SUFFIXES)}; else print JSON.", "FILE")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Draw a feasible instance by the laws of the paper's simulations, or of a cell."""
    if out is not None:
        require_writable(out, writing.SUFFIXES)
    of_setting = parameters.as_options(setting_named(setting).radio)
    given = parameters.given_options(options.parameters)
    radio, gamma = parameters.settle(given, of_setting)
    # Unless --mean-bits was given, the setting chooses the size.
    source: Any = context.get_parameter_source("mean_bits")
    size = None if source.name == "DEFAULT" else mean_bits
    instance, redrawn = draw(
        seed, mobiles, order, duration, latency, size, limits, radio, gamma, setting
    )
    if out is not None:
        writing.write(instance, out)
        note(out, "wrote")
    if out is None or as_json:
        print_bytes(writing.as_json(instance))
    note(f"{redrawn:,} of {mobiles:,} mobiles could not finish and were drawn again")
