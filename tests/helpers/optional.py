"""Skips for what the extra `test` leaves out where it has no wheel, or a system lacks."""

import sys
from importlib.util import find_spec

import pytest

POSIX_ONLY = pytest.mark.skipif(sys.platform == "win32", reason="it needs POSIX signals")


def has(package):
    """Whether it is installed. A solver's package is its name in lower case."""
    return find_spec(package.lower()) is not None


def needs(package):
    return pytest.mark.skipif(not has(package), reason=f"{package} is not installed")


def installed(*solvers):
    return [solver for solver in solvers if has(solver)]


def each_solver(*solvers):
    """Parametrises ``solver``, and skips those that are absent."""
    return pytest.mark.parametrize("solver", [pytest.param(x, marks=needs(x)) for x in solvers])
