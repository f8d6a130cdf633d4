"""A solver's point: one number a line, a .npy array, or a JSON list."""

import io
import os
import re
from collections.abc import Iterable

import numpy as np

from meco_cvx.display import counted
from meco_cvx.files.atomic import PathLike, atomic_path
from meco_cvx.files.formats.arrays import read_npy
from meco_cvx.files.formats.encodings import as_text, as_utf8
from meco_cvx.files.formats.sources import content_of
from meco_cvx.problem import Floats, InputError

POINT_SUFFIXES = ".txt", ".csv", ".dat", ".npy", ".json"

_NPY_MAGIC = b"\x93NUMPY"
_LONGEST_NUMBER = 1000  # characters
_FORMS = "a point is one number a line, a .npy array or a JSON list"
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A
)


def read_point(path: PathLike, count: int, one_for_each: str = "variable") -> Floats:
    """Raises `InputError` unless the file holds this many finite numbers, and nothing else."""
    data, _, origin = content_of(os.fspath(path))
    point = _from_npy(data, origin) if data.startswith(_NPY_MAGIC) else _from_text(data, origin)
    if len(point) != count:
        raise InputError(
            f"{origin}: the point has {counted(len(point), 'value')}, and the problem has "
            f"{counted(count, one_for_each)}"
        )
    is_finite = np.isfinite(point)
    if not is_finite.all():
        k = int(is_finite.argmin())
        value = "NaN" if np.isnan(point[k]) else "infinite"
        raise InputError(f"{origin}: value {k + 1:,} is {value}; a point's values must be finite")
    return point


def write_point(point: Floats, path: PathLike) -> None:
    """In the form that the name's ending asks for, with every digit."""
    suffix = os.path.splitext(path)[1].lower()
    with atomic_path(path) as temporary, temporary.open("wb") as file:
        if suffix == ".npy":
            np.save(file, point)
        elif suffix == ".json":
            file.write(f"{point.tolist()}\n".encode())
        else:
            file.writelines(f"{value!r}\n".encode() for value in point.tolist())


def _from_npy(data: bytes, origin: str) -> Floats:
    file = io.BytesIO(data)
    array = np.asarray(read_npy(file, origin))
    if array.dtype.kind not in "fiu":
        raise InputError(f"{origin}: the array does not hold real numbers; {_FORMS}")
    if array.size and array.squeeze().ndim > 1:
        raise InputError(
            f"{origin}: the array has the shape {array.shape}, and a point is a vector"
        )
    if file.read(1):
        raise InputError(f"{origin}: more follows the array; save one point a file")
    return array.astype(float).ravel()


def _from_text(data: bytes, origin: str) -> Floats:
    text = as_text(as_utf8(data, origin, None))
    if text.lstrip().startswith("["):
        return _from_json_list(text.strip(), origin)
    lines = enumerate(map(str.strip, text.splitlines()), start=1)
    cells = ((number, line) for number, line in lines if line and not line.startswith("#"))
    return _numbers(cells, f"{origin}, line")


def _from_json_list(text: str, origin: str) -> Floats:
    """Not by a JSON parser, which would refuse the NaN that Python writes without naming it."""
    if not text.endswith("]"):
        raise InputError(f"{origin}: the JSON list does not end with ]; is the file cut short?")
    inside = text[1:-1].strip()
    items = inside.split(",") if inside else []
    return _numbers(enumerate(map(str.strip, items), start=1), f"{origin}, item")


def _numbers(cells: Iterable[tuple[int, str]], where: str) -> Floats:
    values = []
    for place, cell in cells:
        if len(cell) > _LONGEST_NUMBER or not _NUMBER.fullmatch(cell):
            raise InputError(f"{where} {place:,}: {cell!r:.40} is not one number; {_FORMS}")
        values.append(float(cell.lower().replace("d", "e")))  # Fortran writes 1.0D-3
    return np.array(values, float)
