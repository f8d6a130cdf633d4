"""The ways in which people lay a table out among named values: pandas' orients, and structs."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

from meco_cvx.files.formats.hints import Vocabulary
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.table import SURE, Table, from_columns, from_records, is_records
from meco_cvx.problem import InputError

_MOST_MEMBERS = 200  # an object with more keys is a look-up table, and no struct
_DEEPEST = 4
_SPLIT_KEYS = {"columns", "data", "index", "index_names", "column_names"}


def has_columns(struct: Any) -> bool:
    """Whether a struct, or a list of rows, holds more than single values."""
    if not isinstance(struct, Mapping):
        return True
    return any(hasattr(x, "__len__") and not isinstance(x, str | bytes) for x in struct.values())


def _with_labels(table: Table, labels: Iterable[Any], header: str = "") -> Table:
    return replace(table, headers=[header, *table.headers], columns=[list(labels), *table.columns])


def _members(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """A value by its name, or a struct's members by names such as "params.gamma"."""
    if not isinstance(value, Mapping):
        yield name, from_columns(name, [(name, value)]).columns[0]
    elif 0 < len(value) <= _MOST_MEMBERS and depth < _DEEPEST:
        for key, member in value.items():
            yield from _members(f"{name}.{key}", member, depth + 1)
    else:
        yield name, value


def with_beside(table: Table, values: Mapping[Any, Any]) -> Table:
    """The table, and after its own columns these values from around it."""
    beside = [member for key, x in values.items() for member in _members(str(key), x)]
    require_within("columns", len(table.headers) + len(beside), table.origin)
    return replace(
        table,
        headers=[*table.headers, *(name for name, _ in beside)],
        columns=[*table.columns, *(value for _, value in beside)],
        own=len(table.headers) if table.own is None else table.own,
    )


def from_values(origin: str, values: Mapping[Any, Any], words: Vocabulary) -> Table:
    """A table of named columns. An object among them is a column by row label, or a struct."""
    objects = {key: x for key, x in values.items() if isinstance(x, Mapping)}
    named = [key for key in objects if words.is_field(str(key))]
    labels = objects[named[0]].keys() if named else None
    structs = {key: x for key, x in objects.items() if key not in named and x.keys() != labels}
    table = from_columns(origin, (item for item in values.items() if item[0] not in structs))
    return with_beside(_with_labels(table, labels) if labels else table, structs)


def _split(origin: str, values: Mapping[str, Any]) -> Table:
    headers = list(map(str, values["columns"]))
    rows = values["data"]
    require_within("columns", len(headers), origin)
    for number, row in enumerate(rows, 1):
        if not isinstance(row, list | tuple) or len(row) != len(headers):
            raise InputError(
                f"{origin}, data, row {number}: expected a list of {len(headers)} cells, one for "
                f"each of the columns, not {row!r:.60}"
            )
    columns = [[row[j] for row in rows] for j in range(len(headers))]
    table = Table(origin, headers, columns, range(1, len(rows) + 1))
    labels = values.get("index")
    if not isinstance(labels, list):
        return table
    names = values.get("index_names")
    name = names[0] if isinstance(names, list) and names else None
    return _with_labels(table, labels, str(name or ""))


def _weight(keys: Iterable[Any], words: Vocabulary) -> tuple[int, int]:
    """How much keys look like headers. Labels such as c, d and g look like symbols, so less."""
    first = list(islice(keys, _MOST_MEMBERS))
    return words.score(key for key in first if len(str(key)) > 1), words.score(first)


def as_frame(origin: str, values: Mapping[str, Any], words: Vocabulary) -> Table | None:
    """The table, if the values are a data frame in one of the layouts that pandas calls orients."""
    data = values.get("data")
    schema = values.get("schema")
    if isinstance(data, list) and isinstance(values.get("columns"), list):
        rest = {key: x for key, x in values.items() if key not in _SPLIT_KEYS}
        return None if data and is_records(data) else with_beside(_split(origin, values), rest)
    if isinstance(schema, Mapping) and "fields" in schema and is_records(data):
        table = from_records(origin, values["data"])
        if schema.get("primaryKey") == ["index"]:  # an index with no name
            table = replace(table, headers=["" if x == "index" else x for x in table.headers])
        return with_beside(table, {k: x for k, x in values.items() if k not in ("data", "schema")})
    rows = list(values.values())
    if not rows or not all(isinstance(row, Mapping) for row in rows):
        return None
    first = rows[:_MOST_MEMBERS]
    if len(rows) < 2 or _weight(rows[0], words) <= _weight(values, words):
        is_columns = all(row.keys() == rows[0].keys() for row in rows) and words.score(values) > 1
        return from_values(origin, values, words) if is_columns else None
    scores = [words.score(row) for row in first]
    if min(scores) < min(SURE, max(scores)) or any(
        has_columns({key: x for key, x in row.items() if words.is_field(str(key))}) for row in first
    ):
        return None
    return _with_labels(from_records(origin, rows), values)
