"""Energy-optimal asynchronous mobile-edge offloading, with a certificate on every answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meco_cvx.problem.draws import random_instance
from meco_cvx.problem.errors import (
    AccuracyWarning,
    InfeasibleError,
    InputError,
    MecoError,
    SolverError,
)
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.policies import EpochArrays, Totals
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.radio import Exponential, Monomial
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.solution import Solution

__version__ = "0.1.0"

_LAZY = {
    "solve": "api.solve",
    "solve_many": "api.solve",
    "solve_batch": "api.batch",
    "crosscheck": "api.crosscheck",
    "verify": "api.verify",
    "score": "api.score",
    "prove": "api.prove",
    "read_instance": "files",
    "read_schedule": "files",
    "write": "files",
}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f"meco_cvx.{_LAZY[name]}"), name)
    if name in ("models", "plots", "extensions", "insights"):
        return import_module(f"meco_cvx.{name}")
    raise AttributeError(f"module 'meco_cvx' has no attribute {name!r}")
