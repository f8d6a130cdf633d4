"""The limits on what is read. Each lies well above a million mobiles."""

from meco_cvx.problem import InputError

LIMITS = {
    "bytes": 2**30,
    "bytes when unpacked": 2**30,
    "rows": 10_000_000,
    "columns": 16_384,
    "cells": 100_000_000,
    "levels of nesting": 32,
}


def beyond(what: str) -> str:
    return f"it has more than the limit of {LIMITS[what]:,} {what}"


def require_within(what: str, count: int, origin: str = "") -> None:
    if count > LIMITS[what]:
        raise InputError(f"{origin}: {beyond(what)}" if origin else beyond(what))


def require_table_within(rows: int, columns: int, origin: str = "") -> None:
    require_within("rows", rows, origin)
    require_within("columns", columns, origin)
    require_within("cells", rows * columns, origin)
