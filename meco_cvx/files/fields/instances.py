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
from meco_cvx.problem.columns import DEFAULTS, DEVICES, LIMITS
from meco_cvx.problem.instance import INSTANCE_FORMAT

_KEYS = ("format", "version", "gamma", "radio", "mobiles", "extension")
# Each optional field: the headers that may mean it, beside misspellings, and its default as typed.
_LOOKALIKES = {
    "max_cpu_hz": (
        r"(?=.*(cpu|freq|clock)).*(max|lim|cap)|.*cpu.*(hz|freq|speed|clock)|cpu$|max.?hz",
        "inf",
    ),
    "vm_cycles": (r"(?=.*(vm|server|cloud|edge)).*(max|lim|cap|cyc|budget)|maxcycles|vm$", "inf"),
    "circuit_power_w": (r".*circuit", "0"),
    "max_power_w": (r"(?=.*(power|pwr)).*(max|peak|lim|cap|budget|tx|transm)|ptx", "inf"),
    "weight": (None, "1"),
    "fixed_cpu_hz": (r"(?=.*fixed).*(cpu|freq|clock)", "inf"),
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
    instance = _instance(found, *parameters.settle(given, stored), "gamma" in given)
    return instance, found, extension.values if extension else None


def _instance(found: Columns, radio: Radio, gamma: float, overrides: bool) -> Instance:
    """``gamma`` is for the mobiles that have none of their own, or for all if it ``overrides``."""
    if found.table.headers:
        due = "latency" if "latency" in found else "deadline"
        found.require(
            "arrival", due, "bits", "cycles" if "cycles" in found else "cycles_per_bit", "gain"
        )
    if not found.table.headers or not found.count:
        raise InputError(f"{found.table.origin}: there are no mobiles")
    _refuse_lookalikes(found)
    values: dict[str, Any] = {name: found.numbers(name) for name in ("arrival", "bits", "gain")}
    values["deadline"] = _deadline(found, values["arrival"])
    values["cycles_per_bit"] = _cycles_per_bit(found, values["bits"])
    usual = DEFAULTS | {"gamma": gamma}
    optional = [name for name in usual if name in found and not (name == "gamma" and overrides)]
    values |= {"gamma": gamma} | {name: found.numbers(name, usual[name]) for name in optional}
    if "gamma" in found and overrides:
        log.warning(f"{found.place('gamma')}: not used, since the option sets gamma to {gamma:g}")
    elif found.ranks.get("gamma"):  # γ and κ stand for many things
        log.warning(f"{found.place('gamma')}: taken as the gamma, the CPU's energy constant")
    ids = _ids(found)
    found.refuse_totals_row(ids, values["bits"])
    try:
        return Instance(**values, ids=ids, radio=radio)
    except MobileError as error:
        name = error.field if error.field in found else "latency"
        name = "cycles" if error.field == "cycles_per_bit" and name != error.field else name
        reason = str(error)
        if error.field in LIMITS and "nan" in error.reason:
            reason += "; for no limit, leave it empty or write inf"
        elif error.field == "gain" and values["gain"][error.index] < 0:
            reason += "; for decibels, call the column 'gain [dB]'"
        elif error.field in ("max_power_w", "circuit_power_w") and values[name][error.index] <= 0:
            reason += f"; for dBm, call the column '{name.removesuffix('_w')} [dBm]'"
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


def _given(found: Columns, *names: str) -> list[str]:
    """Of fields that replace one another: those that the user names, or else the table."""
    named = [x for x in names if x in found.hints.columns or x in found.hints.constants]
    return named or [x for x in names if x in found]


def _cycles_per_bit(found: Columns, bits: Floats) -> Floats:
    named = _given(found, "cycles_per_bit", "cycles")
    if "cycles" not in named:
        return found.numbers("cycles_per_bit")
    blank = np.nan if len(named) == 2 else None
    cycles = found.numbers("cycles", blank)
    stated = found.numbers("cycles_per_bit", blank) if blank else np.full(len(bits), np.nan)
    valid = (cycles > 0) & (cycles < np.inf) | (cycles == 0) & (bits == 0)
    found.check(
        "cycles", valid | np.isnan(cycles) & ~np.isnan(stated), "finite and above 0", cycles
    )
    found.check("bits", (bits != 0) | ~(cycles > 0), "above 0 for a task with cycles", bits)
    with np.errstate(all="ignore"):
        implied = np.where(bits > 0, cycles / bits, 1.0)
        differs = abs(stated * bits - cycles) > 1e-3 * cycles
    rule = "bits × cycles_per_bit (or choose one, as in --column cycles_per_bit=HEADER)"
    found.check("cycles", ~differs, rule, cycles)
    if blank is None and np.median(implied) < 1:
        log.warning(
            f"{found.place('cycles')}: that is under one cycle a bit; if the unit is Mcycles or "
            "Gcycles, name it in the header"
        )
    return np.where(np.isnan(stated), implied, stated)


def _deadline(found: Columns, arrival: Floats) -> Floats:
    named = _given(found, "deadline", "latency")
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


def _looks_like(field: Field, header: str) -> bool:
    pattern, spellings = _LOOKALIKES[field.name][0], [key for key in field.keys if len(key) > 5]
    for key in (key_of(part) for part, _, bare in splits(header) if bare or part == header):
        near = difflib.get_close_matches(key, spellings, 3, 0.8)
        if field.name in DEVICES:  # their short names are near plain words: "height", "local"
            near = [name for name in near if len(name) > 7 or name[0] == key[0]]
        if near or (pattern and re.match(pattern, key)):
            return True
    return bool(field.match(header))


def _refuse_lookalikes(found: Columns) -> None:
    """Other columns are ignored, but to ignore one of these would silently change the answer."""
    for j in found.unused():
        header = found.table.headers[j].strip()
        for name, (_, default) in _LOOKALIKES.items():
            if name not in found and _looks_like(found.fields[name], header):
                what = f"the limit {name}" if name in LIMITS else name
                other = " (or fixed_cpu_hz, for a CPU of one speed)" * (name == "max_cpu_hz")
                raise InputError(
                    f"{found.table.place(column=j)}: this looks like {what}{other}, and would be "
                    f"ignored. If it is, rename it or pass --column '{name}={header:.60}'; if not, "
                    f"pass --set {name}={default}"
                )
