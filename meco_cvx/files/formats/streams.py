"""A stream's bytes, a block at a time, so that what is too large is refused before it is held."""

import io
import re
from typing import IO

from meco_cvx.files.formats.limits import LONGEST_LINE, long_row, require_within

ZIP_MARKS = (b"PK\x03\x04", b"PK\x05\x06")
# How files begin that are not read, and what to say of them.
REFUSED = {
    (b"\xd0\xcf\x11\xe0",): "an old .xls or a password-protected workbook; save it as plain .xlsx",
    (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", *ZIP_MARKS): "packed twice; unpack it first",
    (b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf", b"Rar!\x1a"): "packed in a way that cannot be read; "
    "unpack it first, or use gzip, bz2, xz or zip",
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never loaded; "
    "save the columns with numpy.savez or as CSV",
    (b"PAR1", b"\x89HDF", b"ARROW1"): "in a format that cannot be read; save it as CSV, or pass "
    "a data frame from Python",
}
_BINARY = (b"MATLAB", b"\x93NUMPY", b"BZh", *(mark for marks in REFUSED for mark in marks))
_JSON = re.compile(rb"[\s\0\xef\xbb\xbf\xfe\xff]*[\[{]")  # in any encoding, marked or not
# A character takes four bytes at most, so a block with no line break is part of too long a row.
_BLOCK = 4 * (LONGEST_LINE + 2)


def drained(file: IO[bytes], name: str, origin: str, limit: str) -> bytes:
    """All that is in the file called ``name``. ``limit`` is the key of the one on its size."""
    block = file.read(_BLOCK)
    is_text = not block.startswith(_BINARY) and not name.lower().endswith(".mat")
    is_json = _JSON.match(block) is not None  # which may well be all on one line
    value_length = 0
    with io.BytesIO() as content:
        while block:
            within_a_line = len(block) == _BLOCK and b"\n" not in block and b"\r" not in block
            if is_json:
                within_a_value = within_a_line and b"," not in block
                value_length = value_length + len(block) if within_a_value else 0
                require_within("bytes in one JSON value", value_length, origin)
            elif is_text and within_a_line:
                above = content.getvalue()
                raise long_row(origin, 1 + (above.count(b"\n") or above.count(b"\r")))
            content.write(block)
            require_within(limit, content.tell(), origin)
            block = file.read(_BLOCK)
        return content.getvalue()
