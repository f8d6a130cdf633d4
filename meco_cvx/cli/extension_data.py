"""An extension's data in a file: optional columns, or an instance document's ``extension``."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.basics.arrays import Floats
from meco_cvx.extensions import EXTENSIONS
from meco_cvx.extensions.shared.extension import Column
from meco_cvx.features.given import amounts, gain_rows
from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import Field, number_in
from meco_cvx.files.fields.matrices import read_rows
from meco_cvx.files.fields.parameters import one_value
from meco_cvx.problem import InputError, Solution

# A word for gains with a number or a word for their steps; a short name with a number; a matrix.
_LIKE_GAINS = (
    r"(?=.*(gain|fading|csi)).*(\d|block|slot|sub|carrier|matrix)"
    r"|([gh]|ch|chan|channel|block|sc|rb|subchannel|subcarrier)(block|slot|sub|sc|t)?(\d+|matrix)$"
)

# The columns that give an extension's keys with one value for the whole instance.
_SETTINGS = {
    "block": Field("block_length", units.DURATION, setting=True, single=True),
    "origin": Field("block_origin", units.INSTANT, setting=True, single=True),
}


def fields_of(*names: str) -> list[Field]:
    """The columns that the extensions of these names can read."""
    fields = []
    for name in names:
        extension = EXTENSIONS[name]
        for column in extension.columns:
            fields.append(
                Field(column.name, column.units, column.aliases, like=column.like, setting=True)
            )
        if extension.gain_columns:
            fields.append(_gain_field(extension.gain_columns))
        fields += _settings_of(name).values()
    return list({field.name: field for field in fields}.values())


def _settings_of(name: str) -> dict[str, Field]:
    return {key: field for key, field in _SETTINGS.items() if key in EXTENSIONS[name].keys}


def _gain_field(name: str) -> Field:
    """The numbered columns NAME_0, NAME_1, ... that hold a matrix of gains."""
    plural = name.replace("_", "") + "s"
    return Field(name, units.RATIO, f"{plural} gains", like=_LIKE_GAINS, numbered=True)


def extension_data(
    found: Columns,
    stored: Mapping[str, Any] | None,
    name: str,
    flags: Mapping[str, Any] | None = None,
) -> dict[str, Any]:
    """The arguments that an instance file holds for the extension ``name``.

    ``found`` is the file's table, and ``stored`` is its document's ``extension``. A column wins
    over the document. What ``flags`` gives wins over both, and is left out of the result.
    """
    flags = flags or {}
    in_document = _document_data(found, stored, name)
    if name not in EXTENSIONS:
        return in_document

    found.note_foreign(_headers_of_other_extensions(found, name))
    found.note_replaced(in_document, "replaced by the document's extension")
    replaced = [_SETTINGS[key].name if key in _SETTINGS else key for key in flags]
    found.note_replaced(replaced, "replaced by its flag, but verify goes by the file's")

    fields = fields_of(name)
    found.claim([field for field in fields if not field.numbered])
    in_table: dict[str, Any] = {}
    for column in EXTENSIONS[name].columns:
        if column.name in found and column.name not in flags:
            in_table[column.name] = _read_column(found, column)
    for key, field in _settings_of(name).items():
        if field.name in found and key not in flags:
            in_table[key] = one_value(found, field.name)

    for field in fields:
        if not field.numbered:
            continue
        gains = read_rows(found, field)
        if gains is not None:
            in_table["gains"] = gains
        elif "gains" in in_document and (reason := found.why_replaced("gains")):
            found.note_replaced([field.name], reason)

    overridden = [key for key in in_document if key in in_table or key in flags]
    found.note_unused_keys(f"extension.{key}" for key in overridden)
    data = in_document | in_table
    return {key: value for key, value in data.items() if key not in flags}


def label_columns(name: str, solution: Solution) -> dict[str, Any]:
    """What a table of labels gains from an extension: who offloads, and all data that it used.

    That includes what was drawn or given by a flag. `extension_data` reads it back.
    """
    extension = EXTENSIONS[name]
    instance = solution.instance
    data = solution.extension or {}
    columns: dict[str, Any] = {}
    if "binary" in name.split("+"):
        columns["offloads"] = (solution.offloaded_bits > instance.bits / 2).astype(np.int64)
    for column in extension.columns:
        columns[column.name] = amounts(instance, column.name, data.get(column.name, 0.0)).values
    for key, field in _settings_of(name).items():
        columns[field.name] = data[key]
    if extension.gain_columns:
        columns |= _numbered(extension.gain_columns, gain_rows(instance, data["gains"]))
    return columns


def _numbered(name: str, rows: Sequence[Floats]) -> dict[str, Floats]:
    """The columns NAME_0, NAME_1, ... A row that is shorter than others ends in empty cells."""
    matrix = np.full((len(rows), max(map(len, rows))), np.nan)
    for k, row in enumerate(rows):
        matrix[k, : len(row)] = row
    return {f"{name}_{number}": column for number, column in enumerate(matrix.T)}


def _read_column(found: Columns, column: Column) -> Floats:
    """The column's numbers, held to its range. An empty cell is 0."""
    values = found.numbers(column.name, blank=0.0)
    in_range = (values >= 0) & (values < column.below)
    rule = f"from 0 to below {column.below:g}" if column.below < np.inf else "0 or more"
    found.check(column.name, in_range, rule, values)
    return values


def _headers_of_other_extensions(found: Columns, name: str) -> set[str]:
    """The table's headers that belong to an extension other than ``name``."""
    own = {field.name for field in fields_of(name)}
    fields = [field for field in fields_of(*EXTENSIONS) if field.name not in own]
    return {
        header.strip()
        for header in found.table.headers
        if header != "gains" and any(_is_header_of(header, field) for field in fields)
    }


def _is_header_of(header: str, field: Field) -> bool:
    if field.match(header):
        return True
    return field.numbered and bool(number_in(header, field))


def _document_data(found: Columns, stored: Mapping[str, Any] | None, name: str) -> dict[str, Any]:
    """Check a document's ``extension``, and return its data if ``name`` includes it."""
    if not stored:
        return {}
    where = f"{found.table.origin}, extension"
    data = dict(stored)
    stored_name = data.pop("name", None)
    if not isinstance(stored_name, str) or stored_name not in EXTENSIONS:
        raise InputError(f"{where}: name must be one of {', '.join(EXTENSIONS)}")

    extension = EXTENSIONS[stored_name]
    known = [*(column.name for column in extension.columns), *extension.keys]
    unknown = [key for key in data if key not in known]
    if unknown:
        takes = ", ".join(known) or "its name"
        raise InputError(f"{where}: unknown key {unknown[0]!r:.60}; {stored_name} takes {takes}")

    if not set(stored_name.split("+")) <= set(name.split("+")):
        return {}
    found.note_key_used("extension")
    return data
