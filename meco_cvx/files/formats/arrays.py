"""NumPy's .npy and .npz files. Pickled objects are never loaded."""

from collections.abc import Mapping
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import numpy as np

from meco_cvx.files.formats.compression import members
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.table import OUR_TABLES, Skipped, Unreadable
from meco_cvx.problem import InputError

if TYPE_CHECKING:
    from zipfile import ZipFile

Tables = Mapping[str, Mapping[str, Any]]

_PICKLED = "it holds pickled objects, which are never loaded; save it as .astype(str) or as floats"


def read_npy(file: IO[bytes], origin: str) -> Any:
    """An array, a scalar, or the columns of a structured array."""
    try:
        array = np.lib.format.read_array(file, allow_pickle=False)
    except Exception as error:
        if "allow_pickle" in str(error):
            return Unreadable(_PICKLED)
        raise InputError(f"{origin}: the array is damaged ({error!s:.100})") from None
    require_within("cells", array.size, origin)
    if array.dtype.kind == "U" and array.size and array.itemsize:
        codes = np.frombuffer(array.tobytes(), array.dtype.byteorder + "u4")
        if codes.max() > 0x10FFFF:
            raise InputError(f"{origin}: the array is damaged (its text is not Unicode)")
    if array.dtype.names:
        return {name: array[name] for name in array.dtype.names}
    return array if array.ndim or array.dtype.kind in "mM" else array.item()


def read_npz(archive: "ZipFile", origin: str) -> tuple[dict[str, Any], Skipped]:
    """The arrays by name, and the other members. "slots.start" is a column of the table "slots"."""
    values: dict[str, Any] = {}
    skipped: Skipped = {}
    require_within("columns", len(archive.namelist()), origin)
    for member in members(archive):
        name = member.removesuffix(".npy")
        if name == member:
            skipped[f"member {member!r:.60}"] = []
            continue
        try:
            file = archive.open(member)
        except Exception as error:
            raise InputError(f"{origin}: the archive is damaged ({error!s:.100})") from None
        with file:
            value = read_npy(file, f"{origin}, {name!r:.60}")
        table, _, column = name.partition(".")
        holder = values
        if column and table in (*OUR_TABLES, "labels"):
            holder = values.setdefault(table, {})
            name = column
        if not isinstance(holder, dict) or name in holder:
            raise InputError(f"{origin}: the name {name!r:.60} is repeated")
        holder[name] = value
    return values, skipped


def write_npz(path: Path, values: Mapping[str, Any], tables: Tables) -> None:
    arrays: dict[str, Any] = {
        f"{name}.{key}": column if isinstance(column, np.ndarray) else np.array(column, str)
        for name, table in tables.items()
        for key, column in table.items()
    }
    with path.open("wb") as file:
        np.savez(file, **values, **arrays)
