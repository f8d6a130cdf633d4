"""Numba's side of the decorators: an entry's dispatcher, and a notice of the wait."""

from collections.abc import Callable
from functools import cache, partial
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.compiler import Compiler
from numba.extending import overload

from meco_cvx.fast.compiler.terms import OPTIONS, Case, Kernel, unregistered
from meco_cvx.problem import log

# Our dispatchers, each with what becomes of the code that it compiles.
_fates: dict[Any, str] = {}


def is_disabled() -> bool:
    """Whether the user has turned Numba off, as ``NUMBA_DISABLE_JIT=1`` does."""
    return bool(numba.config.DISABLE_JIT)


def dispatcher(function: Callable[..., Any], case: Case) -> tuple[Callable[..., Any], bool]:
    """What loads or compiles the function on its first call, and whether that needs no compiler."""
    if is_disabled():
        return np.errstate(all="ignore")(function), True
    function = _named_after(case, function)
    compiled = numba.jit(**OPTIONS, pipeline_class=partial(_compiler, case))(function)
    try:
        from meco_cvx.fast.compiler.cache import cache_of

        compiled._cache = cache_of(function)
    except Exception as error:  # no folder can be written, or Numba's private parts have changed
        _fates[compiled] = f"cannot be cached ({type(error).__name__}: {error})"
        return compiled, False
    _fates[compiled] = "is then cached"
    return compiled, compiled._cache.is_filled()


def _named_after(case: Case, function: Any) -> Callable[..., Any]:
    """A copy with a name of its own, under which Numba keeps its code."""
    copy = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    answers = "".join(f"_{answer:d}{test.__name__}" for test, answer in case)
    copy.__qualname__ = function.__qualname__ + answers
    return copy


def _compiler(case: Case, *arguments: Any) -> Any:
    """Numba calls this when it must compile. Loading cached code needs none of it."""
    import meco_cvx.fast.compiler.intrinsics  # noqa: F401  (it registers them)

    translation = _own_translation()
    register = translation.register if translation else _register_as_overload
    while unregistered:
        register(unregistered[-1])
        unregistered.pop()
    return translation.EntryCompiler(case, *arguments) if translation else Compiler(*arguments)


@cache
def _own_translation() -> ModuleType | None:
    """`translation`, if it works with this Numba. Numba's own way takes three times as long."""
    try:
        from meco_cvx.fast.compiler import translation

        def double(number: int) -> int:
            return 2 * number

        translation.register(Kernel(double, double, ()))
        compile_trial = numba.jit(**OPTIONS, pipeline_class=partial(translation.EntryCompiler, ()))
        works = compile_trial(lambda number: double(number))(1) == 2
    except Exception:  # private parts that have changed may raise anything
        return None
    return translation if works else None


def _register_as_overload(kernel: Kernel) -> None:
    options = OPTIONS | dict(kernel.options)
    overload(kernel.called_as, jit_options=options, strict=False)(lambda *_: kernel.body)


class _Notice(event.Listener):  # type: ignore[misc]
    """Says, once a process, that the wait is a compilation. A cache hit raises no event.

    It hears the user's compilations too, so it assumes nothing of a dispatcher that is not ours.
    """

    has_spoken = False

    def on_start(self, started: Any) -> None:
        fate = _fates.get(started.data.get("dispatcher"))
        if fate and not self.has_spoken:
            self.has_spoken = True
            log.warning(f"compiling the fast path: this takes some seconds, and {fate}")

    def on_end(self, ended: Any) -> None:
        """Nothing is said at the end."""


event.register("numba:compile", _Notice())
