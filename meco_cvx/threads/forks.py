"""Locks that outlive a fork.

A forked child has only the thread that forked. A lock that another thread held would stay held.
"""

import os
import sys
import threading
from collections.abc import Callable
from functools import cached_property
from typing import Any


def at_fork(**hooks: Callable[[], object]) -> None:
    """`os.register_at_fork`, on a system that forks."""
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(**hooks)


def fork_safe_lock() -> threading.RLock:  # noqa: TID251
    """A reentrant lock that a forked child finds free, unless the forking thread holds it."""
    lock = threading.RLock()  # noqa: TID251
    at_fork(after_in_child=lambda: _free_if_abandoned(lock))
    return lock


def _free_if_abandoned(lock: Any) -> None:
    if lock.acquire(blocking=False):
        lock.release()
    else:
        # As `logging` does. A lock wrapped in a class of ours could be left held by Ctrl-C.
        lock._at_fork_reinit()


def _free_cached_properties() -> None:
    """Before Python 3.12, each `cached_property` of our classes has a lock for all instances."""
    modules = [x for name, x in sys.modules.items() if name.startswith("meco_cvx.")]
    classes = {x for module in modules for x in vars(module).values() if isinstance(x, type)}
    for owner in classes:
        for member in vars(owner).values():
            if isinstance(member, cached_property):
                _free_if_abandoned(vars(member)["lock"])


if sys.version_info < (3, 12):
    at_fork(after_in_child=_free_cached_properties)
