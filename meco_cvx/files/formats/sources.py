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
from meco_cvx.files.formats.compression import is_npz, is_workbook, open_zip, unpacked
from meco_cvx.files.formats.delimited import begins_with_numbers, read_delimited
from meco_cvx.files.formats.documents import Document
from meco_cvx.files.formats.encodings import as_text, as_utf8
from meco_cvx.files.formats.frames import frame_columns
from meco_cvx.files.formats.hints import Hints, Vocabulary
from meco_cvx.files.formats.json_text import read_json, require_small_enough
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.streams import REFUSED, ZIP_MARKS, drained
from meco_cvx.files.formats.table import Table, Unreadable, from_columns, from_records, is_records
from meco_cvx.problem import InputError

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
            return drained(sys.stdin.buffer, path, origin, "bytes")
        with open(os.path.expanduser(path), "rb") as file:
            require_within("bytes", os.fstat(file.fileno()).st_size, origin)
            return drained(file, path, origin, "bytes")
    except FileNotFoundError:
        raise InputError(f"{origin}: there is no such file") from None
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{origin}: cannot be read: {reason}") from None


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
    for marks, what in REFUSED.items():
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
