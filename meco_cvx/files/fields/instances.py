"""Read an instance."""

import difflib
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.files.fields import parameters
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import (
    INSTANCE_FIELDS,
    SYMBOL,
    Field,
    hints_for,
    key_of,
    splits,
    vocabulary,
)
from meco_cvx.files.fields.numbers import NUMBER
from meco_cvx.files.fields.versions import declares
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.sources import load
from meco_cvx.problem import Floats, InputError, Instance, MobileError, Radio, log
from meco_cvx.problem.columns import LIMITS
from meco_cvx.problem.instance import INSTANCE_FORMAT

_KEYS = ("format", "version", "gamma", "radio", "mobiles", "extension")
_LIKE_A_LIMIT = {
    "max_cpu_hz": re.compile(
        r"(?=.*(cpu|freq|clock)).*(max|lim|cap)|.*cpu.*(hz|freq|speed|clock)|cpu$|max.?hz"
    ),
    "vm_cycles": re.compile(
        r"(?=.*(vm|server|cloud|edge)).*(max|lim|cap|cyc|budget)|maxcycles|vm$"
    ),
}


def read_instance(
    source: Any,
    *,
    radio: Radio | str | None = None,
    coefficient: float | None = None,
    monomial_order: float | None = None,
    bandwidth: float | None = None,
    noise: float | None = None,
    gamma: float | None = None,
    columns: Mapping[str, str] | None = None,
    constants: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Instance:
    """Read a JSON, CSV, TSV, text, xlsx, .mat or .npz file, a mapping of columns or a data frame.

    Args:
        radio: a radio, or "monomial" or "exponential". It and the next five override the file.
        columns: where fields stand in a foreign table, as in ``{"bits": "payload:kbit"}``.
        constants: fields with one value for all, as in ``{"gain": 1e-3}``.
        sheet: the sheet of a workbook, or the struct of a .mat file, if several hold a table.
        decimal: "." or ",", if the table leaves open what "1,234" means.
        encoding: that of a text file which is neither UTF-8 nor marked.

    Raises:
        InputError: naming the file, row and column, the cause and the fix.
    """
    hints = hints_for(
        INSTANCE_FIELDS, columns, constants, sheet=sheet, decimal=decimal, encoding=encoding
    )
    options = {"radio": radio, "coefficient": coefficient, "monomial_order": monomial_order}
    options |= {"bandwidth": bandwidth, "noise": noise, "gamma": gamma}
    return open_instance(source, hints, options)[0]


def open_instance(
    source: Any, hints: Hints, options: Mapping[str, Any], fields: Sequence[Field] = INSTANCE_FIELDS
) -> tuple[Instance, Columns, Mapping[str, Any] | None]:
    """The instance; its table, which offers any further ``fields``; and its ``extension``."""
    given, words = parameters.given_options(options), vocabulary(fields, hints)
    content, extension = load(source, words, hints), None
    if isinstance(content, Document) and declares(content, [INSTANCE_FORMAT], "mobiles"):
        content.require_keys(_KEYS)
        table, stored = content.table("mobiles"), parameters.stored_in_document(content)
        extension = content.part("extension")
    else:
        stored = {}
        if isinstance(content, Document):
            if isinstance(content.values.get("radio"), Mapping):
                stored = parameters.stored_in_document(content)
                rest = {key: x for key, x in content.values.items() if key != "radio"}
                content = Document(content.origin, rest, content.arrays, content.nan_is_empty)
            content = content.loose_table(words, hints)
        table = content
        stored |= parameters.stored_in_table(table, stored | given, hints.decimal)
    found = Columns(table, fields, hints)
    instance = _instance(found, *parameters.settle(given, stored))
    return instance, found, extension.values if extension else None


def _instance(found: Columns, radio: Radio, gamma: float) -> Instance:
    if found.table.headers:
        due = "latency" if "latency" in found else "deadline"
        found.require("arrival", due, "bits", "cycles_per_bit", "gain")
    if not found.table.headers or not found.count:
        raise InputError(f"{found.table.origin}: there are no mobiles")
    _refuse_misspelt_limits(found)
    values = {name: found.numbers(name) for name in ("arrival", "bits", "cycles_per_bit", "gain")}
    values["deadline"] = _deadline(found, values["arrival"])
    values |= {name: found.numbers(name, blank=np.inf) for name in LIMITS if name in found}
    ids = _ids(found)
    found.refuse_totals_row(ids, values["bits"])
    try:
        return Instance(**values, ids=ids, radio=radio, gamma=gamma)
    except MobileError as error:
        name = error.field if error.field in found else "latency"
        reason = str(error)
        if error.field in LIMITS and "nan" in error.reason:
            reason += "; for no limit, leave it empty or write inf"
        elif error.field == "gain" and values["gain"][error.index] < 0:
            reason += "; for decibels, call the column 'gain [dB]'"
        raise InputError(f"{found.place(name, error.index)}: {reason}") from None


def _ids(found: Columns) -> list[str] | None:
    if "id" not in found:
        return None
    if not found.table.strict:
        if not found.ranks.get("id"):
            return found.text("id")
        ids = found.text("id", "")  # a column such as "device" need not tell the tasks apart
        if len(set(ids) - {""}) == len(ids):
            return ids
        log.warning(f"{found.place('id')}: not distinct, so the mobiles are numbered instead")
        return None
    # In a document each mobile may leave its id out, though not empty.
    cells = found.raw("id")
    absent = [cell is None for cell in cells] if isinstance(cells, list) else []
    if not any(absent):
        return found.text("id")
    return [str(k + 1) if absent[k] else name for k, name in enumerate(found.text("id", ""))]


def _deadline(found: Columns, arrival: Floats) -> Floats:
    hints = found.hints
    named = [x for x in ("deadline", "latency") if x in hints.columns or x in hints.constants]
    named = named or [x for x in ("deadline", "latency") if x in found]
    if "latency" not in named or (len(named) == 2 and found.ranks.get("latency", 0) >= SYMBOL):
        return found.numbers("deadline")
    blank = np.nan if len(named) == 2 else None
    latency = found.numbers("latency", blank)
    with np.errstate(all="ignore"):
        implied = arrival + latency
        if found.clock and found.clock[0] != NUMBER:
            # Add in microseconds, to reach the very double that the deadline's timestamp would.
            implied = (np.round(arrival * 1e6) + latency * 1e6) / 1e6
        if len(named) == 1:
            return implied
        deadline = found.numbers("deadline", blank)
        differs = abs(deadline - implied) > 1e-6 * abs(latency) + 4 * np.spacing(abs(deadline))
    rule = "the deadline minus the arrival (or choose one, as in --column deadline=HEADER)"
    found.check("latency", ~differs, rule, latency)
    return np.where(np.isnan(deadline), implied, deadline)


def _refuse_misspelt_limits(found: Columns) -> None:
    """Other columns are ignored, but to ignore a limit would silently change the answer."""
    for name in (name for name in LIMITS if name not in found):
        field = found.fields[name]
        for j in found.unused():
            header = found.table.headers[j].strip()
            keys = [key_of(part) for part, _, bare in splits(header) if bare or part == header]
            spellings = [key for key in field.keys if len(key) > 5]
            if field.match(header) or any(
                _LIKE_A_LIMIT[name].match(key) or difflib.get_close_matches(key, spellings, 1, 0.8)
                for key in keys
            ):
                raise InputError(
                    f"{found.table.place(column=j)}: this looks like the limit {name}, and would "
                    f"be ignored. If it is, rename it or pass --column '{name}={header:.60}'; if "
                    f"not, pass --set {name}=inf"
                )
