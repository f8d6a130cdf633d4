"""The limits on what is read. Each lies well above a million mobiles."""

import numpy as np

from meco_cvx.problem import InputError

LIMITS = {
    "bytes": 2**30,
    "bytes when unpacked": 2**30,
    "rows": 10_000_000,
    "columns": 16_384,
    "cells": 100_000_000,
    "levels of nesting": 32,
    "bytes in one JSON value": 2**26,
}
LONGEST_LINE = 2**20
_BLOCK = 2**18


def occurrences(mark: bytes, data: bytes) -> int:
    """``data.count(mark)`` for one byte, in a fraction of the time."""
    codes = np.frombuffer(data, np.uint8)
    starts = range(0, len(data), _BLOCK)
    return sum(int(np.count_nonzero(codes[i : i + _BLOCK] == ord(mark))) for i in starts)


def beyond(what: str) -> str:
    return f"it has more than the limit of {LIMITS[what]:,} {what}"


def require_within(what: str, count: int, origin: str = "") -> None:
    if count > LIMITS[what]:
        raise InputError(f"{origin}: {beyond(what)}" if origin else beyond(what))


def long_row(origin: str, row: int) -> InputError:
    return InputError(f"{origin}, row {row}: a row is longer than {LONGEST_LINE:,} characters")


def require_table_within(rows: int, columns: int, origin: str = "") -> None:
    require_within("rows", rows, origin)
    require_within("columns", columns, origin)
    require_within("cells", rows * columns, origin)
