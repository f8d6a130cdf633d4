"""The kernels' decorators. Code runs as plain Python until compiling it pays.

Both ways give the same bits. Numba is imported only when an entry first wants compiled code.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from math import inf
from time import perf_counter
from typing import Any, TypeVar, cast

import numpy as np

from meco_cvx.threads.forks import at_fork

Function = TypeVar("Function", bound=Callable[..., Any])

# The seconds that an entry may run as plain Python, in all its calls, before it is loaded from the
# cache, and before it is compiled. Each is a fraction of what that step takes.
BEFORE_LOADING, BEFORE_COMPILING = 0.4, 3.0
# About the least that plain Python takes for each number in an entry's arguments.
SECONDS_A_NUMBER = 2e-6

_insisted: ContextVar[bool] = ContextVar("insisted", default=False)
_lock = threading.RLock()  # held for plain runs, which may have to be undone
_held_for_fork: list[Any] = []
_unregistered: list[tuple[Callable[..., Any], Callable[..., Any], dict[str, bool]]] = []


class _Plain(threading.local):
    """The plain run that this thread is in."""

    began, deadline = 0.0, inf
    entry: "Entry"


_plain = _Plain()


class _OverdueError(Exception):
    """A plain run has used up its time."""


class Entry:
    """A function that Python calls, plain at first and then compiled with all that it calls.

    A plain run that takes too long is undone, and made again by the compiled code. So is one in
    which Python raises where compiled code goes on with inf or NaN.
    """

    numba_is_loaded = False

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.spent = function, 0.0
        self.compiled: Callable[..., Any] | None = None
        self._found: tuple[Callable[..., Any], bool] | None = None

    def __call__(self, *arguments: Any) -> Any:
        while self.compiled is None:
            with _lock:
                if self.compiled is None:
                    with suppress(_OverdueError, ArithmeticError, ValueError):
                        return self._run_plain(arguments)
                    self.compiled = self._look_up()[0]
        return self.compiled(*arguments)

    def _run_plain(self, arguments: tuple[Any, ...]) -> Any:
        arrays = list(_arrays_in(arguments))
        if _insisted.get() or os.environ.get("MECO_ALWAYS_COMPILE", "0") not in ("", "0"):
            raise _OverdueError
        left = self.time_left(SECONDS_A_NUMBER * sum(x.size for x in arrays))
        saved, began = [(x, x.copy()) for x in arrays if x.flags.writeable], perf_counter()
        _plain.entry, _plain.began, _plain.deadline = self, began, began + left
        try:
            with np.errstate(all="ignore"):
                return self.function(*arguments)
        except (_OverdueError, ArithmeticError, ValueError):
            for array, before in saved:
                array[...] = before
            raise
        finally:
            _plain.deadline, self.spent = inf, self.spent + perf_counter() - began

    def time_left(self, needed: float) -> float:
        """How long plain Python may go on, if that is more than it needs."""
        used = self.spent + needed
        if used < BEFORE_LOADING and not Entry.numba_is_loaded:
            return BEFORE_LOADING - self.spent
        if used < BEFORE_COMPILING and not self._look_up()[1]:
            return BEFORE_COMPILING - self.spent
        raise _OverdueError

    def _look_up(self) -> tuple[Callable[..., Any], bool]:
        from meco_cvx.fast.compiler import backend

        Entry.numba_is_loaded = True
        while _unregistered:
            name, body, options = _unregistered[-1]
            backend.register(name, body, **options)
            _unregistered.pop()
        self._found = self._found or backend.dispatcher(self.function)
        return self._found


def entry(function: Function) -> Function:
    """An `Entry`. Its compiled code is cached on disk."""
    return cast(Function, Entry(function))


def kernel(function: Function) -> Function:
    """Compiled as part of each entry that calls it. Called from Python, it runs as plain Python."""
    return _inner(function, _nrt=True, forceinline=False)  # or it takes after its caller


def routine(function: Function) -> Function:
    """A `kernel` that allocates and returns no array, and so needs no reference counting."""
    return _inner(function, _nrt=False, forceinline=False)


def leaf(function: Function) -> Function:
    """A `routine` that is inlined, so that a test such as `has_devices` moves out of a loop."""
    return _inner(function, _nrt=False, forceinline=True)


def _inner(function: Function, **options: bool) -> Function:
    @wraps(function)
    def watched(*arguments: Any) -> Any:
        if perf_counter() > _plain.deadline:
            _plain.deadline = _plain.began + _plain.entry.time_left(perf_counter() - _plain.began)
        return function(*arguments)

    _unregistered.extend((name, function, options) for name in (watched, function))
    return cast(Function, watched)


@contextmanager
def always_compiled() -> Iterator[None]:
    """For whatever is timed: no entry called in this context runs as plain Python."""
    token = _insisted.set(True)
    try:
        yield
    finally:
        _insisted.reset(token)


def can_compile() -> bool:
    """False if the user has turned Numba off, so that even `always_compiled` code is plain."""
    with _lock:
        from meco_cvx.fast.compiler import backend

    return not backend.is_disabled()


def _before_fork() -> None:
    """Wait for other threads to finish loading and compiling: a child could not take that up."""
    _lock.acquire()
    _held_for_fork.append(_lock)
    numba_lock = getattr(sys.modules.get("numba.core.compiler_lock"), "global_compiler_lock", None)
    if numba_lock is not None:
        numba_lock.acquire()
        _held_for_fork.append(numba_lock)


def _after_fork() -> None:
    while _held_for_fork:
        _held_for_fork.pop().release()


at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork)


def _arrays_in(arguments: tuple[Any, ...]) -> Iterator[Any]:
    for argument in arguments:
        if isinstance(argument, tuple):
            yield from _arrays_in(argument)
        elif isinstance(argument, np.ndarray):
            yield argument
