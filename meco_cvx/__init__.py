"""Energy-optimal asynchronous mobile-edge offloading, with a certificate on every answer."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from meco_cvx.basics.errors import AccuracyWarning, InputError, MecoError, SolverError
from meco_cvx.conic import solve_method as _solve_method
from meco_cvx.problem.draws import random_instance
from meco_cvx.problem.errors import InfeasibleError
from meco_cvx.problem.instance import Instance
from meco_cvx.problem.policies import EpochArrays, Slotted, Totals
from meco_cvx.problem.prices import Prices
from meco_cvx.problem.radio import Exponential, Monomial
from meco_cvx.problem.schedule import Schedule
from meco_cvx.problem.solution import Solution
from meco_cvx.solving.batch import Batch, solve_batch
from meco_cvx.solving.solve import solve, solve_many

if TYPE_CHECKING:
    from meco_cvx import extensions, gallery, insights, models, plots
    from meco_cvx.check.report import Report
    from meco_cvx.conic.answer import Answer
    from meco_cvx.conic.certify import certify
    from meco_cvx.files import read_instance, read_schedule, write
    from meco_cvx.solving.crosscheck import crosscheck
    from meco_cvx.studies.exchange.cone_files import export
    from meco_cvx.verifying.prove import prove
    from meco_cvx.verifying.score import score
    from meco_cvx.verifying.scorecard import Score
    from meco_cvx.verifying.verify import verify

__version__ = "0.3.0"

__all__ = [
    "AccuracyWarning",
    "Answer",
    "Batch",
    "EpochArrays",
    "Exponential",
    "InfeasibleError",
    "InputError",
    "Instance",
    "MecoError",
    "Monomial",
    "Prices",
    "Report",
    "Schedule",
    "Score",
    "Slotted",
    "Solution",
    "SolverError",
    "Totals",
    "certify",
    "crosscheck",
    "export",
    "extensions",
    "gallery",
    "insights",
    "models",
    "plots",
    "prove",
    "random_instance",
    "read_instance",
    "read_schedule",
    "score",
    "solve",
    "solve_batch",
    "solve_many",
    "verify",
    "write",
]

# Loaded on first use, so that importing the package stays quick.
_MODULES = ("extensions", "gallery", "insights", "models", "plots")
_HOMES = {
    "Answer": "conic.answer",
    "Report": "check.report",
    "Score": "verifying.scorecard",
    "certify": "conic.certify",
    "crosscheck": "solving.crosscheck",
    "export": "studies.exchange.cone_files",
    "prove": "verifying.prove",
    "read_instance": "files",
    "read_schedule": "files",
    "score": "verifying.score",
    "verify": "verifying.verify",
    "write": "files",
}

_solve_method.register()


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
