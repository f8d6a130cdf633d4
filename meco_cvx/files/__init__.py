"""Reading and writing instances, schedules and results.

A source becomes a `Table` or a `Document` (sources.py); `Columns` finds the fields in a table and
converts them to SI units; instances.py and schedules.py build the problem's types from those.
"""

from meco_cvx.files.instances import read_instance
from meco_cvx.files.schedules import read_schedule
from meco_cvx.files.writing import write

__all__ = ["read_instance", "read_schedule", "write"]
