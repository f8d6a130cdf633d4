"""Offer ``problem.solve(method="meco")``, whether CVXPY is imported before us or after.

Importing CVXPY takes a second, so we do not. If it is not yet there, a finder waits for its import.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOME_OF_PROBLEM = "cvxpy.problems.problem"


def register() -> None:
    if hasattr(sys.modules.get(_HOME_OF_PROBLEM), "Problem"):
        _register_in(sys.modules[_HOME_OF_PROBLEM])
    else:
        sys.meta_path.insert(0, _Finder())


def _register_in(module: ModuleType) -> None:
    module.Problem.register_solve("meco", _solve)


def _solve(*arguments: Any, **options: Any) -> Any:
    return import_module("meco_cvx.conic.certify").solve_method(*arguments, **options)


class _Finder:
    """Finds what the other finders do, and registers the method once that module has run.

    It stays in ``sys.meta_path``: taking it out could make another thread's import skip a finder.
    """

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != _HOME_OF_PROBLEM:
            return None
        later = sys.meta_path[sys.meta_path.index(self) + 1 :]
        for finder in later:
            spec = finder.find_spec(name, path, target) if hasattr(finder, "find_spec") else None
            if spec is not None and spec.loader is not None:
                spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
                return spec
        return None


class _Loader:
    def __init__(self, loader: Any) -> None:
        self._loader = loader

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register_in(module)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)
