"""One attempt of a general solver at a model, and the log of all attempts."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from meco_cvx.conic import solvers
from meco_cvx.models import Model
from meco_cvx.models.conic.cones import has_short_tower
from meco_cvx.models.conic.laws import law_of
from meco_cvx.models.conic.user_options import overridden, stopping_within
from meco_cvx.problem import InputError, Instance, Solution, SolverError
from meco_cvx.terms.form import Terms

# Where a solver stalls is erratic, so each attempt magnifies the objective by another factor.
_MAGNIFY = (1, 10, 100, 0.1, 1000)
MAX_ATTEMPTS = len(_MAGNIFY)

# From this many mobiles on, Clarabel is quicker on second-order cones, if it needs no others.
MANY_MOBILES = 150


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
        return Model(instance, self.model, self.scaled, terms=terms, cones=self._forms(instance)[0])

    def retry(
        self, built: Model, attempt: int, near: Solution | None, terms: Terms | None = None
    ) -> Model:
        """The model of a later attempt, in units around ``near``. Two take the other cones."""
        if not attempt:
            return built
        cones = self._forms(built.instance)[-1 if attempt in (2, 4) else 0]
        changes: dict[str, Any] = {"terms": terms, "cones": cones, "magnify": _MAGNIFY[attempt]}
        if near is None:
            return Model(built.instance, self.model, **changes)
        return built.rescaled(near.airtime, sent=near.offloaded_bits if terms else None, **changes)

    def _forms(self, instance: Instance) -> list[str]:
        """The forms of powers to try, in order."""
        if self.cones is not None:
            return [self.cones]
        law = law_of(instance)
        short = not law.has_power_cones or has_short_tower(law.order)
        if self.solver != "CLARABEL" or not (self.scaled and short):
            return [solvers.cones_for(self.solver)]
        many = len(instance) >= MANY_MOBILES and law.has_power_cones
        return ["soc", "power"] if many else ["power", "soc"]

    def run(self, built: Model, attempt: int, piece: int = 0) -> dict[str, Any]:
        """Leave the solver's point in the model. Returns the log's entry, for its ``gap``."""
        ours = solvers.settings(self.solver, self.tol, attempt)
        options = overridden(self.solver, ours, self.options)
        if self.end < np.inf:
            options = stopping_within(max(self.end - time.monotonic(), 1e-3), self.solver, options)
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
            "cones": self.log[-1]["cones"],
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
