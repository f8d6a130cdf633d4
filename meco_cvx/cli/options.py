"""Arguments and options that several commands share.

A command that reads an instance is written as::

    @with_instance_options
    def command(path: InstancePath, options: InstanceOptions, as_json: JsonFlag = False) -> None:
        instance = options.read(path)
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx.files import read_instance
from meco_cvx.files.pairs import read_pair
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.policies import Policy

InstancePath = Annotated[
    Path,
    typer.Argument(
        metavar="INSTANCE", help="A JSON, CSV, TSV, text, xlsx, .mat or .npz file; - for stdin."
    ),
]
JsonFlag = Annotated[
    bool, typer.Option("--json", help="Print one JSON document on standard output.")
]


def _parameter(meaning: str, metavar: str = "X") -> Any:
    panel = "Parameters (these override the file's)"
    return typer.Option(help=meaning, metavar=metavar, rich_help_panel=panel)


def _adapter(flag: str, metavar: str, meaning: str) -> Any:
    panel = "Other people's tables"
    return typer.Option(flag, metavar=metavar, help=meaning, rich_help_panel=panel)


@dataclass(frozen=True)
class Parameters:
    """The options that set the radio and γ. The field names are `read_instance`'s keywords."""

    radio: Annotated[str | None, _parameter("monomial (default) or exponential.", "MODEL")] = None
    coefficient: Annotated[float | None, _parameter("Monomial λ; default 1e-25.")] = None
    monomial_order: Annotated[float | None, _parameter("Monomial m > 1; default 3.")] = None
    bandwidth: Annotated[float | None, _parameter("Exponential B in Hz; default 1e6.")] = None
    noise: Annotated[float | None, _parameter("Exponential N0 in W; default 1e-9.")] = None
    gamma: Annotated[float | None, _parameter("The CPU's energy constant; default 1e-28.")] = None


@dataclass(frozen=True)
class InstanceOptions(Parameters):
    """The options that say how to read an instance, and a schedule beside it."""

    column: Annotated[
        list[str] | None,
        _adapter("--column", "FIELD=HEADER[:UNIT]", "Read a field from this column. Repeatable."),
    ] = None
    constant: Annotated[
        list[str] | None,
        _adapter("--set", "FIELD=VALUE", "Give every row this value. Repeatable."),
    ] = None
    sheet: Annotated[
        str | None, _adapter("--sheet", "NAME", "The sheet to read in a workbook.")
    ] = None
    decimal: Annotated[
        str | None, _adapter("--decimal", "MARK", "The decimal mark, where 1,234 is ambiguous.")
    ] = None
    encoding: Annotated[
        str | None, _adapter("--encoding", "NAME", "A text file's encoding, such as cp1251.")
    ] = None

    def keywords(self) -> dict[str, Any]:
        """These options as `read_instance` takes them."""
        given = dict(vars(self))
        given["columns"] = _pairs("--column", "HEADER[:UNIT]", given.pop("column"))
        given["constants"] = _pairs("--set", "VALUE", given.pop("constant"))
        return given

    def read(self, path: Path) -> Instance:
        return read_instance(path, **self.keywords())

    def read_with_schedule(
        self, path: Path, schedule: Path, extension: str | None = None
    ) -> tuple[Instance, Policy]:
        """Read both files. Each --column and --set goes to the file that it fits."""
        return read_pair(path, schedule, extension=extension, **self.keywords())


def _pairs(flag: str, right: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        field, equals, value = (part.strip() for part in text.partition("="))
        if not (field and equals):
            raise InputError(f"{flag} takes FIELD={right}, not {text!r}")
        if pairs.setdefault(field, value) != value:
            raise InputError(f"{flag} gives {field!r} twice")
    return pairs


def with_instance_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the command's `InstanceOptions` (or `Parameters`) argument into its flags."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    name = next(name for name, p in own.items() if p.annotation in (InstanceOptions, Parameters))
    group = own.pop(name).annotation
    flags = [
        inspect.Parameter(x.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=x.type)
        for x in fields(group)
    ]

    @wraps(command)
    def expanded(**given: Any) -> None:
        options = group(**{flag.name: given.pop(flag.name) for flag in flags})
        command(**given, **{name: options})

    parameters = [*own.values(), *flags]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded
