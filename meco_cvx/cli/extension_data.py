"""An extension's data in an instance file: optional columns, or a document's ``extension``."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.extensions import EXTENSIONS
from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import Field, key_of, splits
from meco_cvx.files.formats.hints import Hints
from meco_cvx.problem import Floats, InputError, log


def extension_data(found: Columns, stored: Mapping[str, Any] | None, name: str) -> dict[str, Any]:
    """What an instance file holds for the extension of this name, as that extension's arguments."""
    data, origin = dict(stored or {"name": name}), found.table.origin
    meant = data.pop("name", None)
    if not isinstance(meant, str) or meant not in EXTENSIONS:
        raise InputError(f"{origin}, extension: name must be one of {', '.join(EXTENSIONS)}")
    keys = [*(x.name for x in EXTENSIONS[meant].columns), *EXTENSIONS[meant].keys]
    for key in data.keys() - keys:
        known = ", ".join(keys) or "its name"
        raise InputError(f"{origin}, extension: unknown key {key!r:.60}; {meant} takes {known}")
    if meant != name:
        log.warning(f"{origin}: its extension is {meant}, so its data is not used for {name}")
        data = {}
    if found.table.strict or name not in EXTENSIONS:
        return data
    hints, extension = Hints(decimal=found.hints.decimal), EXTENSIONS[name]
    if extension.gain_columns:
        data |= _gains(found, extension.gain_columns, hints)
    own = Columns(found.table, [Field(*x[:3]) for x in extension.columns], hints)
    for field in own.found:
        data[field] = values = np.resize(own.numbers(field, blank=0.0), found.count)
        below = next(x.below for x in extension.columns if x.name == field)
        rule = f"from 0 to below {below:g}" if below < np.inf else "0 or more"
        own.check(field, (values >= 0) & (values < below), rule, values)
    return data


def _gains(found: Columns, prefix: str, hints: Hints) -> dict[str, Floats]:
    keys = (key_of(name) for header in found.table.headers for name, _, _ in splits(header))
    pattern = re.compile(key_of(prefix) + r"([0-9]{1,9})")
    numbers = sorted({int(match[1]) for key in keys if (match := pattern.fullmatch(key))})
    if not numbers:
        return {}
    first = min(numbers[0], 1)
    fields = [Field(f"{prefix}_{first + i}", units.RATIO) for i in range(len(numbers))]
    own = Columns(found.table, fields, hints)
    for field in (field for field in fields if field.name not in own):
        raise InputError(f"{found.table.origin}: the numbered gains lack a column {field.name}")
    gains = np.column_stack([np.resize(own.numbers(x.name), found.count) for x in fields])
    for field, values in zip(fields, gains.T, strict=True):
        own.check(field.name, (values > 0) & (values < np.inf), "finite and above 0", values)
    return {"gains": gains}
