"""The solutions of many groups as one table."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.parameters import as_options
from meco_cvx.files.writing import Rows
from meco_cvx.problem import Solution
from meco_cvx.problem.columns import DEVICES, FIELDS
from meco_cvx.problem.usage import USAGE


def labels_of(solutions: Mapping[Key, Solution], by: Sequence[str]) -> Rows:
    """A row a mobile: its fields, what is best for it, and its group's certificate."""
    used = {"gamma"}.union(*(x.instance.devices for x in solutions.values()))
    fields = [*FIELDS, *(name for name in DEVICES if name in used)]
    parts = {
        key: {"id": list(x.instance.names)}
        | {name: getattr(x.instance, name) for name in fields}
        | as_options(x.instance.radio)
        | dict(zip(USAGE, x.usage, strict=True))
        | {"status": x.status, "group_energy": x.energy, "group_lower_bound": x.lower_bound}
        for key, x in solutions.items()
    }
    return Rows("labels", _stacked(parts, by))


def slots_of(solutions: Mapping[Key, Solution], by: Sequence[str]) -> Rows:
    return Rows("slots", _stacked({key: x.schedule.columns() for key, x in solutions.items()}, by))


def _stacked(parts: Mapping[Key, Mapping[str, Any]], by: Sequence[str]) -> dict[str, Any]:
    """A single value fills its group's rows. One that a group lacks is left empty."""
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
        cells = [part.get(name, np.inf) for part in parts.values()]
        text = isinstance(cells[0], list | str)
        pairs = zip(cells, sizes, strict=True)
        column = np.concatenate([np.full(n, x, object if text else float) for x, n in pairs])
        table[name] = column.tolist() if text else column
    return table
