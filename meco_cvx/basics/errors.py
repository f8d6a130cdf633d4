"""The errors and the warning that every part raises, and the logger of the package's notices."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

log = logging.getLogger("meco_cvx")
UNUSED = {"unused": True}  # the ``extra`` of a notice that names unused input; --json lists those

_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


@contextmanager
def notices_once(said: set[str]) -> Iterator[None]:
    """In this thread, drop each notice that is in ``said``, and add the others to it."""
    token = _said.set(said)
    try:
        yield
    finally:
        _said.reset(token)


def _is_new(notice: logging.LogRecord) -> bool:
    if (said := _said.get()) is None:
        return True
    new = notice.getMessage() not in said
    said.add(notice.getMessage())
    return new


log.addFilter(_is_new)


class MecoError(Exception):
    """The base of every error that the package raises on purpose."""


class InputError(MecoError, ValueError):
    """A value, file or option is unusable. The message names the cause and the place."""


class NotCoveredError(InputError):
    """The chosen method does not take this problem. The message says what does."""


class TooLargeError(NotCoveredError):
    """The problem is beyond the stated size limit of the chosen method."""


class SolverError(MecoError):
    """A method gave no usable point."""


class AccuracyWarning(UserWarning):
    """A method that aims at the optimum stopped with a gap above the tolerance."""
