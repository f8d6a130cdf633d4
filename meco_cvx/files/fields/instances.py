"""Read an instance."""

import re
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from meco_cvx.basics.errors import notices_once
from meco_cvx.files.fields import parameters, units
from meco_cvx.files.fields.clocks import require_seconds
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.cpu_ids import note_shared_devices, read_cpu_ids
from meco_cvx.files.fields.groups import Key, groups_of
from meco_cvx.files.fields.headers import (
    INSTANCE_FIELDS,
    OWN_NAME,
    SYMBOL,
    Field,
    hints_for,
    vocabulary,
)
from meco_cvx.files.fields.ids import as_numerals
from meco_cvx.files.fields.numbers import NUMBER
from meco_cvx.files.fields.plausibility import note_absurd_values
from meco_cvx.files.fields.row_labels import take_index
from meco_cvx.files.fields.spelling import words_of
from meco_cvx.files.fields.summaries import refuse_summary_row
from meco_cvx.files.fields.unused import account, note_idle_hints
from meco_cvx.files.fields.value_advice import advice_on
from meco_cvx.files.fields.versions import declares
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.nesting import flattened
from meco_cvx.files.formats.sources import load
from meco_cvx.files.formats.table import Table, is_matrix
from meco_cvx.problem import Floats, InputError, Instance, MobileError, Radio, log
from meco_cvx.problem.columns import DEFAULTS
from meco_cvx.problem.instance import INSTANCE_FORMAT

_KEYS = ("format", "version", "gamma", "radio", "mobiles", "extension")
_SYMBOLS = {field.name for field in INSTANCE_FIELDS if field.symbol}
_FADING = "; gains that change over time are the block_gain of meco extend fading"
_LOSS = re.compile(r"(?!.*gain).*(loss\b|attenuation|\bpl(db)?\b)")
FIELDS_AND_PARAMETERS = (*INSTANCE_FIELDS, *parameters.RADIO_FIELDS)  # for --column and --set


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
    ignore: Iterable[str] | str | None = None,
) -> Instance:
    """Read a JSON, CSV, TSV, text, xlsx, .mat or .npz file, a mapping of columns or a data frame.

    The table has a row for each mobile, with its arrival, its deadline or latency, its bits, its
    cycles a bit or cycles, and its gain. Headers may use other usual names and state units, as in
    "size [kbit]"; docs/files.md lists them. All is converted to SI units.

    Args:
        source: a path, "-" for standard input, a mapping of columns, a list of rows that are
            mappings, a structured array, or a data frame. A file may be compressed.
        radio: a radio, or "monomial" or "exponential". It and the next five override the file.
        coefficient: λ of the monomial radio, whose power is λ r^m / gain at r bit/s.
        monomial_order: its m.
        bandwidth: that of the exponential radio, in Hz.
        noise: its noise power, in W.
        gamma: γ of every CPU, where a cycle at f Hz takes γf² joules.
        columns: where fields stand in a foreign table, as in ``{"bits": "payload:kbit"}``.
        constants: fields with one value for all, as in ``{"gain": 1e-3}``.
        sheet: the sheet of a workbook, or the struct of a .mat file, if several hold a table.
        decimal: "." or ",", if the table leaves open what "1,234" means.
        encoding: that of a text file which is neither UTF-8 nor marked.
        ignore: names or shell patterns of what is not to be read. Whatever else goes unused is
            named on the logger, or refused if it looks like a field; "*" stands for all of that.

    Returns:
        The instance, with its mobiles in the order of the rows.

    Raises:
        InputError: naming the file, row and column, the cause and the fix.

    Example:
        >>> import meco_cvx as meco
        >>> table = {
        ...     "id": ["phone", "watch"],
        ...     "arrival [ms]": [0, 250],
        ...     "latency [ms]": [500, 500],
        ...     "payload": [20, 5],
        ...     "cycles_per_bit": [1000, 800],
        ... }
        >>> instance = meco.read_instance(
        ...     table, columns={"bits": "payload:kbit"}, constants={"gain": 1e-3}
        ... )
        >>> instance.ids
        ('phone', 'watch')
        >>> instance.deadline.tolist(), instance.bits.tolist()
        ([0.5, 0.75], [20000.0, 5000.0])
    """
    instances = read_groups(
        source,
        by=(),
        columns=columns,
        constants=constants,
        ignore=ignore,
        sheet=sheet,
        decimal=decimal,
        encoding=encoding,
        radio=radio,
        coefficient=coefficient,
        monomial_order=monomial_order,
        bandwidth=bandwidth,
        noise=noise,
        gamma=gamma,
    )
    return instances[()]


