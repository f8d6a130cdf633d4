"""``meco solve``: find a schedule and its certificate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from meco_cvx import display, plots
from meco_cvx.basics.errors import outcome_of
from meco_cvx.cli.console import note, print_document, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.options import (
    ByFlag,
    InstanceOptions,
    InstancePath,
    JsonFlag,
    OutFlag,
    SlotsFlag,
    flag,
    only_given,
    switch,
    with_options,
)
from meco_cvx.files import writing
from meco_cvx.files.atomic import PICTURES, require_writable
from meco_cvx.problem import InputError, Instance, Solution
from meco_cvx.solving.methods import BASELINES, METHODS, UNNAMED
from meco_cvx.solving.solve import solve
from meco_cvx.verifying.prove import prove as with_proof

_BCD = {"rich_help_panel": "With --method bcd"}
_CVXPY = {"rich_help_panel": "With --method cvxpy"}
_DETAILS_SHOWN = ("chosen_because", "rounds", "model", "cones", "solver", "solver_status")


@with_options
def command(
    context: typer.Context,
    path: InstancePath,
    options: InstanceOptions,
    method: Annotated[
        str, flag(f"{', '.join(METHODS)}. If left out, shared CPUs take bcd or cvxpy.", "M")
    ] = "exact",
    tol: Annotated[
        float | None, flag("The gap that counts as optimal: 1e-6, or 1e-3 for SCS.", "T")
    ] = None,
    out: OutFlag = None,
    plot: Annotated[Path | None, flag("Draw it: .png, .svg or .pdf.", "FILE")] = None,
    prove: Annotated[bool, switch("--prove", "Enclose the optimum rigorously.")] = False,
    by: ByFlag = None,
    slots: SlotsFlag = None,
    as_json: JsonFlag = False,
    max_rounds: Annotated[int | None, flag("Stop after this many rounds.", "N", **_BCD)] = None,
    stop: Annotated[
        str | None, flag("gap (default), or decrease: the paper's rule.", "RULE", **_BCD)
    ] = None,
    epsilon: Annotated[float | None, flag("That rule's ε; default 1e-4.", "X", **_BCD)] = None,
    plain: Annotated[
        bool, switch("--plain", "Run the paper's rounds, with no acceleration.", **_BCD)
    ] = False,
    history: Annotated[
        bool, switch("--history", "Record each round's energy and bound.", **_BCD)
    ] = False,
    model: Annotated[
        str | None, flag("p1, p4-exp, p4, p7, p9 or compact; by default by radio.", "P", **_CVXPY)
    ] = None,
    solver: Annotated[
        str | None, flag("CLARABEL (default), SCS or another installed one.", "S", **_CVXPY)
    ] = None,
    cones: Annotated[
        str | None, flag("power or soc (second-order); by default by solver.", "C", **_CVXPY)
    ] = None,
    time_limit: Annotated[
        float | None, flag("Return the best answer after this long.", "SECONDS", **_CVXPY)
    ] = None,
    unscaled: Annotated[
        bool, switch("--unscaled", "Solve the model in SI units, as printed.", **_CVXPY)
    ] = False,
) -> None:
    """Find the schedule of least energy, with a lower bound that certifies it.

    Exits 1 if the instance is infeasible, or if a method that aims at the optimum misses it.
    """
    require_outputs(path, out, plot, slots, by)
    if epsilon is not None and stop == "gap":
        raise InputError("--epsilon belongs to --stop decrease; --stop gap uses --tol")
    if epsilon is not None and not stop:
        stop = "decrease"

    method_options = only_given(
        {
            "max_rounds": max_rounds,
            "stop": stop,
            "epsilon": epsilon,
            "accelerate": False if plain else None,
            "history": True if history else None,
            "time_limit": time_limit,
            "scaled": False if unscaled else None,
            "cones": cones,
        }
    )
    source = context.get_parameter_source("method")
    if source is not None and source.name == "DEFAULT":
        method = UNNAMED
    accepted = ["optimal", "feasible"] if method in BASELINES else ["optimal"]

    settings = {"method": method, "tol": tol, "model": model, "solver": solver, **method_options}

    def answer(instance: Instance, solution: Solution | None = None) -> Solution:
        solution = solution or solve(instance, **settings)
        return with_proof(solution) if prove else solution

    if by:
        from meco_cvx.cli.groups import Outputs, few_collections, solve_each, solved_ahead

        context.with_resource(few_collections())
        instances = options.read_by(path, by)
        outputs = Outputs(out, slots, as_json)
        pairs = solved_ahead(instances.values(), settings)
        solve_each(instances, (outcome_of(answer, *pair) for pair in pairs), by, outputs, accepted)
        return
    solution = answer(options.read(path))
    deliver(solution, out, plot, as_json)
    if solution.status not in accepted:
        raise typer.Exit(NEGATIVE)


def require_outputs(
    path: Path, out: Path | None, plot: Path | None, slots: Path | None, by: Sequence[str] | None
) -> None:
    """Refuse an output that cannot be written, or that would replace the instance at ``path``."""
    if out is not None:
        require_writable(out, writing.SUFFIXES, [path])
    if plot is not None:
        require_writable(plot, PICTURES, [path, out])
    if (by and plot) or (slots and not by):
        raise InputError("--plot is for one instance, and --slots for --by")
    if slots is not None:
        require_writable(slots, writing.SUFFIXES, [path, out])


def deliver(
    solution: Solution,
    out: Path | None,
    plot: Path | None,
    as_json: bool,
    facts: Sequence[tuple[str, str]] = (),
) -> None:
    """Write the files first, so that a closed pipe cannot lose them; then print."""
    if out is not None:
        writing.write(solution, out)
    if plot is not None:
        plots.save(plots.overview(solution), plot)
    if as_json:
        print_document(writing.as_json(solution))
        return

    verdict, mobiles = solution.tables()
    verdict = verdict._replace(rows=[*verdict.rows, *_summary(solution), *facts])
    tables = [verdict, mobiles, *(table for table in _timetables(solution) if table.rows)]
    show(tables, "green" if solution.status == "optimal" else "yellow")

    for path in (out, plot):
        if path is not None:
            note(path, "wrote")
    if out is None and any(table.more for table in tables):
        note("--out FILE or --json gives every row")


def _timetables(solution: Solution) -> list[display.Table]:
    """The slots. Where CPUs are shared, their rows stand apart from the channel's."""
    schedule = solution.schedule
    instance = solution.instance
    if not (instance.cpus and instance.cpu_id):
        return [schedule.tables()[0]._replace(title="Timetable")]

    on_air = schedule.select(~schedule.is_local)
    local = schedule.select(schedule.is_local)
    local = local.select(np.lexsort((local.start, instance.cpus.of_task[local.mobile])))
    on_air.local = None  # the titles tell the kinds
    local.local = None
    (channel,) = on_air.tables()
    (cpus,) = local.tables()
    rows = [
        [display.plain(instance.cpu_id[task] or ""), *row]
        for task, row in zip(local.mobile, cpus.rows, strict=False)
    ]
    return [
        channel._replace(title="The channel's timetable"),
        display.Table(
            "The CPUs' timetables", ["cpu_id", *cpus.headers], rows, left=2, more=cpus.more
        ),
    ]


def _summary(solution: Solution) -> list[tuple[str, str]]:
    instance = solution.instance
    sent_share = solution.offloaded_bits.sum() / (instance.bits.sum() or 1)
    radio_share = instance.weighted(solution.radio_energy) / (solution.energy or 1)
    facts = [
        ("instance", repr(instance).removeprefix("<Instance: ").removesuffix(">")),
        ("offloaded", f"{sent_share:.1%} of the bits, for {radio_share:.1%} of the energy"),
    ]
    for key in _DETAILS_SHOWN:
        if key in solution.details:
            facts.append((key.replace("_", " "), str(solution.details[key])))
    return facts
