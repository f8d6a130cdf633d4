"""Named values, as JSON, .mat and .npz files hold them."""

import difflib
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

import numpy as np

from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.json_text import parse_json
from meco_cvx.files.formats.layouts import as_frame, from_values, has_columns, with_beside
from meco_cvx.files.formats.limits import LIMITS
from meco_cvx.files.formats.nesting import inner_score, is_outer
from meco_cvx.files.formats.table import SURE, Table, from_columns, from_records, is_records, listed
from meco_cvx.problem import InputError


def choose(origin: str, scores: Mapping[str, int], hints: Hints) -> str:
    """The one sheet or variable that holds the table, by how many fields each names."""
    if hints.sheet is not None and hints.sheet in scores:
        hints.used.add("sheet")
        return hints.sheet
    if hints.sheet is not None and "sheet" not in hints.shared:
        raise InputError(f"{origin}: there is no sheet {hints.sheet!r}, only {listed(scores)}")
    scores = {name: x for name, x in scores.items() if not hints.hides(name)} or scores
    enough = min(SURE, max(scores.values()))
    names = [name for name, score in scores.items() if score >= enough]
    if len(names) > 1 and enough:
        raise InputError(f"{origin}: {listed(names)} each hold a table; choose with --sheet NAME")
    return names[0]


@dataclass(frozen=True)
class Document:
    """Values by name.

    Attributes:
        arrays: whether it comes from .mat or .npz: a workspace, which may hold anything else.
        nan_is_empty, skipped: see `Table`.
    """

    origin: str
    values: Mapping[str, Any]
    arrays: bool = False
    nan_is_empty: bool = False
    skipped: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def require_keys(self, known: Sequence[str]) -> None:
        for key in self.values:
            if key not in known:
                raise unknown_key(self.origin, key, known)

    def without(self, keys: Iterable[str]) -> "Document":
        dropped = set(keys)
        return replace(self, values={k: x for k, x in self.values.items() if k not in dropped})

    def with_only(self, known: Sequence[str], hints: Hints) -> "Document":
        """This document, in which any other key is an error unless it is to be ignored."""
        kept = self.without(key for key in self.values if key not in known and hints.ignores(key))
        kept.require_keys(known)
        return kept

    def part(self, key: str) -> "Document | None":
        """An object inside this one. Formats that cannot nest hold it as JSON text."""
        value = self.values.get(key)
        origin = f"{self.origin}, {key}"
        if isinstance(value, str) and value.startswith("{"):
            value = parse_json(value, origin)
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"{origin}: expected an object with keys, not {value!r:.60}")
        return None if value is None else replace(self, origin=origin, values=value)

    def number(self, key: str) -> float | None:
        value = self.values.get(key)
        if value is None:
            return None
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, bool) or not isinstance(value, int | float):
            raise InputError(f"{self.origin}: {key} must be a number, not {value!r:.60}")
        if not abs(value) <= sys.float_info.max:
            raise InputError(f"{self.origin}: {key} must be a finite number, not {value!r:.60}")
        return float(value)

    def table(self, key: str, words: Vocabulary | None = None) -> Table:
        """The table under a key. It is strict, unless ``words`` are given to find its columns."""
        value = self.values[key]
        origin = f"{self.origin}, {key}"
        if isinstance(value, Table):
            return replace(value, skipped={**value.skipped, **self.skipped})
        if is_records(value):
            table = from_records(origin, value)
        elif not isinstance(value, Mapping):
            raise InputError(f"{origin}: expected a list of objects, not {value!r:.60}")
        elif words is None:
            table = from_columns(origin, value.items())
        else:
            table = from_values(origin, value, words)
        return replace(
            table, strict=not words, nan_is_empty=self.nan_is_empty, skipped=self.skipped
        )

    def loose_table(self, words: Vocabulary, hints: Hints) -> Table:
        """The table in someone's own layout: the values themselves, or one struct among them.

        Every other value becomes a column beside it, so that none is lost from sight.
        """
        values = self.values
        table = None if hints.sheet in values else as_frame(self.origin, values, words)
        if table is None:
            scores = self._struct_scores(words, hints)
            enough = min(SURE, max(scores.values(), default=0))
            if words.score(values) < enough or hints.sheet in scores:
                key = choose(self.origin, scores, hints)
                return with_beside(self.table(key, words), self.without([key]).values)
            table = from_values(self.origin, values, words)
        return replace(table, nan_is_empty=self.nan_is_empty, skipped=self.skipped)

    def _struct_scores(self, words: Vocabulary, hints: Hints) -> dict[str, int]:
        """How many fields each struct, or list of rows, names."""
        values = self.values
        scores = {}
        for key, value in values.items():
            if isinstance(value, Mapping):
                scores[key] = words.score(islice(value, LIMITS["columns"]))
            elif is_records(value) and value:
                scores[key] = words.score(islice(value[0], LIMITS["columns"]))
        # A struct of single values holds parameters, if there is one that holds columns.
        tables = {
            key: score
            for key, score in scores.items()
            if has_columns(values[key]) or key == hints.sheet
        }
        if max(tables.values(), default=0) >= SURE:
            scores = tables
        inner = {key: inner_score([values[key]], words) for key in scores}
        outer = max([words.score(values), *scores.values()])
        return inner if is_outer(outer, max(inner.values(), default=0)) else scores


def unknown_key(place: str, key: Any, known: Sequence[str]) -> InputError:
    near = difflib.get_close_matches(str(key)[:100].lower(), known, 1)
    fix = f"did you mean {near[0]!r}?" if near else f"the keys are {', '.join(known)}"
    return InputError(f"{place}: unknown key {key!r:.60}; {fix}")
