"""A .mat file's variables as the plain values that can leave the sandbox, and back again.

A tuple stands for an array, as (shape, type, bytes), or for what cannot be read, as (why not,).
"""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from operator import attrgetter
from typing import Any

import numpy as np

from meco_cvx.files.formats.frames import frame_columns
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.table import Unreadable
from meco_cvx.problem import InputError

NEEDS_MAT_IO = (
    "MATLAB's tables, strings, datetimes and other objects are read only with the extra 'matlab' "
    "(in meco-cvx's folder: pip install '.[matlab]'); or save it as doubles and cell arrays"
)
_FOREIGN = "this kind of MATLAB object cannot be read; save it as doubles, text or a table"
_EMPTY = (0,), "<f8", b""


def as_plain(value: Any) -> Any:
    """What SciPy or mat-io gives, as plain values. `restored` is its inverse."""
    return _plain(value, faults=[], depth=0)


def _plain(value: Any, faults: list[str], depth: int) -> Any:
    """``faults`` gains an entry for each object that only mat-io can read."""
    require_within("levels of nesting", depth)
    if type(value) is np.ndarray:
        return _array(value, faults, depth)
    if hasattr(value, "toarray"):
        return _array(_dense(value), faults, depth)
    kind = type(value).__name__
    if kind == "DataFrame":
        return _table(value, faults, depth)
    if kind == "Categorical":
        return _array(np.asarray(value, object), faults, depth)
    if isinstance(value, str | float):  # a table's text, or NaN where that is missing
        return None if value != value else np.asarray(value).item()
    if kind in ("MatlabCanonicalEmpty", "EmptyMatStruct"):
        return _EMPTY
    if kind == "MatlabOpaque" and isinstance(value, np.ndarray):  # SciPy's
        faults.append(NEEDS_MAT_IO)
        return (NEEDS_MAT_IO,)
    return (_FOREIGN,)


def _dense(sparse: Any) -> Any:
    rows, columns = sparse.shape[:2]
    require_within("cells", rows * columns)
    checked = sparse.tocsc()
    checked.check_format()
    return checked.toarray()


def _array(value: Any, faults: list[str], depth: int) -> Any:
    require_within("cells", value.size)
    kind = value.dtype.kind
    if not value.size:
        return "" if kind == "U" else _EMPTY
    if value.dtype.names:
        return _struct(value, faults, depth)
    if kind in "OT":
        if value.size not in value.shape:
            return ("an array of cells or strings must be one row or one column",)
        cells = _cells(value, faults, depth + 1)
        if kind == "T" and len(cells) == 1:
            return cells[0]
        return _with_blanks(cells)
    if kind == "U":  # the rows of a character matrix are padded with spaces
        texts = value.ravel().tolist()
        return [text.rstrip() for text in texts] if len(texts) > 1 else texts[0]
    if kind in "mM":
        return value.shape if value.size > 1 else (), value.dtype.str, value.tobytes()
    if kind not in "biuf":
        return ("it must hold real numbers; a gain is the power ratio abs(h).^2",)
    if value.size == 1:
        return value.item() + 0  # a logical is a number
    if kind != "f" and value.itemsize < 8:  # MATLAB stores small doubles as integers
        value = value.astype(float)
    return value.shape, value.dtype.str, value.tobytes()


def _struct(value: Any, faults: list[str], depth: int) -> Any:
    """One struct as a mapping, or an array of them as a list of mappings."""
    names = value.dtype.names
    columns = [_cells(value[name], faults, depth + 1) for name in names]
    if value.size == 1:
        return _without_empties({name: cell for name, (cell,) in zip(names, columns, strict=True)})
    rows = zip(*map(_with_blanks, columns), strict=True)
    return [dict(zip(names, row, strict=True)) for row in rows]


def _cells(array: Any, faults: list[str], depth: int) -> list[Any]:
    """`_plain` of each cell. That is slow for a million, so single texts and doubles go at once."""
    require_within("levels of nesting", depth)
    cells = array.ravel().tolist()
    if set(map(type, cells)) == {np.ndarray}:
        with suppress(ValueError):  # a cell with several values, or none
            items = list(map(np.ndarray.item, cells))
            kinds = set(map(attrgetter("dtype.kind"), cells))
            if kinds == {"U"}:
                return items
            if kinds == {"f"}:
                return [x + 0 for x in items]
    return [_plain(cell, faults, depth) for cell in cells]


def _with_blanks(cells: list[Any]) -> list[Any]:
    return [None if cell is _EMPTY else cell for cell in cells]


