"""Short tables for Jupyter, ``print`` and the terminal. Each type builds its own rows."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

ROWS = 12
LONGEST_ID, LONGEST_TEXT = 40, 300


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
    text = text if len(text) <= longest else text[: longest - 1] + "…"
    return "".join(x if x.isprintable() else ascii(x)[1:-1] for x in text)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def facts_table(title: str, facts: Iterable[tuple[str, str]]) -> Table:
    return Table(title, (), [(name, plain(text, LONGEST_TEXT)) for name, text in facts], left=2)


def instant(seconds: float) -> str:
    return f"{seconds:.16g}" if abs(seconds) > 1e5 else f"{seconds:.7g}"


def during(start: float, end: float) -> str:
    """An interval in words, with enough digits for a Unix clock."""
    digits = 16 if abs(start) > 1e5 else 9
    return f"from {start:.{digits}g} s to {end:.{digits}g} s"


def some_of(names: Sequence[str], count: int) -> str:
    """The first few of ``count`` ids, and how many more there are."""
    shown = [repr(name) for name in names[:5]]
    return ", ".join(shown) + f" and {count - len(shown):,} more" * (count > len(shown))


def as_text(tables: Iterable[Table]) -> str:
    blocks = []
    for table in tables:
        rows = [table.headers, *table.rows] if table.headers else table.rows
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [table.title]
        for row in rows:
            cells = [
                cell.ljust(widths[i]) if i < table.left else cell.rjust(widths[i])
                for i, cell in enumerate(row)
            ]
            lines.append(("  " + "  ".join(cells)).rstrip())
        blocks.append("\n".join(lines + [f"  and {table.more:,} more"] * bool(table.more)))
    return "\n\n".join(blocks)


def as_html(tables: Iterable[Table]) -> str:
    def text(words: str) -> str:
        # Some notebook viewers typeset anything between two dollar signs in one piece of text.
        return escape(words).replace("$", "<span>$</span>")

    def line(tag: str, cells: Sequence[str], left: int) -> str:
        sides = ["left" if i < left else "right" for i in range(len(cells))]
        pairs = zip(sides, map(text, cells), strict=True)
        return (
            "<tr>"
            + "".join(f'<{tag} style="text-align:{s}">{x}</{tag}>' for s, x in pairs)
            + "</tr>"
        )

    parts = []
    for table in tables:
        head = f"<thead>{line('th', table.headers, table.left)}</thead>" if table.headers else ""
        body = "".join(line("td", row, table.left) for row in table.rows)
        parts.append(f"<p><b>{text(table.title)}</b></p><table>{head}<tbody>{body}</tbody></table>")
        if table.more:
            parts.append(f"<p>and {table.more:,} more</p>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
