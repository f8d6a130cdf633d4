"""``meco verify``: judge a schedule."""

from pathlib import Path
from typing import Annotated

import typer

from meco_cvx import plots
from meco_cvx.check.allowance import DEFAULT_SLACK
from meco_cvx.check.strictness import Strictness
from meco_cvx.check.violations import DEFAULT_LISTED
from meco_cvx.cli.console import print_json, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.groups import few_collections, verify_each
from meco_cvx.cli.instance_and_schedule import read_pairs
from meco_cvx.cli.options import (
    ByFlag,
    InstanceOptions,
    InstancePath,
    JsonFlag,
    flag,
    switch,
    with_options,
)
from meco_cvx.files.atomic import PICTURES, require_writable
from meco_cvx.problem import InputError
from meco_cvx.verifying.many import reports_on
from meco_cvx.verifying.verify import verify


@with_options
def command(
    context: typer.Context,
    path: InstancePath,
    schedule: Annotated[
        Path,
        typer.Argument(
            metavar="SCHEDULE",
            help="Slots, a stored result, totals, or a matrix by epochs or time slots.",
        ),
    ],
    options: InstanceOptions,
    slack: Annotated[
        float,
        flag("Forgive a mobile this share of its task and window; 0 forgives nothing.", "SHARE"),
    ] = DEFAULT_SLACK,
    time_precision: Annotated[
        float | None,
        flag("The step to which the times were rounded; by default, inferred.", "SECONDS"),
    ] = None,
    bit_precision: Annotated[
        float | None, flag("The same for the bits. With either, 0 means exact.", "BITS")
    ] = None,
    claimed_energy: Annotated[
        float | None, flag("Compare with the energy you expect.", "JOULES")
    ] = None,
    prove: Annotated[
        bool,
        switch("--prove", "Enclose the optimum rigorously; for a stored result, with no solver."),
    ] = False,
    plot: Annotated[
        Path | None, flag("Draw it beside the optimum: .png, .svg or .pdf.", "FILE")
    ] = None,
    max_listed: Annotated[
        int, typer.Option(metavar="N", min=1, help="List at most N violations of each kind.")
    ] = DEFAULT_LISTED,
    extension: Annotated[
        str | None,
        flag("Judge by this extension's rules, or by those of this result.", "NAME|FILE"),
    ] = None,
    by: ByFlag = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a schedule: is it legal, what does it cost, and how far is it from the optimum?

    Exits 1 if the schedule is infeasible or a claim about it is false.
    """
    if by and (plot or claimed_energy is not None):
        raise InputError(
            "--plot and --claimed-energy are for one instance, and do not go with --by"
        )
    if plot is not None:
        require_writable(plot, PICTURES, (path, schedule))
    if by:
        context.with_resource(few_collections())
    reading = options.hints() | options.parameters
    pairs = read_pairs(path, schedule, by or (), extension=extension, **reading)
    if by:
        strictness = Strictness.of(slack, max_listed, time_precision, bit_precision)
        verify_each(pairs, reports_on(pairs.values(), strictness, prove), by, as_json)
        return

    [(instance, policy)] = pairs.values()
    report = verify(
        instance,
        policy,
        slack=slack,
        claimed_energy=claimed_energy,
        prove=prove,
        max_listed=max_listed,
        time_precision=time_precision,
        bit_precision=bit_precision,
    )
    if plot is not None:
        plots.save(plots.comparison(report), plot)
    if as_json:
        print_json(report.to_dict())
    else:
        show(report.tables(max_listed), "green" if report.passed else "red")
    if not report.passed:
        raise typer.Exit(NEGATIVE)
