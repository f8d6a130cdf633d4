"""MATLAB's .mat files. SciPy reads what it can; mat-io, an extra, reads -v7.3 and objects."""

import tempfile
import zlib
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Literal

from meco_cvx.files.formats import matlab_values
from meco_cvx.files.formats.limits import require_within
from meco_cvx.files.formats.matlab_values import NEEDS_MAT_IO, restored
from meco_cvx.files.formats.native import read_confined
from meco_cvx.files.formats.table import Unreadable
from meco_cvx.problem import InputError, log

# After its header, a file is a series of elements. Each begins with a tag: its type and its length.
_HEADER_BYTES = 128
_TAG_BYTES = 8
_COMPRESSED = 15  # the type of an element that zlib has packed
_BLOCK = 2**14  # bytes that are inflated at a time
_KIND = "a .mat file"
_EXTRA = "the extra 'matlab' (pip install mat-io 'pandas>=2.3')"


def _unpacked_size(data: bytes, origin: str) -> int:
    """A .mat file does not state it, so inflate each compressed variable and count."""
    order: Literal["big", "little"] = "big" if data[126:128] == b"MI" else "little"
    size = len(data)
    tag = _HEADER_BYTES
    while tag + _TAG_BYTES <= len(data):
        start = tag + _TAG_BYTES
        kind = int.from_bytes(data[tag : tag + 4], order)
        length = int.from_bytes(data[tag + 4 : start], order)
        end = start + length
        if end > len(data) + 8:  # some writers count padding that they leave out
            raise InputError(f"{origin}: the file is damaged or cut short")
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            try:
                for block in range(start, end, _BLOCK):
                    size += len(stream.decompress(data[block : min(block + _BLOCK, end)]))
                    require_within("bytes when unpacked", size, origin)
            except zlib.error as error:
                raise InputError(f"{origin}: the file is damaged ({error})") from None
        if not length:
            break
        tag = end
    return size


def _by_mat_io(data: bytes, names: list[str] | None, size: int, origin: str) -> dict[str, Any]:
    """mat-io wants a path. The file is made here, since a child that crashes would leave it."""
    try:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "copy.mat")
            path.write_bytes(data)
            read = partial(matlab_values.read_by_mat_io, str(path), names)
            return dict(read_confined(read, size, origin, _KIND))
    except OSError as error:
        raise InputError(f"{origin}: no temporary copy can be made: {error}") from None


def _by_scipy(data: bytes, origin: str) -> Any:
    """The variables, with mat-io's reading of those that SciPy cannot read whole."""
    size = _unpacked_size(data, origin) if data.startswith(b"MATLAB") else len(data)
    values, missed = read_confined(partial(matlab_values.read_by_scipy, data), size, origin, _KIND)
    if missed and find_spec("matio"):
        try:
            found = _by_mat_io(data, list(missed), size, origin)
            return {name: x for name, x in values.items() if name not in missed} | found
        except InputError as error:  # the other variables may be all that is wanted
            log.warning(str(error))
    elif objects := [name for name, reason in missed.items() if reason == NEEDS_MAT_IO]:
        log.warning(
            f"{origin}, {', '.join(objects):.200}: MATLAB's tables, strings and other objects "
            f"are read only with {_EXTRA}"
        )
    return values


def read_mat(data: bytes, origin: str) -> dict[str, Any]:
    """The variables by name. One that cannot be read is `Unreadable`."""
    if data.startswith((b"\x89HDF", b"# Created by Octave", b"Octave-1-")):
        raise InputError(f"{origin}: this kind of .mat file cannot be read; save it with -v7")
    is_v73 = data[124:128] == b"\0\2IM"
    if not is_v73:
        plain = _by_scipy(data, origin)
    elif find_spec("matio"):
        plain = _by_mat_io(data, None, len(data), origin)
    else:
        raise InputError(f"{origin}: a -v7.3 file is read only with {_EXTRA}; or save it with -v7")
    values: dict[str, Any] = restored(plain)
    if values and all(isinstance(x, Unreadable) for x in values.values()):
        name, value = next(iter(values.items()))
        raise InputError(f"{origin}, variable {name!r:.60}: {value.reason}")
    return values
