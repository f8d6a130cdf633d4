"""What to tell someone whose table has a value that an instance refuses."""

import shlex
from collections.abc import Mapping
from typing import Any

from meco_cvx.files.fields.columns import Columns
from meco_cvx.problem import MobileError
from meco_cvx.problem.columns import LIMITS


def advice_on(found: Columns, error: MobileError, values: Mapping[str, Any]) -> str:
    """What a value that is against the rules may have meant."""
    name = error.field
    if name in LIMITS and "nan" in error.reason:
        return "; for no limit, leave it empty or write inf"
    if name == "id":
        return _advice_on_ids(found)
    if name == "gain" and values[name][error.index] < 0:
        return "; for decibels, call the column 'gain [dB]'"
    if name in ("max_power_w", "circuit_power_w") and values[name][error.index] <= 0:
        return f"; for dBm, call the column '{name.removesuffix('_w')} [dBm]'"
    if name == "deadline" and not found.has_supplied(name):
        return "; the latency is lost in the rounding of so large an arrival"
    if name == "deadline" and 0 < values[name][error.index] <= values["arrival"][error.index]:
        if name in found.hints.constants:
            return "; if it counts from the arrival, --set latency instead"
        flag = shlex.quote(f"latency={found.header(name):.60}")
        return f"; if it counts from the arrival, pass --column {flag}"
    return ""


def _advice_on_ids(found: Columns) -> str:
    advice = ""
    if found.free():
        advice += "; for a table of episodes or cells, solve, extend and verify take --by COLUMN"
    if found.has_column("id") and "cpu_id" not in found and not found.table.strict:
        flag = shlex.quote(f"cpu_id={found.header('id'):.60}")
        advice += f"; if it names the device whose CPU the tasks share, pass --column {flag}"
    return advice
