"""Run the compiled readers of workbooks and MATLAB files in a process of their own.

On damaged bytes they can crash, hang or exhaust memory, which no ``except`` catches. The process
is kept for the next file and ends with its parent. Only plain values cross the pipe.
"""

import atexit
import faulthandler
import marshal
import os
import subprocess
import sys
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from meco_cvx.problem import InputError
from meco_cvx.threads.forks import fork_safe_lock

_SECONDS, _SECONDS_PER_BYTE = 30, 1e-6
_MEMORY, _MEMORY_PER_BYTE = 2**31, 30
_KEPT_UP_TO = 2**24  # bytes; after a larger file the process ends, to return its memory

_lock = fork_safe_lock()
_idle: "dict[int, subprocess.Popen[bytes]]" = {}  # by the id of its parent, which may have forked


def _send(pipe: IO[bytes], value: Any) -> None:
    data = marshal.dumps(value)
    pipe.writelines([len(data).to_bytes(8), data])
    pipe.flush()


def _receive(pipe: IO[bytes]) -> Any:
    return marshal.loads(pipe.read(int.from_bytes(pipe.read(8))))


def _start() -> "subprocess.Popen[bytes]":
    path = os.pathsep.join(filter(None, sys.path))
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"},
    )


def _stop(process: "subprocess.Popen[bytes] | None") -> None:
    if process is not None:
        with suppress(OSError), process:
            process.kill()


atexit.register(lambda: _stop(_idle.pop(os.getpid(), None)))


def unpack_in_worker(module: str, data: Any, size: int, origin: str, what: str) -> Any:
    """The result of ``module.unpack(data)``, given time and memory for ``size`` unpacked bytes."""
    with _lock:
        process = _idle.pop(os.getpid(), None)
        if process is None or process.poll() is not None:
            _stop(process)
            process = _start()
        assert process.stdin is not None
        assert process.stdout is not None
        try:
            _send(process.stdin, (module, data, size))
            fault, value = _receive(process.stdout)
            if size <= _KEPT_UP_TO:
                _idle[os.getpid()], process = process, None
        except (EOFError, OSError):
            fault, value = "its reader ran out of time or memory, or crashed", None
        finally:
            _stop(process)
    if fault:
        raise InputError(f"{origin}: cannot be read as {what}: {fault}")
    return value


def serve() -> None:
    while True:
        module, data, size = _receive(sys.stdin.buffer)
        faulthandler.dump_traceback_later(_SECONDS + size * _SECONDS_PER_BYTE, exit=True)
        with suppress(ImportError, ValueError, OSError):  # not every system has this limit
            import resource

            hard = resource.getrlimit(resource.RLIMIT_AS)[1]
            resource.setrlimit(resource.RLIMIT_AS, (_MEMORY + size * _MEMORY_PER_BYTE, hard))
        try:
            reply = "", import_module(module).unpack(data)
        except InputError as error:
            reply = str(error), None
        except Exception as error:
            reply = f"it is damaged ({type(error).__name__}: {error!s:.100})", None
        faulthandler.cancel_dump_traceback_later()
        _send(sys.stdout.buffer, reply)
