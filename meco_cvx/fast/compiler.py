"""How kernels are compiled: lazily, without the GIL, cached on disk, and with a notice.

In compiled code, division by zero gives inf or NaN, as in NumPy.
"""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

from meco_cvx.problem import log

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = Path(__file__).parents[1]
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def _digest(folder: Path) -> int:
    """Of the code that an entry in this folder may compile into itself."""
    files = {*_PACKAGE.glob("fast/**/*.py"), *folder.glob("*.py")}
    files |= {_PACKAGE / "problem/columns.py", _PACKAGE / "problem/clock.py"}
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(files)))


def entry(function: Function) -> Function:
    """Compiled code that Python calls. It is cached on disk together with all that it calls."""
    # Numba's cache notices edits to an entry's own file but not to its callees' files.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no cache folder can be written
        return cast(Function, numba.njit(**_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compiled as part of each entry that calls it. Called from Python, it runs as plain Python."""
    return cast(Function, register_jitable(_nrt=True, **_OPTIONS)(function))


def leaf(function: Function) -> Function:
    """A `kernel` that allocates and returns no array, and so needs no reference counting.

    It is inlined, so that a test such as `has_devices` moves out of its caller's loop.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))


class _Notice(event.Listener):  # type: ignore[misc]
    """Says, once a process, that the wait is a compilation. A cache hit raises no event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("meco_cvx."):
            self.said = True
            log.warning("compiling the fast path: this takes some seconds once, and is then cached")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Notice())
