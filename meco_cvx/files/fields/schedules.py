"""Read a schedule, in any of the forms in which people hold one."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.headers import END, SCHEDULE_FIELDS, START, Field, hints_for, vocabulary
from meco_cvx.files.fields.versions import SCHEDULE_FORMAT, declares
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.sources import load
from meco_cvx.files.formats.table import Packed, Table
from meco_cvx.problem import NO_PRICES, Floats, InputError, MobileError, Prices, Schedule, as_floats
from meco_cvx.problem.ids import require_distinct
from meco_cvx.problem.policies import EpochArrays, Policy, StoredResult, Totals
from meco_cvx.problem.solution import RESULT_FORMAT, UnderTerms

_KEYS = ["format", "version", "method", "status", "energy", "lower_bound", "gap", "tol"]
_KEYS += ["proof", "details", "extension", "terms", "mobiles", "slots", "prices"]
_PRICE_FIELDS = (START, END, Field("price", units.PLAIN))
_KINDS = {"offload", "local"}


def read_schedule(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    constants: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Policy:
    """Read a schedule for `verify`. Sources and options are those of `read_instance`.

    Returns:
        A `Schedule` for a table of id, start, end and bits; `Totals` for one of bits and airtime;
        `EpochArrays` where those two are matrices; a `StoredResult` for a result document.
    """
    hints = hints_for(
        SCHEDULE_FIELDS, columns, constants, sheet=sheet, decimal=decimal, encoding=encoding
    )
    return open_schedule(source, hints)


def open_schedule(source: Any, hints: Hints) -> Policy:
    words = vocabulary(SCHEDULE_FIELDS, hints)
    content = load(source, words, hints)
    if isinstance(content, Document):
        if declares(content, [RESULT_FORMAT, SCHEDULE_FORMAT], "slots"):
            return _stored(content, hints)
        content = content.loose_table(words, hints)
    found = Columns(content, SCHEDULE_FIELDS, hints)
    if "airtime" not in found or "start" in found or "end" in found:
        return _slots(found)
    found.require("bits")
    if _is_matrix(found.raw("bits")) or _is_matrix(found.raw("airtime")):
        return _epoch_arrays(found)
    return _totals(found)


def _finite(found: Columns, name: str) -> Floats:
    values = found.numbers(name)
    found.check(name, np.isfinite(values), "a finite number", values)
    return values


def _slots(found: Columns) -> Schedule:
    if not found.table.headers and not found.count:
        return Schedule([], [], [], [])
    by_length = "end" not in found and "start" in found and "airtime" in found
    found.require("id", "start", "airtime" if by_length else "end", "bits")
    start = _finite(found, "start")
    with np.errstate(over="ignore"):
        end = start + _finite(found, "airtime") if by_length else found.numbers("end")
    found.check("end", np.isfinite(end), "a finite number", end)
    kind = subchannel = None
    if "kind" in found:
        kind = [text.strip().lower() for text in found.text("kind", "offload")]
        found.check("kind", np.array([x in _KINDS for x in kind], bool), "offload or local", kind)
    else:
        _refuse_unnamed_kinds(found)
    if "subchannel" in found:
        subchannel = found.numbers("subchannel", blank=np.nan)
        if kind is not None:  # a CPU interval uses none
            subchannel[np.isnan(subchannel) & (np.array(kind, object) == "local")] = 0
        whole = (subchannel >= 0) & (subchannel < 2**31) & (subchannel == np.floor(subchannel))
        found.check("subchannel", whole, "a whole number from 0", subchannel)
    ids, bits = found.text("id"), _finite(found, "bits")
    found.refuse_totals_row(ids, bits)
    return Schedule(ids, start, end, bits, kind, subchannel)


def _refuse_unnamed_kinds(found: Columns) -> None:
    """To ignore a column that marks local rows would count them as transmissions."""
    for j in found.unused():
        cells = found.table.columns[j]
        cells = cells.text.split("\0") if isinstance(cells, Packed) else cells
        if isinstance(cells, list | np.ndarray):
            words = {cell.strip().lower() for cell in cells if isinstance(cell, str)}
            if "local" in words and words <= _KINDS | {""}:
                raise InputError(
                    f"{found.table.place(column=j)}: this marks local rows, and would be ignored; "
                    f"call it kind, or pass --column 'kind={found.table.headers[j]:.60}'"
                )


def _totals(found: Columns) -> Totals:
    ids = found.text("id") if "id" in found else None
    try:
        require_distinct(ids or [], len(ids or []))
    except MobileError as error:
        fix = "totals have one row a mobile, and slots need start and end"
        raise InputError(f"{found.place('id', error.index)}: {error}; {fix}") from None
    bits = _finite(found, "bits")
    found.refuse_totals_row(ids, bits)
    return Totals(bits, _finite(found, "airtime"), ids)


def _is_matrix(cells: Any) -> bool:
    if isinstance(cells, list):
        return bool(cells) and isinstance(cells[0], list | tuple | np.ndarray)
    return isinstance(cells, np.ndarray) and cells.ndim > 1


def _epoch_arrays(found: Columns) -> EpochArrays:
    matrices: list[Floats] = []
    for name in ("bits", "airtime"):
        try:
            matrix = as_floats(name, found.raw(name))
        except InputError as error:
            raise InputError(f"{found.table.origin}: {error}") from None
        if matrix.ndim != 2 or (matrices and matrix.shape != matrices[0].shape):
            raise InputError(
                f"{found.place(name)}: bits and airtime must be matrices of one shape, with a row "
                f"a mobile and a column an epoch, but this is {'x'.join(map(str, matrix.shape))}"
            )
        for row, epoch in np.argwhere(~np.isfinite(matrix))[:1]:
            raise InputError(
                f"{found.place(name, row)}, epoch {epoch + 1}: expected a finite number, not "
                f"{matrix[row, epoch]}; write 0 outside a mobile's window"
            )
        matrices.append(found.in_si(name, matrix))
    return EpochArrays(*matrices)


def _stored(document: Document, hints: Hints) -> Schedule | StoredResult:
    is_result = document.values.get("format") != SCHEDULE_FORMAT
    document.require_keys(_KEYS if is_result else ("format", "version", "slots"))
    schedule = _slots(Columns(document.table("slots"), SCHEDULE_FIELDS, hints))
    if not is_result or document.values.keys() == {"slots"}:
        return schedule
    has_prices = document.values.get("prices") is not None
    extension, status = document.part("extension"), document.values.get("status")
    energy, bound, gap, tol = map(document.number, ("energy", "lower_bound", "gap", "tol"))
    prices = _prices(document.table("prices")) if has_prices else None
    proof, rules = _proof(document.part("proof")), extension.values if extension else None
    status = status if isinstance(status, str) else None
    terms = _terms(document.part("terms"))
    return StoredResult(schedule, energy, bound, prices, proof, rules, status, gap, tol, *terms)


def _terms(terms: Document | None) -> tuple[str | None, float | None]:
    if terms is None:
        return None, None
    terms.require_keys(UnderTerms._fields)
    if not isinstance(digest := terms.values.get("digest"), str):
        raise InputError(f"{terms.origin}: digest must be text, not {digest!r:.60}")
    return digest, terms.number("objective")


def _proof(proof: Document | None) -> tuple[float, float] | None:
    if proof is None:
        return None
    proof.require_keys(("lower", "upper"))
    lower, upper = proof.number("lower"), proof.number("upper")
    if lower is None or upper is None:
        raise InputError(f"{proof.origin}: both lower and upper are needed")
    return lower, upper


def _prices(table: Table) -> Prices:
    if not table.headers:
        return NO_PRICES
    found = Columns(table, _PRICE_FIELDS, Hints())
    found.require("start", "end", "price")
    start, end, price = (_finite(found, name) for name in ("start", "end", "price"))
    found.check("price", price >= 0, "0 or more", price)
    found.check("end", end >= start, "at or after the start", end)
    order = np.lexsort((end, start))
    apart = np.ones(len(order), bool)
    apart[order[1:]] = start[order[1:]] >= end[order[:-1]]
    found.check("start", apart, "outside the other prices' intervals", start)
    return Prices(start[order], end[order], price[order])
