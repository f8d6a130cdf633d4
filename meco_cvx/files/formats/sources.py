"""From a path, a mapping or a data frame to a `Table` or a `Document`, by its content.

The readers that need a second process are imported late, to spare a small table the wait.
"""

import io
import os
import re
import sys
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from meco_cvx.files.formats import arrays
from meco_cvx.files.formats.compression import ZIP_MARKS, is_npz, is_workbook, open_zip, unpacked
from meco_cvx.files.formats.delimited import begins_with_numbers, read_delimited
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.encodings import as_text, as_utf8
from meco_cvx.files.formats.frames import frame_columns
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.json_text import read_json, require_small_enough
from meco_cvx.files.formats.limits import LIMITS, require_within
from meco_cvx.files.formats.table import Table, Unreadable, from_columns, from_records, is_records
from meco_cvx.problem import InputError

_REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "an old .xls or a password-protected workbook; save it as plain .xlsx",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", *ZIP_MARKS): "packed twice; unpack it first",
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"): "packed in a way that cannot be read; "
    "unpack it first, or use gzip, bz2, xz or zip",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded; "
    "save the columns with numpy.savez or as CSV",
    (b"PAR1", b"\x89HDF", b"ARROW1"): "in a format that cannot be read; save it as CSV, or pass "
    "a data frame from Python",
}
_NO_NAMES = (
    "the array has no column names; use numpy.savez(path, arrival=..., ...), or for a schedule of "
    "mobiles by time slots pass --set slot_length=SECONDS"
)
_JSON = re.compile(r'\s*(?:\{\s*["}]|\[\s*[\[{\]])')
_OPENING = 2**16  # bytes, in which to look for that


def load(source: Any, words: Vocabulary, hints: Hints, bare: str | None = None) -> Table | Document:
    """Read ``source`` as far as its form goes. ``bare`` is what a matrix with no names holds."""
    if isinstance(source, str | os.PathLike):
        return _load_file(os.fsdecode(source), words, hints, bare)
    if bare and isinstance(source, np.ndarray) and not source.dtype.names:
        source = {bare: source}
    if isinstance(source, Mapping):
        values = {str(key): value for key, value in source.items()}
        return Document("the mapping", values, nan_is_empty="format" not in values)
    if is_records(source):
        table = from_records("the records", source)
    elif isinstance(source, np.ndarray) and source.dtype.names:
        table = from_columns("the array", ((name, source[name]) for name in source.dtype.names))
    else:
        table = from_columns("the data frame", frame_columns(source))
    return replace(table, nan_is_empty=True)


def _read_bytes(path: str, origin: str) -> bytes:
    try:
        if path == "-":
            data = sys.stdin.buffer.read(LIMITS["bytes"] + 1)
        else:
            with open(os.path.expanduser(path), "rb") as file:
                size = os.fstat(file.fileno()).st_size
                require_within("bytes", size, origin)
                data = file.read(size or LIMITS["bytes"] + 1)  # a pipe has no size
    except FileNotFoundError:
        raise InputError(f"{origin}: there is no such file") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{origin}: cannot be read: {reason}") from None
    require_within("bytes", len(data), origin)
    return data


def content_of(path: str) -> tuple[bytes, str, str]:
    """A file's bytes, unpacked; the suffix of what was packed; and its name for messages."""
    origin = "standard input" if path == "-" else path
    data, name = unpacked(_read_bytes(path, origin), path, origin)
    if not data:
        raise InputError(f"{origin}: the file is empty")
    return data, os.path.splitext(name)[1].lower(), origin


def _load_file(path: str, words: Vocabulary, hints: Hints, bare: str | None) -> Table | Document:
    data, suffix, origin = content_of(path)
    if data.startswith(ZIP_MARKS):
        archive, size = open_zip(data, origin)
        with archive:
            if is_npz(archive):
                values, skipped = arrays.read_npz(archive, origin)
                return Document(origin, values, arrays=True, nan_is_empty=True, skipped=skipped)
            if is_workbook(archive):
                from meco_cvx.files.formats.workbooks import read_workbook

                return read_workbook(data, size, origin, words, hints)
    if suffix == ".mat" or re.match(rb"MATLAB \d\.\d MAT-file", data):
        from meco_cvx.files.formats.matlab import read_mat

        return Document(origin, read_mat(data, origin), arrays=True, nan_is_empty=True)
    if data.startswith(b"\x93NUMPY"):
        columns = arrays.read_npy(io.BytesIO(data), origin)
        if isinstance(columns, Unreadable) or not (bare or isinstance(columns, dict)):
            raise InputError(f"{origin}: {getattr(columns, 'reason', _NO_NAMES)}")
        columns = columns if isinstance(columns, dict) else {bare: columns}
        return Document(origin, columns, arrays=True, nan_is_empty=True)
    for marks, what in _REFUSED.items():
        if data.startswith(marks):
            raise InputError(f"{origin}: this file is {what}")
    if data.startswith((b"ustar\0", b"ustar  \0"), 257):
        raise InputError(f"{origin}: this file is a tar archive; unpack it first")
    data = as_utf8(data, origin, hints.encoding)
    if not re.search(rb"[!-~]", data) and not as_text(data).strip():
        raise InputError(f"{origin}: the file is empty")
    if suffix != ".json" and not _JSON.match(data[:_OPENING].decode(errors="replace")):
        by_position = any(x.partition(":")[0].isdecimal() for x in hints.columns.values())
        by_position = by_position or bool(bare and begins_with_numbers(data, origin))
        return read_delimited(data, origin, words, by_position)
    require_small_enough(data, origin)
    text = as_text(data)
    del data
    content = read_json(text, origin)
    return content if isinstance(content, Table) else Document(origin, content)
