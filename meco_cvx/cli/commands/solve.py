"""``meco solve``: find a schedule and its certificate."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx import plots
from meco_cvx.cli.console import note, print_document, show
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.options import (
    ByFlag,
    InstanceOptions,
    InstancePath,
    JsonFlag,
    flag,
    switch,
    with_options,
)
from meco_cvx.files import writing
from meco_cvx.files.atomic import PICTURES, require_writable
from meco_cvx.problem import InputError, Instance, Solution
from meco_cvx.solving.solve import BASELINES, METHODS, solve
from meco_cvx.verifying.prove import prove as with_proof

_BCD, _CVXPY = ({"rich_help_panel": f"With --method {method}"} for method in ("bcd", "cvxpy"))


@with_options
def command(
    path: InstancePath,
    options: InstanceOptions,
    method: Annotated[str, flag(f"{', '.join(METHODS)}.", "M")] = "exact",
    tol: Annotated[
        float | None, flag("The gap that counts as optimal: 1e-6, or 1e-3 for SCS.", "T")
    ] = None,
    out: Annotated[
        Path | None,
        flag(
            "Write the result (.json .xlsx .mat .npz) or its slots (.csv .tsv). With --by: a "
            "table of every mobile with its labels.",
            "FILE",
        ),
    ] = None,
    plot: Annotated[Path | None, flag("Draw it: .png, .svg or .pdf.", "FILE")] = None,
    prove: Annotated[bool, switch("--prove", "Enclose the optimum rigorously.")] = False,
    by: ByFlag = None,
    slots: Annotated[Path | None, flag("With --by: write every group's slots.", "FILE")] = None,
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
    require_outputs(path, out, plot)
    if plot if by else slots:
        raise InputError("--plot is for one instance, and --slots for --by")
    if slots is not None:
        require_writable(slots, writing.SUFFIXES, [path, out])
    if epsilon is not None and stop == "gap":
        raise InputError("--epsilon belongs to --stop decrease; --stop gap uses --tol")
    stop = stop or (None if epsilon is None else "decrease")
    tuning: dict[str, Any] = {"max_rounds": max_rounds, "stop": stop, "epsilon": epsilon}
    tuning |= {"accelerate": False if plain else None, "history": history or None}
    tuning |= {"time_limit": time_limit, "scaled": False if unscaled else None, "cones": cones}
    tuning = {name: value for name, value in tuning.items() if value is not None}
    accepted = ["optimal"] + ["feasible"] * (method in BASELINES)

    def answer(instance: Instance) -> Solution:
        solution = solve(instance, method, tol, model=model, solver=solver, **tuning)
        return with_proof(solution) if prove else solution

    if by:
        from meco_cvx.cli.groups import solve_each

        solve_each(options.read_by(path, by), answer, by, (out, slots), accepted, as_json)
        return
    deliver(solution := answer(options.read(path)), out, plot, as_json)
    if solution.status not in accepted:
        raise typer.Exit(NEGATIVE)


def require_outputs(path: Path, out: Path | None, plot: Path | None) -> None:
    if out is not None:
        require_writable(out, writing.SUFFIXES, [path])
    if plot is not None:
        require_writable(plot, PICTURES, [path, out])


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
    timetable = solution.schedule.tables()[0]._replace(title="Timetable")
    tables = [verdict._replace(rows=[*verdict.rows, *_summary(solution), *facts]), mobiles]
    show(
        tables + [timetable] * bool(timetable.rows),
        "green" if solution.status == "optimal" else "yellow",
    )
    for path in filter(None, (out, plot)):
        note(path, "wrote")
    if out is None and (mobiles.more or timetable.more):
        note("--out FILE or --json gives every row")


def _summary(solution: Solution) -> list[tuple[str, str]]:
    instance, details = solution.instance, solution.details
    sent = solution.offloaded_bits.sum() / (instance.bits.sum() or 1)
    radio = instance.weighted(solution.radio_energy) / (solution.energy or 1)
    keys = "rounds", "model", "cones", "solver", "solver_status"
    shown = [key for key in keys if key in details]
    return [
        ("instance", repr(instance).removeprefix("<Instance: ").removesuffix(">")),
        ("offloaded", f"{sent:.1%} of the bits, for {radio:.1%} of the energy"),
        *((key.replace("_", " "), str(details[key])) for key in shown),
    ]
