"""The one file inside gzip, bz2, xz or zip, within the limit on its size."""

import io
import os
import re
from importlib import import_module
from typing import TYPE_CHECKING

from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.streams import ZIP_MARKS, drained
from meco_cvx.files.formats.table import listed
from meco_cvx.problem import InputError

if TYPE_CHECKING:
    from zipfile import ZipFile

_STREAMS = re.compile(
    rb"(?P<gzip>\x1f\x8b)|(?P<bz2>BZh[1-9](?:1AY&SY|\x17rE8P\x90))|(?P<lzma>\xfd7zXZ)"
)


def _damaged(origin: str, error: Exception) -> InputError:
    return InputError(f"{origin}: the file is damaged or cut short ({error!s:.100})")


def open_zip(data: bytes, origin: str) -> tuple["ZipFile", int]:
    """The archive, and its size when unpacked."""
    from zipfile import ZipFile

    try:
        archive = ZipFile(io.BytesIO(data))
    except Exception as error:
        raise _damaged(origin, error) from None
    size = sum(member.file_size for member in archive.infolist())
    require_within("bytes when unpacked", size, origin)
    return archive, size


def members(archive: "ZipFile") -> list[str]:
    """The files, without the folders and what macOS adds of its own."""
    names = (x for x in archive.namelist() if not x.endswith(("/", ".DS_Store")))
    return [name for name in names if not name.startswith("__MACOSX/")]


def is_npz(archive: "ZipFile") -> bool:
    return any(name.endswith(".npy") for name in members(archive))


def is_workbook(archive: "ZipFile") -> bool:
    return any(name.lower().endswith("workbook.xml") for name in members(archive))


def unpacked(data: bytes, name: str, origin: str) -> tuple[bytes, str]:
    """The content and name of the file inside, or ``data`` and ``name`` if it is not packed."""
    try:
        if stream := _STREAMS.match(data):
            inner = os.path.splitext(name)[0]
            with import_module(str(stream.lastgroup)).open(io.BytesIO(data)) as file:
                return drained(file, inner, origin, "bytes when unpacked"), inner
        if not data.startswith(ZIP_MARKS):
            return data, name
        with open_zip(data, origin)[0] as archive:
            if is_npz(archive) or is_workbook(archive):
                return data, name
            if len(names := members(archive)) != 1:
                raise InputError(
                    f"{origin}: this archive is neither an .xlsx workbook, an .npz file nor one "
                    f"zipped file; it holds {listed(names, 5)}. Unpack it, or save it as .xlsx"
                )
            if archive.getinfo(names[0]).flag_bits & 1:
                raise InputError(f"{origin}: this archive needs a password; unpack it first")
            with archive.open(names[0]) as file:
                return drained(file, names[0], origin, "bytes when unpacked"), names[0]
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise _damaged(origin, error) from None