def read_groups(
    source: Any,
    by: Sequence[str],
    columns: Mapping[str, str] | None = None,
    constants: Mapping[str, Any] | None = None,
    ignore: Iterable[str] | str | None = None,
    **options: Any,
) -> dict[Key, Instance]:
    """`read_instance` for each group of rows that agree in the columns ``by``."""
    how = {name: options.pop(name, None) for name in ("sheet", "decimal", "encoding")}
    unknown = options.keys() - {"gamma", *(field.name for field in parameters.RADIO_FIELDS)}
    if unknown:
        raise InputError(f"{unknown.pop()} is not among the options for reading a table")
    hints = hints_for(FIELDS_AND_PARAMETERS, columns, constants, ignore, **how)
    instances = {}
    with notices_once(set()):
        for key, instance, found, _ in open_instances(source, hints, options, by):
            account(found)
            instances[key] = instance
    note_idle_hints(hints, found)
    return instances


def open_instances(
    source: Any,
    hints: Hints,
    options: Mapping[str, Any],
    by: Sequence[str] = (),
    later_fields: Sequence[Field] = (),
) -> Iterator[tuple[Key, Instance, Columns, Mapping[str, Any] | None]]:
    """Each group's instance; its table, to claim more from and `account` for; its ``extension``.

    ``later_fields`` are those that will be claimed.
    """
    given = parameters.given_options(options)
    words = vocabulary(INSTANCE_FIELDS, hints)
    table, heading, exact = _table_and_heading(load(source, words, hints), words, hints)
    heading = heading.without(filter(hints.hides, heading.values))
    stored = parameters.stored_in_document(heading)
    extension = heading.part("extension")
    table = flattened(table, words, hints, by)
    groups = (
        groups_of(table, INSTANCE_FIELDS, hints, exact, by, later_fields) if table.headers else ()
    )
    instances = []
    for key, found in groups:
        if extension:
            found.note_unused_keys(["extension"])
        _require_fields(found)
        if not found.count:
            continue
        take_index(found)
        refuse_summary_row(found)
        radio, gamma = parameters.read_parameters(found, given, stored)
        instance = _instance(found, radio, gamma)
        note_shared_devices(found, instance)
        instances.append(instance)
        yield key, instance, found, extension.values if extension else None
    if not instances:
        raise InputError(f"{table.origin}: there are no mobiles")
    note_absurd_values(found, instances)


def _table_and_heading(
    content: Table | Document, words: Vocabulary, hints: Hints
) -> tuple[Table, Document, bool]:
    """The mobiles; the keys that describe the instance as a whole; whether the format is ours."""
    if not isinstance(content, Document):
        return content, Document("", {}), False
    if declares(content, [INSTANCE_FORMAT], "mobiles"):
        heading = content.with_only(_KEYS, hints)
        return heading.table("mobiles"), heading, "format" in content.values
    keys = [key for key in ("radio", "extension") if _is_ours(key, content.values.get(key))]
    heading = content.without(content.values.keys() - keys)
    return content.without(keys).loose_table(words, hints), heading, False


def _is_ours(key: str, value: Any) -> bool:
    """Whether an object in someone's own layout is as in a document, and no column or struct."""
    return isinstance(value, Mapping) and ("model" if key == "radio" else "name") in value


def _require_fields(found: Columns) -> None:
    due = "latency" if "latency" in found else "deadline"
    work = "cycles" if "cycles" in found else "cycles_per_bit"
    needed = ("arrival", due, "bits", work, "gain")
    for name in needed:
        if found.has_column(name) and is_matrix(found.peek(name)):
            raise _matrix_error(found, name)
    found.require(*needed)


def _matrix_error(found: Columns, name: str) -> InputError:
    shape = "x".join(map(str, getattr(found.peek(name), "shape", ())))
    what = f"a {shape} array" if shape else "a list in a row"
    fading = _FADING if name == "gain" else ""
    return InputError(
        f"{found.place(name)}: expected one value a row, not {what}. If it holds "
        "many instances, pass it to meco.solve_batch in Python, or write a table with a "
        f"row for each mobile of each instance, and use --by COLUMN{fading}"
    )


def _instance(found: Columns, radio: Radio, gamma: float) -> Instance:
    """``gamma`` is for the mobiles that have none of their own, or for all if it is an option."""
    values: dict[str, Any] = {name: found.numbers(name) for name in ("arrival", "bits")}
    values["gain"] = _gain(found)
    values["deadline"] = _deadline(found, values["arrival"])
    instants = {name: values[name] for name in ("arrival", "deadline") if found.has_supplied(name)}
    require_seconds(found, instants)
    values["cycles_per_bit"] = _cycles_per_bit(found, values["bits"])
    values["gamma"] = gamma
    defaults = DEFAULTS | {"gamma": gamma}
    optional = [name for name in defaults if name in found and not found.why_replaced(name)]
    for name in optional:
        values[name] = found.numbers(name, blank=defaults[name])
    if "gamma" in optional:  # γ and κ stand for many things
        found.warn_if_guessed("gamma", "CPU's energy constant, gamma")
    for name, j in found.positions.items():  # and so does the T of params.T
        if name in _SYMBOLS and found.table.is_beside(j) and "." in found.table.headers[j]:
            found.warn_if_guessed(name, name)
    ids = _ids(found)
    values["cpu_id"] = read_cpu_ids(found)
    try:
        return Instance(**values, ids=ids, radio=radio)
    except MobileError as error:
        place = found.place(_source_of(found, error.field), error.index)
        raise InputError(f"{place}: {error}{advice_on(found, error, values)}") from None


