"""Instances, schedules and results: read through ``formats`` and ``fields``, and written."""

from meco_cvx.files.fields.instances import read_instance
from meco_cvx.files.fields.schedules import read_schedule
from meco_cvx.files.writing import write

__all__ = ["read_instance", "read_schedule", "write"]
