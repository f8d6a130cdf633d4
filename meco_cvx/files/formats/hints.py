"""All that a format's reader is told: by the user, and by the code that wants the table."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple


@dataclass(frozen=True)
class Hints:
    """What the user has said about a file.

    Attributes:
        columns: field to "HEADER" or "HEADER:UNIT".
        constants: field to the value of every row.
        shared: the fields of ``columns``, and "sheet", that may be meant for another file.
        used: those of ``shared`` that a file has turned out to have.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    constants: Mapping[str, Any] = field(default_factory=dict)
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    shared: Collection[str] = frozenset()
    used: set[str] = field(default_factory=set)


class Vocabulary(NamedTuple):
    """How to tell a header from a title, and a row of units from data."""

    score: Callable[[Iterable[Any]], int]  # how many wanted columns a row would name
    is_unit: Callable[[str], bool]