def _source_of(found: Columns, name: str) -> str:
    """The field of the table from which this field of the instance has come."""
    if name in found:
        return name
    return "cycles" if name == "cycles_per_bit" else "latency"


def _gain(found: Columns) -> Floats:
    """A loss above 1 is the gain's reciprocal. Papers also write a gain, and call it a loss."""
    gain = found.numbers("gain")
    header = " ".join(words_of(found.header("gain"))).lower() if found.has_column("gain") else ""
    if not _LOSS.match(header) or not 1 < gain.max() < np.inf:
        return gain
    if gain.min() < 1:
        log.warning(
            f"{found.place('gain', int(gain.argmin()))}: this is below 0 dB and other rows are "
            "above, so all are taken as gains; if they are losses, mend this row"
        )
        return gain
    if not units.same(found.unit("gain"), "dB", units.RATIO):
        flag = shlex.quote(f"gain={found.header('gain'):.60}:dB")
        raise InputError(
            f"{found.place('gain')}: a loss is no gain; in decibels their signs are opposite. If "
            f"it is in dB, pass --column {flag}, which turns the sign; if not, give its reciprocal"
        )
    log.warning(f"{found.place('gain')}: taken as a loss, so the gain in dB has the opposite sign")
    return 1 / gain


def _ids(found: Columns) -> Sequence[str] | None:
    if "id" not in found:
        return None
    if not found.table.strict:
        if (numerals := as_numerals(found.raw("id"))) and numerals.are_distinct:
            return numerals
        if found.rank("id") in (None, OWN_NAME):
            return found.text("id")
        ids = found.text("id", "")  # a column such as "device" need not tell the tasks apart
        if len(set(ids) - {""}) == len(ids):
            return ids
        found.note_discarded("id")
        found.note_replaced(["id"], "not distinct, so the mobiles are numbered instead")
        return None
    # In a document each mobile may leave its id out, though not empty.
    cells = found.raw("id")
    absent = [cell is None for cell in cells] if isinstance(cells, list) else []
    if not any(absent):
        return found.text("id")
    return [str(k + 1) if absent[k] else name for k, name in enumerate(found.text("id", ""))]


def _given(found: Columns, *names: str) -> list[str]:
    """Of fields that replace one another: those that the user names, or else the table."""
    named = [x for x in names if found.is_chosen(x)]
    return named or [x for x in names if x in found]


def _cycles_per_bit(found: Columns, bits: Floats) -> Floats:
    named = _given(found, "cycles_per_bit", "cycles")
    if "cycles" not in named:
        return found.numbers("cycles_per_bit")
    has_both = len(named) == 2  # then each row may leave one of them empty
    cycles = found.numbers("cycles", np.nan if has_both else None)
    stated = found.numbers("cycles_per_bit", np.nan) if has_both else np.full(len(bits), np.nan)
    is_positive = (cycles > 0) & (cycles < np.inf)
    has_no_task = (cycles == 0) & (bits == 0)
    is_absent = np.isnan(cycles) & ~np.isnan(stated)
    found.check("cycles", is_positive | has_no_task | is_absent, "finite and above 0", cycles)
    found.check("bits", (bits != 0) | ~(cycles > 0), "above 0 for a task with cycles", bits)
    with np.errstate(all="ignore"):
        implied = np.where(bits > 0, cycles / bits, 1.0)
        differs = abs(stated * bits - cycles) > 1e-3 * cycles
    rule = "bits × cycles_per_bit (or choose one, as in --column cycles_per_bit=HEADER)"
    found.check("cycles", ~differs, rule, cycles)
    return np.where(np.isnan(stated), implied, stated)


def _deadline(found: Columns, arrival: Floats) -> Floats:
    named = _given(found, "deadline", "latency")
    has_both = len(named) == 2  # then each row may leave one of them empty
    is_only_a_letter = (found.rank("latency") or OWN_NAME) >= SYMBOL
    if "latency" not in named or (has_both and is_only_a_letter):
        return found.numbers("deadline")
    blank = np.nan if has_both else None
    latency = found.numbers("latency", blank)
    with np.errstate(all="ignore"):
        implied = arrival + latency
        if found.time_form not in (None, NUMBER):
            # Add in microseconds, to reach the very double that the deadline's timestamp would.
            implied = (np.round(arrival * 1e6) + latency * 1e6) / 1e6
        is_absent = np.isnan(latency) & has_both
        is_valid = (latency > 0) & (latency < np.inf)
        found.check("latency", is_valid | is_absent, "finite and above 0", latency)
        if not has_both:
            return implied
        deadline = found.numbers("deadline", blank)
        differs = abs(deadline - implied) > 1e-6 * abs(latency) + 4 * np.spacing(abs(deadline))
    rule = "the deadline minus the arrival (or choose one, as in --column deadline=HEADER)"
    found.check("latency", ~differs, rule, latency)
    return np.where(np.isnan(deadline), implied, deadline)
