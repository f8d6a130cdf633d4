"""Child processes that keep a hang, a crash or a library's global state away from the caller.

They are plain subprocesses, because a Dask worker may not have `multiprocessing` children. Each
does its linear algebra on one thread, is reused while it is healthy, and ends with its parent.
"""

import atexit
import faulthandler
import math
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import IO, Any, TypeVar, cast

from meco_cvx.basics.errors import SolverError, log
from meco_cvx.threads import WAKE_SECONDS
from meco_cvx.threads.forks import fork_safe_lock

Result = TypeVar("Result")

_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)
_ORPHAN_GRACE = 10.0  # seconds past its limit after which a child ends itself
_EXIT_SECONDS = 5.0  # for a child that has closed its pipe to end, and so give its status
_TRIES = 3
_LISTENER = "meco-sandbox-listener"
_serving = threading.Event()  # set in a sandbox, whose process group is its own

# The exit statuses of a process that someone else ended. A crash has another, such as -SIGSEGV.
if sys.platform == "win32":
    _KILLED = {1, signal.SIGTERM}  # as taskkill and os.kill leave it
else:
    _KILLED = {-signal.SIGKILL, -signal.SIGTERM, -signal.SIGHUP, -signal.SIGINT}


class CrashError(SolverError):
    """The child process died."""


class KilledError(CrashError):
    """It was ended from outside: by a user, a batch system, or a machine short of memory."""


class Sandbox:
    """One child process.

    Attributes:
        is_confined: whether it is set aside for the jobs of `confined`. What it prints is dropped,
            and it imports nothing from the working directory, where the files that it reads may be.
    """

    def __init__(self, is_confined: bool = False) -> None:
        self.is_confined = is_confined
        folders = [str(folder) for folder in sys.path if folder or not is_confined]
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL if is_confined else None,
            env=os.environ | _ONE_THREAD | {"PYTHONPATH": os.pathsep.join(folders)},
            # Ctrl-C must not reach the child: one argument for POSIX, and one for Windows.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._owner = os.getpid()
        self._ended_by_us = False
        self._replies = _listen(self._process.stdout, at_end=lambda: None)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None and not self.inherited

    @property
    def inherited(self) -> bool:
        """Whether this process is a fork of the one that started it, and must leave it alone."""
        return self._owner != os.getpid()

    def call(self, job: Callable[[], Any] | None, limit: float | None = None) -> Any:
        """Run a picklable job. A generator runs to its first yield, and `resume` takes it on.

        Raises:
            TimeoutError: no reply came within ``limit`` seconds, and the process was killed.
            CrashError: the process died.
        """
        assert self._process.stdin
        try:
            with suppress(OSError):  # a dead process shows as a missing reply
                _send(self._process.stdin, (job, limit))
            deadline = math.inf if limit is None else time.monotonic() + limit
            reply = self._reply(deadline)
        except BaseException:  # Ctrl-C too: a late reply would be taken for the next job's
            self.kill()
            raise
        value, error = pickle.loads(reply)
        if error is not None:
            raise error
        return value

    def _reply(self, deadline: float) -> bytes:
        while True:
            left = max(deadline - time.monotonic(), 0)
            with suppress(Empty):
                reply = self._replies.get(timeout=min(left, WAKE_SECONDS))
                if reply is None:
                    raise self._death()
                return reply
            if not left:
                raise TimeoutError

    def _death(self) -> CrashError:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(_EXIT_SECONDS)
        _end_group(self._process.pid)
        status = self._process.returncode
        if status in _KILLED and not self._ended_by_us:
            return KilledError(
                f"a worker process was killed from outside (exit status {status}), as happens "
                "when memory runs short"
            )
        return CrashError(f"a worker process died with exit status {status}")

    def resume(self, limit: float | None = None) -> Any:
        """Run the last job, a generator, to its next yield."""
        return self.call(None, limit)

    def kill(self) -> None:
        """End the process and close its pipe, unless it is another process's child."""
        if self.inherited:
            return
        self._ended_by_us = True
        if self.alive:
            _end_group(self._process.pid)
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()


_lock = fork_safe_lock()
_idle: list[Sandbox] = []
_busy: set[Sandbox] = set()
_confined_turn = fork_safe_lock()


@contextmanager
def _borrowed(is_confined: bool = False) -> Iterator[Sandbox]:
    """A sandbox for this thread alone: a warm one if any is idle."""
    with _lock:
        for box in [box for box in _idle if not box.alive]:
            _idle.remove(box)
            box.kill()
        warm = [box for box in _idle if box.is_confined == is_confined]
        if warm:
            box = warm[-1]
            _idle.remove(box)
        else:
            box = Sandbox(is_confined)
        _busy.add(box)
    try:
        yield box
    finally:
        with _lock:
            _busy.remove(box)
            _idle.append(box)


