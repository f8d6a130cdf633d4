"""How kernels are compiled: lazily, without the GIL, cached on disk, and with a notice.

In all of them division by zero gives inf or NaN, as in NumPy.
"""

import logging
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Numba's cache notices edits to a kernel's own file but not to its callees' files. This digest
# goes into each cache entry's name, so an edit anywhere in this folder compiles afresh.
_DIGEST = zlib.crc32(b"".join(p.read_bytes() for p in sorted(Path(__file__).parent.glob("*.py"))))


# Numba compiles a callee once more for each literal that it is passed. This zero is no literal.
ZERO = cast(int, np.int64(0))

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def entry(function: Function) -> Function:
    """A kernel that Python calls. It is cached on disk together with all that it calls."""
    function.__qualname__ += f"_{_DIGEST:08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no cache folder can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """A function for other kernels alone. Python cannot call it, which saves compile time."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """A `kernel` that allocates and returns no array, and so needs no reference counting."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Says, once a process, that the wait is a compilation. A cache hit raises no event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("meco_cvx."):
            self.said = True
            logging.getLogger("meco_cvx").warning(
                "compiling the fast path: this takes some seconds once, and is then cached"
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Notice())
