"""Read a schedule, in any of the forms in which people hold one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.grids import is_slotted, read_epoch_arrays, read_slotted
from meco_cvx.files.fields.groups import Groups, Key
from meco_cvx.files.fields.headers import SCHEDULE_FIELDS, hints_for, vocabulary
from meco_cvx.files.fields.likeness import Reading, read_each
from meco_cvx.files.fields.prices import read_prices
from meco_cvx.files.fields.row_labels import find_schedule_ids
from meco_cvx.files.fields.slots import has_slots, schedule_classes, slots_in, totals_in
from meco_cvx.files.fields.spelling import locate
from meco_cvx.files.fields.unused import account, note_idle_hints
from meco_cvx.files.fields.versions import SCHEDULE_FORMAT, declares
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints
from meco_cvx.files.formats.nesting import flattened
from meco_cvx.files.formats.sources import load
from meco_cvx.files.formats.table import is_matrix
from meco_cvx.problem import InputError, Schedule
from meco_cvx.problem.policies import Policy, StoredResult
from meco_cvx.problem.solution import RESULT_FORMAT, UnderTerms

_KEYS = ["format", "version", "method", "status", "energy", "lower_bound", "gap", "tol"]
_KEYS += ["proof", "details", "extension", "terms", "mobiles", "slots", "prices", "cpu_prices"]
_KEYS += ["notes"]


def read_schedule(
    source: Any,
    *,
    columns: Mapping[str, str] | None = None,
    constants: Mapping[str, Any] | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    ignore: Iterable[str] | str | None = None,
) -> Policy:
    """Read a schedule for `verify`, in whichever form the source holds one.

    Args:
        source: a file or a table in memory, of any kind that `read_instance` takes. Times are in
            seconds and sizes in bits, unless a header states another unit.
        columns: where fields stand in a foreign table, as in ``{"start": "t0:ms"}``.
        constants: fields with one value for all, as in ``{"slot_length": 0.01}``.
        sheet: the sheet of a workbook, or the struct of a .mat file, if several hold a table.
        decimal: "." or ",", if the table leaves open what "1,234" means.
        encoding: that of a text file which is neither UTF-8 nor marked.
        ignore: names or shell patterns of what is not to be read, nor named as unused.

    Returns:
        A `Schedule` for a table of id, start, end and bits; `Totals` for one of bits and airtime;
        `EpochArrays` where those two are matrices; `Slotted` for a matrix of bits with a
        ``slot_length``; a `StoredResult` for a result document.

    Raises:
        InputError: naming the file, row and column, the cause and the fix. Whether the schedule
            keeps the rules is left to `verify`.

    Example:
        >>> import meco_cvx as meco
        >>> slots = {"id": ["a", "b"], "start [ms]": [0, 250], "end [ms]": [250, 500], "bits": 4e3}
        >>> meco.read_schedule(slots).end.tolist()
        [0.25, 0.5]
        >>> type(meco.read_schedule({"bits": [4e3, 1e3], "airtime": [0.25, 0.1]})).__name__
        'Totals'
    """
    how: dict[str, Any] = {"sheet": sheet, "decimal": decimal, "encoding": encoding}
    hints = hints_for(SCHEDULE_FIELDS, columns, constants, ignore, **how)
    return schedule_for(None, source, hints)


def schedule_for(names: Sequence[str] | None, source: Any, hints: Hints | None = None) -> Policy:
    """`read_schedule`, for an instance with these ids."""
    hints = hints or Hints()
    (reading,) = open_schedules(source, hints, {} if names is None else {(): names})
    account(reading.found)
    note_idle_hints(hints, reading.found)
    return reading.item


def open_schedules(
    source: Any, hints: Hints, names: Mapping[Key, Sequence[str]], by: Sequence[str] = ()
) -> Iterator[Reading[Policy]]:
    """Each group's schedule. ``names`` are its instance's ids."""
    words = vocabulary(SCHEDULE_FIELDS, hints)
    content = load(source, words, hints, "bits" if "slot_length" in hints.constants else None)
    if isinstance(content, Document):
        if not declares(content, [RESULT_FORMAT, SCHEDULE_FORMAT], "slots"):
            content = content.loose_table(words, hints)
        elif not by:
            yield Reading((), *_stored(content, hints))
            return
        elif content.values.keys() == {"slots"}:
            content = content.table("slots")
        else:
            raise InputError(f"{content.origin}: this is for one instance, and --by needs a table")
    table = flattened(content, words, hints, by)
    groups = Groups(table, SCHEDULE_FIELDS, hints, False, by)
    yield from read_each(
        groups, lambda key, found: _policy(found, names.get(key)), schedule_classes
    )


def _policy(found: Columns, names: Sequence[str] | None) -> Policy:
    # Beside offloaded_bits, a column called bits is the task's size.
    if found.rank("bits") is not None:
        for j in set(locate("offloaded_bits", found.table.headers)[0]) & set(found.free()):
            found.take("bits", j)
            found.settle_unit("bits", "")
    slotted = is_slotted(found)
    find_schedule_ids(found, names, slots=not slotted and has_slots(found))
    if slotted:
        return read_slotted(found, names)
    if has_slots(found):
        return slots_in(found)
    found.require("bits")
    if is_matrix(found.raw("bits")) or is_matrix(found.raw("airtime")):
        return read_epoch_arrays(found, names)
    return totals_in(found)


def _stored(document: Document, hints: Hints) -> tuple[Schedule | StoredResult, Columns]:
    is_result = document.values.get("format") != SCHEDULE_FORMAT
    document = document.with_only(_KEYS if is_result else ("format", "version", "slots"), hints)
    found = Columns(document.table("slots"), SCHEDULE_FIELDS, hints, "format" in document.values)
    schedule = slots_in(found)
    if not is_result or document.values.keys() == {"slots"}:
        return schedule, found
    return _result(document, schedule), found


def _result(document: Document, schedule: Schedule) -> StoredResult:
    """A schedule with all that its document claims for it."""
    extension = document.part("extension")
    energy, bound, gap, tol = map(document.number, ("energy", "lower_bound", "gap", "tol"))
    prices = read_prices(document)
    proof = _proof(document.part("proof"))
    rules = extension.values if extension else None
    status = document.values.get("status")
    if not isinstance(status, str):
        status = None
    result = StoredResult(schedule, energy, bound, prices, proof, rules, status, gap, tol)
    terms = document.part("terms")
    return result if terms is None else _under_terms(result, terms)


def _under_terms(result: StoredResult, terms: Document) -> StoredResult:
    terms.require_keys([*UnderTerms._fields, "variables"])
    digest = terms.values.get("digest")
    if not isinstance(digest, str):
        raise InputError(f"{terms.origin}: digest must be text, not {digest!r:.60}")
    return replace(
        result,
        terms=digest,
        objective=terms.number("objective"),
        multipliers=terms.values.get("multipliers"),
        variables=terms.values.get("variables"),
    )


def _proof(proof: Document | None) -> tuple[float, float] | None:
    if proof is None:
        return None
    proof.require_keys(("lower", "upper"))
    lower = proof.number("lower")
    upper = proof.number("upper")
    if lower is None or upper is None:
        raise InputError(f"{proof.origin}: both lower and upper are needed")
    return lower, upper
