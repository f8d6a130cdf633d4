"""What to tell someone whose table lacks a field: the column that may hold it, and the flag."""

import shlex
from collections.abc import Mapping, Sequence
from difflib import SequenceMatcher

from meco_cvx.files.fields import units
from meco_cvx.files.fields.headers import Field
from meco_cvx.files.fields.spelling import LONGEST_HEADER, key_of, stated_unit
from meco_cvx.files.formats.nesting import member_headers
from meco_cvx.files.formats.table import Table, count_numbers, listed
from meco_cvx.problem import InputError

_NEAR = 0.7
_MOST_HEADERS = 1000


def missing_columns(
    names: Sequence[str], fields: Mapping[str, Field], table: Table, free: Sequence[int]
) -> InputError:
    """The error for these fields. ``free`` are the positions of the columns that may hold them."""
    headers = table.headers
    if count_numbers(headers) >= max(2, len(headers) / 2):
        return InputError(
            f"{table.origin}: there is no header row; add one, or give each column's "
            f"position, as in --column {names[0]}=1"
        )
    return InputError(
        f"{table.origin}: no column for {', '.join(names)}; the columns are "
        f"{listed(headers)}. {_how_to_give(names[0], fields, table, free)}"
    )


def _how_to_give(name: str, fields: Mapping[str, Field], table: Table, free: Sequence[int]) -> str:
    headers = [table.headers[j].strip() for j in free[:_MOST_HEADERS]]
    for j in free[:_MOST_HEADERS]:
        headers += member_headers(table.headers[j], table.columns[j])
    options = [fields[x] for x in (name, fields[name].instead) if x in fields]
    pairs = [(field, header) for header in headers[:_MOST_HEADERS] for field in options]
    best = max(pairs, key=lambda pair: _likeness(*pair), default=None)
    if best and _likeness(*best) >= _NEAR:
        flag = _assignment(*best)
    elif name == "id" and "" in table.headers:
        flag = "id=HEADER (or id= for the unnamed one)"
    else:
        flag = " or ".join(f"{field.name}=HEADER" for field in options)
    return f"Name one with --column {flag}, or give every row one value with --set {name}=VALUE"


def _likeness(field: Field, header: str) -> float:
    """Above 1 for a header that contains one of the field's names: the longer, the better."""
    key = key_of(header[:LONGEST_HEADER])
    contained = [len(name) for name in field.keys if len(name) > 3 and name in key]
    return max(contained) if contained else SequenceMatcher(None, key_of(field.name), key).ratio()


def _assignment(field: Field, header: str) -> str:
    assignment = f"{field.name}={header:.60}"
    unit, _ = stated_unit(header, field.units or {})
    if field.units and unit and not units.is_unit(unit, field.units):
        return f"{shlex.quote(f'{assignment}:UNIT')} (its units: {units.examples(field.units)})"
    return shlex.quote(assignment)
