"""Write a version 5 .mat file.

SciPy's writer stores text as UTF-8 under a length in characters. Octave takes that for a length
in bytes, and cuts the text short.
"""

import struct
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from meco_cvx.files.formats.arrays import Tables

_HEADER = b"MATLAB 5.0 MAT-file, written by meco-cvx".ljust(116) + bytes(8) + b"\0\1IM"
# The format's codes for the types of data.
_INT8 = 1
_INT32 = 5
_UINT32 = 6
_DOUBLE = 9
_INT64 = 12
_MATRIX = 14
_UTF8 = 16
_UTF16 = 17
_UTF32 = 18
# And for the classes of arrays.
_CELL = 1
_STRUCT = 2
_CHAR = 4
_DOUBLE_ARRAY = 6
_INT64_ARRAY = 14

_NAME_LENGTH = 32


def _element(kind: int, data: bytes) -> bytes:
    if 0 < len(data) <= 4:
        return struct.pack("<HH4s", kind, len(data), data)
    return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)


def _array(kind: int, rows: int, columns: int, content: bytes, name: str) -> bytes:
    head = struct.pack("<6I2i", _UINT32, 8, kind, 0, _INT32, 8, rows, columns)
    return _element(_MATRIX, head + _element(_INT8, name.encode()) + content)


def _text(text: str) -> bytes:
    """In the narrowest encoding that has one unit a character, so that all agree on the length."""
    if text.isascii():
        return _element(_UTF8, text.encode())
    if max(text) <= "\uffff":
        return _element(_UTF16, text.encode("utf-16-le"))
    return _element(_UTF32, text.encode("utf-32-le"))


def _variable(value: Any, name: str = "") -> bytes:
    if isinstance(value, str):
        return _array(_CHAR, min(1, len(value)), len(value), _text(value), name)
    if isinstance(value, list):
        cells = {text: _variable(text) for text in set(value)}
        return _array(_CELL, len(value), 1, b"".join(map(cells.__getitem__, value)), name)
    if isinstance(value, Mapping):
        names = b"".join(key.encode().ljust(_NAME_LENGTH, b"\0") for key in value)
        head = _element(_INT32, struct.pack("<i", _NAME_LENGTH)) + _element(_INT8, names)
        return _array(_STRUCT, 1, 1, b"".join([head, *map(_variable, value.values())]), name)
    numbers = np.ravel(value)
    if numbers.dtype.kind in "iu":
        content = _element(_INT64, numbers.astype("<i8").tobytes())
        return _array(_INT64_ARRAY, len(numbers), 1, content, name)
    content = _element(_DOUBLE, numbers.astype("<f8").tobytes())
    return _array(_DOUBLE_ARRAY, len(numbers), 1, content, name)


def write_mat(path: Path, values: Mapping[str, Any], tables: Tables) -> None:
    """Each table is a struct of column vectors, with text in cell arrays."""
    with path.open("wb") as file:
        file.write(_HEADER)
        file.writelines(_variable(x, name) for name, x in {**values, **tables}.items())
