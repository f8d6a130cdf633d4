"""Arguments and options that several commands share.

A command that reads an instance is written as::

    @with_options
    def command(path: InstancePath, options: InstanceOptions, as_json: JsonFlag = False) -> None:
        instance = options.read(path)
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.headers import hints_for
from meco_cvx.files.fields.instances import FIELDS_AND_PARAMETERS, open_instances, read_groups
from meco_cvx.files.fields.unused import account, note_idle_hints
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.radio import DEFAULT_RADIO, RADIOS

InstancePath = Annotated[
    Path,
    typer.Argument(
        metavar="INSTANCE", help="A JSON, CSV, TSV, text, xlsx, .mat or .npz file; - for stdin."
    ),
]


def flag(meaning: str, metavar: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=meaning, metavar=metavar, **more)


def switch(name: str, meaning: str, **more: Any) -> Any:
    return typer.Option(name, help=meaning, **more)


_parameter = partial(flag, metavar="X", rich_help_panel="Parameters (these override the file's)")
_adapter = partial(flag, rich_help_panel="Other people's tables")

JsonFlag = Annotated[bool, switch("--json", "Print one JSON document on standard output.")]
ByFlag = Annotated[
    list[str] | None,
    flag("Take each group of rows with one value here as an instance. Repeatable.", "COLUMN"),
]

_RADIOS = " or ".join(x + " (default)" * (x == DEFAULT_RADIO.model) for x in RADIOS)
_PARAMETERS = {
    "radio": Annotated[str | None, _parameter(f"{_RADIOS}.", metavar="MODEL")],
    **{
        x.option: Annotated[float | None, _parameter(x.help)]
        for radio in RADIOS.values()
        for x in radio.parameters.values()
    },
    "gamma": Annotated[float | None, _parameter("The CPU's energy constant; default 1e-28.")],
}


@dataclass(frozen=True)
class Parameters:
    """The options that set the radio and γ: those that were given, by name."""

    parameters: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class InstanceOptions(Parameters):
    """The options that say how to read an instance, and a schedule beside it."""

    column: Annotated[
        list[str] | None,
        _adapter("Read a field from this column. Repeatable.", "FIELD=HEADER[:UNIT]"),
    ] = None
    constant: Annotated[
        list[str] | None, _adapter("Give every row this value. Repeatable.", "FIELD=VALUE", "--set")
    ] = None
    sheet: Annotated[str | None, _adapter("The sheet to read in a workbook.", "NAME")] = None
    decimal: Annotated[
        str | None, _adapter("The decimal mark, where 1,234 is ambiguous.", "MARK")
    ] = None
    encoding: Annotated[str | None, _adapter("A text file's encoding, such as cp1251.", "NAME")] = (
        None
    )
    ignore: Annotated[
        list[str] | None,
        _adapter("Neither read nor name this; '*' for all that is unused. Repeatable.", "NAME"),
    ] = None

    def hints(self) -> dict[str, Any]:
        """What these options say about a file, as `read_instance` takes it."""
        columns = _pairs("--column", "HEADER[:UNIT]", self.column)
        hints = {"columns": columns, "constants": _pairs("--set", "VALUE", self.constant)}
        how = {"sheet": self.sheet, "decimal": self.decimal, "encoding": self.encoding}
        return hints | how | {"ignore": self.ignore}

    def read(self, path: Path) -> Instance:
        return self.read_by(path, ())[()]

    def read_by(self, path: Path, by: Sequence[str]) -> dict[Key, Instance]:
        return read_groups(path, by, **self.hints(), **self.parameters)

    def read_for(
        self, path: Path, extension: str, flags: Mapping[str, Any]
    ) -> tuple[Instance, dict[str, Any]]:
        """The instance, and the extension's arguments: its ``flags``, or else the file's data."""
        from meco_cvx.cli.extension_data import extension_data, fields_of

        hints = hints_for([*FIELDS_AND_PARAMETERS, *fields_of(extension)], **self.hints())
        ((_, instance, found, stored),) = open_instances(path, hints, self.parameters)
        data = extension_data(found, stored, extension, flags)
        account(found)
        note_idle_hints(hints, found)
        return instance, {**data, **flags}


def _pairs(option: str, right: str, given: list[str] | None) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} takes FIELD={right}, not {text!r}")
        if pairs.setdefault(name, value) != value:
            raise InputError(f"{option} gives {name!r} twice")
    return pairs


def with_options(command: Callable[..., None]) -> Callable[..., None]:
    """Turn the command's `InstanceOptions` (or `Parameters`) argument into its flags."""
    own = dict(inspect.signature(command, eval_str=True).parameters)
    name = next(name for name, p in own.items() if p.annotation in (InstanceOptions, Parameters))
    group = own.pop(name).annotation
    others = {x.name: x.type for x in fields(group)[1:]}
    flags = [
        inspect.Parameter(key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=kind)
        for key, kind in (_PARAMETERS | others).items()
    ]

    @wraps(command)
    def expanded(**given: Any) -> None:
        chosen = {key: x for key in _PARAMETERS if (x := given.pop(key)) is not None}
        options = group(chosen, **{key: given.pop(key) for key in others})
        command(**given, **{name: options})

    parameters = [*own.values(), *flags]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded
