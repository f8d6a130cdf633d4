"""``meco extend``: one command for each extension."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from meco_cvx.basics.errors import outcome_of
from meco_cvx.cli.commands.solve import deliver, require_outputs
from meco_cvx.cli.console import note
from meco_cvx.cli.errors import NEGATIVE
from meco_cvx.cli.extension_data import label_columns
from meco_cvx.cli.options import (
    ByFlag,
    InstanceOptions,
    InstancePath,
    JsonFlag,
    OutFlag,
    SlotsFlag,
    flag,
    only_given,
    with_flags,
    with_options,
)
from meco_cvx.extensions import EXTENSIONS
from meco_cvx.extensions.shared.extension import Extension
from meco_cvx.features.catalogue import FEATURES, kinds_named
from meco_cvx.files.fields.groups import Key
from meco_cvx.problem import Solution
from meco_cvx.problem.solution import DEFAULT_TOL

_SLOTS_ONLY = (".csv", ".tsv")  # these formats hold the slots, and not the rest of a result


class _Extensions(TyperGroup):
    """Takes the names of a mix in any order, and says why others do not go together."""

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        if "+" in cmd_name:
            cmd_name = "+".join(kind.name for kind in kinds_named(cmd_name))
        return super().get_command(ctx, cmd_name)


command = typer.Typer(
    cls=_Extensions,
    help=f"Solve an extension: {', '.join(FEATURES)}, or a mix.",
    no_args_is_help=True,
)


def _register(name: str, extension: Extension) -> None:
    """Add the command ``meco extend NAME``."""

    def run(
        path: InstancePath,
        options: InstanceOptions,
        own_flags: dict[str, Any],
        tol: Annotated[float, flag("The gap that counts as optimal.", "T")] = DEFAULT_TOL,
        out: OutFlag = None,
        plot: Annotated[Path | None, flag("Draw it: .png, .svg or .pdf.", "FILE")] = None,
        by: ByFlag = None,
        slots: SlotsFlag = None,
        as_json: JsonFlag = False,
    ) -> None:
        require_outputs(path, out, plot, slots, by)
        groups = options.read_for(path, name, own_flags, by or ())
        given = {key for _, data in groups.values() for key in data}
        has_data = any(column.name in given for column in extension.columns)
        if extension.columns and not has_data:
            note(f"no flag or column gives data for {name}, so this is the base problem")
        accepted = ["optimal"] if extension.aims_at_optimum else ["optimal", "feasible"]

        def answer(key: Key) -> Solution:
            instance, data = groups[key]
            return extension.solve(instance, tol=tol, **data)

        if by:
            from meco_cvx.cli.groups import Outputs, solve_each

            if slots is not None:
                note(f"to verify the slots, pass --extension {name}{_labels_advice(extension)}")
            instances = {key: instance for key, (instance, _) in groups.items()}
            outputs = Outputs(out, slots, as_json, partial(label_columns, name))
            solve_each(
                instances, (outcome_of(answer, key) for key in groups), by, outputs, accepted
            )
            return

        solution = answer(())
        deliver(solution, out, plot, as_json, _facts(extension, solution))
        if out is not None and out.suffix.lower() in _SLOTS_ONLY:
            note("slots alone do not hold the rules, so verify will need --extension")
        if solution.status not in accepted:
            raise typer.Exit(NEGATIVE)

    annotations = {
        own.name: Annotated[own.type | None, flag(own.help, own.metavar)] for own in extension.flags
    }
    expanded = with_flags(run, "own_flags", annotations, collect=only_given)
    command.command(name, help=extension.help)(with_options(expanded))


def _labels_advice(extension: Extension) -> str:
    if not (extension.columns or extension.gain_columns):
        return ""
    return ", and take the labels of --out as the instance: they hold all of its data"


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
