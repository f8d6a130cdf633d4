"""The errors and the warning that every part raises, and the logger of the package's notices."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Answer = TypeVar("Answer")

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
    said = _said.get()
    if said is None:
        return True
    message = notice.getMessage()
    if message in said:
        return False
    said.add(message)
    return True


log.addFilter(_is_new)


class MecoError(Exception):
    """The base of every error that the package raises on purpose.

    It is an `InputError`, an `InfeasibleError` or a `SolverError`.

    Example:
        >>> import meco_cvx as meco
        >>> try:
        ...     meco.solve(meco.Instance(0, 1, 3e4, 1000, 1e-3, max_cpu_hz=0, vm_cycles=0))
        ... except meco.MecoError as error:
        ...     print(type(error).__name__)
        InfeasibleError
    """


def outcome_of(job: Callable[..., Answer], *arguments: Any) -> Answer | MecoError:
    """The job's answer, or the error for which it has none."""
    try:
        return job(*arguments)
    except MecoError as error:
        return error.with_traceback(None)  # which would keep all that the job had made


class InputError(MecoError, ValueError):
    """A value, file or option is unusable, or the chosen method does not cover the problem.

    The message names the cause and the place. It is also a `ValueError`.

    Example:
        >>> import meco_cvx as meco
        >>> try:
        ...     meco.Instance(arrival=0, deadline=1, bits=3e4, cycles_per_bit=1000, gain=-30)
        ... except meco.InputError as error:
        ...     print(error)
        mobile '1': gain must be above 0 (a power ratio, not decibels), not -30.0
    """


class NotCoveredError(InputError):
    """The chosen method does not take this problem. The message says what does."""


class TooLargeError(NotCoveredError):
    """The problem is beyond the stated size limit of the chosen method."""


class SolverError(MecoError):
    """A method gave no usable point, though the problem is not known to be infeasible.

    Example:
        Two mobiles at peak power each need half of a window. On a Unix clock, this window is an
        odd number of ticks long, and so has no middle. On a clock that starts at 0 it has.

        >>> import meco_cvx as meco
        >>> window = 1001 * 2.0**-22
        >>> peak = {"max_cpu_hz": 0, "max_power_w": 1, "radio": meco.Monomial(1, 3)}
        >>> pair = meco.Instance([1.7e9, 1.7e9], 1.7e9 + window, window / 2, 1, 1, **peak)
        >>> try:
        ...     solution = meco.solve(pair)
        ... except meco.SolverError:
        ...     solution = meco.solve(pair.replace(arrival=0, deadline=window))
        >>> print(solution.status, solution.schedule.start.min())
        optimal 0.0
    """


class AccuracyWarning(UserWarning):
    """A method that aims at the optimum stopped with a gap above the tolerance.

    Its schedule is still feasible and its bound still holds. The solution's ``gap`` says how far
    apart they are.

    Example:
        >>> import meco_cvx as meco
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", meco.AccuracyWarning)
        ...     solution = meco.solve(meco.random_instance(0), "bcd", max_rounds=1)
        >>> caught[-1].category.__name__, solution.gap > solution.tol
        ('AccuracyWarning', True)
    """
