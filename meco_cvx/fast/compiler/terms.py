"""What the decorators tell the compiler."""

from collections.abc import Callable
from typing import Any, NamedTuple

# Numba's options for all our code: no GIL, and NumPy's division by zero.
OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

# Tests, such as `has_devices`, each with the answer that it has throughout a call of an entry.
Case = tuple[tuple[Callable[..., bool], bool], ...]


class Kernel(NamedTuple):
    """A function that Numba is to compile wherever an entry calls it."""

    called_as: Callable[..., Any]
    body: Callable[..., Any]
    options: tuple[tuple[str, bool], ...]  # beside `OPTIONS`


unregistered: list[Kernel] = []  # they wait here until something is compiled
