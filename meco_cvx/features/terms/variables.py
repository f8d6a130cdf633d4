"""The variables that a user's terms have of their own, such as a charging time or a boolean."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import cvxpy as cp
import numpy as np

from meco_cvx.problem import Floats
from meco_cvx.threads import CVXPY_LOCK


class OwnVariables:
    """Those of some expressions, in the order of their first use. *Values* are one flat array.

    Attributes:
        names: the user's; or "variable 0" and so on, since CVXPY's own differ from run to run.
        size: of the values.
    """

    def __init__(self, expressions: Iterable[cp.Expression], ours: Sequence[cp.Variable]) -> None:
        known = {quantity.id for quantity in ours}
        found = {x.id: x for part in expressions for x in part.variables() if x.id not in known}
        self.variables: list[cp.Variable] = list(found.values())
        self.size = sum(variable.size for variable in self.variables)
        self.names: list[str] = []
        for place, variable in enumerate(self.variables):
            name = variable.name()
            is_usable = name != f"{cp.settings.VAR_PREFIX}{variable.id}" and name not in self.names
            self.names.append(name if is_usable else f"variable {place}")

    @property
    def attributes(self) -> str:
        """What the variables are held to besides the constraints, as text."""
        held_to = [
            (name, np.asarray(value).tolist() if name != "bounds" else _listed(value))
            for variable in self.variables
            for name, value in variable.attributes.items()
            if value is not None and value is not False
        ]
        return repr(held_to) if held_to else ""

    def gathered(self, by_id: Mapping[int, Any]) -> Floats:
        """Values from arrays by the variables' ids, moved to what the attributes allow."""
        arrays = [np.empty(0)]
        for variable in self.variables:
            value = by_id.get(variable.id, np.zeros(variable.shape))
            allowed = variable.project(_dense(value).reshape(variable.shape, order="F"))
            arrays.append(_dense(allowed).ravel("F") + 0.0)  # never −0
        return np.concatenate(arrays)

    def split(self, values: Floats) -> list[Floats]:
        """One array for each variable, in its shape."""
        ends = np.cumsum([variable.size for variable in self.variables], dtype=np.int64)
        parts = zip(self.variables, np.split(values, ends), strict=False)
        return [own.reshape(variable.shape, order="F") for variable, own in parts]

    def by_id(self, values: Floats) -> dict[int, Floats]:
        return {x.id: own for x, own in zip(self.variables, self.split(values), strict=True)}

    def by_name(self, values: Floats) -> dict[str, Floats]:
        return dict(zip(self.names, self.split(values), strict=True))

    def from_names(self, stored: Any) -> Floats | None:
        """The values that `by_name` gave, also through a file; ``None`` if they do not fit."""
        try:
            pairs = zip(self.variables, self.names, strict=True)
            values = self.gathered({x.id: stored[name] for x, name in pairs})
        except (KeyError, TypeError, ValueError):
            return None
        return values if np.isfinite(values).all() else None

    def set(self, values: Floats) -> None:
        with CVXPY_LOCK:
            for variable, value in zip(self.variables, self.split(values), strict=True):
                variable.save_value(value.copy())

    @contextmanager
    def standing_at(self, values: Floats) -> Iterator[None]:
        """They are the user's, and may serve other threads too. So they are then put back."""
        if not self.variables:
            yield
            return
        with CVXPY_LOCK:
            before = [variable._value for variable in self.variables]
            self.set(values)
            try:
                yield
            finally:
                for variable, value in zip(self.variables, before, strict=True):
                    variable._value = value


def _dense(value: Any) -> Floats:
    return np.asarray(value.toarray() if hasattr(value, "toarray") else value, float)


def _listed(bounds: Sequence[Any]) -> list[Any]:
    return [np.asarray(getattr(bound, "value", bound)).tolist() for bound in bounds]
