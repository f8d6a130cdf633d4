"""The column ``cpu_id``, which says whose CPU runs each task; and the columns that could be it."""

import re
import shlex
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from meco_cvx.basics.errors import UNUSED
from meco_cvx.files.fields.columns import Columns
from meco_cvx.files.fields.ids import lookalikes, means_missing, parse_cpu_id
from meco_cvx.files.fields.row_labels import labels_of
from meco_cvx.files.fields.spelling import key_of
from meco_cvx.files.formats.table import Packed
from meco_cvx.problem import Floats, Instance, Ints, log

# Headers, as `key_of` gives them, of a column that may say which device a task is on.
_DEVICE = re.compile(
    r"""(id)? (mobile|iot|end|wireless|source|src)?
    ( device | dev | user | usr | ue | (smart)?phone | handset | client | mobile | terminal | node
    | md | wd | vehicle | sensor | subscriber | imei | imsi | cpu | processor | core )
    (ids? | idx | index | no | nr | num | number | name)?""",
    re.VERBOSE,
)
_MANY_ROWS = 50_000


def read_cpu_ids(found: Columns) -> list[str] | None:
    """Each task's ``cpu_id``, which is empty for a CPU of its own; ``None`` with no such field."""
    if "cpu_id" not in found:
        return None
    ids = cpu_ids_in(found)
    _note_doubtful_ids(found, ids)
    return ids


def cpu_ids_in(found: Columns) -> list[str]:
    """Each cell is read by itself, since ids that differ only in spelling would split a CPU."""
    if found.table.typed:
        return found.text("cpu_id", "")
    cells = found.text("cpu_id", "", verbatim=True)
    meanings = {cell: parse_cpu_id(cell) for cell in set(cells)}
    return [meanings[cell] for cell in cells]


def are_beyond_doubt(ids: Sequence[str]) -> bool:
    """Whether `read_cpu_ids` has nothing to say of any part of this column."""
    distinct = [name for name in set(ids) if name]
    return not (lookalikes(distinct) or any(map(means_missing, distinct)))


def _note_doubtful_ids(found: Columns, ids: list[str]) -> None:
    distinct = [name for name in dict.fromkeys(ids) if name]
    if alike := lookalikes(distinct):
        earlier, later = alike
        log.warning(
            f"{found.place('cpu_id', ids.index(later))}: {later!a:.60} and {earlier!a:.60} look "
            "alike, but are taken as two CPUs"
        )
    if not found.table.typed:
        return
    for name in filter(means_missing, distinct):
        if ids.count(name) > 1:
            log.warning(
                f"{found.place('cpu_id')}: {name!r:.60} is taken as an id, so those tasks share "
                "one CPU; for a CPU each, leave their cells empty"
            )
            return


def note_shared_devices(found: Columns, instance: Instance) -> None:
    """Point out an unused column by which tasks that overlap in time belong to one device."""
    table = found.table
    fields = instance.fields()
    for j in unused_device_columns(found):
        if any(len(overlapping_on_a_device(names, fields)) for names in _readings(found, j)):
            header = table.headers[j].strip()[:60]
            log.warning(
                f"{table.origin}: tasks with the same {header!r} overlap in time, and each is "
                f"given a CPU of its own; if they share one, pass --column "
                f"{shlex.quote(f'cpu_id={header}')} (in Python, columns={{'cpu_id': {header!r}}})",
                extra=UNUSED,
            )
            return


def unused_device_columns(found: Columns) -> Iterator[int]:
    if "cpu_id" in found:
        return
    places = found.free()
    if found.has_column("id") and not found.has_read("id"):  # its values repeat
        places.insert(0, found.positions["id"])
    for j in places:
        header = found.table.headers[j].strip()
        member = header.rpartition(".")[2]
        names_a_device = any(_DEVICE.fullmatch(key_of(name)) for name in (header, member))
        if names_a_device and not found.hints.ignores(header):
            yield j


def _readings(found: Columns, j: int) -> Iterator[list[str]]:
    """A column's labels: of a long text file the first ones, which mostly suffice; then all."""
    cells = found.table.columns[j]
    if isinstance(cells, Packed) and found.count > _MANY_ROWS:
        yield labels_of(Packed(next(cells.parts())), found.count, found.table.typed)
    yield labels_of(cells, found.count, found.table.typed)


def overlapping_on_a_device(
    devices: Sequence[str], fields: Mapping[str, Floats], group: Ints | int = 0
) -> Ints:
    """Among the first tasks, whose ``devices`` these are: those that overlap the one before.

    If any two of a device's tasks overlap, so do two that arrive one after the other. A device is
    one only within a ``group``.
    """
    numbers = {name: k for k, name in enumerate(set(devices))}
    numbers |= {name: -1 for name in numbers if means_missing(name)}
    device = np.fromiter(map(numbers.__getitem__, devices), np.int64, len(devices))
    tasks = np.flatnonzero((device >= 0) & (fields["bits"][: len(device)] > 0))
    device += group * len(numbers)
    tasks = tasks[np.lexsort((fields["arrival"][tasks], device[tasks]))]
    earlier = tasks[:-1]
    later = tasks[1:]
    overlaps = fields["arrival"][later] < fields["deadline"][earlier]
    return np.asarray(later[overlaps & (device[later] == device[earlier])])
