"""Spreading work over threads."""

import math
import threading
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import TypeVar

import numpy as np

from meco_cvx.basics.arrays import Ints, require_whole
from meco_cvx.threads.cores import usable_cores
from meco_cvx.threads.forks import fork_safe_lock

Item = TypeVar("Item")
Result = TypeVar("Result")

_local = threading.local()  # in a pool's thread, `halt` is the flag that asks its work to end
_NEVER = np.frombuffer(bytes(8), np.int64)  # a flag is read-only to the work

# CVXPY numbers its variables and constraints from one unguarded counter. A user's function is
# called under this lock, and may itself solve.
CVXPY_LOCK = fork_safe_lock()

# The longest single wait. On Windows, Ctrl-C takes effect only when a wait on a lock ends.
WAKE_SECONDS = 0.1


def worker_count(workers: int | None) -> int:
    """``workers``, or the number of cores that this process may use."""
    if workers is not None:
        return require_whole("workers", workers, 1)
    return usable_cores()


def chunk_length(count: int, most: int, workers: int | None) -> int:
    """The length, up to ``most``, of chunks that give each worker an equal share of the items."""
    share = math.ceil(count / worker_count(workers))
    chunks_each = math.ceil(share / max(most, 1))
    return math.ceil(share / chunks_each)


def in_threads(
    work: Callable[[Item], Result], items: Iterable[Item], workers: int | None
) -> list[Result]:
    """``work`` on each item, in order. An error or Ctrl-C cancels the items not yet begun."""
    items = list(items)
    workers = min(worker_count(workers), len(items))
    if workers <= 1:
        return [work(item) for item in items]
    return _in_pool(work, items, workers)


def interruptible(work: Callable[[Ints], Result], brief: bool = False) -> Result:
    """Run compiled ``work`` so that Ctrl-C stops it: it must end once its flag's item is not 0.

    Python handles signals only between bytecodes, so unless the work is ``brief`` the main thread
    hands it to another and waits.
    """
    if brief or hasattr(_local, "halt"):
        return work(getattr(_local, "halt", _NEVER))
    return _in_pool(lambda _: interruptible(work), [None], 1)[0]


def _in_pool(work: Callable[[Item], Result], items: list[Item], workers: int) -> list[Result]:
    flag = np.zeros(1, np.int64)
    read_only = np.frombuffer(flag.data.toreadonly(), np.int64)
    halt = getattr(_local, "halt", read_only)  # a pool inside another obeys the outer one's flag
    pool = ThreadPoolExecutor(workers, initializer=setattr, initargs=(_local, "halt", halt))
    try:
        futures = [pool.submit(copy_context().run, work, item) for item in items]
        return [_result(future) for future in futures]
    finally:
        flag[0] = 1
        pool.shutdown(wait=False, cancel_futures=True)


def _result(future: Future[Result]) -> Result:
    while not future.done():
        wait([future], WAKE_SECONDS)
    return future.result()
