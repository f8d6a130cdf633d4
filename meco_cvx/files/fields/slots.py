"""The slots or the totals in a table: of one group, or of many at once."""

from collections.abc import Sequence

import numpy as np

from meco_cvx.files.fields.clocks import may_be_other_unit, require_seconds
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.groups import Groups
from meco_cvx.files.fields.ids import are_settled, as_numerals
from meco_cvx.files.fields.kinds import may_mark_kinds, read_kinds
from meco_cvx.files.fields.likeness import Classes, plain_numbers
from meco_cvx.files.fields.precision import digits_by_group, digits_of, totals_precision
from meco_cvx.files.fields.row_labels import is_unnamed
from meco_cvx.files.fields.summaries import may_have_summary, refuse_summary_row
from meco_cvx.files.formats.table import is_matrix
from meco_cvx.problem import Floats, InputError, Ints, MobileError, Schedule
from meco_cvx.problem.digits import Digits, Precision
from meco_cvx.problem.ids import require_distinct
from meco_cvx.problem.policies import Policy, Totals
from meco_cvx.problem.stack import slices_of


def has_slots(found: Columns) -> bool:
    """Whether the table is a timetable, unless it is one of time slots."""
    return "airtime" not in found or "start" in found or "end" in found


def slots_in(found: Columns) -> Schedule:
    if not found.table.headers and not found.count:
        return Schedule([], [], [], [])
    if "start" not in found and "bits" in found and is_matrix(found.raw("bits")):
        raise InputError(
            f"{found.place('bits')}: a matrix of bits needs slot_length if its columns are time "
            "slots (--set slot_length=SECONDS), or a matrix airtime if they are epochs"
        )
    refuse_summary_row(found)
    by_length = _is_by_length(found)
    try:
        found.require("id", "start", "airtime" if by_length else "end", "bits")
    except InputError as error:
        if "start" in found or "bits" in found:
            raise
        hint = "If the columns are time slots, pass --set slot_length=SECONDS"
        raise InputError(f"{error}. {hint}") from None
    start, end = _times(found)
    kind = read_kinds(found)
    subchannel = _subchannels(found, kind) if "subchannel" in found else None
    ids = as_numerals(found.raw("id")) or found.text("id")
    bits = found.finite_numbers("bits")
    schedule = Schedule(ids, start, end, bits, kind, subchannel)
    if by_length:
        instants = digits_of(found, start, "start")
        lengths = digits_of(found, found.numbers("airtime"), "airtime")
    else:
        instants = digits_of(found, np.append(start, end), "start", "end")
        lengths = Digits()
    schedule.precision = Precision(instants, lengths, digits_of(found, bits, "bits"))
    return schedule


def _is_by_length(found: Columns) -> bool:
    return "end" not in found and "start" in found and "airtime" in found


def _times(found: Columns) -> tuple[Floats, Floats]:
    """Each slot's start and end."""
    by_length = _is_by_length(found)
    start = found.finite_numbers("start")
    if by_length:
        airtime = found.finite_numbers("airtime")
        with np.errstate(over="ignore"):
            end = start + airtime
    else:
        end = found.numbers("end")
    found.check("end", np.isfinite(end), "a finite number", end)
    require_seconds(found, {"start": start} if by_length else {"start": start, "end": end})
    return start, end


def _subchannels(found: Columns, kind: Sequence[str] | None) -> Floats:
    subchannel = found.numbers("subchannel", blank=np.nan)
    if kind is not None:  # a CPU interval uses none
        is_local = np.array(kind, object) == "local"
        subchannel[np.isnan(subchannel) & is_local] = 0
    is_whole = (subchannel >= 0) & (subchannel < 2**31) & (subchannel == np.floor(subchannel))
    found.check("subchannel", is_whole, "a whole number from 0", subchannel)
    return subchannel


def totals_in(found: Columns) -> Totals:
    refuse_summary_row(found)
    ids = found.text("id") if "id" in found else None
    try:
        require_distinct(ids or [], len(ids or []))
    except MobileError as error:
        fix = "totals have one row a mobile, and slots need start and end"
        raise InputError(f"{found.place('id', error.index)}: {error}; {fix}") from None
    bits, airtime = _bits_and_airtime(found)
    return Totals(bits, airtime, ids, precision=totals_precision(found, bits, airtime))


