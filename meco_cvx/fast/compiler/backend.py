"""Numba's side of the decorators: no GIL, NumPy's division by zero, and a notice of the wait."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

import meco_cvx.fast.compiler.intrinsics  # noqa: F401  (it registers them)
from meco_cvx.fast.compiler.cache import cache_of
from meco_cvx.problem import log

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def register(name: Callable[..., Any], body: Callable[..., Any], **options: bool) -> None:
    """Compile calls of ``name`` as calls of ``body``."""
    overload(name, jit_options=_OPTIONS | options, strict=False)(lambda *_: body)


def dispatcher(function: Callable[..., Any]) -> tuple[Callable[..., Any], bool]:
    """What loads or compiles the function on its first call, and whether it can be loaded."""
    compiled, cache = numba.njit(**_OPTIONS)(function), cache_of(function)
    if cache is None:
        return compiled, False
    compiled._cache = cache
    return compiled, cache.is_filled()


class _Notice(event.Listener):  # type: ignore[misc]
    """Says, once a process, that the wait is a compilation. A cache hit raises no event."""

    said = False

    def on_start(self, started: Any) -> None:
        if not self.said and started.data["dispatcher"].__module__.startswith("meco_cvx."):
            self.said = True
            log.warning("compiling the fast path: this can take a minute, and is then cached")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Notice())
