"""Child processes that do a study's work, so that a hang or a crash costs one task at most.

They are plain subprocesses, because a Dask worker may not have `multiprocessing` children. Each
does its linear algebra on one thread, is reused while it is healthy, and ends with its parent.
"""

import atexit
import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any

from meco_cvx.problem import SolverError

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)
_ORPHAN_GRACE = 10.0  # seconds past its limit after which a child ends itself


class CrashError(SolverError):
    """The child process died."""


class Sandbox:
    """One child process."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C must not look like a solver's crash
        )
        self._replies = _listen(self._process.stdout, at_end=lambda: None)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, job: Callable[[], Any] | None, limit: float | None = None) -> Any:
        """Run a picklable job. A generator runs to its first yield, and `resume` takes it on.

        Raises:
            TimeoutError: no reply came within ``limit`` seconds, and the process was killed.
            CrashError: the process died.
        """
        assert self._process.stdin
        with suppress(OSError):  # a dead process shows below, as a missing reply
            _send(self._process.stdin, (job, limit))
        try:
            reply = self._replies.get(timeout=limit)
        except Empty:
            self.kill()
            raise TimeoutError from None
        if reply is None:
            self.kill()
            raise CrashError(f"a worker process died with exit status {self._process.returncode}")
        value, error = pickle.loads(reply)
        if error is not None:
            raise error
        return value

    def resume(self, limit: float | None = None) -> Any:
        """Run the last job, a generator, to its next yield."""
        return self.call(None, limit)

    def kill(self) -> None:
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()


_lock = threading.Lock()
_idle: list[Sandbox] = []
_busy: set[Sandbox] = set()


@contextmanager
def borrowed() -> Iterator[Sandbox]:
    """A sandbox for this thread alone: a warm one if any is idle."""
    with _lock:
        _idle[:] = [box for box in _idle if box.alive]
        box = _idle.pop() if _idle else Sandbox()
        _busy.add(box)
    try:
        yield box
    finally:
        with _lock:
            _busy.remove(box)
            _idle.append(box)


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    """``function(*arguments)``, in a sandbox."""
    with borrowed() as box:
        return box.call(partial(function, *arguments))


@atexit.register
def kill_all() -> None:
    """End every sandbox of this process. Calls that wait on one raise `CrashError`."""
    with _lock:
        for box in (*_idle, *_busy):
            box.kill()


def serve() -> None:
    """The child's loop."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints belongs on standard error
    requests = _listen(os.fdopen(os.dup(0), "rb"), at_end=lambda: os._exit(0))
    steps: Any = None
    while request := requests.get():
        try:
            job, limit = pickle.loads(request)
            if limit is not None:
                # Needs no interpreter lock, so it also ends a hung solver whose parent was killed.
                faulthandler.dump_traceback_later(limit + _ORPHAN_GRACE, exit=True)
            steps = job() if job else steps
            _send(replies, (next(steps) if isinstance(steps, Generator) else steps, None))
        except Exception as error:
            error.add_note(traceback.format_exc())
            _send(replies, (None, error))
        faulthandler.cancel_dump_traceback_later()


def _send(stream: IO[bytes], message: Any) -> None:
    # Pickled twice, so that the listening thread only frames bytes and cannot fail on an import.
    pickle.dump(pickle.dumps(message), stream)
    stream.flush()


def _listen(stream: IO[bytes] | None, at_end: Callable[[], None]) -> SimpleQueue[bytes | None]:
    """The stream's messages as they come, and ``None`` once it ends."""
    messages: SimpleQueue[bytes | None] = SimpleQueue()

    def read() -> None:
        assert stream
        with stream, suppress(EOFError, pickle.UnpicklingError):
            while True:
                messages.put(pickle.load(stream))
        at_end()
        messages.put(None)

    threading.Thread(target=read, daemon=True).start()
    return messages