def with_sandbox(use: Callable[[Sandbox], Result]) -> Result:
    """``use(sandbox)``, begun again in another one if that is killed from outside.

    Raises:
        KilledError: that happened every time, so the job itself is the likely cause.
    """
    for _ in range(_TRIES - 1):
        try:
            with _borrowed() as box:
                return use(box)
        except KilledError as error:
            log.warning(f"{error}; its task starts again")
    with _borrowed() as box:
        return use(box)


def isolated(function: Callable[..., Result], *arguments: Any) -> Result:
    """``function(*arguments)``, in a sandbox."""
    return cast(Result, with_sandbox(lambda box: box.call(partial(function, *arguments))))


def confined(job: Callable[[], Result], seconds: float, memory: int, keep: bool = True) -> Result:
    """``job()``, for native code that bad input may crash or corrupt. It is tried only once.

    Such jobs take turns in one sandbox, which no proof or solver ever gets.

    Args:
        seconds: the time that it may take, once the process has started.
        memory: the bytes that the process may map meanwhile, on a system that can limit them.
        keep: whether the process stays for the next job.

    Raises:
        TimeoutError, CrashError: as `Sandbox.call` does.
        OSError: no process can be started.
    """
    with _confined_turn, _borrowed(is_confined=True) as box:
        try:
            box.call(os.getpid)  # returns once the process has started
            return cast(Result, box.call(partial(_within_memory, memory, job), seconds))
        finally:
            if not keep:
                box.kill()


def _within_memory(memory: int, job: Callable[[], Result]) -> Result:
    with ExitStack() as afterwards:
        with suppress(ImportError, ValueError, OSError):  # not every system has this limit
            import resource

            soft, hard = resource.getrlimit(resource.RLIMIT_AS)
            resource.setrlimit(resource.RLIMIT_AS, (memory, hard))
            afterwards.callback(resource.setrlimit, resource.RLIMIT_AS, (soft, hard))
        return job()


def alone() -> bool:
    """Whether this is the process's only thread, but for those that wait on a sandbox's pipe."""
    this = threading.current_thread()
    return all(x is this or x.name == _LISTENER for x in threading.enumerate())


@atexit.register
def kill_all() -> None:
    """End every sandbox of this process. Calls that wait on one raise `CrashError`."""
    with _lock:
        for box in (*_idle, *_busy):
            box.kill()


def serve() -> None:
    """The child's loop."""
    _serving.set()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    pipe = os.fdopen(os.dup(0), "rb")
    replies = os.fdopen(os.dup(1), "wb")
    # On Windows, a DLL that looks at standard input as it loads would wait for our read to end.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # what a solver prints belongs on standard error
    requests = _listen(pipe, at_end=_orphaned)
    result: Any = None  # of the last job
    while request := requests.get():
        try:
            job, limit = pickle.loads(request)
            if limit is not None:
                # Needs no interpreter lock, so it also ends a hung solver whose parent was killed.
                faulthandler.dump_traceback_later(limit + _ORPHAN_GRACE, exit=True)
            if job:  # without one, the last is resumed
                result = job()
            value = next(result) if isinstance(result, Generator) else result
            _send(replies, (value, None))
        except Exception as error:
            error.add_note(traceback.format_exc())
            _send(replies, (None, error))
        faulthandler.cancel_dump_traceback_later()


def _orphaned() -> None:
    _end_group(os.getpid())
    os._exit(0)


def _end_group(sandbox: int) -> None:
    """Kill the sandbox with this process id, and whatever programs it has started."""
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(["taskkill", "/F", "/T", "/PID", str(sandbox)], capture_output=True)
        else:
            os.killpg(sandbox, signal.SIGKILL)


def run_program(words: Sequence[str], environment: Mapping[str, str], output: IO[bytes]) -> int:
    """Inside a sandbox: run a program to its end, on one thread, and return its exit status.

    Raises:
        KilledError, CrashError: a signal ended it.
    """
    status = subprocess.run(
        words, stdout=output, stderr=output, env={**environment, **_ONE_THREAD}
    ).returncode
    if sys.platform != "win32" and _serving.is_set():  # end what it left running
        before = signal.signal(signal.SIGTERM, signal.SIG_IGN)
        os.killpg(os.getpid(), signal.SIGTERM)
        signal.signal(signal.SIGTERM, before)
    if status < 0:
        kind = KilledError if status in _KILLED else CrashError
        raise kind(f"a program was ended by signal {-status}")
    return status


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

    threading.Thread(target=read, name=_LISTENER, daemon=True).start()
    return messages
