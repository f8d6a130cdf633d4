"""The mobiles of a table whose columns have been found: of one group, or of many at once."""

import re
import shlex
from collections.abc import Sequence
from typing import Any

import numpy as np

from meco_cvx.files.fields import units
from meco_cvx.files.fields.clocks import may_be_other_unit, require_seconds
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.cpu_ids import (
    are_beyond_doubt,
    cpu_ids_in,
    overlapping_on_a_device,
    read_cpu_ids,
    unused_device_columns,
)
from meco_cvx.files.fields.groups import Groups
from meco_cvx.files.fields.headers import INSTANCE_FIELDS, OWN_NAME, SYMBOL
from meco_cvx.files.fields.ids import are_settled, as_numerals
from meco_cvx.files.fields.likeness import Classes
from meco_cvx.files.fields.numbers import NUMBER
from meco_cvx.files.fields.row_labels import labels_of
from meco_cvx.files.fields.spelling import words_of
from meco_cvx.files.fields.summaries import may_have_summary
from meco_cvx.files.fields.value_advice import advice_on
from meco_cvx.problem import Floats, InputError, Instance, Ints, MobileError, Radio, log
from meco_cvx.problem.columns import DEFAULTS
from meco_cvx.problem.stack import cut

_SYMBOLS = {field.name for field in INSTANCE_FIELDS if field.symbol}
_LOSS = re.compile(r"(?!.*gain).*(loss\b|attenuation|\bpl(db)?\b)")


def instance_in(found: Columns, radio: Radio, gamma: float) -> Instance:
    """``gamma`` is for the mobiles that have none of their own, or for all if it is an option."""
    values = _numbers(found, gamma)
    ids = _ids(found)
    values["cpu_id"] = read_cpu_ids(found)
    try:
        return Instance(**values, ids=ids, radio=radio)
    except MobileError as error:
        place = found.place(_source_of(found, error.field), error.index)
        raise InputError(f"{place}: {error}{advice_on(found, error, values)}") from None


def instance_classes(groups: Groups, whole: Columns, gamma: float) -> Classes[Instance] | None:
    """The groups that `instance_in` and the checks around it would read alike."""
    device_columns = list(unused_device_columns(whole))
    devices = [
        labels_of(whole.table.columns[j], whole.count, whole.table.typed) for j in device_columns
    ]
    ids = whole.text("id", "") if "id" in whole else []
    cpu_ids = cpu_ids_in(whole) if "cpu_id" in whole else []
    names_are_plain = all(map(are_settled, [ids, *devices])) and are_beyond_doubt(cpu_ids)
    if not (names_are_plain and all(devices)) or _has_losses_and_gains(whole):
        return None
    values = _numbers(whole, gamma)
    names = [tuple(own) for own in groups.parts(ids)] if ids else []

    def cut_out(first: Instance, numbers: Ints) -> list[Instance]:
        rows, bounds = groups.rows_of(numbers)
        fields = {name: x[rows] if np.ndim(x) else x for name, x in values.items()}
        own_ids = [names[n] for n in numbers.tolist()] if ids else None
        own_cpu_ids = [cpu_ids[row] for row in rows.tolist()] if cpu_ids else None
        return cut(Instance(**fields, radio=first.radio), bounds, own_ids, own_cpu_ids)

    classes = Classes(groups, whole, cut_out)
    classes.set_apart(may_have_summary(whole, groups.rows, groups.bounds))
    for name in ("arrival", "deadline"):
        classes.set_apart(may_be_other_unit(values[name][groups.first_rows]))
    if ids:
        classes.set_apart(["" in own or len(set(own)) < len(own) for own in names])
    for labels in devices:
        tasks = overlapping_on_a_device(labels, values, groups.of_row)
        classes.tell_by(np.isin(np.arange(len(groups)), groups.of_row[tasks]))
    return classes


def _numbers(found: Columns, gamma: float) -> dict[str, Any]:
    """The numeric arguments of `Instance`."""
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
    return values


def _source_of(found: Columns, name: str) -> str:
    """The field of the table from which this field of the instance has come."""
    if name in found:
        return name
    return "cycles" if name == "cycles_per_bit" else "latency"


def _is_called_a_loss(found: Columns) -> bool:
    header = " ".join(words_of(found.header("gain"))).lower() if found.has_column("gain") else ""
    return _LOSS.match(header) is not None


def _has_losses_and_gains(found: Columns) -> bool:
    """Whether `_gain` might take some rows of a table otherwise than the rest."""
    if not _is_called_a_loss(found):
        return False
    gain = found.numbers("gain")
    return not (gain.max() <= 1 or 1 < gain.min() <= gain.max() < np.inf)


def _gain(found: Columns) -> Floats:
    """A loss above 1 is the gain's reciprocal. Papers also write a gain, and call it a loss."""
    gain = found.numbers("gain")
    if not _is_called_a_loss(found) or not 1 < gain.max() < np.inf:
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
