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

_FORMS = "a point is one number a line, a .npy array or a JSON list"
_NUMBER = re.compile(
    r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[ed][-+]?\d+)?|nan|inf(?:inity)?)", re.I | re.A
)


def read_point(path: PathLike, variables: int) -> Floats:
    """Raises `InputError` unless the file holds this many finite numbers, and nothing else."""
    data, _, origin = content_of(os.fspath(path))
    point = (_from_npy if data.startswith(b"\x93NUMPY") else _from_text)(data, origin)
    if len(point) != variables:
        raise InputError(
            f"{origin}: the point has {counted(len(point), 'value')}, and the problem has "
            f"{counted(variables, 'variable')}"
        )
    for k in np.flatnonzero(~np.isfinite(point))[:1]:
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
    array = np.asarray(read_npy(file := io.BytesIO(data), origin))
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
    if not (whole := text.strip()).startswith("["):
        lines = enumerate(map(str.strip, text.splitlines()), 1)
        return _numbers(((n, x) for n, x in lines if x and x[0] != "#"), f"{origin}, line")
    if not whole.endswith("]"):
        raise InputError(f"{origin}: the JSON list does not end with ]; is the file cut short?")
    # Not by a JSON parser, which would refuse the NaN that Python writes without naming it.
    items = whole[1:-1].split(",") if whole[1:-1].strip() else []
    return _numbers(enumerate(map(str.strip, items), 1), f"{origin}, item")


def _numbers(cells: Iterable[tuple[int, str]], where: str) -> Floats:
    values = []
    for place, cell in cells:
        if len(cell) > 1000 or not _NUMBER.fullmatch(cell):
            raise InputError(f"{where} {place:,}: {cell!r:.40} is not one number; {_FORMS}")
        values.append(float(cell.lower().replace("d", "e")))  # Fortran writes 1.0D-3
    return np.array(values, float)
