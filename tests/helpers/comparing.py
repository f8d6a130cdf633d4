"""Comparisons that are relative, however small the numbers.

`pytest.approx` also accepts any difference below 1e-12, and many of our energies are that small.
"""

import pytest


def approx(expected, rel=None, abs=None):
    """As `pytest.approx`, with an absolute tolerance only where one is asked for."""
    if abs is None:
        return pytest.approx(expected, rel=1e-6 if rel is None else rel, abs=0)  # noqa: TID251
    return pytest.approx(expected, rel=rel, abs=abs)  # noqa: TID251
