"""The solutions of many groups as one table."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.parameters import as_options
from meco_cvx.files.writing import Rows, cpu_id_column
from meco_cvx.problem import Solution
from meco_cvx.problem.columns import DEVICES, FIELDS
from meco_cvx.problem.usage import USAGE

Part = Mapping[str, Any]  # a group's columns: text, numbers, or one value for all of its rows


def labels_of(
    solutions: Mapping[Key, Solution],
    by: Sequence[str],
    more_columns: Callable[[Solution], Part] | None = None,
) -> Rows:
    """A row a mobile: its fields, what is best for it, and its group's certificate.

    ``more_columns`` gives an extension's data and labels, which come last.
    """
    used = {"gamma"}.union(*(x.instance.devices for x in solutions.values()))
    fields = [*FIELDS, *(name for name in DEVICES if name in used)]
    has_cpu_ids = any(x.instance.cpu_id for x in solutions.values())
    parts = {}
    for key, solution in solutions.items():
        instance = solution.instance
        part: dict[str, Any] = {"id": list(instance.names)}
        part |= {name: getattr(instance, name) for name in fields}
        if has_cpu_ids:
            part |= {"cpu_id": ""} | cpu_id_column(instance)
        part |= as_options(instance.radio)
        part |= zip(USAGE, solution.usage, strict=True)
        part["status"] = solution.status
        part["group_energy"] = solution.energy
        part["group_lower_bound"] = solution.lower_bound
        if more_columns:
            part |= more_columns(solution)
        parts[key] = part
    return Rows("labels", _stacked(parts, by))


def slots_of(solutions: Mapping[Key, Solution], by: Sequence[str]) -> Rows:
    parts = {key: x.schedule.columns() for key, x in solutions.items()}
    if any("kind" in part for part in parts.values()):
        for part in parts.values():
            part.setdefault("kind", "offload")
    return Rows("slots", _stacked(parts, by))


def _stacked(parts: Mapping[Key, Part], by: Sequence[str]) -> dict[str, Any]:
    """A single value fills its group's rows. A number that a group lacks is left empty."""
    names = list(dict.fromkeys(name for part in parts.values() for name in part))
    sizes = [len(part["id"]) for part in parts.values()]
    table: dict[str, Any] = {}
    for place, header in enumerate(by):
        # A header must do as a name in MATLAB, and as text in a spreadsheet.
        if not re.fullmatch(r"[A-Za-z]\w{0,30}", name := header.replace(" ", "_"), re.ASCII):
            name = f"group_{place + 1}"
        name = f"group_{name}" if name in names else name
        table[name] = [key[place] for key, n in zip(parts, sizes, strict=True) for _ in range(n)]
    for name in names:
        table[name] = _column([part.get(name, np.nan) for part in parts.values()], sizes)
    return table


def _column(cells: Sequence[Any], sizes: Sequence[int]) -> Any:
    """The groups' cells one after another: a list of text, or an array of numbers."""
    pieces = zip(cells, sizes, strict=True)
    if isinstance(cells[0], list | str):
        return np.concatenate([np.full(n, x, object) for x, n in pieces]).tolist()
    return np.concatenate([np.full(n, x, getattr(x, "dtype", float)) for x, n in pieces])
