"""An extension's data in an instance file: optional columns, or a document's ``extension``."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.files import units
from meco_cvx.files.columns import Columns
from meco_cvx.files.headers import INSTANCE_FIELDS, Field, Hints, key_of, splits
from meco_cvx.files.instances import open_instance
from meco_cvx.files.sources import hints_for
from meco_cvx.files.table import log
from meco_cvx.problem.arrays import Floats
from meco_cvx.problem.errors import InputError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.variants import VARIANTS

_COLUMNS = {
    "robust": (
        Field("gain_error", units.PLAIN),
        Field("arrival_error", units.DURATION),
        Field("deadline_error", units.DURATION),
    ),
    "cloud-time": (Field("seconds_per_bit", units.DURATION, "cloudsecondsperbit"),),
}
_KEYS = {name: tuple(field.name for field in fields) for name, fields in _COLUMNS.items()}
_KEYS |= {"fading": ("gains", "block", "origin"), "ofdma": ("gains",)}
# A row of gains stands in numbered columns: block_gain_0, block_gain_1, ...
_NUMBERED = {"fading": "block_gain", "ofdma": "subchannel_gain"}


def read_extended(source: Any, name: str, **options: Any) -> tuple[Instance, dict[str, Any]]:
    """An instance, and its file's `extension_data`. The options are those of `read_instance`."""
    how = {
        key: options.pop(key) for key in ("columns", "constants", "sheet", "decimal", "encoding")
    }
    instance, found, stored = open_instance(source, hints_for(INSTANCE_FIELDS, **how), options)
    return instance, extension_data(found, stored, name)


def extension_data(found: Columns, stored: Mapping[str, Any] | None, name: str) -> dict[str, Any]:
    """What an instance file holds for the extension of this name, as that extension's arguments."""
    data, origin = dict(stored or {"name": name}), found.table.origin
    meant = data.pop("name", None)
    if not isinstance(meant, str) or meant not in VARIANTS:
        raise InputError(f"{origin}, extension: name must be one of {', '.join(VARIANTS)}")
    for key in data.keys() - set(_KEYS.get(meant, ())):
        known = ", ".join(_KEYS.get(meant, ())) or "its name"
        raise InputError(f"{origin}, extension: unknown key {key!r:.60}; {meant} takes {known}")
    if meant != name:
        log.warning(f"{origin}: its extension is {meant}, so its data is not used for {name}")
        data = {}
    if found.table.strict:
        return data
    hints = Hints(decimal=found.hints.decimal)
    if name in _NUMBERED:
        return data | _gains(found, _NUMBERED[name], hints)
    own = Columns(found.table, _COLUMNS.get(name, ()), hints)
    for field in own.found:
        data[field] = values = np.resize(own.numbers(field, blank=0.0), found.count)
        most, rule = (1, "from 0 to below 1") if field == "gain_error" else (np.inf, "0 or more")
        own.check(field, (values >= 0) & (values < most), rule, values)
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
