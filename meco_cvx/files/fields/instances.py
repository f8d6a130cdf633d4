"""Read an instance."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from meco_cvx.basics.errors import notices_once
from meco_cvx.files.fields import parameters
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.cpu_ids import note_shared_devices
from meco_cvx.files.fields.groups import Groups, Key
from meco_cvx.files.fields.headers import (
    INSTANCE_FIELDS,
    Field,
    hints_for,
    vocabulary,
)
from meco_cvx.files.fields.likeness import Classes, Reading, read_each
from meco_cvx.files.fields.mobiles import instance_classes, instance_in
from meco_cvx.files.fields.plausibility import note_absurd_values
from meco_cvx.files.fields.row_labels import take_index
from meco_cvx.files.fields.summaries import refuse_summary_row
from meco_cvx.files.fields.unused import account, note_idle_hints
from meco_cvx.files.fields.versions import declares
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.nesting import flattened
from meco_cvx.files.formats.sources import load
from meco_cvx.files.formats.table import Table, is_matrix
from meco_cvx.problem import InputError, Instance, Radio
from meco_cvx.problem.instance import INSTANCE_FORMAT

_KEYS = ("format", "version", "gamma", "radio", "mobiles", "extension")
_FADING = "; gains that change over time are the block_gain of meco extend fading"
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
        for reading, _ in open_instances(source, hints, options, by):
            if reading.is_first:
                account(reading.found)
            instances[reading.key] = reading.item
    note_idle_hints(hints, reading.found)
    return instances


def open_instances(
    source: Any,
    hints: Hints,
    options: Mapping[str, Any],
    by: Sequence[str] = (),
    later_fields: Sequence[Field] | None = None,
) -> Iterator[tuple[Reading[Instance], Mapping[str, Any] | None]]:
    """Each group's instance, with the document's ``extension``.

    ``later_fields`` are those that will be claimed for an extension. Each group is then read alone.
    """
    given = parameters.given_options(options)
    words = vocabulary(INSTANCE_FIELDS, hints)
    table, heading, exact = _table_and_heading(load(source, words, hints), words, hints)
    heading = heading.without(filter(hints.hides, heading.values))
    stored = parameters.stored_in_document(heading)
    extension = heading.part("extension")
    table = flattened(table, words, hints, by)
    if not table.headers:
        raise InputError(f"{table.origin}: there are no mobiles")
    groups = Groups(table, INSTANCE_FIELDS, hints, exact, by, later_fields or ())

    def read(_: Key, found: Columns) -> Instance:
        if extension:
            found.note_unused_keys(["extension"])
        _require_fields(found)
        if not found.count:
            raise InputError(f"{table.origin}: there are no mobiles")
        take_index(found)
        refuse_summary_row(found)
        instance = instance_in(found, *parameters.read_parameters(found, given, stored))
        note_shared_devices(found, instance)
        return instance

    def classify(groups: Groups, whole: Columns) -> Classes[Instance] | None:
        return instance_classes(groups, whole, parameters.common_gamma(given, stored))

    instances = []
    for reading in read_each(groups, read, classify if later_fields is None else None):
        instances.append(reading.item)
        yield reading, extension.values if extension else None
    if not instances:
        raise InputError(f"{table.origin}: there are no mobiles")
    note_absurd_values(reading.found, instances)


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
