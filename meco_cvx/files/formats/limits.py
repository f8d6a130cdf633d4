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
}
LONGEST_LINE = 2**20
_BLOCK = 2**18


def occurrences(mark: str, text: str) -> int:
    """``text.count(mark)`` for an ASCII character, in a fraction of the time."""
    blocks = (text[i : i + _BLOCK].encode(errors="ignore") for i in range(0, len(text), _BLOCK))
    return sum(int(np.count_nonzero(np.frombuffer(x, np.uint8) == ord(mark))) for x in blocks)


def beyond(what: str) -> str:
    return f"it has more than the limit of {LIMITS[what]:,} {what}"


def require_within(what: str, count: int, origin: str = "") -> None:
    if count > LIMITS[what]:
        raise InputError(f"{origin}: {beyond(what)}" if origin else beyond(what))


def require_table_within(rows: int, columns: int, origin: str = "") -> None:
    require_within("rows", rows, origin)
    require_within("columns", columns, origin)
    require_within("cells", rows * columns, origin)