def _bits_and_airtime(found: Columns) -> tuple[Floats, Floats]:
    bits = found.finite_numbers("bits")
    airtime = found.finite_numbers("airtime")
    if kind := read_kinds(found):
        rule = "0 in a local row, since totals count only what is offloaded"
        found.check("bits", (np.array(kind, object) != "local") | (bits == 0), rule, bits)
    return bits, airtime


def schedule_classes(groups: Groups, whole: Columns) -> Classes[Policy] | None:
    """The groups whose slots or totals would be read alike."""
    if "slot_length" in whole or _depends_on_cells(whole):
        return None
    ids = whole.text("id") if "id" in whole else []
    if not are_settled(ids):
        return None
    names = groups.parts(ids) if ids else None
    if has_slots(whole) and names:
        classes = _slot_classes(groups, whole, names)
    else:
        classes = _total_classes(groups, whole, names)
    classes.set_apart(may_have_summary(whole, groups.rows, groups.bounds))
    if not ids:  # a column of text might turn out to hold them
        columns = whole.table.columns
        classes.tell_by_columns(j for j in whole.free() if plain_numbers(columns[j]) is None)
    return classes


def _depends_on_cells(whole: Columns) -> bool:
    """Whether a group's own cells say which column holds its ids or its kinds."""
    table = whole.table
    has_named_ids = whole.is_chosen("id") or whole.rank("id") is not None
    if not has_named_ids and any(map(is_unnamed, table.headers)):
        return True
    if whole.is_chosen("kind") or whole.rank("kind") is not None:
        return False
    marks = (may_mark_kinds(table.headers[j].strip(), table.columns[j]) for j in whole.free())
    return "kind" in whole or any(marks)


def _slot_classes(groups: Groups, whole: Columns, ids: Sequence[list[str]]) -> Classes[Policy]:
    start, end = _times(whole)
    kind = read_kinds(whole)
    is_local = None if kind is None else np.array(kind, object) == "local"
    subchannel = _subchannels(whole, kind).astype(np.int64) if "subchannel" in whole else None
    bits = whole.finite_numbers("bits")
    slots = Schedule.indexed((), groups.of_row, start, end, bits, is_local, subchannel)
    if _is_by_length(whole):
        instants = digits_by_group(whole, groups, "start")
        lengths = digits_by_group(whole, groups, "airtime")
    else:
        instants = digits_by_group(whole, groups, "start", "end")
        lengths = [Digits()] * len(groups)
    precisions = list(map(Precision, instants, lengths, digits_by_group(whole, groups, "bits")))

    def cut_out(_: Policy, numbers: Ints) -> list[Policy]:
        rows, bounds = groups.rows_of(numbers)
        in_order = slots.select(rows)
        schedules: list[Policy] = []
        for number, own in zip(numbers.tolist(), slices_of(bounds), strict=True):
            schedule = in_order.select(own)
            index_of: dict[str, int] = {}
            schedule.mobile = np.array([index_of.setdefault(x, len(index_of)) for x in ids[number]])
            schedule.names = tuple(index_of)
            schedule.precision = precisions[number]
            schedules.append(schedule)
        return schedules

    classes = Classes(groups, whole, cut_out)
    for times in (start, end):
        classes.set_apart(may_be_other_unit(times[groups.first_rows]))
    return classes


def _total_classes(
    groups: Groups, whole: Columns, ids: Sequence[list[str]] | None
) -> Classes[Policy]:
    bits, airtime = _bits_and_airtime(whole)
    lengths = digits_by_group(whole, groups, "airtime")
    sizes = digits_by_group(whole, groups, "bits")

    def cut_out(_: Policy, numbers: Ints) -> list[Policy]:
        rows, bounds = groups.rows_of(numbers)
        return [
            Totals(
                bits[rows[own]],
                airtime[rows[own]],
                ids[number] if ids else None,
                precision=Precision(length=lengths[number], bits=sizes[number]),
            )
            for number, own in zip(numbers.tolist(), slices_of(bounds), strict=True)
        ]

    classes = Classes(groups, whole, cut_out)
    if ids:
        classes.set_apart([len(set(own)) < len(own) for own in ids])
    return classes
