"""Terminal output in which a user's text stays text.

``out`` carries reports and ``err`` progress and warnings. Neither reads markup or emoji codes in
a string, in tables too, and both show control characters as escapes. Style with `rich.text.Text`.
"""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from itertools import chain
from typing import Any, TextIO, TypeVar

import orjson
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from meco_cvx import display

Item = TypeVar("Item")

# Control characters but the newline, marks that reorder text, and halves of surrogate pairs.
_UNSAFE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_WIDTH_IN_A_PIPE = 160

# While --json is in force: standard output, until the one document has been written to it.
_reserved: list[TextIO] = []
# The notes on unused input, which that document lists.
unused: list[str] = []


def printable(text: str) -> str:
    """``text`` with its control characters spelt out. Use it for user text inside a `Text`."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], text)


class _PlainConsole(Console):
    """Escapes control characters, is wide in a pipe, and raises when that pipe is closed."""

    def render_str(self, text: str, **style: Any) -> Text:
        return super().render_str(printable(text), **style)

    @property
    def size(self) -> Any:
        size = super().size
        return size if self.is_terminal else size._replace(width=_WIDTH_IN_A_PIPE)

    @size.setter
    def size(self, size: tuple[int, int]) -> None:
        self._width, self._height = size

    def on_broken_pipe(self) -> None:
        self.quiet = True
        raise BrokenPipeError


out = _PlainConsole(markup=False, emoji=False, highlight=False)
err = _PlainConsole(markup=False, emoji=False, highlight=False, stderr=True)


def table(*headers: str, left: int = 1) -> Table:
    """An empty table in the house style: ``left`` columns of text, then columns of numbers."""
    grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for place, header in enumerate(headers):
        grid.add_column(header, justify="left" if place < left else "right", overflow="fold")
    return grid


def show(tables: Iterable[display.Table], colour: str) -> None:
    """Print a report. The first title, its verdict, takes the colour."""
    for place, part in enumerate(tables):
        if place == 0:
            out.print(Text(part.title, f"bold {colour}"))
        else:
            out.print(Text(f"\n{part.title}", "bold"))
        grid = table(*part.headers or ("", ""), left=part.left)
        grid.show_header = bool(part.headers)
        for row in part.rows:
            grid.add_row(*row)
        out.print(grid)
        if part.more:
            out.print(f"and {part.more:,} more")


def progress(items: Sequence[Item], doing: str) -> Iterable[Item]:
    """The items, with a bar on standard error if that is a terminal."""
    from rich.progress import track

    return track(items, doing, console=err, transient=True, disable=not err.is_terminal)


def note(message: object, label: str = "note", style: str = "cyan") -> None:
    """Print ``label: message`` on standard error, unwrapped."""
    err.print(Text.assemble((f"{label}: ", style), printable(str(message))), soft_wrap=True)


def print_bytes(pieces: Iterable[bytes]) -> None:
    """Write UTF-8 to standard output, whatever the locale."""
    stream = _reserved[-1] if _reserved else sys.stdout
    stream.flush()
    for piece in pieces:
        _reserved.clear()  # the document has begun, so no error may print another
        view = memoryview(piece)
        while view:  # an unbuffered stream may take only a part
            written = stream.buffer.write(view)
            view = view[written:]
    stream.buffer.flush()


def print_json(document: Any) -> None:
    """Print one strict JSON document. NaN and infinities become null; NumPy values are fine."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS | orjson.OPT_APPEND_NEWLINE
    if unused:
        document = {**document, "notes": [*document.get("notes", ()), *unused]}
    print_bytes([orjson.dumps(document, default=_as_json_value, option=options)])


def print_document(pieces: Iterator[bytes]) -> None:
    """Print a JSON object that comes in pieces, with any notes as its first key."""
    opening = b'{\n "notes": %b,' % orjson.dumps(unused) if unused else b"{"
    first_piece = next(pieces).removeprefix(b"{")
    print_bytes(chain([opening, first_piece], pieces))


def _as_json_value(value: Any) -> Any:
    """For what orjson cannot write itself."""
    return value.tolist() if hasattr(value, "tolist") else printable(str(value))


def json_is_due() -> bool:
    """Whether --json is in force and its document is yet to be printed."""
    return bool(_reserved)


@contextmanager
def json_only() -> Iterator[None]:
    """Keep standard output for `print_json`. All else, a solver's chatter too, goes to stderr."""
    _reserved.append(sys.stdout)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _reserved.clear()
