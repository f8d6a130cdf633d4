"""``meco extend``: one command for each extension."""

from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx.cli.commands.solve import deliver, require_outputs
from meco_cvx.cli.console import note
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.options import (
    InstanceOptions,
    InstancePath,
    JsonFlag,
    flag,
    only_given,
    with_flags,
    with_options,
)
from meco_cvx.extensions import EXTENSIONS
from meco_cvx.extensions.shared.extension import Extension
from meco_cvx.problem import Solution
from meco_cvx.problem.solution import DEFAULT_TOL

_SLOTS_ONLY = (".csv", ".tsv")  # these formats hold the slots, and not the rest of a result

*_OTHERS, _LAST = EXTENSIONS
command = typer.Typer(
    help=f"Solve an extension: {', '.join(_OTHERS)} or {_LAST}.", no_args_is_help=True
)


def _register(name: str, extension: Extension) -> None:
    """Add the command ``meco extend NAME``."""

    def run(
        path: InstancePath,
        options: InstanceOptions,
        own_flags: dict[str, Any],
        tol: Annotated[float, flag("The gap that counts as optimal.", "T")] = DEFAULT_TOL,
        out: Annotated[
            Path | None,
            flag("Write the result (.json .xlsx .mat .npz) or slots (.csv .tsv).", "FILE"),
        ] = None,
        plot: Annotated[Path | None, flag("Draw it: .png, .svg or .pdf.", "FILE")] = None,
        as_json: JsonFlag = False,
    ) -> None:
        require_outputs(path, out, plot)
        instance, data = options.read_for(path, name, own_flags)
        has_data = any(column.name in data for column in extension.columns)
        if extension.columns and not has_data:
            note(f"no flag or column gives data for {name}, so this is the base problem")

        solution = extension.solve(instance, tol=tol, **data)

        deliver(solution, out, plot, as_json, _facts(extension, solution))
        if out is not None and out.suffix.lower() in _SLOTS_ONLY:
            note("slots alone do not hold the rules, so verify will need --extension")
        if extension.aims_at_optimum and solution.status != "optimal":
            raise typer.Exit(NEGATIVE)

    annotations = {
        own.name: Annotated[own.type | None, flag(own.help, own.metavar)] for own in extension.flags
    }
    expanded = with_flags(run, "own_flags", annotations, collect=only_given)
    command.command(name, help=extension.help)(with_options(expanded))


def _facts(extension: Extension, solution: Solution) -> list[tuple[str, str]]:
    """The lines that an extension adds to the summary of its solution."""
    facts = [("bound on", extension.bound_on)]
    for key, template in extension.details.items():
        facts.append((key.replace("_", " "), template.format(solution.details[key])))
    for run in solution.details.get("runs", ()):
        interval = f"{run['lower_bound']:.9e} to {run['energy']:.9e} J"
        facts.append((run["method"], f"{interval}, {run['status']}"))
    return facts


for _name, _extension in EXTENSIONS.items():
    _register(_name, _extension)
