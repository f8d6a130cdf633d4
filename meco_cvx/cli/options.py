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

from meco_cvx.basics.errors import notices_once
from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.headers import hints_for
from meco_cvx.files.fields.instances import FIELDS_AND_PARAMETERS, open_instances, read_groups
from meco_cvx.files.fields.unused import account, note_idle_hints
from meco_cvx.problem import InputError, Instance
from meco_cvx.problem.radio import DEFAULT_RADIO, RADIOS

Command = Callable[..., None]

InstancePath = Annotated[
    Path,
    typer.Argument(
        metavar="INSTANCE", help="A JSON, CSV, TSV, text, xlsx, .mat or .npz file; - for stdin."
    ),
]


def flag(meaning: str, metavar: str, *names: str, **more: Any) -> Any:
    """An option that takes a value."""
    return typer.Option(*names, help=meaning, metavar=metavar, **more)


def switch(name: str, meaning: str, **more: Any) -> Any:
    """An option that takes no value."""
    return typer.Option(name, help=meaning, **more)


_parameter = partial(flag, metavar="X", rich_help_panel="Parameters (these override the file's)")
_adapter = partial(flag, rich_help_panel="Other people's tables")

JsonFlag = Annotated[bool, switch("--json", "Print one JSON document on standard output.")]
ByFlag = Annotated[
    list[str] | None,
    flag("Take each group of rows with one value here as an instance. Repeatable.", "COLUMN"),
]
SlotsFlag = Annotated[Path | None, flag("With --by: write every group's slots.", "FILE")]
OutFlag = Annotated[
    Path | None,
    flag(
        "Write the result (.json .xlsx .mat .npz) or its slots (.csv .tsv). With --by: a "
        "table of every mobile with its labels.",
        "FILE",
    ),
]


def _parameter_flags() -> dict[str, Any]:
    """The annotations of --radio, of each radio's own parameters, and of --gamma."""
    models = [f"{name} (default)" if name == DEFAULT_RADIO.model else name for name in RADIOS]
    meaning = " or ".join(models) + "."
    flags: dict[str, Any] = {"radio": Annotated[str | None, _parameter(meaning, metavar="MODEL")]}
    for radio in RADIOS.values():
        for parameter in radio.parameters.values():
            flags[parameter.option] = Annotated[float | None, _parameter(parameter.help)]
    flags["gamma"] = Annotated[
        float | None, _parameter("The CPU's energy constant; default 1e-28.")
    ]
    return flags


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
    encoding: Annotated[
        str | None,
        _adapter("A text file's encoding, such as cp1251.", "NAME"),
    ] = None
    ignore: Annotated[
        list[str] | None,
        _adapter("Neither read nor name this; '*' for all that is unused. Repeatable.", "NAME"),
    ] = None

    def hints(self) -> dict[str, Any]:
        """What these options say about a file, as `read_instance` takes it."""
        return {
            "columns": _assignments("--column", "HEADER[:UNIT]", self.column),
            "constants": _assignments("--set", "VALUE", self.constant),
            "sheet": self.sheet,
            "decimal": self.decimal,
            "encoding": self.encoding,
            "ignore": self.ignore,
        }

    def read(self, path: Path) -> Instance:
        (instance,) = self.read_by(path, by=()).values()
        return instance

    def read_by(self, path: Path, by: Sequence[str]) -> dict[Key, Instance]:
        """An instance for each group of rows that agree in the columns ``by``."""
        return read_groups(path, by, **self.hints(), **self.parameters)

    def read_for(
        self, path: Path, extension: str, flags: Mapping[str, Any], by: Sequence[str]
    ) -> dict[Key, tuple[Instance, dict[str, Any]]]:
        """Each group's instance, and the extension's arguments: ``flags``, or else the file's."""
        from meco_cvx.cli.extension_data import extension_data, fields_of

        own_fields = fields_of(extension)
        hints = hints_for([*FIELDS_AND_PARAMETERS, *own_fields], **self.hints())
        groups = {}
        with notices_once(set()):
            opened = open_instances(path, hints, self.parameters, by, own_fields)
            for reading, stored in opened:
                data = extension_data(reading.found, stored, extension, flags)
                account(reading.found)
                groups[reading.key] = reading.item, {**data, **flags}
        note_idle_hints(hints, reading.found)
        return groups


def _assignments(option: str, right_side: str, given: list[str] | None) -> dict[str, str]:
    """The values of a repeatable option that takes FIELD=VALUE, by field."""
    values: dict[str, str] = {}
    for text in given or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals):
            raise InputError(f"{option} takes FIELD={right_side}, not {text!r}")
        if name in values and values[name] != value:
            raise InputError(f"{option} gives {name!r} twice")
        values[name] = value
    return values


def only_given(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that the user gave: those that are not None."""
    return {name: value for name, value in flags.items() if value is not None}


def with_options(command: Command) -> Command:
    """Turn the command's argument ``options``, an `InstanceOptions` or `Parameters`, into flags."""
    kind = command.__annotations__["options"]
    parameters = _parameter_flags()
    reading = {option.name: option.type for option in fields(kind) if option.name != "parameters"}

    def collect(values: Mapping[str, Any]) -> Any:
        given = only_given({name: values[name] for name in parameters})
        return kind(given, **{name: values[name] for name in reading})

    return with_flags(command, "options", parameters | reading, collect, last=True)


def with_flags(
    command: Command,
    argument: str,
    annotations: Mapping[str, Any],
    collect: Callable[[Mapping[str, Any]], Any],
    last: bool = False,
) -> Command:
    """The command with several flags in place of one ``argument``.

    ``collect`` makes that argument from the flags' values, which are None where not given. The
    help lists the flags where the argument stood, or ``last``. Typer learns a command's flags
    only from its signature, so this function writes a new one.
    """

    @wraps(command)
    def expanded(**values: Any) -> None:
        own_values = {name: values.pop(name) for name in annotations}
        command(**values, **{argument: collect(own_values)})

    by_keyword = inspect.Parameter.KEYWORD_ONLY
    declared = inspect.signature(command).parameters
    parameters = [old.replace(kind=by_keyword) for old in declared.values() if old.name != argument]
    place = len(parameters) if last else list(declared).index(argument)
    parameters[place:place] = [
        inspect.Parameter(name, by_keyword, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    ]
    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return expanded
