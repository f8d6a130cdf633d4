"""Drop what one thread prints. SCS prints its failures even when it is not verbose."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from meco_cvx.threads.forks import at_fork, fork_safe_lock

_muted: set[int] = set()
at_fork(after_in_child=_muted.clear)  # a child's new threads reuse the ids of those left behind
_lock = fork_safe_lock()
# By the id of their streams, and never freed: `print` may only borrow sys.stdout, so that freeing
# a filter while another thread prints through it crashes the interpreter.
_filters: dict[int, "_Filter"] = {}


class _Filter:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() in _muted else self.stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)


@contextmanager
def muted() -> Iterator[None]:
    """Unlike ``redirect_stdout``, this lets other threads print, and leave in any order."""
    with _lock:
        stream = sys.stdout
        if stream is not None and not isinstance(stream, _Filter):
            sys.stdout = _filters.setdefault(id(stream), _Filter(stream))
        _muted.add(threading.get_ident())
    try:
        yield
    finally:
        with _lock:
            _muted.discard(threading.get_ident())
            if not _muted and isinstance(sys.stdout, _Filter):
                sys.stdout = sys.stdout.stream
