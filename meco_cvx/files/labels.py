"""The solutions of many groups as one table."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from itertools import chain, groupby
from typing import Any

import numpy as np

from meco_cvx.files.fields.groups import Key
from meco_cvx.files.fields.parameters import as_options
from meco_cvx.files.writing import Rows, cpu_id_column
from meco_cvx.problem import Solution
from meco_cvx.problem.columns import DEVICES, FIELDS
from meco_cvx.problem.stack import Stack, kind_of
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
    instances = [solution.instance for solution in solutions.values()]
    sizes = [len(instance) for instance in instances]
    # Neighbours are mostly of one kind, and then a single stack has all their fields.
    stacks = [Stack(list(members)) for _, members in groupby(instances, kind_of)]
    stack_sizes = list(map(len, stacks))
    table = {"id": _column([stack.names for stack in stacks], stack_sizes)}
    for name in fields:
        table[name] = _column([getattr(stack, name) for stack in stacks], stack_sizes)
    if has_cpu_ids:
        table |= _joined([{"cpu_id": ""} | cpu_id_column(x) for x in instances], sizes)
    options_of = cache(as_options)
    radios = _joined([options_of(instance.radio) for instance in instances], sizes)
    table |= {name: radios[name] for name in options_of(instances[0].radio)}
    usage = np.concatenate([solution.usage for solution in solutions.values()], axis=1)
    table |= zip(USAGE, usage, strict=True)
    table |= _joined(list(map(_certificate, solutions.values())), sizes)
    if more_columns:
        table |= _joined(list(map(more_columns, solutions.values())), sizes)
    table |= radios  # the parameters of any other kind of radio come last
    return Rows("labels", _with_groups(table, list(solutions), sizes, by))


def _certificate(solution: Solution) -> Part:
    return {
        "status": solution.status,
        "group_energy": solution.energy,
        "group_lower_bound": solution.lower_bound,
    }


def slots_of(solutions: Mapping[Key, Solution], by: Sequence[str]) -> Rows:
    parts = [solution.schedule.columns() for solution in solutions.values()]
    if any("kind" in part for part in parts):
        for part in parts:
            part.setdefault("kind", "offload")
    sizes = [len(part["id"]) for part in parts]
    return Rows("slots", _with_groups(_joined(parts, sizes), list(solutions), sizes, by))


def _with_groups(
    table: dict[str, Any], keys: Sequence[Key], sizes: Sequence[int], by: Sequence[str]
) -> dict[str, Any]:
    """The table, after a column for each of ``by``."""
    groups: dict[str, Any] = {}
    for place, header in enumerate(by):
        # A header must do as a name in MATLAB, and as text in a spreadsheet.
        if not re.fullmatch(r"[A-Za-z]\w{0,30}", name := header.replace(" ", "_"), re.ASCII):
            name = f"group_{place + 1}"
        name = f"group_{name}" if name in table else name
        groups[name] = _column([key[place] for key in keys], sizes)
    return groups | table


def _joined(parts: Sequence[Part], sizes: Sequence[int]) -> dict[str, Any]:
    """The groups' columns one after another. A number that a group lacks is left empty."""
    names = dict.fromkeys(chain.from_iterable(parts))
    return {name: _column([part.get(name, np.nan) for part in parts], sizes) for name in names}


def _column(cells: Sequence[Any], sizes: Sequence[int]) -> Any:
    """A list of text, or an array of numbers. A single value fills its group's rows."""
    pieces = zip(cells, sizes, strict=True)
    if isinstance(cells[0], list | str):
        return list(chain.from_iterable([x] * n if isinstance(x, str) else x for x, n in pieces))
    types = set(map(type, cells))
    if types == {float}:
        return np.repeat(cells, sizes)
    if types == {np.ndarray}:
        return np.concatenate(cells)
    return np.concatenate([np.full(n, x, getattr(x, "dtype", float)) for x, n in pieces])