def _without_empties(fields: dict[str, Any]) -> dict[str, Any]:
    """[] means "not given", unless these are the columns of a table with no rows."""
    given = {name: x for name, x in fields.items() if x is not _EMPTY}
    has_rows = any(type(x) is list or (type(x) is tuple and x[1:]) for x in given.values())
    return given if has_rows or 2 * len(given) > len(fields) else fields


def _table(frame: Any, faults: list[str], depth: int) -> Any:
    """A MATLAB table's columns, with its VariableUnits in their names."""
    units = frame.attrs.get("VariableUnits") or frame.attrs.get("varUnits") or []
    owners = list(_variables(list(frame.columns), split=len(units) < len(frame.columns)))
    if any(units) and owners[-1] + 1 != len(units):
        return ("its VariableUnits cannot be matched to its columns; use splitvars first",)
    unit_of = {x: units[j] for x, j in zip(frame.columns, owners, strict=True) if any(units)}
    columns = {}
    for name, cells in frame_columns(frame):
        unit = unit_of.get(name)
        stated = not unit or cells.dtype.kind in "mM" or name.endswith((f"[{unit}]", f"({unit})"))
        header = name if stated else f"{name} [{unit}]"
        columns[header] = _plain(np.asarray(cells), faults, depth + 1)
    return columns


def _variables(names: list[str], split: bool) -> Iterator[int]:
    """The variable that each column comes from: mat-io splits a matrix x into x_1, x_2, ..."""
    variable = -1
    next_part = None  # the name that would go on with the matrix at hand
    for name in names:
        goes_on = name == next_part
        if not (split and goes_on):
            variable += 1
        part = re.fullmatch(r"(?P<stem>.*_)(?P<number>\d+)", name)
        if part and (goes_on or part["number"] == "1"):
            next_part = f"{part['stem']}{int(part['number']) + 1}"
        else:
            next_part = None
        yield variable


def _failure(error: Exception) -> str:
    return (
        f"it is damaged, or of a kind that cannot be read ({type(error).__name__}: {error!s:.100})"
    )


def read_by_scipy(data: bytes) -> tuple[dict[str, Any], dict[str, str]]:
    """In the sandbox: the variables, and why each that SciPy could not read whole was missed."""
    from scipy.io.matlab import loadmat, varmats_from_mat

    file: Any = io.BytesIO(data)
    if not data.startswith(b"MATLAB"):  # version 4, which has only matrices
        return {x: as_plain(y) for x, y in loadmat(file).items() if not x.startswith("__")}, {}
    values = {}
    missed = {}
    for name, alone in varmats_from_mat(file):
        if not name:  # the objects' contents
            continue
        faults: list[str] = []
        try:
            value = loadmat(alone)[name]  # type: ignore[arg-type]
            if name == "None" and "s0" in (value.dtype.names or ()):  # before SciPy 1.18
                name = value["s0"].item().decode()
            if isinstance(value, str):  # SciPy's way to report a fault
                raise ValueError(value)
            values[name] = _plain(value, faults, depth=0)
        except (InputError, MemoryError):
            raise
        except Exception as error:
            faults = [_failure(error)]
            values[name] = (faults[0],)
        if faults:
            missed[name] = faults[0]
    return _without_empties(values), missed


def read_by_mat_io(path: str, names: list[str] | None) -> dict[str, Any]:
    """In the sandbox: the variables with these names, or with ``None`` all of a -v7.3 file."""
    import h5py
    from matio import load_from_mat

    if names is None:
        with h5py.File(path) as file:
            sizes: list[int] = []
            file.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
            require_within("bytes when unpacked", sum(sizes))
            names = [name for name in file if not name.startswith("#")]

    def load(wanted: list[str]) -> dict[str, Any]:
        try:
            found = load_from_mat(path, variable_names=list(wanted), add_table_attrs=True)
            if faults := [found[name] for name in wanted if isinstance(found[name], str)]:
                raise ValueError(faults[0])
            return {name: as_plain(found[name]) for name in wanted}
        except (InputError, MemoryError):
            raise
        except Exception as error:
            if len(wanted) == 1:
                return {wanted[0]: (_failure(error),)}
        return load(wanted[: len(wanted) // 2]) | load(wanted[len(wanted) // 2 :])

    return _without_empties(load(names)) if names else {}


def restored(value: Any) -> Any:
    """A plain value with its arrays, and what is `Unreadable`, put back."""
    if isinstance(value, dict):
        return {key: restored(x) for key, x in value.items()}
    if isinstance(value, list):
        nested = not {dict, list, tuple}.isdisjoint(map(type, value))
        return list(map(restored, value)) if nested else value
    if not isinstance(value, tuple):
        return value
    if len(value) == 1:
        return Unreadable(value[0])
    shape, dtype, content = value
    return np.frombuffer(content, dtype).reshape(shape)[()]
