"""The ``meco`` program: every module in ``commands`` is one of its commands."""

import gc
import io
import pkgutil
import sys
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup
from typer.main import get_group

from meco_cvx import __version__
from meco_cvx.cli import commands
from meco_cvx.cli.errors import guarded

_FIRST = ("solve", "crosscheck", "verify", "generate")  # in the help; the rest follow by name


def _build(name: str) -> Any:
    """The module's ``command``, a function or a group of subcommands, as Typer runs it."""
    command = import_module(f"{commands.__name__}.{name}").command
    holder = typer.Typer(pretty_exceptions_enable=False)
    if isinstance(command, typer.Typer):
        holder.add_typer(command, name=name)
    else:
        holder.command(name)(command)
    return get_group(holder).commands[name]


class _Commands(Mapping[str, Any]):
    """Each command is imported and built when it is first asked for."""

    def __init__(self) -> None:
        found = [module.name for module in pkgutil.iter_modules(commands.__path__)]
        self._built: dict[str, Any] = dict.fromkeys([*_FIRST, *found])

    def __getitem__(self, name: str) -> Any:
        if self._built[name] is None:
            self._built[name] = _build(name)
        return self._built[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._built)

    def __len__(self) -> int:
        return len(self._built)


class _GuardedGroup(TyperGroup):
    """Reads the arguments and runs the command, both inside `guarded`."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _Commands()  # type: ignore[assignment]

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        wants_help = "--help" in args or "-h" in args
        ctx.meta["json"] = "--json" in args and not wants_help
        with guarded(ctx.meta["json"]):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with guarded(ctx.meta["json"]):
            return super().invoke(ctx)


app = typer.Typer(
    name="meco",
    cls=_GuardedGroup,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"meco {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Energy-optimal asynchronous mobile-edge offloading, with a certificate on every answer.

    Exit status: 0 done, 1 a negative verdict, 2 bad input or usage.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # an id that the locale cannot spell
    try:
        app(prog_name="meco")
    finally:
        gc.freeze()  # or Python's last collection takes a tenth of a small job's time
