"""Short tables for Jupyter, ``print`` and the terminal. Each type builds its own rows."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

ROWS = 12  # the most that a table shows
LONGEST_ID = 40
LONGEST_TEXT = 300
_IDS_IN_A_SENTENCE = 5

# Beyond this many seconds, as on a Unix clock, times are shown with all their digits.
LARGE_CLOCK = 1e5


class Table(NamedTuple):
    """Text cells: ``left`` columns of words, then numbers. ``more`` rows were left out."""

    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 1
    more: int = 0


class Tabular:
    """An object that Jupyter shows as its `tables`."""

    __slots__ = ()

    def tables(self) -> list[Table]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return as_html(self.tables())


def plain(text: str, longest: int = LONGEST_ID) -> str:
    """A user's text, shortened, with what cannot be printed spelt out."""
    if len(text) > longest:
        text = text[: longest - 1] + "…"
    return "".join(map(_printable, text))


def _printable(character: str) -> str:
    if character.isprintable():
        return character
    return ascii(character).strip("'")


def counted(count: int, noun: str) -> str:
    """A number with its noun: "1 slot", or "2,000 slots"."""
    ending = "" if count == 1 else "s"
    return f"{count:,} {noun}{ending}"


def facts_table(title: str, facts: Iterable[tuple[str, str]]) -> Table:
    """A table with no headers, whose rows are each a name and a text."""
    rows = [(name, plain(text, LONGEST_TEXT)) for name, text in facts]
    return Table(title, (), rows, left=2)


def instant(seconds: float) -> str:
    """A time, with enough digits for a Unix clock."""
    digits = 16 if abs(seconds) > LARGE_CLOCK else 7
    return f"{seconds:.{digits}g}"


def during(start: float, end: float) -> str:
    """An interval in words, with enough digits for a Unix clock."""
    digits = 16 if abs(start) > LARGE_CLOCK else 9
    return f"from {start:.{digits}g} s to {end:.{digits}g} s"


def some_of(names: Sequence[str], count: int) -> str:
    """The first few of ``count`` ids, and how many more there are."""
    shown = [repr(name) for name in names[:_IDS_IN_A_SENTENCE]]
    text = ", ".join(shown)
    if count > len(shown):
        text += f" and {count - len(shown):,} more"
    return text


def as_text(tables: Iterable[Table]) -> str:
    return "\n\n".join(map(_text_table, tables))


def _text_table(table: Table) -> str:
    rows = [table.headers, *table.rows] if table.headers else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [table.title]
    for row in rows:
        line = ""
        for column, cell in enumerate(row):
            align = str.ljust if column < table.left else str.rjust
            line += "  " + align(cell, widths[column])
        lines.append(line.rstrip())
    if table.more:
        lines.append(f"  and {table.more:,} more")
    return "\n".join(lines)


def as_html(tables: Iterable[Table]) -> str:
    content = "".join(map(_html_table, tables))
    return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _html_table(table: Table) -> str:
    title = f"<p><b>{_html_text(table.title)}</b></p>"
    head = f"<thead>{_html_row('th', table.headers, table.left)}</thead>" if table.headers else ""
    body = "".join(_html_row("td", row, table.left) for row in table.rows)
    more = f"<p>and {table.more:,} more</p>" if table.more else ""
    return f"{title}<table>{head}<tbody>{body}</tbody></table>{more}"


def _html_row(tag: str, cells: Sequence[str], left: int) -> str:
    row = ""
    for column, cell in enumerate(cells):
        side = "left" if column < left else "right"
        row += f'<{tag} style="text-align:{side}">{_html_text(cell)}</{tag}>'
    return f"<tr>{row}</tr>"


def _html_text(text: str) -> str:
    # Some notebook viewers typeset anything between two dollar signs in one piece of text.
    return escape(text).replace("$", "<span>$</span>")
