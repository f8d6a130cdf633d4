"""The time and memory that a compiled reader of workbooks or MATLAB files may take.

On damaged bytes such a reader can crash, hang or exhaust memory, which no ``except`` catches. So it
runs in a confined sandbox.
"""

import marshal
from collections.abc import Callable
from functools import partial
from typing import Any

from meco_cvx.problem import InputError
from meco_cvx.threads.sandbox import CrashError, confined

# Each limit is a base, and so much more for each byte of the unpacked file.
_SECONDS = 30
_SECONDS_PER_BYTE = 1e-6
_MEMORY = 2**31
_MEMORY_PER_BYTE = 30
_KEPT_UP_TO = 2**24  # bytes; after a larger file the process ends, to return its memory


def read_confined(read: Callable[[], Any], size: int, origin: str, what: str) -> Any:
    """The result of ``read()``, which must be made of plain values, as `marshal` takes them.

    Args:
        size: the file's bytes once unpacked.
        origin: its name, for messages.
        what: its kind, as in "a .mat file".
    """
    try:
        packed = confined(
            partial(_marshalled, read),
            seconds=_SECONDS + size * _SECONDS_PER_BYTE,
            memory=_MEMORY + size * _MEMORY_PER_BYTE,
            keep=size <= _KEPT_UP_TO,
        )
    except (CrashError, TimeoutError):
        fault = "its reader ran out of time or memory, or crashed"
    except InputError as error:
        fault = str(error)
    else:
        return marshal.loads(packed)
    raise InputError(f"{origin}: cannot be read as {what}: {fault}")


def _marshalled(read: Callable[[], Any]) -> bytes:
    """The child's side. Neither an object of the reader's library nor its errors leave it."""
    try:
        return marshal.dumps(read())
    except InputError as error:
        raise InputError(str(error)) from None
    except Exception as error:
        raise InputError(f"it is damaged ({type(error).__name__}: {error!s:.100})") from None
