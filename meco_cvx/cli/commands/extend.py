"""``meco extend``: the paper's six extensions."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx import extensions, plots
from meco_cvx.cli.commands.solve import deliver
from meco_cvx.cli.console import note
from meco_cvx.cli.failures import NEGATIVE
from meco_cvx.cli.options import InstanceOptions, InstancePath, JsonFlag, with_instance_options
from meco_cvx.files import writing
from meco_cvx.files.atomic import require_writable
from meco_cvx.files.extensions import read_extended
from meco_cvx.problem.solution import DEFAULT_TOL

command = typer.Typer(
    help="Solve a variant: robust, online, fading, cloud-time, ofdma or binary.",
    no_args_is_help=True,
)

# What each bound is a bound on, and how to show the details that solve's report does not.
_BOUNDS = {
    "robust": "the worst-case energy of any schedule",
    "online": "the energy of any schedule, even one with foresight",
    "fading": "the energy of any schedule under these gains",
    "cloud-time": "the energy in any order of completion",
    "ofdma": "the energy even if subchannels could be shared within an epoch",
    "binary": "the energy of any all-or-nothing schedule",
}
_DETAILS = {
    "price_of_robustness": "{:.6g} times the optimum without errors",
    "ratio": "{:.6g} times the offline optimum",
    "plans": "{:,}",
    "subchannels": "{:,}",
    "orders": "{:,} solved",
    "offloading": "{:,} of the mobiles",
    "nodes": "{:,} of branch and bound",
}


def _flag(meaning: str, metavar: str) -> Any:
    return typer.Option(help=meaning, metavar=metavar)


Seed = Annotated[int | None, _flag("For the random draws; default 0.", "N")]


def _run(
    name: str,
    own: dict[str, Any],
    path: InstancePath,
    options: InstanceOptions,
    tol: Annotated[float, _flag("The gap that counts as optimal.", "T")] = DEFAULT_TOL,
    out: Annotated[
        Path | None, _flag("Write the result (.json .xlsx .mat .npz) or slots (.csv .tsv).", "FILE")
    ] = None,
    plot: Annotated[Path | None, _flag("Draw it: .png, .svg or .pdf.", "FILE")] = None,
    as_json: JsonFlag = False,
) -> None:
    if out is not None:
        require_writable(out, writing.SUFFIXES, [path])
    if plot is not None:
        require_writable(plot, plots.SUFFIXES, [path, out])
    instance, data = read_extended(path, name, **options.keywords())
    for key in own.keys() & data.keys():
        note("note", f"the flag overrides the file's {key}, but verify goes by the file's", "cyan")
    if name in ("robust", "cloud-time") and not (own | data).keys() - {"max_orders"}:
        note(
            "note", f"no flag or column gives data for {name}, so this is the base problem", "cyan"
        )
    solution = getattr(extensions, name.replace("-", "_"))(instance, tol=tol, **data | own)
    facts = [("bound on", _BOUNDS[name])]
    for key in (key for key in _DETAILS if key in solution.details):
        facts.append((key.replace("_", " "), _DETAILS[key].format(solution.details[key])))
    for run in solution.details.get("runs", ()):
        facts.append((run["method"], "{lower_bound:.9e} to {energy:.9e} J, {status}".format(**run)))
    deliver(solution, out, plot, as_json, facts)
    if out is not None and out.suffix.lower() in (".csv", ".tsv"):
        note("note", "slots alone do not hold the rules, so verify will need --extension", "cyan")
    if solution.status != "optimal" and name in ("robust", "fading"):
        raise typer.Exit(NEGATIVE)


def _extension(own: Callable[..., None]) -> None:
    """Register a command. ``own`` declares its help, and the extension's keywords as flags."""
    name = own.__name__.replace("_", "-")
    flags = inspect.signature(own).parameters
    path, options, *shared = list(inspect.signature(_run).parameters.values())[2:]

    def run(**given: Any) -> None:
        chosen = {key: value for key in flags if (value := given.pop(key)) is not None}
        _run(name, chosen, **given)

    run.__signature__ = inspect.Signature([path, options, *flags.values(), *shared])  # type: ignore[attr-defined]
    command.command(name, help=own.__doc__)(with_instance_options(run))


@_extension
def robust(
    gain_error: Annotated[float | None, _flag("How far a gain may be off.", "SHARE")] = None,
    arrival_error: Annotated[float | None, _flag("Likewise an arrival.", "SECONDS")] = None,
    deadline_error: Annotated[float | None, _flag("Likewise a deadline.", "SECONDS")] = None,
) -> None:
    """One schedule for all gains, arrivals and deadlines within the given errors."""


@_extension
def online(
    update_probability: Annotated[
        str | None, _flag("The chance of a new plan at an arrival, or adaptive; default 1.", "P")
    ] = None,
    seed: Seed = None,
) -> None:
    """Plan again at each arrival, knowing nothing of later ones."""


@_extension
def fading(
    block: Annotated[
        float | None, _flag("Default: a quarter of the median window.", "SECONDS")
    ] = None,
    origin: Annotated[float | None, _flag("When the first block begins.", "SECONDS")] = None,
    method: Annotated[
        str | None, _flag("bcd (default), cvxpy, or both to cross-check.", "M")
    ] = None,
    seed: Seed = None,
) -> None:
    """A gain for each fading block: from the file, or else drawn about each mobile's own."""


@_extension
def cloud_time(
    seconds_per_bit: Annotated[float | None, _flag("The VM's time for one bit.", "SECONDS")] = None,
    max_orders: Annotated[
        int | None, _flag("Orders of completion to try; default 20.", "N")
    ] = None,
) -> None:
    """After its last upload, each mobile's VM must finish before the deadline."""


@_extension
def ofdma(
    subchannels: Annotated[int | None, _flag("How many gains to draw; default 4.", "N")] = None,
    roundings: Annotated[int | None, _flag("Of the relaxation; default 8.", "N")] = None,
    seed: Seed = None,
) -> None:
    """In each epoch a subchannel serves one mobile. Gains are the file's, or else drawn."""


@_extension
def binary(
    samples: Annotated[int | None, _flag("Choices to draw in a round; default 64.", "N")] = None,
    rounds: Annotated[int | None, _flag("Of sampling; default 8.", "N")] = None,
    max_nodes: Annotated[int | None, _flag("Of branch and bound; 0 for none.", "N")] = None,
    seed: Seed = None,
) -> None:
    """Each mobile offloads its whole task or none of it."""
