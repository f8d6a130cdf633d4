"""The kernels' decorators. Code runs as plain Python until compiling it pays.

Both ways give the same bits. Numba is imported only when an entry first wants compiled code.
"""

import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, partial, wraps
from math import inf
from time import perf_counter
from typing import Any, Generic, NamedTuple, TypeVar, cast

import numpy as np

from meco_cvx.fast.compiler.terms import Case, Kernel, unregistered
from meco_cvx.threads.forks import at_fork

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

# The seconds that an entry may run as plain Python, in all its calls, before it is loaded from the
# cache, and before it is compiled. Each is a fraction of what that step takes.
BEFORE_LOADING = 0.4
BEFORE_COMPILING = 3.0
# About the least that plain Python takes for each number in an entry's arguments.
SECONDS_A_NUMBER = 2e-6


class _Dispatcher(NamedTuple):
    """What loads or compiles an entry on its first call."""

    function: Callable[..., Any]
    is_cached: bool


@dataclass
class _Events:
    """What entries have done in some context, other than to run compiled code."""

    ran_plain: bool = False
    took_compiled_code: bool = False
    seconds_looking_up: float = 0.0


_must_compile: ContextVar[bool] = ContextVar("must_compile", default=False)
_events: ContextVar[_Events] = ContextVar("events")
_lock = threading.RLock()  # held for plain runs, which may have to be undone
_held_for_fork: list[Any] = []


class _PlainRun(threading.local):
    """The plain run that this thread is in."""

    began = 0.0
    deadline = inf
    entry: "Entry"


_plain = _PlainRun()


class _OverdueError(Exception):
    """A plain run has used up its time."""


_REASONS_TO_COMPILE = (_OverdueError, ArithmeticError, ValueError)


class Entry:
    """A function that Python calls, plain at first and then compiled with all that it calls.

    A plain run that takes too long is undone, and made again by the compiled code. So is one in
    which Python raises where compiled code goes on with inf or NaN.
    """

    numba_is_loaded = False

    def __init__(self, function: Callable[..., Any], case: Case = ()) -> None:
        self.function = function
        self.case = case
        self.spent = 0.0  # seconds, in all its plain runs
        self.compiled: Callable[..., Any] | None = None
        self._dispatcher: _Dispatcher | None = None

    def __call__(self, *arguments: Any) -> Any:
        while self.compiled is None:
            with _lock:
                if self.compiled is None:
                    with suppress(*_REASONS_TO_COMPILE):
                        return self._run_plain(arguments)
                    self.compiled = self._look_up().function
                    _events.get(_Events()).took_compiled_code = True
        return self.compiled(*arguments)

    def _run_plain(self, arguments: tuple[Any, ...]) -> Any:
        """Run it as Python. If that is given up, the arguments are left as they were."""
        if _must_compile.get() or os.environ.get("MECO_ALWAYS_COMPILE", "0") not in ("", "0"):
            raise _OverdueError
        arrays = list(_arrays_in(arguments))
        numbers = sum(array.size for array in arrays)
        seconds_left = self.time_left(SECONDS_A_NUMBER * numbers)
        saved = [(array, array.copy()) for array in arrays if array.flags.writeable]
        _events.get(_Events()).ran_plain = True
        began = perf_counter()
        _plain.entry = self
        _plain.began = began
        _plain.deadline = began + seconds_left
        try:
            with np.errstate(all="ignore"):
                return self.function(*arguments)
        except _REASONS_TO_COMPILE:
            for array, before in saved:
                array[...] = before
            raise
        finally:
            _plain.deadline = inf
            self.spent += perf_counter() - began

    def time_left(self, needed: float) -> float:
        """The seconds for which plain Python may go on. It raises unless they exceed ``needed``."""
        used = self.spent + needed
        if used < BEFORE_LOADING and not Entry.numba_is_loaded:
            return BEFORE_LOADING - self.spent
        if used < BEFORE_COMPILING and not self._look_up().is_cached:
            return BEFORE_COMPILING - self.spent
        raise _OverdueError

    def _look_up(self) -> _Dispatcher:
        """Import Numba, and look for this entry in its cache."""
        if self._dispatcher is None:
            began = perf_counter()
            from meco_cvx.fast.compiler import backend

            Entry.numba_is_loaded = True
            self._dispatcher = _Dispatcher(*backend.dispatcher(self.function, self.case))
            _events.get(_Events()).seconds_looking_up += perf_counter() - began
        return self._dispatcher


def entry(function: Function) -> Function:
    """An `Entry`. Its compiled code is cached on disk."""
    return cast(Function, Entry(function))


def entry_by_case(function: Function) -> Callable[[Case], Function]:
    """An `entry` for each `Case`, compiled without the branches that the case never takes."""
    return cast(Callable[[Case], Function], lru_cache(maxsize=None)(partial(Entry, function)))


def kernel(function: Function) -> Function:
    """Compiled as part of each entry that calls it. Called from Python, it runs as plain Python."""
    return _as_kernel(function, _nrt=True, forceinline=False)  # or it takes after its caller


def routine(function: Function) -> Function:
    """A `kernel` that allocates and returns no array, and so needs no reference counting."""
    return _as_kernel(function, _nrt=False, forceinline=False)


def leaf(function: Function) -> Function:
    """A `routine` that is inlined, so that a test such as `has_devices` moves out of a loop."""
    return _as_kernel(function, _nrt=False, forceinline=True)


def _as_kernel(function: Function, **options: bool) -> Function:
    """List it for Numba with these options. In a plain run, each call looks at the deadline."""

    @wraps(function)
    def watched(*arguments: Any) -> Any:
        if perf_counter() > _plain.deadline:
            elapsed = perf_counter() - _plain.began
            _plain.deadline = _plain.began + _plain.entry.time_left(elapsed)
        return function(*arguments)

    for called_as in watched, function:
        unregistered.append(Kernel(called_as, function, tuple(options.items())))
    return cast(Function, watched)


@contextmanager
def always_compiled() -> Iterator[None]:
    """For whatever is timed: no entry called in this context runs as plain Python."""
    token = _must_compile.set(True)
    try:
        yield
    finally:
        _must_compile.reset(token)


class Timed(NamedTuple, Generic[Result]):
    """What some work returned, and how long it took."""

    result: Result
    seconds: float  # without any loading or compiling
    is_compiled: bool  # false if some entry ran as plain Python


def timed(work: Callable[[], Result]) -> Timed[Result]:
    """Time work as it comes, plain or compiled. If it has to wait for code, it is done again."""
    while True:
        events = _Events()
        token = _events.set(events)
        began = perf_counter()
        try:
            result = work()
        finally:
            _events.reset(token)
        seconds = perf_counter() - began - events.seconds_looking_up
        if not events.took_compiled_code:
            is_turned_off = Entry.numba_is_loaded and not can_compile()
            return Timed(result, seconds, not (events.ran_plain or is_turned_off))


def can_compile() -> bool:
    """False if the user has turned Numba off, so that even `always_compiled` code is plain."""
    with _lock:
        from meco_cvx.fast.compiler import backend

    return not backend.is_disabled()


def _before_fork() -> None:
    """Wait for other threads to finish loading and compiling: a child could not take that up."""
    _lock.acquire()
    _held_for_fork.append(_lock)
    lock_module = sys.modules.get("numba.core.compiler_lock")
    numba_lock = getattr(lock_module, "global_compiler_lock", None)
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
