"""Numba's side of the decorators: no GIL, NumPy's division by zero, and a notice of the wait."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.extending import overload

import meco_cvx.fast.compiler.intrinsics  # noqa: F401  (it registers them)
from meco_cvx.problem import log

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Our dispatchers, each with what becomes of the code that it compiles.
_fates: dict[Any, str] = {}


def is_disabled() -> bool:
    """Whether the user has turned Numba off, as ``NUMBA_DISABLE_JIT=1`` does."""
    return bool(numba.config.DISABLE_JIT)


def register(called_as: Callable[..., Any], body: Callable[..., Any], **options: bool) -> None:
    """Compile calls of ``called_as`` as calls of ``body``."""
    overload(called_as, jit_options=_OPTIONS | options, strict=False)(lambda *_: body)


def dispatcher(function: Callable[..., Any]) -> tuple[Callable[..., Any], bool]:
    """What loads or compiles the function on its first call, and whether that needs no compiler."""
    if is_disabled():
        return np.errstate(all="ignore")(function), True
    compiled = numba.njit(**_OPTIONS)(function)
    try:
        from meco_cvx.fast.compiler.cache import cache_of

        cache = cache_of(function)
        compiled._cache = cache
    except Exception as error:  # no folder can be written, or Numba's private parts have changed
        _fates[compiled] = f"cannot be cached ({type(error).__name__}: {error})"
        return compiled, False
    _fates[compiled] = "is then cached"
    return compiled, cache.is_filled()


class _Notice(event.Listener):  # type: ignore[misc]
    """Says, once a process, that the wait is a compilation. A cache hit raises no event.

    It hears the user's compilations too, so it assumes nothing of a dispatcher that is not ours.
    """

    has_spoken = False

    def on_start(self, started: Any) -> None:
        fate = _fates.get(started.data.get("dispatcher"))
        if fate and not self.has_spoken:
            self.has_spoken = True
            log.warning(f"compiling the fast path: this can take a minute, and {fate}")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Notice())
