"""Pictures of solutions and reports. Each is a matplotlib figure, made without pyplot."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from meco_cvx.plots.canvas import save
    from meco_cvx.plots.figures import comparison, convergence, energy, overview, timetable

__all__ = ["comparison", "convergence", "energy", "overview", "save", "timetable"]


def __getattr__(name: str) -> Any:
    """Load matplotlib only when a picture is asked for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "canvas" if name == "save" else "figures"
    return getattr(import_module(f"{__name__}.{module}"), name)


def __dir__() -> list[str]:
    return __all__
