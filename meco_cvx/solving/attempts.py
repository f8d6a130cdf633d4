"""One attempt of a general solver at a model, and the log of all attempts."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meco_cvx.models import Model
from meco_cvx.models.conic import solvers
from meco_cvx.problem import InputError, Instance, SolverError
from meco_cvx.terms.form import Terms

MAX_ATTEMPTS = 5


@dataclass(frozen=True)
class Attempts:
    """How to solve, until the clock `time.monotonic` shows ``end``. With no ``cones``, any suit."""

    model: str
    solver: str
    cones: str | None
    scaled: bool
    tol: float
    options: dict[str, Any]
    end: float
    log: list[dict[str, Any]] = field(default_factory=list)

    def __iter__(self) -> Iterator[int]:
        """The attempts' numbers, from 0, while there is time."""
        for attempt in range(MAX_ATTEMPTS if self.scaled else 1):
            if attempt and time.monotonic() >= self.end:
                return
            yield attempt

    def build(self, instance: Instance, terms: Terms | None = None) -> Model:
        cones = solvers.cones_for(self.solver) if self.cones is None else self.cones
        return Model(instance, self.model, self.scaled, terms=terms, cones=cones)

    def run(self, built: Model, attempt: int, piece: int = 0) -> dict[str, Any]:
        """Leave the solver's point in the model. Returns the log's entry, for its ``gap``."""
        options = solvers.settings(self.solver, self.tol, attempt) | self.options
        if self.end < np.inf:
            options[solvers.TIME_LIMIT[self.solver]] = max(self.end - time.monotonic(), 1e-3)
        try:
            status, seconds = solvers.run(built.problem, self.solver, options)
        except SolverError as error:
            if self.options:
                raise InputError(f"{error}; check solver_options") from None
            raise
        entry = {"piece": piece, "cones": built.cones, "solver_status": status, "seconds": seconds}
        self.log.append(entry | {"gap": None})
        return self.log[-1]

    def details(self) -> dict[str, Any]:
        claims = {entry["piece"]: entry["solver_status"] for entry in self.log}.values()
        return {
            "model": self.model,
            "solver": self.solver,
            "cones": self.log[0]["cones"],
            "solver_status": next((claim for claim in claims if claim != "optimal"), "optimal"),
            "solver_seconds": sum(entry["seconds"] for entry in self.log),
            "attempts": self.log,
        }

    def advice(self, own_terms: bool = False) -> str:
        """What to try after a miss."""
        if not self.scaled:
            return "try the scaled model"
        other = "soc" if self.log[0]["cones"] == "power" else "power"
        ideas = {
            "a longer time_limit": time.monotonic() >= self.end,
            "no solver_options": bool(self.options),
            "solver 'CLARABEL'": self.solver != "CLARABEL",
            "model 'compact'": self.model != "compact",
            f"cones {other!r}": self.cones is not None and self.solver == "CLARABEL",
            "a larger tol" if own_terms else "method 'exact'": True,
        }
        *others, last = (idea for idea, helps in ideas.items() if helps)
        return f"try {', '.join(others)}{' or ' * bool(others)}{last}"
