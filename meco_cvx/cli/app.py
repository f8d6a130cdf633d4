"""The ``meco`` program: every module in ``commands`` is one of its commands."""

import io
import pkgutil
import sys
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from meco_cvx import __version__
from meco_cvx.cli import commands
from meco_cvx.cli.errors import guarded

_FIRST = ("solve", "crosscheck", "verify", "generate")


class _GuardedGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.meta["json"] = "--json" in args and not {"--help", "-h"} & set(args)
        with guarded(ctx.meta["json"]):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with guarded(ctx.meta["json"]):
            return super().invoke(ctx)

    def list_commands(self, ctx: Any) -> list[str]:
        return [name for name in dict.fromkeys([*_FIRST, *self.commands]) if name in self.commands]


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


for _module in pkgutil.iter_modules(commands.__path__):
    _command = import_module(f"{commands.__name__}.{_module.name}").command
    if isinstance(_command, typer.Typer):
        app.add_typer(_command, name=_module.name)
    else:
        app.command(_module.name)(_command)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # an id that the locale cannot spell
    app(prog_name="meco")
