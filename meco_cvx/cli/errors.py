"""The one place where errors, warnings and Ctrl-C become messages and exit statuses.

A command raises the package's errors, or ``typer.Exit(NEGATIVE)`` after printing its verdict.
"""

import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, NoReturn

import typer

from meco_cvx.cli.console import json_is_due, json_only, note, print_json, printable, unused
from meco_cvx.problem import AccuracyWarning, InfeasibleError, InputError, SolverError, log

# Exit statuses. The last two are a shell's for the signals SIGINT and SIGPIPE.
NEGATIVE = 1
BAD_INPUT = 2
INTERRUPTED = 130
CLOSED_PIPE = 141

DEBUG_VARIABLE = "MECO_DEBUG"


class _Notes(logging.Handler):
    """Prints each logged message as a note, and keeps those on unused input for --json."""

    def emit(self, record: logging.LogRecord) -> None:
        message = _one_line(record.getMessage())
        note(message)
        if getattr(record, "unused", False):
            unused.append(printable(message))


def _one_line(message: object) -> str:
    return " ".join(str(message).split())


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    note(_one_line(message), "warning", "yellow")


@contextmanager
def _one_line_notices() -> Iterator[None]:
    handler = _Notes()
    was_propagating = log.propagate
    log.propagate = False
    log.addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", AccuracyWarning)
            warnings.showwarning = _show_warning
            yield
    finally:
        unused.clear()
        log.removeHandler(handler)
        log.propagate = was_propagating


def _print_document(kind: str, message: str, **more: Any) -> None:
    if json_is_due():
        print_json({"error": kind, "message": printable(message), **more})


def _fail(kind: str, message: object, status: int, **more: Any) -> NoReturn:
    note(message, "error", "bold red")
    _print_document(kind, str(message), **more)
    raise typer.Exit(status)


@contextmanager
def _errors_as_statuses() -> Iterator[None]:
    try:
        yield
    except (typer.Exit, typer.Abort, BrokenPipeError):
        raise
    except typer.TyperException as error:  # Typer prints it, with the usage line
        _print_document("usage", error.format_message())
        raise
    except KeyboardInterrupt:
        _fail("interrupted", "interrupted", INTERRUPTED)
    except Exception as error:
        if os.environ.get(DEBUG_VARIABLE):
            raise
        _fail_with(error)


def _fail_with(error: Exception) -> NoReturn:
    """End with the message and the exit status that this kind of error has."""
    if isinstance(error, InfeasibleError):
        mobiles = [mobile._asdict() for mobile in error.mobiles]
        overloads = [overload._asdict() for overload in error.overloads]
        _fail("infeasible", error, NEGATIVE, mobiles=mobiles, overloads=overloads)
    if isinstance(error, SolverError):
        _fail("solver", error, NEGATIVE)
    if isinstance(error, InputError | OSError | ImportError):
        _fail("input", error, BAD_INPUT)
    if isinstance(error, MemoryError):
        _fail("memory", "out of memory; try a smaller instance or another method", NEGATIVE)
    if isinstance(error.__cause__, KeyboardInterrupt):  # as compiled code reports Ctrl-C
        _fail("interrupted", "interrupted", INTERRUPTED)
    hint = f"this is a fault in meco; set {DEBUG_VARIABLE}=1 for the traceback"
    _fail("internal", f"{type(error).__name__}: {error} ({hint})", NEGATIVE)


@contextmanager
def guarded(as_json: bool) -> Iterator[None]:
    """Run a command so that it ends in a message and an exit status, never a traceback."""
    output = json_only() if as_json else nullcontext()
    try:
        with output, _one_line_notices(), _errors_as_statuses():
            yield
    except BrokenPipeError:
        with suppress(OSError):  # Python would flush again at exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise typer.Exit(CLOSED_PIPE) from None
