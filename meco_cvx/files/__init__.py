"""Instances, schedules and results: read through ``formats`` and ``fields``, and written."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meco_cvx.files.fields.instances import read_instance
    from meco_cvx.files.fields.schedules import read_schedule
    from meco_cvx.files.writing import write

__all__ = ["read_instance", "read_schedule", "write"]

# Loaded on first use: the sandbox that unpacks a workbook needs one format, and no field.
_HOMES = {
    "read_instance": "fields.instances",
    "read_schedule": "fields.schedules",
    "write": "writing",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
